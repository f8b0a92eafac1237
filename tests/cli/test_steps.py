"""Series whose steps have files of their own, such as a reversal of the field."""

import numpy as np
import pytest

import emcd_hs
from emcd_hs.cli import main
from tests import support
from tests.cli.output import summary, written
from tests.oxides import BALANCED

FILES = ["up_plus.hspy", "up_minus.hspy", "down_plus.hspy", "down_minus.hspy"]
LOW_LOSSES = [f"low_{name}" for name in FILES]


@pytest.fixture
def calls(monkeypatch):
    """The files hold their own number, and the analysis only notes what it was given."""
    for number, name in enumerate([*FILES, *LOW_LOSSES]):
        energy = np.arange(700.0, 740)
        support.spectra(0 * energy + number, energy).save(name)
    noted = []

    def note(signal, low_loss=None, **options):
        noted.append((signal, low_loss, options))
        raise ValueError("noted")

    monkeypatch.setattr(emcd_hs.EMCDSignal, "extract_emcd", note)
    return noted


def analyze(files, *words):
    return main(["analyze", *files, "--together", "--conditions", "B (T)", "2", "-2", *words])


def test_files_and_their_low_losses_are_shared_out_among_the_steps_in_order(calls):
    analyze(FILES, "--low-loss", *LOW_LOSSES)
    ((signal, low_loss, options),) = calls
    assert signal.data[..., 0].tolist() == [[0, 1], [2, 3]]
    assert [[low.data[0] for low in step] for step in low_loss] == [[4, 5], [6, 7]]
    assert options["conditions"] == {"B (T)": [2, -2]}


def test_two_low_losses_for_four_files_are_those_of_the_apertures(calls):
    analyze(FILES, "--low-loss", *LOW_LOSSES[:2])
    assert [low.data[0] for low in calls[0][1]] == [4, 5]


def test_files_that_do_not_fill_the_steps_are_shown_the_form(calls, capsys):
    assert analyze(FILES[:3]) == 1
    assert "as in up_plus up_minus down_plus down_minus" in capsys.readouterr().err


def test_a_field_reversal_says_which_files_had_which_field(capsys):
    cube = emcd_hs.data.bcc_iron("two-beam", 10).isig[::5]
    for seed, (name, row) in enumerate(zip(FILES, (48, 8, 8, 48), strict=True)):
        spectrum = cube.inav[68, row]
        spectrum = spectrum * (1e5 / spectrum.data.max())
        spectrum.add_poissonian_noise(random_state=seed)
        spectrum.save(name)
    assert analyze(FILES) == 0
    assert "B (T) = -2: down_plus.hspy + down_minus.hspy" in capsys.readouterr().out


def test_offsets_are_pairs_of_numbers(calls):
    analyze(FILES, "--offset", "1", "-2", "3", "4.5", "0", "0")
    assert calls[0][2]["offset"] == [[1, -2], [3, 4.5], [0, 0]]
    assert analyze(FILES, "--offset", "1", "-2", "3") == 2


def test_a_signal_without_a_ratio_is_written_and_its_row_says_so():
    oxide, rng = BALANCED["both lines"], np.random.default_rng(0)
    energy = oxide.energy(step=0.5)
    even = oxide.edge(energy) + 0.5 * (energy / 708) ** -3
    plus, minus = (1e4 * (even + sign * 0.15 * oxide.magnetic(energy)) for sign in (1, -1))
    for name, spectrum in zip(FILES, (plus, minus, minus, plus), strict=True):
        support.spectra(rng.poisson(spectrum, (6, 8, energy.size)), energy).save(name)
    assert analyze(FILES, "-o", "out") == 0
    (row,) = summary()
    assert (row["status"], row["detected"], row["ml_ms"]) == ("ratio undefined", "True", "")
    assert any(name.endswith("_map.hspy") for name in written())
