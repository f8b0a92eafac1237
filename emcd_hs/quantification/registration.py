"""Placing a measured pattern in the frame of a simulation."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize

from ..align.row import find_row
from ..exceptions import silenced_warnings
from ..model.priors import Priors
from ..recording.working import bin_factors, bin_image
from ..simulation.cubes import Grid

CALIBRATED = 0.12  # RMS misfit of log intensity below which the data's own axes are trusted


@dataclass(frozen=True)
class Pattern:
    """A measured intensity and dichroism over axes x and y; `calibrated` if those are in 1/nm."""

    intensity: np.ndarray
    dichroism: np.ndarray
    x: np.ndarray
    y: np.ndarray
    calibrated: bool

    def points(self, most: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return at most this many bins: positions as x + iy, intensities and dichroism."""
        factors = bin_factors(self.intensity.shape, most)
        valid = (self.intensity > 0) & np.isfinite(self.dichroism)
        weights, x, y = np.where(valid, self.intensity, 0), *np.meshgrid(self.x, self.y)
        parts = (valid, weights, x * valid, y * valid, weights * np.nan_to_num(self.dichroism))
        sums = np.array([bin_image(part, factors).ravel() for part in parts])
        members, total, x, y, dichroic = sums[:, sums[0] > 0]
        return (x + 1j * y) / members, total / members, dichroic / total


@dataclass(frozen=True)
class Placement:
    """q = (position − centre)·turn, with points as complex numbers and q in 1/nm."""

    centre: complex = 0j
    turn: complex = 1 + 0j

    def __call__(self, positions: np.ndarray) -> np.ndarray:
        return (positions - self.centre) * self.turn

    def moved(self, change: np.ndarray) -> "Placement":
        """Shift by change[:2] in 1/nm, stretch by change[2] and turn by change[3] in radians."""
        centre = self.centre + complex(*change[:2]) / self.turn
        return Placement(centre, self.turn * np.exp(complex(*change[2:4])))


def sample_grid(image: np.ndarray, grid: Grid, q: np.ndarray) -> np.ndarray:
    """Interpolate a simulated map at q = qx + i·qy. Points outside it are NaN."""
    at = np.array([(q.imag - grid.qy[0]) / grid.step[1], (q.real - grid.qx[0]) / grid.step[0]])
    inside = np.all((at > -0.5) & (at < np.array(grid.shape)[:, None] - 0.5), axis=0)
    return np.where(inside, ndimage.map_coordinates(image, at, mode="nearest"), np.nan)


def log_misfit(measured: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """Return log(measured/simulated) less its mean, and zero where the simulation has no value."""
    difference = np.log(measured) - np.log(simulated)
    known = np.isfinite(difference)
    return (
        np.where(known, difference - difference[known].mean(), 0)
        if known.any()
        else np.ones(known.size)
    )


def candidate_placements(pattern: Pattern, g_length: float, priors: Priors) -> list[Placement]:
    """Return the data's own calibration, if any, then the row's two directions, if it is found."""
    found = [Placement()] if pattern.calibrated else []
    try:
        with silenced_warnings():
            row = find_row(pattern.intensity, pattern.x, pattern.y, priors)
    except ValueError as error:
        if not found:
            raise ValueError(
                "The pattern cannot be compared with the model: its axes are not in 1/nm, and it "
                "has no systematic row. Calibrate qx and qy, with q = 0 at the transmitted beam."
            ) from error
        return found
    return found + [
        Placement(complex(*row.centre), s * g_length / complex(*row.g)) for s in (1, -1)
    ]


def place(
    pattern: Pattern, grid: Grid, model: np.ndarray, g_length: float, priors: Priors
) -> Placement:
    """Return the placement under which the simulated intensity `model` best fits the pattern."""
    positions, intensity, _ = pattern.points(2000)

    def misfit(placement: Placement) -> np.ndarray:
        return log_misfit(intensity, np.exp(sample_grid(np.log(model), grid, placement(positions))))

    if pattern.calibrated and _rms(misfit(Placement())) < CALIBRATED:
        return Placement()
    refined = [_refine(misfit, start) for start in candidate_placements(pattern, g_length, priors)]
    best = min(refined, key=lambda placement: _rms(misfit(placement)))
    # A model of the wrong thickness fits badly anywhere, and must not bend good axes.
    if pattern.calibrated and _rms(misfit(Placement())) < 1.5 * _rms(misfit(best)):
        return Placement()
    return best


def _refine(misfit: Callable[[Placement], np.ndarray], start: Placement) -> Placement:
    reach = np.array([1.5, 1.5, 0.15, 0.3])
    fit = optimize.least_squares(
        lambda c: misfit(start.moved(c)), np.zeros(4), bounds=(-reach, reach), max_nfev=30
    )
    return start.moved(fit.x)


def _rms(misfit: np.ndarray) -> float:
    inside = np.count_nonzero(misfit)
    return float(np.sqrt(misfit @ misfit / inside)) if inside > 0.15 * misfit.size else np.inf
