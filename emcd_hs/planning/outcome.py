"""A plan, as numbers, in words and as a figure."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from ..model.priors import PRIORS
from ..report.methods_steps import joined
from ..signals.simulated import simulation_inputs
from ..simulation.instrument import Instrument

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from ..signals import EMCDSignal


@dataclass(frozen=True)
class SitePlan:
    """The setting that separates an element's sites best. `Plan` documents its fields."""

    thickness: float
    laue_centre: tuple[float, float]
    apertures: list[list[tuple[float, float, float]]]
    coefficients: dict[str, tuple[float, ...]]
    spin_errors: dict[str, float]
    scan: np.ndarray = field(repr=False)

    def __str__(self) -> str:
        sites, tuned = joined(list(self.spin_errors)), PRIORS.quantification.apertures
        if max(self.spin_errors.values()) > PRIORS.sites.no_separation:
            return (
                f"None of these settings separates {sites}. Try more thicknesses and tilts, or a "
                "reflection whose planes hold the sites in other proportions."
            )
        pairs = [f"({x:z.1f}, ±{y:.1f}; {radius:.1f})" for (x, y, radius), _ in self.apertures]
        errors = [f"{100 * error:.0f} %" for error in self.spin_errors.values()]
        return (
            f"To separate {sites}: {self.thickness:g} nm, with the Laue circle centre at "
            f"{self.laue_centre[0]:g} G.\n"
            f"Pairs, as (along, across the row; semi-angle): {joined(pairs)} mrad.\n"
            f"The setting leaves {joined(errors)} of error in their spins, with the thickness "
            f"known to {100 * tuned.thickness_error:g} %."
        )


@dataclass(frozen=True)
class Plan:
    """The best setting that `plan` found, and the dose that it needs.

    Attributes
    ----------
    thickness : float
        In nm.
    laue_centre : (float, float)
        The tilt, in units of G.
    aperture_centre : (float, float)
        The best place for an aperture, in 1/nm. Its partner lies at the opposite qy.
    aperture_radius : float
        In 1/nm.
    aperture_efficiency : float
        The signal-to-noise ratio of that pair, relative to the whole cube's.
    error : float
        The wanted standard error of m_l/m_s.
    peak_counts, total_counts : float
        Electrons needed for it: in the brightest pixel and channel of `cube`'s grid, and in all.
    thicknesses, tilts, signal_to_noise : ndarray
        The scan, in nm and G, and its result as (tilts, thicknesses) with a maximum of 1.
    cube, instrument
        Pass them to `emcd_hs.data.record` to rehearse the measurement.
    aperture_centre_mrad, aperture_radius_mrad, tilt_mrad
        The aperture's centre and semi-angle, and the tilt along the row, in mrad.
    beam_current : float or None
        On the sample, in pA. Without it there are no times.
    series_time, aperture_time : float or None
        Seconds of exposure for the wanted error: of a whole energy-filtered series, and of each of
        the two spectra through the apertures. They are estimates, good to a factor of about two.
    sites
        None unless the element has several sites. It then has the ``thickness``, ``laue_centre``
        and ``apertures`` that separate them best, the last as `resolve_sites` takes them. By site,
        it has each pair's difference of ``coefficients``, and the relative ``spin_errors`` that
        thickness, tilt, placing and chemistry leave at any dose. ``scan`` is the worst site's error
        with noise, as (tilts, thicknesses).

    Examples
    --------
    >>> import emcd_hs
    >>> quick = {"tilts": [0.5], "shape": (15, 25)}
    >>> best = emcd_hs.plan("Fe", zone_axis=(0, 1, 6), reflection=(2, 0, 0), **quick)
    >>> rehearsal = emcd_hs.data.record(best.cube, best.instrument).extract_emcd()
    """

    thickness: float
    laue_centre: tuple[float, float]
    aperture_centre: tuple[float, float]
    aperture_radius: float
    aperture_efficiency: float
    error: float
    peak_counts: float
    total_counts: float
    thicknesses: np.ndarray = field(repr=False)
    tilts: np.ndarray = field(repr=False)
    signal_to_noise: np.ndarray = field(repr=False)
    cube: EMCDSignal = field(repr=False)
    instrument: Instrument = field(repr=False)
    beam_current: float | None = None
    series_time: float | None = None
    aperture_time: float | None = None
    sites: SitePlan | None = None

    @property
    def aperture_centre_mrad(self) -> tuple[float, float]:
        x, y = self.aperture_centre
        return self._mrad * x, self._mrad * y

    @property
    def aperture_radius_mrad(self) -> float:
        return self._mrad * self.aperture_radius

    @property
    def tilt_mrad(self) -> float:
        return self._mrad * self.laue_centre[0] * simulation_inputs(self.cube)[0].g_length

    @property
    def _mrad(self) -> float:
        """The angle that 1/nm stands for."""
        return 1e3 / simulation_inputs(self.cube)[0].k

    def __str__(self) -> str:
        x, y = self.aperture_centre_mrad
        lines = [
            f"Best: {self.thickness:g} nm, with the Laue circle centre at {self.laue_centre[0]:g} "
            f"G ({self.tilt_mrad:.1f} mrad of tilt along the row).",
            f"Apertures: semi-angle {self.aperture_radius_mrad:.1f} mrad, at {x:z.1f} mrad along "
            f"the row and ±{y:.1f} mrad across it.",
            f"They reach {100 * self.aperture_efficiency:.0f} % of the whole pattern's "
            "signal-to-noise ratio.",
            f"Dose for m_l/m_s to ± {self.error:g} (stat.): {_count(self.total_counts)} electrons "
            f"in the cube, {_count(self.peak_counts)} in its brightest pixel and channel.",
        ]
        if self.series_time is not None and self.aperture_time is not None:
            lines.append(
                f"Time at {self.beam_current:g} pA: about {_time(self.series_time)} for a series "
                f"of patterns, or {_time(self.aperture_time)} through each aperture."
            )
        return "\n".join([*lines, *([str(self.sites)] if self.sites else [])])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def plot(self) -> Figure:
        """Plot the scan over thickness in nm and tilt in G, and the best map with its apertures.

        With several sites, a third panel shows how well each setting separates them.

        Examples
        --------
        >>> import emcd_hs
        >>> quick = {"tilts": [0, 0.5], "thicknesses": [8, 16], "shape": (15, 25)}
        >>> best = emcd_hs.plan("Ni", zone_axis=(0, 1, 6), reflection=(2, 0, 0), **quick)
        >>> figure = best.plot()
        """
        from ..plotting.plan import plot_plan

        grid = simulation_inputs(self.cube)[1]
        return plot_plan(
            str(self).splitlines(),
            self.thicknesses,
            self.tilts,
            self.signal_to_noise,
            (self._mrad * grid.qy, self._mrad * grid.qx),
            self.cube.get_true_map().data,
            (*self.aperture_centre_mrad, self.aperture_radius_mrad),
            self.sites.scan if self.sites else None,
        )


def _count(number: float) -> str:
    """Return two digits and a word, such as "63 million"."""
    rounded = float(f"{number:.2g}")
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if rounded >= size:
            return f"{rounded / size:g} {word}"
    return f"{rounded:,g}".replace(",", " ")


def _time(seconds: float) -> str:
    text = f"{_count(seconds)} s"
    return f"{text} ({_count(seconds / 60)} min)" if seconds > 180 else text
