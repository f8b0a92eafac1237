"""Crystals: unit cell, atoms, and their electron structure factors."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path
from typing import Any

import gemmi
import numpy as np

from ..exceptions import warn
from .cif import mean_square_displacement, read_cif
from .symmetry import MAX_ATOMS, Hints, orbit, site_orbits

NM_PER_ANGSTROM = 0.1


@dataclass(frozen=True)
class Site:
    """Atoms that symmetry makes equivalent.

    Attributes
    ----------
    positions
        Fractional coordinates of each atom in the cell.
    b_factor
        Isotropic Debye-Waller factor in nm².
    spin
        The site's moment along the magnetisation, in units of the simulated moment.
    """

    label: str
    element: str
    positions: tuple[tuple[float, ...], ...]
    occupancy: float = 1.0
    b_factor: float = 0.0
    spin: float = 1.0


@dataclass(frozen=True)
class Crystal:
    """A crystal to simulate. Make one with a class method, such as `from_cif` or `built_in`.

    Attributes
    ----------
    name : str
        A label for titles.
    cell : tuple of float
        a, b and c in nm, then α, β and γ in degrees.
    sites : tuple
        One entry for each set of equivalent atoms, with its ``label``, ``element`` and ``spin``.

    Examples
    --------
    >>> from emcd_hs import Crystal
    >>> [(site.label, site.spin) for site in Crystal.built_in("magnetite").sites]
    [('Fe_tet', -1.0), ('Fe_oct', 1.0), ('O', 1.0)]
    """

    name: str
    cell: tuple[float, ...]
    sites: tuple[Site, ...]

    @classmethod
    def built_in(cls, name: str) -> Crystal:
        """Return "Fe" (bcc), "Co" (hcp), "Ni" (fcc), "magnetite" or "NiFe2O4", at 300 K.

        Examples
        --------
        >>> Crystal.built_in("Fe").cell[0]  # nm
        0.28665
        """
        key = "".join(filter(str.isalnum, name.lower()))
        for aliases, group, cell, atoms in _BUILT_IN:
            if key in (alias.lower() for alias in aliases):
                operations = gemmi.SpaceGroup(group).operations()
                sites = tuple(
                    Site(label, element, orbit(operations, position), *others)
                    for label, element, position, *others in atoms
                )
                return cls(aliases[0], cell, sites)
        known = ", ".join(repr(aliases[0]) for aliases, *_ in _BUILT_IN)
        raise ValueError(f"No crystal named {name!r} is built in. Use {known} or a .cif file.")

    @classmethod
    def from_cif(cls, path: str | PathLike[str]) -> Crystal:
        """Read a CIF file. Every spin is +1 until `with_spins` says otherwise.

        Without a list of symmetry operations, the setting of the space group follows from its
        symbol, the coordinate system code and the cell. If they leave it open, you get a warning,
        or an error where atoms would overlap.

        Examples
        --------
        >>> from pathlib import Path
        >>> _ = Path("nickel.cif").write_text('''data_Ni
        ... _cell_length_a 3.524 _cell_length_b 3.524 _cell_length_c 3.524
        ... _cell_angle_alpha 90 _cell_angle_beta 90 _cell_angle_gamma 90
        ... _space_group_name_H-M_alt 'F m -3 m'
        ... loop_ _atom_site_label _atom_site_fract_x _atom_site_fract_y _atom_site_fract_z
        ... Ni1 0 0 0''')
        >>> len(Crystal.from_cif("nickel.cif").sites[0].positions)
        4
        """
        try:
            structure, hints = read_cif(Path(path))
        except (ValueError, RuntimeError) as error:
            raise ValueError(f"{path} is not a readable CIF file: {error}") from error
        try:
            return cls._expand(structure, hints)
        except (ValueError, RuntimeError) as error:
            raise ValueError(f"{path} does not define a crystal. {error}") from error

    @classmethod
    def from_structure(cls, structure: gemmi.SmallStructure) -> Crystal:
        """Convert a structure read or built with gemmi, whose lengths are in Å.

        Examples
        --------
        >>> import gemmi
        >>> structure, atom = gemmi.SmallStructure(), gemmi.SmallStructure.Site()
        >>> structure.cell = gemmi.UnitCell(2.87, 2.87, 2.87, 90, 90, 90)
        >>> structure.spacegroup_hm = "I m -3 m"
        >>> atom.label, atom.element = "Fe1", gemmi.Element("Fe")
        >>> structure.add_site(atom)
        >>> Crystal.from_structure(structure).sites[0].positions
        ((0.0, 0.0, 0.0), (0.5, 0.5, 0.5))
        """
        return cls._expand(structure, Hints())

    @classmethod
    def _expand(cls, structure: gemmi.SmallStructure, hints: Hints) -> Crystal:
        if not structure.cell.is_crystal() or not structure.cell.volume > 0:
            raise ValueError("The structure has no unit cell. Give all three lengths and angles.")
        if not len(structure.sites):
            raise ValueError("The structure has no atoms. Add at least one site.")
        for atom in structure.sites:
            if atom.element.atomic_number == 0 or not np.isfinite(atom.fract.tolist()).all():
                raise ValueError(f"The site {atom.label!r} needs an element and a position.")
        sites = []
        for atom, positions in zip(structure.sites, site_orbits(structure, hints), strict=True):
            u = mean_square_displacement(atom, structure.cell) * NM_PER_ANGSTROM**2
            if u < 0:
                warn(f"The site {atom.label!r} has a negative displacement. It was taken as 0.")
                u = 0.0
            sites.append(Site(atom.label, atom.element.name, positions, atom.occ, 8 * np.pi**2 * u))
        atoms = sum(len(site.positions) for site in sites)
        if atoms > MAX_ATOMS:
            raise ValueError(f"The unit cell has {atoms} atoms. Use one with 1 to {MAX_ATOMS}.")
        lengths, angles = structure.cell.parameters[:3], structure.cell.parameters[3:]
        cell = (*(length * NM_PER_ANGSTROM for length in lengths), *angles)
        return cls(structure.name or "crystal", cell, tuple(sites))

    def with_spins(self, spins: Mapping[str, float]) -> Crystal:
        """Return a copy whose labelled sites have these relative moments: −1 is antiparallel.

        Examples
        --------
        >>> Crystal.built_in("magnetite").with_spins({"Fe_tet": -1.1}).sites[0].spin
        -1.1
        """
        labels = [site.label for site in self.sites]
        if unknown := sorted(set(spins) - set(labels)):
            raise ValueError(f"{self.name} has no site {unknown[0]!r}. Its sites are {labels}.")
        sites = (replace(site, spin=float(spins.get(site.label, site.spin))) for site in self.sites)
        return replace(self, sites=tuple(sites))


def as_crystal(crystal: Any) -> Crystal:
    """Accept a `Crystal`, a gemmi structure, the path of a CIF file or a built-in name."""
    if isinstance(crystal, Crystal):
        return crystal
    if isinstance(crystal, gemmi.SmallStructure):
        return Crystal.from_structure(crystal)
    if isinstance(crystal, PathLike) or Path(crystal).suffix or Path(crystal).is_file():
        return Crystal.from_cif(crystal)
    return Crystal.built_in(crystal)


def lattice_vectors(crystal: Crystal) -> np.ndarray:
    """Return a, b and c as the rows of a Cartesian matrix, in nm."""
    return np.array(gemmi.UnitCell(*crystal.cell).orth.mat.tolist()).T


def structure_factors(crystal: Crystal, hkl: np.ndarray, thermal_damping: bool) -> np.ndarray:
    """Return F_g/V in 1/nm² for reflections (..., 3), from neutral atoms."""
    lattice = lattice_vectors(crystal)
    s_squared = np.sum((hkl @ np.linalg.inv(lattice).T) ** 2, axis=-1) / 4
    total = np.zeros(s_squared.shape, complex)
    for site in crystal.sites:
        # Five Gaussians in Å: International Tables for Crystallography C, table 4.3.2.2.
        gaussians = gemmi.Element(site.element).c4322
        widths = np.array(gaussians.b) * NM_PER_ANGSTROM**2 + thermal_damping * site.b_factor
        form = np.exp(-s_squared[..., None] * widths) @ np.array(gaussians.a) * NM_PER_ANGSTROM
        phases = np.exp(-2j * np.pi * hkl @ np.array(site.positions).T).sum(axis=-1)
        total += site.occupancy * form * phases
    return total / abs(np.linalg.det(lattice))


# Names, space group, cell, and atoms as the fields of a `Site` with one position. The cells are
# the accepted room-temperature values; the Debye-Waller factors are typical ones, good to 20 %.
_BUILT_IN: tuple[tuple[tuple[str, ...], str, tuple[float, ...], tuple[Any, ...]], ...] = (
    (
        ("Fe", "iron", "bccFe", "bcciron"),
        "I m -3 m",
        (0.28665, 0.28665, 0.28665, 90.0, 90.0, 90.0),
        (("Fe", "Fe", (0, 0, 0), 1.0, 0.0035, 1.0),),
    ),
    (
        ("Co", "cobalt", "hcpCo", "hcpcobalt"),
        "P 63/m m c",
        (0.25071, 0.25071, 0.40695, 90.0, 90.0, 120.0),
        (("Co", "Co", (1 / 3, 2 / 3, 1 / 4), 1.0, 0.0039, 1.0),),
    ),
    (
        ("Ni", "nickel", "fccNi", "fccnickel"),
        "F m -3 m",
        (0.3524, 0.3524, 0.3524, 90.0, 90.0, 90.0),
        (("Ni", "Ni", (0, 0, 0), 1.0, 0.0037, 1.0),),
    ),
    (
        ("magnetite", "Fe3O4"),
        "F d -3 m:2",
        (0.8394, 0.8394, 0.8394, 90.0, 90.0, 90.0),
        (
            ("Fe_tet", "Fe", (1 / 8, 1 / 8, 1 / 8), 1.0, 0.0035, -1.0),
            ("Fe_oct", "Fe", (1 / 2, 1 / 2, 1 / 2), 1.0, 0.0046, 1.0),
            ("O", "O", (0.2549, 0.2549, 0.2549), 1.0, 0.0054, 1.0),
        ),
    ),
    (
        ("NiFe2O4", "nickelferrite"),
        "F d -3 m:2",
        (0.8339, 0.8339, 0.8339, 90.0, 90.0, 90.0),
        (
            ("Fe_tet", "Fe", (1 / 8, 1 / 8, 1 / 8), 1.0, 0.0035, -1.0),
            ("Fe_oct", "Fe", (1 / 2, 1 / 2, 1 / 2), 0.5, 0.004, 1.0),
            ("Ni_oct", "Ni", (1 / 2, 1 / 2, 1 / 2), 0.5, 0.004, 1.0),
            ("O", "O", (0.256, 0.256, 0.256), 1.0, 0.0054, 1.0),
        ),
    ),
)
