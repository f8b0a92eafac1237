"""The methods of a result: sum rules, maps and figures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..edges.finding import EdgeChoice
from ..exceptions import silenced_warnings
from ..report.markup import Paragraphs
from ..report.methods_text import describe_methods
from . import dichroism, inputs, maps, moment_maps, simulated, stored
from .model_comparison import MomentRequest
from .moments import fit_thickness
from .running import running
from .sum_rules import evaluate_sum_rules

if TYPE_CHECKING:
    from hyperspy.signals import Signal2D
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from .classes import EMCDSignal


class NoRatioError(ValueError, AttributeError):
    """A signal has no ratio. As an `AttributeError` it lets ``hasattr`` and completion work."""


class ResultMethods:
    """Part of `EMCDSignal` and `EMCDImages`."""

    @property
    def ml_ms(self) -> float:
        """The ratio m_l/m_s of a result, or NaN if it has no signal or no defined ratio.

        It follows the latest `sum_rules`. Its errors are in ``metadata.EMCD.Sum_rules``.

        Examples
        --------
        >>> import emcd_hs
        >>> round(emcd_hs.data.bcc_iron("two-beam", 10).extract_emcd().ml_ms, 2)
        0.02
        """
        result = stored.read_result(self)
        if result.sum_rules is None:
            raise NoRatioError(
                "This signal has no ratio. Call extract_emcd() on data, or sum_rules() on a "
                "magnetic spectrum or on a result that was cropped or changed."
            )
        return math.nan if result.is_undetected else result.sum_rules.ratio.value

    def sum_rules(
        self,
        limits: Any = None,
        holes: float | None = None,
        model: Any = None,
        *,
        edge: EdgeChoice = None,
        apertures: Sequence[Any] | None = None,
        thickness: Any = None,
        thickness_error: float | None = None,
        spin_correction: float | None = None,
    ) -> Any:
        """Evaluate one magnetic spectrum, and store the result in ``metadata.EMCD.Sum_rules``.

        A result of one of the extraction methods gets errors too. Any other spectrum, such as an
        XMCD measurement or a cropped result, gets the ratio alone. A result that has moments keeps
        its `holes`, `model` and `spin_correction`, so new limits give new moments.

        ``m_spin`` is the size of the spin. Of a scan or series it is the mean size, in which each
        place counts with its signal; `get_moment_map` has the signs. Without a signal there are no
        moments.

        Parameters
        ----------
        limits : (float, float, float) or SpanROI, optional
            Start, split and end of the integrals in eV. By default both white lines with their
            tails. A span, or two numbers, keep the default split.
        holes : float, optional
            Empty d or f states per atom, for absolute moments in Bohr magnetons.
        model : EMCDSignal, optional
            A simulated cube of the same geometry, which those need too. See `fit_thickness`.
        edge : str or (float, float), optional
            The element, or the energies of both white lines in eV, if they are not found.
        apertures : list, optional
            Where the spectra or scans were recorded, one entry for each and in their order:
            (x, y, radius) in mrad from the direct beam, with x along G, or an ROI on the model's
            axes. A cube needs none.
        thickness : float or image, optional
            In nm, and by default the model's. A scan may have an image, such as
            `get_thickness_map` times the mean free path.
        thickness_error : float, optional
            Its standard error in nm, common to all places. By default that of `fit_thickness`, or
            else 5 % with apertures, and none for a cube, whose map is compared with the model's.
        spin_correction : float, optional
            The sum rule's spin over the true one, such as 0.7 for Fe³⁺. The spin is divided by it;
            the orbital moment and m_l/m_s are not changed.

        Returns
        -------
        DictionaryTreeBrowser
            The stored node.

        Examples
        --------
        >>> import emcd_hs
        >>> cube = emcd_hs.data.bcc_iron("two-beam", 22)
        >>> emcd = cube.extract_emcd()
        >>> emcd.sum_rules((700, 718, 735)).limits
        (700.0, 718.0, 735.0)
        >>> round(emcd.sum_rules(holes=3.39, model=cube).m_spin, 1)
        2.3

        A pair, here cut out of a cube:

        >>> import hyperspy.api as hs
        >>> cube = emcd_hs.data.bcc_iron("two-beam", 12)
        >>> rois = [hs.roi.CircleROI(2.5, y, 0.8) for y in (2.5, -2.5)]
        >>> pair = emcd_hs.as_emcd([roi(cube).nansum() for roi in rois]).extract_emcd()
        >>> round(pair.sum_rules(holes=3.39, model=cube, apertures=rois).m_spin)
        2
        """
        wanted = MomentRequest(holes, model, apertures, thickness, thickness_error, spin_correction)
        return evaluate_sum_rules(self, limits, edge, wanted)

    def fit_thickness(
        self: Any, model: Any, thickness_range: tuple[float, float] = (3.0, 80.0)
    ) -> EMCDSignal:
        """Fit a model's thickness and tilt to the non-magnetic pattern of a cube or of its result.

        Parameters
        ----------
        model : EMCDSignal
            A simulated cube of the right crystal, reflection and voltage. Its thickness does not
            matter, and its tilt only has to be within half of G.
        thickness_range : (float, float)
            Where to search, in nm.

        Returns
        -------
        EMCDSignal
            The model at the fitted values, to pass to `sum_rules`. ``metadata.EMCD.Simulation``
            holds ``thickness`` and ``laue_centre``, and their errors under ``Fit``.

        Examples
        --------
        >>> import emcd_hs
        >>> cube = emcd_hs.data.bcc_iron("two-beam", 18)
        >>> model = cube.fit_thickness(emcd_hs.data.bcc_iron("two-beam", 30), (10, 30))
        >>> round(model.metadata.EMCD.Simulation.thickness)
        18
        """
        result = self
        if self.data.ndim > 1:
            with silenced_warnings():  # they are about a ratio, which is not used here
                result = self.extract_emcd()
        return fit_thickness(stored.read_result(result), model, thickness_range)

    def get_nonmagnetic_spectrum(self) -> EMCDSignal:
        """Return the mean spectrum N(E) without its background, on this result's axis and scale.

        A pixel, or one spectrum of a pair, is this plus its value in `get_emcd_map` times the
        result. If a low loss was given, plural scattering is removed from both.

        Examples
        --------
        >>> import emcd_hs
        >>> emcd = emcd_hs.data.bcc_iron("two-beam", 10).mcr()
        >>> float(emcd.get_nonmagnetic_spectrum().isig[742.5:].data.mean().round(2))
        1.0
        """
        return dichroism.nonmagnetic_spectrum(self)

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

    def get_true_spectrum(self, site: str | None = None) -> EMCDSignal:
        """Return the magnetic spectrum of a simulated cube, against energy in eV, for b/a = 1.

        Parameters
        ----------
        site : str, optional
            The site or element, where each has a spectrum of its own. It has the sign of the spin.

        Examples
        --------
        >>> import emcd_hs
        >>> truth = emcd_hs.data.bcc_iron("two-beam", 10).get_true_spectrum()
        >>> round(truth.sum_rules().ml_ms, 3)
        0.018
        """
        return simulated.true_spectrum(self, site)

    def get_true_map(self, site: str | None = None) -> Signal2D:
        """Return the dichroism b/a of a simulated cube, against q in 1/nm.

        Of a simulated scan or series it is the magnetisation, from −1 to 1.

        Parameters
        ----------
        site : str, optional
            The label of one site. The maps of all sites add up to the whole.

        Examples
        --------
        >>> import emcd_hs
        >>> emcd_hs.data.bcc_iron("two-beam", 10).get_true_map().data.shape
        (57, 97)
        """
        return simulated.true_map(self, site)

    def describe_methods(self) -> str:
        """Return a paragraph for a paper's methods section, followed by its references.

        It gives the data's kind, each correction that was made, the windows and limits in eV, the
        result with the kind of its errors, the checks and the version. Any warnings follow last.
        Only the metadata are read, so it works on a result that was saved and loaded again.

        Examples
        --------
        >>> import emcd_hs
        >>> print(emcd_hs.data.bcc_iron("two-beam", 10).mcr().describe_methods())
        The EMCD spectrum [1] at the Fe L2,3 edge was extracted from ...
        """
        return Paragraphs(describe_methods(stored.read_result(self)))

    def plot_emcd(
        self,
        panels: str | Sequence[str] | None = None,
        ax: Axes | Sequence[Axes] | None = None,
        figsize: float | tuple[float, float] | None = None,
        *,
        letters: bool | str = False,
        heading: bool = True,
    ) -> Figure:
        """Plot a result, and return the figure. Fonts, colours and lines follow ``rcParams``.

        Parameters
        ----------
        panels : str or list of str, optional
            What to draw, in this order. By default what suits the experiment and fits a page.
            Against energy in eV: "spectra", "spectrum" and "integral". Maps: "map", "residual" and
            "intensity". For scans and series: "ratio", "ratio_error", "profile", "loop", "angle",
            "thickness", "moment" and "moment_error". From `plot_diagnostics`: "limits",
            "normalisation", "baseline", "drift", "pattern", "blind_weights", "parts" and
            "symmetry".
        ax : Axes or list of Axes, optional
            Your own axes to draw into, one for each panel. One alone gets "spectrum" by default.
        figsize : float or (float, float), optional
            The width in inches, such as 3.4 for a journal's column, or the width and the height.
            By default the width of ``rcParams["figure.figsize"]``.
        letters : bool or str
            Whether to letter the panels (a), (b) and so on, or the letter to start from.
        heading : bool
            Whether the result and its warnings stand above the panels. Your own axes get none.

        Examples
        --------
        >>> import emcd_hs
        >>> emcd = emcd_hs.data.bcc_iron("two-beam", 10).extract_emcd()
        >>> figure = emcd.plot_emcd(["spectrum", "map"], figsize=3.4, letters=True, heading=False)
        >>> figure.savefig("iron.pdf")
        """
        from ..plotting.result import plot_result
        from .figure_data import result_view

        inputs.switches(heading=heading)
        with running(None):
            return plot_result(result_view(self), panels, ax, figsize, letters, heading)

    def plot_diagnostics(
        self, compare: Sequence[Any] = (), figsize: float | tuple[float, float] | None = None
    ) -> Figure:
        """Plot what a result rests on.

        The panels show the ratio against the limits and the normalisation window in eV, the fitted
        baseline, the drift in pixels, the pattern with its spots and windows, and the checks, as
        far as the method has them.

        Parameters
        ----------
        compare : list of EMCDSignal
            Other results, whose spectra, ratios and warnings are shown beside this one's.
        figsize : float or (float, float), optional
            The width in inches, or the width and the height.

        Examples
        --------
        >>> import emcd_hs
        >>> cube = emcd_hs.data.bcc_iron("three-beam", 10)
        >>> figure = cube.double_difference().plot_diagnostics([cube.mcr(), cube.extract_emcd()])
        """
        from ..plotting.result import plot_diagnostics
        from .figure_data import result_view

        others = compare if isinstance(compare, list | tuple) else [compare]
        return plot_diagnostics(result_view(self), [result_view(o) for o in others], figsize)

    def choose_limits(self) -> tuple[Any, Any]:
        """Plot the spectrum with limits that can be dragged. Each move updates the sum rules.

        It needs an interactive backend, such as ``%matplotlib widget``.

        Returns
        -------
        span : SpanROI
            Start and end, in eV.
        split : Point1DROI

        Examples
        --------
        >>> import emcd_hs
        >>> emcd = emcd_hs.data.bcc_iron("two-beam", 10).extract_emcd()
        >>> span, split = emcd.choose_limits()
        >>> span.right = 735.0
        >>> emcd.metadata.EMCD.Sum_rules.limits
        (695.0, 718.0, 735.0)
        """
        from .interactive import choose_limits

        return choose_limits(self)
