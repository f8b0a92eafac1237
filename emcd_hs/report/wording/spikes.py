"""The wording of findings about spikes and the low loss."""

from ...findings import Finding
from .registry import wording


@wording
def rival_zero_loss_peak(finding: Finding) -> str:
    highest, other = finding.details["highest"], finding.details["other"]
    return (
        f"The low loss has sharp peaks at {highest:.1f} and {other:.1f} eV. The "
        "one nearer to 0 eV was taken for the zero-loss peak. If that is a spike, remove it."
    )


@wording
def second_low_loss_peak(finding: Finding) -> str:
    return (
        f"The low loss has a second peak {finding.figure:+.1f} eV from its "
        "zero-loss peak. If either is a spike, remove it, since it shifts the ratio."
    )


@wording
def spoilt_low_losses(finding: Finding) -> str:
    return (
        "Low losses with a spike that cannot be told from the zero-loss peak were replaced by "
        f"those recorded before and after them: {finding.figure:.0f}. Ratios there rest on their "
        "neighbours' thickness."
    )


@wording
def saturated_low_losses(finding: Finding) -> str:
    return (
        "The zero-loss peak is saturated in the low losses. The sample then seems too thick, "
        "which shifts the ratio. Record the low loss with less dose."
    )


@wording
def noisy_low_loss(finding: Finding) -> str:
    return (
        "The low loss is so faint that the camera's noise can change its losses by "
        f"{finding.figure:.0%} of the zero-loss peak, which shifts the ratio. Sum more low losses."
    )


@wording
def bridged_low_loss(finding: Finding) -> str:
    return (
        f"NaN channels of the low loss were bridged from their neighbours: {finding.figure:.0f}. "
        "On the zero-loss peak or the plasmon, that changes the thickness."
    )
