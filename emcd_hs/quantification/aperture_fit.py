"""The amounts of the magnetic spectrum in a few apertures, against their simulated coefficients.

Aperture j holds the amount c(s) b_j of the result at place s. The model puts K_j(t) there, for a
thickness t. Only differences between the apertures are measured, so all comes down to one number:
ΔK(t), the difference of K between the apertures of positive and of negative b. The moment at a
place is proportional to

    μ(s) = (c(s) − χ) / ΔK(t(s)),

where χ is a steady difference between the apertures that has the shape of the dichroism.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ..findings import Finding, Findings
from ..model.priors import Priors
from .coefficients import Coefficients
from .model_fit import NO_DICHROISM, MapFit

NODES = 1000  # of thickness; each place takes the next, which is within a few hundredths of a nm
# The thickness is moved by so many of its errors. Two show what a maximum of K hides from one.
THICKNESS_STEPS = np.array([-2, -1, 1, 2])


@dataclass(frozen=True)
class Places:
    """Images over the places and conditions of a result. A pair has one place.

    Attributes
    ----------
    thickness
        In nm, and NaN where it is not known.
    contrast, shares
        c, and each place's share in the result's spectrum with the sign of its domain.
    variance
        That of c, and NaN where the element is too faint for c to be that of its atoms.
    """

    thickness: np.ndarray
    contrast: np.ndarray
    variance: np.ndarray
    shares: np.ndarray

    @property
    def counted(self) -> np.ndarray:
        return np.isfinite(self.thickness + self.contrast + self.shares) & (self.shares != 0)

    @property
    def mean_thickness(self) -> float:
        counted = self.counted
        return float(np.average(self.thickness[counted], weights=np.abs(self.shares[counted])))

    @property
    def thickness_range(self) -> tuple[float, float]:
        """That which holds all but the outer hundredths of the signal."""
        thickness, weights = self.thickness[self.counted], np.abs(self.shares[self.counted])
        low, high = np.quantile(thickness, [0.01, 0.99], weights=weights, method="inverted_cdf")
        return float(low), float(high)


@dataclass(frozen=True)
class ApertureFit:
    """What the model says of the whole result, and of each of its places.

    Attributes
    ----------
    coefficient, errors
        ΔK of the whole, and the relative errors of its moment by cause.
    alignment
        From 1 if all moments point one way, to 0 if as many point the other way.
    variation
        The RMS variation of ΔK over the places, relative to its RMS.
    steady
        The part χ of c that is not magnetic, and its error.
    by_place, error_by_place
        ΔK at each place, and the relative error of a moment there. NaN where ΔK may be zero.
    """

    fit: MapFit
    coefficient: float
    errors: dict[str, float]
    alignment: float
    variation: float
    steady: tuple[float, float]
    by_place: np.ndarray
    error_by_place: np.ndarray
    findings: Findings


@dataclass(frozen=True)
class Amounts:
    """b in each aperture, and each aperture's weight, which follows its intensity."""

    values: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, intensities: np.ndarray) -> "Amounts":
        weights = np.where(np.isfinite(values), np.nan_to_num(intensities).clip(0), 0)
        return cls(np.nan_to_num(values), weights / weights.sum())

    @property
    def centred(self) -> np.ndarray:
        return self.values - self.weights @ self.values

    @property
    def spread(self) -> float:
        """The mean b of the apertures above the mean, less that of the others."""
        above = self.centred > 0
        high, low = (np.average(self.values[k], weights=self.weights[k]) for k in (above, ~above))
        return float(high - low)

    @property
    def to_slope(self) -> np.ndarray:
        """The weights that give the slope of any values in the apertures against b."""
        return self.weights * self.centred / (self.weights @ self.centred**2)

    def difference(self, coefficients: np.ndarray) -> np.ndarray:
        """Return ΔK, from K as (..., apertures, 1): its slope against b, times the `spread`."""
        return coefficients[..., 0] @ (self.to_slope * self.spread)

    def correlation(self, simulated: np.ndarray) -> float:
        covariance = np.cov(self.values, simulated, aweights=self.weights, ddof=0)
        return min(float(abs(covariance[0, 1]) / np.sqrt(covariance.diagonal().prod())), 1)


def fit_apertures(
    amounts: Amounts,
    coefficients: Coefficients,
    places: Places,
    priors: Priors,
    *,
    thickness_error: Callable[[np.ndarray], np.ndarray],
    steady_error: float,
) -> ApertureFit:
    """Compare the amounts with `coefficients` whose sites are summed.

    `thickness_error` gives the error of any thickness, in nm. `steady_error` is how large χ may be,
    as far as the data do not show it.
    """
    tuned, known = priors.quantification.apertures, np.isfinite(places.thickness)
    # All that depends on the thickness is evaluated at nodes, and looked up for each place.
    nodes = np.linspace(places.thickness[known].min(), places.thickness[known].max(), NODES)
    node_of = np.searchsorted(nodes, np.where(known, places.thickness, nodes[0]))
    difference, changes = _differences(amounts, coefficients, nodes, thickness_error(nodes))
    by_place = np.where(known, difference[node_of], np.nan)
    error_by_place = _joined(_errors(changes))[node_of]

    mean = _Mean.of(by_place, places)
    steady, steady_error = _steady_part(mean, by_place, error_by_place, places, steady_error)
    size = mean.size - steady * mean.exposure
    over_nodes = np.bincount(node_of.ravel(), mean.weights.ravel() / size, NODES)
    coefficient = float(over_nodes @ difference)
    of_whole = _errors({cause: each @ over_nodes for cause, each in changes.items()})
    # A relative error e of ΔK is e/(1 − e) of the moment, on its worse side.
    relative = float(_joined(of_whole)) / abs(coefficient)
    growth = 1 / max(1 - relative, 1 / tuned.largest_error_growth)
    errors = {cause: float(growth * each / abs(coefficient)) for cause, each in of_whole.items()}
    clearance = np.abs(by_place) - error_by_place
    clearance = np.where(clearance > 0, clearance, np.nan)

    simulated = over_nodes @ coefficients.at(nodes).values[..., 0]
    slope, correlation = amounts.spread / coefficient, amounts.correlation(simulated)
    offset = float(amounts.weights @ (amounts.values - slope * simulated))
    findings = []
    if relative > tuned.near_zero_error:
        details = {"coefficient": abs(coefficient)}
        findings.append(Finding("coefficient_near_zero", relative, tuned.near_zero_error, details))
    if correlation < (least := priors.quantification.moments.least_correlation):
        findings.append(Finding("model_of_other_apertures", correlation, least))
    return ApertureFit(
        fit=MapFit(slope=slope, offset=offset, doubt=0.0, correlation=correlation),
        coefficient=coefficient,
        errors=errors | {"branching": abs(steady_error * mean.exposure / size)},
        alignment=mean.alignment,
        variation=mean.variation,
        steady=(steady, steady_error),
        by_place=np.where(np.isnan(clearance), np.nan, by_place),
        error_by_place=error_by_place / clearance,
        findings=tuple(findings),
    )


def _differences(
    amounts: Amounts, coefficients: Coefficients, nodes: np.ndarray, thickness_error: np.ndarray
) -> tuple[np.ndarray, dict[str, np.ndarray]]:
    """Return ΔK at these thicknesses, and by cause its changes as (modes, thicknesses)."""
    if not np.abs(amounts.difference(coefficients.values)).max() > NO_DICHROISM:
        raise ValueError(
            "In the model these apertures collect the same dichroism, so their coefficient is "
            "zero. Check that they lie to both sides of the row and are listed in the order of "
            "the spectra, and check the model's magnetisation and spins."
        )
    here, steps = coefficients.at(nodes), THICKNESS_STEPS[:, None]
    moved = coefficients.at(nodes + thickness_error * steps).values
    changes = {
        "thickness": (moved - here.values) / steps[..., None, None],
        "tilt": here.tilt,
        "placing": here.placing,
    }
    of_difference = {cause: amounts.difference(each) for cause, each in changes.items()}
    return amounts.difference(here.values), of_difference


def _errors(changes: dict[str, np.ndarray]) -> dict[str, np.ndarray]:
    """Return each cause's error. The modes of the thickness are steps of the same one."""
    errors = {cause: np.linalg.norm(each, axis=0) for cause, each in changes.items()}
    return errors | {"thickness": np.abs(changes["thickness"]).max(axis=0)}


def _joined(errors: dict[str, np.ndarray]) -> np.ndarray:
    return np.linalg.norm(list(errors.values()), axis=0)


@dataclass(frozen=True)
class _Mean:
    """The mean of μ = c/ΔK over the places, with the opposite domain turned.

    With the shares v, and σ = ±1 for the domain, it is the least-squares slope of σc against ΔK:

        size = Σ|v| σ c ΔK / Σ|v| ΔK².

    So a place where ΔK nears zero counts for nothing. The larger domain has σ = 1.

    Attributes
    ----------
    weights
        |v| ΔK / Σ|v| ΔK² at each place.
    exposure
        What the size gains if 1 is added to c everywhere.
    """

    size: float
    weights: np.ndarray
    exposure: float
    alignment: float
    variation: float

    @classmethod
    def of(cls, difference: np.ndarray, places: Places) -> "_Mean":
        difference, contrast, shares = (
            np.where(places.counted, image, 0)
            for image in (difference, places.contrast, places.shares)
        )
        weights = np.abs(shares) * difference / np.vdot(np.abs(shares), difference**2)
        # Shares of one sign took the places for one domain, even where ΔK changes its sign.
        both = shares.min() < 0 < shares.max()
        signs = np.sign(shares * difference) if both else np.ones(shares.shape)
        alignment = float(np.sum(signs * weights * difference))
        signed = np.copysign(1, alignment) * signs * weights
        # Σ v c is 1 by the definition of c, but for any noise that the shares have learned.
        learned = np.nansum(places.shares * places.contrast)
        uniformity = np.vdot(np.abs(shares), difference) * weights.sum() / np.abs(shares).sum()
        return cls(
            size=float(np.vdot(signed, contrast) / learned),
            weights=weights,
            exposure=float(signed.sum()),
            alignment=abs(alignment),
            variation=float(np.sqrt(max(1 - uniformity, 0))),
        )


def _steady_part(
    mean: _Mean, difference: np.ndarray, error: np.ndarray, places: Places, prior: float
) -> tuple[float, float]:
    """Return χ and its error, learned where ΔK is near zero, since there c is χ alone.

    What dichroism is left there is predicted from the mean moment, but may be off by all of its
    size. So where ΔK is nowhere much smaller than elsewhere, this gives 0 and the `prior` error.
    """
    known = np.isfinite(difference + places.contrast) & (places.variance > 0)
    if not known.any():
        return 0.0, prior
    difference, error, contrast, variance = (
        image[known] for image in (difference, error, places.contrast, places.variance)
    )
    possible = np.hypot(difference, error)
    weights = possible**-4 / variance
    weights /= weights.sum()
    expected = mean.alignment * (weights @ difference)
    excess = weights @ contrast - mean.size * expected
    leverage = 1 - mean.exposure * expected  # the mean moment has taken up the rest of χ
    noise = weights**2 @ variance + (mean.size * (weights @ possible)) ** 2
    total = (leverage * prior) ** 2 + noise
    return float(leverage * prior**2 * excess / total), float(prior * np.sqrt(noise / total))
