"""Dynamical diffraction of the incoming and outgoing electron around a dipole transition.

An atom at depth z scatters with the vector amplitude

    v(z) = Σ_g Σ_h ψ_g(z) φ_h(t − z) exp(2πi (g − h)·r) K(Q),   Q = q + h − g − Q_z ẑ,

where ψ is the incoming wave and φ the time-reversed outgoing one. The kernel K is
(Q⊥, Q_z/γ²)/(Q⊥² + Q_z²/γ²), or Q/|Q|² without retardation. The non-magnetic map is
a(q) = ∫|v|² dz and the magnetic one is b(q) = ∫Im(v* × v)·m dz.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..exceptions import warn
from ..recording.progress import progress
from .beams import Beams, beam_amplitudes, zone_reflections
from .setup import Setup, longitudinal_transfer, require_thickness
from .waves import bloch_waves, coupling_matrix, waves_in_batches

SLICE = 0.5  # nm; the strong beams vary over tens of nm, the weak ones that matter over a few
MIN_SLICES = 12
MAX_BEAMS = 300
GROWTH = 1.4  # least factor between the numbers of beams in two trials
WORKSPACE = 2**19  # complex numbers in the largest array of one batch of directions
PROBES = 48  # directions on which convergence with the number of beams is tested


@dataclass(frozen=True)
class SiteMaps:
    """a(q) and b(q) as (thicknesses, sites, directions), per absorbing atom of the crystal.

    b includes each site's spin, so both add over the sites.
    """

    nonmagnetic: np.ndarray
    magnetic: np.ndarray


def site_maps(
    setup: Setup,
    beams: Beams,
    q: np.ndarray,
    thicknesses: Sequence[float],
    energy_loss: float | Sequence[float],
) -> SiteMaps:
    """Return the maps at scattering vectors q (directions, 2) in 1/nm, for thicknesses in nm.

    The energy loss in eV is common to all thicknesses, or given for each. All thicknesses come from
    one solution: a thinner crystal is fewer slices of the same two waves.
    """
    for thickness in thicknesses:
        require_thickness(thickness)
    losses = np.broadcast_to(energy_loss, len(thicknesses))
    q_z = np.array([longitudinal_transfer(setup.voltage, loss) for loss in losses])
    cone = _cone(setup, float(np.median(q_z)))
    z = _depths(max(thicknesses))
    of_slices = _interpolation(np.asarray(thicknesses, float), z)
    phase_in, phase_out, shares = _columns(setup, beams)
    g, h = ((hkl @ setup.reciprocal_basis)[:, :2] for hkl in (beams.incoming, beams.outgoing))
    potential = coupling_matrix(setup, beams.incoming)
    incoming = bloch_waves(setup, beams.incoming, potential, setup.incoming + cone).amplitudes(z)
    # Single precision halves the cost, and its 1e-7 is far below any tolerance.
    psi = incoming.astype(np.complex64)[:, :, None] * phase_in

    maps = np.zeros((2, len(thicknesses), len(q), len(shares)))
    per_direction = max(len(h) ** 2, max(len(h), 3 * len(g)) * psi[0, 0].size)
    batch = max(1, WORKSPACE // per_direction)
    potential = coupling_matrix(setup, beams.outgoing).T
    outgoing = waves_in_batches(setup, beams.outgoing, potential, setup.incoming + q, z, batch)
    with progress(None, "direction", total=len(q), desc="Bloch waves") as bar:
        for part, excited, amplitudes in outgoing:
            phi = amplitudes[:, :, None, ::-1].astype(np.complex64, order="C") * phase_out[excited]
            steps = h[excited] - g[:, None]
            for transfer in np.unique(q_z):
                (rows,) = np.nonzero(q_z == transfer)
                (counts,) = np.nonzero(of_slices[rows].any(axis=0))
                sums = np.zeros((2, counts.size, part.size, shares.shape[1]))
                for tilt, wave in zip(cone, psi, strict=True):
                    kernel = dipole_kernel(q[part] - tilt, steps, transfer, setup.contraction)
                    sums += _depth_sums(kernel, wave, phi, counts, setup.magnetisation)
                weights = of_slices[np.ix_(rows, counts)] * (z[1] - z[0]) / len(cone)
                maps[:, rows[:, None], part] = np.einsum("tn,mnqs->mtqs", weights, sums @ shares.T)
            bar.update(part.size)
    a, b = maps.swapaxes(2, 3)
    return SiteMaps(a, b * np.array([site.spin for site in setup.absorbers])[:, None])


def choose_beams(setup: Setup, q: np.ndarray, thickness: float, energy_loss: float) -> Beams:
    """Add beams until the maps change by less than the setup's tolerance."""
    hkl = zone_reflections(setup)
    cone = _cone(setup, longitudinal_transfer(setup.voltage, energy_loss))
    entering = beam_amplitudes(setup, hkl, setup.incoming + cone)
    leaving = beam_amplitudes(setup, hkl, setup.incoming + q[:: 1 + len(q) // 20000])
    probes = q[np.random.default_rng(0).permutation(len(q))[:PROBES]]
    beams, before, change = None, None, np.inf
    for threshold in 0.05 / 2.0 ** np.arange(16):
        more = Beams(hkl[entering > threshold], hkl[leaving > threshold])
        if beams is not None and len(more.outgoing) > MAX_BEAMS:
            break
        # One or two more beams can leave the maps unchanged by chance.
        if beams and _count(more) < GROWTH * _count(beams) and len(more.outgoing) < len(hkl):
            continue
        if len(more.outgoing) > 2 * MAX_BEAMS:
            raise ValueError(
                f"This orientation excites {len(more.outgoing)} strong beams, and the limit is "
                f"{MAX_BEAMS}. Tilt to a systematic row, or simulate a smaller field."
            )
        maps = site_maps(setup, more, probes, [thickness], energy_loss)
        change = np.inf if before is None else _change(before, maps)
        if change < setup.tolerance:
            # Where beams are costly and the new ones changed little, the last set was enough.
            return beams if beams and _count(more) > 100 and change < setup.tolerance / 2 else more
        beams, before = more, maps
    assert beams is not None
    warn(
        f"With {len(beams.outgoing)} beams the maps still change by {change:.1%}, more than the "
        f"tolerance of {setup.tolerance:.1%}. Tilt away from the zone axis, or accept that error."
    )
    return beams


def _count(beams: Beams) -> int:
    return len(beams.incoming) + len(beams.outgoing)


def _change(before: SiteMaps, after: SiteMaps) -> float:
    """Return the larger RMS change of a and of b, relative to a, for any order of the spins."""
    of_a = (after.nonmagnetic - before.nonmagnetic).sum(axis=1)
    of_b = np.abs(after.magnetic - before.magnetic).sum(axis=1)
    a = after.nonmagnetic.sum(axis=1)
    return max(float(np.sqrt(np.mean((change / a) ** 2))) for change in (of_a, of_b))


def _depths(thickness: float) -> np.ndarray:
    slices = max(MIN_SLICES, int(np.ceil(thickness / SLICE)))
    return (np.arange(slices) + 0.5) * thickness / slices


def _interpolation(thicknesses: np.ndarray, depths: np.ndarray) -> np.ndarray:
    """Return the weights (thicknesses, slices + 1) of the crystals of 0, 1, 2, ... slices.

    A thickness between two of those lies on the cubic through the nearest four.
    """
    slices = (thicknesses / (depths[1] - depths[0])).round(9)
    first, four = np.clip(slices.astype(int) - 1, 0, depths.size - 3), np.arange(4)
    weights = np.zeros((thicknesses.size, depths.size + 1))
    for node in four:
        others = four[four != node]
        lagrange = np.prod(((slices - first)[:, None] - others) / (node - others), axis=1)
        weights[np.arange(thicknesses.size), first + node] = lagrange
    return weights


def _cone(setup: Setup, q_z: float) -> np.ndarray:
    """Return transverse wave vectors that fill the cone of illumination evenly."""
    radius = setup.convergence * 1e-3 * setup.k
    if radius == 0:
        return np.zeros((1, 2))
    # Q_z/γ is the width of a diffraction spot, so the points must be closer than that.
    half = max(2, int(np.ceil(radius * setup.contraction / q_z)))
    grid = (np.mgrid[-half:half, -half:half].reshape(2, -1).T + 0.5) / half
    disc = grid[np.hypot(*grid.T) <= 1]
    return disc * radius / np.sqrt(2 * np.mean(np.sum(disc**2, axis=1)))


def _columns(setup: Setup, beams: Beams) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Group the absorbing atoms that all beams see with the same phase.

    Returns the phase factors (beams, groups, 1) of both waves, and each site's share of the atoms
    in each group, as (sites, groups).
    """
    sites = setup.absorbers
    positions = np.concatenate([site.positions for site in sites])
    owner = np.repeat(np.arange(len(sites)), [len(site.positions) for site in sites])
    phases = np.exp(2j * np.pi * np.concatenate([beams.incoming, -beams.outgoing]) @ positions.T)
    _, first, group = np.unique(
        phases.round(6) + 0.0, axis=1, return_index=True, return_inverse=True
    )
    shares = np.zeros((len(sites), first.size))
    np.add.at(shares, (owner, group.ravel()), np.array([s.occupancy for s in sites])[owner])
    phase_in, phase_out = np.split(
        phases[:, first, None].astype(np.complex64), [len(beams.incoming)]
    )
    return phase_in, phase_out, shares / shares.sum()


def dipole_kernel(q: np.ndarray, h_minus_g: np.ndarray, q_z: float, gamma: float) -> np.ndarray:
    """Return K(Q) as (3, directions, g, h). γ = 1 leaves out retardation."""
    q, h_minus_g = q.astype(np.float32), h_minus_g.astype(np.float32)
    kernel = np.empty((3, len(q), *h_minus_g.shape[:2]), np.float32)
    x, y, z = kernel
    np.add(q[:, 0, None, None], h_minus_g[..., 0], out=x)
    np.add(q[:, 1, None, None], h_minus_g[..., 1], out=y)
    z[:] = -q_z / gamma**2
    kernel /= x**2 + y**2 + np.float32(q_z / gamma) ** 2
    return kernel


def _depth_sums(
    kernel: np.ndarray,
    psi: np.ndarray,
    phi: np.ndarray,
    counts: np.ndarray,
    magnetisation: tuple[float, ...],
) -> np.ndarray:
    """Return Σ|v|² and Σ Im(v* × v)·m as (2, crystals, directions, groups).

    The crystals have `counts` slices. ψ is (g, groups, depths) from the entrance down, and φ is
    (directions, h, groups, depths) and ends at the exit, so a thinner crystal takes the first
    slices of ψ and the last of φ.
    """
    # The kernel is real, so one real matrix product serves both parts of φ.
    flat = np.ascontiguousarray(phi).reshape(*phi.shape[:2], -1).view(np.float32)
    summed = (kernel @ flat).view(np.complex64).reshape(3, len(phi), *psi.shape)
    sums = np.empty((2, counts.size, len(phi), psi.shape[1]))
    for index, count in enumerate(counts):
        v = (summed[..., psi.shape[-1] - count :] * psi[..., :count]).sum(axis=2)
        sums[0, index] = np.sum(v.real**2 + v.imag**2, axis=(0, 3))
        sums[1, index] = _chirality(v, magnetisation)
    return sums


def _chirality(v: np.ndarray, magnetisation: tuple[float, ...]) -> np.ndarray:
    """Return Im(v* × v)·m summed over depth, as (directions, groups)."""
    length = np.linalg.norm(magnetisation)
    total = np.zeros(v.shape[1:3])
    for axis in np.flatnonzero(magnetisation):
        product = v[(axis + 1) % 3].conj() * v[(axis + 2) % 3]
        total += 2 * magnetisation[axis] / length * product.imag.sum(axis=-1)
    return total
