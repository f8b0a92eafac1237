"""CIF files: gemmi's structure, completed with the items that gemmi leaves out."""

import re
from pathlib import Path

import gemmi
import numpy as np

from ..exceptions import warn
from .symmetry import Hints

_COMPONENTS = ((1, 1), (2, 2), (3, 3), (1, 2), (1, 3), (2, 3))


def read_cif(path: Path) -> tuple[gemmi.SmallStructure, Hints]:
    """Return the one structure in a file, and what else the file says of its setting."""
    raw = path.read_bytes()
    utf16 = raw.startswith((b"\xff\xfe", b"\xfe\xff"))
    # The tags and numbers are ASCII in every encoding; only authors' names are not.
    text = raw.decode("utf-16" if utf16 else "utf-8-sig", errors="replace")
    # A magnetic CIF gives its propagation vectors as lists, which gemmi cannot read.
    text = re.sub(r"(?m)^\s*(k?\d+\s+)\[[-+\d\s./()]*\]", r"\1?", text)
    document = gemmi.cif.read_string(text.encode("ascii", "ignore").decode())
    found = [(gemmi.make_small_structure_from_block(block), block) for block in document]
    found = [(structure, block) for structure, block in found if len(structure.sites)]
    if len(found) != 1:
        raise ValueError(f"it holds {len(found)} structures with atoms, not one")
    structure, block = found[0]
    structure.spacegroup_hm = structure.spacegroup_hm or _text(block, "name_H-M_ref")
    _add_displacements(structure, block)
    _add_magnetic_symmetry(structure, block)
    counts = block.find_values("_atom_site_site_symmetry_multiplicity") or block.find_values(
        "_atom_site_symmetry_multiplicity"
    )
    code = _text(block, "IT_coordinate_system_code")
    return structure, Hints(code, tuple(map(gemmi.cif.as_number, counts)))


def mean_square_displacement(atom: gemmi.SmallStructure.Site, cell: gemmi.UnitCell) -> float:
    """Return the isotropic U in Å², or else the equivalent of the anisotropic one, or else 0."""
    if np.nan_to_num(atom.u_iso):
        return float(atom.u_iso)
    # U_eq = ⅓ Σ U_ij a*_i a*_j (a_i · a_j), which is a third of the trace only for right angles.
    axes = np.array(cell.orth.mat.tolist()) * cell.reciprocal().parameters[:3]
    return float(np.sum(np.nan_to_num(atom.aniso.as_mat33().tolist()) * (axes.T @ axes)) / 3)


def _text(block: gemmi.cif.Block, item: str) -> str:
    values = [
        *block.find_values(f"_space_group_{item}"),
        *block.find_values(f"_space_group.{item}"),
    ]
    return gemmi.cif.as_string(values[0]) if values else ""


def _add_magnetic_symmetry(structure: gemmi.SmallStructure, block: gemmi.cif.Block) -> None:
    """Place the atoms of a magnetic CIF by its operations, without their reversal of time."""
    operations = _magnetic_operations(block, "operation")
    if not operations:
        return
    centrings = _magnetic_operations(block, "centering") or [gemmi.Op("x,y,z")]
    structure.symops = [(shift * each).triplet() for shift in centrings for each in operations]
    warn(
        "The atoms of this magnetic CIF were read, but not their moments: all spins are parallel. "
        "Give each site its spin along the beam with with_spins()."
    )


def _magnetic_operations(block: gemmi.cif.Block, kind: str) -> list[gemmi.Op]:
    tags = (f"_magn_{kind}.xyz", f"_magn_{kind}_xyz", f".magn_{kind}_xyz")
    cells = [cell for tag in tags for cell in block.find_values(f"_space_group_symop{tag}")]
    return [gemmi.Op(",".join(gemmi.cif.as_string(cell).split(",")[:3])) for cell in cells]


def _add_displacements(structure: gemmi.SmallStructure, block: gemmi.cif.Block) -> None:
    """Give each atom its displacement as U, whether the file has it as U, B or β."""
    reciprocal = structure.cell.reciprocal().parameters
    products = np.array([reciprocal[i - 1] * reciprocal[j - 1] for i, j in _COMPONENTS])
    for kind, per_u in (("beta", 2 * np.pi**2 * products), ("B", 8 * np.pi**2), ("U", 1.0)):
        rows = _by_label(block, [f"_atom_site_aniso_{kind}_{i}{j}" for i, j in _COMPONENTS])
        for atom in structure.sites:
            if atom.label in rows:
                atom.aniso = gemmi.SMat33d(*rows[atom.label] / per_u)
    isotropic = _by_label(block, ["_atom_site_B_iso_or_equiv"])
    for atom in structure.sites:
        if atom.label in isotropic and not np.nan_to_num(atom.u_iso):
            atom.u_iso = isotropic[atom.label][0] / (8 * np.pi**2)


def _by_label(block: gemmi.cif.Block, tags: list[str]) -> dict[str, np.ndarray]:
    """Return the numbers under these tags, for each atom that has any. Missing ones are 0."""
    optional = [tags[0], *(f"?{tag}" for tag in tags[1:])]
    found = {}
    for label in ("_atom_site_label", "_atom_site_aniso_label"):
        for row in block.find([label, *optional]):
            cells = (row[i] if row.has(i) else "?" for i in range(1, len(row)))
            numbers = np.nan_to_num([gemmi.cif.as_number(cell) for cell in cells])
            if numbers.any():
                found[row.str(0)] = numbers
    return found
