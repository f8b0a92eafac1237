"""A result as a paragraph for a paper's methods section. Only its metadata are read."""

from __future__ import annotations

import math
import re
from typing import TYPE_CHECKING, Any

from ..io.axes import length_kind
from ..recording.working import MAX_APERTURES
from . import dichroism, results, summary
from .methods_steps import counted, joined, span, steps_taken
from .roles import ANGLE, CONDITION, PLACE, REPEAT, Axis, axis_name, is_apertures

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

REFERENCES = {
    "emcd": "P. Schattschneider et al., Nature 441, 486 (2006).",
    "hyperspy": "F. de la Peña et al., HyperSpy, doi:10.5281/zenodo.592838.",
    "muto": 'S. Muto, K. Tatsumi and J. Rusz, "Parameter-free extraction of EMCD", '
    "arXiv:1206.5843.",
    "rusz": "J. Rusz, O. Eriksson, P. Novák and P. M. Oppeneer, "
    '"Sum-rules for electron energy-loss near-edge spectra", arXiv:0706.0402 (2007).',
    "teramura": "Teramura, Tanaka and Jo, J. Phys. Soc. Jpn. 65, 1053 (1996).",
}
CITATION = re.compile(rf"\[\x00({'|'.join(REFERENCES)})\]")  # no user's text holds a null


def describe_methods(signal: BaseSignal) -> str:
    node = signal.metadata.get_item("EMCD")
    if node is None or not ("method" in node or "Sum_rules" in node):
        raise ValueError(
            "This signal is not a result, so there is no method to describe. Call extract_emcd() "
            "on data, or sum_rules() on a magnetic spectrum."
        )
    sentences = [_opening(signal)]
    if "method" in node:
        sentences += steps_taken(signal, _cite("muto"))
        if results.SPECTRA not in node:
            sentences.append("The spectrum was then cropped or changed by other means.")
    sentences += [*_detection(node), *_checks(node)]
    if "Sum_rules" in node and not summary.is_undetected(signal):
        sentences += [*_ratio(signal), *_moments(node.Sum_rules)]
        if node.Edge.element in ("Mn", "Fe", "Co", "Ni"):
            sentences.append(
                f"The error of the spin sum rule itself {_cite('teramura')} is not included."
            )
        sentences += _regions(signal)
    paragraph = " ".join(sentences)
    cited = list(dict.fromkeys(CITATION.findall(paragraph)))
    parts = [
        CITATION.sub(lambda match: f"[{cited.index(match[1]) + 1}]", paragraph),
        "\n".join(f"[{number}] {REFERENCES[key]}" for number, key in enumerate(cited, 1)),
    ]
    if doubts := summary.doubts(signal):
        parts.append("\n- ".join(["Warnings to settle or to report:", *doubts]))
    return "\n\n".join(parts)


def _cite(key: str) -> str:
    return f"[\x00{key}]"


def _opening(signal: BaseSignal) -> str:
    node = signal.metadata.EMCD
    edge = f"the {node.Edge.element} {node.Edge.lines} edge"
    version = node.get_item("package_version", "")
    program = f"emcd_hs {version}".strip() + f", an extension of HyperSpy {_cite('hyperspy')}"
    if "method" not in node:
        return f"A magnetic spectrum at {edge} was evaluated with {program}."
    verb = "sought in" if summary.is_undetected(signal) else "extracted from"
    return (
        f"The EMCD spectrum {_cite('emcd')} at {edge} was {verb} {_recording(signal)} "
        f"with {program}."
    )


def _recording(signal: BaseSignal) -> str:
    """Return what was recorded, from the roles that the axes were given."""
    settings, stored = signal.metadata.EMCD.Settings, results.stored_axes(signal)
    if "roles" in settings:
        axes = list(zip(settings.axes, settings.sizes, settings.roles, strict=True))
    else:
        role = PLACE if results.is_over_s(signal) else ANGLE
        axes = [
            (axis_name(stored, place), len(axis["values"]), role)
            for place, axis in reversed(list(enumerate(stored)))
            if len(axis["values"]) > 1
        ]
    angles, places, repeats, steps = (
        [size for _, size, role in axes if role == wanted]
        for wanted in (ANGLE, PLACE, REPEAT, CONDITION)
    )
    over_q = results.stored_axes(signal, dichroism.angle_node(signal))
    listed = math.prod(angles) <= MAX_APERTURES or all(map(is_apertures, over_q))
    if places:
        scan, size = "line scan" if len(places) == 1 else "scan", f"{_shape(places)} places"
        if not angles:
            text = f"spectra from {size}" if "roles" in settings else f"{scan}s of {size}"
        elif listed:
            text = f"{scan}s of {size} through {math.prod(angles)} apertures"
        else:
            text = f"a {scan} of {size}, each with {_shape(angles)} scattering angles"
    elif not angles:
        text = "spectra"
    elif listed:
        text = "a pair of spectra" if angles == [2] else f"{math.prod(angles)} spectra"
    elif any(a.get("role") == ANGLE and length_kind(a["units"])[0] == "real" for a in over_q):
        text = f"spectra from {_shape(angles)} places, each with a dichroism of its own"
    else:
        kind = "a data cube of spectra" if len(angles) == 2 else "spectra"
        text = f"{kind} at {_shape(angles)} scattering angles"
    if repeats:
        text += f", recorded in {math.prod(repeats)} frames"
    if steps:
        names = joined([_condition(axis) for axis in stored if axis.get("role") == CONDITION][::-1])
        text += f"{' ' if repeats else ', '}at each of {_shape(steps)} steps of {names}"
    text += " (simulated data)" * ("simulated_retardation" in settings)
    return text + "," * ("," in text)


def _condition(axis: Axis) -> str:
    if not axis["units"]:
        return axis["name"] or "a series"
    low, high = axis["values"].min(), axis["values"].max()
    return f"{axis['name'] or 'a series'} from {low:g} to {high:g} {axis['units']}"


def _shape(sizes: list[int]) -> str:
    return " × ".join(map(str, sizes))


def _detection(node: Any) -> list[str]:
    if (test := node.get_item("Detection")) is None:
        return []
    if not test.detected:
        return [f"No EMCD signal was detected: {test.reason}. No ratio is reported."]
    if results.SPECTRA not in node:
        return []
    # Not "p", which the sum rules need for the integral over the first line.
    chance = "below 0.000001" if test.p_value < 1e-6 else f"of {float(f'{test.p_value:.1g}'):f}"
    first, second = ("L3", "L2") if node.Edge.lines == "L2,3" else ("M5", "M4")
    return [
        f"A signal was detected, as a change of {first} against {second}, with a false-alarm "
        f"probability {chance.rstrip('0')}."
    ]


def _checks(node: Any) -> list[str]:
    named = node.Checks.as_dictionary() if "Checks" in node else {}
    if named.get("thickness", {}).get("passed"):  # a correction, which is told with the others
        del named["thickness"]
    checks = [named[name] for name in sorted(named, reverse=True)]  # saving loses their order
    passed = [check["note"] for check in checks if check.get("passed")]
    failed = [check["note"] for check in checks if "passed" in check and not check["passed"]]
    untested = [check["note"] for check in checks if "passed" not in check and "value" in check]
    return [
        *([f"Checks on the data showed that {joined(passed, 'that ')}."] if passed else []),
        *(f"A check on the data failed: {note}." for note in failed),
        *(f"{note[0].upper()}{note[1:]}." for note in untested),
    ]


def _ratio(signal: BaseSignal) -> list[str]:
    node = signal.metadata.EMCD
    rules, (start, split, end) = node.Sum_rules, node.Sum_rules.limits
    formula = "2q/(9p − 6q)" if node.Edge.lines == "L2,3" else "2q/(5p − 3q)"
    sentences = []
    if "dichroism_percent" in rules:
        sentences.append(
            f"The dichroism is {summary.percent(signal)} ({dichroism.convention(signal)})."
        )
    sentences.append(
        f"With p the integral from {span((start, split))} and q that from {span((start, end))}, "
        f"the sum rules {_cite('rusz')} give m_l/m_s = {formula} = "
        f"{summary.with_errors(rules, 'ml_ms')}."
    )
    if "ml_ms_std" in rules:
        source = (
            "a jackknife over groups of consecutive frames"
            if node.get_item("Settings.error_from") == "frames"
            else "the noise measured outside the white lines"
        )
        sentences.append(f"The statistical error is one standard deviation, from {source}.")
    if "ml_ms_systematic" in rules:
        sentences.append(f"The systematic error {_systematic(signal)}.")
    if "ml_ms_std" not in rules and "ml_ms_systematic" not in rules:
        sentences.append("Its error was not estimated.")
    if node.has_item("Windows.normalisation"):
        sentences.append(
            "Post-edge normalisation takes the magnetic tail for a difference of scale, which "
            "typically raises the ratio by 0.01; this was not corrected."
        )
    return sentences


def _systematic(signal: BaseSignal) -> str:
    if summary.is_conventional(signal):
        return "is half the range of the ratio when either window loses a quarter at either end"
    if signal.metadata.EMCD.method == "extract_emcd":
        return "covers what the baseline fit and the corrections leave undetermined"
    return "is half the range of the ratio for normalisation windows 1 to 5 eV wide"


def _moments(rules: Any) -> list[str]:
    if "m_spin" not in rules:
        return []
    model = rules.Model
    geometry = ""
    if "voltage" in model:
        axis, row = (" ".join(map(str, model[key])) for key in ("zone_axis", "reflection"))
        geometry = f"{model.voltage:g} kV, near [{axis}], G = ({row}), "
    fitted = "fitted to the non-magnetic pattern" if model.fitted else "assumed"
    spin, orbital = (summary.with_errors(rules, name) for name in ("m_spin", "m_orbital"))
    return [
        f"For absolute moments the EMCD map was compared with a Bloch-wave simulation of "
        f"{model.crystal} ({geometry}{'with' if model.get_item('retardation') else 'without'} "
        f"retardation), whose thickness of {model.thickness:.3g} nm and tilt were {fitted}.",
        f"With {rules.holes:g} holes per atom, the effective spin moment is {spin} µB and the "
        f"orbital moment {orbital} µB.",
    ]


def _regions(signal: BaseSignal) -> list[str]:
    settings = signal.metadata.get_item("EMCD.Settings")
    if settings is None or "regions" not in settings or "roles" not in settings:
        return []
    over_places, bins = PLACE in settings.roles, settings.get_item("bins")
    if "line" in settings:
        units = results.stored_axes(signal)[-1]["units"] or "pixels"
        width = f" {settings.line[4]:g} {units} wide" if settings.line[4] else ""
        length = f" of {settings.line_step:.3g} {units}" if "line_step" in settings else ""
        regions = f"{counted(settings.regions, 'step')}{length} along a line{width}"
    elif bins and over_places:
        sides = list(bins) * (settings.roles.count(PLACE) // len(bins))
        regions = f"{counted(settings.regions, 'bin')} of {_shape(sides)} pixels"
    elif over_places or bins:
        regions = counted(settings.regions, "region" if over_places else "group")
    else:
        regions = counted(settings.regions, "step")
    amounts = "place" if over_places else "step"
    return [
        f"The signed amplitude of this spectrum was fitted at every {amounts}, relative to the "
        "edge intensity there.",
        f"Each of {regions} was tested separately, and the signal was significant in "
        f"{settings.regions_detected}; the errors of their ratios are statistical only.",
    ]
