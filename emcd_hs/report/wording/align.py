"""The wording of findings about the alignment."""

from ...findings import Finding
from .registry import wording


@wording
def scans_too_narrow(finding: Finding) -> str:
    return (
        "The scans are too narrow to be registered reliably, and the sample changes across "
        "them. If it drifted, chemistry can pass for dichroism. Scan a wider area."
    )


@wording
def scans_too_gappy(finding: Finding) -> str:
    return (
        f"Gaps leave only {finding.figure:.0%} of the places with spectra in both scans, which is "
        "too little to register them reliably. If the sample drifted, chemistry can pass for "
        "dichroism. Give the offset=, if you know it."
    )


@wording
def scan_turned(finding: Finding) -> str:
    return (
        "The scans do not match, so the map and the ratio may be far off. One seems to be "
        f"{finding.details['turn']}: if so, turn it back, and its low loss too."
    )


@wording
def scans_distorted(finding: Finding) -> str:
    return _poor_match(f"distorted by {finding.figure:.1f} pixels")


@wording
def scans_unlike(finding: Finding) -> str:
    return _poor_match(f"correlation {finding.figure:.2f}")


@wording
def scan_offset_unsettled(finding: Finding) -> str:
    return (
        f"The offset between the scans is not settled: a shift of {finding.details['x']:.0f} "
        f"pixels along x and {finding.details['y']:.0f} along y fits at least as well as the one "
        "applied. A periodic sample or an unsteady beam can mimic it. If it is the drift, the map "
        "is wrong and chemistry can pass for dichroism. Scan a distinct feature too, or give the "
        "true one as offset=."
    )


@wording
def scan_offset_contradicted(finding: Finding) -> str:
    x, y = finding.details["x"], finding.details["y"]
    return (
        f"The offset that was given is {finding.figure:.1f} pixels from the one that the images "
        f"show, about {x:.1f} pixels along x and {y:.1f} along y. "
        "It is a feature's position in that scan minus its position in the first, in the scan's "
        "units. If it is wrong, chemistry can pass for dichroism. Check it, or leave it out."
    )


@wording
def regions_oxidised(finding: Finding) -> str:
    return (
        f"In {finding.figure:.0f} of the regions, the two scans' white lines lie at different "
        "distances from the zero-loss peak. One scan may show an oxide there, which passes for a "
        "change of m_l/m_s, so their errors were raised. The thin rim of a layer at a sharp "
        "interface can look the same. Elsewhere, lower the dose"
        + ("." if finding.details["reverses"] else ", or reverse the field.")
    )


def _poor_match(figure: str) -> str:
    return (
        f"The scans match poorly even at their best offset ({figure}). Their pixel sizes may "
        "differ, or the sample may have jumped. Where they show different places, chemistry can "
        "pass for dichroism."
    )
