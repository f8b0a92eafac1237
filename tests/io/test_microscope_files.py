"""Files laid out as Nion Swift and Velox write them."""

import io
import json
import zipfile

import h5py
import numpy as np
import pytest

import emcd_hs

COUNTS = np.arange(3 * 4 * 80, dtype="float32").reshape(3, 4, 80)
ENERGY = {"offset": 695.0, "scale": 0.5, "units": "eV"}
PLACE = {"offset": -1.0, "scale": 0.2, "units": "nm"}
NOTHING = {"offset": 0.0, "scale": 1.0, "units": ""}


def write_nion(path, calibrations, key="dimensional_calibrations", **more):
    text = json.dumps({key: calibrations, "datum_dimension_count": 1, "title": "Fe"} | more)
    if path.suffix == ".ndata":
        np.save(array := io.BytesIO(), COUNTS)
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("data.npy", array.getvalue())
            archive.writestr("metadata.json", text)
    else:
        with h5py.File(path, "w") as file:
            name = "data/0" if path.suffix == ".nhdf" else "data"
            file.create_dataset(name, data=COUNTS).attrs["properties"] = text
    return path


def calibration(signal):
    return [(axis.offset, axis.scale, axis.units) for axis in signal.axes_manager[0, 1, 2]]


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("name", "key"),
    [
        ("project.h5", "dimensional_calibrations"),
        ("project.ndata", "dimensional_calibrations"),
        ("export.nhdf", "dimensional_calibrations"),
        ("export.ndata", "spatial_calibrations"),
    ],
)
def test_a_nion_scan_keeps_its_calibration(tmp_path, name, key, lazy):
    scan = emcd_hs.load(write_nion(tmp_path / name, [PLACE, PLACE, ENERGY], key), lazy=lazy)
    assert np.array_equal(np.asarray(scan.data), COUNTS)
    assert calibration(scan) == [(-1, 0.2, "nm"), (-1, 0.2, "nm"), (695, 0.5, "eV")]
    assert scan.metadata.General.title == "Fe"


def test_a_nion_sequence_is_frames(tmp_path):
    path = write_nion(tmp_path / "frames.h5", [NOTHING, PLACE, ENERGY], is_sequence=True)
    assert emcd_hs.load(path).axes_manager[1].name == "frame"


@pytest.mark.parametrize("name", ["cut.ndata", "cut.h5"])
def test_a_truncated_nion_file_is_called_so(tmp_path, name):
    path = write_nion(tmp_path / name, [PLACE, PLACE, ENERGY])
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(ValueError, match="truncated"):
        emcd_hs.load(path)


def test_a_velox_spectrum_image_loads(tmp_path):
    def as_column(tree):
        return np.frombuffer(json.dumps(tree).encode(), "uint8")[:, None]

    pixels = {
        "Offset": {"x": "0", "y": "0"},
        "PixelSize": {"width": "2e-10", "height": "2e-10"},
        "PixelUnitX": "m",
        "PixelUnitY": "m",
    }
    with h5py.File(tmp_path / "scan.emd", "w") as file:
        file["Version"] = [json.dumps({"version": "11", "format": "Velox"}).encode()]
        file.create_group("Displays/ImageDisplay")
        file.create_group("Data/Image")
        file["Data/SpectrumImage/a/Metadata"] = as_column({"BinaryResult": pixels})
        file["Data/SpectrumImage/a/SpectrumImageSettings"] = [b'{"endFramePosition": "1"}']
        eels = file.create_group("Data/EelsSpectrumImage/b")
        eels["Data"], eels["Metadata"] = COUNTS.transpose(1, 2, 0), as_column({})
        eels["AcquisitionMetadata"] = as_column({"Data": {"offset": 695, "dispersion": 0.5}})
    scan = emcd_hs.load(tmp_path / "scan.emd")
    assert np.array_equal(scan.data, COUNTS)
    assert scan.axes_manager[-1].axis[[0, -1]].tolist() == [695, 734.5]
