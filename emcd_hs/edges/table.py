"""The white-line pairs of the 3d metals and the rare earths."""

import re
from dataclasses import dataclass

LIFETIMES = (0.7, 1.2)  # eV, the paper's Lorentzian half widths for the two lines


@dataclass(frozen=True)
class Edge:
    """A spin-orbit pair of white lines.

    Attributes
    ----------
    element
        Chemical symbol.
    lines
        "L2,3" or "M4,5".
    first, second
        Energies in eV of the maxima of L3 and L2, or of M5 and M4.
    """

    element: str
    lines: str
    first: float
    second: float

    @property
    def name(self) -> str:
        return f"{self.element} {self.lines}"

    @property
    def separation(self) -> float:
        return self.second - self.first

    @property
    def line_names(self) -> tuple[str, str]:
        return ("L3", "L2") if self.lines == "L2,3" else ("M5", "M4")


# Typical maxima, good to about 2 eV: they move with the chemical state. They only name an edge
# and centre the search for it; every window is placed from the measured maxima.
_L_LINES = {
    "Sc": (402.5, 407.0),
    "Ti": (458.0, 463.7),
    "V": (515.0, 522.0),
    "Cr": (576.0, 584.7),
    "Mn": (640.5, 651.5),
    "Fe": (709.3, 722.5),
    "Co": (779.3, 794.3),
    "Ni": (854.3, 871.5),
    "Cu": (932.0, 952.0),
}
_M_LINES = {
    "La": (834.0, 850.5),
    "Ce": (883.0, 901.0),
    "Pr": (931.0, 951.0),
    "Nd": (980.0, 1002.0),
    "Pm": (1028.0, 1052.0),
    "Sm": (1080.0, 1106.0),
    "Eu": (1131.0, 1160.0),
    "Gd": (1185.0, 1216.0),
    "Tb": (1241.0, 1274.0),
    "Dy": (1295.0, 1331.0),
    "Ho": (1351.0, 1391.0),
    "Er": (1408.0, 1451.0),
    "Tm": (1467.0, 1513.0),
    "Yb": (1526.0, 1574.0),
}
EDGES = {
    element: Edge(element, lines, *peaks)
    for lines, table in (("L2,3", _L_LINES), ("M4,5", _M_LINES))
    for element, peaks in table.items()
}


@dataclass(frozen=True)
class Intruder:
    """An edge that can lie among another's white lines, with the `maxima` that show it, in eV."""

    name: str
    maxima: tuple[float, ...]


# Edges that rise slowly, such as Te M4,5 under chromium, have no maximum that could show them.
NONMAGNETIC = (
    Intruder("O K", (531.0,)),
    Intruder("F K", (692.0,)),
    Intruder("Cs M4,5", (733.0, 747.0)),
    Intruder("Ba M4,5", (784.5, 799.8)),
    Intruder("Mg K", (1311.0,)),
    Intruder("Al K", (1566.0,)),
)
INTRUDERS = (*NONMAGNETIC, *(Intruder(e.name, (e.first, e.second)) for e in EDGES.values()))


def edge_named(name: str) -> Edge:
    """Return the tabulated edge for a name such as "Fe", "Fe_L3" or "Gd M4,5"."""
    match = re.fullmatch(r"([a-z]{1,2}?)(?:[ _-]*([lm])[2-5,_ ]*)?", str(name).strip().lower())
    for symbol, shell in ((str(name).strip(), None), match.groups() if match else ("", None)):
        edge = EDGES.get(symbol.capitalize())
        if edge and (shell is None or edge.lines.startswith(shell.upper())):
            return edge
    raise ValueError(
        f"{name!r} is not a known white-line pair. Give the symbol of an element with an L2,3 "
        f"pair ({', '.join(_L_LINES)}) or an M4,5 pair ({', '.join(_M_LINES)})."
    )
