"""The magnetic spectrum of each site of one element, from recordings that mix them differently.

Each measured spectrum is y_j(E) = Σ_k K_jk M_k(E), with the K of a model in which every site has
a spin of +1. Least squares at each energy gives the M_k, with the signs that the data give them
(Wang et al., doi:10.1038/ncomms2323). The errors of K are carried through by solving again.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.stats import chi2

from ..edges.limits import Limits
from ..edges.sum_rules import SPIN_COEFFICIENTS, integral_operator, line_integrals
from ..edges.table import Edge
from ..findings import Finding, Findings
from ..model.priors import Priors
from .combining import Measured, combined, fewest_modes, on_one_axis
from .model_fit import NO_DICHROISM
from .moments import false_spin_integral, white_line_area
from .sum_rules import integration_limits


class Doubt(NamedTuple):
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
        K, and what each doubt would add to it, as (steps, sites).
    shares
        Each site's part of the ordinary edge.
    imbalance
        How much of each site's ordinary edge the spectrum holds. Mirrored apertures leave none.
    exposure
        How much the spectrum holds of a steady difference between two apertures.
    """

    coefficients: np.ndarray
    changes: dict[Doubt, np.ndarray]
    shares: np.ndarray
    imbalance: np.ndarray
    exposure: float = 0.0


@dataclass(frozen=True)
class Separated:
    """One site's spectrum at b/a = 1 and its ordinary edge. The spin's `sign` is in the spectrum.

    Attributes
    ----------
    leaks
        What the model's errors may have let in of the other sites' spectra, as error modes.
    spin_errors
        The relative errors of its spin from the model and from chemistry, by cause.
    findings
        They hold if the site has a signal.
    """

    measured: Measured
    sign: int
    leaks: np.ndarray
    spin_errors: dict[str, float]
    findings: Findings

    def with_first_line_negative(self) -> Measured:
        """Return the spectrum as it is reported, with the leaks among its errors."""
        own = self.measured
        modes = fewest_modes(np.vstack([own.errors.systematic_modes, self.leaks]))
        errors = replace(own.errors, systematic_modes=modes)
        return replace(own, spectrum=self.sign * own.spectrum, errors=errors)


@dataclass(frozen=True)
class _Solution:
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
    leaks: dict[Doubt, np.ndarray]
    findings: Findings


def separate_sites(
    recorded: Sequence[Measured],
    responses: Sequence[Response],
    holes: Mapping[str, float],
    edge: Edge,
    limits: Limits,
    priors: Priors,
) -> tuple[list[Separated], Limits, Findings]:
    """Return the sites of `holes`, on the first spectrum's energy scale and in units of its step.

    The `limits` are returned too, narrowed to the range that all spectra cover.
    """
    labels, of_sites = list(holes), np.array(list(holes.values()))
    _require_full_rank(np.array([each.coefficients for each in responses]), labels)
    recorded = on_one_axis(recorded, _chemical_shifts(responses, priors), edge, priors)
    limits = integration_limits(recorded[0].energy, edge, None, limits)
    recorded, areas = _on_one_scale(recorded, responses, of_sites, edge, limits, priors)
    both = list(zip(recorded, responses, strict=True))
    per_hole = np.mean([one.nonmagnetic / (each.shares @ of_sites) for one, each in both], axis=0)

    of_p, of_q = SPIN_COEFFICIENTS[edge.lines]
    to_spin = np.array([-of_p, of_q]) @ integral_operator(recorded[0].energy, limits)
    chemistry = np.array([_chemistry(one, each, limits, priors) for one, each in both])
    steady = false_spin_integral(edge, priors) * areas * [each.exposure for each in responses]
    false_spins = np.hypot(np.linalg.norm(chemistry @ to_spin, axis=1), steady)
    solution = _solve(recorded, responses, to_spin, false_spins, labels, priors)

    sites, found = [], solution.mixing @ [each.spectrum for each in recorded]
    for index, (row, spin) in enumerate(zip(solution.mixing, solution.spins, strict=True)):
        whole = combined(recorded, row, np.vstack(row[:, None, None] * chemistry))
        # An error that only scales a site's own spectrum leaves its ratio as it is.
        others = found * (np.arange(len(labels)) != index)[:, None]
        leaks = _modes(each[:, index] @ others for each in solution.leaks.values())
        doubtful = abs(spin) < priors.sites.significance * np.linalg.norm(leaks @ to_spin)
        errors = {cause: float(each[index] / abs(spin)) for cause, each in solution.budget.items()}
        sites.append(
            Separated(
                measured=replace(whole, nonmagnetic=of_sites[index] * per_hole),
                sign=1 if spin > 0 else -1,
                leaks=leaks,
                spin_errors={cause: error for cause, error in errors.items() if error},
                findings=(Finding("site_may_be_leak"),) if doubtful else (),
            )
        )
    return sites, limits, solution.findings


def _solve(
    recorded: Sequence[Measured],
    responses: Sequence[Response],
    to_spin: np.ndarray,
    false_spins: np.ndarray,
    labels: list[str],
    priors: Priors,
) -> _Solution:
    """Weigh each spectrum by the error of its spin's integral, of which `false_spins` are part."""
    matrix, changes = np.array([each.coefficients for each in responses]), _changes(responses)
    integrals = np.array([each.spectrum @ to_spin for each in recorded])
    variances = [each.errors.joint_covariance(to_spin[None]).item() for each in recorded]
    weights, findings = _weigh(matrix, changes, integrals, variances + false_spins**2, priors)
    mixing = _inverse(matrix, weights)
    spins = mixing @ integrals
    budget = {"branching": np.linalg.norm(mixing * false_spins, axis=1)}
    for doubt, change in changes.items():
        moved = _per_error(doubt, _inverse(matrix + change, weights) @ integrals - spins)
        budget[doubt.cause] = np.hypot(budget.get(doubt.cause, 0), np.abs(moved).max(axis=0))
    leaks = {doubt: _per_error(doubt, mixing @ change) for doubt, change in changes.items()}
    findings += _check_separation(weights[:, None] * matrix, leaks, labels, priors)
    return _Solution(mixing, spins, budget, leaks, findings)


def _modes(effects: Iterable[np.ndarray]) -> np.ndarray:
    """Return error modes from each doubt's effects (steps, ...), whose steps share one variance."""
    return np.vstack([each / np.sqrt(len(each)) for each in effects])


def _chemical_shifts(responses: Sequence[Response], priors: Priors) -> np.ndarray:
    """Return how far each ordinary edge may lie from the first, for favouring other sites."""
    shares = np.array([each.shares for each in responses])
    return priors.sites.chemical_shift_ev * np.abs(shares - shares[0]).sum(axis=1) / 2


def _on_one_scale(
    recorded: Sequence[Measured],
    responses: Sequence[Response],
    holes: np.ndarray,
    edge: Edge,
    limits: Limits,
    priors: Priors,
) -> tuple[list[Measured], np.ndarray]:
    """Return the spectra in one unit, and their white lines' areas.

    An aperture that favours one site sees that site's edge, so the areas agree only for each hole.
    """
    shares = np.array([each.shares for each in responses])
    areas = [
        white_line_area(each.energy, each.nonmagnetic, edge, limits, priors) for each in recorded
    ]
    wanted = areas[0] * (shares @ holes) / (shares[0] @ holes)
    return [each.scaled(f) for each, f in zip(recorded, wanted / areas, strict=True)], wanted


def _changes(responses: Sequence[Response]) -> dict[Doubt, np.ndarray]:
    """Return each doubt's change of the whole matrix, as (steps, spectra, sites)."""
    changes: dict[Doubt, np.ndarray] = {}
    for index, response in enumerate(responses):
        for doubt, change in response.changes.items():
            whole = np.zeros((len(doubt.steps), len(responses), response.coefficients.size))
            changes.setdefault(doubt, whole)[:, index] = change
    return changes


def _per_error(doubt: Doubt, effects: np.ndarray) -> np.ndarray:
    """Divide the effect of each step, along the first axis, by its number of standard errors."""
    return (effects.T / doubt.steps).T


def _chemistry(one: Measured, response: Response, limits: Limits, priors: Priors) -> np.ndarray:
    """Return the error of each line that comes from unlike ordinary edges of the sites."""
    size = priors.sites.line_difference * np.abs(response.imbalance).sum() / 2
    return size * (line_integrals(one.energy, limits) > 0) * one.nonmagnetic


def _inverse(matrix: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Return the matrix (..., sites, spectra) of weighted least squares."""
    return np.linalg.pinv(weights[:, None] * matrix) * weights


def _weigh(
    matrix: np.ndarray,
    changes: dict[Doubt, np.ndarray],
    integrals: np.ndarray,
    variances: np.ndarray,
    priors: Priors,
) -> tuple[np.ndarray, Findings]:
    """Return one over each spectrum's error, the model's included, and any disagreement."""
    spins = _inverse(matrix, variances**-0.5) @ integrals
    modes = _modes(_per_error(doubt, change @ spins) for doubt, change in changes.items())
    covariance = np.diag(variances) + modes.T @ modes
    weights, spare = covariance.diagonal() ** -0.5, len(matrix) - matrix.shape[1]
    if not spare:
        return weights, ()
    whiten = np.linalg.inv(np.linalg.cholesky(covariance))
    misfit = np.linalg.lstsq(whiten @ matrix, whiten @ integrals)[1].sum()
    chance, limit = chi2.sf(misfit, spare), priors.sites.disagreement_rate
    return weights, (Finding("recordings_disagree", chance, limit),) if chance < limit else ()


def _check_separation(
    weighted: np.ndarray, leaks: dict[Doubt, np.ndarray], labels: list[str], priors: Priors
) -> Findings:
    """Compare what sets the sites apart with the noise, and with the errors of the geometry."""
    tuned = priors.sites
    of_geometry = [leak for doubt, leak in leaks.items() if doubt.cause != "map"]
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


def _require_full_rank(matrix: np.ndarray, labels: list[str]) -> None:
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
