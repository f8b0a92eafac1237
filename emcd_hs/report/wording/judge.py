"""The wording of findings about the checks and the detection."""

from ...edges.windows import range_advice
from ...findings import Finding
from .registry import WORDINGS, wording

# Warnings, as whole sentences.


@wording
def background_subtracted(finding: Finding) -> str:
    return (
        "A background was subtracted from each pixel, by preprocess() or otherwise. That adds "
        "noise and takes some of the magnetic tail: extract_emcd() is better on the raw counts."
    )


@wording
def valence_not_excluded(finding: Finding) -> str:
    return (
        "At an M4,5 edge a change of valence also moves M5 against M4, and these data cannot "
        "tell it from dichroism. Confirm that the signal reverses with the field."
    )


@wording
def marginal_second_line(finding: Finding) -> str:
    return (
        f"L3 changes clearly, but the opposite change of L2 is marginal (p = {finding.figure:.2f})."
        " A chemical change of L3 alone is not ruled out. Record more dose or a longer range."
    )


@wording
def lobes_may_be_chemical(finding: Finding) -> str:
    first, _ = finding.details["edge"].line_names
    return (
        f"{first} has lobes of both signs, as in a ferrite or a manganite. A change of valence or "
        "linear dichroism can look alike. Confirm that the signal reverses with the field."
    )


@wording
def normalisation_kept(finding: Finding) -> str:
    return (
        "The spectra were normalised beforehand, and that scale was kept. Its error can only be "
        "estimated, and may be larger than stated: pass the raw counts if you have them."
    )


@wording
def baseline_misfit(finding: Finding) -> str:
    return (
        "The baseline does not describe the spectrum outside the white lines, so the errors were "
        "enlarged. See plot_diagnostics()."
    )


@wording
def check_failed(finding: Finding) -> str:
    check = finding.details["check"]
    note = WORDINGS[check.code](check)
    return f"A check failed: {note}. The error was enlarged. See plot_diagnostics()."


@wording
def low_loss_misfit(finding: Finding) -> str:
    sign = "which leaves a bulge or dip in the post-edge"
    if "shown" in finding.details:
        sign = f"but the magnetic spectrum shows about {finding.details['shown']:.1f}"
    return (
        f"The low loss does not fit the core loss: it gives {finding.figure:.2f} mean free paths, "
        f"{sign}. Check that it is from the same place and is not saturated: the ratio may be far "
        "off."
    )


@wording
def thick_sample(finding: Finding) -> str:
    return (
        f"The magnetic spectrum shows a thick sample, of about {finding.figure:.1f} mean free "
        "paths. Its plural scattering was fitted with a typical plasmon: pass low_loss= to remove "
        "it well."
    )


@wording
def post_edge_bulge(finding: Finding) -> str:
    return (
        "The post-edge has a bulge, which is fine structure or the plural scattering of a thick "
        "sample. For EELS, pass low_loss= to remove it, one for each aperture."
    )


@wording
def range_too_short_for_baseline(finding: Finding) -> str:
    lowest, highest = finding.details["lowest"], finding.details["highest"]
    return (
        f"The energy range of {lowest:g} to {highest:g} eV is too short to pin down the baseline, "
        f"which enlarges the errors. {range_advice(finding.details['edge'])}"
    )


# The notes of the checks, as clauses.


@wording
def no_image(finding: Finding) -> str:
    return "the spectra form no image, so the map's symmetry cannot be tested"


@wording
def no_mirror_line(finding: Finding) -> str:
    return (
        "the pattern has no mirror line, as near a zone axis, so the map's symmetry cannot be "
        "tested"
    )


@wording
def map_follows_pattern(finding: Finding) -> str:
    return "the map follows the pattern's brightness and radius, as that of an oxide layer does"


@wording
def map_keeps_sign(finding: Finding) -> str:
    return (
        "the map does not change sign across the systematic row, as a magnetic one must, so the "
        "change is chemical or an anisotropy"
    )


@wording
def map_partly_changes_sign(finding: Finding) -> str:
    return (
        f"only {finding.figure:.0%} of the map changes sign across the systematic row, so a "
        "lopsided chemical change may be all of it"
    )


@wording
def map_changes_sign(finding: Finding) -> str:
    return "the map changes sign across the systematic row"


@wording
def thicknesses_matched(finding: Finding) -> str:
    return "each recording's low loss brought them to one thickness"


@wording
def thicknesses_unknown(finding: Finding) -> str:
    return (
        "the recordings' thicknesses cannot be compared without a low loss for each; in EELS, a "
        f"difference of {finding.details['mean_free_paths']:g} mean free paths would move the "
        f"ratio by {finding.figure:.2g}"
    )


@wording
def no_blind_weights(finding: Finding) -> str:
    return "there are too few spectra for blind weights"


@wording
def controls_within_errors(finding: Finding) -> str:
    return (
        "control sums, weighted so that the magnetic signal cancels, leave nothing beyond the "
        "errors"
    )


@wording
def controls_beyond_errors(finding: Finding) -> str:
    return (
        "control sums, weighted so that the magnetic signal cancels, leave enough to move the "
        f"ratio by {finding.figure:.2g}, so the data vary in a way that the model lacks"
    )


@wording
def no_parts(finding: Finding) -> str:
    return "the data have no parts to compare"


@wording
def parts_agree(finding: Finding) -> str:
    return "the parts of the pattern agree on the ratio"


@wording
def parts_disagree(finding: Finding) -> str:
    lowest, highest = finding.details["lowest"], finding.details["highest"]
    return f"the parts of the pattern give ratios from {lowest:.3f} to {highest:.3f}"


# The reasons why nothing was detected, as clauses.


@wording
def no_white_lines(finding: Finding) -> str:
    edge = finding.details["edge"]
    return f"the data have no {edge.name} lines at {edge.first:g} and {edge.second:g} eV"


@wording
def change_within_errors(finding: Finding) -> str:
    first, second = finding.details["edge"].line_names
    return f"no change of {first} against {second} exceeds the errors"


@wording
def change_too_small(finding: Finding) -> str:
    return f"the white lines change by less than {finding.limit:.1%}"


@wording
def signs_not_established(finding: Finding) -> str:
    first, second = finding.details["edge"].line_names
    return f"{first} changes against {second}, but opposite signs are not established"


@wording
def integrals_not_opposite(finding: Finding) -> str:
    first, second = finding.details["edge"].line_names
    return f"the integrals over {first} and {second} are not opposite"


@wording
def second_line_unchanged(finding: Finding) -> str:
    first, second = finding.details["edge"].line_names
    return f"{first} changes, but {second} hardly does"


@wording
def lobes_not_mirrored(finding: Finding) -> str:
    first, second = finding.details["edge"].line_names
    return (
        f"{first} changes in several lobes, but {second} does not mirror them, so only a reversed "
        "field can tell a ferrite from a chemical change"
    )


@wording
def hidden_by_misfit(finding: Finding) -> str:
    reason = finding.details["reason"]
    return f"{WORDINGS[reason.code](reason)}, as the data vary in a way that the model lacks"


# The reasons why a signal has no ratio, as clauses, and the warning that gives them.


@wording
def lobes_balance(finding: Finding) -> str:
    first, _ = finding.details["edge"].line_names
    return f"the positive and negative lobes of {first} cancel, as far as the errors can tell"


@wording
def found_by_lobes(finding: Finding) -> str:
    return "the signal shows in its lobes alone, and not in the integrals that the ratio needs"


@wording
def spin_within_errors(finding: Finding) -> str:
    return "the spin's integral, which the ratio divides by, is zero within its errors"


@wording
def ratio_undefined(finding: Finding) -> str:
    reason = finding.details["reason"]
    return (
        f"There is a signal, but m_l/m_s is undefined: {WORDINGS[reason.code](reason)}. The "
        "spectrum and its integrals p and q still hold."
    )
