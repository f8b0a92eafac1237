import hyperspy.api as hs
import numpy as np
import psutil
import pytest
import tifffile
from hypothesis import given
from hypothesis import strategies as st

import emcd_hs
from emcd_hs.io.names import energies_from_names, numeric_order
from tests.support import energy_of, rules, spectra


def write_folder(folder, cube, name="Fe2_{:g}eV.tif", exposures=None):
    folder.mkdir()
    for index, energy in enumerate(energy_of(cube)):
        image, description = cube.data[..., index], None
        if exposures is not None:
            image = (image * exposures[index]).astype(np.float32)
            description = f"energy={energy}\nexposure={exposures[index]}"
        tifffile.imwrite(folder / name.format(energy, index=index), image, description=description)
    return folder


def write_mrc(path, stack):
    header = np.zeros(256, np.int32)
    header[:4], header[7:10], header[16:19] = (*stack.shape[::-1], 2), stack.shape[::-1], (1, 2, 3)
    header[10:13] = np.array(stack.shape[::-1], np.float32).view(np.int32)
    header[52:54] = np.frombuffer(b"MAP DD\0\0", np.int32)
    path.write_bytes(header.tobytes() + stack.astype(np.float32).tobytes())


def write(form, cube, folder):
    """Write the cube in one form. Return what to load, and the energies if the form holds none."""
    energy, stack = energy_of(cube), np.ascontiguousarray(np.moveaxis(cube.data, -1, 0))
    path = folder / f"Fé [016] cube.{form.split()[0]}"
    if form == "folder":
        return write_folder(folder / "Fé [016]", cube), None
    if form == "pattern":
        return f"{write_folder(folder / 'Fé [016]', cube)}/Fe2_*.tif", None
    if form in ("tif", "npy", "mrc"):
        {"tif": tifffile.imwrite, "npy": np.save, "mrc": write_mrc}[form](path, stack)
        return path, energy
    signal = {
        "hspy images": cube.T,
        "hspy descending": spectra(cube.data[..., ::-1], energy[::-1]),
        "hspy keV": spectra(cube.data, energy / 1e3),
    }.get(form, spectra(cube.data, energy))
    signal.axes_manager[0 if "images" in form else -1].units = {
        "hspy keV": "keV",
        "hspy unitless": "",
    }.get(form, "eV")
    signal.save(path)
    return path, None


@pytest.mark.parametrize(
    "form",
    [
        "hspy",
        "hspy images",
        "hspy descending",
        "hspy keV",
        "hspy unitless",
        "zspy",
        "emd",
        "tif",
        "npy",
        "mrc",
        "folder",
        "pattern",
    ],
)
def test_every_form_gives_the_same_ratio(counts, form, tmp_path):
    source, energy = write(form, counts, tmp_path)
    expected = rules(counts.extract_emcd()).ml_ms
    for lazy in (False, True):
        cube = emcd_hs.load(source, energy=energy, lazy=lazy)
        assert type(cube) is (emcd_hs.LazyEMCDSignal if lazy else emcd_hs.EMCDSignal)
        assert rules(cube.extract_emcd()).ml_ms == pytest.approx(expected, abs=1e-4)


@pytest.mark.parametrize("form", ["hspy", "tif", "npy", "mrc"])
def test_a_truncated_file_is_named(counts, form, tmp_path):
    path, energy = write(form, counts, tmp_path)
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    with pytest.raises(ValueError, match=r"cube\.\w+: it is truncated"):
        emcd_hs.load(path, energy=energy)


def test_tags_give_energies_and_exposures(counts, tmp_path):
    cube = counts.isig[:12]
    loaded = emcd_hs.load(
        write_folder(tmp_path / "s", cube, "image{index}.tif", [2.0] * 8 + [5.0] * 4)
    )
    assert energy_of(loaded) == pytest.approx(energy_of(cube))
    assert loaded.data == pytest.approx(2.0 * cube.data, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "shape", "message"),
    [
        ("Fe2_661.0eV.tif", (29, 49), "same energy, 661 eV"),
        ("Fe2_700eV.tif", (10, 10), "Fe2_700eV.tif: the image is 10 × 10"),
        ("dark.tif", (29, 49), "dark.tif: its name has no energy"),
    ],
)
def test_an_odd_image_in_a_series_is_named(counts, tmp_path, name, shape, message):
    folder = write_folder(tmp_path / "series", counts.isig[:6])
    tifffile.imwrite(folder / name, np.ones(shape, np.uint16))
    with pytest.raises(ValueError, match=message):
        emcd_hs.load(folder)


@given(
    tenths=st.lists(st.integers(4000, 15000), min_size=2, max_size=20, unique=True),
    form=st.sampled_from(
        ["Fe2_{}eV", "{} EV_slit2eV", "300keV_scan7_{}_eV", "E{}", "Fe3O4 loss={}"]
    ),
    mark=st.sampled_from(".,p"),
)
def test_energies_are_read_from_names(tenths, form, mark):
    energies = [value / 10 for value in tenths]
    assert (
        energies_from_names([form.format(f"{e:g}".replace(".", mark)) for e in energies])
        == energies
    )
    names = [f"Fe_{energy:g}eV" for energy in sorted(energies)]
    assert sorted(set(names), key=numeric_order) == names


def test_frame_numbers_are_not_energies():
    assert energies_from_names(["frame_0700", "frame_0701"]) is None


def test_a_pair_is_put_on_the_energies_that_both_cover(tmp_path):
    for name, energy in (
        ("a", np.arange(700, 740, 0.5)),
        ("b", np.arange(705.2, 750, 0.25)),
        ("far", np.arange(800.0, 840)),
    ):
        spectra(4 * energy * (energy[1] - energy[0]), energy).save(tmp_path / f"{name}.msa")
    pair = emcd_hs.load([tmp_path / "a.msa", tmp_path / "b.msa"])
    assert pair.data == pytest.approx(2 * np.tile(np.arange(705.5, 740, 0.5), (2, 1)))
    with pytest.raises(
        ValueError, match=r"do not overlap: .*a\.msa ends at 739.5 eV and .*far\.msa starts"
    ):
        emcd_hs.load([tmp_path / "a.msa", tmp_path / "far.msa"])


def test_an_msa_file_keeps_uneven_energies_and_notices_truncation(tmp_path):
    head = "#FORMAT : EMSA/MAS\n#NPOINTS : 3\n#XUNITS : eV\n#DATATYPE : XY\n"
    head += "#XPERCHAN : 1\n#OFFSET : 700\n#SPECTRUM :\n"
    (tmp_path / "xy.msa").write_text(head + "700, 1\n701, 2\n705, 3\n#ENDOFDATA :")
    assert energy_of(emcd_hs.load(tmp_path / "xy.msa")).tolist() == [700, 701, 705]
    (tmp_path / "xy.msa").write_text(head + "700, 1\n701, 2\n")
    with pytest.raises(ValueError, match="truncated"):
        emcd_hs.load(tmp_path / "xy.msa")


def test_of_several_signals_the_one_that_fits_is_taken_or_all_are_listed(counts, tmp_path):
    energy = energy_of(counts)
    np.savez(tmp_path / "one.npz", energy=energy, survey=np.ones((5, 5)), cube=counts.data)
    assert np.array_equal(emcd_hs.load(tmp_path / "one.npz").data, counts.data)
    np.savez(tmp_path / "two.npz", energy=energy, before=counts.data, after=counts.data // 2)
    with pytest.raises(ValueError, match=r"signal=.*0: 'before'.*1: 'after'"):
        emcd_hs.load(tmp_path / "two.npz")
    assert np.array_equal(emcd_hs.load(tmp_path / "two.npz", signal="after").data, counts.data // 2)


def test_reciprocal_angstroms_become_reciprocal_nanometres(counts):
    signal = spectra(counts.data, energy_of(counts), units="1/A", scale=0.02)
    assert emcd_hs.as_emcd(signal).axes_manager[0].scale == pytest.approx(0.2)
    assert (signal.axes_manager[0].units, type(signal)) == ("1/A", hs.signals.Signal1D)


def test_a_cube_larger_than_memory_is_refused_unread(counts, tmp_path, monkeypatch):
    path, _ = write("hspy", counts, tmp_path)
    memory = psutil.virtual_memory()._replace(available=1000)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: memory)
    with pytest.raises(MemoryError, match="lazy=True"):
        emcd_hs.load(path)
    assert emcd_hs.load(path, lazy=True).data.shape == counts.data.shape


def test_every_reference_file_opens_or_gets_its_message(reference):
    messages = {
        "test_diffraction_pattern.dm3": "single image",
        "test_stackbuilder_imagestack.dm3": "each of its 3 images",
        "magnetite_origin_1.cif": "describes a crystal",
        "CoFe2O4.cif": "describes a crystal",
        "plus_dark_field.hspy": "single image",
        "minus_dark_field.hspy": "single image",
    }
    for path in reference.glob("*/*"):
        if path.name in messages:
            with pytest.raises(ValueError, match=messages[path.name]):
                emcd_hs.load(path)
        elif path.name != "answer.npz":  # it holds the truth of several sites, and no recording
            assert emcd_hs.load(path).axes_manager[-1].units == "eV"
    with pytest.raises(ValueError, match="No white-line pair"):
        emcd_hs.load(reference / "digitalmicrograph" / "EELS_SI.dm4").extract_emcd()


@pytest.mark.filterwarnings("error")
def test_a_file_of_an_old_hyperspy_opens_without_a_warning(counts, tmp_path):
    counts.metadata.Signal.binned = True  # where versions before 1.7 kept it
    counts.save(tmp_path / "old.hspy")
    assert np.array_equal(emcd_hs.load(tmp_path / "old.hspy").data, counts.data)
