"""The dichroism that an aperture collects from each site of a crystal, against thickness.

An aperture records N(E) + Σ_k K_k M_k(E), where M_k is the magnetic spectrum of site k. The
coefficient K_k is that site's Σb over the aperture, divided by the Σa of the whole element.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.interpolate import CubicSpline

from ..edges.table import EDGES
from ..model.priors import Priors
from ..simulation.beams import Beams
from ..simulation.bloch import site_maps
from ..simulation.setup import MAX_THICKNESS, Setup, longitudinal_transfer

# These sizes only save time. Finer ones change a coefficient by under 1 % of its largest value.
THICKNESS_STEP = 2.0  # nm; extinction distances are tens of nm
NODES_PER_RADIUS = 4  # of the lattice of directions that is simulated


@dataclass(frozen=True, eq=False)
class Aperture:
    """An opening of any shape, as points (n, 2) in 1/nm that fill its `area` evenly."""

    points: np.ndarray
    area: float

    @property
    def radius(self) -> float:
        """That of a circle of the same area, in 1/nm."""
        return float(np.sqrt(self.area / np.pi))

    @classmethod
    def circle(cls, x: float, y: float, radius: float, count: int = 1000) -> "Aperture":
        """Return a round aperture, filled by a sunflower's spiral. All lengths are in 1/nm."""
        index, golden_angle = np.arange(count) + 0.5, np.pi * (3 - np.sqrt(5))
        spiral = radius * np.sqrt(index / count) * np.exp(1j * golden_angle * index)
        return cls(np.column_stack([x + spiral.real, y + spiral.imag]), np.pi * radius**2)


@dataclass(frozen=True)
class Coefficients:
    """K as (thicknesses, apertures, sites), for a spin of +1 on every site.

    `shares` holds each site's part of Σa. `tilt` and `placing` have one more axis in front: they
    are changes of K, whose squares add up to its variance from that cause. A change moves all
    apertures and sites at once, so combine those first.
    """

    thicknesses: np.ndarray
    values: np.ndarray
    shares: np.ndarray
    tilt: np.ndarray
    placing: np.ndarray

    def at(self, thickness: float | np.ndarray) -> "Coefficients":
        """Interpolate to thicknesses in nm, whose shape takes the place of the first axis."""
        within = np.clip(thickness, self.thicknesses[0], self.thicknesses[-1])
        weights = CubicSpline(self.thicknesses, np.eye(self.thicknesses.size))(np.ravel(within))

        def spline(table: np.ndarray) -> np.ndarray:
            *modes, _, apertures, sites = table.shape
            flat = weights @ table.reshape(*modes, -1, apertures * sites)
            return flat.reshape(*modes, *np.shape(within), apertures, sites)

        return Coefficients(
            thicknesses=np.asarray(thickness, float),
            values=spline(self.values),
            shares=spline(self.shares),
            tilt=spline(self.tilt),
            placing=spline(self.placing),
        )

    def summed(self, spins: Sequence[float]) -> "Coefficients":
        """Return those of all sites as one, given the spin of each."""
        column = np.array(spins)[:, None]
        return Coefficients(
            thicknesses=self.thicknesses,
            values=self.values @ column,
            shares=self.shares.sum(axis=-1, keepdims=True),
            tilt=self.tilt @ column,
            placing=self.placing @ column,
        )


def aperture_coefficients(
    setup: Setup,
    beams: Beams,
    apertures: Sequence[Aperture],
    span: Sequence[float],
    priors: Priors,
) -> Coefficients:
    """Simulate the apertures over the `span` of thickness in nm, whatever spins the crystal has.

    An `Aperture` that is listed twice is one aperture, with one error of its placing.
    """
    tuned, per_mrad = priors.quantification.apertures, 1e-3 * setup.k
    setup = setup.with_unit_spins()
    thicknesses = _thicknesses(min(span), max(span))
    distinct = list(dict.fromkeys(apertures))
    listed = [distinct.index(aperture) for aperture in apertures]
    shift = tuned.placing_error_mrad * per_mrad
    shifts = shift * np.array([(0, 0), (1, 0), (-1, 0), (0, 1), (0, -1)])
    lattice, spacing, weights = _quadrature(setup, distinct, shifts)

    def sums(setup: Setup, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return K and the shares, as (shifts, thicknesses, apertures, sites)."""
        used = weights.any(axis=(0, 1))
        q = spacing * lattice[used]
        maps = site_maps(setup, beams, q, thicknesses.tolist(), EDGES[setup.element].first)
        a, b = (
            np.einsum("maq,tsq->mtas", weights[..., used], each)
            for each in (maps.nonmagnetic, maps.magnetic)
        )
        whole = a.sum(axis=-1, keepdims=True)
        return b / whole, a / whole

    # A quarter of the directions are enough for the change that a tilt makes.
    coarse = weights[:1] * np.all(lattice % 2 == 0, axis=1)
    (values, *shifted, untilted), shares = sums(setup, np.concatenate([weights, coarse]))

    # Each aperture is misplaced on its own. A step to each side counts half, and so takes in the
    # loss at a maximum of K, where its slope is zero.
    own = np.eye(len(distinct))[:, None, None, :, None]
    placing = (own * (np.array(shifted) - values) / np.sqrt(2)).reshape(-1, *values.shape)

    tilt = [
        weight * (sums(tilted, coarse)[0][0] - untilted)
        for tilted, weight in mistilted(setup, priors)
    ]
    return Coefficients(
        thicknesses=thicknesses,
        values=values[:, listed],
        shares=shares[0][:, listed],
        tilt=np.array(tilt)[:, :, listed],
        placing=placing[:, :, listed],
    )


def mistilted(setup: Setup, priors: Priors) -> list[tuple[Setup, float]]:
    """Return the setup at one error of its tilt, each with the weight of the change it makes."""
    step = priors.quantification.apertures.tilt_error_mrad * 1e-3 * setup.k / setup.g_length
    # A tilt across the row matters only near a zone axis, so one side of it is enough.
    sides = (((1, 0), np.sqrt(0.5)), ((-1, 0), np.sqrt(0.5)), ((0, 1), 1.0))
    return [
        (replace(setup, laue_centre=tuple(setup.laue_centre + step * np.array(side))), weight)
        for side, weight in sides
    ]


def _thicknesses(thinnest: float, thickest: float) -> np.ndarray:
    """Return whole nm that take in a range, and at least the four that a cubic needs."""
    last = min(max(np.ceil(thickest), 4), MAX_THICKNESS)
    first = np.clip(np.floor(thinnest), 1, last - 3)
    steps = max(3, int(np.ceil((last - first) / THICKNESS_STEP)))
    return np.linspace(first, last, steps + 1).round()


def _quadrature(
    setup: Setup, apertures: Sequence[Aperture], shifts: np.ndarray
) -> tuple[np.ndarray, float, np.ndarray]:
    """Return the indices (n, 2) of directions on a lattice, its spacing in 1/nm, and their weights.

    Those are (shifts, apertures, n). The maps are taken as linear between the nodes, so the shifted
    apertures share their directions.
    """
    # No detail of a pattern is finer than a diffraction spot, whose radius is Q_z/γ.
    spot = longitudinal_transfer(setup.voltage, EDGES[setup.element].first) / setup.contraction
    spacing = min(spot, *(aperture.radius / NODES_PER_RADIUS for aperture in apertures))
    corners = np.array([0, 1, 1j, 1 + 1j])[:, None]
    nodes, parts, rows = [], [], []
    for row, (shift, aperture) in enumerate((s, a) for s in shifts for a in apertures):
        points = (aperture.points + shift) / spacing
        near = np.floor(points) @ [1, 1j] + corners
        distance = points @ [1, 1j] - near
        nodes.append(near.ravel())
        parts.append(((1 - np.abs(distance.real)) * (1 - np.abs(distance.imag))).ravel())
        rows.append(np.full(near.size, row))
    lattice, columns = np.unique(np.concatenate(nodes), return_inverse=True)
    weights = np.zeros((len(shifts) * len(apertures), lattice.size))
    np.add.at(weights, (np.concatenate(rows), columns), np.concatenate(parts))
    indices = np.column_stack([lattice.real, lattice.imag])
    return indices, spacing, weights.reshape(len(shifts), len(apertures), -1)
