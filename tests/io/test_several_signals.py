import numpy as np
import psutil
import pytest

import emcd_hs
from emcd_hs.signals.loading import load_low_loss
from tests.io.writers import dm_picture, dm_spectra, write_dm3
from tests.support import energy_of

CORE, LOW = np.arange(660.0, 790), np.arange(-20.0, 110)


@pytest.fixture
def parts(rng):
    core, low, x_rays = rng.poisson(50, (3, 4, 5, CORE.size)).astype(np.float32)
    tags = [
        dm_picture(),
        dm_spectra("X-rays", x_rays, 0.01 * np.arange(CORE.size) - 0.2, "keV", "X-ray"),
        dm_spectra("low", low, LOW),
        dm_spectra("picked low", low[0, 0], LOW),
        dm_spectra("core", core, CORE),
        dm_spectra("picked core", core[0, 0], CORE),
    ]
    return core, low, tags


@pytest.mark.parametrize("lazy", [False, True])
def test_core_and_low_loss_are_found_among_pictures_and_x_rays(parts, tmp_path, lazy):
    core, low, tags = parts
    path = write_dm3(tmp_path / "dual.dm3", *tags)
    for loaded, data, energy in (
        (emcd_hs.load(path, lazy=lazy), core, CORE),
        (load_low_loss(path, lazy=lazy), low, LOW),
    ):
        assert type(loaded) is (emcd_hs.LazyEMCDSignal if lazy else emcd_hs.EMCDSignal)
        assert np.array_equal(np.asarray(loaded.data), data)
        assert energy_of(loaded) == pytest.approx(energy)


def test_a_colour_picture_does_not_force_the_counts_into_memory(parts, tmp_path, monkeypatch):
    core, _, tags = parts
    path = write_dm3(tmp_path / "dual.dm3", *tags)
    memory = psutil.virtual_memory()._replace(available=1000)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    assert np.array_equal(emcd_hs.load(path, lazy=True).data.compute(), core)


def test_a_choice_lists_shapes_and_energy_ranges(parts, tmp_path):
    core, low, tags = parts
    path = write_dm3(tmp_path / "two.dm3", *tags, dm_spectra("cobalt", core, CORE + 70))
    with pytest.raises(ValueError, match="signal=") as error:
        emcd_hs.load(path)
    assert "0: 'picture' (3, 4), a colour picture" in str(error.value)
    assert "6: 'cobalt' (4, 5, 130), 730 to 859 eV" in str(error.value)
    path = write_dm3(tmp_path / "two.dm3", *tags, dm_spectra("vacuum", low, LOW))
    with pytest.raises(ValueError, match=r"2 of its 7 .*'vacuum' \(4, 5, 130\), -20 to 109 eV"):
        load_low_loss(path)


def test_a_colour_picture_alone_is_refused_as_that(tmp_path):
    with pytest.raises(ValueError, match="colour picture"):
        emcd_hs.load(write_dm3(tmp_path / "picture.dm3", dm_picture()))
