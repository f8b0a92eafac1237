"""The wording of findings about the sum rules, the moments and the model that they rest on."""

from ...findings import Finding
from .registry import wording

NO_SIGNAL = "No EMCD signal"  # how the warning starts that a printed result has as its headline
WEDGE = "The thickness ranges from"  # how the one starts that a map of the moments answers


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
        "means nothing. If it is an ordinary one, extract the EMCD spectrum first."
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
def model_of_other_convergence(finding: Finding) -> str:
    model, data = finding.details["model"], finding.details["data"]
    return (
        f"The model has a convergence of {model:g} mrad, but the data's metadata state {data:g} "
        "mrad. That changes the dichroism, and the moments with it. Simulate with "
        f"convergence={data:g}, or correct the metadata."
    )


@wording
def model_of_other_collection(finding: Finding) -> str:
    model, data = finding.details["model"], finding.details["data"]
    return (
        f"The aperture was given a radius of {model:.3g} mrad, but the data's metadata state a "
        f"collection angle of {data:g} mrad. The moments depend on it, so correct one of the two."
    )


@wording
def model_of_other_apertures(finding: Finding) -> str:
    return (
        "The dichroism in the apertures does not follow the model's (correlation "
        f"{finding.figure:.2f}), so the moments are not to be trusted. Check that the apertures "
        "are listed in the order of the spectra, and the model's thickness and tilt."
    )


@wording
def coefficient_near_zero(finding: Finding) -> str:
    return (
        f"The apertures' coefficient is near zero: it is {finding.details['coefficient']:.2g}, and "
        f"the errors of the thickness, tilt and placing change it by {finding.figure:.0%}. So the "
        "moments have no upper bound. Give a thickness_error if yours is smaller, or measure at a "
        "thickness from plan()."
    )


@wording
def one_thickness_for_wedge(finding: Finding) -> str:
    return (
        f"By the low loss the thickness varies over the scan, enough to change the coefficient by "
        f"{finding.figure:.0%}, but the moments were given a single thickness. Pass an image: "
        "thickness=get_thickness_map() * the mean free path in nm."
    )


@wording
def moments_without_low_loss(finding: Finding) -> str:
    return (
        f"No low loss was given. At this thickness, about {finding.figure:.0%} of the moments is "
        "then due to plural scattering, unless you removed that before. Pass low_loss= to the "
        "extraction."
    )


@wording
def sites_of_one_spin(finding: Finding) -> str:
    return (
        f"The model's sites {', '.join(finding.details['sites'])} all have the same spin. If they "
        "are antiparallel, as in a ferrite, the moments are wrong. Set them with "
        "Crystal.with_spins(), or measure each with resolve_sites()."
    )


@wording
def spin_beyond_holes(finding: Finding) -> str:
    return (
        f"A spin of {finding.figure:.3g} µB is impossible with {finding.limit:g} holes. Check the "
        "model's thickness and geometry, and the apertures."
    )


@wording
def spin_within_branching(finding: Finding) -> str:
    return (
        "No moment is established: an ordinary non-magnetic difference between the apertures' "
        f"white lines would show as {finding.figure:.2g} µB. Reverse the field to tell them apart."
    )


@wording
def no_signal_for_moments(finding: Finding) -> str:
    return f"{NO_SIGNAL} was detected, so the map has no moments."


@wording
def contrast_follows_thickness(finding: Finding) -> str:
    thin, thick = finding.details["range"]
    return (
        f"{WEDGE} {thin:.2f} to {thick:.2f} mean free paths, and the EMCD "
        "contrast changes with it, so the contrast map is not one of the magnetisation. "
        "get_moment_map() is, once sum_rules() has a model and a thickness image."
    )


@wording
def model_of_other_map(finding: Finding) -> str:
    return (
        f"The measured EMCD map does not match the model's (correlation {finding.figure:.3f}), so "
        "the moments are not to be trusted. Check the model's geometry, and fit its thickness "
        "and tilt with fit_thickness()."
    )


@wording
def model_of_other_pattern(finding: Finding) -> str:
    return (
        f"The diffraction pattern differs from the model's by {finding.figure:.0%}, so the moments "
        "are not to be trusted. Check that qx and qy are calibrated in 1/nm, and fit the model's "
        "thickness and tilt with fit_thickness()."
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
