"""Absolute moments: the measured dichroism against a simulated one."""

from dataclasses import dataclass

import numpy as np

from ..edges.limits import Limits
from ..edges.sum_rules import FIRST_LINE_SHARE, MOMENT_SCALE, SPIN_COEFFICIENTS, integration_weights
from ..edges.table import LIFETIMES, Edge
from ..exceptions import warn
from ..model.errors import Ratio
from ..model.priors import Priors
from ..simulation.bloch import SiteMaps
from ..simulation.cubes import Grid
from .registration import Pattern, place, sample_grid

MATCH = 0.9  # least correlation of the two maps, once noise is allowed for
STEP_DOUBT = 0.06  # of r: placing the steps at the maxima instead of the onsets changes it so
STEP_WINDOW = 6.0  # eV at the end of the limits, where the step's height is read
POOR_SPIN_RULE = ("Sc", "Ti", "V", "Cr", "Mn")


@dataclass(frozen=True)
class MapFit:
    """measured = slope·(b/a) + offset; `doubt` is the slope's relative error from the mismatch."""

    slope: float
    offset: float
    doubt: float
    correlation: float


def warn_if_spin_rule_is_poor(edge: Edge) -> None:
    if edge.lines == "M4,5":
        cause = "The magnetic dipole term is large in the rare earths, and their lines can mix"
    elif edge.element in POOR_SPIN_RULE:
        cause = "The two lines mix in the early 3d metals, by over 30 % of the spin for Mn"
    else:
        return
    warn(
        f"The spin sum rule is poor for {edge.name}. {cause}. m_s and m_l/m_s are effective values "
        "that need a correction factor from theory."
    )


def fit_map(
    pattern: Pattern, grid: Grid, maps: SiteMaps, g_length: float, priors: Priors
) -> MapFit:
    """Resample the model to the measured pixels, and regress one map on the other."""
    a = maps.nonmagnetic.sum(axis=0)
    positions, weights, measured = pattern.points(8000)
    q = place(pattern, grid, a, g_length, priors)(positions)
    simulated = sample_grid(maps.magnetic.sum(axis=0) / a, grid, q)
    inside = np.isfinite(simulated)
    if inside.sum() < 20:
        raise ValueError("The model covers too little of the measured pattern. Raise its extent.")
    weights, measured, simulated = weights[inside], measured[inside], simulated[inside]
    weights = weights / weights.sum()
    x, y = simulated - weights @ simulated, measured - weights @ measured
    if not weights @ x**2 > 1e-10:
        raise ValueError("The model has no dichroism. Check its magnetisation and its spins.")
    slope = (weights * x) @ y / (weights @ x**2)
    # Noise differs from pixel to pixel and a mismatch does not, which tells the two apart.
    residual = np.sqrt(weights) * (y - slope * x)
    mismatch = np.sqrt(max(residual[3:] @ residual[:-3], 0) / (slope**2 * weights @ x**2))
    correlation = float(1 / np.hypot(1, mismatch))
    if correlation < MATCH:
        warn(
            f"The measured EMCD map does not match the model's (correlation {correlation:.3f}), so "
            "the moments are not to be trusted. Check the model's geometry, and fit its thickness "
            "and tilt with fit_thickness()."
        )
    offset = weights @ measured - slope * weights @ simulated
    return MapFit(float(slope), float(offset), float(mismatch / 2), correlation)


def white_line_area(energy: np.ndarray, spectrum: np.ndarray, edge: Edge, limits: Limits) -> float:
    """Return r, the integral of both white lines above a double step placed at their onsets."""
    rising = (energy > edge.first - 8) & (energy <= edge.first + 0.5)
    flank = np.maximum.accumulate(spectrum[rising])
    onset = edge.first - np.interp(flank[-1] / 2, flank, energy[rising]) if flank.size > 1 else 0
    share = FIRST_LINE_SHARE[edge.lines]
    distance = energy - np.array([[edge.first], [edge.second]])
    widths, shares = np.array(LIFETIMES)[:, None], np.array([share, 1 - share])
    steps = shares @ (0.5 + np.arctan((distance + 0.85 * onset) / widths) / np.pi)
    tails = shares @ (widths / np.pi / (distance**2 + widths**2))
    whole = integration_weights(energy, limits[0], limits[2])
    end = integration_weights(
        energy, max(limits[2] - STEP_WINDOW, limits[2] - (limits[2] - edge.second) / 3), limits[2]
    )
    # Two equations for the step's height and the lines' area, whose tails reach the end too.
    system = [[whole @ steps, 1.0], [end @ steps, end @ tails]]
    return float(np.linalg.solve(system, [whole @ spectrum, end @ spectrum])[1])


def moments(
    ratio: Ratio, edge: Edge, holes: float, area: float, fit: MapFit, model_doubt: float
) -> dict[str, float]:
    """Return m_spin and m_orbital in Bohr magnetons, with their errors, by their metadata names."""
    of_p, of_q = SPIN_COEFFICIENTS[edge.lines]
    factor = MOMENT_SCALE[edge.lines] * holes * abs(fit.slope) / area
    operator = factor * np.array([[of_p, -of_q], [0, 2]])
    spin = abs(operator[0] @ [ratio.p, ratio.q])
    orbital = ratio.ml_ms * spin
    relative = float(np.linalg.norm([STEP_DOUBT, fit.doubt, model_doubt]))
    # An error of the baseline moves q, which is half of the ratio's numerator.
    baseline = (ratio.systematic or 0) * spin
    found = {
        "m_spin": spin,
        "m_orbital": orbital,
        "m_spin_systematic": np.hypot(relative * spin, baseline * of_q / 2),
        "m_orbital_systematic": np.hypot(relative * orbital, baseline),
    }
    if ratio.covariance is not None:
        variances = np.diag(operator @ ratio.covariance @ operator.T)
        found["m_spin_std"], found["m_orbital_std"] = np.sqrt(variances)
    return {name: float(value) for name, value in found.items()}
