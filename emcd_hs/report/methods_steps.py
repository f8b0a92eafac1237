"""The sentences of a methods paragraph that say what was done to the data.

A step of which a result has no record, as one of an earlier release may not, is not claimed.
"""

import math
from collections.abc import Iterator, Sequence

from ..edges.table import Edge
from ..recording.roles import PLACE
from . import summary
from .view import Corrections, EnergyWindows, Settings, StoredResult

# Smaller corrections would be printed as zero, and are not mentioned.
LEAST_SHIFT, LEAST_EXPONENT = 0.05, 0.005
FAULTY_PIXELS = {
    "empty": "empty or masked",
    "nan": "incomplete",
    "saturated": "saturated",
    "hot_or_dead": "hot or dead",
    "misfit": "badly fitting",
}


def steps_taken(result: StoredResult, edge: Edge, paper: str) -> list[str]:
    """Return the steps in their order. `paper` cites Muto, Tatsumi and Rusz."""
    done, earlier = result.corrections, result.preprocessing
    sentences = [*_beforehand(earlier), *_left_out(earlier, done), *_mended(earlier, done)]
    if result.method == "extract_emcd":
        sentences += [
            *_alignment(done),
            *_planes(result),
            *_summing(result.settings),
            *_pattern_alignment(done),
            *_estimator(result, paper),
            *_fading(done.map_fading, edge),
        ]
    elif result.is_conventional:
        sentences.append(_conventional(result.settings, result.windows))
    else:
        sentences.append(_paper_method(result.method, result.settings, result.windows, paper))
    if "thickness" in result.checks and result.checks["thickness"].passed:
        sentences.append("The recordings were brought to one thickness, each by its own low loss.")
    if done.plural_scattering:
        thickness = "" if done.mean_free_paths is None else f" (t/λ = {done.mean_free_paths:.2f})"
        sentences.append(
            f"Plural scattering was removed by deconvolution with the low-loss spectrum{thickness}."
        )
    else:
        sentences.append("No low-loss spectrum was used to remove plural scattering.")
    return sentences


def span(window: Sequence[float]) -> str:
    return f"{round(window[0], 2):g} to {round(window[1], 2):g} eV"


def counted(number: int, noun: str) -> str:
    return f"{number} {noun}" if number == 1 else f"{number} {noun}s"


def joined(items: Sequence[str], again: str = "") -> str:
    """Return "a, b and c", with a word such as "that " said `again` before each later item."""
    *others, last = [items[0], *(again + item for item in items[1:])]
    comma = "," if again else ""
    return f"{', '.join(others)}{comma} and {last}" if others else last


def _beforehand(done: Corrections) -> Iterator[str]:
    if done.exposure_corrected:
        yield "The images were scaled to equal exposure."
    removed = [counted(done.spikes_removed, "spike")] if done.spikes_removed else []
    if done.drift and done.drift_pixels is not None:
        removed.append(f"a drift of the pattern by {math.hypot(*done.drift_pixels):.1f} pixels")
    if done.background and done.pre_edge is not None:
        removed.append(f"a power-law background fitted from {span(done.pre_edge)}")
    if done.widening:
        removed.append("the widening of the pattern with energy loss")
    if done.non_isochromaticity:
        removed.append("the energy shift over the field")
    if removed:
        yield f"Preprocessing removed {joined(removed)}."
    if done.normalisation is not None:
        yield f"Each spectrum had been divided by its mean from {span(done.normalisation)}."


def _left_out(earlier: Corrections, done: Corrections) -> Iterator[str]:
    items = [
        counted(number, f"{FAULTY_PIXELS.get(cause, cause.replace('_', ' '))} pixel")
        for cause, number in done.masked_pixels.items()
        if number and cause != "no_low_loss"
    ]
    if number := done.masked_pixels.get("no_low_loss"):
        items.append(f"{counted(number, 'pixel')} without a low loss")
    repeated = {*earlier.repeated_images, *done.repeated_images}
    dim = {*earlier.dim_images, *done.dim_images}
    bright = {*earlier.bright_images, *done.bright_images}
    # Preprocessing leaves each bad image blank, so the extraction finds it again as such.
    blank = {*earlier.blank_images, *done.blank_images} - repeated - dim - bright
    images = {"blank": blank, "repeated": repeated, "dim": dim, "bright": bright}
    items += [counted(len(found), f"{kind} image") for kind, found in images.items() if found]
    if len(done.dropped_frames):
        items.append(counted(len(done.dropped_frames), "outlying frame"))
    if items:
        yield f"The analysis left out {joined(items)}."


def _mended(earlier: Corrections, done: Corrections) -> Iterator[str]:
    if number := done.spikes_removed:
        yield f"{counted(number, 'spike')} {'was' if number == 1 else 'were'} removed."
    if done.channel_widths:
        yield "The counts were divided by the widths of their channels."
    kinds = {
        "in beam current": (*earlier.current_jumps, *done.current_jumps),
        "of the energy scale": (*earlier.energy_jumps, *done.energy_jumps),
        "of the pattern": (*earlier.pattern_jumps, *done.pattern_jumps),
    }
    if jumps := [f"{kind} at {at:g} eV" for kind, found in kinds.items() for at, _ in found]:
        yield f"The series was corrected for a jump {joined(jumps)}."


def _alignment(done: Corrections) -> Iterator[str]:
    marks = {"low loss": "their zero-loss peaks", "edge": "their white lines"}
    if used := [marks[key] for key in marks if key in done.energy_aligned_by]:
        wander = done.energy_wander
        extent = "" if wander is None else f", which varied by {wander:.1f} eV"
        yield f"The spectra were aligned in energy by {' or '.join(used)}{extent}."
    if done.energy_bend >= LEAST_SHIFT:
        yield f"A shift of {done.energy_bend:.1f} eV across the scattering angles was removed."
    if (offset := math.hypot(*done.scan_offset)) >= LEAST_SHIFT:
        how = "known offsets" if done.scan_offset_given else "cross-correlation"
        yield (
            f"The scans were registered to the first by {how}, with a shift of up to "
            f"{offset:.1f} pixels."
        )
    if done.scan_drift >= LEAST_SHIFT:
        yield f"A smooth drift of up to {done.scan_drift:.1f} pixels during a scan was corrected."


def _planes(result: StoredResult) -> Iterator[str]:
    if result.settings.lattice_period is None:
        return
    source = "its dark-field image" if result.settings.lattice_from == "image" else "its intensity"
    yield (
        f"The atomic planes of each scan were followed in {source}, through drift and the jitter "
        f"of its rows. They are {summary.planes(result)}. The planes' two flanks were summed into "
        "a pair of spectra, with weights blind to all that is even about a plane."
    )


def _summing(settings: Settings) -> Iterator[str]:
    if settings.repeats > 1:
        yield f"{settings.repeats} frames were combined."
    if settings.regions is None or settings.weights_from is None:
        return
    if settings.field_reversal:
        yield (
            "The field was reversed, and only the part of the difference between the angles that "
            "changes with it was kept. The part that does not, which is the apertures' mismatch, "
            "and the change of their sum with time served as controls."
        )
    if settings.weights_from == "field":
        yield "The spectra were summed as for a uniform magnetisation that follows the field."
    elif settings.weights_from == "intensity":
        yield "The spectra were summed as for a uniform magnetisation."
    elif settings.weights_from != "lattice":
        yield (
            f"All {'places' if PLACE in settings.roles else 'steps'} were summed with weights that "
            "follow the magnetisation found in the data, so that opposite signs add."
        )


def _pattern_alignment(done: Corrections) -> Iterator[str]:
    if done.drift:
        moved = done.drift_pixels
        extent = "" if moved is None else f" by {math.hypot(*moved):.1f} pixels"
        yield f"A drift of the pattern{extent} over the series was corrected."
    if done.non_isochromaticity:
        extent = f" of up to {done.energy_shift_range:.2g} eV" if done.energy_shift_range else ""
        yield f"Energy shifts{extent} between the spectra were corrected."


def _estimator(result: StoredResult, paper: str) -> Iterator[str]:
    done, windows = result.corrections, result.windows
    if result.site is not None and result.site.models[0].apertures is None:
        yield "The cube was summed with weights that follow the simulated map of each site."
    elif result.is_pair or result.site is not None:
        yield "The magnetic spectrum was obtained from the difference of the two spectra."
    else:
        yield (
            f"Each spectrum was described as a non-magnetic plus a magnetic component {paper}, and "
            "the magnetic one was obtained as a weighted sum, with weights estimated from the data."
        )
    effects = {
        "intensity": done.scale,
        "the power-law background": done.background,
        "the slope of the edge": done.widening,
    }
    found = [words for words, fitted in effects.items() if fitted]
    cause = f" for differences in {joined(found)}" if found else ""
    if windows.pre_edge is None or windows.post_edge is None:
        where = "in windows before and after the edge"
    else:
        where = f"from {_rounded(windows.pre_edge)} and from {_rounded(windows.post_edge)}"
    yield (
        f"A baseline{cause} was fitted {where} and subtracted; the fit allowed for the magnetic "
        "lines' tails reaching into those windows."
    )
    if result.settings.roles:  # earlier results did not have this step
        yield "Any difference in the sharpness of the white lines was fitted and removed too."
    if done.scale is not None and not done.scale:
        yield "The spectra agreed outside the white lines, and kept their relative scale."


def _fading(power: float, edge: Edge) -> Iterator[str]:
    if power >= LEAST_EXPONENT:
        gain = 100 * ((edge.second / edge.first) ** power - 1)
        yield (
            "Since the dichroism weakens as the pattern widens with energy loss, the spectrum was "
            f"multiplied by a power law in energy loss (exponent {power:.2f}), which raises the "
            f"second white line by {gain:.1g} % against the first."
        )


def _conventional(settings: Settings, windows: EnergyWindows) -> str:
    where = "before the edge" if windows.background is None else f"from {span(windows.background)}"
    return (
        f"A {settings.background.replace(' ', '-')} background, fitted by least squares {where}, "
        f"was subtracted from each spectrum. Each was divided by its {_level(windows)}, and the "
        "second was subtracted from the first. The spectra were not aligned in energy."
    )


def _paper_method(method: str, settings: Settings, windows: EnergyWindows, paper: str) -> str:
    level, window = _level(windows), settings.window
    if method == "mcr":
        return (
            f"Two components were found by multivariate curve resolution {paper}. Each was "
            f"divided by its {level}, and the magnetic spectrum is half their difference."
        )
    if window is None:
        return (
            f"Each spectrum was divided by its {level}, and the second was subtracted from the "
            "first."
        )
    if isinstance(window, str):
        where = f"the window {window}"
    elif tuple(window) == (0, math.inf, 0, math.inf):
        where = "one quadrant of the pattern"
    else:
        where = "a window from {:g} to {:g} G along and {:g} to {:g} G across the systematic row"
        where = where.format(*window)
    double = method == "double_difference"
    return (
        f"Each spectrum was divided by its {level}, and the {method.replace('_', ' ')} {paper} was "
        f"taken between {where} and its {'three mirror images' if double else 'mirror image'}."
    )


def _level(windows: EnergyWindows) -> str:
    if windows.normalisation is None:
        return "mean after the edge"
    return f"mean from {span(windows.normalisation)}"


def _rounded(window: Sequence[float]) -> str:
    return span([round(end, 1) for end in window])
