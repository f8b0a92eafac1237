"""What ``demo`` and ``analyze`` do."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING, Any

from .. import data
from ..exceptions import silenced_warnings
from ..io.writing import Existing, UnwritableError
from ..report import several, table
from ..signals import stored
from ..signals.results import Results
from ..simulation.instrument import Instrument
from . import outputs, saving
from .analysis import Shared, analyze_one, members
from .messages import as_flags, complain, explain
from .sources import (
    data_sets,
    files_by_pair,
    files_by_step,
    label_of,
    require_one_pair,
    steps_in_words,
)

if TYPE_CHECKING:
    from ..signals import EMCDSignal

Row = dict[str, Any]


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
    shared, doubts = Shared.of(arguments), []
    sets = data_sets(arguments)
    if shared.low_loss and len(sets) > 1:
        doubts.append(
            f"One low loss was used for all {len(sets)} data sets. It is right only for those of "
            "the same thickness; analyse the others one by one, each with its own."
        )
        complain(f"warning: {doubts[0]}")
    reports: list[list[Row]] = []
    names: set[str] = set()
    try:
        for sources in sets:
            name = outputs.output_name(sources, names)
            reports.append(_report(sources, name, shared, doubts, arguments))
            names |= {
                saving.member_name(name, row["name"]).casefold()
                for row in reports[-1]
                if "name" in row
            }
    finally:
        done = sum(rows[0]["status"] != "failed" for rows in reports)
        if done:
            rows = [row for each in reports for row in each]
            path = saving.write_summary(rows, arguments.output, arguments.overwrite)
            print(
                f"Analysed {done} of {len(sets)}. Results are in {arguments.output}; the table is "
                f"{path.name}."
            )
    return int(done < len(sets))


def _report(
    sources: list[str], name: str, shared: Shared, doubts: list[str], arguments: Namespace
) -> list[Row]:
    """Analyse one data set unless that is done, print the outcome, and return its summary rows."""
    label = label_of(sources)
    heading = f"{label} (kept from an earlier run)"
    try:
        require_one_pair(sources, arguments)
        recipe = outputs.recipe(sources, arguments)
        steps = (files_by_pair if arguments.sites else files_by_step)(sources, arguments)
        outcome = None
        if not arguments.overwrite:
            outcome = outputs.finished_result(arguments.output, name, recipe)
        if outcome is None:
            heading, outcome = label, analyze_one(sources, steps, shared, doubts, arguments)
            for result in members(outcome):
                stored.keep_command(result, **recipe)
            _write(outcome, name, arguments)
    except UnwritableError:
        raise
    except Exception as error:  # one bad file must not stop a batch
        message = explain(error)
        complain(message if sources[0] in message else f"{label}: {message}")
        return [{"source": label, "status": "failed", "messages": message}]
    found = [stored.read_result(result) for result in members(outcome)]
    lines = [*map(as_flags, str(outcome).splitlines()), *steps_in_words(steps, arguments)]
    if origin := found[0].command and found[0].command.low_loss:
        hint = "" if shared.low_loss else " (--no-low-loss leaves it out)"
        lines.append(f"Low loss: {origin}{hint}.")
    print(heading, *lines, sep="\n  ", flush=True)
    if not isinstance(outcome, Results):
        return [table.as_row(label, found[0])]
    return [
        table.as_row(label, each) | {"status": several.status(each), "name": key}
        for key, each in zip(outcome, found, strict=True)
    ]


def _write(result: EMCDSignal | Results, name: str, arguments: Namespace) -> None:
    existing: Existing = "replace" if arguments.overwrite else "refuse"
    try:
        saving.write_result(result, arguments.output, name, existing)
    except FileExistsError as error:  # as when another run has written it meanwhile
        raise FileExistsError(
            f"{error.filename} exists. Pass --overwrite, or choose another --output."
        ) from error
