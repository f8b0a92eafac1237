"""The methods that return a corrected cube."""

from contextlib import suppress
from typing import Any, Self

import numpy as np

from ..edges.finding import EdgeChoice, find_edge
from ..edges.windows import choose_windows, has_background
from ..faults.pixels import reduce_cube
from ..findings import Finding
from ..io.private import copy_with_data
from ..model.priors import PRIORS
from ..paper.cleaning import clean_cube, divide_pixels, subtract_parts
from ..paper.flattening import flattening
from ..paper.normalisation import level_weights, post_edge_window
from ..recording.products import pixel_products
from ..recording.working import WorkingCube
from . import inputs
from .decomposition import forget_decomposition
from .running import running, warn_of
from .spectra import Spectra
from .stored import note_preprocessing


class PreprocessingMethods:
    """Part of `EMCDSignal` and `EMCDImages`."""

    def normalize_post_edge(
        self, window: Any = None, *, inplace: bool = False, show_progressbar: bool | None = None
    ) -> Self | None:
        """Divide each spectrum by its mean level in a post-edge window.

        The paper's methods do this for themselves. Pixels without counts there become NaN.

        Parameters
        ----------
        window : (float, float), float or SpanROI, optional
            Start and end in eV, or a width in eV at the end of the axis. By default 2.5 eV.
        inplace : bool
            Replace this signal's data and return None, instead of returning a new signal.
        show_progressbar : bool, optional
            By default, as in HyperSpy's preferences.

        Examples
        --------
        >>> import emcd_hs
        >>> flat = emcd_hs.data.bcc_iron("two-beam", 10).normalize_post_edge()
        >>> float(flat.isig[742.5:].data.mean().round(3))
        1.0
        """
        with running(show_progressbar):
            spectra = Spectra.of(self)
            chosen = post_edge_window(spectra.energy, inputs.window_or_width(window, "window"))
            working = spectra.reduce(bad_pixels=False, saturation=np.inf)
            if _has_background(working):
                warn_of([Finding("normalised_with_background")])
            weights = np.zeros((spectra.energy.size, 1))
            weights[working.channels, 0] = level_weights(working.energy, chosen)
            level = pixel_products(spectra.cube, weights)[0][..., 0]
            if not np.any(level > 0):
                raise ValueError(
                    f"No spectrum has counts from {chosen[0]:g} to {chosen[1]:g} eV. Choose "
                    "another window."
                )
            cube = divide_pixels(spectra.cube, np.where(level > 0, level, np.nan))
        return _with_cube(self, spectra, cube, {"normalisation": chosen}, inplace)

    def preprocess(
        self,
        pre_edge: Any = None,
        *,
        edge: EdgeChoice = None,
        background: bool | None = None,
        widening: bool | None = None,
        non_isochromaticity: bool | None = None,
        drift: bool | None = None,
        spikes: bool | None = None,
        bad_pixels: bool | None = None,
        mask: Any = None,
        saturation: float | None = None,
        inplace: bool = False,
        show_progressbar: bool | None = None,
    ) -> Self | None:
        """Turn raw counts into what the paper's methods expect: a(q) N(E) + b(q) M(E).

        It removes spikes, jumps in current, drift and the background, and from a raw pattern also
        its widening and the energy shift over the field.

        `extract_emcd` does not need this. Negative values are kept, since clipping them biases the
        ratio. Pixels and images that cannot be used, and pixels that drift out of the field, become
        NaN. What was done is recorded in ``metadata.EMCD.Preprocessing``.

        Parameters
        ----------
        pre_edge : (float, float) or SpanROI, optional
            Where the power law is fitted, in eV. By default, up to 60 eV before the edge.
        background, widening, non_isochromaticity, drift, spikes, bad_pixels : bool, optional
            Force a correction on or off. By default the data decide.
        edge, mask, saturation
            As in `extract_emcd`.
        inplace, show_progressbar
            As in `normalize_post_edge`.

        Examples
        --------
        >>> import emcd_hs
        >>> raw = emcd_hs.data.record(emcd_hs.data.bcc_iron("two-beam", 10), seed=0)
        >>> raw.preprocess().metadata.EMCD.Preprocessing.background
        True
        """
        background, widening, non_isochromaticity, drift, spikes, bad_pixels = inputs.corrections(
            background, widening, non_isochromaticity, drift, spikes, bad_pixels
        )
        with running(show_progressbar):
            spectra = Spectra.of(self)
            cleaned = clean_cube(
                spectra.cube,
                spectra.reduce(mask, bad_pixels=bad_pixels, saturation=saturation),
                PRIORS,
                edge=edge,
                pre_edge=inputs.window(pre_edge, "pre_edge"),
                background=background,
                drift=drift,
                spikes=spikes,
            )
            warn_of(cleaned.findings)
            cube, record = cleaned.cube, cleaned.record
            wanted = [
                record["background"] if on is None else on for on in (widening, non_isochromaticity)
            ]
            if any(wanted) and spectra.is_image:
                working = reduce_cube(
                    cube,
                    spectra.energy,
                    PRIORS,
                    bad_pixels=False,
                    saturation=np.inf,
                    aspect=spectra.aspect,
                )
                if not spectra.is_real_space(working) and (
                    flat := flattening(working, edge, wanted[0], wanted[1], PRIORS)
                ):
                    cube, record = (
                        subtract_parts(cube, flat.amounts, flat.spectra),
                        record | flat.record,
                    )
        return _with_cube(self, spectra, cube, record, inplace)


def _has_background(working: WorkingCube) -> bool:
    energy, spectrum = working.energy, working.spectrum()
    with suppress(ValueError):  # normalising needs no white lines
        return has_background(
            energy,
            spectrum,
            choose_windows(energy, find_edge(energy, spectrum, PRIORS.edges), PRIORS.edges),
            PRIORS.edges,
        )
    return False


def _with_cube(
    signal: Any, spectra: Spectra, cube: Any, record: dict[str, Any], inplace: bool
) -> Any:
    """Put a (rows, columns, channels) cube back into the signal's own orientation."""
    inputs.switches(inplace=inplace)
    axis = spectra.energy_axis
    order = axis.order if isinstance(axis.order, slice) else np.argsort(axis.order)
    data = np.moveaxis(cube[(0,) * (2 - len(spectra.shape))][..., order], -1, axis.index)
    target = signal if inplace else copy_with_data(signal, data)
    target.data = data
    note_preprocessing(target, record)
    if not inplace:
        return target
    if "Noise_properties" in target.metadata.Signal:
        del target.metadata.Signal.Noise_properties
    forget_decomposition(target)
    target.events.data_changed.trigger(obj=target)
    return None
