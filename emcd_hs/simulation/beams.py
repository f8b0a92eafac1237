"""Which reflections take part in a Bloch-wave calculation."""

from dataclasses import dataclass

import numpy as np

from ..exceptions import warn
from .crystal import lattice_vectors
from .setup import EXTINCT, Setup

REACH = 45.0  # 1/nm; structure factors beyond it are a few per cent of the first
STRONG = 24  # beams from which double diffraction is followed
NOTICEABLE = 0.15  # amplitude at which a reflection outside the zone changes the maps


@dataclass(frozen=True)
class Beams:
    """Miller indices (beams, 3) for the incoming and the outgoing wave. The first is (0 0 0)."""

    incoming: np.ndarray
    outgoing: np.ndarray


def excitation_errors(g: np.ndarray, transverse: np.ndarray, k: float) -> np.ndarray:
    """Return s_g in 1/nm as (directions, beams), for g (beams, 3) and wave vectors (.., 2)."""
    in_plane = g[:, :2]
    return -(2 * transverse @ in_plane.T + np.sum(in_plane**2, axis=1)) / (2 * k) - g[:, 2]


def zone_reflections(setup: Setup) -> np.ndarray:
    """Return the reflections of the zero-order Laue zone that single or double diffraction feed."""
    hkl = _reflections(setup, REACH)
    hkl = hkl[hkl @ setup.zone_axis == 0]
    strength = np.abs(setup.coupling(hkl))
    allowed = hkl[strength > EXTINCT * strength.max()]
    strong = hkl[np.argsort(-strength.round(12), kind="stable")[: min(STRONG, len(allowed))]]
    doubles = (strong[:, None] + strong).reshape(-1, 3)
    hkl = np.unique(np.concatenate([allowed, doubles]), axis=0)
    length = np.linalg.norm(hkl @ setup.reciprocal_basis, axis=1)
    return hkl[np.argsort(length, kind="stable")][: np.count_nonzero(length <= REACH)]


def beam_amplitudes(setup: Setup, hkl: np.ndarray, transverse: np.ndarray) -> np.ndarray:
    """Estimate, by perturbation, the most that each beam reaches over the given directions."""
    errors = excitation_errors(hkl @ setup.reciprocal_basis, transverse, setup.k)
    # A crystal of ordinary thickness accepts this much deviation from the Bragg condition.
    distance = np.hypot(np.abs(errors).min(axis=0), 0.01)
    single = np.minimum(np.abs(setup.coupling(hkl)) / distance, 1)
    single[0] = 1
    strong = single >= np.sort(single)[-min(STRONG, single.size)] * (1 - 1e-9)
    steps = hkl[:, None] - hkl[strong]
    links = np.abs(setup.coupling(steps)) * steps.any(axis=-1)
    return np.clip((links * single[strong]).max(axis=1) / distance, single, 1).round(9)


def warn_of_other_zones(setup: Setup) -> None:
    """Warn if a reflection that the calculation leaves out is close to its Bragg condition."""
    hkl = _reflections(setup, REACH / 3)
    hkl = hkl[hkl @ setup.zone_axis != 0]
    if not len(hkl):
        return
    errors = excitation_errors(hkl @ setup.reciprocal_basis, setup.incoming[None], setup.k)[0]
    amplitude = np.abs(setup.coupling(hkl)) / np.hypot(errors, 0.02)
    if amplitude.max() > NOTICEABLE:
        warn(
            f"The reflection {tuple(hkl[amplitude.argmax()].tolist())} is excited but lies outside "
            f"the zone {list(setup.zone_axis)}, so the simulation leaves it out. Give the nearest "
            "low-index zone axis, and the tilt from it as laue_centre."
        )


def _reflections(setup: Setup, reach: float) -> np.ndarray:
    bounds = np.floor(reach * np.linalg.norm(lattice_vectors(setup.crystal), axis=1)).astype(int)
    hkl = np.mgrid[tuple(slice(-n, n + 1) for n in bounds)].reshape(3, -1).T
    return hkl[np.linalg.norm(hkl @ setup.reciprocal_basis, axis=1) <= reach]
