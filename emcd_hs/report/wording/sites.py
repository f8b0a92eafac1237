"""The wording of findings about the sites of a crystal."""

from ...findings import Finding
from .registry import wording


@wording
def sites_poorly_separated(finding: Finding) -> str:
    sites, noise = finding.details["sites"], finding.details["noise"]
    if len(sites) == 1:
        return (
            f"The coefficient of {sites[0]} is near zero: thickness, tilt and placing change it by "
            f"{finding.figure:.0%}. emcd_hs.plan() finds a better setting."
        )
    return (
        f"The recordings separate the sites {', '.join(sites)} poorly. The errors of thickness, "
        f"tilt and placing change a spectrum by {finding.figure:.0%}, and the likeness of their "
        f"mixtures raises its noise {noise:.1f} times. emcd_hs.plan() finds a better setting."
    )


@wording
def site_may_be_leak(finding: Finding) -> str:
    return (
        "Within the errors of thickness, tilt and placing, this site's signal may be that of the "
        "other sites. Measure the thickness better, or find a better setting with emcd_hs.plan()."
    )


@wording
def site_poorly_known(finding: Finding) -> str:
    return (
        f"The recordings fix this site's spin poorly, to {finding.figure:.0%}, so its sign is not "
        "established. emcd_hs.plan() finds a better setting, and pairs at opposite fields have "
        "smaller errors."
    )


@wording
def recordings_disagree(finding: Finding) -> str:
    return (
        f"No spins of the sites fit all recordings (p = {finding.figure:.1g}), so the moments are "
        "not to be trusted. Check each model's thickness and tilt, the order of each pair's "
        "apertures, and that the field was the same."
    )


@wording
def sites_without_retardation(finding: Finding) -> str:
    return (
        "The model has no retardation, which overstates the moments by up to about 10 %. Simulate "
        "it with retardation=True."
    )
