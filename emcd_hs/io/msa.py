"""EMSA/MSA spectra."""

from __future__ import annotations

import re
from contextlib import suppress
from typing import TYPE_CHECKING, Any

import hyperspy.api as hs
import numpy as np

from ..exceptions import warn
from .axes import uniform_axis_dict
from .errors import complaints
from .text import warn_if_cut_short

if TYPE_CHECKING:
    from hyperspy.signals import Signal1D

ROUNDING_CHANNELS = 0.05  # how far an energy written with few digits may lie from the header's


def is_msa(lines: list[str]) -> bool:
    """Return whether text under another extension has the keywords that the standard demands."""
    keywords = {line.partition(":")[0].strip().upper() for line in lines if ":" in line}
    return lines[0].upper().startswith("#FORMAT") or {"#FORMAT", "#SPECTRUM"} <= keywords


def read_msa(text: list[str], name: str) -> Signal1D:
    """Read the tags with RosettaSciIO, but not the numbers: it misses a cut and decimal commas."""
    lines = [line.strip() for line in text if line.strip()]
    header = [
        (match[1].upper(), match[2], match[3].strip())
        for line in lines
        if (match := re.match(r"#(\w+)([^:]*):?(.*)", line))
    ]
    fields = {key: value for key, _, value in header}
    if "SPECTRUM" not in fields:
        raise ValueError("it has no #SPECTRUM line, so it is truncated or not an EMSA/MSA file.")
    cells = _cells(lines, fields)
    try:
        numbers = np.array([cell.replace("−", "-") for cell in cells], float)
    except ValueError as error:
        raise ValueError(f"it has text among its numbers ({error}). Correct that line.") from error
    pairs = fields.get("DATATYPE", "Y").upper() == "XY"
    closed = "ENDOFDATA" in fields
    _check_count(numbers.size / (1 + pairs), _number(fields, "NPOINTS", 0), closed, pairs, name)
    warn_if_cut_short(cells[pairs :: 1 + pairs], not closed and bool(text[-1]))
    counts = numbers[pairs :: 1 + pairs]
    scale = _number(fields, "XPERCHAN", 1)
    energy = _number(fields, "OFFSET", 0) + scale * np.arange(counts.size)
    # Energies are written with few digits, so the header's are better wherever they agree.
    if pairs and not np.abs(numbers[::2] - energy).max() <= ROUNDING_CHANNELS * abs(scale):
        energy = numbers[::2]
    if not (np.all(np.diff(energy) > 0) or np.all(np.diff(energy) < 0)):
        source = "the first column" if pairs else "#XPERCHAN"
        raise ValueError(f"its energies repeat or are out of order. Correct {source}.")
    axis = uniform_axis_dict("", energy, fields.get("XUNITS", ""), navigate=False)
    return hs.signals.Signal1D(counts, axes=[axis], **_tags(header))


def _cells(lines: list[str], fields: dict[str, str]) -> list[str]:
    """Return the numbers between #SPECTRUM and #ENDOFDATA, as text with decimal points."""
    keywords = [line.upper() for line in lines]
    start = next(index for index, line in enumerate(keywords) if line.startswith("#SPECTRUM"))
    ends = (index for index, line in enumerate(keywords) if line.startswith("#ENDOFDATA"))
    if sum(line.startswith("#SPECTRUM") for line in keywords) > 1:
        raise ValueError("it holds several spectra. Save each as a file of its own.")
    comma = any(re.match(r"-?\d+,\d", fields.get(key, "")) for key in ("XPERCHAN", "OFFSET"))
    return [
        cell.replace(",", ".")
        for line in lines[start + 1 : next(ends, None)]
        if not line.startswith("#")
        for cell in re.split(r"[\s;]+|,(?!\d)" if comma else r"[\s;,]+", line)
        if cell
    ]


def _number(fields: dict[str, str], key: str, default: float) -> float:
    """Return a keyword's value, which programs also write as "2.0 E-01" or "0,2 eV"."""
    text = fields.get(key, "").replace(",", ".").replace("−", "-")
    try:
        return float(re.sub(r"\s+|[km]?ev$", "", text, flags=re.I) or default)
    except ValueError as error:
        raise ValueError(f"its #{key} is {fields[key]!r}, not a number. Correct it.") from error


def _check_count(found: float, announced: float, closed: bool, pairs: bool, name: str) -> None:
    """Allow for programs that miscount by one, as the standard's own example does."""
    facts = f"header announces {announced:.0f} channels, but it holds {found:g}"
    extra = found - announced if announced else 0
    if not found or found % 1 or extra < (-1 if closed else 0):
        cause = "Lines were lost or removed, so it is truncated" if closed else "It is truncated"
        raise ValueError(f"its {facts}. {cause}; export it again.")
    if extra > 1:
        raise ValueError(f"its {facts}. Correct #NPOINTS or #DATATYPE, whichever is wrong.")
    if extra < 0 or (extra and not pairs):  # a further point with its own energy is harmless
        warn(f"{name}: its {facts}. All that it holds were read.")


def _tags(header: list[tuple[str, str, str]]) -> dict[str, Any]:
    from rsciio.msa import parse_msa_string

    skipped = ("SPECTRUM", "ENDOFDATA", "DATATYPE", "SIGNALTYPE")
    lines = [f"#{key}{unit}: {value}" for key, unit, value in header if key not in skipped]
    # A flaw in the optional tags must not lose the spectrum.
    with suppress(Exception), complaints():
        (parsed,) = parse_msa_string("\n".join([*lines, "#DATATYPE: Y", "#SPECTRUM: ", "0"]))
        parsed["metadata"].pop("Signal", None)
        parsed["original_metadata"].pop("DATATYPE")
        return {tree: parsed[tree] for tree in ("metadata", "original_metadata")}
    return {}
