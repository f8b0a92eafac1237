"""The wording of findings about the checks and the detection."""

from ...findings import Finding
from .registry import wording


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
