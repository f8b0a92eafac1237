"""Oxides that are not built in."""

import gemmi

from emcd_hs.simulation.crystal import Crystal, Site
from emcd_hs.simulation.symmetry import orbit


def garnet():
    """Y₃Fe₅O₁₂, with 160 atoms in its cell."""
    operations = gemmi.SpaceGroup("I a -3 d").operations()
    atoms = [
        ("Y", "Y", (1 / 8, 0, 1 / 4), 1),
        ("Fe_oct", "Fe", (0, 0, 0), -1),
        ("Fe_tet", "Fe", (3 / 8, 0, 1 / 4), 1),
        ("O", "O", (-0.0271, 0.0567, 0.1504), 1),
    ]
    sites = tuple(
        Site(label, element, orbit(operations, position), 1.0, 0.004, spin)
        for label, element, position, spin in atoms
    )
    return Crystal("YIG", (1.2376,) * 3 + (90.0,) * 3, sites)
