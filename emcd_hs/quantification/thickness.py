"""Thickness and tilt from the non-magnetic pattern.

They minimise Σ_q [ln I(q) − ln a(q; thickness, tilt) − constant]², together with the placement of
the measured pattern I in the frame of the simulated one, a.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ..edges.table import EDGES
from ..findings import Finding, Findings
from ..model.priors import Priors
from ..simulation.beams import Beams
from ..simulation.bloch import site_maps
from ..simulation.cubes import Grid, beams_for
from ..simulation.setup import Setup, require_thickness
from .registration import Pattern, Placement, candidate_placements, log_misfit

# These sizes only save time. The pattern is binned, some of the bins are simulated in each step of
# the fit, and the first scan takes every few of those.
MOST_BINS, POINTS, SCAN_STRIDE = 4000, 400, 4
THINNEST = 0.5  # nm; an error must not make a thickness negative

# The fit's values: the thickness in nm, the Laue circle centre in G, and what `Placement.moved`
# takes. The steps of their derivatives are well above single precision.
THICKNESS, TILT, PLACEMENT = 0, slice(1, 3), slice(3, 7)
STEPS = np.array([0.05, 2e-3, 2e-3, 5e-3, 5e-3, 1e-3, 1e-3])


@dataclass(frozen=True)
class ThicknessFit:
    """Thickness in nm and Laue circle centre in G, with their 3 × 3 covariance."""

    thickness: float
    laue_centre: tuple[float, float]
    covariance: np.ndarray
    misfit: float
    findings: Findings = ()


def fit_thickness(
    pattern: Pattern, setup: Setup, grid: Grid, span: tuple[float, float], priors: Priors
) -> ThicknessFit:
    """Scan thickness and tilt, then refine both together with the pattern's position."""
    tuned, (thinnest, thickest) = priors.quantification.thickness_fit, span
    for thickness in span:
        require_thickness(thickness)
    if not thinnest < thickest:
        raise ValueError(f"The thickness range {span} must be ascending.")
    positions, intensity, _ = pattern.points(MOST_BINS)
    chosen = np.random.default_rng(0).permutation(positions.size)[:POINTS]
    positions, intensity = positions[chosen], intensity[chosen]
    beams = beams_for(setup, grid, float(np.mean(span)))
    placements = candidate_placements(pattern, setup.g_length, priors)
    few = slice(None, None, SCAN_STRIDE)
    start, placement = _scan(positions[few], intensity[few], placements, setup, beams, span, priors)

    def misfit(values: np.ndarray) -> np.ndarray:
        """Return the residual of each point, and last the pull of the tilt back to its start."""
        q = placement.moved(*values[PLACEMENT])(positions)
        (simulated,) = _intensities(setup, beams, values[TILT], q, values[[THICKNESS]])
        pull = tuned.tilt_pull * (values[TILT] - start[TILT]) / tuned.tilt_error_g
        return np.append(log_misfit(intensity, simulated), pull)

    def jacobian(values: np.ndarray) -> np.ndarray:
        here = misfit(values)
        return np.column_stack([misfit(values + step) - here for step in np.diag(STEPS)]) / STEPS

    low, high = np.full(start.size, -np.inf), np.full(start.size, np.inf)
    low[THICKNESS], high[THICKNESS] = span
    fit = optimize.least_squares(
        misfit, start, jacobian, (low, high), x_scale=STEPS, ftol=1e-3, max_nfev=20
    )
    thickness, (along, across) = float(fit.x[THICKNESS]), fit.x[TILT].tolist()
    rms, slopes = float(np.std(fit.fun[: positions.size])), fit.jac[: positions.size]

    information = slopes.T @ slopes / max(rms, tuned.least_misfit) ** 2
    information *= tuned.independent_points / positions.size
    information[TILT, TILT] += np.eye(2) / tuned.tilt_error_g**2
    covariance = np.linalg.pinv(information)[: TILT.stop, : TILT.stop]
    covariance[THICKNESS, THICKNESS] += (tuned.potential_error * thickness) ** 2

    findings: Findings = ()
    at_end = min(thickness - thinnest, thickest - thickness) < tuned.at_end_nm
    if rms > tuned.poor_misfit or at_end:
        details = {"thickness": thickness}
        findings = (Finding("poor_thickness_fit", rms, tuned.poor_misfit, details),)
    return ThicknessFit(thickness, (along, across), covariance, rms, findings)


def _scan(
    positions: np.ndarray,
    intensity: np.ndarray,
    placements: list[Placement],
    setup: Setup,
    beams: Beams,
    span: tuple[float, float],
    priors: Priors,
) -> tuple[np.ndarray, Placement]:
    """Return the best point of a coarse scan: the values that the fit starts from, and where."""
    tuned, (along, across) = priors.quantification.thickness_fit, setup.laue_centre
    step = tuned.scan_step_nm
    thicknesses = np.arange(span[0], span[1] + step / 2, step).clip(*span)
    trials = []
    for placement in placements:
        of_placement = 0 if placement == Placement() else tuned.placement_handicap
        for tilt in tuned.scan_tilts_g:
            centre = (along + tilt, across)
            scan = _intensities(setup, beams, centre, placement(positions), thicknesses)
            misfits = np.array([np.std(log_misfit(intensity, simulated)) for simulated in scan])
            handicap = 1 + of_placement + tuned.tilt_handicap_per_g * abs(tilt)
            start = np.zeros(STEPS.size)
            start[THICKNESS], start[TILT] = thicknesses[misfits.argmin()], centre
            trials.append((handicap * misfits.min(), start, placement))
    _, start, placement = min(trials, key=lambda trial: trial[0])
    return start, placement


def scale_error(setup: Setup, grid: Grid, thickness: float, covariance: np.ndarray) -> float:
    """Return the relative error of the simulated dichroism that a fit's covariance implies."""
    q = grid.vectors[:: 1 + len(grid.vectors) // POINTS]
    beams = beams_for(setup, grid, thickness)

    def maps(change: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        tilted = replace(setup, laue_centre=tuple(setup.laue_centre + change[TILT]))
        depth = max(thickness + change[THICKNESS], THINNEST)
        found = site_maps(tilted, beams, q, [depth], EDGES[setup.element].first)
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
