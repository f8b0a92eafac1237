"""The recommended method, for every experiment."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..edges.finding import EdgeChoice
from ..estimator.pipeline import estimate
from ..estimator.request import Request
from ..exceptions import silenced_warnings
from ..findings import Finding
from ..io.dataset import title_of
from ..model.options import Options
from ..model.priors import PRIORS
from ..recording.working import WorkingCube
from . import inputs, stack_results, stored
from .fields import field_signs, unlabelled_steps
from .finishing import evaluated, finish
from .low_loss import low_loss_recordings
from .region_notes import note_regions
from .regions import choose_regions
from .rois import is_roi
from .roles import ANGLE, CONDITION, PLACE, Axis, axis_name, read_roles, role_of
from .running import running, warn_of
from .scan_offsets import offsets_in_pixels
from .spectra import Spectra, is_image, pixel_aspect, pixel_mask

if TYPE_CHECKING:
    from .classes import EMCDSignal


class ExtractionMethods:
    """Part of `EMCDSignal` and `EMCDImages`."""

    metadata: Any

    def extract_emcd(
        self,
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
            scan's units, where you know it. A series takes a list in the order of its scans, or
            nested like them. A drift during each scan is still fitted, unless `drift` is False.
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
        background, widening, non_isochromaticity, drift, spikes, bad_pixels = inputs.corrections(
            background, widening, non_isochromaticity, drift, spikes, bad_pixels
        )
        options = Options(edge, background, widening, non_isochromaticity, drift, spikes)
        with running(show_progressbar) as issued:
            spectra = Spectra.of(self)
            spectra.require_several()
            roles = read_roles(spectra.axes)
            recording = spectra.recording(roles)
            angles, places, steps = (
                (spectra.axes, [], [])
                if roles is None
                else (spectra.axes_of(roles, role) for role in (ANGLE, PLACE, CONDITION))
            )
            steps = inputs.with_conditions(steps, conditions)
            chosen = choose_regions(places, steps, bins, regions)
            request = Request(
                options,
                low_loss_recordings(low_loss, spectra, roles, recording),
                bad_pixels,
                saturation,
                *_masks(mask, places, angles),
                conditions=steps[0]["values"] if len(steps) == 1 else None,
                field_signs=field_signs(steps),
                offsets=offsets_in_pixels(offset, places, recording),
                regions=None if chosen is None else chosen.members,
                separate=recording.separate or not is_image(angles),
                aspect=pixel_aspect(angles),
            )
            if stored.preprocessing_of(self).background:
                warn_of([Finding("background_subtracted")])
            if "model from decomposition" in title_of(self):  # as HyperSpy names a denoised signal
                warn_of([Finding("denoised")])
            whole = estimate(recording, request, PRIORS)
            settings = whole.result.settings | _as_read(spectra, roles, whole.working)
            found = replace(whole.result, settings=settings)
            if roles is None:
                return finish(self, spectra, found, whole.working, "extract_emcd", limits, issued)
            warn_of([*found.findings, *unlabelled_steps(steps, found)])
            whole = replace(whole, result=found)
            result = stack_results.stack_signal(self, whole, angles, steps, places, chosen, options)
            if chosen is not None:
                note_regions(result, chosen, bins, regions)
            evaluated(result, limits, issued)
            if chosen is not None and chosen.given:
                stack_results.region_results(result)
            return result


def _masks(
    mask: Any, places: list[Axis], angles: list[Axis]
) -> tuple[np.ndarray | None, np.ndarray | None]:
    """Return the mask of the places and that of the angles. It is the places' if it fits them."""
    of_places, of_angles = (
        tuple(len(axis["values"]) for axis in axes) for axes in (places, angles)
    )
    shape = None if is_roi(mask) else np.shape(getattr(mask, "data", mask))
    if places and (shape == of_places or shape != of_angles):
        return pixel_mask(mask, places), None
    return None, pixel_mask(mask, angles)


def _as_read(
    spectra: Spectra, roles: tuple[str, ...] | None, working: WorkingCube
) -> dict[str, Any]:
    """Return the axes' names, sizes and roles, in HyperSpy's order."""
    axes = spectra.axes
    if roles is None:
        with silenced_warnings():  # that is said where it matters, of a detection
            sample = spectra.is_real_space(working)
        roles = tuple((role_of(axis) or PLACE) if sample else ANGLE for axis in axes)
    long = [place for place, axis in enumerate(axes) if len(axis["values"]) > 1][::-1]
    return {
        "axes": [axis_name(axes, place) for place in long],
        "sizes": [len(axes[place]["values"]) for place in long],
        "roles": [roles[place] for place in long],
    }
