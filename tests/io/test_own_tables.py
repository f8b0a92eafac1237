"""What a result or several write, read again."""

import numpy as np
import pytest

import emcd_hs


@pytest.fixture(scope="module")
def result():
    return emcd_hs.data.bcc_iron("two-beam", 10).isig[::10].extract_emcd()


@pytest.mark.parametrize("factor", [None, 2.0])
def test_a_results_table_loads_as_its_spectrum(result, tmp_path, factor):
    written = result if factor is None else result * factor
    written.to_csv(tmp_path / "iron.csv")
    loaded = emcd_hs.load(tmp_path / "iron.csv")
    assert loaded.data == pytest.approx(written.data, rel=1e-7)
    assert np.allclose(loaded.axes_manager[-1].axis, result.axes_manager[-1].axis)


def test_saved_results_load_with_their_names_and_their_table_says_what_it_is(result, tmp_path):
    results = emcd_hs.Results({"as grown": result, "annealed": result})
    results.save(tmp_path / "both.hspy")
    assert str(emcd_hs.load(tmp_path / "both.hspy")) == str(results)
    results.to_csv(tmp_path / "both.csv")
    with pytest.raises(ValueError, match="table of ratios"):
        emcd_hs.load(tmp_path / "both.csv")
