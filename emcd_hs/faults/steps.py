"""The one test for a step in a trace, which is any quantity with one value for each image.

In a window of a dozen images, the trace y is a smooth curve with noise, and perhaps a step:

    y(E) = level + height · g(E) + size · u(E).

The form u is 1 on the images that the step has displaced, and 0 on the others. The curve g is a
Gaussian process whose covariance K is any of a family: short or long, quiet or noisy, and with or
without a white line at either end. Level and height are free, so one family serves every trace.
For n images, the probability of the trace without a step is

    p(y) ∝ Σ_K |K|^(−1/2) · (yᵀ K⁻¹ y)^(−(n − 1)/2).

With a step, y is what the best size leaves, and p is multiplied by that size's standard deviation
over the usual size of a step. The evidence for the step is the logarithm of the ratio of the two.
"""

import itertools
from collections import defaultdict
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import expit

from ..model.priors.series import StepPriors
from ..scatter import robust_std

TINY = 1e-30


@dataclass(frozen=True)
class Step:
    """A sudden change of a trace.

    Attributes
    ----------
    first
        The first image that is displaced.
    images
        How many are, if the trace then steps back. None if the step lasts.
    size, std
        The displacement, and its standard deviation.
    evidence
        The logarithm of the odds for this step, against none.
    """

    first: int
    images: int | None
    size: float
    std: float
    evidence: float


@dataclass(frozen=True)
class _Curves:
    """A family of covariances K, each as its eigenvectors and eigenvalues.

    Attributes
    ----------
    modes
        (..., shapes, modes, images). They are blind to a constant, which leaves the level free.
    precisions
        (..., shapes, modes, noise levels): the inverse of each mode's variance.
    log_norms
        (..., shapes, 1, noise levels): the logarithm of |K|^(−1/2).
    """

    modes: np.ndarray
    precisions: np.ndarray
    log_norms: np.ndarray

    def amplitudes(self, traces: np.ndarray) -> np.ndarray:
        """Return (..., shapes, traces, modes) for traces (traces, images)."""
        return traces @ self.modes.mT

    def log_probability(self, misfit: np.ndarray) -> np.ndarray:
        """Return ln p for each K, from yᵀ K⁻¹ y as (..., shapes, traces, noise levels)."""
        return self.log_norms - self.modes.shape[-2] / 2 * np.log(misfit + TINY)


def sudden_rises(
    energy: np.ndarray,
    trace: np.ndarray,
    noise: np.ndarray,
    priors: StepPriors,
    *,
    least: float,
    significance: float,
) -> np.ndarray:
    """Return the images that the slopes on both sides miss by more than `least`, largest first.

    They must also stand out of the trace's `noise`, which is given up to a factor. This only saves
    weighing every image: the flanks of a white line are among them too.
    """
    widths = np.diff(energy)
    slopes = np.diff(trace) / widths
    beside = np.concatenate([slopes[1:2], (slopes[:-2] + slopes[2:]) / 2, slopes[-2:-1]])
    rises = np.abs(slopes - beside) * widths
    found = np.flatnonzero(rises > least)
    if found.size:
        relative = rises / np.maximum(noise[1:], noise[:-1])
        found = found[relative[found] > significance * robust_std(relative)]
    return 1 + found[np.argsort(-rises[found])[: priors.most_suspects]]


def clearest_step(
    energy: np.ndarray,
    trace: np.ndarray,
    suspects: np.ndarray,
    priors: StepPriors,
    *,
    usual_size: float,
    least_run: float = 0.0,
) -> Step | None:
    """Return the step with the most evidence, of those that start at one of the images `suspects`.

    One that is taken back within a few images counts only if its size is over `least_run`.
    """
    lengths = [None, *range(1, priors.side_images)] if np.isfinite(least_run) else [None]
    # On an even axis nearly all windows are alike, and those are weighed together.
    windows = _windows(energy.size, suspects, priors)
    alike = defaultdict(list)
    for index, offsets in enumerate(_offsets(energy, windows, suspects).tolist()):
        alike[tuple(offsets)].append(index)

    steps = []
    for offsets, group in alike.items():
        since = np.arange(len(offsets)) - offsets.index(0)
        forms = np.array([(since >= 0) & (since < (each or np.inf)) for each in lengths], float)
        curves = _curves(offsets, None, priors)
        sizes, stds, evidence = _weigh(curves, trace[windows[group]], forms, usual_size)
        for run in range(1, len(lengths)):
            rarity = np.log(priors.single_image_odds * priors.longer_run_odds ** (run - 1))
            evidence[run] += np.where(np.abs(sizes[run]) > least_run, rarity, -np.inf)
        form, suspect = best = np.unravel_index(evidence.argmax(), evidence.shape)
        figures = (float(each[best]) for each in (sizes, stds, evidence))
        steps.append(Step(int(suspects[group[suspect]]), lengths[form], *figures))
    return max(steps, key=lambda step: step.evidence, default=None)


def weigh_step(
    energy: np.ndarray,
    trace: np.ndarray,
    first: int,
    form: np.ndarray,
    priors: StepPriors,
    *,
    usual_size: float,
) -> Step:
    """Return the step at the image `first`. One of unit size would add `form` to the trace."""
    window, offsets = _window(energy, first, priors)
    figures = _weigh(_curves(offsets, None, priors), trace[window], form[window], usual_size)
    return Step(first, None, *(each.item() for each in figures))


def shift_evidence(
    energy: np.ndarray, traces: np.ndarray, first: int, shifts: np.ndarray, priors: StepPriors
) -> np.ndarray:
    """Return the evidence (shifts, traces) that the images from `first` on belong higher, in eV."""
    window, offsets = _window(energy, first, priors)
    curves = _curves(offsets, (0.0, *shifts.round(4).tolist()), priors)
    misfit = curves.amplitudes(traces[:, window[0]]) ** 2 @ curves.precisions
    smooth = _log_sum(curves.log_probability(misfit))
    return smooth[1:] - smooth[0]


def _windows(size: int, suspects: np.ndarray, priors: StepPriors) -> np.ndarray:
    """Return the images (suspects, window) around each. Near an end, it is off their centre."""
    length = min(2 * priors.side_images, size)
    return np.clip(suspects - priors.side_images, 0, size - length)[:, None] + np.arange(length)


def _offsets(energy: np.ndarray, windows: np.ndarray, suspects: np.ndarray) -> np.ndarray:
    """Return the windows' energies from their suspects, rounded so that even axes give one set."""
    return (energy[windows] - energy[suspects, None]).round(3)


def _window(
    energy: np.ndarray, first: int, priors: StepPriors
) -> tuple[np.ndarray, tuple[float, ...]]:
    suspects = np.array([first])
    window = _windows(energy.size, suspects, priors)
    return window, tuple(_offsets(energy, window, suspects)[0].tolist())


def _weigh(
    curves: _Curves, traces: np.ndarray, forms: np.ndarray, usual_size: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the size, its standard deviation and the evidence, each as (forms, traces)."""
    # A weighted least-squares fit of the size, as (forms, shapes, traces, noise levels).
    of_traces = curves.amplitudes(traces)
    of_forms = curves.amplitudes(forms).transpose(1, 0, 2)[..., None]
    misfit = of_traces**2 @ curves.precisions
    overlap = of_traces @ (of_forms * curves.precisions)
    weight = of_forms.mT**2 @ curves.precisions + TINY
    sizes = overlap / weight
    left = np.maximum(misfit - sizes * overlap, TINY)
    variances = left / weight / (traces.shape[1] - 2)  # the level and the size were fitted

    chance_of_size = (
        -(np.log1p(usual_size**2 / variances) + sizes**2 / (usual_size**2 + variances)) / 2
    )
    stepped = curves.log_probability(left) + chance_of_size
    total = _log_sum(stepped)
    chances = np.exp(stepped - total[:, None, :, None])
    size = np.einsum("fstn,fstn->ft", chances, sizes)
    square = np.einsum("fstn,fstn->ft", chances, variances + sizes**2)
    std = np.sqrt(np.maximum(square - size**2, 0))
    return size, std, total - _log_sum(curves.log_probability(misfit))


def _log_sum(logs: np.ndarray) -> np.ndarray:
    """Sum probabilities (..., shapes, traces, noise levels) over all K, as logarithms."""
    top = logs.max(axis=-3).max(axis=-1)
    return top + np.log(np.exp(logs - top[..., None, :, None]).sum(axis=-3).sum(axis=-1))


@lru_cache(maxsize=16)
def _curves(
    offsets: tuple[float, ...], shifts: tuple[float, ...] | None, priors: StepPriors
) -> _Curves:
    """Return the family for a window, or one for each shift of the images from offset 0 on."""
    nominal = np.array(offsets)
    energy = nominal if shifts is None else nominal + np.outer(shifts, nominal >= 0)

    def smooth_over(length: float) -> np.ndarray:
        return np.exp(-(((energy[..., :, None] - energy[..., None, :]) / length) ** 2) / 2)

    shapes = [smooth_over(length) for length in priors.lengths_ev]
    gentle = smooth_over(priors.gentle_length_ev)
    position = np.linspace(-1, 1, nominal.size)
    for onset in priors.line_onsets:
        after = expit((position - onset) / priors.line_tail)
        before = after[::-1]
        for envelope, length, height in itertools.product(
            (before, after, before + after), priors.line_lengths_ev, priors.line_heights
        ):
            shapes.append(gentle + height**2 * np.outer(envelope, envelope) * smooth_over(length))

    contrasts = np.linalg.qr(np.ones((nominal.size, 1)), "complete").Q[:, 1:]
    powers, modes = np.linalg.eigh(contrasts.T @ np.stack(shapes, axis=-3) @ contrasts)
    variances = powers.clip(0)[..., None] + np.square(priors.noise_levels)
    return _Curves(
        modes=(contrasts @ modes).mT,
        precisions=1 / variances,
        log_norms=-np.log(variances).sum(axis=-2, keepdims=True) / 2,
    )
