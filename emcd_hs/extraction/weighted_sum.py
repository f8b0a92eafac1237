"""The one spectrum that the weights pick out of a cube, and its corrections."""

from typing import Any

import numpy as np

from ..edges.sum_rules import integral_operator
from ..preprocessing.plural import (
    Deconvolution,
    Losses,
    apparent_thickness,
    deconvolution,
)
from .baseline import Baseline, fit_baseline
from .energy_shift import fit_from_shape
from .survey import Options, Survey
from .terms import SECOND_LINE_EXTRA
from .weights import FEWEST_BINS, choose_weights, leakage

HIDDEN = 4.0  # standard deviations of its noise up to which a term of a raw cube may go unseen
SECOND_ORDER = 0.15  # of that, for the terms in log² E: they are products of two small slopes
LONG_TAILS = 9.0  # gain in −2 log probability that shows tails to be longer than Lorentzian
ROOM_FOR_TAILS = 25.0  # eV of post-edge; in less, free tails triple the noise...
CHEAP = 0.002  # ...which matters once the ratio's standard error is above this
SURPRISE = 12.0  # gain in −2 log probability for which the spectrum overrules the maps
NOT_NEEDED = 11.3  # chi-squared that three idle baseline terms exceed once in 100 times
LOW_LOSS_DOUBT = 0.07  # of the plural scattering: the zero-loss peak is separated no better
FEW_SPECTRA = 16
FADING = 0.7  # the map's exponent over the RMS of the pattern's; 0.25 to 1.4 in Bloch-wave cubes
WIDEST = 0.6  # that RMS, which is about 0.5 for any 3d metal at 300 kV


class WeightedSum:
    """The one spectrum that the weights pick out, as it goes through its corrections.

    Attributes
    ----------
    gathered
        How much of the dichroic map the weights gathered.
    shares
        Each bin's signed contribution to a spectrum that is the same everywhere.
    areas
        Rough integrals of the two magnetic lines, for the size of their tails.
    """

    def __init__(self, survey: Survey, options: Options) -> None:
        self.survey, self.options = survey, options
        self.corrections: dict[str, Any] = dict(survey.corrections)
        self.thickness = 0.0  # mean free paths of plural scattering that stay uncorrected
        self.plural: Deconvolution | None = None
        projection, learned = survey.projection, survey.learned
        self.weights = choose_weights(projection, learned, survey.terms.raw)
        self.shares = self.weights.map * projection.edge_share * projection.inverse_root
        self.spectrum = projection.weighted_sums(self.weights.map)
        self.gathered = float(self.weights.map @ learned.noisy)
        if projection.spectra_count > 2:  # the weights of a pair are fixed, not learned
            # Weights learned from the data gather their own noise, in the shape they looked for.
            self_noise = min(self.weights.self_noise, 0.7 * self.gathered)
            shape = projection.basis[:, projection.nuisance :] @ learned.direction
            self.spectrum -= self_noise * shape * np.sqrt(projection.noise.variance)
            self.gathered -= self_noise
        self.variance = projection.noise.level(self.spectrum) * projection.noise.variance
        along = projection.to_coefficients()[:, -2:]
        heights = self.weights.map @ projection.maps[:, : len(along)] @ along
        self.areas = 1.3 * heights * (survey.windows.width + np.array([0, SECOND_LINE_EXTRA]))
        self.shift_noise = np.zeros(self.spectrum.size)
        self.doubts: list[np.ndarray] = []  # systematic errors of the corrections, as spectra

    def single(self, spectra: np.ndarray) -> np.ndarray:
        return spectra if self.plural is None else self.plural(spectra)

    def remove_shift(self) -> None:
        survey, projection, surface = self.survey, self.survey.projection, self.survey.surface
        slope, curvature = np.array([survey.terms.slope, survey.terms.curvature]) / projection.unit
        span = 0.0
        if surface is not None:
            self.spectrum += self.shares @ surface.shift * slope
            self.spectrum -= self.shares @ surface.shift**2 / 2 * curvature
            route = self.weights.map @ surface.maps @ surface.influence
            self.shift_noise = np.sqrt(projection.noise_of(route)) * slope
            span = float(np.ptp(surface.shift[projection.lit]))
        elif self.options.non_isochromaticity is not False:
            energy = survey.working.energy
            value, error, real = fit_from_shape(energy, self.spectrum, projection, survey.windows)
            remove = real or self.options.non_isochromaticity
            self.doubts.append((0.1 if remove else 1) * value * slope)
            if remove:
                self.spectrum -= value * slope
                self.shift_noise = error * slope
                span = float(2 * abs(value) / np.abs(self.shares).sum())
        self.corrections["non_isochromaticity"] = span > 0
        if span:
            self.corrections["energy_shift_range"] = span

    def remove_plural_scattering(self, losses: Losses | None) -> None:
        self.corrections["plural_scattering"] = losses is not None
        energy, windows = self.survey.working.energy, self.survey.windows
        if losses is None:
            self.thickness = apparent_thickness(energy, self.survey.terms.edge_only, windows)
        else:
            self.plural = deconvolution(energy, losses, windows)
            single = self.plural(self.spectrum)
            self.doubts.append(LOW_LOSS_DOUBT * (single - self.spectrum))
            self.spectrum = single
            self.corrections["mean_free_paths"] = losses.mean_free_paths

    def fit_baseline(self) -> tuple[Baseline, np.ndarray | None]:
        """Return the baseline fit, and the plain difference if a pair turns out to need none."""
        projection, terms = self.survey.projection, self.survey.terms
        wide = terms.plausible * np.abs(self.shares).sum() / 2
        prior = np.diag(wide)
        baseline = self._fit(prior, self.spectrum)
        if projection.spectra_count >= FEW_SPECTRA:
            seen, hidden = leakage(projection, self.survey.learned, self.weights)
            forced = [
                cause == "scale" or bool(getattr(self.options, cause)) for cause in terms.causes
            ]
            if seen.any() and not terms.raw:
                # A background was fitted and subtracted, and with it a share of the magnetic tail.
                forced = [
                    on or cause == "background"
                    for on, cause in zip(forced, terms.causes, strict=True)
                ]
            unseen = np.minimum(self.weights.exposure * wide, HIDDEN * hidden) * terms.raw
            least = np.where(
                forced, wide, unseen * np.where(np.equal(terms.orders, 2), SECOND_ORDER, 1)
            )
            narrow = np.linalg.qr(np.concatenate([np.diag(least), seen])).R
            if (other := self._fit(narrow, self.spectrum)).cost < baseline.cost + SURPRISE:
                prior, baseline = narrow, other
        self.corrections["tail_model"] = "free"
        if np.ptp(self.survey.windows.post_edge) < ROOM_FOR_TAILS and self._noise(baseline) > CHEAP:
            simple = self._fit(prior, self.spectrum, long_tails=False)
            if simple.cost < baseline.cost + LONG_TAILS:
                baseline, self.corrections["tail_model"] = simple, "Lorentzian"
        plain = self._plain_difference(prior)
        active = np.linalg.norm(prior, axis=0) > 1e-4 * wide
        for cause in ("scale", "background", "widening"):
            used = any(on for on, own in zip(active, terms.causes, strict=True) if own == cause)
            self.corrections[cause] = used and plain is None
        return baseline, plain

    def _fit(self, prior: np.ndarray, spectrum: np.ndarray, long_tails: bool = True) -> Baseline:
        survey, projection = self.survey, self.survey.projection
        terms = prior @ self.single(survey.terms.smooth) / projection.unit
        return fit_baseline(
            survey.working.energy,
            spectrum,
            self.variance,
            terms,
            self.areas,
            survey.windows,
            self.thickness,
            long_tails,
        )

    def fading(self) -> float:
        """Return the exponent with which the dichroic map weakens as the pattern widens.

        Both follow from the growth of Q_z with energy loss, so the widening that the cube shows
        sets the size. Left alone, it shrinks the second line and adds about 0.002 to the ratio.
        """
        projection, terms = self.survey.projection, self.survey.terms
        if projection.spectra_count < FEWEST_BINS or not self.corrections["widening"]:
            return 0.0
        along = projection.off_edge_mix[:, terms.causes.index("widening")]
        modes = projection.smoother.transform(projection.off_edge_maps @ along)
        gains = projection.smoother.broad_gains() > 0.01
        power = gains @ modes**2 - 1.5 * projection.self_noise(gains) * (along @ along)
        self.corrections["map_fading"] = FADING * min(float(np.sqrt(max(power, 0))), WIDEST)
        return self.corrections["map_fading"]

    def _noise(self, baseline: Baseline) -> float:
        """Return roughly the standard error of a small ratio under this fit."""
        of_p, of_q = integral_operator(self.survey.working.energy, self.survey.windows.limits)
        weights = of_q - of_q @ baseline.terms.T @ baseline.gains
        p = of_p @ (self.spectrum - baseline.of(self.spectrum))
        return float(np.sqrt(weights**2 @ self.variance) / (4 * abs(p)))

    def _plain_difference(self, prior: np.ndarray) -> np.ndarray | None:
        projection, options = self.survey.projection, self.options
        corrected = (
            options.background or options.widening or self.corrections["non_isochromaticity"]
        )
        if projection.spectra_count != 2 or corrected:
            return None
        signs = np.sign(self.shares) * np.abs(self.shares).sum() / projection.share.sum()
        plain = self.single(signs @ projection.counts.astype(float) / projection.unit)
        without, fitted = self._fit(0 * prior[:1], plain), self._fit(prior, plain)
        return plain if without.misfit < fitted.misfit + NOT_NEEDED else None
