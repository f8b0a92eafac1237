"""The magnetic spectrum of every region, and its ratio for any limits, by matrix products.

The operators are learned once. A region's baseline has three parts: a fixed `mismatch` between the
apertures, what the registration lets in at `interfaces`, and what is left in the region itself.
Under field reversal it also loses all that is `steady`.
"""

from dataclasses import dataclass, replace

import numpy as np

from ...edges.limits import Limits
from ...edges.sum_rules import integral_operator, orbital_to_spin
from ...edges.windows import Windows
from ...findings import Finding, Findings
from ...model.errors import ErrorModel, covariance_of, ratio_interval, ratio_slopes
from ...model.options import Options
from ...model.priors import Priors
from ..region_sums import RegionSums
from .differences import Differences, region_differences
from .interfaces import InterfaceErrors, Interfaces
from .mismatch import Mismatch, without_mismatch
from .oxidation import growth_of_l3
from .region_baseline import RegionBaseline, RegionModel, learn_baseline
from .steady import SteadyParts

# A result's energies, and the errors of its spectrum.
WholeErrors = tuple[np.ndarray, ErrorModel]


@dataclass(frozen=True)
class RegionRatios:
    """Each region's ratio, with its statistical and its systematic error, or NaN.

    The first holds what differs at random between regions: noise, registration and oxidation.
    """

    ratio: np.ndarray
    statistical: np.ndarray
    systematic: np.ndarray
    findings: Findings = ()


@dataclass(frozen=True)
class RegionReadout:
    """The regions' spectra, with all that their errors come from.

    All arrays but `magnetic` are over the regions that hold the edge, `differences.lit`.

    Attributes
    ----------
    magnetic
        (regions, channels) on the scale of the whole's spectrum, and NaN without the edge.
    unit
        The difference spectrum that makes one unit of that scale.
    amount
        How much of the whole's spectrum each holds.
    mismatch
        The difference between the apertures that all of them had.
    baselines, group
        The operators of the regions' own baselines, and which of them each region has.
    interfaces
        For each of those groups, what the registration may have done to its regions.
    misfit
        The factor by which each one's misfit raises its variance.
    growth
        The share by which oxidation may have raised L3 in one pass.
    steady
        What takes each one's own steady part away, under field reversal.
    """

    sums: RegionSums
    differences: Differences
    magnetic: np.ndarray
    unit: float
    amount: np.ndarray
    mismatch: Mismatch
    baselines: list[RegionBaseline]
    group: np.ndarray
    interfaces: list[InterfaceErrors]
    misfit: np.ndarray
    growth: np.ndarray
    steady: SteadyParts

    def ratios(self, limits: Limits, whole: WholeErrors | None) -> RegionRatios:
        """Apply the sum rules. Without the `whole`'s errors, the systematic ones are unknown."""
        lit, shapes = self.differences.lit, self.differences.shapes
        operator = integral_operator(shapes.energy, limits)
        p, q = self.unit * (self.magnetic @ operator.T.astype(np.float32))[lit].T.astype(float)
        noise, own, inherited = self._covariances(operator, limits, whole)

        lines = shapes.windows.edge.lines
        p = np.where(self.sums.detected[lit], p, np.nan)
        low, _ = ratio_interval(p, q, noise, lines, self.differences.noise.freedom)
        p = np.where(np.isfinite(low), p, np.nan)
        ratio, slopes = orbital_to_spin(p, q, lines), ratio_slopes(p, q, lines)

        def error_from(covariance: np.ndarray) -> np.ndarray:
            return np.sqrt(np.einsum("ri,rij,rj->r", slopes, covariance, slopes))

        values = np.full((3, len(self.magnetic)), np.nan)
        values[:, lit] = ratio, error_from(noise), error_from(own + inherited)
        ratios = RegionRatios(*values)
        oxidised, fields = int(np.count_nonzero(self.growth)), {"reverses": self.sums.reverses}
        findings = (
            *self.differences.findings,
            *([Finding("regions_oxidised", oxidised, details=fields)] if oxidised else []),
            *self._compare_domains(ratios, error_from(own)),
            *self._compare_errors(ratios.statistical[lit], error_from(own)),
        )
        return replace(ratios, findings=findings)

    def _covariances(
        self, operator: np.ndarray, limits: Limits, whole: WholeErrors | None
    ) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return three of each region's (p, q), as (lit, 2, 2).

        They are that from noise, its own systematic one, and the systematic one of the whole.
        """
        differences, energy = self.differences, self.differences.shapes.energy
        thickening = differences.single(differences.shapes.thickening)
        miscorrected = differences.shapes.priors.thickness.correction_error * differences.corrected
        noise, shared_noise, systematic, of_whole = np.zeros((4, differences.lit.size, 2, 2))
        # A region's own steady part takes the fixed mismatch with it, and so the errors of that.
        has_mismatch = ~self.steady.fitted
        # Each region inherits the whole's errors by as much as it holds of the whole's spectrum.
        inherited = (self.unit * self.amount[:, None, None]) ** 2
        if whole is None:
            of_whole += np.nan
        else:
            whole_energy, errors = whole
            whole_operator = integral_operator(whole_energy, limits)
            whole_noise = errors.covariance(whole_operator)
            whole_variance = np.interp(energy, whole_energy, errors.variance)
            of_whole += inherited * covariance_of(errors.systematic_modes, whole_operator)

        for index, baseline in enumerate(self.baselines):
            own, fit = self.group == index, baseline.errors
            net = fit.before_baseline(operator)  # the integrals, less those of the baseline
            weights = differences.before_single(net)
            products = (weights[:, None] * weights).reshape(4, -1).T
            from_counts = differences.variance[own] @ products.astype(np.float32)
            factors = self.misfit[own] * np.where(has_mismatch, self.mismatch.own_noise, 1)[own]
            noise[own] += (factors[:, None] * from_counts).reshape(-1, 2, 2)
            at_interfaces = self.interfaces[index]
            noise[at_interfaces.regions] *= 1 + at_interfaces.added_noise[:, None, None]
            noise[at_interfaces.regions] += at_interfaces.of_integrals(weights)
            of_thickness = covariance_of(thickening[None], net)  # for one mean free path
            noise[own] += differences.thickness_error[own, None, None] ** 2 * of_thickness
            systematic[own] += miscorrected[own, None, None] ** 2 * of_thickness
            systematic[own] += covariance_of(fit.systematic_modes, operator)
            if whole is not None:
                # The whole's baseline has noise of its own, beyond what this operator lets through.
                beyond = whole_noise - (whole_variance @ products).reshape(2, 2)
                shared_noise[own] += inherited[own] * _positive_part(beyond)

            # What the whole has of the fixed mismatch is in the errors that were inherited.
            balance = self.sums.balance[differences.lit][own]
            share = (balance - self.amount[own] * self.sums.whole_balance)[:, None, None] ** 2
            share *= has_mismatch[own, None, None]
            fixed_noise, fixed_systematic = self.mismatch.covariances(net)
            shared_noise[own] += share * fixed_noise
            systematic[own] += share * fixed_systematic
        first_line = differences.shapes.height * differences.shapes.line_forms[:1]
        noise += self.growth[:, None, None] ** 2 * covariance_of(first_line, operator)
        return self.steady.propagated(noise) + shared_noise, systematic, of_whole

    def _compare_errors(self, statistical: np.ndarray, own_systematic: np.ndarray) -> Findings:
        """Regions are compared by their noise, which misleads if they have larger errors."""
        tuned = self.differences.shapes.priors.readout
        least = np.maximum(tuned.own_systematic_over_noise * statistical, tuned.own_systematic)
        uncertain = own_systematic[own_systematic > least]
        if not uncertain.size:
            return ()
        details = {"regions": uncertain.size}
        return (Finding("regions_uncertain", float(np.median(uncertain)), details=details),)

    def _compare_domains(self, ratios: RegionRatios, own_systematic: np.ndarray) -> Findings:
        """A fixed mismatch of the apertures raises one domain's ratio, and lowers the other's."""
        lit, tuned = self.differences.lit, self.differences.shapes.priors.readout
        ratio, error = ratios.ratio[lit], ratios.statistical[lit]
        exposed = (error > 0) & ~self.steady.fitted
        sides = [(sign * self.amount > 0) & exposed for sign in (1, -1)]
        if not all(side.any() for side in sides):
            return ()
        up, down = (float(np.average(ratio[s], weights=error[s] ** -2)) for s in sides)
        noise = np.sqrt(sum(1 / np.sum(error[side] ** -2) for side in sides))
        systematic = np.median(own_systematic[error > 0])
        limit = tuned.domain_significance * noise + tuned.domain_systematics * systematic
        if not abs(up - down) > limit:
            return ()
        details = {"ratios": (up, down), "thickness_compared": len(self.sums.low_loss) > 1}
        return (Finding("domains_differ", abs(up - down), limit, details),)


@dataclass(frozen=True)
class NoReadout:
    """Stands in for a `RegionReadout` where no region can be read, as in a hole."""

    magnetic: np.ndarray
    findings: Findings

    def ratios(self, limits: Limits, whole: WholeErrors | None) -> RegionRatios:
        nothing = np.full(len(self.magnetic), np.nan)
        return RegionRatios(nothing, nothing, nothing, self.findings)


def learn_regions(
    sums: RegionSums, options: Options, windows: Windows, priors: Priors
) -> RegionReadout | NoReadout:
    """Learn the regions' operators, and take the baseline out of every region."""
    try:
        differences, tuned = region_differences(sums, options, windows, priors), priors.readout
    except ValueError as error:
        # Vacuum, or a place without the element, fails by right.
        failed = Finding("regions_unread", details={"cause": str(error)})
        nothing = np.full(sums.pairs[:, 0].shape, np.nan, np.float32)
        return NoReadout(nothing, (failed,) if sums.detected.any() else ())
    shapes, lit = differences.shapes, differences.lit
    single = shapes.with_edge(differences.single(shapes.edge))
    unit = 2 * sums.contrast * single.step
    if sums.reference is None:
        plain = np.array([-1, 1]) @ shapes.expected_lines
        reference = tuned.usual_dichroism * shapes.height * plain / np.abs(plain).max()
    else:
        reference = unit * sums.reference[0]
    model = RegionModel.of(differences, reference, options)
    levels = differences.variance.mean(axis=1, dtype=float) + 1e-300
    interfaces = Interfaces.of(sums, differences, model)
    disturbed = interfaces.disturbance(differences) / tuned.interface_misfit
    # Where any region has a signal, the others may be another phase, and teach nothing.
    teaching = sums.detected[lit] if sums.detected[lit].any() else np.ones(lit.size, bool)
    trust = teaching * levels.min() / levels / (1 + disturbed)
    spectra, mismatch = without_mismatch(sums, differences, model, trust)

    group = _alike(levels, differences.dilution, disturbed > 1, priors)
    baselines, of_interfaces, misfit = [], [], np.ones(lit.size)
    registered = differences.spectra.copy()
    for index in range(group.max() + 1):
        own = group == index
        teaches = (own & teaching).any()
        sampled = np.flatnonzero(own & teaching if teaches else own)
        sampled = sampled[:: 1 + sampled.size // tuned.sampled_regions]
        typical = differences.variance[sampled].mean(axis=0, dtype=float)
        noisier = levels / levels[sampled].mean()
        own_model = model.with_lines_of(differences.mean[sampled].mean(axis=0))
        # Structure that the mean shows and no effect describes is in every region too.
        samples = spectra[sampled] if teaches else None
        baseline = learn_baseline(own_model, typical, mismatch.roughness, samples)
        taken, errors = interfaces.among(own).fitted(spectra, noisier, baseline, differences)
        spectra[errors.regions] -= taken
        registered[errors.regions] -= taken
        members = spectra[own]
        misfit[own] = baseline.excess_misfit(members, noisier[own], model)
        gains, terms = (
            m.astype(np.float32) for m in (baseline.errors.gains, baseline.errors.terms)
        )
        spectra[own] = members - members @ gains.T @ terms
        baselines.append(baseline)
        of_interfaces.append(errors)

    magnetic = np.full((len(sums.pairs), shapes.energy.size), np.nan, np.float32)
    amount = spectra @ model.to_amount
    steady = SteadyParts.of(sums, lit, amount, 1 / levels, priors)
    magnetic[lit] = steady.removed_from(spectra) / unit
    return RegionReadout(
        sums=sums,
        differences=differences,
        magnetic=magnetic,
        unit=unit,
        amount=amount,
        mismatch=mismatch,
        baselines=baselines,
        group=group,
        interfaces=of_interfaces,
        misfit=misfit,
        growth=growth_of_l3(registered, of_interfaces, sums, differences, model),
        steady=steady,
    )


def _alike(
    levels: np.ndarray, dilution: np.ndarray, at_interface: np.ndarray, priors: Priors
) -> np.ndarray:
    """Number groups of regions that have about the same variance, and the same dilution.

    A diluted region has more background, and so larger differences in it. Those at interfaces stay
    apart, so that their differences do not raise the errors of the others.
    """
    tuned = priors.readout
    noisier = np.log(levels / levels.min()) // np.log(tuned.variance_step)
    diluted = np.log(np.maximum(dilution, 1)) // np.log(tuned.dilution_step)
    noisier, diluted = (np.minimum(each, tuned.most_steps - 1) for each in (noisier, diluted))
    kinds = 2 * (noisier * tuned.most_steps + diluted) + at_interface
    return np.unique(kinds, return_inverse=True)[1]


def _positive_part(covariance: np.ndarray) -> np.ndarray:
    variances, directions = np.linalg.eigh(covariance)
    return (directions * variances.clip(0)) @ directions.T
