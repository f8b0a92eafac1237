"""A result in words."""

import math

from ..quantification.moments import Estimate
from .markup import block, escaped
from .moments_view import Model, Moments
from .view import StoredResult, SumRules
from .wording.moments import NO_SIGNAL, WEDGE

METHODS = {
    "extract_emcd": "weighted extraction",
    "mcr": "multivariate curve resolution",
    "double_difference": "double difference",
    "single_difference": "single difference",
}
CAUSES = {  # of a spin's systematic error
    "thickness": "the thickness",
    "tilt": "the tilt",
    "thickness_and_tilt": "the fitted thickness and tilt",
    "placing": "the apertures' placing",
    "branching": "a non-magnetic difference of the lines",
    "map": "the maps' mismatch",
    "retardation": "the model's lack of retardation",
    "plural": "plural scattering (no low loss; it raises the moments)",
    "model": "the model",
    "area": "the white lines' area",
    "baseline": "the baseline",
}
ORDERS = {  # how the signal on atomic planes repeats
    "ferromagnetic": "repeats from plane to plane, as in a ferromagnet",
    "antiferromagnetic": "has a doubled period, as in an antiferromagnet",
    "ferrimagnetic": "has a doubled period with unequal sublattices, as in a ferrimagnet",
}
RATIO_DECIMALS, MOMENT_DECIMALS = 3, 2  # of values that have no error
HALF_FILLED = 4.5  # holes; from here on an ion is nearer to d⁵ than to d⁶
MOST_DECIMALS = 6  # only data without noise have smaller errors


def as_text(result: StoredResult) -> str:
    warnings = (f"Warning: {doubt}" for doubt in doubts(result))
    return "\n".join([headline(result), *details(result), *warnings])


def as_html(result: StoredResult) -> str:
    lines = [f"<strong>{escaped(headline(result))}</strong>", *map(escaped, details(result))]
    lines += [f"<strong>Warning:</strong> {escaped(doubt)}" for doubt in doubts(result)]
    return block("<br>".join(lines))


def headline(result: StoredResult) -> str:
    """Return what a microscopist would write down."""
    edge, rules = result.evaluated()
    name = edge.name if result.site is None else f"{edge.name} of {result.site.label}"
    if result.is_absent:
        return f"The {edge.name} edge was not found: no ratio is reported."
    if result.is_undetected:
        return f"No EMCD signal detected at {name}: no ratio is reported."
    if rules.undefined:
        return f"{name}: a signal, but m_l/m_s is undefined."
    return f"{name}: m_l/m_s = {with_errors(rules.ratio, RATIO_DECIMALS)}"


def details(result: StoredResult, brief: bool = False) -> list[str]:
    """Return the lines under the headline. A figure's `brief` ones lack the interval and axes."""
    _, rules = result.evaluated()
    if result.detection is not None and result.is_undetected:
        lines = [f"Reason: {result.detection.reason} (p = {result.detection.p_value:.2g})."]
    else:
        lines = [*_moments(result, brief), "" if brief else _interval(rules)]
        if rules.dichroism_percent is not None:
            lines.append(f"Dichroism: {dichroism(result)}.")
    if result.settings.lattice_period is not None:
        lines.append(f"Planes: {planes(result)}.")
    lines += [_method(result), "" if brief else _axes(result), _gaps(result), caveat(result)]
    if (others := result.settings.other_edges) and not brief:
        lines.append(f"Also in range: {'; '.join(others)}. extract_edges() gives every element.")
    return list(filter(None, lines))


def planes(result: StoredResult) -> str:
    """Return the spacing and direction of a lattice's planes, and the period of their signal."""
    settings = result.settings
    text = (
        f"{settings.lattice_period:.3g} {settings.lattice_units} apart, with their normal at "
        f"{settings.lattice_angle:z.0f}° to x"
    )
    if result.is_undetected or settings.magnetic_order is None:
        return text
    return f"{text}; the signal {ORDERS[settings.magnetic_order]}"


def caveat(result: StoredResult) -> str:
    """Return what the errors of a result's method leave out, if anything."""
    if not result.has_ratio or result.windows.normalisation is None:
        return thickness_caveat(result)
    also = ", and any misfit of the backgrounds" if result.is_conventional else ""
    return f"Post-edge normalisation adds about +0.01 to the ratio; the errors leave it out{also}."


def thickness_caveat(result: StoredResult) -> str:
    """Return what unequal thickness would do, if no low losses could rule that out."""
    check = result.checks.get("thickness")
    if not result.has_ratio or check is None or check.passed is not None or check.value is None:
        return ""
    return (
        "Thickness not compared (no low loss for each): in EELS, a difference of 0.01 in t/λ "
        f"can move the ratio by {check.value:.2g}."
    )


def dichroism(result: StoredResult) -> str:
    """Return the dichroism in percent, and what that is for this kind of result."""
    edge, rules = result.evaluated()
    percent, (first_line, _) = rules.dichroism_percent, edge.line_names
    assert percent is not None
    if result.settings.lattice_period is not None:
        meaning = "the difference of the planes' two flanks over their mean"
    elif result.is_pair:
        meaning = "the difference of the two spectra over their mean"
    else:
        meaning = "twice the RMS over the angles, relative to the mean spectrum"
    if result.over_s is not None:
        meaning += ", at a relative EMCD of ±1"
    decimals = max(0, 1 - math.floor(math.log10(percent)))
    return f"{percent:.{decimals}f} % of {first_line} ({meaning})"


def doubts(result: StoredResult) -> list[str]:
    """Return the warnings of the extraction and of the sum rules, but the one in the headline."""
    of_sum_rules = result.sum_rules.warnings if result.sum_rules else ()
    has_image = result.moments is not None and result.moments.model.thickness_range is not None
    settled = (NO_SIGNAL, WEDGE) if has_image else (NO_SIGNAL,)
    return [text for text in (*result.warnings, *of_sum_rules) if not text.startswith(settled)]


def with_errors(estimate: Estimate, decimals: int) -> str:
    """Return a value to its smaller error's last digit, or at most to the larger's second.

    Without errors it has the given `decimals`.
    """
    both = {"stat.": estimate.std, "syst.": estimate.systematic}
    errors = {label: error for label, error in both.items() if error is not None and error > 0}
    if sizes := errors.values():
        decimals = min(_decimals(min(sizes)), _two_digits(max(sizes)), MOST_DECIMALS)
    parts = [f"± {_error(error, decimals)} ({label})" for label, error in errors.items()]
    return " ".join([f"{estimate.value:z.{decimals}f}", *parts])


def budget(moments: Moments) -> str:
    """Return the parts of the spin's systematic error, the largest first."""
    parts = sorted(moments.budget.items(), key=lambda part: -part[1])
    digits = min(_two_digits(max(moments.budget.values())), MOST_DECIMALS)
    return ", ".join(
        f"{error:.{digits}f} from {CAUSES.get(cause, cause)}" for cause, error in parts
    )


def _moments(result: StoredResult, brief: bool) -> list[str]:
    if (moments := result.evaluated()[1].moments) is None:
        return []
    spin, orbital = (with_errors(each, MOMENT_DECIMALS) for each in (moments.spin, moments.orbital))
    notes = [] if result.over_s is None else ["mean size, weighted by the signal"]
    if moments.correction != 1:
        notes.append(f"divided by {moments.correction:g}, which the ratio is not")
    elif result.evaluated()[0].lines == "L2,3" and moments.holes > HALF_FILLED:
        notes.append("the sum rule is low by 30 % or more for d⁵; see spin_correction")
    if moments.direction < 0 and moments.site is None:
        notes.append("against the model's magnetisation")
    lines = [
        f"m_s = {spin} µB" + (f" ({'; '.join(notes)})" if notes else ""),
        f"m_l = {orbital} µB",
    ]
    if moments.budget and not brief:
        lines.append(f"Systematic error of m_s, in µB: {budget(moments)}.")
    if moments.model.apertures is not None and not brief:
        lines.append(f"Model: {moments.model.crystal}, {thickness(moments.model)} thick.")
    return lines


def thickness(model: Model) -> str:
    """Return a model's thickness, or the range of an image, with any error."""
    values = (model.thickness,) if model.thickness_range is None else model.thickness_range
    error = f" ± {model.thickness_error:.2g}" if model.thickness_error else ""
    return f"{' to '.join(dict.fromkeys(f'{value:.3g}' for value in values))}{error} nm"


def _interval(rules: SumRules) -> str:
    if rules.interval is None or rules.ratio.std is None:
        return ""
    low, high = rules.interval
    digits = min(_decimals(rules.ratio.std), MOST_DECIMALS)
    bounds = f"{low:.{digits}f} to {high:.{digits}f}" if math.isfinite(low) else "unbounded"
    return f"95 % interval from noise: {bounds}."


def _method(result: StoredResult) -> str:
    _, rules = result.evaluated()
    limits = ", ".join(f"{round(limit, 2):g}" for limit in rules.limits)
    method = "conventional difference" if result.is_conventional else METHODS.get(result.method)
    return f"Method: {method}; limits ({limits}) eV." if method else f"Limits ({limits}) eV."


def _axes(result: StoredResult) -> str:
    """Return how the axes were read, if the method reads them."""
    settings, by_role = result.settings, dict[str, list[str]]()
    for name, size, role in zip(settings.axes, settings.sizes, settings.roles, strict=True):
        by_role.setdefault(role, []).append(f"{name} ({size})")
    if not by_role:
        return ""
    text = "; ".join(f"{', '.join(names)} as {role}s" for role, names in by_role.items())
    dropped = len(result.corrections.dropped_frames)
    return f"Axes: {text}." + (f" Frames left out: {dropped}." if dropped else "")


def _gaps(result: StoredResult) -> str:
    count = result.corrections.missing_spectra
    return f"Spectra left out as blank, NaN, dark or without a low loss: {count}." if count else ""


def _decimals(error: float) -> int:
    """Return decimals that show the error's first digit, and its second if the first is 1 or 2."""
    return max(0, -math.floor(math.log10(error / 3))) if 0 < error < math.inf else 0


def _two_digits(error: float) -> int:
    """Return decimals that show the error's first two digits."""
    return _decimals(0.3 * error)


def _error(error: float, decimals: int) -> str:
    if error < 10.0**-MOST_DECIMALS:
        return f"{error:.0e}"
    return f"{error:.{max(_decimals(error), min(decimals, _two_digits(error)))}f}"
