"""A result as a paragraph for a paper's methods section."""

import math
import re
from collections.abc import Sequence

from ..edges.sum_rules import SPIN_COEFFICIENTS
from ..recording.roles import ANGLE, CONDITION, PLACE, REPEAT, Axis
from . import summary
from .methods_moments import moments_found
from .methods_sites import recordings, sites_resolved
from .methods_steps import counted, joined, span, steps_taken
from .view import StoredResult

REFERENCES = {
    "emcd": "P. Schattschneider et al., Nature 441, 486 (2006).",
    "hyperspy": "F. de la Peña et al., HyperSpy, doi:10.5281/zenodo.592838.",
    "muto": 'S. Muto, K. Tatsumi and J. Rusz, "Parameter-free extraction of EMCD", '
    "arXiv:1206.5843.",
    "rusz": "J. Rusz, O. Eriksson, P. Novák and P. M. Oppeneer, "
    '"Sum-rules for electron energy-loss near-edge spectra", arXiv:0706.0402 (2007).',
    "teramura": "Teramura, Tanaka and Jo, J. Phys. Soc. Jpn. 65, 1053 (1996).",
    "wang": "Wang et al., doi:10.1038/ncomms2323.",
}
CITATION = re.compile(rf"\[\x00({'|'.join(REFERENCES)})\]")  # no user's text holds a null


def describe_methods(result: StoredResult) -> str:
    return with_references(" ".join(sentences_of(result)), summary.doubts(result))


def sentences_of(result: StoredResult, edges: Sequence[str] = ()) -> list[str]:
    """Return the paragraph's sentences. The first names the `edges`, by default the result's."""
    if result.edge is None or not (result.method or result.sum_rules):
        raise ValueError(
            "This signal is not a result, so there is no method to describe. Call extract_emcd() "
            "on data, or sum_rules() on a magnetic spectrum."
        )
    sentences = [_opening(result, edges or [result.edge.name])]
    if result.method:
        sentences += steps_taken(result, result.edge, _cite("muto"))
        if result.site is not None:
            sentences += sites_resolved(result.site, _cite("wang"))
        if result.curves is None:
            sentences.append("The spectrum was then cropped or changed by other means.")
    sentences += [*_detection(result, *result.edge.line_names), *_checks(result)]
    if result.sum_rules and not result.is_undetected:
        sentences += [*_ratio(result), *moments_found(result)]
        moments = result.sum_rules.moments
        if moments is not None and moments.correction != 1:
            sentences.append(
                f"The spin, but not the ratio, was divided by {moments.correction:g} for the error "
                f"of the spin sum rule {_cite('teramura')}."
            )
        elif result.edge.element in ("Mn", "Fe", "Co", "Ni"):
            sentences.append(
                f"The error of the spin sum rule itself {_cite('teramura')} is not included."
            )
        sentences += _regions(result)
    return sentences


def with_references(text: str, doubts: list[str]) -> str:
    """Number the citations in a text, and add their references and any warnings."""
    cited = list(dict.fromkeys(CITATION.findall(text)))
    parts = [
        CITATION.sub(lambda match: f"[{cited.index(match[1]) + 1}]", text),
        "\n".join(f"[{number}] {REFERENCES[key]}" for number, key in enumerate(cited, 1)),
    ]
    if doubts:
        parts.append("\n- ".join(["Warnings to settle or to report:", *doubts]))
    return "\n\n".join(parts)


def _cite(key: str) -> str:
    return f"[\x00{key}]"


def _opening(result: StoredResult, edges: Sequence[str]) -> str:
    edge = f"{joined(edges)} edge{'s' * (len(edges) > 1)}"
    program = f"emcd_hs {result.version}".strip()
    program += f", an extension of HyperSpy {_cite('hyperspy')}"
    if not result.method:
        return f"A magnetic spectrum at the {edge} was evaluated with {program}."
    verb = "sought in" if result.is_undetected else "extracted from"
    return (
        f"The EMCD spectrum {_cite('emcd')} at the {edge} was {verb} {_recording(result)} "
        f"with {program}."
    )


def _recording(result: StoredResult) -> str:
    """Return what was recorded, from the roles that the axes were given."""
    text = _one_recording(result) if result.site is None else recordings(result.site)
    repeats, steps = _sizes(result, REPEAT), _sizes(result, CONDITION)
    if repeats:
        text += f", recorded in {math.prod(repeats)} frames"
    if steps:
        names = [_condition(axis) for axis in result.maps.axes if axis.get("role") == CONDITION]
        text += f"{' ' if repeats else ', '}at each of {_shape(steps)} steps of "
        text += joined(names[::-1])
    if result.settings.simulated_retardation is not None:
        text += " (simulated data)"
    return f"{text}," if "," in text else text


def _one_recording(result: StoredResult) -> str:
    """Return what was recorded in one frame, and at one condition."""
    angles, places = _sizes(result, ANGLE), _sizes(result, PLACE)
    if places:
        scan, size = "line scan" if len(places) == 1 else "scan", f"{_shape(places)} places"
        if not angles and result.settings.lattice_period is not None:
            return f"a {scan} of {size} through one aperture"
        if not angles:
            return f"spectra from {size}" if result.settings.roles else f"{scan}s of {size}"
        if result.angles_are == "apertures":
            return f"{scan}s of {size} through {math.prod(angles)} apertures"
        return f"a {scan} of {size}, each with {_shape(angles)} scattering angles"
    if not angles:
        return "spectra"
    if result.angles_are == "apertures":
        return "a pair of spectra" if angles == [2] else f"{math.prod(angles)} spectra"
    if result.angles_are == "grains":
        return f"spectra from {_shape(angles)} places, each with a dichroism of its own"
    kind = "a data cube of spectra" if len(angles) == 2 else "spectra"
    return f"{kind} at {_shape(angles)} scattering angles"


def _sizes(result: StoredResult, role: str) -> list[int]:
    """Return the sizes of the axes that have this role, in HyperSpy's order."""
    settings = result.settings
    if settings.roles:
        return [n for n, own in zip(settings.sizes, settings.roles, strict=True) if own == role]
    # The paper's methods and earlier releases keep no roles, and their maps have all the axes.
    sizes = [len(axis["values"]) for axis in reversed(result.maps.axes)]
    of_maps = ANGLE if result.over_s is None else PLACE
    return [size for size in sizes if size > 1] if role == of_maps else []


def _condition(axis: Axis) -> str:
    if not axis["units"]:
        return axis["name"] or "a series"
    low, high = axis["values"].min(), axis["values"].max()
    return f"{axis['name'] or 'a series'} from {low:g} to {high:g} {axis['units']}"


def _shape(sizes: list[int]) -> str:
    return " × ".join(map(str, sizes))


def _detection(result: StoredResult, first_line: str, second_line: str) -> list[str]:
    if (test := result.detection) is None:
        return []
    if not test.detected:
        return [f"No EMCD signal was detected: {test.reason}. No ratio is reported."]
    if result.curves is None:
        return []
    # Not "p", which the sum rules need for the integral over the first line.
    chance = "below 0.000001" if test.p_value < 1e-6 else f"of {float(f'{test.p_value:.1g}'):f}"
    seen = f"a change of {first_line} against {second_line}"
    if result.settings.field_reversal:
        seen = "a difference that reverses with the field"
    elif result.sum_rules and result.sum_rules.undefined:
        seen = "a difference between the white lines"
    return [
        f"A signal was detected, as {seen}, with a false-alarm probability {chance.rstrip('0')}."
    ]


def _checks(result: StoredResult) -> list[str]:
    checks = [
        check
        for name, check in sorted(result.checks.items(), reverse=True)  # saving loses their order
        if not (name == "thickness" and check.passed)  # a correction, which is told with the others
    ]
    passed = [check.note for check in checks if check.passed]
    failed = [check.note for check in checks if check.passed is not None and not check.passed]
    untested = [check.note for check in checks if check.passed is None and check.value is not None]
    return [
        *([f"Checks on the data showed that {joined(passed, 'that ')}."] if passed else []),
        *(f"A check on the data failed: {note}." for note in failed),
        *(f"{note[0].upper()}{note[1:]}." for note in untested),
    ]


def _ratio(result: StoredResult) -> list[str]:
    edge, rules = result.evaluated()
    (start, split, end), (of_p, of_q) = rules.limits, SPIN_COEFFICIENTS[edge.lines]
    sentences = []
    if rules.dichroism_percent is not None:
        sentences.append(f"The dichroism is {summary.dichroism(result)}.")
    if rules.undefined:
        return [*sentences, f"No ratio m_l/m_s is reported, since {rules.undefined}."]
    sentences.append(
        f"With p the integral from {span((start, split))} and q that from {span((start, end))}, "
        f"the sum rules {_cite('rusz')} give m_l/m_s = 2q/({of_p:g}p − {of_q:g}q) = "
        f"{summary.with_errors(rules.ratio, summary.RATIO_DECIMALS)}."
    )
    if rules.ratio.std is not None:
        source = (
            "a jackknife over groups of consecutive frames"
            if result.settings.error_from == "frames"
            else "the noise measured outside the white lines"
        )
        sentences.append(f"The statistical error is one standard deviation, from {source}.")
    if rules.ratio.systematic is not None:
        sentences.append(f"The systematic error {_systematic(result)}.")
    if rules.ratio.std is None and rules.ratio.systematic is None:
        sentences.append("Its error was not estimated.")
    if result.windows.normalisation is not None:
        sentences.append(
            "Post-edge normalisation takes the magnetic tail for a difference of scale, which "
            "typically raises the ratio by 0.01; this was not corrected."
        )
    return sentences


def _systematic(result: StoredResult) -> str:
    if result.is_conventional:
        return "is half the range of the ratio when either window loses a quarter at either end"
    if result.method == "extract_emcd":
        return "covers what the baseline fit and the corrections leave undetermined"
    return "is half the range of the ratio for normalisation windows 1 to 5 eV wide"


def _regions(result: StoredResult) -> list[str]:
    settings = result.settings
    if settings.regions is None or not settings.roles:
        return []
    over_places = PLACE in settings.roles
    if settings.line is not None:
        units, (*_, width) = result.maps.axes[-1]["units"] or "pixels", settings.line
        wide = f" {width:g} {units} wide" if width else ""
        length = "" if settings.line_step is None else f" of {settings.line_step:.3g} {units}"
        regions = f"{counted(settings.regions, 'step')}{length} along a line{wide}"
    elif settings.bins and over_places:
        sides = list(settings.bins) * (settings.roles.count(PLACE) // len(settings.bins))
        regions = f"{counted(settings.regions, 'bin')} of {_shape(sides)} pixels"
    elif over_places:
        regions = counted(settings.regions, "region")
    else:
        regions = counted(settings.regions, "group" if settings.bins else "step")
    amounts = "place" if over_places else "step"
    if settings.lattice_period is not None:
        amounts = "plane of the first scan"
    return [
        f"The signed amplitude of this spectrum was fitted at every {amounts}, relative to the "
        "edge intensity there.",
        f"Each of {regions} was tested separately, and the signal was significant in "
        f"{settings.regions_detected}; the errors of their ratios are statistical only.",
    ]
