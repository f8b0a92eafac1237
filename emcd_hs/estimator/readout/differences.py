"""Each region's pair as one difference spectrum, at a common thickness and with its noise."""

from dataclasses import dataclass, replace

import numpy as np

from ...edges.windows import Windows
from ...faults.low_losses import checked_losses
from ...faults.summed_low_losses import losses_of_each
from ...findings import Finding, Findings
from ...low_loss.deconvolution import Deconvolution, deconvolution
from ...low_loss.losses import Losses
from ...low_loss.thickness import (
    at_borders,
    compare_losses,
    loss_borders,
    thickness_variance,
    to_common_thickness,
    trusted_share,
)
from ...model.noise import NoiseProbes, noise_probes
from ...model.options import Options
from ...model.priors import Priors
from ...model.shapes import Shapes, summed_shapes
from ...model.spectrum_fit import LinearFit, usual_dichroism
from ..region_sums import RegionSums


@dataclass(frozen=True)
class Differences:
    """The regions that hold the edge, each with both its spectra scaled to `shapes.total`.

    Attributes
    ----------
    lit
        The indices of those regions.
    dilution
        Each one's counts per white line, relative to the usual. A substrate or a cover raises it.
    amount
        How much of the whole's magnetic spectrum each difference holds.
    spectra, variance
        The first spectrum minus the second, as float32 (lit, channels), and its variance.
    mean, edge_filter
        The mean of the two spectra, and what reads the height of a spectrum's white line.
    noise
        The probes with which that was measured.
    plural
        What removes the plural scattering that they now all have, if there is a low loss.
    thickness_error
        The error from noise of the difference in thickness that is left in each.
    corrected
        The difference in thickness that was taken out of each. Both are in mean free paths.
    """

    shapes: Shapes
    lit: np.ndarray
    dilution: np.ndarray
    amount: np.ndarray
    spectra: np.ndarray
    variance: np.ndarray
    mean: np.ndarray
    edge_filter: np.ndarray
    noise: NoiseProbes
    plural: Deconvolution | None
    thickness_error: np.ndarray
    corrected: np.ndarray
    findings: Findings

    def single(self, spectra: np.ndarray) -> np.ndarray:
        return spectra if self.plural is None else self.plural(spectra)

    def before_single(self, weights: np.ndarray) -> np.ndarray:
        """Return the weights on a spectrum as recorded that equal these on its `single` one."""
        return weights if self.plural is None else self.plural.adjoint(weights)


def region_differences(
    sums: RegionSums, options: Options, windows: Windows, priors: Priors
) -> Differences:
    energy = sums.energy
    # The regions with a signal set the shapes, since only they will get a ratio.
    teaching = sums.detected if sums.detected.any() else np.ones(sums.detected.size, bool)
    total = teaching.astype(np.float32) @ sums.pairs.reshape(teaching.size, -1)
    total = total.reshape(2, -1).sum(axis=0, dtype=float)
    absent = ValueError(f"The regions hold no {windows.edge.name} edge.")
    if not total[windows.on_edge(energy)].max() > 0:
        raise absent
    shapes = summed_shapes(energy, total, windows, priors, options.background)

    magnetic = usual_dichroism(energy, windows) if sums.reference is None else sums.reference[0]
    fit = LinearFit.of(shapes, magnetic)
    readers = np.array([fit.edge_filter, fit.whiten > 0])
    read = sums.pairs.reshape(-1, energy.size) @ readers.T.astype(np.float32)
    heights, counts = read.T.reshape(2, -1, 2)
    usual = shapes.height / np.abs(shapes.total[fit.channels].sum())
    lit = np.flatnonzero(np.all(heights > priors.readout.faintest_edge * usual * np.abs(counts), 1))
    if not lit.size:
        raise absent
    pairs = sums.pairs[lit] * (shapes.height / heights[lit, :, None]).astype(np.float32)
    mean = (pairs[:, 0] + pairs[:, 1]) / 2

    losses, thickness_error, corrected = None, np.zeros(lit.size), np.zeros(lit.size)
    findings: Findings = ()
    if sums.low_loss:
        losses, own, thickness_error, findings = _losses(sums, lit, heights[lit], priors)
        common = at_borders(losses, losses.cumulative, loss_borders(energy, priors))
        pairs += to_common_thickness(pairs, own, common, energy, windows, priors)
        corrected = np.ptp(np.log1p(own[..., -1]), axis=1)
    spectra = pairs[:, 0] - pairs[:, 1]
    brightest = np.argsort(-heights[lit].sum(axis=1))[: priors.noise.spectra_for_blur]
    noise = noise_probes(shapes, spectra[brightest].astype(float), options)
    variance = _variance(spectra, mean, heights[lit], shapes, noise)
    return Differences(
        shapes=shapes,
        lit=lit,
        dilution=usual * np.abs(counts[lit]).sum(axis=1) / heights[lit].sum(axis=1),
        amount=spectra @ fit.magnetic_filter.astype(np.float32),
        spectra=spectra,
        variance=variance,
        mean=mean,
        edge_filter=fit.edge_filter,
        noise=noise,
        plural=None if losses is None else deconvolution(energy, losses, windows, priors),
        thickness_error=thickness_error,
        corrected=corrected,
        findings=findings,
    )


def _losses(
    sums: RegionSums, lit: np.ndarray, heights: np.ndarray, priors: Priors
) -> tuple[Losses, np.ndarray, np.ndarray, Findings]:
    """Return the mean losses, and each region's own as (lit, 1 or 2, `loss_borders`).

    Also return the error of the difference in thickness between each region's two spectra.
    """
    borders, wholes, own, noise = loss_borders(sums.energy, priors), [], [], np.zeros(lit.size)
    unusable = np.zeros(lit.size, bool)
    for (energy, spectra), height in zip(sums.low_loss, heights.T, strict=False):
        spectra = np.asarray(spectra[lit], np.float32)
        whole = checked_losses(energy, spectra.mean(axis=0, dtype=float), priors)
        cumulative = losses_of_each(energy, spectra, whole, priors)
        # In a hole the weights ring and cancel, which can leave a low loss that is negative.
        unknown = ~(cumulative[:, -1] > -priors.readout.most_negative_losses)
        cumulative[unknown] = whole.cumulative
        # The noise falls with a region's dose, so some regions show it for all.
        some = np.s_[:: 1 + lit.size // priors.readout.sampled_regions]
        variances = thickness_variance(whole, cumulative[some], borders[-1], priors)
        noise += np.median(variances * height[some]) / height
        unusable |= unknown
        wholes.append(whole)
        own.append(at_borders(whole, cumulative, borders))
    count = int(np.sum(unusable & sums.detected[lit]))
    findings = (Finding("regions_without_thickness", count),) if count else ()
    if len(own) == 1:
        return wholes[0], own[0][:, None], np.zeros(lit.size), findings

    # The apertures differ by a fixed part, which turns with a domain, and by each region's own.
    compared = compare_losses(wholes, sums.energy, priors)
    mean, difference = (own[0] + own[1]) / 2, own[0] - own[1]
    fixed = compared.own[0] - compared.own[1]
    departure = difference - fixed
    # Each region's zero-loss peak lies a part of a channel aside, and its flank passes for losses.
    flank = np.searchsorted(borders, priors.readout.peak_flank_widths * wholes[0].peak_width)
    departure -= departure[:, np.minimum(np.arange(borders.size), flank)]
    thickness = departure[:, -1] / (1 + mean[:, -1])
    between_regions = replace(priors, thickness=priors.readout.thickness)
    share, left = trusted_share(thickness, noise, lit.size - 1, between_regions)
    half = sums.balance[lit, None] * (fixed + share[:, None] * departure) / 2
    error = np.hypot(left, compared.mean.mismatch or 0)
    return compared.mean, np.stack([mean + half, mean - half], axis=1), error, findings


def _variance(
    spectra: np.ndarray, mean: np.ndarray, heights: np.ndarray, shapes: Shapes, noise: NoiseProbes
) -> np.ndarray:
    """Return the variance of each difference, given the `mean` of its two spectra."""
    hidden = (noise.variance - shapes.total).astype(np.float32)
    least = shapes.priors.noise.least_share_of_background * noise.variance
    counts = np.maximum(mean + hidden, least.astype(np.float32))
    probed = spectra @ noise.probes.astype(np.float32)
    levels = np.mean(probed**2, axis=1) / (counts @ noise.channel_weights.astype(np.float32))

    # Each level is measured to about a fifth, and should fall with the dose. So it is drawn to that
    # trend, as far as the regions scatter around it by no more than chance.
    trend = np.sum(1 / heights, axis=1)
    logarithms = np.log(levels.astype(float) / trend + 1e-300)
    centre = np.median(logarithms)
    chance = 2 / noise.freedom
    own_share = 1 - chance / max(np.mean((logarithms - centre) ** 2), chance)
    levels = trend * np.exp(centre + own_share * (logarithms - centre))
    return counts * levels[:, None].astype(np.float32)
