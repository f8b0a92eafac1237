"""The wording of findings about places, frames, grains and regions."""

from ...findings import Finding
from .registry import wording


@wording
def dead_channels(finding: Finding) -> str:
    return (
        f"Blank or NaN channels were bridged from their neighbours: {finding.figure:.0f}, the "
        f"first at {finding.details['first']:g} eV."
    )


@wording
def misfitting_spectra(finding: Finding) -> str:
    return (
        f"Spectra that fit far worse than those around them were left out: {finding.figure:.0f}. "
        "Look for wide spikes or faults of the readout."
    )


@wording
def many_dropped_frames(finding: Finding) -> str:
    return (
        f"{finding.figure:.0f} of {finding.details['frames']} frames were left out, as blank or "
        "unlike the others. Check that they are repeats of one measurement."
    )


@wording
def grains_without_thickness(finding: Finding) -> str:
    return (
        f"{finding.figure:.0f} of {finding.details['grains']} grains were given the mean "
        "thickness, since their low losses are blank, dark or have no clear peak."
    )


@wording
def unequal_grains(finding: Finding) -> str:
    return (
        f"The grains differ in thickness, by about {finding.figure:.2f} mean free paths, which can "
        "shift the ratio far beyond its error. Pass a low loss with a spectrum for each grain."
    )


@wording
def oxidation_untested(finding: Finding) -> str:
    return "without a low loss for every spectrum, oxidation between the passes cannot be seen"


@wording
def no_oxidation(finding: Finding) -> str:
    return "the white lines lie at the same energy loss in every pass"


@wording
def oxidation(finding: Finding) -> str:
    return (
        f"the white lines lie {finding.figure:.2f} eV higher, against the zero-loss peak, in the "
        f"pass of aperture {finding.details['aperture']}"
    )


@wording
def failed_oxidation_check(finding: Finding) -> str:
    return (
        f"A check failed: {oxidation(finding.details['check'])}. Unless the low losses were "
        "aligned or recorded by themselves, the sample has probably oxidised between the passes. "
        "That shifts the zero of a map or a loop, and the ratio of a uniform sample, whose error "
        "was enlarged."
    )


@wording
def phases_scatter_alike(finding: Finding) -> str:
    return "the sample's phases scatter alike over the angles"


@wording
def phases_scatter_apart(finding: Finding) -> str:
    return "places of another valence, such as an oxide, scatter to other angles than the rest"


@wording
def failed_oxide_check(finding: Finding) -> str:
    check = finding.details["check"]
    return (
        f"A check failed: {phases_scatter_apart(check)}. If that phase also covers the magnetic "
        f"part, it can move the ratio by about {check.figure:.2g}, so the error was enlarged. Two "
        "domains, or a reversed field, cancel this."
    )


@wording
def regions_without_thickness(finding: Finding) -> str:
    return (
        f"{finding.figure:.0f} regions with a signal have no usable low loss, and were given the "
        "mean thickness. Their ratios may be off by more than their errors."
    )


@wording
def regions_unread(finding: Finding) -> str:
    return f"Regions with a signal got no ratio. {finding.details['cause']}"


@wording
def regions_uncertain(finding: Finding) -> str:
    return (
        f"The ratios of {finding.details['regions']} regions have systematic errors of their own, "
        f"of about {finding.figure:.2f}, from their baseline or from a difference in thickness "
        "between the apertures. That is far more than their noise, so compare them with "
        "get_ratio_map(errors='total')."
    )


@wording
def domains_differ(finding: Finding) -> str:
    up, down = finding.details["ratios"]
    compared = finding.details["thickness_compared"]
    remedy = "" if compared else " A low loss for each corrects the thickness."
    return (
        f"Regions of opposite magnetisation give different ratios, {up:.3f} and {down:.3f}. A "
        "difference in thickness or chemistry between the apertures does that, and cancels only in "
        f"the ratio of the whole.{remedy}"
    )
