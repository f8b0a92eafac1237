"""The input of the paper's methods, and whether it meets their assumption,

    X(q, E) = a(q) N(E) + b(q) M(E),

which has no nuisance terms. The methods get the counts uncorrected. The estimator's first stages
run on a copy, to find the edge and the noise, and whatever they would have had to correct.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..edges.finding import EdgeChoice
from ..edges.windows import Window, Windows
from ..estimator.angles.alignment import Aligned, align
from ..estimator.angles.weights import Weights, weigh
from ..faults.mending import mend
from ..findings import Finding, Findings
from ..low_loss.deconvolution import echo_in_post_edge
from ..model.noise import NoiseProbes, noise_probes
from ..model.options import Options
from ..model.priors import Priors
from ..model.shapes import Shapes, summed_shapes
from ..model.significance import chance_power
from ..recording.working import WorkingCube
from .normalisation import error_bar_weights, post_edge_window


@dataclass(frozen=True)
class PaperInput:
    """A cube as the paper's methods take it, with what the estimator found in a copy.

    Attributes
    ----------
    cube, working
        The original pixels, and their bins.
    window
        Where the spectra are normalised, in eV.
    levels
        (channels, n): what takes a spectrum to its level in that window, and then in each window
        of the paper's error bar.
    """

    cube: Any
    working: WorkingCube
    shapes: Shapes
    noise: NoiseProbes
    weights: Weights
    window: Window
    levels: np.ndarray
    findings: Findings = ()

    @property
    def level(self) -> np.ndarray:
        """What takes a spectrum to its level in the chosen window."""
        return self.levels[:, 0]


def survey(working: WorkingCube, options: Options, priors: Priors) -> tuple[Aligned, Weights]:
    """Run the estimator's stages up to its weights, on a copy of the counts."""
    mended = mend(replace(working, counts=working.counts.copy()), options, priors)
    aligned = align(mended, options, priors)
    return aligned, weigh(aligned, options)


def paper_input(
    cube: Any,
    working: WorkingCube,
    edge: EdgeChoice,
    post_edge: float | Window | None,
    priors: Priors,
) -> PaperInput:
    """Survey the cube, and find whatever breaks the paper's assumptions."""
    energy, options = working.energy, Options(edge=edge)
    window = post_edge_window(energy, post_edge)
    aligned, weights = survey(working, options, priors)
    shapes, noise = aligned.shapes, weights.projection.noise
    undone = ("current_jump", "energy_jump")  # in the copy alone, which has a finding of its own
    findings = (
        *(finding for finding in aligned.findings if finding.code not in undone),
        *_uncorrected_faults(aligned, priors),
        *_further_components(shapes, weights, priors),
        *_check_window(window, shapes.windows),
    )
    if not np.array_equal(shapes.energy, energy):  # the estimator left out or moved some images
        shapes = summed_shapes(energy, working.spectrum(), shapes.windows, priors)
        noise = _noise_as_recorded(working, shapes, options, priors)
    source = PaperInput(
        cube=cube,
        working=working,
        shapes=shapes,
        noise=noise,
        weights=weights,
        window=window,
        levels=error_bar_weights(energy, window),
        findings=findings,
    )
    if not shapes.total @ source.level > 0 or not shapes.has_step:
        raise ValueError(
            f"The spectra have no counts from {window[0]:g} to {window[1]:g} eV, so they cannot be "
            "normalised there. Choose another post_edge, or use extract_emcd()."
        )
    return source


def _noise_as_recorded(
    working: WorkingCube, shapes: Shapes, options: Options, priors: Priors
) -> NoiseProbes:
    """Measure the noise on a few spectra, each less its share of their sum."""
    stride = 1 + working.members.size // priors.paper.noise_samples
    samples = working.matrix[::stride].astype(float)
    samples -= np.outer(samples.sum(axis=1), shapes.total / shapes.total.sum())
    return noise_probes(shapes, samples, options)


def _check_window(window: Window, windows: Windows) -> Findings:
    start, end = window
    on_second_line = start < windows.edge.second + windows.width
    past_other_edge = any(windows.edge.second < other < end for other in windows.neighbours)
    if not (on_second_line or past_other_edge):
        return ()
    details = {"window": window, "clear": windows.post_edge}
    return (Finding("post_edge_window_not_clear", details=details),)


def _uncorrected_faults(aligned: Aligned, priors: Priors) -> Findings:
    """Name what the estimator corrected in its copy, by what the user can do about it."""
    corrected, drift = aligned.data.corrections, aligned.drift
    spikes = corrected["spikes_removed"]
    faults_by_remedy = {
        "needs_preprocessing": {
            "background": aligned.shapes.raw,
            "spikes": spikes > priors.paper.harmless_spikes,
            "drift": drift is not None and drift.extent > priors.drift.worth_resampling_bins,
        },
        "needs_estimator": {
            "channel_widths": "channel_widths" in corrected,
            "images": any(f"{kind}_images" in corrected for kind in ("repeated", "dim", "bright")),
            "jumps": "current_jumps" in corrected or "energy_jumps" in corrected,
            "energy_scales": np.ptp(aligned.offsets) > priors.paper.harmless_offset_ev,
        },
    }
    findings = []
    for code, faults in faults_by_remedy.items():
        if present := tuple(name for name, is_present in faults.items() if is_present):
            findings.append(Finding(code, details={"faults": present, "spikes": spikes}))
    return tuple(findings)


def _further_components(shapes: Shapes, weights: Weights, priors: Priors) -> Findings:
    findings = []
    # A background is a third component too, but has a finding of its own.
    if not shapes.raw and _has_third_component(weights, priors):
        findings.append(Finding("third_component"))
    if echo := echo_in_post_edge(shapes.energy, shapes.edge, shapes.windows, priors):
        findings.append(Finding("bulge_left_out", figure=echo))
    return tuple(findings)


def _has_third_component(weights: Weights, priors: Priors) -> bool:
    """Return whether the cube varies in more ways than by its intensity and its dichroism.

    Maps are compared by the power that passes the dichroic map's own filter.
    """
    projection, gains, surface = weights.projection, weights.gains, weights.surface
    smoother, own = projection.smoother, priors.paper
    chance = gains @ smoother.measured * chance_power(gains.sum(), own.significance)
    chance += own.selection_gain * smoother.measured.max()
    smooth = smoother.apply(gains, weights.noisy)
    signal = smooth @ weights.noisy
    if not signal > chance:  # without a signal there is no ratio to spoil
        return False
    shifts = np.zeros(1) if surface is None else surface.shift[projection.bins.lit]
    if np.ptp(shifts) > priors.energy.shift_tolerance_ev:
        return True
    # What follows the dichroic map outside the lines is the magnetic spectrum's own tail.
    maps = projection.off_edge_maps
    maps = maps - np.outer(weights.noisy, smooth @ maps) / signal
    power = np.max(gains @ smoother.transform(maps) ** 2)
    return bool(power > own.third_component_margin * chance + own.third_component**2 * signal)
