"""The wording of findings about the sum rules, the moments and the model that they rest on."""

from ...findings import Finding
from .registry import wording

NO_SIGNAL = "No EMCD signal"  # how the warning starts that a printed result has as its headline


@wording
def no_signal_for_ratio(finding: Finding) -> str:
    return f"{NO_SIGNAL} was detected: {finding.details['reason']}. The ratio is not a measurement."


@wording
def limits_miss_the_lines(finding: Finding) -> str:
    (start, split, end), edge = finding.details["limits"], finding.details["edge"]
    return (
        f"The limits ({start:g}, {split:g}, {end:g}) eV do not take in the white lines at "
        f"{edge.first:.1f} and {edge.second:.1f} eV, one on each side of the split."
    )


@wording
def limits_beyond_baseline(finding: Finding) -> str:
    low, high = finding.details["baseline"]
    return f"The baseline holds from {low:g} to {high:g} eV only, and the limits reach beyond it."


@wording
def gaps_in_integrals(finding: Finding) -> str:
    return "The spectrum has NaN between the limits. The integrals bridge those channels."


@wording
def lines_of_one_sign(finding: Finding) -> str:
    return (
        "Both white lines have the same sign, so this is not a magnetic spectrum and the ratio "
        "means nothing. Extract the EMCD spectrum first."
    )


@wording
def poor_spin_rule(finding: Finding) -> str:
    edge = finding.details["edge"]
    if edge.lines == "M4,5":
        cause = "The magnetic dipole term is large in the rare earths, and their lines can mix"
    else:
        cause = "The two lines mix in the early 3d metals, by over 30 % of the spin for Mn"
    return (
        f"The spin sum rule is poor for {edge.name}. {cause}. m_s and m_l/m_s are effective values "
        "that need a correction factor from theory."
    )


@wording
def model_of_other_element(finding: Finding) -> str:
    model, edge = finding.details["model"], finding.details["edge"]
    return f"The model is of {model}, but the spectrum is of {edge.name}."


@wording
def model_of_other_voltage(finding: Finding) -> str:
    model, data = finding.details["model"], finding.details["data"]
    return f"The model is for {model:g} kV, but the data were taken at {data:g} kV."


@wording
def model_of_other_map(finding: Finding) -> str:
    return (
        f"The measured EMCD map does not match the model's (correlation {finding.figure:.3f}), so "
        "the moments are not to be trusted. Check the model's geometry, and fit its thickness "
        "and tilt with fit_thickness()."
    )


@wording
def poor_thickness_fit(finding: Finding) -> str:
    return (
        f"The best fit of the thickness, at {finding.details['thickness']:.1f} nm, misses the "
        f"pattern by {finding.figure:.0%} or lies at the end of the range. Check the model's "
        "crystal, reflection, voltage and convergence, and the thickness range."
    )


@wording
def moments_saved_without_fit(finding: Finding) -> str:
    return _moments_dropped("this result was saved without its comparison with the model")


@wording
def moments_of_other_edge(finding: Finding) -> str:
    return _moments_dropped("they were those of another edge")


def _moments_dropped(cause: str) -> str:
    return f"The moments were dropped, as {cause}. Pass holes= and model= again."


@wording
def ratio_map_keeps_limits(finding: Finding) -> str:
    return (
        "This result was saved without its regions' spectra, so its ratio map keeps the default "
        "limits. Extract it again to change them."
    )
