import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emcd_hs
from emcd_hs.io import text
from emcd_hs.io.tables import choose_columns, parse_table
from tests.support import energy_of

ENERGY = 700 + 0.25 * np.arange(40)
SPECTRA = np.array([1000.5 + np.arange(40), -2.25 * np.arange(40)])


def table(separator=",", decimal=".", header=("Energy (eV)", "Plus", "Minus"), values=None):
    rows = np.vstack([ENERGY, SPECTRA]).T if values is None else values
    lines = [
        separator.join(f"{value!r}".replace(".", decimal) for value in row) for row in rows.tolist()
    ]
    return [separator.join(header), *lines] if header else lines


@pytest.fixture
def load(tmp_path):
    def load(lines, encoding="utf-8", newline="\n", **options):
        (tmp_path / "Täble [1].CSV").write_bytes(newline.join(lines).encode(encoding))
        return emcd_hs.load(tmp_path / "Täble [1].CSV", **options)

    return load


@given(
    dialect=st.sampled_from(
        [
            (",", "."),
            (";", ","),
            (";", "."),
            ("\t", ","),
            ("\t", "."),
            (" ", "."),
            ("   ", ","),
            (", ", "."),
        ]
    ),
    values=st.lists(st.floats(-1e9, 1e9), min_size=80, max_size=80),
    titles=st.lists(
        st.sampled_from(["", "# comment, 1", "Sample 12", "% 300 kV", "Fe; 2024"]), max_size=3
    ),
    gaps=st.lists(st.integers(1, 39), max_size=3),
    header=st.booleans(),
)
def test_any_dialect_gives_the_numbers_that_were_written(dialect, values, titles, gaps, header):
    written = np.column_stack([ENERGY, np.reshape(values, (40, 2))])
    lines = table(*dialect, header=("E", "a", "b") if header else (), values=written)
    for gap in gaps:
        lines.insert(gap, "")
    energy, found, _ = choose_columns(parse_table([*titles, *lines, ""]), None, [1, 2])
    assert np.array_equal(np.vstack([energy, found]).T, written)


@given(st.text('0123456789.,;e-\t \n"#aé', max_size=200))
def test_any_text_is_a_table_or_a_value_error(content):
    try:
        assert parse_table(content.split("\n")).values.ndim == 2
    except ValueError as error:
        assert str(error).endswith(".")  # noqa: PT017


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "cp1252"]
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_encodings_and_line_ends(load, encoding, newline):
    lines = ["Mesure à 20 °C", *table(";", ",", ("ÉNERGIE", "Côté A", "Côté B"))]
    signal = load(lines, encoding, newline, columns=["côté b", "CÔTÉ A"])
    assert np.array_equal(signal.data, SPECTRA[::-1])
    assert energy_of(signal) == pytest.approx(ENERGY)


def test_kev_descending_and_an_index_column(load):
    values = np.vstack([np.arange(40), ENERGY[::-1] / 1e3, SPECTRA[0, ::-1]]).T
    signal = load(table(header=("channel", "loss / keV", "counts"), values=values))
    assert np.array_equal(signal.data, SPECTRA[0])
    assert energy_of(signal) == pytest.approx(ENERGY)


@pytest.mark.parametrize("row", [1, 12, 40])
def test_text_among_the_numbers_names_the_file_and_line(load, row):
    lines = table()
    lines[row] = lines[row].rsplit(",", 1)[0] + ",oops"
    with pytest.raises(ValueError, match=rf"Täble \[1\]\.CSV: line {row + 1} has the text 'oops'"):
        load(lines)


def test_a_truncated_last_row_is_refused(load):
    with pytest.raises(ValueError, match="truncated"):
        load([*table(), "710.0,10"])


def test_an_ambiguous_mark_is_asked_about(load):
    lines = [f"{700 + n};{'1,234' if n % 2 else 987}" for n in range(20)]
    with pytest.raises(ValueError, match="decimal="):
        load(lines)
    assert load(lines, decimal=".").data[1] == 1234


def test_an_unknown_column_lists_the_others(load):
    with pytest.raises(ValueError, match=r"no column 'third'.*1 'Plus', 2 'Minus'"):
        load(table(), columns="third")


def test_a_table_past_the_limit_is_refused(load, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 100)
    with pytest.raises(ValueError, match="limit for text"):
        load(table())


def test_error_and_remark_columns_are_not_spectra(load):
    rows = (f"{e},{a},0.5,{b},0.5,checked" for e, a, b in zip(ENERGY, *SPECTRA, strict=True))
    assert np.array_equal(
        load(["Energy,plus,plus_err,minus,minus_err,Remarks", *rows]).data, SPECTRA
    )


def test_sum_and_difference_columns_are_not_apertures(load):
    values = np.vstack([ENERGY, SPECTRA, SPECTRA.sum(axis=0), SPECTRA[0] - SPECTRA[1]]).T
    with pytest.raises(ValueError, match="not four apertures"):
        load(table(header=("E", "a", "b", "sum", "diff"), values=values))


@pytest.mark.parametrize("cell", ["", "inf", "n/a", "#DIV/0!", "about 700.0"])
@pytest.mark.parametrize("row", [1, 40])
def test_a_spoilt_first_or_last_row_is_not_skipped_in_silence(load, cell, row):
    lines = table(";", header=("E", "counts"), values=np.column_stack([ENERGY, SPECTRA[0]]))
    lines[row] = f"{cell};1000.5"
    with pytest.warns(emcd_hs.EMCDWarning, match=f"Line {row + 1} of the table was skipped"):
        assert load(lines).data.size == 39


def test_a_large_file_of_an_unknown_format_is_not_taken_for_text(tmp_path, monkeypatch):
    monkeypatch.setattr(text, "MAX_BYTES", 100)
    (tmp_path / "cube.dm5").write_bytes(bytes(range(256)))
    with pytest.raises(ValueError, match="not text"):
        emcd_hs.load(tmp_path / "cube.dm5")


@pytest.mark.parametrize("form", ["({})", "{}-"])
def test_negative_numbers_may_be_written_as_in_accounts(load, form):
    rows = [f"{e}\t{form.format(-y)}" for e, y in zip(ENERGY, -SPECTRA[0], strict=True)]
    assert load(["energy\temcd", *rows]).data.tolist() == (-SPECTRA[0]).tolist()


def test_a_word_in_the_first_row_is_not_taken_for_a_title(load):
    header, first, *rows = table("\t")
    with pytest.raises(ValueError, match=r"line 2 has the text 'about 700\.0'"):
        load([header, f"about {first}", *rows])
