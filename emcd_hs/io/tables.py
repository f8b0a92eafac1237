"""Text tables: an energy column and one or more spectra."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..exceptions import warn
from .axes import energy_factor
from .text import NUMBER, to_float, warn_if_cut_short

SEPARATORS = ("\t", ";", "|", ",", " ")  # in the order that settles a tie
COMMENT = re.compile(
    r"\s*\"?(#(?![A-Z/0]+[!?]|N/A)|%|!|//)"
)  # but #VALUE! is a spreadsheet's error
SAMPLED_LINES = 200
_NO_VALUE = re.compile(r"|-+|[+-]?inf\w*|n/?a|null|#.*|.*\d[.,．]\d.*", re.I)
# A spreadsheet's other ways to write −0.5. Without a decimal mark, (2) may be a column's label.
_NEGATIVE = re.compile(r"^(?:\((\d+[.,][\d.,]+)\)|(\d+[.,][\d.,]+)-)$")
_BESIDE_RESULT = {"noise_std", "nonmagnetic", "running_integral"}
_GROUPED = re.compile(r"[+\-−]?[1-9]\d{0,2}[.,]\d{3}")


@dataclass(frozen=True)
class Table:
    """Numbers as (rows, columns), each column's name or "", and each row's line in the file."""

    values: np.ndarray
    names: list[str]
    line_numbers: list[int]


def parse_table(lines: Sequence[str], decimal: str | None = None) -> Table:
    """Read the block of numbers, past any title, comment and empty rows."""
    filled = [(number, line) for number, line in enumerate(lines, 1) if line.strip(' \t;,|"\u00a0')]
    content = [(number, line) for number, line in filled if not COMMENT.match(line)]
    sample = [line for _, line in content[:: 1 + len(content) // SAMPLED_LINES]]
    separator = max(SEPARATORS, key=lambda mark: _rows_alike(sample, mark))
    block = _data_rows([(number, _split(line, separator)) for number, line in content])
    width = Counter(len(cells) for _, cells in block).most_common(1)[0][0]
    cells = [(row + [""] * width)[:width] for _, row in block]
    # A column of remarks is not data.
    used = [
        i
        for i in range(width)
        if 2 * sum(map(_is_number, (r[i] for r in cells))) > sum(bool(r[i]) for r in cells)
    ]
    names = _header([line for number, line in filled if number < block[0][0]], separator, width)
    for number, row in block:
        _check_row(number, row, used, width, number == block[-1][0])
    numbers = [number for number, _ in block]
    warn_if_cut_short([row[used[-1]] for row in cells], numbers[-1] == len(lines))
    values = _to_numbers([[row[column] for column in used] for row in cells], numbers, decimal)
    return Table(values, [names[column] for column in used], numbers)


def _rows_alike(lines: Sequence[str], separator: str) -> int:
    """Return how many rows of numbers, all of one length, this separator makes of the lines."""
    rows = (_split(line, separator) for line in lines)
    return max(Counter(len(cells) for cells in rows if _is_data(cells)).values(), default=0)


def _data_rows(rows: list[tuple[int, list[str]]]) -> list[tuple[int, list[str]]]:
    """Return the rows from the first to the last of the numbers, damaged ones included."""
    numeric = [index for index, (_, cells) in enumerate(rows) if _is_data(cells)]
    if len(numeric) < 2:
        raise ValueError("it has no table of numbers with an energy column and a spectrum.")
    width = Counter(len(rows[index][1]) for index in numeric).most_common(1)[0][0]
    first = next(index for index in numeric if len(rows[index][1]) == width)
    # pandas numbers the columns of a table that has no names.
    first += [cell for cell in rows[first][1] if cell] in (
        [str(n) for n in range(width - i)] for i in (0, 1)
    )
    last = numeric[-1]
    while last + 1 < len(rows) and _is_damaged(rows[last + 1][1], width):
        last += 1
    for number, cells in (*rows[:first][-1:], *rows[last + 1 : last + 2]):
        if len(cells) == width and _is_spoilt(cells):
            warn(f"Line {number} of the table was skipped, since it is not all numbers: {cells}.")
    return rows[first : last + 1]


def _is_spoilt(cells: list[str]) -> bool:
    """Return whether a row beside the numbers is one of them with a bad cell, not a header."""
    others = [cell for cell in cells if not _is_number(cell)]
    numbers = [cell for cell in cells if _is_number(cell)]
    return bool(others and set(numbers) - {"0", "1"}) and all(map(_NO_VALUE.fullmatch, others))


def choose_columns(
    table: Table, energy: Any, columns: Any
) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """Return the energies in eV, the spectra as (spectra, channels), and their names."""
    if np.ndim(energy) == 1:
        if len(energy) != len(table.values):
            raise ValueError(
                f"it has {len(table.values)} rows, and energy has {len(energy)} values."
            )
        # The values stand in for the table's own energy column, or else become a last one.
        own = [i for i, column in enumerate(table.values.T) if np.all(np.diff(column) > 0)][:1]
        axis = own[0] if own else len(table.names)
        values = np.column_stack([table.values[:, :axis], energy, table.values[:, axis + 1 :]])
        table = Table(
            values, [*table.names[:axis], "eV", *table.names[axis + 1 :]], table.line_numbers
        )
    else:
        axis = _energy_column(table) if energy is None else _column(table, energy)
    if columns is None and _is_exported_result(table.names):
        chosen = [1]
    elif columns is None:
        chosen = [i for i in range(len(table.names)) if _is_spectrum(table, i, axis)]
        if len(chosen) == 4 and _is_derived(table.values[:, chosen]):
            raise ValueError(
                "some of its four spectra are sums or differences of the others, so they are not "
                f"four apertures. Choose two with columns=. {_listing(table)}"
            )
    else:
        chosen = [_column(table, c) for c in ([columns] if np.ndim(columns) == 0 else columns)]
    if axis in chosen or not chosen:
        raise ValueError(
            f"column {axis} is the energy, and a spectrum must be chosen besides. {_listing(table)}"
        )
    values = table.values[:, axis]
    if np.isnan(values).any():
        raise ValueError(
            f"line {table.line_numbers[int(np.isnan(values).argmax())]} has no energy."
        )
    if (gaps := np.isnan(table.values[:, chosen]).any(axis=1)).any():
        warn(
            f"{gaps.sum()} rows of the table have an empty cell or NaN, from line "
            f"{table.line_numbers[int(gaps.argmax())]} on. Those channels are left out."
        )
    factor = energy_factor(table.names[axis]) or (
        1e3 if 0.2 < values.min() < values.max() < 2.5 else 1.0
    )
    return values * factor, table.values[:, chosen].T, [table.names[i] for i in chosen]


def _split(line: str, separator: str) -> list[str]:
    if separator == " ":
        cells = re.findall(r'"[^"]*"|[^ \t]+', line)
    else:
        cells = next(csv.reader([line[:100000]], delimiter=separator, skipinitialspace=True))
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    return [_NEGATIVE.sub(r"-\1\2", cell) for cell in cells]


def _is_number(cell: str) -> bool:
    # A space inside a number can only group thousands.
    return bool(NUMBER.fullmatch(cell)) and not re.search(
        r"  |\d \d{1,2}\b|\d \d{4}|[.,]\d* \d", cell
    )


def _is_data(cells: list[str]) -> bool:
    """Return whether a row is mostly numbers. A header of 'Energy' and two scan numbers is not."""
    numbers = sum(map(_is_number, cells))
    named = bool(cells) and re.search(r"energ|ev\b|loss|^e$", cells[0], re.I)
    return numbers > 1 and 2 * numbers > sum(map(bool, cells)) and not named


def _is_damaged(cells: list[str], width: int) -> bool:
    """Return whether a row after the numbers is one of them gone wrong, not a footer."""
    return bool(cells) and len(cells) <= width and _is_number(cells[0])


def _check_row(number: int, cells: list[str], used: list[int], width: int, is_last: bool) -> None:
    for column in used:
        if column < len(cells) and cells[column] and not _is_number(cells[column]):
            raise ValueError(
                f"line {number} has the text {cells[column][:40]!r} among its numbers, in column "
                f"{column}. Correct or remove that line."
            )
    if len(cells) <= used[-1] or any(map(_is_number, cells[width:])):
        cause = (
            "The file is truncated." if is_last and len(cells) < width else "Complete or remove it."
        )
        raise ValueError(
            f"line {number} has {len(cells)} values, and the others have {width}. {cause}"
        )


def _header(above: list[str], separator: str, width: int) -> list[str]:
    """Return the names from the last row with one for each column, joined with any units."""
    rows: list[list[str]] = []
    for line in above[-3:]:
        text = re.sub(r"^\s*(#|%|!|//)+", "", line).strip(" ")
        cells = _split(text, separator)
        if separator == " " and len(cells) != width:
            options = (
                re.split(r" {2,}|\t", text),
                re.split(r"\s+(?![(\[])", text),
                _split(text, ","),
            )
            cells = next((option for option in options if len(option) == width), cells)
        if len(cells) == width or (
            rows and cells and energy_factor(cells[0]) and len(cells) < width
        ):
            rows.append(cells + [""] * (width - len(cells)))
    if len(rows) > 1 and any(re.fullmatch(r"[(\[]?[km]?ev[)\]]?", c, re.I) for c in rows[-1]):
        return [
            f"{name} ({unit})" if energy_factor(unit) else name
            for name, unit in zip(*rows[-2:], strict=True)
        ]
    return rows[-1] if rows else [""] * width


def _decimal_mark(cells: list[list[str]], numbers: list[int]) -> str:
    """Return the decimal mark that the cells prove, or refuse if 1,234 could be either."""
    votes: Counter[str] = Counter()
    for cell in (cell for row in cells for cell in row):
        marks = re.findall(r"[.,]", cell)
        if len(set(marks)) == 2 or (len(marks) == 1 and not _GROUPED.fullmatch(cell)):
            votes[marks[-1]] += 1
        elif len(marks) > 1:
            votes[",."[marks[0] == ","]] += 1
    if votes:
        return votes.most_common(1)[0][0]
    for column in zip(*cells, strict=True):
        marked = [index for index, cell in enumerate(column) if _GROUPED.fullmatch(cell)]
        # Three decimals in every row are a number format. Beside whole numbers they may be
        # thousands.
        if (
            marked
            and (len(marked) < len(column) or not _GROUPED.fullmatch(cells[0][0]))
            and any("," in column[i] or len(marked) < len(column) for i in marked)
        ):
            raise ValueError(
                f"{column[marked[0]]!r} in line {numbers[marked[0]]} could have a decimal "
                "mark or a thousands separator. Pass decimal=',' or decimal='.'."
            )
    return "," if any("," in cell for row in cells for cell in row) else "."


def _to_numbers(cells: list[list[str]], numbers: list[int], decimal: str | None) -> np.ndarray:
    if decimal not in (None, ".", ","):
        raise ValueError(f"decimal is {decimal!r}. Give '.' or ','.")
    mark = decimal or _decimal_mark(cells, numbers)
    values = np.full((len(cells), len(cells[0])), np.nan)
    for index, (number, row) in enumerate(zip(numbers, cells, strict=True)):
        try:
            values[index] = [to_float(cell, mark) if cell else np.nan for cell in row]
        except ValueError as error:
            raise ValueError(
                f"line {number} has a value that is no number with the decimal mark {mark!r}: "
                f"{error}. Use one mark throughout."
            ) from error
    return values


def _is_index(column: np.ndarray, name: str = "") -> bool:
    counter = column[0] in (0, 1) or bool(re.match(r"chan|index|pixel", name, re.I))
    return counter and bool(np.all(np.diff(column) == 1))


def _is_spectrum(table: Table, column: int, axis: int) -> bool:
    """Return whether a column is none of: the energy, a copy of it, a counter, an error bar."""
    values, name = table.values[:, column], table.names[column]
    is_error = re.search(
        r"(?<![a-z])(err(or)?s?|std(ev)?|sigma|sd|uncertainty)(?![a-z])", name, re.I
    )
    return not (
        is_error or _is_index(values, name) or np.array_equal(values, table.values[:, axis], True)
    )


def _is_exported_result(names: list[str]) -> bool:
    """Return whether this is one magnetic spectrum, with the columns that we write beside it."""
    return names[1:2] in (["emcd"], ["no_signal_detected"]) and set(names[2:]) <= _BESIDE_RESULT


def _is_derived(spectra: np.ndarray) -> bool:
    """Return whether a column is the plain sum, mean or difference of the first two."""
    one, other, *rest = np.nan_to_num(spectra).T
    mixes = [factor * mix for mix in (one + other, one - other, other - one) for factor in (1, 0.5)]
    close = 1e-3 * np.linalg.norm(one - other)
    return any(np.linalg.norm(column - mix) < close for column in rest for mix in mixes)


def _energy_column(table: Table) -> int:
    for pattern in (r"energ|énerg|^e$|^e[ _(\[]", r"(?<![a-z])[km]?ev(?![a-z])|loss"):
        for index, name in enumerate(table.names):
            steps = np.diff(table.values[:, index])
            if (
                re.search(pattern, name, re.I)
                and max(np.mean(steps > 0), np.mean(steps < 0)) > 0.45
            ):
                return index
    first = int(_is_index(table.values[:, 0], table.names[0]) or _is_index(table.values[::-1, 0]))
    if not first and len(table.names) > 2 and np.all(np.diff(table.values[:, 0]) == 1):
        # Channel numbers need not start at 0. They are, if an evenly spaced column follows them.
        following = np.diff(table.values[:, 1])
        first = int(
            np.ptp(following) < 0.05 * np.abs(following).min() and 250 < table.values[0, 1] < 2000
        )
    steps = np.diff(table.values[:, first])
    if first + 1 >= len(table.names) or max(np.mean(steps > 0), np.mean(steps < 0)) < 0.95:
        raise ValueError(
            "no column is clearly the energy. Name it, or give the values, with energy=. "
            f"{_listing(table)}"
        )
    return first


def _column(table: Table, choice: Any) -> int:
    def simple(name: str) -> str:
        return re.sub(r"[\s_-]+", " ", name).strip().casefold()

    if isinstance(choice, str):
        for form in (str, simple, lambda name: simple(re.sub(r"[(\[].*", "", name))):
            found = [index for index, name in enumerate(table.names) if form(name) == form(choice)]
            if len(found) > 1:
                raise ValueError(f"{len(found)} columns are called {choice!r}. {_listing(table)}")
            if found:
                return found[0]
    elif isinstance(choice, int | np.integer) and -len(table.names) <= choice < len(table.names):
        return int(choice) % len(table.names)
    raise ValueError(f"it has no column {choice!r}. {_listing(table)}")


def _listing(table: Table) -> str:
    shown = ", ".join(
        f"{i} {name!r}" if name else str(i) for i, name in enumerate(table.names[:20])
    )
    return f"Its columns, counted from 0, are: {shown}."
