"""The wording of findings about the kind of signal that a method was given."""

from ...findings import Finding
from .registry import wording


@wording
def spectra_of_places(finding: Finding) -> str:
    """This is the reason for withdrawing a detection, and so only part of a sentence."""
    return (
        "the spectra come from places on the sample or from repeats, where a change of the white "
        "lines may be chemical. If the axes are scattering angles or grains, set their units to "
        "1/nm or give them the role 'angle'; for STEM-EMCD, pass the scans of both apertures"
    )


@wording
def normalised_with_background(finding: Finding) -> str:
    return "The data still have their pre-edge background. Call preprocess() first."


@wording
def denoised(finding: Finding) -> str:
    return (
        "The data were denoised by a decomposition, which drops part of the faint magnetic signal "
        "and hides the noise. The ratio may be far off, and its errors too small. Pass the raw "
        "counts: extract_emcd() does its own averaging."
    )


@wording
def low_loss_of_one_condition(finding: Finding) -> str:
    return (
        "The low loss covers one condition only, so its sum was used. It then neither aligns the "
        "energy nor gives each place's thickness. For that, nest the low losses like the core "
        "losses: [[plus_up, minus_up], [plus_down, minus_down]]."
    )


@wording
def low_loss_list_ambiguous(finding: Finding) -> str:
    return (
        f"A low loss was made from a list of {finding.figure:.0f}, which was taken to run over "
        "the conditions, not the apertures. To leave no doubt, give low_loss as "
        "[[plus_up, minus_up], [plus_down, minus_down]]."
    )
