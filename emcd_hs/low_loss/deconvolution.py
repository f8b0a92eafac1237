"""Plural scattering: its removal from one spectrum, and its signs in the post-edge.

    measured = single + losses ∗ single,

where ∗ is a convolution, and the losses are the low loss without its zero-loss peak, over the area
of that peak. The second term is the echo.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_triangular, toeplitz

from ..edges.windows import Windows, within
from ..model.priors import Priors
from ..model.shapes import plasmon_echoes
from ..scatter import KINK_NOISE
from .losses import Losses

CELL_EV = 1.0  # plasmons are over ten times wider, so the echo needs no finer grid


@dataclass(frozen=True)
class Deconvolution:
    """The linear map s → s − echo·(gather·s), which leaves single scattering.

    Attributes
    ----------
    echo
        (channels, cells): the echo of each cell of single scattering.
    gather
        (cells, channels): what takes a measured spectrum to its single scattering in those cells.
    """

    echo: np.ndarray
    gather: np.ndarray

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        return spectra - spectra @ self.gather.T @ self.echo.T

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        """Return the weights on a measured spectrum that equal these on the deconvolved one."""
        return weights - weights @ self.echo @ self.gather


def deconvolution(
    energy: np.ndarray, losses: Losses, windows: Windows, priors: Priors
) -> Deconvolution:
    """Return the operator for spectra that are zero well before the edge.

    A loss only moves intensity upwards, so the system is triangular. Unlike a Fourier ratio it
    needs no extrapolation, does not wrap around, and does not amplify noise.
    """
    windows = windows.from_lowest_edge
    start = max(energy[0], windows.pre_edge[1] - priors.baseline.deconvolution_lead_ev)
    borders = np.arange(start, windows.post_edge[1] + CELL_EV, CELL_EV)
    channel_borders = np.concatenate([energy[:1], (energy[1:] + energy[:-1]) / 2, energy[-1:]])
    overlaps = np.diff(np.clip(channel_borders, borders[:-1, None], borders[1:, None]), axis=1)

    def losses_up_to(loss: np.ndarray) -> np.ndarray:
        return np.interp(loss, losses.energy, losses.cumulative, left=0)

    # A cell's echo at an energy is made by the losses that lead there from between its borders.
    reached = losses_up_to(energy - borders[:, None])
    echo = (reached[:-1] - reached[1:]).T
    # At the centres of the cells, that depends only on how many cells lie between.
    by_distance = np.diff(losses_up_to(CELL_EV * (np.arange(borders.size) - 0.5)))
    by_distance[0] += 1  # the single scattering itself
    gather = solve_triangular(
        toeplitz(by_distance), overlaps / CELL_EV, lower=True, check_finite=False
    )
    return Deconvolution(echo=echo, gather=gather)


def echo_in_post_edge(
    energy: np.ndarray,
    edge_only: np.ndarray,
    windows: Windows,
    priors: Priors,
    signed: bool = False,
) -> float:
    """Return the mean free paths that would explain a bulge in the post-edge, or 0 if it has none.

    This only bounds the error: the edge's own fine structure can make the same bulge. With
    `signed`, a dip counts too, as too strong a deconvolution leaves one.
    """
    own = priors.baseline
    post_edge = within(energy, windows.post_edge)
    after, values = energy[post_edge] - windows.edge.second, edge_only[post_edge]

    def mean_over(window: tuple[float, float]) -> np.ndarray | None:
        inside = within(after, window)
        count = np.count_nonzero(inside)
        return inside / count if count >= 2 else None

    dip, top, beyond = map(mean_over, (own.echo_dip_ev, own.echo_top_ev, own.echo_beyond_ev))
    if dip is None or top is None or not top @ values > 0:
        return 0.0
    # The bulge is the rise from the dip to the top of the echo, relative to the level there. If the
    # data reach beyond the echo, the post-edge's own slope is taken out.
    contrast, thin = top - dip, own.thin_rise
    if beyond is not None:
        slope = (beyond - dip) / ((beyond - dip) @ after)
        contrast, thin = contrast - (contrast @ after) * slope, own.thin_bulge
    contrast /= top @ values
    bulge = contrast @ values
    # A second difference has six times the variance of a channel.
    noise = np.std(np.diff(values, 2)) / KINK_NOISE * np.linalg.norm(contrast)
    size = abs(bulge) if signed and beyond is not None else bulge
    if size < thin + own.bulge_significance * noise:
        return 0.0

    onset = np.where(energy > windows.pre_edge[1], edge_only, 0)
    per_mean_free_path = contrast @ plasmon_echoes(energy, onset)[0, post_edge]
    thickness = size / max(per_mean_free_path, 1e-12)
    least = 0.0 if signed else own.least_bulge_mean_free_paths
    return float(np.clip(thickness, least, own.most_bulge_mean_free_paths))
