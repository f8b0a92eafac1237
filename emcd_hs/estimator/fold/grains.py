"""Grains through one aperture differ in thickness, and that must not pass for dichroism."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...edges.windows import Windows
from ...exceptions import warn
from ...faults.low_losses import LowLoss, checked_losses
from ...low_loss.losses import Losses
from ...model.levels import ABSENT, LOW_LOSS_PRIOR
from ...model.priors import Priors
from ...model.significance import SIGNIFICANCE
from ...model.stack_shapes import nonmagnetic_terms, usual_dichroism
from ...recording.progress import progress


def grain_losses(low: Sequence[LowLoss], priors: Priors) -> list[Losses]:
    """Return each grain's losses. One whose own low loss is unusable gets those of the sum."""
    energy = low[0].energy
    spectra = np.nan_to_num([np.asarray(each.stack.data, float).ravel() for each in low])
    whole, losses, faults = checked_losses(energy, spectra.sum(axis=0), priors), [], []
    for spectrum in progress(spectra, "grain"):
        try:
            losses.append(checked_losses(energy, spectrum, priors))
        except ValueError as error:
            losses.append(whole)
            faults += [error] * bool(spectrum.any())
    if faults:
        warn(f"{len(faults)} of {len(low)} grains were given the mean thickness. {faults[0]}")
    spikes = sum(each.spikes for each in losses if each is not whole)
    findings = tuple(finding for each in (whole, *losses) for finding in each.findings)
    return [replace(each, spikes=spikes, findings=findings) for each in losses]


def warn_of_unequal_thickness(
    spectra: np.ndarray, energy: np.ndarray, windows: Windows, priors: Priors
) -> None:
    """Judge the thickness of spectra (grains, channels) by the plasmon's echo of their edge."""
    known = np.isfinite(spectra)
    spectra = np.where(known, spectra, 0)[known[:, known.any(axis=0)].all(axis=1)]
    used = known.any(axis=0) & spectra.any(axis=0)
    spectra, energy = spectra[:, used], energy[used]
    if len(spectra) < 2:
        return
    needed, further = nonmagnetic_terms(energy, spectra.mean(axis=0), windows, priors)
    terms = np.vstack([needed, usual_dichroism(energy, windows), further[-1]])
    filters = np.linalg.pinv(terms)
    amounts = spectra @ filters
    noise = np.std(spectra - amounts @ terms, axis=1) * np.linalg.norm(filters[:, -1])
    lit = amounts[:, 0] > ABSENT * np.abs(amounts[:, 0]).mean()
    if np.count_nonzero(lit) < 2:
        return
    height = amounts[lit, 0]
    spread, chance = np.var(amounts[lit, -1] / height), np.mean((noise[lit] / height) ** 2)
    faint = LOW_LOSS_PRIOR / 2  # the least echo that the estimator warns of
    if spread - chance > max(faint**2, SIGNIFICANCE * chance * np.sqrt(2 / height.size)):
        warn(
            f"The grains differ in thickness, by about {np.sqrt(spread - chance):.2f} mean free "
            "paths, which can shift the ratio far beyond its error. Pass a low loss with a "
            "spectrum for each grain."
        )
