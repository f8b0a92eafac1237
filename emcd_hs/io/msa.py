"""EMSA/MSA spectra."""

import re
from contextlib import suppress
from typing import Any

import hyperspy.api as hs
import numpy as np

from ..signals.axes import uniform_axis_dict


def read_msa(lines: list[str]) -> Any:
    """Read the tags with RosettaSciIO, but not the numbers: it ignores an XY file's energies."""
    from rsciio.msa import parse_msa_string

    lines = [line.strip() for line in lines if line.strip()]
    header = [
        re.sub(r"^#(\w+)([^:]*):\s*", lambda m: f"#{m[1].upper()}{m[2]}: ", line)
        for line in lines
        if line.startswith("#")
    ]
    fields = {
        match[1]: match[2].strip()
        for line in header
        if (match := re.match(r"#(\w+)[^:]*:(.*)", line))
    }
    if "SPECTRUM" not in fields:
        raise ValueError("it has no #SPECTRUM line, so it is truncated or not an EMSA/MSA file.")
    start = next(index for index, line in enumerate(lines) if line.upper().startswith("#SPECTRUM"))
    comma = any(re.fullmatch(r"-?\d+,\d+", fields.get(key, "")) for key in ("XPERCHAN", "OFFSET"))
    cells = [
        cell.replace(",", ".")
        for line in lines[start + 1 :]
        if not line.startswith("#")
        for cell in re.split(r"[\s;]+|,(?!\d)" if comma else r"[\s;,]+", line)
        if cell
    ]
    try:
        numbers = np.array(cells, float)
        offset, scale, points = (
            float(fields.get(key, default).replace(",", ".") or default)
            for key, default in (("OFFSET", "0"), ("XPERCHAN", "1"), ("NPOINTS", "0"))
        )
    except ValueError as error:
        raise ValueError(f"it has text among its numbers ({error}). Correct that line.") from error
    pairs = fields.get("DATATYPE", "Y").upper() == "XY"
    if not numbers.size or (points and numbers.size != points * (1 + pairs)):
        raise ValueError(
            f"its header announces {points:.0f} channels, but it holds "
            f"{numbers.size / (1 + pairs):g}. It is truncated or was edited; export it again."
        )
    tags = [
        line for line in header if not re.match("#(SPECTRUM|ENDOFDATA|DATATYPE|SIGNALTYPE)", line)
    ]
    metadata = {}
    with suppress(Exception):  # a flaw in the optional tags must not lose the spectrum
        metadata = parse_msa_string([*tags, "#DATATYPE : Y", "#SPECTRUM : ", "0"])[0]["metadata"]
    metadata.pop("Signal", None)
    even = offset + scale * np.arange(numbers.size // (1 + pairs))
    # Energies are written with few digits, so the header's are better wherever they agree.
    energy = (
        numbers[::2] if pairs and np.abs(numbers[::2] - even).max() > 0.05 * abs(scale) else even
    )
    if np.unique(energy).size < energy.size or not (
        np.all(np.diff(energy) > 0) or np.all(np.diff(energy) < 0)
    ):
        raise ValueError("its energies repeat or are out of order. Correct the first column.")
    axis = uniform_axis_dict("", energy, fields.get("XUNITS", ""), navigate=False)
    return hs.signals.Signal1D(numbers[1::2] if pairs else numbers, axes=[axis], metadata=metadata)
