"""Plural scattering: its removal from one spectrum, and its signs in the post-edge."""

from dataclasses import dataclass

import numpy as np

from ..edges.plasmon import plasmon
from ..edges.windows import Windows, within
from ..model.priors import Priors
from .losses import Losses

BIN = 1.0  # eV; plasmons are over ten times wider, so the correction needs no finer grid
# eV after the second line: the dip between the two lines' plasmon echoes, the second echo, and
# beyond.
DIP, ECHO, BEYOND = (12.0, 17.0), (20.0, 27.0), (38.0, 48.0)
THIN = (0.004, 0.02)  # the most that a thin post-edge bulges, or rises if BEYOND is missing


@dataclass(frozen=True)
class Deconvolution:
    """The linear map s → s − echo·(gather·s), which leaves single scattering."""

    echo: np.ndarray
    gather: np.ndarray

    def __call__(self, spectra: np.ndarray) -> np.ndarray:
        return spectra - spectra @ self.gather.T @ self.echo.T

    def adjoint(self, weights: np.ndarray) -> np.ndarray:
        return weights - weights @ self.echo @ self.gather


def typical_losses(mean_free_paths: float) -> Losses:
    """Return the losses of a Drude plasmon, to all orders."""
    loss = np.arange(0, 256, BIN)
    drude = plasmon(loss)
    plural = np.fft.irfft(np.expm1(mean_free_paths * np.fft.rfft(drude / drude.sum(), 1024)))
    return Losses(loss + BIN / 2, np.cumsum(plural[: loss.size]))


def deconvolution(
    energy: np.ndarray, losses: Losses, windows: Windows, priors: Priors
) -> Deconvolution:
    """Return the operator for spectra that are zero well before the edge.

    A loss only moves intensity upwards, so the system is triangular. Unlike a Fourier ratio it
    needs no extrapolation, does not wrap around, and does not amplify noise.
    """
    start, stop = max(energy[0], windows.pre_edge[1] - 10), windows.post_edge[1]
    borders = np.arange(start, stop + BIN, BIN)
    cells = np.concatenate([energy[:1], (energy[1:] + energy[:-1]) / 2, energy[-1:]])
    gather = np.diff(np.clip(cells, borders[:-1, None], borders[1:, None]), axis=1) / BIN

    def echo_at(points: np.ndarray) -> np.ndarray:
        reached = np.interp(points[:, None] - borders, losses.energy, losses.cumulative, left=0)
        return -np.diff(reached, axis=1)

    system = np.eye(len(gather)) + np.tril(echo_at(borders[:-1] + BIN / 2))
    return Deconvolution(echo_at(energy), np.linalg.solve(system, gather))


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
    usable = within(energy, windows.post_edge)
    dip, echo, beyond = (
        usable & within(energy - windows.edge.second, window) for window in (DIP, ECHO, BEYOND)
    )
    if dip.sum() < 2 or echo.sum() < 2 or not edge_only[echo].mean() > 0:
        return 0.0
    contrast, limit = echo / echo.sum() - dip / dip.sum(), THIN[1]
    if beyond.sum() >= 2:
        slope = beyond / beyond.sum() - dip / dip.sum()
        contrast, limit = contrast - slope * (contrast @ energy) / (slope @ energy), THIN[0]
    contrast /= edge_only[echo].mean()
    noise = np.std(np.diff(edge_only[usable], 2)) / np.sqrt(6) * np.linalg.norm(contrast)
    bulge = contrast @ edge_only
    if (abs(bulge) if signed and beyond.sum() >= 2 else bulge) < limit + 3 * noise:
        return 0.0
    trial = 0.3
    left = contrast @ deconvolution(energy, typical_losses(trial), windows, priors)(edge_only)
    return float(np.clip(trial * abs(bulge) / max(bulge - left, 1e-3), 0 if signed else 0.1, 0.5))
