"""What ``demo`` and ``analyze`` do."""

from __future__ import annotations

import sys
from argparse import Namespace
from typing import TYPE_CHECKING, Any

import hyperspy.api as hs

from .. import data
from ..exceptions import recorded_warnings, silenced_warnings, warn
from ..io.writing import Existing, UnwritableError
from ..report import summary, table
from ..signals import stored
from ..signals.loading import load_low_loss
from ..simulation.instrument import Instrument
from . import outputs, saving
from .low_loss import LowLoss, own_low_loss
from .messages import as_flags, complain, explain
from .sources import (
    Steps,
    data_sets,
    files_by_step,
    in_equal_parts,
    label_of,
    load_data_set,
    require_one_pair,
    steps_in_words,
)

if TYPE_CHECKING:
    from ..signals import EMCDSignal


def demo(arguments: Namespace) -> int:
    outputs.require_writable(arguments.output)
    name, number = "emcd_demo", 1
    while not arguments.overwrite and any(
        p.exists() for p in saving.result_paths(arguments.output, name)
    ):
        number += 1
        name = f"emcd_demo_{number}"
    cube = data.bcc_iron(
        "two-beam", 12, None if arguments.method == "extract_emcd" else 1e4, seed=0
    )
    if arguments.method == "extract_emcd":
        print("Simulating raw counts of 12 nm of bcc iron, with background, noise and spikes.")
        cube = data.record(cube, Instrument(peak_counts=5e5, spikes=40), seed=0)
    else:
        print(
            "Simulating one of the paper's cubes: 12 nm of bcc iron, with noise and no background."
        )
    with silenced_warnings():  # the printed result repeats them
        result = getattr(cube, arguments.method)()
    _, rules = stored.read_result(result).evaluated()
    truth = cube.get_true_spectrum()
    truth.sum_rules(rules.limits)
    print(result, f"True m_l/m_s: {truth.ml_ms:.3f}", sep="\n")
    _write(result, name, arguments)
    print(f"Wrote {arguments.output / name}.png, with its .hspy, .csv and _methods.txt beside it.")
    return 0


def analyze(arguments: Namespace) -> int:
    outputs.require_writable(arguments.output)
    low_loss, doubts = None, []
    if arguments.low_loss:
        low_loss = LowLoss(
            [load_low_loss(path, arguments.lazy) for path in arguments.low_loss],
            " and ".join(arguments.low_loss),
        )
    sets = data_sets(arguments)
    if low_loss and len(sets) > 1:
        doubts.append(
            f"One low loss was used for all {len(sets)} data sets. It is right only for those of "
            "the same thickness; analyse the others one by one, each with its own."
        )
        complain(f"warning: {doubts[0]}")
    rows: list[dict[str, Any]] = []
    names: set[str] = set()
    try:
        for sources in sets:
            name = outputs.output_name(sources, names)
            rows.append(_report(sources, name, arguments, low_loss, doubts))
    finally:
        done = sum(row["status"] != "failed" for row in rows)
        if done:
            path = saving.write_summary(rows, arguments.output, arguments.overwrite)
            print(
                f"Analysed {done} of {len(sets)}. Results are in {arguments.output}; the table is "
                f"{path.name}."
            )
    return int(done < len(sets))


def _report(
    sources: list[str], name: str, arguments: Namespace, low_loss: LowLoss | None, doubts: list[str]
) -> dict[str, Any]:
    """Analyse one data set unless that is done, print the outcome, and return its summary row."""
    label = label_of(sources)
    heading = f"{label} (kept from an earlier run)"
    try:
        require_one_pair(sources, arguments)
        recipe = outputs.recipe(sources, arguments)
        steps = files_by_step(sources, arguments)
        result = None
        if not arguments.overwrite:
            result = outputs.finished_result(arguments.output, name, recipe)
        if result is None:
            heading, result = label, _analyze_one(sources, steps, arguments, low_loss, doubts)
            stored.keep_command(result, **recipe)
            _write(result, name, arguments)
    except UnwritableError:
        raise
    except Exception as error:  # one bad file must not stop a batch
        message = explain(error)
        complain(message if sources[0] in message else f"{label}: {message}")
        return {"source": label, "status": "failed", "messages": message}
    found = stored.read_result(result)
    lines = [as_flags(line) for line in summary.as_text(found).splitlines()]
    lines += steps_in_words(steps, arguments)
    if origin := found.command and found.command.low_loss:
        hint = "" if low_loss else " (--no-low-loss leaves it out)"
        lines.append(f"Low loss: {origin}{hint}.")
    print(heading, *lines, sep="\n  ", flush=True)
    return table.as_row(label, found)


def _write(result: EMCDSignal, name: str, arguments: Namespace) -> None:
    existing: Existing = "replace" if arguments.overwrite else "refuse"
    try:
        saving.write_result(result, arguments.output, name, existing)
    except FileExistsError as error:
        raise FileExistsError(
            f"{error.filename} was written by another run meanwhile. Choose another --output."
        ) from error


def _analyze_one(
    sources: list[str],
    steps: Steps,
    arguments: Namespace,
    low_loss: LowLoss | None,
    doubts: list[str],
) -> EMCDSignal:
    with silenced_warnings(), recorded_warnings() as issued:  # the printed result repeats them
        cube = load_data_set(steps or sources, arguments, arguments.lazy)
        if low_loss or arguments.no_low_loss or arguments.method != "extract_emcd":
            result = _extract(cube, arguments, low_loss and low_loss.like(steps))
        else:
            result = _extract_with_own_low_loss(cube, sources, steps, arguments)
    _, rules = stored.read_result(result).evaluated()
    stored.keep_warnings(result, [m for m in (*issued, *doubts) if m not in rules.warnings])
    return result


def _extract_with_own_low_loss(
    cube: EMCDSignal, sources: list[str], steps: Steps, arguments: Namespace
) -> EMCDSignal:
    """A low loss that nobody asked for must not cost the result."""
    try:
        if low_loss := own_low_loss(sources, steps, arguments):
            return _extract(cube, arguments, low_loss.like(steps))
    except (ValueError, MemoryError) as error:
        # If the core loss is at fault, the next line raises again and this is never shown.
        warn(f"The low loss in the same file was not used. {error}")
    return _extract(cube, arguments, None)


def _extract(cube: EMCDSignal, arguments: Namespace, low_loss: LowLoss | None) -> EMCDSignal:
    options = {"edge": arguments.edge, "show_progressbar": sys.stderr.isatty()}
    is_pair = cube.axes_manager.navigation_size == 2
    if arguments.pre_edge and arguments.method == "single_difference" and is_pair:
        options |= {"pre_edge": arguments.pre_edge, "background": arguments.background}
    elif arguments.background:
        raise ValueError("--background is for a pair of spectra. Leave it out.")
    elif arguments.method != "extract_emcd":
        cube.preprocess(arguments.pre_edge, inplace=True, **options)
    if arguments.post_edge:
        options["post_edge"] = arguments.post_edge
    if low_loss:
        options["low_loss"] = low_loss.signals
    if arguments.bins:
        options["bins"] = arguments.bins if len(arguments.bins) > 1 else arguments.bins[0]
    if arguments.line:
        options["regions"] = hs.roi.Line2DROI(*arguments.line)
    if arguments.conditions:
        options["conditions"] = arguments.conditions
    if arguments.offset:
        options["offset"] = in_equal_parts(arguments.offset, len(arguments.offset) // 2)
    result = getattr(cube, arguments.method)(limits=arguments.limits, **options)
    stored.keep_command(result, low_loss=low_loss.origin if low_loss else "")
    return result
