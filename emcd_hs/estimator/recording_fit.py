"""From a pair or a cube to its magnetic spectrum with its errors: stages 4 to 8 of the manual.

    X(q, E) = a(q) N(E) + b(q) M(E) + Σ_j h_j(q) T_j(E) + noise

The counts X are mended and aligned. Weights are learned that follow b and are blind to the maps h.
The weighted sum is M and what is left of the spectra T, which is fitted as its baseline. Last, the
result is given its errors and is tested.
"""

from typing import Any

import numpy as np

from ..faults.mending import Mended
from ..low_loss.losses import Losses
from ..model.components import Components
from ..model.options import Options
from ..model.priors import Priors
from ..model.readout import Readout
from .angles.alignment import Aligned, align
from .angles.maps import pixel_maps
from .angles.weights import Weights, weigh
from .baseline.fit import Baseline, fit_baseline
from .baseline.summed import Summed, sum_spectra
from .judge.cautions import cautions
from .judge.verdict import Verdict, judge
from .result import Result


def fit_mended(
    mended: Mended,
    options: Options,
    priors: Priors,
    losses: Losses | None = None,
    zero_loss: np.ndarray | None = None,
) -> Result:
    """Run the stages after the mending, which several edges can share. The counts may change."""
    aligned = align(mended, options, priors, zero_loss)
    shapes = aligned.shapes
    weights = weigh(aligned, options)
    summed = sum_spectra(aligned, weights, losses, priors)
    baseline = fit_baseline(shapes, weights.projection, summed)
    verdict = judge(aligned, weights, summed, baseline, options.reverses, priors)

    # The spectrum is reported for a map with an RMS of 1, in units of the edge's step.
    maps, rms = pixel_maps(aligned, weights, verdict.magnetic)
    dichroic_map = maps.pop("emcd")
    single = shapes.with_edge(summed.single(shapes.edge))
    scale = rms / summed.amount / single.step
    readout = _readout(aligned, weights, summed, verdict, scale)
    curves = {
        "baseline": scale * (summed.spectrum - verdict.magnetic),
        "noise": scale * np.sqrt(summed.variance / weights.projection.noise.inflation),
    }

    corrections = _corrections(aligned, weights, baseline, options)
    corrections["plural_scattering"] = losses is not None
    findings = aligned.findings
    if losses is not None:
        corrections |= losses.record
        findings += losses.findings
    if verdict.fading:
        corrections["map_fading"] = verdict.fading
    extras = dict(verdict.evidence)
    if aligned.drift is not None:
        # From (y, x) in bins to (x, y) in pixels.
        extras["drift"] = aligned.drift.shifts[:, ::-1] * mended.working.factors[::-1]
        corrections |= aligned.drift.record(aligned.data.working)
    return Result(
        windows=shapes.windows,
        energy=shapes.energy,
        components=Components(scale * verdict.magnetic[None], dichroic_map[None]),
        nonmagnetic=single.edge / single.step,
        errors=readout.errors,
        detection=verdict.detection,
        curves=curves,
        maps=maps,
        corrections=corrections,
        extras=extras,
        checks=verdict.checks,
        findings=findings + cautions(shapes, weights.projection, summed, baseline, verdict),
        readout=readout,
    ).with_first_line_negative()


def _readout(
    aligned: Aligned, weights: Weights, summed: Summed, verdict: Verdict, scale: float
) -> Readout:
    """Return the whole fit as a linear operator on recorded counts."""
    shapes, mended = aligned.shapes, aligned.data
    of_bins = summed.factor * weights.signal * weights.projection.bins.inverse_root / shapes.unit
    return Readout(
        weights=mended.working.pixel_weights(of_bins),
        channels=mended.working.channels,
        exposure=mended.exposure,
        scale=scale * np.exp(verdict.fading * shapes.log_energy),
        errors=verdict.errors.scaled(scale),
    )


def _corrections(
    aligned: Aligned, weights: Weights, baseline: Baseline, options: Options
) -> dict[str, Any]:
    """Return what was corrected, as plain values for the metadata."""
    shapes, priors = aligned.shapes, aligned.shapes.priors
    scale_fitted = baseline.prepared < priors.baseline.surely_prepared

    def corrected(forced: bool | None, effect: str) -> bool:
        if forced is not None:
            return forced
        return shapes.raw or (scale_fitted and effect in baseline.present)

    if weights.surface is None:
        shift_range = max(float(np.ptp(aligned.offsets)), abs(baseline.shift))
    else:
        shift_range = float(np.ptp(weights.surface.shift[weights.projection.bins.lit]))
    shifted = bool(options.non_isochromaticity or shift_range > priors.energy.shift_tolerance_ev)
    corrections = {
        **aligned.data.corrections,
        "drift": aligned.moving,
        "scale": scale_fitted,
        "background": corrected(options.background, "background exponent"),
        "widening": corrected(options.widening, "widening"),
        "non_isochromaticity": shifted,
    }
    if shifted:
        corrections["energy_shift_range"] = shift_range
    corrections["tail_model"] = "free" if baseline.long_tails > 0.5 else "Lorentzian"
    return corrections
