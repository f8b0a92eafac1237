"""The wording of findings about scans of atomic planes."""

from ...findings import Finding
from .registry import wording


@wording
def lattice_not_used(finding: Finding) -> str:
    seen = f"The scan shows a lattice with a period of {finding.figure:.1f} pixels."
    remedy = "pass lattice=, with a dark-field image for each scan or as True"
    if finding.details["atomic"]:
        return (
            f"{seen} Only the mean over the scan was analysed, and a dichroism that changes sign "
            f"within each cell has none. To find that, {remedy}."
        )
    return f"{seen} If those are atomic planes, their chemistry can pass for dichroism: {remedy}."


@wording
def planes_beside_image(finding: Finding) -> str:
    return (
        f"The scan's counts peak {100 * finding.figure:.0f} % of a period beside the image's "
        "planes, as with a tilt, coma or a lag of the detector. Chemistry then passes for "
        "dichroism, so the error was enlarged. Compare with lattice=True."
    )


@wording
def sublattices_ambiguous(finding: Finding) -> str:
    return (
        "The order of the two sublattices is ambiguous between the scans, since their planes look "
        "alike and a drift of one plane swaps them. They were matched by the signal itself. So "
        "another aperture or field is no control of its sign, and the maps show the first scan's."
    )


@wording
def apertures_oppose(finding: Finding) -> str:
    return (
        "the two apertures give opposite signs, and what they share is "
        f"{100 * finding.figure:.0f} % of the signal"
    )


@wording
def apertures_agree(finding: Finding) -> str:
    return "the part that is odd about the planes has the same sign in both apertures"


@wording
def failed_apertures_check(finding: Finding) -> str:
    return (
        f"A check failed: {apertures_agree(finding)}, and dichroism has opposite signs. It is "
        "chemistry under a tilt or coma, unless both scans are from one aperture: then give their "
        "axis the role 'repeat'."
    )


@wording
def chemistry_may_be_odd(finding: Finding) -> str:
    return (
        f"The planes' chemistry would give this signal if it lay {100 * finding.figure:.1f} % of a "
        "period beside them, as under coma or a tilt. Scan the opposite aperture too, or reverse "
        "the field."
    )
