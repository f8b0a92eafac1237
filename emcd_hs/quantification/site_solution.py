"""The least squares that parts the sites, and what the model's errors do to it.

The matrix K has a row for each measured spectrum and a column for each site. It is solved for the
integrals that give the spins, and again for each way in which K may be off.
"""

from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from ..findings import Finding, Findings
from ..model.priors import Priors
from .combining import Measured
from .model_fit import NO_DICHROISM


class ModelError(NamedTuple):
    """One way in which a model may be off. Recordings with the same `source` are off together.

    It is tried at so many `steps` of its standard error.
    """

    cause: str
    source: Hashable
    steps: tuple[float, ...] = (1.0,)


@dataclass(frozen=True)
class Response:
    """What a model says of one measured spectrum. Every array runs over the sites.

    Attributes
    ----------
    coefficients, changes
        K, and what each error would add to it, as (steps, sites).
    shares
        Each site's part of the ordinary edge.
    imbalance
        How much of each site's ordinary edge the spectrum holds. Mirrored apertures leave none.
    exposure
        How much the spectrum holds of a steady difference between two apertures.
    """

    coefficients: np.ndarray
    changes: dict[ModelError, np.ndarray]
    shares: np.ndarray
    imbalance: np.ndarray
    exposure: float = 0.0


@dataclass(frozen=True)
class Solution:
    """The least squares, and its errors.

    Attributes
    ----------
    mixing
        (sites, spectra): the factor of each measured spectrum in each site's.
    spins, budget
        The integral that gives each site's spin, and its errors by cause.
    leaks
        (steps, found, true): how much of each true spectrum an error adds to each one found.
    """

    mixing: np.ndarray
    spins: np.ndarray
    budget: dict[str, np.ndarray]
    leaks: dict[ModelError, np.ndarray]
    findings: Findings


def solve(
    recorded: Sequence[Measured],
    responses: Sequence[Response],
    to_spin: np.ndarray,
    false_spins: np.ndarray,
    labels: list[str],
    priors: Priors,
) -> Solution:
    """Weigh each spectrum by the error of its spin's integral, of which `false_spins` are part."""
    matrix, changes = np.array([each.coefficients for each in responses]), _changes(responses)
    integrals = np.array([each.spectrum @ to_spin for each in recorded])
    variances = [each.errors.joint_covariance(to_spin[None]).item() for each in recorded]
    weights, findings = _weigh(matrix, changes, integrals, variances + false_spins**2, priors)
    mixing = _inverse(matrix, weights)
    spins = mixing @ integrals
    budget = {"branching": np.linalg.norm(mixing * false_spins, axis=1)}
    for error, change in changes.items():
        moved = _per_error(error, _inverse(matrix + change, weights) @ integrals - spins)
        budget[error.cause] = np.hypot(budget.get(error.cause, 0), np.abs(moved).max(axis=0))
    leaks = {error: _per_error(error, mixing @ change) for error, change in changes.items()}
    findings += _check_separation(weights[:, None] * matrix, leaks, labels, priors)
    return Solution(mixing, spins, budget, leaks, findings)


def as_modes(effects: Iterable[np.ndarray]) -> np.ndarray:
    """Return error modes from each error's effects (steps, ...), whose steps share one variance."""
    return np.vstack([each / np.sqrt(len(each)) for each in effects])


def _changes(responses: Sequence[Response]) -> dict[ModelError, np.ndarray]:
    """Return each error's change of the whole matrix, as (steps, spectra, sites)."""
    changes: dict[ModelError, np.ndarray] = {}
    for index, response in enumerate(responses):
        for error, change in response.changes.items():
            whole = np.zeros((len(error.steps), len(responses), response.coefficients.size))
            changes.setdefault(error, whole)[:, index] = change
    return changes


def _per_error(error: ModelError, effects: np.ndarray) -> np.ndarray:
    """Divide the effect of each step, along the first axis, by its number of standard errors."""
    return (effects.T / error.steps).T


def _inverse(matrix: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the matrix (..., sites, spectra) of weighted least squares."""
    return np.linalg.pinv(weights[:, None] * matrix) * weights


def _weigh(
    matrix: np.ndarray,
    changes: dict[ModelError, np.ndarray],
    integrals: np.ndarray,
    variances: np.ndarray,
    priors: Priors,
) -> tuple[np.ndarray, Findings]:
    """Return one over each spectrum's error, the model's included, and any disagreement."""
    spins = _inverse(matrix, variances**-0.5) @ integrals
    modes = as_modes(_per_error(error, change @ spins) for error, change in changes.items())
    covariance = np.diag(variances) + modes.T @ modes
    weights, spare = covariance.diagonal() ** -0.5, len(matrix) - matrix.shape[1]
    if not spare:
        return weights, ()
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    misfit = np.linalg.lstsq(whiten @ matrix, whiten @ integrals)[1].sum()
    chance, limit = chdtrc(spare, misfit), priors.sites.disagreement_rate
    return weights, (Finding("recordings_disagree", chance, limit),) if chance < limit else ()


def _check_separation(
    weighted: np.ndarray, leaks: dict[ModelError, np.ndarray], labels: list[str], priors: Priors
) -> Findings:
    """Compare what sets the sites apart with the noise, and with the errors of the geometry."""
    tuned = priors.sites
    of_geometry = [leak for error, leak in leaks.items() if error.cause != "map"]
    blur = float(np.sqrt(sum(np.mean(leak**2, axis=0).sum(axis=1) for leak in of_geometry)).max())
    if blur > tuned.no_separation:
        raise ValueError(_refusal(labels, "within the errors of thickness, tilt and placing"))
    # The noise of each site, over what it would be if there were no others.
    alone = 1 / np.linalg.norm(weighted, axis=0)
    noise = float(np.max(np.linalg.norm(np.linalg.pinv(weighted), axis=1) / alone))
    if blur <= tuned.poor_separation and noise <= tuned.largest_noise_factor:
        return ()
    details = {"sites": labels, "noise": noise}
    return (Finding("sites_poorly_separated", blur, tuned.poor_separation, details),)


def require_full_rank(matrix: np.ndarray, labels: list[str]) -> None:
    if len(matrix) < len(labels):
        raise ValueError(
            f"The {len(labels)} sites {', '.join(labels)} need a cube or at least {len(labels)} "
            f"pairs, and there {'is 1' if len(matrix) == 1 else f'are {len(matrix)}'}. Give each "
            "pair as a recording of its own; emcd_hs.plan() finds suitable ones."
        )
    if np.linalg.matrix_rank(matrix, NO_DICHROISM) < len(labels):
        raise ValueError(_refusal(labels, "in the model"))


def _refusal(labels: list[str], how: str) -> str:
    if len(labels) == 1:
        return (
            f"The coefficient of {labels[0]} is zero {how}, so there is no moment. Check the "
            "apertures and the model's magnetisation; emcd_hs.plan() finds a better setting."
        )
    return (
        f"The recordings cannot separate the sites {', '.join(labels)}: {how}, they all see the "
        "same mixture, or no dichroism. emcd_hs.plan() finds the thickness, tilt and apertures "
        "that can."
    )
