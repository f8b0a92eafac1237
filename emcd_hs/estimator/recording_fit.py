"""The estimator: from a working cube to a magnetic spectrum with its errors, in six stages."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..edges.windows import Windows
from ..faults.mending import mend
from ..low_loss.losses import Losses
from ..model.components import Components
from ..model.options import Options
from ..model.priors import Priors
from ..model.readout import Readout
from ..recording.working import WorkingCube
from .angles.alignment import Aligned, align
from .angles.maps import pixel_maps
from .angles.weights import Weights, weigh
from .baseline.fit import Baseline, fit_baseline
from .baseline.summed import sum_spectra
from .judge.cautions import cautions
from .judge.verdict import judge
from .result import Result


def fit_recording(
    working: WorkingCube,
    options: Options,
    priors: Priors,
    losses: Losses | None = None,
    windows: Windows | None = None,
) -> Result:
    """Run every stage. The working cube's counts are changed in place.

    `windows` are chosen from the summed spectrum unless they are given.
    """
    aligned = align(mend(working, options, priors, windows), options, priors)
    shapes = aligned.shapes
    weights = weigh(aligned, options)
    summed = sum_spectra(aligned, weights, losses, priors)
    baseline = fit_baseline(shapes, weights.projection, summed)
    verdict = judge(aligned, weights, summed, baseline, priors)

    maps, rms = pixel_maps(aligned, weights, verdict.magnetic)
    single = replace(shapes, total=summed.single(shapes.edge) + shapes.background)
    scale = rms / summed.amount / single.step
    curves = {
        "baseline": scale * (summed.spectrum - verdict.magnetic),
        "noise": scale * np.sqrt(summed.variance / weights.projection.noise.inflation),
    }
    corrections = _corrections(aligned, weights, baseline, options)
    corrections |= {"plural_scattering": losses is not None, **(losses.record if losses else {})}
    if verdict.fading:
        corrections["map_fading"] = verdict.fading
    extras = dict(verdict.evidence)
    if aligned.drift is not None:
        extras["drift"] = aligned.drift.shifts[:, ::-1] * working.factors[::-1]
        corrections |= aligned.drift.record(aligned.data.working)
    errors, mended = verdict.errors.scaled(scale), aligned.data
    of_bins = summed.factor * weights.signal * weights.projection.bins.inverse_root / shapes.unit
    readout = Readout(
        weights=mended.working.pixel_weights(of_bins),
        channels=mended.working.channels,
        exposure=mended.exposure,
        scale=scale * np.exp(verdict.fading * shapes.log_energy),
        errors=errors,
    )
    return Result(
        shapes.windows,
        shapes.energy,
        Components(scale * verdict.magnetic[None], maps.pop("emcd")[None]),
        single.edge / single.step,
        errors,
        verdict.detection,
        curves,
        maps,
        corrections,
        extras=extras,
        checks=verdict.checks,
        readout=readout,
        findings=(
            *aligned.findings,
            *(losses.findings if losses else ()),
            *cautions(shapes, weights.projection, summed, baseline, verdict),
        ),
    ).with_first_line_negative()


def _corrections(
    aligned: Aligned, weights: Weights, baseline: Baseline, options: Options
) -> dict[str, Any]:
    """Return what was corrected, as plain values for the metadata."""
    fitted = baseline.prepared < aligned.shapes.priors.baseline.surely_prepared
    corrections = {**aligned.data.corrections, "drift": aligned.moving, "scale": fitted}
    for name, effect in (("background", "background exponent"), ("widening", "widening")):
        forced = getattr(options, name)
        shown = aligned.shapes.raw or (fitted and effect in baseline.present)
        corrections[name] = shown if forced is None else forced
    span = max(float(np.ptp(aligned.offsets)), abs(baseline.shift))
    if weights.surface is not None:
        span = float(np.ptp(weights.surface.shift[weights.projection.bins.lit]))
    corrections["non_isochromaticity"] = bool(
        options.non_isochromaticity or span > aligned.shapes.priors.energy.shift_tolerance_ev
    )
    if corrections["non_isochromaticity"]:
        corrections["energy_shift_range"] = span
    corrections["tail_model"] = "free" if baseline.long_tails > 0.5 else "Lorentzian"
    return corrections
