"""A break in the summed spectrum of a series: where it is, and whether current or energy jumped."""

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import expit, logsumexp, softmax

from ..scatter import robust_std
from .channel_widths import EVEN
from .faint_jumps import CURRENT_PRIOR, SIDE, likeliest_step

SIGNIFICANCE = 7.0  # standard deviations of the scatter between images
DARK = 0.02  # of the brightest image; fewer counts than this tell nothing of the dose
SMALLEST_JUMP = 0.002  # of the intensity
DEGREE = 6  # of the polynomial that joins the images on both sides of a break
SMOOTHER = 50.0  # times less squared misfit that mending a break must leave
SHIFTS = np.arange(-6, 6.01, 0.125)  # channels by which the energy may have jumped
STILL = SHIFTS.size // 2
LEAST_ODDS = 1e3  # for a jump, against none; there are hundreds of places to find one
SUSPECT_ODDS = 50.0  # from which it counts in the error; a missed one costs more than a false one
SUREST = 0.8  # for a faint jump; an oxide's sharp shoulder can look just like one
ENERGY_PRIOR_EV = 1.5  # the usual size of a jump
FOURTH_POWER = 70  # the variance of the fourth difference of noise of unit variance
SMOOTH_OVER_EV = np.geomspace(0.7, 22, 11)  # from a sharp white line to the background


@dataclass(frozen=True)
class Jump:
    """The first channel `after` a break, and the `factor` or the `shift` in eV that made it.

    `doubt` is the relative error of the later images' dose, since it may have been the other. A
    jump that is only suspected has nothing else.
    """

    after: int
    factor: float
    shift: float
    doubt: float

    @property
    def certain(self) -> bool:
        return self.factor != 1 or self.shift != 0


def find_jump(
    energy: np.ndarray, total: np.ndarray, images: np.ndarray, index: np.ndarray
) -> Jump | None:
    """Return the clearest jump. `index` gives the columns of `images` that the channels are."""
    logarithm = np.log(np.maximum(total, DARK * total.max()))
    steps = sliding_window_view(np.diff(energy), 2 * SIDE - 1)
    usable = np.ptp(steps, axis=1) < EVEN * steps[:, 0]
    usable &= sliding_window_view(total > DARK * total.max(), 2 * SIDE).all(axis=1)
    if not usable.any():
        return None
    plain = _plain_jump(energy, total, logarithm, usable, images, index)
    return plain or _faint_jump(energy, logarithm, usable)


def _faint_jump(energy: np.ndarray, logarithm: np.ndarray, usable: np.ndarray) -> Jump | None:
    """Mend a step that is beyond doubt, or else let it count in the error."""
    noise = robust_std(np.diff(logarithm, 4)[SIDE - 3 :][: usable.size][usable]) ** 2 / FOURTH_POWER
    step = likeliest_step(energy, logarithm, usable, noise * _dimness(logarithm, usable))
    if step is None:
        return None
    if step.evidence > np.log(LEAST_ODDS):
        doubt = np.hypot(step.std, np.sqrt(1 - SUREST) * step.size)
        return Jump(step.first + SIDE, float(np.exp(step.size)), 0.0, float(doubt))
    doubt = np.sqrt(expit(step.evidence - np.log(SUSPECT_ODDS))) * np.hypot(step.size, step.std)
    return Jump(step.first + SIDE, 1.0, 0.0, float(doubt))


def _plain_jump(
    energy: np.ndarray,
    total: np.ndarray,
    logarithm: np.ndarray,
    usable: np.ndarray,
    images: np.ndarray,
    index: np.ndarray,
) -> Jump | None:
    if (found := _clearest_break(logarithm, usable)) is None:
        return None
    first, noise = found
    near = slice(first, first + 2 * SIDE)
    spacing = energy[first + 1] - energy[first]
    by_shift, by_current, factor = _evidence(logarithm[near], noise, spacing, CURRENT_PRIOR)
    # The pattern's shape goes with the share of edge in it, which only a jump in energy changes.
    shape = _pattern_shape(images[:, index], energy, logarithm, near)
    shape_noise = robust_std(np.diff(shape, 4) * np.sqrt(total[2:-2].clip(0))) ** 2 / FOURTH_POWER
    shape_noise /= total[near].mean()
    by_shape, moved, _ = _evidence(shape[near], shape_noise, spacing, np.ptp(shape[near]))
    by_shape = np.logaddexp(by_shape, moved - np.log(LEAST_ODDS))  # unless the pattern jumped too
    unbroken = by_shape[STILL]
    prior = softmax(-((SHIFTS * spacing / ENERGY_PRIOR_EV) ** 2) / 2)
    logs = np.array([by_current + unbroken, *(by_shift + by_shape + np.log(prior))])
    if logsumexp(logs) - by_shift[STILL] - unbroken < np.log(LEAST_ODDS):
        return None  # jitter can look like a break in a few images
    chances = softmax(logs)
    doubt = abs(factor) * float(np.sqrt(min(chances[0], 1 - chances[0])))
    # On a smooth background a shift looks like a factor, and both are harmless.
    if chances[0] > 0.5:
        return Jump(first + SIDE, float(np.exp(factor)), 0.0, doubt)
    return Jump(first + SIDE, 1.0, -float(SHIFTS[chances[1:].argmax()] * spacing), doubt)


def _clearest_break(logarithm: np.ndarray, usable: np.ndarray) -> tuple[int, float] | None:
    """Return the first channel of the window around it, and the logarithm's variance there."""
    windows = sliding_window_view(logarithm, 2 * SIDE)
    probes, step = _probes()
    residuals = windows @ probes[STILL]
    misfit = np.sum(residuals**2, axis=1)
    noise = np.median(misfit[usable]) / residuals.shape[1] * _dimness(logarithm, usable)
    suspects = np.flatnonzero(
        usable & (misfit > np.maximum(SIGNIFICANCE**2 * noise, SMALLEST_JUMP**2 * step @ step))
    )
    if not suspects.size:
        return None
    factors = residuals[suspects] @ step / (step @ step)
    by_current = np.sum((residuals[suspects] - np.outer(factors, step)) ** 2, axis=1)
    by_shift = np.sum((windows[suspects] @ probes) ** 2, axis=2).min(axis=0)
    floor = residuals.shape[1] * noise[suspects]
    left = np.where(4 * (by_shift + floor) < by_current + floor, by_shift, by_current)
    gain = misfit[suspects] / np.maximum(left - 2 * floor, floor / SIGNIFICANCE + 1e-30)
    best = int(np.argmax(np.where(gain > SMOOTHER, misfit[suspects], 0)))
    return (int(suspects[best]), float(noise[suspects[best]])) if gain[best] > SMOOTHER else None


def _dimness(logarithm: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Return how much the logarithm's variance has grown in each window, as the counts fall."""
    level = sliding_window_view(logarithm, 2 * SIDE).min(axis=1)
    return np.exp(2 * np.maximum(np.median(level[usable]) - level, 0))


def _pattern_shape(
    images: np.ndarray, energy: np.ndarray, logarithm: np.ndarray, near: slice
) -> np.ndarray:
    """Return how much each image looks like the white lines' pattern, whatever its dose."""
    shapes = images / np.maximum(images.sum(axis=0), 1e-30)
    lines = logarithm - np.polynomial.Polynomial.fit(energy, logarithm, 1)(energy)
    far = np.ones(energy.size, bool)
    far[near] = False  # or the images would recognise their own noise
    trend = shapes[:, far] @ (lines[far] - lines[far].mean())
    return trend / (shapes.mean(axis=1).clip(0) + 1 / len(shapes)) @ shapes


def _evidence(
    values: np.ndarray, noise: float, spacing: float, step: float
) -> tuple[np.ndarray, float, float]:
    """Return the log probability of a smooth curve for each of `SHIFTS`, and for none but a step.

    The curve is a Gaussian process of any height and length. The step has the prior size `step`,
    and its fitted size is returned too.
    """
    later = np.arange(2 * SIDE) >= SIDE
    x = spacing * (np.arange(2 * SIDE) + np.outer(SHIFTS, later))
    apart = (x[:, None, :, None] - x[:, None, None, :]) / SMOOTH_OVER_EV[:, None, None]
    contrasts = np.linalg.qr(np.ones((2 * SIDE, 1)), "complete").Q[:, 1:]  # the level is free
    powers, modes = np.linalg.eigh(contrasts.T @ np.exp(-(apart**2) / 2) @ contrasts)
    extent = np.ptp(values) + 1e-30
    heights = extent**2 * np.geomspace(1e-2, 1e4, 13)[:, None, None, None, None]
    # Jitter, and structure that is finer than the curve, weigh like noise.
    rough = noise + extent**2 * np.geomspace(1e-10, 1e-2, 9)[:, None, None, None]
    variance = heights * powers.clip(0) + rough
    seen = values @ contrasts @ modes
    logs = -np.sum(seen**2 / variance + np.log(variance), axis=-1) / 2

    form, variance = later @ contrasts @ modes[STILL], variance[:, :, STILL]
    overlap = np.sum(form * seen[STILL] / variance, axis=-1)
    shrink = 1 + step**2 * np.sum(form**2 / variance, axis=-1)
    sizes = step**2 * overlap / shrink
    stepped = logs[:, :, STILL] + (sizes * overlap - np.log(shrink)) / 2
    size = float(np.sum(softmax(stepped) * sizes))
    return logsumexp(logs, axis=(0, 1, 3)), float(logsumexp(stepped)), size


@cache
def _probes() -> tuple[np.ndarray, np.ndarray]:
    """Return, for each shift of the later images, what no polynomial has; and a step's share."""
    later = np.arange(2 * SIDE) >= SIDE
    x = (np.arange(2 * SIDE) - SIDE + 0.5 + np.outer(SHIFTS, later)) / SIDE
    probes = np.linalg.qr(x[..., None] ** np.arange(DEGREE + 1), "complete").Q[..., DEGREE + 1 :]
    return probes, later @ probes[STILL]
