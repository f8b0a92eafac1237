"""The wording of the null test, and of the controls of a field reversal."""

from ...findings import Finding
from .registry import WORDINGS, wording


@wording
def no_exchange(finding: Finding) -> str:
    return "exchanging the apertures takes a detected signal, and enough frames, places or steps"


@wording
def beyond_exchange(finding: Finding) -> str:
    return (
        f"the signal is {finding.figure:.0f} times what is left of it when the apertures are "
        f"exchanged at random among {finding.details['groups']} groups of {finding.details['kind']}"
    )


@wording
def within_exchange(finding: Finding) -> str:
    kind = finding.details["kind"]
    return (
        f"the {kind} scatter by more than their mean signal allows, so that exchanging the "
        "apertures at random among them gives nearly as much"
    )


@wording
def signal_reverses(finding: Finding) -> str:
    mismatch, change = 100 * finding.figure, 100 * finding.details["change"]
    return (
        "the two controls of the field reversal, the apertures' mismatch and the change with time, "
        f"are {mismatch:.0f} % and {change:.0f} % of the signal"
    )


@wording
def controls_as_large(finding: Finding) -> str:
    return f"{signal_reverses(finding)}, as when the sample changes during a single pass"


@wording
def nothing_reverses(finding: Finding) -> str:
    cause = finding.details["reason"]
    reason = WORDINGS[cause.code](cause)
    steady = (
        "The apertures do differ as if by dichroism, but alike at both signs of the field. That is"
        if finding.details["looks_magnetic"]
        else "Any difference between the apertures is"
    )
    return (
        f"nothing reverses with the field: {reason}. {steady} chemistry, or a magnet too hard to "
        "turn"
    )


@wording
def steady_part(finding: Finding) -> str:
    return (
        f"A difference between the apertures, {100 * finding.figure:.0f} % of the signal, does not "
        "reverse with the field. It is chemistry, or a magnet too hard to turn. The spectrum and "
        "the ratio leave it out, but it shifts the zero of get_emcd_map() and of the loop."
    )


@wording
def steady_regions(finding: Finding) -> str:
    return (
        f"In {finding.details['regions']} of {finding.details['of']} regions, a difference between "
        f"the apertures of up to {100 * finding.figure:.0f} % of the signal does not reverse with "
        "the field. It is chemistry, or a magnet too hard to turn. The spectrum and the ratios "
        "leave it out, but get_emcd_map() shows it."
    )


@wording
def steps_alike(finding: Finding) -> str:
    return (
        "Nothing reverses between the steps. If the field was reversed, this signal is chemistry, "
        "or a magnet too hard to turn: give the fields, as in conditions={'field (T)': [2, -2]}. "
        "Otherwise give the steps' own values."
    )


@wording
def one_sign_of_field(finding: Finding) -> str:
    return (
        "Usable spectra are left at only one sign of the field. So the signal was not tested for "
        "reversing with it, and may be chemistry."
    )
