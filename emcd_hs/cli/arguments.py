"""The command's arguments and help."""

import argparse
import math
import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .. import __version__
from . import moment_flags

METHODS = ("extract_emcd", "mcr", "double_difference", "single_difference")

ANALYZE = """\
Extract the EMCD spectrum and m_l/m_s from one data set or a batch.

Each cube or table is one data set, also within a folder or a quoted pattern.
Files that hold a single spectrum or a single image are joined into one, in the
order given.

For each data set, NAME_emcd.hspy, .png, .csv and _methods.txt are written to
the output folder, and summary.csv has one row for each. Scans and series also
get NAME_emcd_map.hspy, _ratio.hspy and _regions.csv, and with a model
_moment.hspy. Each of several elements or sites gets such files of its own.
After an interruption, the same command finishes the rest."""

EXAMPLES = """\
examples:
  emcd-hs analyze Fe_EFTEM.dm4 --output results
  emcd-hs analyze series/ --low-loss low_loss.dm4 --output results
  emcd-hs analyze stack.tif --energy 660 0.5 --output results
  emcd-hs analyze plus.msa minus.msa --method single_difference --limits 705 718 730
  emcd-hs analyze plus.msa minus.msa --method single --pre-edge 670 700 --post-edge 745 775
  emcd-hs analyze table.csv --columns plus minus
  emcd-hs analyze scan_plus.dm4 scan_minus.dm4 --together --bins 4 16
  emcd-hs analyze plus.dm4 minus.dm4 --together --low-loss plus_low.dm4 minus_low.dm4
  emcd-hs analyze plus.dm4 minus.dm4 --together --line 22 1 22 38 8 --bins 3
  emcd-hs analyze plus.dm4 minus.dm4 --together --roles 0=condition --conditions "B (mT)" B.txt
  emcd-hs analyze up_a.dm4 up_b.dm4 down_a.dm4 down_b.dm4 --together --conditions "B (T)" 2 -2
  emcd-hs analyze plus.dm4 minus.dm4 --together --lattice plus_adf.dm4 minus_adf.dm4
  emcd-hs analyze frames.hspy --roles 0=angle 1=repeat
  emcd-hs analyze plus.dm4 minus.dm4 --together --elements Fe Co
  emcd-hs analyze plus.msa minus.msa --model Fe.hspy --holes 3.39 --apertures 5 5 2 5 -5 2
  emcd-hs analyze ferrite.dm4 --sites --model ferrite.hspy --holes 5
  emcd-hs analyze day1/ --output day1_results

exit status:
  0  every data set was analysed, whether or not a signal was detected
  1  at least one failed; the others were still analysed
  2  the arguments were wrong"""


def parse(words: Sequence[str] | None) -> argparse.Namespace:
    parser = build_parser()
    arguments = parser.parse_args(words)
    if arguments.command == "analyze" and not arguments.files:
        # In "--low-loss LOW FILE", the option has taken the files too.
        if len(arguments.low_loss or ()) < 2:
            parser.error("the following arguments are required: FILE")
        arguments.low_loss, arguments.files = arguments.low_loss[:1], arguments.low_loss[1:]
    if arguments.command == "analyze":
        arguments.together |= bool(arguments.sites)
        try:
            moment_flags.convert(arguments)
        except ValueError as error:
            parser.error(str(error))
    if getattr(arguments, "conditions", None):
        try:
            arguments.conditions = _conditions(*arguments.conditions)
        except (ValueError, OSError) as error:
            parser.error(
                f"--conditions: {error}. Give a label, and then a number for each step or a text "
                'file of them, as in --conditions "Field (mT)" fields.txt'
            )
    return arguments


def conflict(arguments: argparse.Namespace) -> str | None:
    """Return why these options cannot go together, whatever the files hold."""
    if arguments.command != "analyze":
        return None
    if arguments.method != "extract_emcd":
        for name in ("low-loss", "bins", "line", "conditions", "offset", "lattice"):
            if getattr(arguments, name.replace("-", "_")) is not None:
                return f"--{name} works with the default method only. Leave out --method."
    elif arguments.pre_edge or arguments.post_edge:
        return (
            "The default method chooses its own windows. For --pre-edge and --post-edge, add "
            "--method single_difference, or another of the paper's methods."
        )
    if arguments.background and not (arguments.pre_edge and arguments.method.startswith("single")):
        return "--background needs --method single_difference and --pre-edge."
    if len(arguments.offset or ()) % 2:
        return "--offset takes two numbers, x and y, for each scan after the first."
    if line := arguments.line:
        if not all(map(math.isfinite, line)) or line[:2] == line[2:4] or line[4] < 0:
            return "--line needs two different ends, and a width that is not negative."
        if len(arguments.bins or ()) > 1:
            return "With --line, --bins takes one number: the length of a step in pixels."
    return moment_flags.conflict(arguments)


def build_parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="emcd-hs",
        description="Electron magnetic circular dichroism: from counts to the ratio m_l/m_s.",
        epilog="Start with 'emcd-hs demo'. 'emcd-hs analyze --help' has examples.",
    )
    parser.add_argument("--version", action="version", version=f"emcd-hs {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    demo = commands.add_parser(
        "demo",
        help="simulate a cube, analyse it and compare with the truth",
        description="Simulate raw counts of bcc iron, analyse them, print the result beside the "
        "truth and write the figure. It needs no file and no network.",
    )
    _add_shared(demo, ".")
    analyze = commands.add_parser(
        "analyze",
        help="analyse your own files",
        description=ANALYZE,
        epilog=EXAMPLES,
        formatter_class=argparse.RawDescriptionHelpFormatter,
    )
    add = analyze.add_argument
    add("files", nargs="*", metavar="FILE", help="a file, a folder or a quoted pattern")
    _add_shared(analyze, "emcd_results")
    add(
        "--limits",
        nargs=3,
        type=float,
        metavar=("START", "SPLIT", "END"),
        help="of the sum-rule integrals, in eV (default: both white lines with their tails)",
    )
    window: dict[str, Any] = {"nargs": 2, "type": float, "metavar": ("START", "END")}
    add(
        "--pre-edge",
        **window,
        help="where the paper's methods fit the background, in eV; a pair's single_difference "
        "then corrects nothing else",
    )
    add("--post-edge", **window, help="where the paper's methods normalise, in eV")
    add(
        "--background",
        type=_background,
        choices=("power-law", "linear", "constant"),
        help="its form, for a pair's single_difference with --pre-edge (default: power-law)",
    )
    add("--edge", metavar="ELEMENT", help="whose white lines to use (default: the strongest pair)")
    low_loss = analyze.add_mutually_exclusive_group()
    low_loss.add_argument(
        "--low-loss",
        nargs="+",
        action="extend",
        metavar="FILE",
        help="a low loss, or one for each aperture or each file, to remove plural scattering and "
        "to align scans (default: the one in the same file, as DualEELS saves it)",
    )
    low_loss.add_argument(
        "--no-low-loss", action="store_true", help="do not use the low loss in the same file"
    )
    add(
        "--energy",
        nargs=2,
        type=float,
        metavar=("FIRST", "STEP"),
        help="the energy scale in eV, for a stack or series that has none",
    )
    add(
        "--columns",
        nargs="+",
        type=_name_or_number,
        metavar="COLUMN",
        help="a table's spectra, by name or by number counted from 0",
    )
    add(
        "--decimal", choices=".,", metavar="MARK", help="a table's decimal mark, if it is ambiguous"
    )
    add("--signal", type=_name_or_number, help="which of a file's signals, by title or number")
    add("--together", action="store_true", help="join all files, as for the scans of two apertures")
    add(
        "--roles",
        nargs="+",
        action="extend",
        type=_role,
        metavar="AXIS=ROLE",
        help="what an axis, by name or index, stands for: angle, place, repeat or condition",
    )
    add(
        "--bins",
        nargs="+",
        type=int,
        metavar="PIXELS",
        help="the side of a scan's bins, or their sides along x and y (default: an eighth of it)",
    )
    add(
        "--line",
        nargs=5,
        type=float,
        metavar=("X1", "Y1", "X2", "Y2", "WIDTH"),
        help="a profile through a scan, in the scan's units; --bins is then the length of a step",
    )
    add(
        "--conditions",
        nargs="+",
        metavar=("LABEL", "VALUE"),
        help='a series\' label, such as "Field (mT)", and then the value at each step in the order '
        "of recording, or a text file of them; if each step has files of its own, give --together "
        "the apertures of the first step, then those of the second, and so on",
    )
    add(
        "--offset",
        nargs="+",
        type=float,
        metavar="X Y",
        help="a feature's place in each further scan minus that in the first, in the scan's units "
        "(default: found from the data)",
    )
    add(
        "--lattice",
        nargs="*",
        metavar="FILE",
        help="fold each scan by its atomic planes, found in its own counts or in a dark-field "
        "image for each scan",
    )
    add("--lazy", action="store_true", help="leave the data on disk, for cubes larger than memory")
    moment_flags.add_to(analyze)
    return parser


def _add_shared(parser: argparse.ArgumentParser, output: str) -> None:
    add = parser.add_argument
    add(
        "-o",
        "--output",
        type=Path,
        default=Path(output),
        metavar="DIR",
        help=f"(default: {output})",
    )
    add(
        "--method",
        type=_method,
        choices=METHODS,
        default=METHODS[0],
        metavar="METHOD",
        help="extract_emcd (the default, for raw counts), or the paper's mcr, double_difference or "
        "single_difference, before which any background is removed",
    )
    add("--overwrite", action="store_true", help="replace files that are already there")


def _method(text: str) -> str:
    """Accept hyphens, and the first word alone."""
    name = text.lower().replace("-", "_")
    return next((method for method in METHODS if method.partition("_")[0] == name), name)


def _background(text: str) -> str:
    """Accept Python's "power law" too."""
    return re.sub(r"^power[ _]?law$", "power-law", text.lower())


def _conditions(label: str, *words: str) -> dict[str, list[float]]:
    if len(words) == 1:  # no series has a single step
        lines = Path(words[0]).read_text(encoding="utf-8-sig").splitlines()
        words = tuple(word for line in lines for word in line.partition("#")[0].split())
    if not words:
        raise ValueError(f"no values follow {label!r}")
    return {label: [float(word) for word in words]}


def _role(text: str) -> tuple[int | str, str]:
    axis, _, role = text.rpartition("=")
    if not axis:
        raise argparse.ArgumentTypeError(f"{text!r} is not AXIS=ROLE, as in frame=repeat")
    return _name_or_number(axis), role


def _name_or_number(text: str) -> int | str:
    return int(text) if text.isdecimal() else text
