"""Thickness and tilt from the non-magnetic pattern."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ..edges.table import EDGES
from ..exceptions import warn
from ..model.priors import Priors
from ..simulation.beams import Beams
from ..simulation.bloch import site_maps
from ..simulation.cubes import Grid, beams_for
from ..simulation.setup import Setup, require_thickness
from .registration import Pattern, Placement, candidate_placements, log_misfit

POINTS = 400  # of the pattern that are simulated in each step of the fit
SCAN_STEP = 2.5  # nm, a small part of any extinction distance
SCAN_TILTS = (-0.5, -0.25, 0.0, 0.25, 0.5)  # G along the row, around the model's own
INDEPENDENT = 12  # a misfit is smooth over q, so it holds about this many independent values
TILT_PRIOR = 0.3  # G; across a systematic row the pattern says nothing of the tilt
POTENTIAL_DOUBT = 0.04  # of the thickness: neutral atoms give extinction distances no better
POOR_FIT = 0.08  # RMS of log intensity


@dataclass(frozen=True)
class ThicknessFit:
    """Thickness in nm and Laue circle centre in G, with their 3 × 3 covariance."""

    thickness: float
    laue_centre: tuple[float, float]
    covariance: np.ndarray
    misfit: float


def fit_thickness(
    pattern: Pattern, setup: Setup, grid: Grid, span: tuple[float, float], priors: Priors
) -> ThicknessFit:
    """Scan thickness and tilt, then refine both together with the pattern's position."""
    for thickness in span:
        require_thickness(thickness)
    if not span[0] < span[1]:
        raise ValueError(f"The thickness range {span} must be ascending.")
    positions, intensity, _ = pattern.points(4000)
    chosen = np.random.default_rng(0).permutation(positions.size)[:POINTS]
    positions, intensity = positions[chosen], intensity[chosen]
    beams = beams_for(setup, grid, float(np.mean(span)))

    thicknesses = np.arange(span[0], span[1] + SCAN_STEP / 2, SCAN_STEP).clip(*span)
    trials = []
    for placement in candidate_placements(pattern, setup.g_length, priors):
        for tilt in SCAN_TILTS:
            centre = (setup.laue_centre[0] + tilt, setup.laue_centre[1])
            scan = _intensities(setup, beams, centre, placement(positions[::4]), thicknesses)
            misfits = [np.std(log_misfit(intensity[::4], simulated)) for simulated in scan]
            # The user's calibration and tilt win a tie with their mirror image.
            handicap = 1 + 0.1 * (placement != Placement()) + 0.02 * abs(tilt)
            trials += [
                (m * handicap, t, centre, placement)
                for m, t in zip(misfits, thicknesses, strict=True)
            ]
    _, thickness, centre, placement = min(trials, key=lambda trial: trial[0])

    def misfit(values: np.ndarray) -> np.ndarray:
        q = placement.moved(values[3:])(positions)
        residual = log_misfit(intensity, _intensities(setup, beams, values[1:3], q, values[:1])[0])
        return np.append(residual, 0.3 * (values[1:3] - centre) / TILT_PRIOR)

    low, high = np.array([[span[0], *[-np.inf] * 6], [span[1], *[np.inf] * 6]])
    steps = np.array([0.05, 2e-3, 2e-3, 5e-3, 5e-3, 1e-3, 1e-3])  # well above single precision

    def jacobian(values: np.ndarray) -> np.ndarray:
        here = misfit(values)
        return np.column_stack(
            [(misfit(values + step) - here) / step.sum() for step in np.diag(steps)]
        )

    start = np.array([thickness, *centre, 0, 0, 0, 0])
    fit = optimize.least_squares(
        misfit, start, jacobian, (low, high), x_scale=steps, ftol=1e-3, max_nfev=20
    )
    rms = float(np.std(fit.fun[:-2]))
    information = (
        fit.jac[:-2].T @ fit.jac[:-2] / max(rms, 0.005) ** 2 * INDEPENDENT / positions.size
    )
    information[[1, 2], [1, 2]] += TILT_PRIOR**-2
    if rms > POOR_FIT or min(fit.x[0] - span[0], span[1] - fit.x[0]) < 0.1:
        warn(
            f"The best fit of the thickness, at {fit.x[0]:.1f} nm, misses the pattern by "
            f"{rms:.0%} or lies at the end of the range. Check the model's crystal, reflection, "
            "voltage and convergence, and the thickness range."
        )
    laue_centre = (float(fit.x[1]), float(fit.x[2]))
    covariance = np.linalg.pinv(information)[:3, :3]
    covariance[0, 0] += (POTENTIAL_DOUBT * fit.x[0]) ** 2
    return ThicknessFit(float(fit.x[0]), laue_centre, covariance, rms)


def scale_doubt(setup: Setup, grid: Grid, thickness: float, covariance: np.ndarray) -> float:
    """Return the relative error of the simulated dichroism that a fit's covariance implies."""
    q = grid.vectors[:: 1 + len(grid.vectors) // POINTS]
    beams = beams_for(setup, grid, thickness)

    def maps(change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        tilted = replace(setup, laue_centre=tuple(setup.laue_centre + change[1:]))
        found = site_maps(
            tilted, beams, q, [max(thickness + change[0], 0.5)], EDGES[setup.element].first
        )
        a = found.nonmagnetic.sum(axis=1)[0]
        return a, found.magnetic.sum(axis=1)[0] / a

    a, usual = maps(np.zeros(3))
    values, directions = np.linalg.eigh(covariance)
    others = [maps(change)[1] for change in (directions * np.sqrt(np.maximum(values, 0))).T]
    return float(np.linalg.norm([(a * usual) @ other / (a @ other**2) - 1 for other in others]))


def _intensities(
    setup: Setup,
    beams: Beams,
    centre: np.ndarray | tuple[float, float],
    q: np.ndarray,
    thicknesses: np.ndarray,
) -> np.ndarray:
    tilted = replace(setup, laue_centre=tuple(centre), magnetisation=(0.0, 0.0, 0.0))
    vectors = np.column_stack([q.real, q.imag])
    maps = site_maps(tilted, beams, vectors, thicknesses.tolist(), EDGES[setup.element].first)
    return maps.nonmagnetic.sum(axis=1)
