"""The result of one crystal site, into the metadata and back."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from typing import TYPE_CHECKING

import numpy as np

from ...edges.limits import Limits
from ...estimator.result import Detection
from ...quantification.combining import Measured
from ...report.moments_view import Model, Site
from ...report.view import Maps
from ...report.wording import in_words
from ..creation import copied_nodes, new_spectra
from .layout import MAPS, SPECTRA, Tree, axes_as_text, plain, record_of, versions

if TYPE_CHECKING:
    from hyperspy.signals import BaseSignal

    from ..classes import EMCDSignal

# What a site's result takes over from that of its first recording.
NODES = ("method", "Edge", "Checks", "Corrections", "Windows")
SETTINGS = ("simulated_retardation", "repeats", "error_from")


def site_signal(
    results: Sequence[BaseSignal],
    title: str,
    site: Site,
    measured: Measured,
    maps: Maps,
    detection: Detection,
    limits: Limits,
) -> EMCDSignal:
    """Wrap a site's spectrum, which was made of the `results` of these recordings."""
    first = results[0]
    source = first.metadata.EMCD.as_dictionary()
    tree = {name: deepcopy(source[name]) for name in NODES if name in source} | versions()
    tree["Settings"] = {name: v for name, v in source["Settings"].items() if name in SETTINGS}
    tree["Corrections"]["plural_scattering"] = all(
        each.metadata.EMCD.Corrections.plural_scattering for each in results
    )
    tree["Windows"]["default_limits"] = limits
    tree["Detection"] = {
        "detected": detection.detected,
        "p_value": detection.p_value,
        "reason": detection.reason and in_words(detection.reason),
    }
    models = {f"Model_{number}": vars(model) for number, model in enumerate(site.models, 1)}
    tree["Site"] = {"label": site.label, "all": site.all, **models}
    tree = plain(tree)
    errors = {k: np.atleast_1d(v) for k, v in measured.errors.as_dict().items() if v.size}
    tree[SPECTRA] = {"nonmagnetic": measured.nonmagnetic, "noise": measured.noise, "errors": errors}
    tree[MAPS] = {"axes": axes_as_text(maps.axes), **maps.arrays}
    metadata = {"EMCD": tree, **copied_nodes(first, "Acquisition_instrument", "Sample")}
    return new_spectra(measured.spectrum, [], measured.energy, title, metadata)


def site_of(node: Tree) -> Site:
    count = sum(name.startswith("Model_") for name in node)
    models = [record_of(Model, node[f"Model_{number + 1}"]) for number in range(count)]
    return Site(str(node["label"]), [str(label) for label in node["all"]], models)
