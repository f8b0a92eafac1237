"""The white lines' area r: what the ordinary edge holds above its continuum.

    continuum = h · steps(E) · (E / end)^(−p)

The steps lie at the two lines' onsets. Their height h is read at the end of the limits, and the
exponent p of their fall in the post-edge.
"""

import math

import numpy as np

from ..edges.limits import Limits
from ..edges.sum_rules import FIRST_LINE_SHARE, integration_weights
from ..edges.table import LIFETIMES, Edge
from ..edges.windows import Window, within
from ..model.priors import Priors
from ..model.priors.quantification import MomentPriors
from ..model.shapes import plasmon_echoes
from .moments import Estimate


def white_line_area(
    energy: np.ndarray,
    spectrum: np.ndarray,
    edge: Edge,
    limits: Limits,
    priors: Priors,
    post_edge: Window | None = None,
) -> Estimate:
    """Return r, with the systematic error that the continuum leaves in it.

    `post_edge` is a range without other edges or plural scattering. Without one, p is taken as 0.
    """
    tuned, (start, _, end) = priors.quantification.moments, limits
    lead, share = _lead(energy, spectrum, edge, tuned), FIRST_LINE_SHARE[edge.lines]
    distance = energy - np.array([[edge.first], [edge.second]])
    widths, shares = np.array(LIFETIMES)[:, None], np.array([share, 1 - share])
    steps = shares @ (0.5 + np.arctan((distance + lead) / widths) / np.pi)
    tails = shares @ (widths / np.pi / (distance**2 + widths**2))
    window = min(tuned.step_window_ev, tuned.step_window_share * (end - edge.second))
    whole, last = (integration_weights(energy, low, end) for low in (start, end - window))

    def height_and_area(exponent: float) -> list[float]:
        """Solve two equations for both, since the lines' tails reach the end too."""
        continuum = steps * (np.maximum(energy, start) / end) ** -exponent
        system = [[whole @ continuum, 1.0], [last @ continuum, last @ tails]]
        return np.linalg.solve(system, [whole @ spectrum, last @ spectrum]).tolist()

    exponent, exponent_error = 0.0, tuned.fall_exponent
    if post_edge is not None:
        beyond = within(energy, (edge.second + tuned.continuum_from_ev, post_edge[1]))
        level = (spectrum - height_and_area(0)[1] * tails)[beyond] / steps[beyond]
        exponent, exponent_error = _fall(energy[beyond], level, tuned)
    height, area = height_and_area(exponent)
    if not area > 0:
        raise ValueError(
            f"The {edge.name} lines have no area above their step. Check that the sample holds "
            f"{edge.element}, and the background."
        )
    of_onsets = height * lead
    of_height = tuned.continuum_structure * height * (whole @ steps)
    of_fall = height_and_area(exponent + exponent_error)[1] - area
    return Estimate(area, systematic=math.hypot(of_onsets, of_height, of_fall))


def _lead(energy: np.ndarray, spectrum: np.ndarray, edge: Edge, tuned: MomentPriors) -> float:
    """Return how many eV before a line's maximum its step lies."""
    rising = within(
        energy, (edge.first - tuned.flank_reach_ev, edge.first + tuned.flank_overshoot_ev)
    )
    flank = np.maximum.accumulate(spectrum[rising])
    half_height = np.interp(flank[-1] / 2, flank, energy[rising]) if flank.size > 1 else edge.first
    return float(tuned.step_position * (edge.first - half_height))


def _fall(energy: np.ndarray, level: np.ndarray, tuned: MomentPriors) -> tuple[float, float]:
    """Return p and its error. A short or noisy continuum leaves it near 0, with its usual size."""
    if energy.size < tuned.least_continuum_channels or not level.mean() > 0:
        return 0.0, tuned.fall_exponent
    x, y = np.log(energy) - np.log(energy).mean(), level / level.mean() - 1
    slope = x @ y / (x @ x)
    # Noise averages out, and the fine structure at the two ends does not.
    variance = np.var(y - slope * x) / (x @ x) + 2 * (tuned.continuum_structure / np.ptp(x)) ** 2
    trust = tuned.fall_exponent**2 / (tuned.fall_exponent**2 + variance)
    return float(-trust * slope), math.sqrt(trust * variance)


def plural_error(
    energy: np.ndarray,
    spectrum: np.ndarray,
    edge: Edge,
    limits: Limits,
    thickness: float,
    priors: Priors,
) -> float:
    """Return the fraction of the moments that is due to plural scattering, if that was left in.

    The plasmon's echo lifts the step and so lowers r. It is too flat to be seen in the spectrum,
    and is taken from the thickness in nm.
    """
    paths = thickness / priors.quantification.moments.mean_free_path_nm
    single = spectrum - paths * plasmon_echoes(energy, spectrum * (energy >= limits[0]))[0]
    as_it_is, without = (
        white_line_area(energy, s, edge, limits, priors).value for s in (spectrum, single)
    )
    return abs(1 - as_it_is / without)
