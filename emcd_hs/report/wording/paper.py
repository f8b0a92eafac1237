"""The wording of findings about the paper's methods."""

from ...findings import Finding
from .registry import wording

FAULTS = {
    "background": "their pre-edge background",
    "spikes": "{spikes} spikes",
    "drift": "drift",
    "channel_widths": "counts in channels of unequal width",
    "images": "a repeated, dim or bright image",
    "jumps": "a jump in current or energy",
    "energy_scales": "different energy scales",
}


def _faults(finding: Finding) -> str:
    names = (FAULTS[fault] for fault in finding.details["faults"])
    return " and ".join(names).format_map(finding.details)


@wording
def needs_preprocessing(finding: Finding) -> str:
    return (
        f"The data still have {_faults(finding)}, which this method does not allow for. "
        "Call preprocess() first, or use extract_emcd()."
    )


@wording
def needs_estimator(finding: Finding) -> str:
    return (
        f"The spectra have {_faults(finding)}. This method does not allow for that, and "
        "can be far off, by more than its errors. Use extract_emcd()."
    )


@wording
def third_component(finding: Finding) -> str:
    return (
        "The energy scale or the slope of the spectra varies over the field. This method does "
        "not allow for that, and can be far off, by more than its errors. Call preprocess() "
        "on the raw counts, or use extract_emcd()."
    )


@wording
def bulge_left_out(finding: Finding) -> str:
    return (
        "The post-edge has a bulge, which is fine structure or the plural scattering of a "
        "thick sample. This method's errors leave that out. Use extract_emcd(low_loss=...)."
    )


@wording
def post_edge_window_not_clear(finding: Finding) -> str:
    (start, end), (low, high) = finding.details["window"], finding.details["clear"]
    return (
        f"The post-edge window from {start:g} to {end:g} eV is not clear of the white lines or of "
        f"another edge. Choose one with post_edge=, within {low:.0f} to {high:.0f} eV."
    )


@wording
def pre_edge_window_not_clear(finding: Finding) -> str:
    (start, end), line = finding.details["window"], finding.details["line"]
    return (
        f"The pre-edge window from {start:g} to {end:g} eV does not end clear of the first white "
        f"line at {line:.1f} eV. End it at {finding.details['advised']:g} eV or before."
    )


@wording
def transmitted_beam_guessed(finding: Finding) -> str:
    x, y = finding.details["centre"]
    return (
        "No spot lies at q = 0, and the pattern leaves open which is the transmitted beam. "
        f"The one at ({x:.3g}, {y:.3g}) was taken; if that is wrong, give centre=."
    )
