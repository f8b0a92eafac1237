"""Accidents of the beam in a series: a jump in current or in energy, or images of a wrong dose.

An image's counts are dose(E) · X(q, E + shift(E)). The test of `steps.py` is run on three traces:

- The logarithm of the summed spectrum steps with the dose, and breaks at a jump in energy. A sharp
  white line can hide a step in it, or look like one.
- The background has another pattern than the edge, so some mix of the pixels holds it alone. That
  mix is a smooth power law times the dose, whatever the lines' shape and wherever they lie.
- The pattern's shape goes with the share of edge in it. It ignores the dose, and breaks at a jump
  in energy.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.special import expit, log_softmax, ndtri, softmax

from ..model.priors.series import SeriesPriors
from .steps import TINY, Step, clearest_step, shift_evidence, sudden_rises, weigh_step

Kind = Literal["current", "energy", "dim", "bright", "suspected"]
ROUNDING = 1e-12


@dataclass(frozen=True)
class Accident:
    """What happened to the images from `first` on.

    Attributes
    ----------
    size
        The relative change of the dose, or for a jump in energy the change of the scale in eV.
    dose_error
        The relative error of the later images' dose, once any correction has been made.
    images
        How many images are dim or bright. None for a jump, which lasts.
    """

    kind: Kind
    first: int
    size: float
    dose_error: float = 0.0
    images: int | None = None

    @property
    def certain(self) -> bool:
        return self.kind != "suspected"


def clearest_accident(
    energy: np.ndarray, total: np.ndarray, parts: np.ndarray, priors: SeriesPriors
) -> Accident | None:
    """Return the accident with the most evidence, which may be too little to correct it.

    `total` is the summed spectrum, and `parts` are the spectra of parts of the pattern.
    """
    if energy.size <= 2 * priors.steps.side_images:
        return None
    # A spectrum with dark channels has no background.
    has_background = total.min() > priors.dark_share * total.max()
    background = _Background(energy, parts, priors) if has_background else None
    found = _in_spectrum(energy, total, parts, background, priors)
    if background is None or (found and found.certain):
        return found
    candidates = filter(None, (found, background.clearest_jump()))
    return max(candidates, key=lambda each: (each.certain, each.dose_error), default=None)


def is_coarse(energy: np.ndarray, priors: SeriesPriors) -> bool:
    """Return whether most steps are so wide that a white line can be a single image."""
    return bool(np.count_nonzero(np.diff(energy) > priors.coarsest_ev) > energy.size / 2)


class _Background:
    """The mix of the pattern's parts that comes closest to a smooth power law.

        mix(E) · E^exponent + polynomial(E) = 1 + size · step(E)

    The polynomial and the step have a mean of zero. They could otherwise stand in for the mix, and
    the fit would shrink that to be rid of its flicker.

    Attributes
    ----------
    basis
        (images, n), orthonormal: all that the left side can be.
    trace
        What the best left side differs from 1 by.
    """

    def __init__(self, energy: np.ndarray, parts: np.ndarray, priors: SeriesPriors) -> None:
        self.energy, self.priors = energy, priors
        parts = parts / np.sqrt(np.abs(parts).sum(axis=1, keepdims=True) + TINY)
        components = np.linalg.eigh(parts @ parts.T).eigenvectors[:, -priors.components :].T @ parts
        flattened = components * np.abs(energy) ** priors.background_exponent
        position = (energy - energy[0]) / np.ptp(energy)
        powers = np.vander(position, priors.background_degree + 1, increasing=True)[:, 1:]
        self.basis = np.linalg.qr(np.hstack([flattened.T, powers - powers.mean(axis=0)])).Q
        self.trace = self.basis @ self.basis.sum(axis=0) - 1

    def evidence_for(self, step: Step) -> float:
        """Return the evidence for this very step in the logarithm of the dose, against none."""
        dose = np.ones(self.energy.size)
        dose[step.first :][: step.images] = np.exp(step.size)
        _, multiple, variance = self._fit(dose / dose.mean(), step.first)
        return float((multiple**2 - (multiple - 1) ** 2) / variance / 2)

    def clearest_jump(self) -> Accident | None:
        """Return the jump in current that best evens out the mix, if it is not harmless."""
        priors, first = self.priors, self._likeliest_place()
        later = np.arange(self.energy.size) >= first
        form, size, variance = self._fit(later, first)
        misfit = np.sqrt(variance * (form @ form))
        if abs(size) < priors.harmless_scale or misfit > priors.worst_background_misfit:
            return None
        # Some of the edge's own step may be left in the mix, but that is not sudden.
        step = weigh_step(
            self.energy, self.trace, first, form, priors.steps, usual_size=priors.usual_jump
        )
        before = 1 - step.size * later.mean()
        after = before + step.size
        if min(before, after) <= 0:
            return None
        shortfall = max(priors.background_significance - abs(size) / np.sqrt(variance), 0)
        odds = priors.odds_in_background * priors.shortfall_odds**shortfall
        # The fit to the whole mix and that to the window differ by what is left of the edge.
        std = float(np.hypot(step.std, step.size - size))
        step = replace(step, size=float(np.log(after / before)), std=std)
        return _change_of_dose(step, step.evidence + np.log(odds), priors)

    def _likeliest_place(self) -> int:
        """Return the image at which a step would lower the misfit most."""
        # The product of a step with anything is a sum from the step's image to the end.
        columns = np.column_stack([self.trace, self.basis])
        products = (columns - columns.mean(axis=0))[::-1].cumsum(axis=0)[::-1]
        overlaps, explained = products[:, 0], products[:, 1:]
        earlier = np.arange(self.energy.size)
        norms = earlier * (1 - earlier / earlier.size) - np.vecdot(explained, explained)
        side = self.priors.steps.side_images
        return side + int((overlaps**2 / np.maximum(norms, ROUNDING))[side:-side].argmax())

    def _fit(self, change: np.ndarray, first: int) -> tuple[np.ndarray, float, float]:
        """Return what a change of dose adds to the trace, its best multiple, and the variance."""
        form = change - change.mean()
        # The mix takes in some of the edge to hide a step, so only the rest of it shows.
        form -= self.basis @ (form @ self.basis)
        norm = max(form @ form, ROUNDING)
        multiple = form @ self.trace / norm
        # Where the background has the edge's own pattern, the misfit is all at the white lines.
        squares = (self.trace - multiple * form) ** 2
        near = np.abs(self.energy - self.energy[first]) < self.priors.background_misfit_reach_ev
        return form, multiple, max(squares.mean(), squares[near].mean(), TINY) / norm


def _in_spectrum(
    energy: np.ndarray,
    total: np.ndarray,
    parts: np.ndarray,
    background: _Background | None,
    priors: SeriesPriors,
) -> Accident | None:
    """Return the clearest break in the summed spectrum, as the accident that best explains it."""
    is_dark = total <= priors.dark_share * total.max()
    lit = np.flatnonzero(~is_dark)
    if lit.size < 2 * priors.steps.side_images:
        return None
    near_dark = np.convolve(is_dark, np.ones(2 * priors.images_beside_dark + 1), "same")[lit] > 0
    energy, logarithm = energy[lit], np.log(total[lit])
    significance = -ndtri(min(priors.suspects_by_chance / lit.size, 1) / 2)
    suspects = sudden_rises(
        energy,
        logarithm,
        total[lit] ** -0.5,
        priors.steps,
        least=priors.smallest_jump,
        significance=significance,
    )
    suspects = suspects[~near_dark[suspects]]
    least_run = np.inf if is_coarse(energy, priors) else priors.worst_flicker
    step = clearest_step(
        energy, logarithm, suspects, priors.steps, usual_size=priors.usual_jump, least_run=least_run
    )
    if step is None:
        return None

    # The background can speak against a change of dose. It adds no evidence for one, since it has
    # the same flicker as the spectrum.
    in_background = background.evidence_for(step) if background else 0.0
    objection = np.clip(in_background, np.log(priors.odds_of_false_background), 0)
    for_dose = step.evidence + np.log(priors.odds_in_spectrum) + objection
    found = _change_of_dose(step, for_dose, priors)

    # A jump in energy near a line's top leaves a kink and no step, with a rise on either side.
    places = {step.first, *(suspects[0] + np.array([-1, 0, 1])).clip(1, lit.size - 1)}
    if first := _likeliest_shift(energy, logarithm, sorted(places), priors):
        for_energy, shift = _energy_jump(energy, logarithm, parts[:, lit], first, priors)
        _, chance_of_dose, chance_of_energy = softmax([0, for_dose, for_energy])
        # Of the two causes, the one that is not corrected counts in the error.
        if_dose, if_energy = (abs(step.size) * np.sqrt([chance_of_dose, chance_of_energy])).tolist()
        if chance_of_energy > chance_of_dose and for_energy > np.log(priors.certain_odds):
            found = Accident("energy", first, shift, dose_error=if_dose)
        else:
            found = replace(found, dose_error=float(np.hypot(found.dose_error, if_energy)))
    return replace(found, first=int(lit[found.first]))


def _change_of_dose(step: Step, log_odds: float, priors: SeriesPriors) -> Accident:
    """Read a step in the logarithm of the dose. An uncertain one only counts in the error."""
    size = float(np.expm1(step.size))
    if log_odds < np.log(priors.certain_odds):
        error = float(np.sqrt(expit(log_odds)) * np.hypot(step.size, step.std))
        # The dose of a few images hardly matters, but that of all later ones does.
        return Accident("suspected", step.first, size, dose_error=0.0 if step.images else error)
    if step.images:
        return Accident("dim" if size < 0 else "bright", step.first, size, images=step.images)
    return Accident("current", step.first, size, dose_error=step.std)


def _likeliest_shift(
    energy: np.ndarray, logarithm: np.ndarray, places: list[int], priors: SeriesPriors
) -> int | None:
    """Return the place at which a few trial shifts smooth the spectrum most, if they do."""
    shifts = np.outer([-1, 1], priors.trial_shifts_ev).ravel()
    evidence = [
        shift_evidence(energy, logarithm[None], at, shifts, priors.steps).max() for at in places
    ]
    return (
        places[np.argmax(evidence)] if max(evidence) > np.log(priors.energy_search_odds) else None
    )


def _energy_jump(
    energy: np.ndarray, logarithm: np.ndarray, parts: np.ndarray, first: int, priors: SeriesPriors
) -> tuple[float, float]:
    """Return the log odds that the energy scale jumped at an image, and by how many eV."""
    most = round(priors.largest_energy_jump_ev / priors.energy_jump_step_ev)
    shifts = np.arange(-most, most + 1) * priors.energy_jump_step_ev
    log_prior = log_softmax(-((shifts / priors.usual_energy_jump_ev) ** 2) / 2)
    traces = np.array([logarithm, _pattern_shape(energy, logarithm, parts, first, priors)])
    in_spectrum, in_shape = shift_evidence(energy, traces, first, shifts, priors.steps).T
    evidence = np.logaddexp.reduce(log_prior + in_spectrum + in_shape)
    # The shape is far noisier than the spectrum, and would spoil the size.
    size = -softmax(log_prior + in_spectrum) @ shifts
    return float(evidence + np.log(priors.odds_of_energy_jump)), float(size)


def _pattern_shape(
    energy: np.ndarray, logarithm: np.ndarray, parts: np.ndarray, first: int, priors: SeriesPriors
) -> np.ndarray:
    """Return how much each image looks like the white lines' pattern, whatever its dose."""
    patterns = parts / np.maximum(parts.sum(axis=0), TINY)
    lines = logarithm - np.polynomial.Polynomial.fit(energy, logarithm, 1)(energy)
    # The images around the step do not teach that pattern, or they would find their own noise.
    far = np.abs(np.arange(energy.size) - first) > priors.steps.side_images
    of_lines = patterns[:, far] @ (lines[far] - lines[far].sum() / max(far.sum(), 1))
    variance = patterns.mean(axis=1).clip(0) + 1 / len(patterns)
    return of_lines / variance @ patterns
