"""One call of the recommended method: from a signal and the user's arguments to its results."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ..edges.finding import EdgeChoice
from ..edges.table import Edge
from ..estimator.folded_fit import Estimate
from ..estimator.request import Request
from ..exceptions import silenced_warnings
from ..findings import Finding
from ..io.dataset import title_of
from ..model.options import Options
from ..recording.recording import Recording
from ..recording.working import WorkingCube
from . import inputs, stack_results, stored
from . import lattice as lattices
from .fields import reversed_fields, unlabelled_steps
from .finishing import evaluated, finish
from .low_loss import low_loss_recordings
from .padding import on_whole_axis
from .region_notes import note_regions
from .regions import Regions, choose_regions
from .rois import is_roi
from .roles import ANGLE, CONDITION, PLACE, Axis, axis_name, read_roles, role_of
from .running import warn_of
from .scan_offsets import offsets_in_pixels
from .spectra import Spectra, is_image, pixel_aspect, pixel_mask

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from .classes import EMCDSignal


@dataclass(frozen=True)
class Extraction:
    """A signal as the estimator takes it, and all that is needed to wrap what that returns.

    Attributes
    ----------
    roles
        Of the axes, or None for a pair or a cube.
    chosen, bins, regions
        The regions to read out, and the two arguments that they were made from.
    """

    signal: BaseSignal
    spectra: Spectra
    roles: tuple[str, ...] | None
    angles: list[Axis]
    places: list[Axis]
    steps: list[Axis]
    chosen: Regions | None
    bins: Any
    regions: Any
    recording: Recording
    request: Request

    @classmethod
    def of(
        cls,
        signal: BaseSignal,
        *,
        low_loss: Any,
        edge: EdgeChoice,
        mask: Any,
        saturation: float | None,
        bins: Any,
        regions: Any,
        conditions: Any,
        offset: Any,
        lattice: Any,
        **corrections: bool | None,
    ) -> Extraction:
        """Read the signal and the arguments of `extract_emcd`."""
        forced = dict(zip(corrections, inputs.switches(**corrections), strict=True))
        bad_pixels = forced.pop("bad_pixels")
        spectra = Spectra.of(signal)
        spectra.require_several()
        has_lattice = lattices.is_given(lattice)
        roles = lattices.roles_of_scans(spectra.axes) if has_lattice else read_roles(spectra.axes)
        recording = spectra.recording(roles)
        images = lattices.lattice_images(lattice, recording, offset) if has_lattice else None
        angles, places, steps = (
            (spectra.axes, [], [])
            if roles is None
            else (spectra.axes_of(roles, role) for role in (ANGLE, PLACE, CONDITION))
        )
        steps = inputs.with_conditions(steps, conditions)
        chosen = choose_regions(places, steps, bins, regions)
        request = Request(
            replace(Options(edge), **forced),  # type: ignore[arg-type]
            low_loss_recordings(low_loss, spectra, roles, recording),
            bad_pixels,
            saturation,
            *_masks(mask, places, angles),
            conditions=steps[0]["values"] if len(steps) == 1 else None,
            fields=reversed_fields(steps),
            offsets=offsets_in_pixels(offset, places, recording),
            lattice=images,
            pixel_nm=lattices.pixel_in_nm(spectra.axes if roles is None else places),
            regions=None if chosen is None else chosen.members,
            separate=recording.separate or not is_image(angles),
            aspect=pixel_aspect(angles),
        )
        if stored.preprocessing_of(signal).background:
            warn_of([Finding("background_subtracted")])
        if "model from decomposition" in title_of(signal):  # as HyperSpy names a denoised signal
            warn_of([Finding("denoised")])
        return cls(
            signal=signal,
            spectra=spectra,
            roles=roles,
            angles=[lattices.FLANKS] if has_lattice else angles,
            places=places,
            steps=steps,
            chosen=chosen,
            bins=bins,
            regions=regions,
            recording=recording,
            request=request,
        )

    def result(
        self, whole: Estimate, others: list[Edge], limits: Any, issued: list[str]
    ) -> EMCDSignal:
        """Wrap one edge's estimate, with the warnings `issued`. It will mention the `others`."""
        signal, spectra, chosen = self.signal, self.spectra, self.chosen
        settings = whole.result.settings | _as_read(spectra, self.roles, whole.working)
        if "lattice_normal" in settings:
            settings |= lattices.spacing_of(settings.pop("lattice_normal"), self.places)
        if others:
            settings["other_edges"] = [edge.name for edge in others]
        dropped = {"dropped_channels": whole.working.channels.size - whole.result.energy.size}
        found = replace(
            whole.result, settings=settings, corrections=whole.result.corrections | dropped
        )
        found = on_whole_axis(found, spectra.energy)
        if self.roles is None:
            return finish(signal, spectra, found, whole.working, "extract_emcd", limits, issued)
        warn_of([*found.findings, *unlabelled_steps(self.steps, found)])
        whole, axes = replace(whole, result=found), (self.angles, self.steps, self.places)
        result = stack_results.stack_signal(signal, whole, *axes, chosen, self.request.options)
        if chosen is not None:
            note_regions(result, chosen, self.bins, self.regions)
        evaluated(result, found, limits, issued)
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
