"""Make every picture of the manual and the README: ``python docs/figures.py``.

It simulates the files that their examples name, and runs those examples as they are printed.
"""

import io
import re
import tempfile
import textwrap
import warnings
from contextlib import chdir, redirect_stdout
from pathlib import Path

import hyperspy.api as hs
import matplotlib.pyplot as plt
import numpy as np

import emcd_hs

DOCS = Path(__file__).resolve().parent
PAGES = [
    DOCS / f"{name}.md" for name in ("index", "scans", "conventional", "publishing", "../README")
]
WEDGE = ".*The thickness ranges from"  # the warning that the manual shows for its multilayer
CHECKS = ["map", "residual", "parts", "blind_weights"]


def write_files(scan_shape=(40, 40), steps=32):
    """Write the examples' files into the current folder, with .hspy in place of .dm4."""
    cube = emcd_hs.data.record(emcd_hs.data.bcc_iron("two-beam", 12), seed=0)
    cube.save("patterns.hspy", compression=None)
    faint = emcd_hs.data.record(cube, emcd_hs.Instrument(peak_counts=3e3), seed=0)
    scans, scans_low = emcd_hs.data.experiment("two scans", scan_shape, 2e4, seed=0)
    series, series_low = emcd_hs.data.experiment("field series", steps, seed=0)
    for index, (name, rows) in enumerate((("plus", slice(38, 56)), ("minus", slice(1, 19)))):
        _bare(faint.inav[58:78, rows].sum()).save(f"{name}.msa")
        _bare(scans.inav[:, :, index], "nm").save(f"{name}.hspy")
        _bare(scans_low.inav[:, :, index], "nm").save(f"{name}_low_loss.hspy")
        _bare(series.inav[:, index]).save(f"{name}_steps.hspy")
    _bare(series_low.inav[0, 0]).save("low_loss.hspy")
    np.savetxt("fields.txt", series.get_true_map().metadata.EMCD.conditions)
    layers, layers_low = emcd_hs.data.experiment("multilayer", seed=0)
    for step, field in enumerate(("up", "down")):
        for index, name in enumerate(("plus", "minus")):
            _bare(layers.inav[:, :, index, step], "nm").save(f"{field}_{name}.hspy")
            _bare(layers_low.inav[:, :, index, step], "nm").save(f"{field}_{name}_low_loss.hspy")


def examples(page):
    """Return the page's Python examples that stand on their own."""
    blocks = re.findall(r"```python\n(.*?)```", page.read_text(encoding="utf-8"), re.DOTALL)
    return [block for block in blocks if "import emcd_hs" in block]


def run(example):
    """Return the names that an example defines, and what it prints."""
    names, printed = {}, io.StringIO()
    with redirect_stdout(printed):
        exec(example.replace(".dm4", ".hspy"), names)
    return names, printed.getvalue()


def good_and_bad():
    """Return a cube's result, and that with a faulty patch. The manual's claims are asserted."""
    microscope = emcd_hs.Instrument(peak_counts=1e6)
    cube = emcd_hs.data.record(emcd_hs.data.bcc_iron("two-beam", 12), microscope, seed=0)
    good, patch = cube.extract_emcd(), np.zeros(cube.data.shape[:2], bool)
    patch[38:50, 60:76] = True
    cube.data[patch, 90:110] *= 0.9  # the images of L3
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", emcd_hs.EMCDWarning)
        bad = cube.extract_emcd()
    assert "A check failed" in str(bad), bad
    assert abs(cube.extract_emcd(mask=patch).ml_ms - 0.018) < 0.005
    return good, bad


def _bare(signal, units=""):
    """Return the counts and their calibration alone, as a microscope would save them."""
    bare, energy = hs.signals.Signal1D(signal.data), signal.axes_manager[-1]
    bare.axes_manager[-1].update_from(energy, ("offset", "scale", "units"))
    for axis, name in zip(bare.axes_manager.navigation_axes, "xy" * bool(units), strict=False):
        axis.name, axis.units = name, units
    return bare


def main():
    plt.switch_backend("Agg")
    hs.preferences.General.show_progressbar = False
    warnings.simplefilter("error", emcd_hs.EMCDWarning)
    warnings.filterwarnings("ignore", WEDGE, emcd_hs.EMCDWarning)
    images = DOCS / "images"
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        write_files()
        for example in (example for page in PAGES for example in examples(page)):
            names, _ = run(example)
            if saved := re.search(r'savefig\("(\w+)\.pdf"\)', example):
                plt.gcf().savefig(images / f"{saved[1]}.png", dpi=130)
            if saved and saved[1] == "print":
                lines = names["emcd"].describe_methods().splitlines()
                text = "".join(f"{textwrap.fill(line, 88)}\n" for line in lines)
                (images / "methods.txt").write_text(text, encoding="utf-8")
            plt.close("all")
    for name, result in zip(("good", "bad"), good_and_bad(), strict=True):
        result.plot_emcd(CHECKS).savefig(images / f"{name}.png", dpi=110)


if __name__ == "__main__":
    main()
