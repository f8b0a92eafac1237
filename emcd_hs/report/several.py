"""Several results in words: one table, and one text for a methods section."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import takewhile

from . import summary, table
from .markup import block, escaped
from .methods_steps import joined
from .methods_text import sentences_of, with_references
from .view import StoredResult
from .wording.moments import NO_SIGNAL

Named = Mapping[str, StoredResult]


@dataclass(frozen=True)
class RelativeSign:
    """Of two named results: +1, −1 or 0, and whether that is of their spins or of the contrast."""

    first: str
    second: str
    sign: int
    of_spins: bool

    def __str__(self) -> str:
        both = f"{self.first} and {self.second}"
        if not self.sign:
            what = "spins" if self.of_spins else "EMCD contrast"
            return f"The relative sign of the {what} of {both} is not established."
        if self.of_spins:
            return f"The spins of {both} are {'parallel' if self.sign > 0 else 'antiparallel'}."
        return (
            f"The EMCD contrast of {both} has {'the same' if self.sign > 0 else 'opposite'} sign. "
            "That holds for their spins only if they sit on like sites, at a like thickness."
        )


def as_text(results: Named, signs: Sequence[RelativeSign]) -> str:
    rows = _rows(results)
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n".join([*lines, *map(str, signs), *remarks(results)])


def as_html(results: Named, signs: Sequence[RelativeSign]) -> str:
    def row_of(cells: list[str], tag: str) -> str:
        each = (f'<{tag} style="text-align: left">{escaped(cell)}</{tag}>' for cell in cells)
        return f"<tr>{''.join(each)}</tr>"

    heading, *rows = _rows(results)
    body = "".join(row_of(row, "td") for row in rows)
    lines = "<br>".join(map(escaped, [*map(str, signs), *remarks(results)]))
    return block(
        f"<table><thead>{row_of(heading, 'th')}</thead><tbody>{body}</tbody></table><p>{lines}</p>"
    )


def edges_of(results: Named) -> str:
    """Return the names of the edges that were analysed, each once."""
    names = (each.evaluated()[0].name for each in results.values() if not each.is_absent)
    return joined(list(dict.fromkeys(names)))


def headlines(results: Named) -> list[str]:
    """Return a sentence for each result, with its name unless its edge says that."""
    lines = []
    for name, result in results.items():
        line, (edge, _) = summary.headline(result).removesuffix("."), result.evaluated()
        if result.is_absent:
            line = f"{edge.name}: {status(result)}"
        named = name == (edge.element if result.site is None else result.site.label)
        lines.append(f"{line}." if named else f"{name}, {line}.")
    return lines


def remarks(results: Named) -> list[str]:
    """Return each reason, note and warning once, with the results that it is about."""
    about: dict[tuple[str, str], list[str]] = {}
    for name, result in results.items():
        texts = [("Warning", doubt) for doubt in summary.doubts(result)]
        if result.detection is not None and result.is_undetected:
            texts.insert(0, ("No ratio", f"{result.detection.reason}."))
        elif caveat := summary.caveat(result):
            texts.insert(0, ("Note", caveat))
        for text in texts:
            about.setdefault(text, []).append(name)
    by_kind = sorted(about, key=lambda each: each[0])
    return [f"{kind} for {joined(about[kind, text])}: {text}" for kind, text in by_kind]


def warnings_once(results: Named) -> list[str]:
    analysed = {name: result for name, result in results.items() if not result.is_absent}
    return each_once({name: summary.doubts(result) for name, result in analysed.items()})


def each_once(doubts: Mapping[str, Sequence[str]]) -> list[str]:
    """Return each warning once, with the names that it is about unless it is about all.

    That there is no signal is left to the table.
    """
    about: dict[str, list[str]] = {}
    for name, texts in doubts.items():
        for text in texts:
            about.setdefault(text, []).append(name)
    return [
        text if names == list(doubts) else f"{joined(names)}: {text}"
        for text, names in about.items()
        if not text.startswith(NO_SIGNAL)
    ]


def methods(results: Named, signs: Sequence[RelativeSign]) -> str:
    """Return a paragraph for each result, between two with what they all share."""
    analysed = {name: result for name, result in results.items() if not result.is_absent}
    names = dict.fromkeys(result.evaluated()[0].name for result in analysed.values())
    texts = {name: sentences_of(result, list(names)) for name, result in analysed.items()}
    if len({sentences[0] for sentences in texts.values()}) > 1:  # they were recorded differently
        texts = {name: sentences_of(result) for name, result in analysed.items()}
    first = next(iter(texts.values()), [])
    shared = [each for each in first if all(each in sentences for sentences in texts.values())]
    paragraphs = []
    for name, result in results.items():
        if name not in analysed and result.detection is not None:
            paragraphs.append(f"{name}: Not analysed, since {result.detection.reason}.")
        elif own := [each for each in texts[name] if each not in shared]:
            paragraphs.append(" ".join([f"{name}:", *own]))
    opening = list(takewhile(shared.__contains__, first))
    if opening:
        paragraphs.insert(0, " ".join(opening))
    if closing := shared[len(opening) :]:
        paragraphs.append(" ".join(["In each case:", *closing]))
    if signs:
        paragraphs.append(" ".join(map(str, signs)))
    return with_references("\n\n".join(paragraphs), warnings_once(results))


def _rows(results: Named) -> list[list[str]]:
    """Return the heading, and a row for each result. A column that none fills is left out."""
    cells = [_cells(name, result) for name, result in results.items()]
    columns = ["", "Edge", "m_l/m_s", "m_s (µB)", "m_l (µB)", "Dichroism", "Limits (eV)"]
    columns = [column for column in columns if any(column in row for row in cells)]
    return [columns, *([row.get(column, "") for column in columns] for row in cells)]


def _cells(name: str, result: StoredResult) -> dict[str, str]:
    cells = {"": " ".join(name.splitlines()), "Edge": result.edge.name if result.edge else ""}
    if (rules := result.sum_rules) is None:
        return cells | {"m_l/m_s": "none: the spectrum was changed"}
    if result.is_undetected:
        return cells | {"m_l/m_s": status(result)}
    ratio = "" if rules.undefined else summary.with_errors(rules.ratio, summary.RATIO_DECIMALS)
    cells["m_l/m_s"] = ratio or status(result)
    if rules.moments is not None:
        cells["m_s (µB)"] = summary.with_errors(rules.moments.spin, summary.MOMENT_DECIMALS)
        cells["m_l (µB)"] = summary.with_errors(rules.moments.orbital, summary.MOMENT_DECIMALS)
    if rules.dichroism_percent is not None:
        cells["Dichroism"] = summary.dichroism(result).partition(" (")[0]
    return cells | {"Limits (eV)": ", ".join(f"{round(limit, 2):g}" for limit in rules.limits)}


def status(result: StoredResult) -> str:
    """Return in a few words whether a result has a ratio, and if not, why."""
    return "edge not found" if result.is_absent else table.as_row("", result)["status"]
