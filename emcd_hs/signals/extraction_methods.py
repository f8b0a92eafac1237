"""The recommended method, for every experiment."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence, Set
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..edges.finding import EdgeChoice
from ..edges.table import EDGES, edge_named
from ..estimator.pipeline import estimate
from ..exceptions import recorded_warnings, silenced_warnings, warn
from ..findings import Finding
from ..model.priors import PRIORS
from ..report import several
from ..report.wording import in_words
from .extraction import Extraction
from .provenance import with_provenance
from .results import Results
from .running import running
from .stored.absent import absent_result

if TYPE_CHECKING:
    from .classes import EMCDSignal


class ExtractionMethods:
    """Part of `EMCDSignal` and `EMCDImages`."""

    metadata: Any

    @with_provenance
    def extract_emcd(
        self: Any,
        low_loss: Any = None,
        *,
        edge: EdgeChoice = None,
        limits: Any = None,
        background: bool | None = None,
        widening: bool | None = None,
        non_isochromaticity: bool | None = None,
        drift: bool | None = None,
        spikes: bool | None = None,
        bad_pixels: bool | None = None,
        mask: Any = None,
        saturation: float | None = None,
        bins: int | tuple[int, ...] | None = None,
        regions: Any = None,
        conditions: Any = None,
        offset: Any = None,
        lattice: Any = None,
        show_progressbar: bool | None = None,
    ) -> EMCDSignal:
        """Extract the magnetic spectrum from counts as recorded. This is the recommended method.

        It takes a cube, a q-E image, or two or four spectra; and any of these at many places, in
        repeated frames or over a series of conditions. See `emcd_hs.as_emcd` for the axes' roles.
        The corrections that it chose are in the result's ``metadata.EMCD.Corrections``.

        Parameters
        ----------
        low_loss : signal, path, or a list of them, optional
            To remove plural scattering: one for all apertures, or one for each. For scans, frames
            and series each is a single spectrum, or has one at every place, frame and step, which
            then aligns the energy too. A nested list goes with a nested list of core losses.
        edge : str or (float, float), optional
            The element, or the energies of both white lines in eV. By default the strongest pair.
        limits : (float, float, float) or SpanROI, optional
            Start, split and end of the sum-rule integrals, in eV.
        background, widening, non_isochromaticity, drift, spikes, bad_pixels : bool, optional
            Force a correction on or off. By default the data decide. `bad_pixels` are hot and dead
            ones; NaN and empty pixels are always left out. For scans, `drift` is also that of one
            scan against the other.
        mask : boolean array, signal or ROI, optional
            True, or inside, for pixels to leave out, in the shape of one image's data.
        saturation : float, optional
            Leave out pixels that reach this value. By default a ceiling is sought in the data.
        bins : int or (int, int), optional
            For scans: the size in pixels, along x and y, of the bins that get a ratio of their own.
            By default an eighth of the scan. Along a `Line2DROI`, the length of a step.
        regions : list of ROIs or boolean arrays, or one Line2DROI, optional
            For scans: the regions to analyse instead of bins, or the line of a profile.
        conditions : array or {label: array}, optional
            For a series: the field or temperature of each step, in the order of recording, in place
            of the axis's own values. A label such as "field (mT)" gives its name and units. If
            they are fields of both signs, only what reverses with the field counts as a signal.
        offset : (float, float) or a list of them, optional
            For scans: a feature's (x, y) in each further scan minus that in the first, in the
            scan's units and halfway through it. A series takes a list in the order of its scans,
            or nested like them. A drift during each scan is still fitted, unless `drift` is False.
        lattice : True, image, or a list of images, optional
            For scans that resolve atomic planes: the dark-field image of each scan, or True to use
            their own intensity. What is odd about the planes is then the signal, so one aperture
            is enough. A second must be the opposite one.
        show_progressbar : bool, optional
            By default, as in HyperSpy's preferences.

        Returns
        -------
        EMCDSignal
            The magnetic spectrum with L3 negative, in units of the post-edge step, at the RMS of
            its map. ``metadata.EMCD`` holds ``Sum_rules`` and ``Detection``.

        Examples
        --------
        >>> import emcd_hs
        >>> raw = emcd_hs.data.record(emcd_hs.data.bcc_iron("two-beam", 12), seed=0)
        >>> emcd = raw.extract_emcd()
        >>> print(emcd)
        Fe L2,3: m_l/m_s = 0.0... ± 0.00... (stat.) ± 0.0... (syst.)
        ...
        >>> emcd.metadata.EMCD.Detection.detected
        True
        """
        arguments = _without(locals(), "self", "limits", "show_progressbar")
        with running(show_progressbar) as issued:
            extraction = Extraction.of(self, **arguments)
            found = estimate(extraction.recording, extraction.request, PRIORS)
            element, whole = found.only
            others = [each for each in found.edges if each.element != element]
            return extraction.result(whole, others, limits, issued)

    @with_provenance
    def extract_edges(
        self: Any,
        low_loss: Any = None,
        elements: str | Sequence[str] | None = None,
        *,
        limits: Mapping[str, Any] | None = None,
        show_progressbar: bool | None = None,
        **options: Any,
    ) -> Results:
        """Run `extract_emcd` for every element in range, or for those named.

        The edges share the alignment, so their maps lie on the same places. An edge that is absent
        or has no signal gets a result whose `ml_ms` is NaN, and a row that says why.

        Parameters
        ----------
        low_loss : signal, path, or a list of them, optional
            As for `extract_emcd`.
        elements : str or list of str, optional
            Their symbols. By default all whose white lines stand out. A name finds fainter ones.
        limits : {element: (float, float, float)}, optional
            Start, split and end of the sum-rule integrals in eV, for any of the elements.
        show_progressbar : bool, optional
            By default, as in HyperSpy's preferences.
        **options
            Any other argument of `extract_emcd`, such as `conditions`, `mask` or `bins`.

        Returns
        -------
        Results
            By element, in order of energy. Each spectrum has L3 negative: see
            `Results.relative_sign` for whether two elements are parallel.

        Examples
        --------
        >>> import emcd_hs
        >>> raw = emcd_hs.data.record(emcd_hs.data.bcc_iron("two-beam", 12), seed=0)
        >>> print(raw.extract_edges(elements=["Fe", "Ni"]))
            Edge     m_l/m_s ...
        Fe  Fe L2,3  0.0...
        Ni  Ni L2,3  edge not found
        ...
        """
        if "edge" in options:
            raise TypeError("Give elements= in place of edge=, as in elements=['Fe', 'Co'].")
        given = inspect.signature(self.extract_emcd).bind(low_loss, **options)
        given.apply_defaults()
        names, limits = _elements(elements), _limits_by_element(limits)
        with running(show_progressbar):
            # Each result keeps the warnings that concern it, and they are issued once at the end.
            with silenced_warnings(), recorded_warnings() as shared:
                arguments = _without(given.arguments, "limits", "show_progressbar")
                extraction = Extraction.of(self, **arguments)
                request = replace(extraction.request, every_edge=True, elements=names)
                found = estimate(extraction.recording, request, PRIORS).by_element
            if unknown := [name for name in limits if name not in found]:
                raise ValueError(f"limits names {unknown}, and the elements are {list(found)}.")
            results, doubts = {}, dict[str, list[str]]()
            for element, whole in found.items():
                if isinstance(whole, Finding):
                    energy, reason = extraction.spectra.energy, in_words(whole)
                    results[element] = absent_result(self, energy, EDGES[element], reason)
                    continue
                with silenced_warnings(), recorded_warnings() as issued:
                    issued += shared
                    results[element] = extraction.result(whole, [], limits.get(element), issued)
                doubts[element] = issued
            for message in several.each_once(doubts):
                warn(message)
            return Results(results)


def _without(arguments: Mapping[str, Any], *names: str) -> dict[str, Any]:
    return {name: value for name, value in arguments.items() if name not in names}


def _elements(elements: Any) -> tuple[str, ...]:
    """Return the symbols of the elements that were named, each once."""
    if elements is None:
        return ()
    names = np.ravel(list(elements) if isinstance(elements, Set | Mapping) else elements).tolist()
    if not names:
        raise ValueError("elements is empty. Name some, as in ['Fe', 'Co'], or leave it out.")
    return tuple(dict.fromkeys(edge_named(name).element for name in names))


def _limits_by_element(limits: Any) -> dict[str, Any]:
    if limits is not None and not isinstance(limits, Mapping):
        raise ValueError(
            f"limits is {limits!r}. Give those of each element, as in {{'Fe': (700, 718, 735)}}."
        )
    return {edge_named(name).element: each for name, each in (limits or {}).items()}
