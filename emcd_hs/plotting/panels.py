"""Every panel by its name: whether a result has it, and which ones it shows by default."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from . import cell, checks, diagnostics, maps, spectra
from .layout import Panel
from .view import ResultView

PANELS: dict[str, Callable[[ResultView], Panel]] = {
    "spectra": spectra.spectra_panel,
    "spectrum": spectra.spectrum_panel,
    "integral": spectra.integral_panel,
    "map": maps.map_panel,
    "residual": maps.residual_panel,
    "intensity": maps.intensity_panel,
    "thickness": maps.thickness_panel,
    "moment": maps.moment_panel,
    "moment_error": maps.moment_error_panel,
    "ratio": maps.ratio_panel,
    "ratio_error": maps.ratio_error_panel,
    "profile": partial(maps.map_panel, name="profile"),
    "loop": partial(maps.map_panel, name="loop"),
    "angle": partial(maps.map_panel, name="angle"),
    "cell": cell.cell_panel,
    "limits": diagnostics.limits_panel,
    "normalisation": diagnostics.normalisation_panel,
    "baseline": diagnostics.baseline_panel,
    "drift": diagnostics.drift_panel,
    "pattern": diagnostics.pattern_panel,
    "blind_weights": checks.blind_weights_panel,
    "parts": checks.parts_panel,
    "symmetry": checks.symmetry_panel,
    "controls": checks.controls_panel,
}


def available(view: ResultView) -> list[str]:
    """Return the names of the panels that this result has the data for."""
    over_s = view.over_s
    has = {
        "spectra": view.sides is not None,
        "spectrum": True,
        "integral": True,
        "map": "emcd" in view.maps,
        "residual": "residual" in view.maps and not over_s,
        "intensity": "intensity" in view.maps and not over_s,
        "moment_error": "moment" in over_s,
        "ratio_error": "ratio" in over_s,
        "angle": bool(over_s) and "emcd" in view.maps,
        "limits": view.has_ratio,
        "normalisation": view.has_ratio and "nonmagnetic" in view.curves,
        "baseline": "baseline" in view.curves,
        "drift": len(view.maps.get("drift", ())) == view.energy.size,
        "pattern": np.size(view.maps.get("intensity", 0)) > 4,
        "blind_weights": view.has_ratio and "blind_changes" in view.maps,
        "parts": view.has_ratio and "part_ratios" in view.maps,
        "controls": "mismatch" in view.curves,
        "symmetry": "value" in view.checks.get("symmetry", {}),
    }
    return [name for name in PANELS if name in over_s or has.get(name)]


def usual(view: ResultView, brief: bool = False) -> list[str]:
    """Return the panels that suit the experiment. If `brief`, a scan does without one of them."""
    if "profile" in view.over_s:
        first = [] if brief else ["spectrum"]
        names = [*first, "intensity", "map", "profile", "ratio"]
    elif "cell" in view.over_s:
        names = ["spectrum", "cell", "intensity", "map"]
    elif "loop" in view.over_s and not view.over_s["map"]().is_one_reversal:
        names = ["spectra", "spectrum", "loop"] if view.pair else ["spectrum", "angle", "loop"]
        names.append("moment")
    elif "moment" in view.over_s:
        beside = "thickness" if "thickness" in view.over_s else "intensity"
        names = ["spectrum", *([] if brief else [beside, "ratio"]), "map", "moment", "moment_error"]
    elif view.over_s:
        second = [] if brief else ["integral" if view.pair else "angle"]
        names = ["spectrum", *second, "intensity", "map", "ratio"]
        if len(view.over_s["map"]().axes) > 1:
            names.append("ratio_error")
    elif np.size(view.maps.get("emcd", 0)) > 4:
        names = ["spectrum", "integral", "map", "residual"]
    else:
        names = ["spectra", "spectrum", "integral"]
    shown = [name for name in available(view) if view.has_ratio or not name.startswith("ratio")]
    return [name for name in names if name in shown]


def chosen(view: ResultView, wanted: Any) -> list[Panel]:
    """Return the panels of these names, or say which names there are."""
    listed = isinstance(wanted, Sequence | np.ndarray) and not isinstance(wanted, str)
    names, own = list(wanted) if listed else [wanted], available(view)
    if not names:
        raise ValueError(f"panels is empty. Choose from {_listed(own)}.")
    for name in names:
        if not isinstance(name, str) or name not in PANELS:
            others = [other for other in PANELS if other not in own]
            raise ValueError(
                f"{name!r} is not a panel. Choose from {_listed(own)}. Other kinds of result have "
                f"{_listed(others)}."
            )
        if name not in own:
            hint = _HINTS.get(name, "")
            raise ValueError(f"This result has no {name!r}{hint}. Choose from {_listed(own)}.")
    return [PANELS[name](view) for name in names]


_HINTS = {
    "spectra": ", which needs an unchanged result of an extraction",
    "profile": ", which needs extract_emcd(regions=hs.roi.Line2DROI(...)) on scans",
    "thickness": ", which needs a scan or series with a low loss at every place",
    "moment": ", which needs sum_rules(holes=, model=, apertures=) on a scan or series",
    "cell": ", which needs extract_emcd(lattice=...) on scans of atomic planes",
    "loop": ", which needs a series with an axis of the role 'condition'",
}


def _listed(names: list[str]) -> str:
    return ", ".join(map(repr, names))
