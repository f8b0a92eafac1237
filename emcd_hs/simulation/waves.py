"""Elastic Bloch waves, for many directions of incidence.

A direction's waves are the eigenvectors of A = U/2k + diag(s_g). Near a zone axis of a large cell
that takes hundreds of beams, but few of the waves are excited, and A is linear in the direction.
So one direction is solved in full, and its neighbours in the basis of the waves that matter there,
as in the k·p method of band theory.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from .beams import excitation_errors
from .setup import Setup

FEW_BEAMS = 50  # up to which a full solution is as quick as a shared one
FEW_DIRECTIONS = 3  # up to which sharing a solution saves nothing
NEIGHBOURHOOD = 1.8  # 1/nm, the side of a square of directions that share a solution
# Amplitudes below which a wave or a beam is left out, in units of the setup's tolerance. The maps
# then change by a twentieth of that tolerance, and in places by a third of it.
WEAKEST_WAVE, WEAKEST_BEAM = 0.1, 0.05
# That change makes steps between the squares. A looser tolerance must not enlarge them, since no
# real pattern has steps, and the estimator would take them for faults.
LOOSEST_TOLERANCE = 0.01


def coupling_matrix(setup: Setup, hkl: np.ndarray) -> np.ndarray:
    """Return U_(g−h)/2k. The time-reversed wave sees its transpose."""
    potential = setup.coupling(hkl[:, None] - hkl)
    # With a centre of symmetry at the origin it is real, which is a third of the work.
    return potential.real if np.abs(potential.imag).max() < 1e-12 else potential


@dataclass(frozen=True)
class BlochWaves:
    """For each direction: the waves' beams (beams, waves), excitations, and rates in 1/nm."""

    vectors: np.ndarray
    excitations: np.ndarray
    rates: np.ndarray

    def amplitudes(self, depths: np.ndarray) -> np.ndarray:
        """Return beam amplitudes as (directions, beams, depths), at evenly spaced depths in nm."""
        waves = np.empty((*self.rates.shape, depths.size), complex)
        waves[..., 0] = self.excitations * np.exp(self.rates * depths[0])
        waves[..., 1:] = np.exp(self.rates * (depths[1] - depths[0]))[..., None]
        np.cumprod(waves, axis=-1, out=waves)
        waves = waves.astype(np.result_type(self.vectors, np.complex64), copy=False)
        return (self.vectors @ waves.view(self.vectors.dtype)).view(waves.dtype)


def bloch_waves(
    setup: Setup, hkl: np.ndarray, potential: np.ndarray, transverse: np.ndarray
) -> BlochWaves:
    """Solve each of the transverse wave vectors (directions, 2) in full."""
    errors = excitation_errors(hkl @ setup.reciprocal_basis, transverse, setup.k)
    values, vectors = np.linalg.eigh(potential + errors[..., None] * np.eye(len(hkl)))
    return BlochWaves(vectors, vectors[:, 0].conj(), _rates(setup, values, vectors, potential))


def waves_in_batches(
    setup: Setup,
    hkl: np.ndarray,
    potential: np.ndarray,
    transverse: np.ndarray,
    depths: np.ndarray,
    batch: int,
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Yield the indices of some directions, those of the beams that they excite, and amplitudes."""
    for members in _neighbourhoods(transverse - setup.incoming, len(hkl)):
        shared = None
        if len(hkl) > FEW_BEAMS and members.size > FEW_DIRECTIONS:
            shared = _SharedSolution(setup, hkl, potential, transverse[members], depths[-1])
        for part in np.array_split(members, -(-members.size // batch)):
            if shared is None:
                waves = bloch_waves(setup, hkl, potential, transverse[part])
                yield part, np.arange(len(hkl)), waves.amplitudes(depths)
                continue
            amplitudes = shared.waves(transverse[part]).amplitudes(depths)
            strongest = np.sqrt(np.mean(np.abs(amplitudes) ** 2, axis=-1).max(axis=0))
            (excited,) = np.nonzero(strongest > WEAKEST_BEAM * _tolerance(setup) * strongest.max())
            yield part, excited, amplitudes[:, excited]


def _tolerance(setup: Setup) -> float:
    return min(setup.tolerance, LOOSEST_TOLERANCE)


def _neighbourhoods(q: np.ndarray, beams: int) -> list[np.ndarray]:
    """Return the indices of the directions in each square. With few beams all are one group."""
    if beams <= FEW_BEAMS:
        return [np.arange(len(q))]
    _, square = np.unique(np.rint(q / NEIGHBOURHOOD) + 0.0, axis=0, return_inverse=True)
    order = np.argsort(square.ravel(), kind="stable")
    return np.split(order, np.cumsum(np.bincount(square.ravel()))[:-1])


class _SharedSolution:
    """The waves at the middle of some directions, as a basis for the waves of each."""

    def __init__(
        self,
        setup: Setup,
        hkl: np.ndarray,
        potential: np.ndarray,
        transverse: np.ndarray,
        thickness: float,
    ) -> None:
        self.setup, self.middle = setup, transverse.mean(axis=0)
        g = hkl @ setup.reciprocal_basis
        errors = excitation_errors(g, self.middle[None], setup.k)[0]
        values, vectors = np.linalg.eigh(potential + np.diag(errors))
        # The derivative of A by each component of the direction, between any two of these waves.
        slopes = np.array([-(vectors.conj().T * g[:, axis]) @ vectors / setup.k for axis in (0, 1)])
        reach = np.abs(transverse - self.middle).max()
        amplitudes = _most_amplitudes(np.abs(vectors[0]), values, reach * slopes, thickness)
        kept = amplitudes > WEAKEST_WAVE * _tolerance(setup)
        single = np.complex64 if np.iscomplexobj(vectors) else np.float32
        self.basis, self.values = vectors[:, kept].astype(single), values[kept]
        self.slopes = slopes[:, kept][:, :, kept]
        self.potential = self.basis.conj().T @ potential @ self.basis

    def waves(self, transverse: np.ndarray) -> BlochWaves:
        change = np.tensordot(transverse - self.middle, self.slopes, 1)
        values, mixtures = np.linalg.eigh(np.diag(self.values) + change)
        vectors = self.basis @ mixtures.astype(self.basis.dtype)
        rates = _rates(self.setup, values, mixtures, self.potential)
        return BlochWaves(vectors, vectors[:, 0].conj(), rates)


def _most_amplitudes(
    excitations: np.ndarray, values: np.ndarray, changes: np.ndarray, thickness: float
) -> np.ndarray:
    """Estimate the most that each wave is excited if A changes by up to `changes` (2, n, n)."""
    shifts = np.diagonal(changes, axis1=1, axis2=2).real
    approach = np.abs(shifts[:, :, None] - shifts[:, None]).sum(axis=0)
    gaps = np.maximum(np.abs(values[:, None] - values) - approach, 0)
    # Two waves that meet exchange amplitude only as fast as the thickness lets them.
    mixing = np.linalg.norm(changes, axis=0) / np.hypot(gaps, 1 / (np.pi * thickness))
    mixing = np.minimum(mixing, 1)
    np.fill_diagonal(mixing, 1)
    first_order = (mixing * excitations).max(axis=1)
    return (mixing * first_order).max(axis=1)


def _rates(
    setup: Setup, values: np.ndarray, vectors: np.ndarray, potential: np.ndarray
) -> np.ndarray:
    rates = 2j * np.pi * values
    if setup.absorption:
        # First-order perturbation by an imaginary potential proportional to the real one.
        sampled = np.sum(vectors.conj() * (potential @ vectors), axis=1).real
        rates -= 2 * np.pi * setup.absorption * sampled
    return rates
