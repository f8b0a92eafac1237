"""The moments as keys of ``Sum_rules``, and back."""

from __future__ import annotations

import math
from dataclasses import asdict

import numpy as np

from ...quantification.model_fit import MapFit
from ...quantification.moments import Estimate
from ...report.moments_view import Comparison, Model, Moments
from .layout import MODEL_FIT, Tree, record_of, warnings_of

IMAGES = ("by_place", "error_by_place")


def estimate_keys(name: str, estimate: Estimate) -> Tree:
    return {
        name: estimate.value,
        f"{name}_std": estimate.std,
        f"{name}_systematic": estimate.systematic,
    }


def estimate_of(node: Tree, name: str) -> Estimate:
    return Estimate(node[name], node.get(f"{name}_std"), node.get(f"{name}_systematic"))


def moments_keys(moments: Moments) -> Tree:
    model = {name: value for name, value in vars(moments.model).items() if name != "comparison"}
    if moments.model.comparison is not None:
        model[MODEL_FIT] = _comparison_node(moments.model.comparison)
    return {
        **estimate_keys("m_spin", moments.spin),
        **estimate_keys("m_orbital", moments.orbital),
        "Spin_errors": dict(moments.budget) or None,
        "spin_direction": moments.direction,
        "spin_correction": moments.correction,
        "site": moments.site,
        "holes": moments.holes,
        "r": moments.area,
        "Model": model,
    }


def moments_of(node: Tree) -> Moments:
    fit = node["Model"].get(MODEL_FIT)
    return Moments(
        spin=estimate_of(node, "m_spin"),
        orbital=estimate_of(node, "m_orbital"),
        holes=node["holes"],
        area=node["r"],
        model=record_of(Model, node["Model"], comparison=fit and _comparison(fit)),
        budget=node.get("Spin_errors", {}),
        direction=int(node.get("spin_direction", 0)),
        correction=float(node.get("spin_correction", 1)),
        site=node.get("site"),
    )


def _comparison_node(comparison: Comparison) -> Tree:
    return {
        **vars(comparison),
        "fit": None,
        "map": asdict(comparison.fit),
        "doubt": math.hypot(*comparison.errors.values()),
        "errors": dict(comparison.errors) or None,
        "warnings": comparison.warnings or None,
    }


def _comparison(node: Tree) -> Comparison:
    # Earlier releases saved the errors only as their sum.
    summed = {"model": node["doubt"]} if node["doubt"] else {}
    return record_of(
        Comparison,
        node | {name: np.asarray(node[name]) for name in IMAGES if name in node},
        fit=record_of(MapFit, node["map"]),
        errors=node.get("errors", summed),
        warnings=warnings_of(node),
    )
