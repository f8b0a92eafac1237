"""The methods of a result: sum rules, spectra, text and figures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from ..edges.finding import EdgeChoice
from ..exceptions import silenced_warnings
from ..report.markup import Paragraphs
from ..report.methods_text import describe_methods
from . import dichroism, inputs, simulated, stored
from .map_methods import MapMethods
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


class ResultMethods(MapMethods):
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
        its `holes`, its `spin_correction` and its comparison with the model, so new limits give new
        moments. A new thickness or new apertures need the `model` again.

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
            else 5 % of each place's with apertures, and none for a cube, whose map is compared with
            the model's.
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
