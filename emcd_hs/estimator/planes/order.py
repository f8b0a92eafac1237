"""The magnetic order: which harmonics the dichroism has, and with which sign each scan shows them.

The first harmonic is the constraint that the lattice gives, and its weights hold no noise. Any
other must be significant. A weight that was learned then gathers one unit of its own noise, beside
at least sixteen of signal, and that is too little to be worth taking out.
"""

from dataclasses import dataclass

import numpy as np

from ...model.priors.lattice import LatticePriors
from ...model.significance import chance_power
from .cells import FIRST, HARMONICS, Cells

ALTERNATES = np.array(HARMONICS) % 1 > 0
IS_FIRST = np.array(HARMONICS) == FIRST


@dataclass(frozen=True)
class Order:
    """The dichroism Σ c_h sin hθ that the scans show.

    Attributes
    ----------
    amplitudes, covariance
        The measured c_h. The halves are 0 unless the period is doubled.
    shape
        Those of them that the weights follow, up to a positive factor.
    signs
        (scans, harmonics): the factor with which each scan shows each. It holds the aperture's
        sign, the field's, and for the halves which sublattice the scan's plane 0 belongs to.
    name
        "ferromagnetic", "antiferromagnetic" or "ferrimagnetic".
    ambiguous
        Whether only the signal itself matched the sublattices of several scans.
    """

    amplitudes: np.ndarray
    covariance: np.ndarray
    shape: np.ndarray
    signs: np.ndarray
    name: str
    ambiguous: bool

    @property
    def significance(self) -> float:
        """That of the signal that the weights follow."""
        used = self.shape != 0
        variances = np.maximum(self.covariance.diagonal()[used], 1e-300)
        return float(np.sqrt(np.sum(self.amplitudes[used] ** 2 / variances)))

    @property
    def doubled(self) -> bool:
        return bool(self.shape[ALTERNATES].any())


def learn_order(cells: list[Cells], known_signs: np.ndarray, priors: LatticePriors) -> Order:
    """`known_signs` are those of each scan's aperture and field."""
    matrices, sides = map(np.array, zip(*(each.normal_equations() for each in cells), strict=True))
    signs = np.outer(known_signs, np.ones(len(HARMONICS)))
    matched = len(cells) == 1 or all(each.scan.has_superlattice for each in cells)
    own = np.array([np.linalg.pinv(m) @ s for m, s in zip(matrices, sides, strict=True)])
    if not matched:
        # A drift of one plane swaps the sublattices, so each scan is made to match the first.
        halves = (own * signs)[:, ALTERNATES]
        signs[np.ix_(halves @ halves[0] < 0, ALTERNATES)] *= -1
    matrix = np.einsum("kg,kgh,kh->gh", signs, matrices, signs)
    side = np.sum(signs * sides, axis=0)

    def solved(kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        covariance = np.linalg.pinv(matrix * np.outer(kept, kept))
        return covariance @ side, covariance

    amplitudes, covariance = solved(np.ones(len(HARMONICS)))
    squares = amplitudes**2 / np.maximum(covariance.diagonal(), 1e-300)
    significant = squares > priors.harmonic_significance**2
    # Every scan whose sign was learned has given noise one more chance.
    chances = 1 if matched else len(cells)
    least = chances * chance_power(chances, priors.harmonic_significance)
    alternating, steady = (np.linalg.norm(amplitudes[each]) for each in (ALTERNATES, ~ALTERNATES))
    share = alternating / max(np.linalg.norm(own, axis=1).mean(), 1e-300)
    doubled = squares[ALTERNATES].max() > least and share > priors.least_alternating_share
    doubled = doubled and _alternates_throughout(cells, signs, amplitudes, priors)

    name = "ferromagnetic"
    if doubled:
        has_net = significant[IS_FIRST].any() and steady > priors.least_net_share * alternating
        name = "ferrimagnetic" if has_net else "antiferromagnetic"
        shape = amplitudes * significant * (ALTERNATES | has_net)
    else:
        amplitudes, covariance = solved(~ALTERNATES)
        shape = 1.0 * IS_FIRST
        if significant[IS_FIRST].any():
            shape = amplitudes * significant / amplitudes[IS_FIRST]
    return Order(amplitudes, covariance, shape, signs, name, ambiguous=doubled and not matched)


def _alternates_throughout(
    cells: list[Cells], signs: np.ndarray, amplitudes: np.ndarray, priors: LatticePriors
) -> bool:
    """Hold the alternation against the scatter between planes. One dead plane alternates too."""
    gathered, variance = 0.0, 0.0
    for each, own in zip(cells, signs * amplitudes, strict=True):
        weights = (own * ALTERNATES) @ each.weights
        gathered += weights @ (each.intensity * ((own * ALTERNATES) @ each.sines))
        left = each.magnetic - each.intensity * (own @ each.sines)
        variance += np.sum(np.bincount(each.plane, weights * left) ** 2)
    return bool(gathered > priors.alternation_over_scatter * np.sqrt(variance))
