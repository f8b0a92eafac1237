"""The methods of a result that give its maps."""

from __future__ import annotations

from typing import TYPE_CHECKING

from . import maps, moment_maps, stored
from .running import running

if TYPE_CHECKING:
    from hyperspy.signals import Signal2D

    from .classes import EMCDSignal


class MapMethods:
    """Part of `EMCDSignal` and `EMCDImages`."""

    def get_emcd_map(self, role: str | bool | None = None, smoothed: bool = True) -> Signal2D:
        """Return the EMCD contrast: each pixel's dichroism over its edge intensity, without a unit.

        A pixel holds the non-magnetic spectrum plus its value times this result. Pixels that were
        left out are NaN. For a pair, a line or a series the map is a `Signal1D`.

        For a cube this is b(q), whose zero and scale the data do not fix. For scans and series it
        is the signed c(s), with its variance in ``metadata.Signal.Noise_properties.variance``. That
        is positive where the first aperture minus the second has L3 negative, and fades to zero
        where the element does. It has the data's own resolution, unless `bins` or `regions` was
        given. It follows the thickness and tilt as well as the magnetisation; `get_moment_map`
        divides the thickness out.

        Parameters
        ----------
        role : {"angle", "place", "condition", "cell"}, optional
            "angle" gives b(q) of a scan or series, and the next two c(s) at its own resolution.
            With a lattice, "cell" gives c over one magnetic period, starting on a plane.
        smoothed : bool
            Whether `extract_emcd`'s b(q) is smoothed as far as its noise calls for. No other map
            is. It may also be given as the only argument.

        Examples
        --------
        >>> import emcd_hs
        >>> emcd_hs.data.bcc_iron("two-beam", 10).mcr().get_emcd_map()
        <Signal2D, title: EMCD contrast, dimensions: (|97, 57)>
        """
        if role is not None and not isinstance(role, str):
            role, smoothed = None, bool(role)
        return maps.emcd_map(self, role, smoothed)

    def get_moment_map(self) -> tuple[Signal2D, Signal2D]:
        """Return the signed spin moment of a scan or series and its error, in Bohr magnetons.

        Call `sum_rules` with a model first. The EMCD contrast is divided by the apertures'
        coefficient at each place's thickness. The spin is per atom of the element, and positive
        along the model's magnetisation. It has the data's own resolution, unless `bins` or
        `regions` was given.

        Returns
        -------
        spin, error : Signal2D
            NaN where the element is absent, or the coefficient may be zero. The error is the total
            one. Only its noise falls when places are averaged, and the variance of that is in the
            spin's ``metadata.Signal.Noise_properties.variance``.

        Examples
        --------
        >>> import emcd_hs, numpy as np
        >>> model = emcd_hs.data.bcc_iron("two-beam", 10)
        >>> counts = 1e6 * model.data[[48, 8], 68, None, None] * np.ones((1, 4, 6, 1))
        >>> counts = np.random.default_rng(0).poisson(counts)
        >>> emcd = emcd_hs.as_emcd(list(counts), energy=model.axes_manager[-1].axis).extract_emcd()
        >>> apertures = [(4.86, 4.86, 0.2), (4.86, -4.86, 0.2)]
        >>> _ = emcd.sum_rules(holes=3.39, model=model, apertures=apertures, thickness=10)
        >>> spin, error = emcd.get_moment_map()
        >>> round(float(spin.data.mean()))
        2
        """
        return moment_maps.moment_maps(self)

    def get_thickness_map(self) -> Signal2D:
        """Return the thickness t/λ at each place of a scan or series, in mean free paths.

        It is the logarithm of the low loss's counts over those of its zero-loss peak, as a mean
        over the passes and on the first scan's pixels. Multiply it by the mean free path for nm.

        Examples
        --------
        >>> import emcd_hs
        >>> scans, low_loss = emcd_hs.data.experiment("two scans", (16, 24), seed=0)
        >>> scans.extract_emcd(low_loss).get_thickness_map()
        <Signal2D, title: Thickness in mean free paths, dimensions: (|24, 16)>
        """
        return moment_maps.thickness_map(stored.read_result(self))

    def get_intensity_map(self) -> Signal2D:
        """Return the edge's intensity above its background, relative to the highest.

        For a scan or series that is the element's map. For a cube it is the pattern over q.

        Examples
        --------
        >>> import emcd_hs
        >>> emcd_hs.data.bcc_iron("two-beam", 10).mcr().get_intensity_map()
        <Signal2D, title: Edge intensity, dimensions: (|97, 57)>
        """
        return moment_maps.intensity_map(stored.read_result(self))

    def get_residual_map(self, units: str = "step") -> Signal2D:
        """Return how far each pixel is from the model.

        Parameters
        ----------
        units : {"step", "noise"}
            "step" gives √Σ(data − model)² in units of the pixel's post-edge step, which is largest
            where the counts are fewest. "noise" gives the RMS residual over that of the noise: a
            good fit is flat and near 1, and a bad one shows where it fails.

        Examples
        --------
        >>> import emcd_hs
        >>> residual = emcd_hs.data.bcc_iron("two-beam", 10).mcr().get_residual_map()
        >>> bool(residual.data.max() < 0.01)
        True
        """
        return maps.residual_map(stored.read_result(self), units)

    def get_ratio_map(self, *, errors: str = "statistical") -> tuple[Signal2D, Signal2D]:
        """Return m_l/m_s and its error in the bins or regions of a scan, or in each step.

        They follow the limits of the latest `sum_rules`. Both have no unit, and are NaN where no
        signal was detected or the dose leaves the ratio unbounded. For bins and ROIs they have the
        scan's full size, and every pixel repeats its region's value. Along a `Line2DROI` they have
        one value for each point.

        Parameters
        ----------
        errors
            "statistical" gives the standard error from noise. "systematic" gives that of the
            baseline and the corrections, which does not fall when regions are averaged. "total"
            adds the two in quadrature.

        Examples
        --------
        >>> import emcd_hs, numpy as np
        >>> cube = emcd_hs.data.bcc_iron("two-beam", 10)
        >>> counts = 1e6 * cube.data[[48, 8], 68, None, None] * np.ones((1, 4, 6, 1))
        >>> counts = np.random.default_rng(0).poisson(counts)
        >>> scans = emcd_hs.as_emcd(list(counts), energy=cube.axes_manager[-1].axis)
        >>> ratio, error = scans.extract_emcd(bins=2).get_ratio_map()
        >>> ratio.data.shape
        (4, 6)
        """
        with running(None):
            return maps.ratio_maps(self, errors)

    def get_region_spectra(self) -> EMCDSignal:
        """Return the magnetic spectrum of each bin, region or step, against energy in eV.

        Each is on this result's scale, and has the sign of its region's map. Where a region holds
        both domains they add, with the sign of the larger.

        Examples
        --------
        >>> import emcd_hs
        >>> scans, low_loss = emcd_hs.data.experiment("two scans", (16, 24), seed=0)
        >>> scans.extract_emcd(low_loss, bins=(12, 4)).get_region_spectra().data.shape[:2]
        (4, 2)
        """
        with running(None):
            return maps.region_spectra(self)
