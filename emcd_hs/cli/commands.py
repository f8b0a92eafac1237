"""What ``demo`` and ``analyze`` do."""

import os
import re
import sys
import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

from .. import data
from ..exceptions import EMCDWarning, recorded_warnings
from ..io import reports
from ..io.loading import load
from ..signals import results
from ..simulation.instrument import Instrument
from .sources import data_sets, energies, part_kind

SUMMARY = "summary.csv"
# Python's words in the messages, and what does the same on the command line.
_TRANSLATIONS = (
    (
        r"(?:[Ss]et the axis's offset, scale and units, or p|P)ass energy="
        r"[^;]*?one value for each of its (\d+ \w+|channels)",
        r"Pass --energy FIRST STEP for its \1",
    ),
    (r"Pass a cube, or a pair as .*", "Give a cube, or the two files of a pair."),
    (r" or edge=\(709, 722\)|, or give the measured energies as edge=\(first, second\)", ""),
    (r"\bedge='(\w+)'", r"--edge \1"),
    (r"\bdecimal='(.)'", r"--decimal \1"),
    (r"extract_emcd\(low_loss=\.\.\.\)", "the default method with --low-loss"),
    (r"extract_emcd\(\)", "the default method"),
    (r"\blow_loss=", "--low-loss"),
    (r"\blazy=True", "--lazy"),
    (r"\b(energy|columns|signal)=(?!\.)", r"--\1"),
    (r"\b(energy|columns|signal)=\.", r"--\1."),
)


def demo(arguments: Namespace) -> int:
    arguments.output.mkdir(parents=True, exist_ok=True)
    name, number = "emcd_demo", 1
    while not arguments.overwrite and any(
        p.exists() for p in reports.result_paths(arguments.output, name)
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
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", EMCDWarning)  # the printed result repeats them
        result = getattr(cube, arguments.method)()
    truth = cube.get_true_spectrum().sum_rules(result.metadata.EMCD.Sum_rules.limits).ml_ms
    print(result, f"True m_l/m_s: {truth:.3f}", sep="\n")
    reports.write_result(result, arguments.output, name)
    print(f"Wrote {arguments.output / name}.png, with the .hspy and .csv beside it.")
    return 0


def analyze(arguments: Namespace) -> int:
    output = arguments.output
    if arguments.low_loss and arguments.method != "extract_emcd":
        raise ValueError("--low-loss works with the default method only. Leave out --method.")
    if output.exists() and not output.is_dir():
        raise ValueError(f"{output} is a file. Give --output a folder.")
    low_loss = load(arguments.low_loss) if arguments.low_loss else None
    output.mkdir(parents=True, exist_ok=True)
    sets = [arguments.files] if arguments.together else data_sets(arguments)
    rows: list[dict[str, Any]] = []
    names: set[str] = set()
    try:
        for sources in sets:
            label = " + ".join(sources) if len(sources) < 5 else f"{sources[0]} … {sources[-1]}"
            try:
                result = _analyze_one(sources, _output_name(sources, names), arguments, low_loss)
            except Exception as error:  # one bad file must not stop a batch
                message = _explain(error)
                print(
                    f"emcd-hs: {message if sources[0] in message else f'{label}: {message}'}",
                    file=sys.stderr,
                )
                rows.append({"source": label, "status": "failed", "messages": message})
            else:
                print(
                    label,
                    *(f"  {_as_flags(line)}" for line in str(result).splitlines()),
                    sep="\n",
                    flush=True,
                )
                rows.append(reports.summary_row(label, result))
    finally:
        done = sum(row["status"] != "failed" for row in rows)
        if done:
            path = _summary_path(output, arguments.overwrite)
            reports.write_summary(rows, path)
            print(
                f"Analysed {done} of {len(sets)}. Results are in {output}; the table is "
                f"{path.name}."
            )
    return int(done < len(sets))


def _analyze_one(sources: list[str], name: str, arguments: Namespace, low_loss: Any) -> Any:
    if (
        len(sources) > 2
        and not arguments.together
        and part_kind(sources[0], arguments) == "spectrum"
    ):
        raise ValueError(
            f"{len(sources)} files hold a single spectrum, so it is unclear which belong together. "
            "Analyse one pair at a time, or pass --together for four apertures."
        )
    for path in reports.result_paths(arguments.output, name):
        if path.exists() and not arguments.overwrite:
            raise FileExistsError(f"{path} exists. Pass --overwrite, or choose another --output.")
    with warnings.catch_warnings(), recorded_warnings() as issued:
        warnings.simplefilter("ignore", EMCDWarning)  # the printed result repeats them
        cube = load(
            sources,
            energy=energies(sources, arguments),
            lazy=arguments.lazy,
            columns=arguments.columns,
            signal=arguments.signal,
            decimal=arguments.decimal,
        )
        options = {"edge": arguments.edge, "limits": arguments.limits}
        if arguments.method == "extract_emcd":
            options["low_loss"] = low_loss
        else:
            cube.preprocess(edge=arguments.edge, inplace=True, show_progressbar=sys.stderr.isatty())
        result = getattr(cube, arguments.method)(**options, show_progressbar=sys.stderr.isatty())
    results.keep_warnings(
        result,
        [m for m in issued if m not in result.metadata.EMCD.Sum_rules.get_item("warnings", ())],
    )
    reports.write_result(result, arguments.output, name)
    return result


def _stem(source: str) -> str:
    path = Path(os.path.abspath(source))
    if not path.exists() and re.search(r"[*?]", path.name):
        return f"{path.parent.name}_{path.stem}"
    return path.name if path.is_dir() and path.suffix != ".zspy" else path.stem


def _output_name(sources: list[str], taken: set[str]) -> str:
    """Return a name for the files of one data set: a pair's two names, or a series' folder."""
    named = sources if len(sources) <= 4 else [str(Path(sources[0]).absolute().parent)]
    stem = re.sub(r'[*?<>:"|\\]', "", "_".join(map(_stem, named)))[:100].strip(" _.") or "data"
    name, number = f"{stem}_emcd", 1
    while name.casefold() in taken:
        number += 1
        name = f"{stem}_{number}_emcd"
    taken.add(name.casefold())
    return name


def _summary_path(output: Path, overwrite: bool) -> Path:
    path, number = output / SUMMARY, 1
    while path.exists() and not overwrite:
        number += 1
        path = output / f"summary_{number}.csv"
    return path


def _explain(error: Exception) -> str:
    if isinstance(error, ValueError | OSError | MemoryError):
        return _as_flags(str(error))
    return (
        f"unexpected {type(error).__name__}: {error}. This is a fault in emcd_hs; please report it."
    )


def _as_flags(message: str) -> str:
    for pattern, replacement in _TRANSLATIONS:
        message = re.sub(pattern, replacement, message)
    return message
