"""A diffraction experiment: crystal, orientation and beam."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy import constants

from ..edges.table import EDGES
from .crystal import Crystal, Site, lattice_vectors, structure_factors

REST_ENERGY = constants.m_e * constants.c**2 / constants.e  # eV
HC = constants.h * constants.c / constants.e * 1e9  # eV nm
EXTINCT = 1e-4  # of the mean potential; a structure factor below it is zero but for rounding
MAX_THICKNESS = 1000.0  # nm, ten times what EMCD can use
MAX_CONVERGENCE = 15.0  # mrad; beyond it the discs of any row overlap many times over


def wave_number(energy: float) -> float:
    """Return 1/λ in 1/nm for an electron with this kinetic energy in eV."""
    return float(np.sqrt(energy * (energy + 2 * REST_ENERGY)) / HC)


def longitudinal_transfer(voltage: float, energy_loss: float) -> float:
    """Return Q_z in 1/nm, for a voltage in kV and a loss in eV."""
    return wave_number(voltage * 1e3) - wave_number(voltage * 1e3 - energy_loss)


def require_thickness(thickness: float) -> None:
    if np.ndim(thickness) or not 0 < thickness <= MAX_THICKNESS:
        raise ValueError(
            f"The thickness is {thickness} nm. Give a positive one of at most "
            f"{MAX_THICKNESS:.0f} nm."
        )


def sole_absorber(crystal: Crystal) -> str:
    """Return the one element of the crystal that has a white-line pair."""
    found = sorted({site.element for site in crystal.sites} & set(EDGES))
    if len(found) != 1:
        raise ValueError(
            f"{crystal.name} holds {' and '.join(found) or 'no 3d or 4f element'}. "
            "Pass element= to say whose edge is recorded."
        )
    return found[0]


@dataclass(frozen=True)
class Setup:
    """All but the thickness. z is the beam direction, x runs along G, and y = z × x.

    The fields are the arguments of `emcd_hs.data.simulate`, which documents them.
    """

    crystal: Crystal
    element: str
    zone_axis: tuple[int, ...]
    reflection: tuple[int, ...]
    laue_centre: tuple[float, ...] = (0.0, 0.0)
    voltage: float = 300.0
    magnetisation: tuple[float, ...] = (0.0, 0.0, 1.0)
    absorption: float = 0.0
    thermal_damping: bool = True
    convergence: float = 0.0
    tolerance: float = 0.01
    retardation: bool = True

    def __post_init__(self) -> None:
        for name, size in (("zone_axis", 3), ("reflection", 3), ("magnetisation", 3)):
            self._store_vector(name, size, whole=name != "magnetisation")
        self._store_vector("laue_centre", 2, whole=False)
        for name, low, high, unit in (
            ("voltage", 20, 3000, " kV"),
            ("absorption", 0, 0.5, ""),
            ("convergence", 0, MAX_CONVERGENCE, " mrad"),
            ("tolerance", 1e-5, 0.5, ""),
        ):
            if not low <= getattr(self, name) <= high:
                raise ValueError(
                    f"{name} is {getattr(self, name)}. Give a value from {low} to {high}{unit}."
                )
        self._check_element()
        self._check_reflection()

    def _store_vector(self, name: str, size: int, whole: bool) -> None:
        vector = np.asarray(getattr(self, name), float)
        if vector.shape != (size,) or not np.isfinite(vector).all():
            raise ValueError(f"{name} is {getattr(self, name)}. Give {size} numbers.")
        if whole and (not vector.any() or np.any(vector % 1)):
            raise ValueError(
                f"{name} is {getattr(self, name)}. Give whole Miller indices, not all zero; "
                "a tilt goes into laue_centre."
            )
        object.__setattr__(self, name, tuple(vector.astype(int if whole else float).tolist()))

    def _check_element(self) -> None:
        present = sorted({site.element for site in self.crystal.sites})
        if self.element not in present:
            raise ValueError(
                f"{self.element} is not in {self.crystal.name}, which holds {', '.join(present)}."
            )
        if self.element not in EDGES:
            raise ValueError(f"{self.element} has no white-line pair. Choose a 3d or 4f element.")

    def _check_reflection(self) -> None:
        if np.dot(self.zone_axis, self.reflection):
            raise ValueError(
                f"The reflection {self.reflection} is not in the zone {list(self.zone_axis)}: "
                "hu + kv + lw must be 0. Choose another reflection or zone axis."
            )
        mean, own = np.abs(self.coupling(np.array([(0, 0, 0), self.reflection])))
        if own < EXTINCT * mean:
            raise ValueError(
                f"The reflection {self.reflection} is forbidden in {self.crystal.name}: its "
                "structure factor is zero. Choose an allowed one."
            )

    @cached_property
    def reciprocal_basis(self) -> np.ndarray:
        """Rows a*, b* and c* in the beam's frame, in 1/nm."""
        lattice = lattice_vectors(self.crystal)
        reciprocal = np.linalg.inv(lattice).T
        x, z = self.reflection @ reciprocal, self.zone_axis @ lattice
        frame = np.array([x, np.cross(z, x), z])
        return reciprocal @ (frame / np.linalg.norm(frame, axis=1, keepdims=True)).T

    @property
    def g_length(self) -> float:
        """|G| in 1/nm."""
        return float(np.linalg.norm(self.reflection @ self.reciprocal_basis))

    @property
    def k(self) -> float:
        """The beam's wave number in 1/nm."""
        return wave_number(self.voltage * 1e3)

    @property
    def gamma(self) -> float:
        """The beam's Lorentz factor."""
        return 1 + self.voltage * 1e3 / REST_ENERGY

    @property
    def contraction(self) -> float:
        """The factor by which retardation shortens Q_z: γ, or 1 without it."""
        return self.gamma if self.retardation else 1.0

    @property
    def incoming(self) -> np.ndarray:
        """The transverse wave vector of the beam's centre, in 1/nm."""
        return -np.array(self.laue_centre) * self.g_length

    @property
    def absorbers(self) -> list[Site]:
        return [site for site in self.crystal.sites if site.element == self.element]

    def with_unit_spins(self) -> Setup:
        """Return the same experiment with a spin of +1 on every site."""
        spins = {site.label: 1.0 for site in self.crystal.sites}
        return replace(self, crystal=self.crystal.with_spins(spins))

    def coupling(self, hkl: np.ndarray) -> np.ndarray:
        """Return U_g/2k in 1/nm, which is half the inverse extinction distance."""
        # The differences between n beams are n², but only a few n of them are distinct.
        listed = hkl.reshape(-1, 3)
        codes = listed @ (2 * np.abs(listed).max(initial=0) + 1) ** np.arange(3)
        _, first, index = np.unique(codes, return_index=True, return_inverse=True)
        factors = structure_factors(self.crystal, listed[first], self.thermal_damping)
        return self.gamma * factors[index].reshape(hkl.shape[:-1]) / (2 * np.pi * self.k)

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_dict(cls, fields: dict[str, Any]) -> Setup:
        fields = {"retardation": False, **fields}  # a model saved without the key had none
        crystal = fields["crystal"]
        sites = tuple(
            Site(**{**site, "positions": tuple(map(tuple, site["positions"]))})
            for site in crystal["sites"]
        )
        return cls(**{**fields, "crystal": Crystal(crystal["name"], tuple(crystal["cell"]), sites)})
