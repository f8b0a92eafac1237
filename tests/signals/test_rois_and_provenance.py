"""ROIs as HyperSpy reads them, and a result's record of how it was made."""

import hyperspy.api as hs
import numpy as np
import pytest

import emcd_hs
from emcd_hs.signals.spectra import Spectra, pixel_mask
from tests import stacks, support
from tests.results import raw_cube


def in_angstroms(cube):
    cube = cube.deepcopy()
    for axis in cube.axes_manager.navigation_axes:
        axis.scale, axis.offset, axis.units = axis.scale / 10, axis.offset / 10, "1/Å"
    return cube


@pytest.mark.parametrize(
    "roi",
    [
        hs.roi.RectangularROI(left=0.104, top=-0.11, right=0.33, bottom=0.207),
        hs.roi.RectangularROI(left=-5, top=0.1, right=0.0, bottom=5),
        hs.roi.PolygonROI([(0.0, 0.0), (0.4, 0.05), (0.2, 0.3)]),
    ],
)
def test_an_roi_takes_the_pixels_that_hyperspy_cuts_out_in_the_signals_units(roi):
    cube = in_angstroms(raw_cube())
    image = cube.sum(-1).T
    image.data = np.arange(image.data.size, dtype=float).reshape(image.data.shape)
    cut = roi(image).data
    inside = pixel_mask(roi, Spectra.of(cube).axes)
    assert np.flatnonzero(inside).tolist() == sorted(cut[np.isfinite(cut)])


def test_a_circle_takes_the_pixels_inside_it_in_the_signals_units():
    cube = in_angstroms(raw_cube())
    x, y = (axis.axis for axis in cube.axes_manager.navigation_axes)
    inside = pixel_mask(hs.roi.CircleROI(0.24, 0.2, 0.11), Spectra.of(cube).axes)
    np.testing.assert_array_equal(inside, np.hypot(x - 0.24, y[:, None] - 0.2) <= 0.11)


def test_a_window_is_in_the_signals_units():
    cube = support.ideal()
    in_nm = cube.single_difference(hs.roi.CircleROI(2.5, 2.4, 1.0))
    other = in_angstroms(cube).single_difference(hs.roi.CircleROI(0.25, 0.24, 0.1))
    np.testing.assert_allclose(other.data, in_nm.data, atol=1e-5)


@pytest.mark.filterwarnings("ignore:The thickness ranges")
def test_a_result_can_be_repeated_from_what_it_records(tmp_path):
    core, low_loss = stacks.experiment("two scans", (12, 12), 1e5)
    files = [tmp_path / f"{name}.hspy" for name in ("plus", "minus", "plus low", "minus low")]
    for path, scan in zip(
        files, [s.inav[:, :, n] for s in (core, low_loss) for n in (0, 1)], strict=True
    ):
        scan.save(path)
    mask = np.zeros((12, 12), bool)
    mask[:2] = True
    regions = [hs.roi.CircleROI(5.123456789, 6, 3), ~mask]
    emcd_hs.load(files[:2]).extract_emcd(
        [files[2], hs.load(files[3])],
        limits=(700, 718, 735),
        mask=mask,
        regions=regions,
        drift=False,
    ).save(tmp_path / "result.hspy")

    result = hs.load(tmp_path / "result.hspy")
    assert result.metadata.EMCD.package_version == emcd_hs.__version__
    kept = result.metadata.EMCD.Provenance.as_dictionary()
    assert list(kept["files"]) == [str(path) for path in files[:2]]
    names = {"data": emcd_hs.load(list(kept["files"])), "hs": hs, **kept}
    again = eval(f"data.{kept['call']}", names)
    np.testing.assert_array_equal(again.data, result.data)
    np.testing.assert_array_equal(again.get_emcd_map().data, result.get_emcd_map().data)
    assert again.ml_ms == result.ml_ms


def test_every_method_records_its_call():
    cube = support.ideal()
    calls = [
        result.metadata.EMCD.Provenance.call
        for result in (
            cube.mcr(),
            cube.single_difference("quadrant"),
            cube.extract_edges(None, "Fe")["Fe"],
        )
    ]
    assert calls == [
        "mcr()",
        "single_difference(window='quadrant')",
        "extract_edges(elements='Fe')",
    ]
