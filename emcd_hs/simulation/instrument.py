"""The description of a microscope and its camera."""

from dataclasses import dataclass

import numpy as np

NOISE_KINDS = ("poisson", "uniform", None)


@dataclass(frozen=True, kw_only=True)
class Instrument:
    """What turns an ideal cube into raw counts. Pass it to `emcd_hs.data.record`.

    The defaults describe an ordinary energy-filtered series with a clean camera.

    Parameters
    ----------
    peak_counts : float
        Electrons in the brightest pixel and channel.
    noise : {"poisson", "uniform", None}
        Counting noise, the paper's noise of up to ±√counts, or none.
    energy_range : (float, float), optional
        First and last energy in eV. By default 50 eV before to 80 eV after the first white line.
    dispersion : float
        Channel width in eV.
    resolution : float
        Full width at half maximum of the energy response, in eV.
    energy_offset : float
        Error of the energy scale in eV.
    non_isochromaticity : float
        Range of the energy shift over the field, in eV.
    background : float
        Height of the power-law background under the first white line, relative to that line.
    exponent, exponent_spread : float
        The power law's exponent, and its range over the field.
    widening : bool
        Whether the pattern widens with energy loss, as Q_z grows.
    drift : (float, float)
        Movement of the pattern along x and y over the whole series, in pixels.
    mean_free_paths : float
        Thickness in inelastic mean free paths, for plural scattering.
    gain : float
        Counts per electron.
    blur : float
        Standard deviation of the camera's point spread, in pixels.
    spikes, hot_pixels, dead_pixels : int
        How many of each.
    beam_stop : float
        Radius in 1/nm of a disc of empty pixels over the transmitted beam.

    Examples
    --------
    >>> import emcd_hs
    >>> camera = emcd_hs.Instrument(peak_counts=2e4, dispersion=1.0, gain=7, blur=1, spikes=40)
    >>> emcd_hs.data.record(emcd_hs.data.bcc_iron("two-beam", 12), camera, seed=0).data.shape
    (57, 97, 131)
    """

    peak_counts: float = 1e5
    noise: str | None = "poisson"
    energy_range: tuple[float, float] | None = None
    dispersion: float = 0.5
    resolution: float = 1.5
    energy_offset: float = 0.0
    non_isochromaticity: float = 0.6
    background: float = 0.5
    exponent: float = 3.0
    exponent_spread: float = 0.3
    widening: bool = True
    drift: tuple[float, float] = (0.0, 0.0)
    mean_free_paths: float = 0.0
    gain: float = 1.0
    blur: float = 0.0
    spikes: int = 0
    hot_pixels: int = 0
    dead_pixels: int = 0
    beam_stop: float = 0.0

    def __post_init__(self) -> None:
        for name in ("peak_counts", "dispersion", "gain"):
            if not 0 < getattr(self, name) < np.inf:
                raise ValueError(f"{name} is {getattr(self, name)}. Give a positive number.")
        for name in (
            *("resolution", "background", "mean_free_paths", "blur"),
            *("spikes", "hot_pixels", "dead_pixels", "beam_stop"),
        ):
            if not 0 <= getattr(self, name) < np.inf:
                raise ValueError(f"{name} is {getattr(self, name)}. Give zero or more.")
        if self.noise not in NOISE_KINDS:
            raise ValueError(f"noise is {self.noise!r}. Choose one of {NOISE_KINDS}.")
        if np.shape(self.drift) != (2,):
            raise ValueError(f"drift is {self.drift}. Give (x, y) in pixels.")
        span = self.energy_range
        if span is not None and (np.shape(span) != (2,) or not span[0] < span[1]):
            raise ValueError(f"energy_range is {span}. Give (first, last) in eV, ascending.")
