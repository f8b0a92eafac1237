"""The wording of findings about the search for an edge."""

from ...findings import Finding
from .registry import wording


@wording
def ambiguous_edge(finding: Finding) -> str:
    taken, other = finding.details["taken"], finding.details["other"]
    return (
        f"The lines at {taken.first:.0f} and {taken.second:.0f} eV were taken as {taken.name}, "
        f"but fit {other.name} too. If they are, pass edge='{other.element}'."
    )


@wording
def further_edge(finding: Finding) -> str:
    taken, other = finding.details["taken"], finding.details["other"]
    return (
        f"More than one white-line pair is in range: {taken.name} was taken, as the strongest. "
        f"For {other.name} at {other.first:.0f} eV, pass edge='{other.element}', or call "
        "extract_edges() for all of them."
    )


@wording
def edge_not_seen(finding: Finding) -> str:
    edge = finding.details["edge"]
    return (
        f"The {edge.name} lines were not found in the spectrum, so their usual energies of "
        f"{edge.first:g} and {edge.second:g} eV were used. Check the result, or give the "
        "measured energies as edge=(first, second)."
    )


@wording
def overlapping_edge(finding: Finding) -> str:
    return (
        f"Another edge at {finding.figure:.0f} eV overlaps {finding.details['edge'].name} and "
        "leaves no room for a baseline. The ratio may be off by more than its stated error."
    )


@wording
def intruding_edge(finding: Finding) -> str:
    edge, name = finding.details["edge"], finding.details["name"]
    maxima = " and ".join(f"{energy:.0f}" for energy in finding.details["maxima"])
    return (
        f"The spectrum has {name} at {maxima} eV, which overlaps {edge.name}. It counts in the "
        f"area of {edge.element}'s white lines, so moments in Bohr magnetons may be far off. "
        "The ratio holds only if that edge is not magnetic, and is the same in both spectra."
    )


@wording
def lines_of_intruder(finding: Finding) -> str:
    edge, other = finding.details["edge"], finding.details["other"]
    evidence = (
        "the second is nearly as high as the first"
        if other is None
        else f"they lie {finding.figure:.1f} eV higher than the {other.name} lines would put them"
    )
    return (
        f"The lines at {edge.first:.0f} and {edge.second:.0f} eV were taken as {edge.name}, but "
        f"look like {finding.details['name']}: {evidence}. If they are, or are in part, moments "
        f"of {edge.element} are far too small. If they are not, pass "
        f"edge=({edge.first:.1f}, {edge.second:.1f})."
    )
