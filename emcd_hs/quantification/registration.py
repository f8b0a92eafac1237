"""Placing a measured pattern in the frame of a simulation."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize

from ..align.row import find_row
from ..model.priors import Priors
from ..recording.working import bin_factors, bin_image
from ..simulation.cubes import Grid

MOST_POINTS = 2000  # of the pattern that are compared; more would only take longer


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

    def moved(self, x: float, y: float, stretch: float, angle: float) -> "Placement":
        """Shift by (x, y) in 1/nm, stretch by a fraction, and turn by an angle in radians."""
        centre = self.centre + complex(x, y) / self.turn
        return Placement(centre, self.turn * np.exp(complex(stretch, angle)))


def sample_grid(image: np.ndarray, grid: Grid, q: np.ndarray) -> np.ndarray:
    """Interpolate a simulated map at q = qx + i·qy. Points outside it are NaN."""
    at = np.array([(q.imag - grid.qy[0]) / grid.step[1], (q.real - grid.qx[0]) / grid.step[0]])
    inside = np.all((at > -0.5) & (at < np.array(grid.shape)[:, None] - 0.5), axis=0)
    return np.where(inside, ndimage.map_coordinates(image, at, mode="nearest"), np.nan)


def log_misfit(measured: np.ndarray, simulated: np.ndarray) -> np.ndarray:
    """Return log(measured/simulated) less its mean, and zero where the simulation has no value."""
    difference = np.log(measured) - np.log(simulated)
    known = np.isfinite(difference)
    if not known.any():
        return np.ones(known.size)
    return np.where(known, difference - difference[known].mean(), 0)


def candidate_placements(pattern: Pattern, g_length: float, priors: Priors) -> list[Placement]:
    """Return the data's own calibration, if any, then the row's two directions, if it is found."""
    found = [Placement()] if pattern.calibrated else []
    try:
        row = find_row(pattern.intensity, pattern.x, pattern.y, priors)
    except ValueError as error:
        if not found:
            raise _unplaced("it has no systematic row") from error
        return found
    return found + [
        Placement(complex(*row.centre), s * g_length / complex(*row.g)) for s in (1, -1)
    ]


def place(
    pattern: Pattern, grid: Grid, model: np.ndarray, g_length: float, priors: Priors
) -> tuple[Placement, float]:
    """Return the placement under which the simulated intensity `model` best fits the pattern.

    The RMS of its `log_misfit` is returned too.
    """
    tuned = priors.quantification.placement
    positions, intensity, _ = pattern.points(MOST_POINTS)
    log_model = np.log(model)

    def misfit(placement: Placement) -> np.ndarray:
        return log_misfit(intensity, np.exp(sample_grid(log_model, grid, placement(positions))))

    def rms(placement: Placement) -> float:
        residual = misfit(placement)
        inside = np.count_nonzero(residual)
        if inside <= tuned.least_overlap * residual.size:
            return np.inf
        return float(np.sqrt(residual @ residual / inside))

    def refined(start: Placement) -> Placement:
        shift = tuned.most_shift_per_nm
        reach = np.array([shift, shift, tuned.most_stretch, tuned.most_turn_rad])
        fit = optimize.least_squares(
            lambda c: misfit(start.moved(*c)), np.zeros(4), bounds=(-reach, reach), max_nfev=30
        )
        return start.moved(*fit.x)

    as_calibrated = rms(Placement()) if pattern.calibrated else np.inf
    if as_calibrated < tuned.calibrated_misfit:
        return Placement(), as_calibrated
    best = min(map(refined, candidate_placements(pattern, g_length, priors)), key=rms)
    if pattern.calibrated and as_calibrated <= tuned.least_gain * rms(best):
        return Placement(), as_calibrated
    if not pattern.calibrated and rms(best) > tuned.no_match:
        raise _unplaced("the spots found in it are not the model's")
    return best, rms(best)


def _unplaced(cause: str) -> ValueError:
    return ValueError(
        f"The pattern cannot be compared with the model: its axes are not in 1/nm, and {cause}. "
        "Calibrate qx and qy, with q = 0 at the transmitted beam."
    )
