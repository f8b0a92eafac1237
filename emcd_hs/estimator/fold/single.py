"""A recording with one s needs no fold, but its separate spectra may differ in thickness."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse

from ...edges.windows import Windows
from ...faults.low_losses import LowLoss, losses_of, read_low_loss
from ...faults.summed_low_losses import losses_of_each
from ...findings import Finding, Findings
from ...low_loss.thickness import (
    Comparison,
    compare_cumulative,
    compare_losses,
    thickness_variance,
    to_common_thickness,
)
from ...model.priors import Priors
from ...model.shapes import summed_shapes
from ...model.spectrum_fit import ESSENTIAL, LinearFit, usual_dichroism
from ...recording.recording import Recording
from ...recording.working import MAX_APERTURES
from ..elements import elements_in
from ..places.survey import without_spikes
from ..request import Request
from .folding import Folded


def single_recording(recording: Recording, request: Request, priors: Priors) -> Folded:
    """Return a pair, a cube or grains. A pattern with at most one low loss is not even read."""
    low_losses, energy = request.low_loss, recording.energy
    many, zero_loss = len(low_losses) > MAX_APERTURES, None
    if many and all(np.array_equal(each.energy, low_losses[0].energy) for each in low_losses):
        compared, findings = _compare_grains(low_losses, recording, priors)
    else:
        read = [read_low_loss(each, priors) for each in low_losses]
        losses = losses_of(read, [_each_spectrum(each) for each in read], priors)
        if len(losses) < 2:
            findings = _thickness_of_grains(recording, request, priors)
            return Folded(
                [recording.data], energy, losses[0] if losses else None, findings=findings
            )
        compared, findings = compare_losses(losses, energy, priors), ()
        zero_loss = np.array([each.centre for each in losses])

    cube = np.asarray(recording.data, float)
    by_pass = np.nan_to_num(cube).reshape(len(low_losses), -1, energy.size)
    # The passes may lie apart in energy, but any one grain may be empty.
    seen = by_pass.sum(axis=(0, 1)) if many else by_pass[0].sum(axis=0)
    windows = _lowest_edge(energy, seen, request, priors)
    own, common = compared.own[:, None], compared.own.mean(axis=0)
    change = to_common_thickness(by_pass, own, common, energy, windows, priors)
    change = (change * by_pass.any(axis=(0, 1))).reshape(cube.shape)  # blank channels stay blank
    modes = {"thickness": priors.thickness.correction_error * change} if compared.differs else {}
    return Folded(
        [cube + change], energy, compared.mean, modes, findings=findings, zero_loss=zero_loss
    )


def _lowest_edge(
    energy: np.ndarray, spectrum: np.ndarray, request: Request, priors: Priors
) -> Windows:
    """Return the windows of the lowest edge that is wanted. Plural scattering starts there."""
    elements = elements_in(energy, without_spikes(energy, spectrum, priors), request, priors)
    wanted = [elements.windows[name] for name in elements.wanted or elements.windows]
    return min(wanted, key=lambda windows: windows.edge.first)


def _each_spectrum(low_loss: LowLoss) -> np.ndarray:
    """Return the spectra (s, channels) of a low loss, aligned and without their spikes."""
    count = low_loss.recording.size
    return low_loss.sums(sparse.eye_array(count, format="csr"), np.ones(count))


def _compare_grains(
    low_losses: Sequence[Recording], core: Recording, priors: Priors
) -> tuple[Comparison, Findings]:
    """Read the grains' low losses as one scan. A grain whose own is unusable gets the mean."""
    energy = core.energy
    has_counts = np.nan_to_num(np.asarray(core.data)).reshape(len(low_losses), -1).any(axis=1)
    recorded = np.array([np.asarray(each.data).ravel() for each in low_losses])
    scan = Recording(recorded, low_losses[0].energy, (1, 1, 1, len(recorded)), (1, 1), passes=1)
    read = read_low_loss(scan, priors)
    spectra = _each_spectrum(read)
    (whole,) = losses_of([read], [spectra], priors)
    cumulative = losses_of_each(read.energy, spectra, whole, priors)
    known = np.isfinite(cumulative[:, -1])
    noise = thickness_variance(whole, cumulative[known], np.ptp(energy), priors)
    cumulative[~known] = whole.cumulative
    findings = read.findings
    if unusable := int(np.sum(~known & has_counts)):
        findings += (Finding("grains_without_thickness", unusable, details={"grains": known.size}),)
    return compare_cumulative(whole, cumulative, noise, energy, priors), findings


def _thickness_of_grains(recording: Recording, request: Request, priors: Priors) -> Findings:
    """Judge whether grains differ in thickness, by the plasmon's echo of each one's edge."""
    if not request.separate or recording.width <= MAX_APERTURES:
        return ()
    spectra = np.asarray(recording.data, float).reshape(recording.width, -1)
    known = np.isfinite(spectra)
    complete = known[:, known.any(axis=0)].all(axis=1)
    spectra = np.where(known, spectra, 0)[complete]
    used = spectra.any(axis=0)
    if len(spectra) < 2 or not used.any():
        return ()
    spectra, energy = spectra[:, used], recording.energy[used]
    windows = _lowest_edge(energy, spectra.sum(axis=0), request, priors)
    thickness, noise = _echoes(spectra, energy, windows, priors)
    if thickness.size < 2:
        return ()
    tuned, chance = priors.thickness, np.mean(noise**2)
    real = np.var(thickness) - chance
    least = max(tuned.grain_spread**2, tuned.grain_significance * chance * np.sqrt(2 / noise.size))
    return (Finding("unequal_grains", np.sqrt(real), np.sqrt(least)),) if real > least else ()


def _echoes(
    spectra: np.ndarray, energy: np.ndarray, windows: Windows, priors: Priors
) -> tuple[np.ndarray, np.ndarray]:
    """Return how much thicker than the mean each grain with an edge seems, and the error."""
    shapes = summed_shapes(energy, spectra.sum(axis=0), windows, priors)
    fit = LinearFit.of(shapes, usual_dichroism(energy, windows))
    fit = fit.only(*ESSENTIAL, "background exponent", "sharpness")
    fit = fit.beside(shapes.echoes[:1] / shapes.height, "echo")
    fit = replace(fit, whiten=1.0 * (fit.whiten > 0))  # so that the residuals' scatter is the noise
    amounts, echo = spectra @ fit.filters.T, fit.names.index("echo")
    scatter = np.std((spectra - amounts @ fit.terms)[:, fit.channels], axis=1)
    height = amounts[:, 0]
    lit = height > priors.thickness.faintest_grain * np.abs(height).mean()
    noise = scatter[lit] * np.linalg.norm(fit.filters[echo])
    return amounts[lit, echo] / height[lit], noise / height[lit]
