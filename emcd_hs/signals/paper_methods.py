"""The paper's three methods."""

from __future__ import annotations

import re
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..align.row import Row, find_row
from ..edges.finding import EdgeChoice
from ..estimator.result import Result
from ..model.priors import PRIORS
from ..paper import differences
from ..paper.conventional import BackgroundKind, RawPair, check_pre_edge, conventional_difference
from ..paper.curve_resolution import resolve_curves
from ..paper.survey import PaperInput, paper_input
from . import decomposition, inputs
from .finishing import finish
from .provenance import with_provenance
from .rois import inside_roi, is_roi
from .running import running, warn_of
from .spectra import Spectra

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal


class PaperMethods:
    """Part of `EMCDSignal` and `EMCDImages`."""

    @with_provenance
    def mcr(
        self,
        *,
        post_edge: Any = None,
        edge: EdgeChoice = None,
        limits: Any = None,
        smoothness: float | str = "auto",
        mask: Any = None,
        show_progressbar: bool | None = None,
    ) -> EMCDSignal:
        """Extract the magnetic spectrum by the paper's multivariate curve resolution.

        The data must have no background: see `preprocess`. Post-edge normalisation adds about
        +0.01 to the ratio, as in the paper; `extract_emcd` does not have that offset. The two
        components and their loadings are left in this signal's ``learning_results``.

        Parameters
        ----------
        post_edge : (float, float), float or SpanROI, optional
            The normalisation window in eV, or its width at the end of the axis. By default 2.5 eV.
        smoothness : "auto" or float
            See `emcd_hs.SmoothNMF`.
        edge, limits, mask, show_progressbar
            As in `extract_emcd`.

        Returns
        -------
        EMCDSignal
            Half the difference of the normalised components, with L3 negative. Its map is the
            difference of their coefficients.

        Examples
        --------
        >>> import emcd_hs
        >>> emcd = emcd_hs.data.bcc_iron("three-beam", 30).mcr()
        >>> round(emcd.metadata.EMCD.Sum_rules.ml_ms, 2)
        0.03
        """
        # scikit-learn takes half a second to import, and only this method needs it.
        from .smooth_nmf import SmoothNMF

        with running(show_progressbar) as issued:
            spectra, source = _paper_input(self, post_edge, edge, mask)
            estimator = SmoothNMF(smoothness=smoothness)
            factors = decomposition.decompose(source.working, estimator)
            resolved = resolve_curves(source, factors, estimator.channel_weights_, PRIORS)
            fit = {
                "smoothness": tuple(estimator.smoothness_.tolist()),
                "iterations": estimator.n_iter_,
            }
            found = replace(resolved.result, settings=resolved.result.settings | fit)
            result = finish(self, spectra, found, source.working, "mcr", limits, issued)
            decomposition.store_decomposition(
                self, spectra, source.working.channels, resolved.factors, resolved.loadings
            )
            return result

    @with_provenance
    def double_difference(
        self,
        window: Any = "thales",
        *,
        centre: Any = None,
        g: Any = None,
        post_edge: Any = None,
        edge: EdgeChoice = None,
        limits: Any = None,
        mask: Any = None,
        show_progressbar: bool | None = None,
    ) -> EMCDSignal:
        """Extract the magnetic spectrum from four windows mirrored along and across the row.

        It needs a systematic row, and data without a background: see `preprocess`. Post-edge
        normalisation adds about +0.01 to the ratio, as in the paper.

        Parameters
        ----------
        window : "thales", "quadrant", four floats, RectangularROI or CircleROI
            The paper's 0.5 G × 0.45 G at the Thales circle; the whole quadrant; (from, to) along
            and (from, to) across the row in units of G; or an ROI in any one quadrant.
        centre : (float, float), optional
            The transmitted beam as (x, y), in 1/nm or else the axes' own units.
        g : float or (float, float), optional
            G in the same units, as a vector or a length. Both are found from the pattern by
            default.
        post_edge, edge, limits, mask, show_progressbar
            As in `mcr`.

        Examples
        --------
        >>> import emcd_hs
        >>> emcd = emcd_hs.data.bcc_iron("three-beam", 10).double_difference()
        >>> round(emcd.metadata.EMCD.Sum_rules.ml_ms, 2)
        0.03
        """
        with running(show_progressbar) as issued:
            spectra, source = _paper_input(self, post_edge, edge, mask)
            found = _in_windows(spectra, source, window, centre, g, differences.DOUBLE)
            return finish(self, spectra, found, source.working, "double_difference", limits, issued)

    @with_provenance
    def single_difference(
        self,
        window: Any = "thales",
        *,
        centre: Any = None,
        g: Any = None,
        pre_edge: Any = None,
        background: BackgroundKind | None = None,
        post_edge: Any = None,
        edge: EdgeChoice = None,
        limits: Any = None,
        mask: Any = None,
        show_progressbar: bool | None = None,
    ) -> EMCDSignal:
        """Extract the magnetic spectrum from two windows mirrored across the row, or from a pair.

        For two spectra the result is the first minus the second, each normalised, with that sign.
        The windows lie towards the brighter Bragg spot. Post-edge normalisation adds about +0.01 to
        the ratio.

        With `pre_edge`, a pair takes the conventional route from its raw counts: each spectrum's
        background is fitted there and subtracted, and nothing else is corrected.

        Parameters
        ----------
        pre_edge : (float, float) or SpanROI, optional
            For a pair: where the background is fitted, in eV. By default none is subtracted.
        background : {"power law", "linear", "constant"}, optional
            Its form, by default the power law. It is fitted by unweighted least squares.
        window, centre, g, post_edge, edge, limits, mask, show_progressbar
            As in `double_difference`.

        Examples
        --------
        >>> import emcd_hs
        >>> cube = emcd_hs.data.bcc_iron("two-beam", 10)
        >>> emcd = emcd_hs.as_emcd([cube.inav[68, 48], cube.inav[68, 8]]).single_difference()
        >>> round(emcd.metadata.EMCD.Sum_rules.ml_ms, 2)
        0.03
        >>> raw = emcd_hs.data.record(cube, seed=0)
        >>> pair = emcd_hs.as_emcd([raw.inav[58:78, 38:56].sum(), raw.inav[58:78, 1:19].sum()])
        >>> emcd = pair.single_difference(pre_edge=(670, 700), post_edge=(745, 775))
        """
        with running(show_progressbar) as issued:
            raw = _raw_pair(self, pre_edge, background)
            spectra, source = _paper_input(self, post_edge, edge, mask, raw)
            if raw is not None:
                found = conventional_difference(raw, source, PRIORS)
            elif spectra.count == 2:
                found = differences.pair_difference(source, PRIORS)
            else:
                found = _in_windows(spectra, source, window, centre, g, differences.SINGLE)
            return finish(self, spectra, found, source.working, "single_difference", limits, issued)


def _raw_pair(
    signal: BaseSignal, pre_edge: Any, background: BackgroundKind | None
) -> RawPair | None:
    window = inputs.window(pre_edge, "pre_edge")
    if window is None:
        if background is not None:
            raise ValueError("background needs its window. Pass pre_edge=(start, end) in eV.")
        return None
    spectra = Spectra.of(signal)
    spectra.require_several()
    if spectra.count != 2:
        raise ValueError(
            f"pre_edge is for a pair, and the data are {spectra.count} spectra. Sum them into two, "
            "or call preprocess(pre_edge) first."
        )
    counts = np.asarray(spectra.data, float).reshape(2, -1)
    spelt = re.fullmatch(r"power[ _-]?law", str(background), re.IGNORECASE)
    kind = "power law" if background is None or spelt else background
    return RawPair(spectra.energy, counts, pre_edge=window, kind=kind, priors=PRIORS)


def _paper_input(
    signal: BaseSignal, post_edge: Any, edge: EdgeChoice, mask: Any, raw: RawPair | None = None
) -> tuple[Spectra, PaperInput]:
    spectra = Spectra.of(signal)
    spectra.require_several()
    if raw is not None:
        warn_of(check_pre_edge(raw, edge, PRIORS))
        spectra = replace(spectra, data=raw.edges().reshape(spectra.data.shape))
    window = inputs.window_or_width(post_edge, "post_edge")
    return spectra, paper_input(spectra.cube, spectra.reduce(mask), edge, window, PRIORS)


def _in_windows(
    spectra: Spectra,
    source: PaperInput,
    window: Any,
    centre: Any,
    g: Any,
    mirrors: tuple[tuple[int, int], ...],
) -> Result:
    if len(spectra.shape) != 2 or min(spectra.shape) < 2:
        raise ValueError(
            f"This difference needs a (qx, qy, E) cube, and the data are {spectra.count} "
            "spectra in a line. Use extract_emcd(), or single_difference() for a pair."
        )
    centre, g = (None if value is None else np.asarray(value, float) for value in (centre, g))
    bad_centre = centre is not None and centre.shape != (2,)
    bad_g = g is not None and (g.size > 2 or not g.any())
    if bad_centre or bad_g:
        raise ValueError(
            "Give centre as (x, y), and g as a length or a vector (x, y) that is not zero."
        )
    y, x = (axis["values"] for axis in spectra.axes)
    row = find_row(source.working.totals, x, y, PRIORS, centre, g)
    inside, described = _window_shape(window, row, spectra.axes[-1].get("factor", 1.0))
    found = differences.window_difference(source, x, y, row, inside, mirrors, PRIORS)
    return replace(found, settings=found.settings | {"window": described})


def _window_shape(window: Any, row: Row, factor: float) -> tuple[differences.Inside, Any]:
    """Return the test for being in the window, and its description for the metadata.

    An ROI is in the units that the signal shows, which `factor` takes to those of the row.
    """
    if is_roi(window):

        def inside(along: np.ndarray, across: np.ndarray) -> np.ndarray:
            x, y = row.from_row(along, across)
            return inside_roi(window, x / factor, y / factor)

        return inside, repr(window)
    bounds: Any = differences.WINDOWS.get(window.lower()) if isinstance(window, str) else window
    if np.shape(bounds) != (4,):
        raise ValueError(
            f"window is {window!r}. Give 'thales', 'quadrant', an ROI, or four bounds in "
            "units of G."
        )
    bounds = tuple(map(float, np.asarray(bounds)))
    return differences.rectangle(bounds), bounds
