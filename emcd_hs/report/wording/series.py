"""The wording of findings about faulty pixels, images and frames."""

from ...findings import Finding
from .registry import wording


@wording
def saturated_pixels(finding: Finding) -> str:
    return (
        f"{finding.figure:.0f} saturated pixels were left out. If the camera spills charge "
        "into their neighbours, leave those out too with mask=."
    )


@wording
def saturated_spectra(finding: Finding) -> str:
    return f"{finding.figure:.0f} saturated spectra were left out."


@wording
def undecided_widths(finding: Finding) -> str:
    return (
        f"The channels are {finding.figure:.0%} wider at one white line than at the other. They "
        "were read as intensity per eV, and the error allows for the opposite. If they are counts "
        "per channel, divide them by their widths."
    )


@wording
def current_jump(finding: Finding) -> str:
    return (
        f"The current jumped by {finding.figure:+.0%} at {finding.details['energy']:g} eV, among "
        "the white lines. That was corrected, and the error was enlarged."
    )


@wording
def energy_jump(finding: Finding) -> str:
    return (
        f"The energy jumped by {finding.figure:+.1f} eV at {finding.details['energy']:g} eV, among "
        "the white lines. That was corrected, and the error was enlarged."
    )


@wording
def suspected_jump(finding: Finding) -> str:
    return (
        f"The spectrum has a step at {finding.details['energy']:g} eV, which may be a jump in "
        "current or its own shape. It was left as it is, and the error was enlarged."
    )


@wording
def many_accidents(finding: Finding) -> str:
    return (
        f"The series has at least {finding.figure:.0f} jumps or wrongly exposed images. Those were "
        "corrected, but more may be left. Check the summed spectrum, and set bad images to NaN."
    )


@wording
def pattern_jumps(finding: Finding) -> str:
    listed = ", ".join(f"{size:.1f} pixels at {at:g} eV" for at, size in finding.details["jumps"])
    return (
        f"The pattern jumped by {listed}. The images were moved back, which can leave an error of "
        "about 0.01 in the ratio beyond the stated ones."
    )


@wording
def current_jump_in_cleaned_cube(finding: Finding) -> str:
    return (
        f"The beam current jumped by {finding.figure:+.0%} at {finding.details['energy']:g} eV, "
        "among the white lines. That was corrected, but only extract_emcd() on the raw counts "
        "allows for its error."
    )


@wording
def unsteady_beam(finding: Finding) -> str:
    faults = [f"The energy jumps at {at:g} eV" for at in finding.details["energy_jumps"]]
    if finding.figure > finding.limit:
        faults.append(f"The beam current flickers by {finding.figure:.1%} from image to image")
    return (
        f"{'. '.join(faults)}. preprocess() does not correct that, and the paper's methods can "
        "then be far off. Use extract_emcd() on the raw counts."
    )


@wording
def missing_low_losses(finding: Finding) -> str:
    return (
        f"{finding.figure:.0f} of {finding.details['spectra']} spectra were left out, since their "
        "low losses are blank, NaN, dark or far off in energy. To keep them, pass a single "
        "spectrum as the low loss, which leaves differences in thickness uncorrected."
    )
