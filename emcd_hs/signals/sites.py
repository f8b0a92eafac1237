"""`resolve_sites`: the spectrum and the moments of each site of a crystal."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from ..edges.finding import find_edge
from ..edges.limits import Limits
from ..edges.table import EDGES
from ..edges.windows import choose_windows
from ..estimator.judge.detection import detect
from ..estimator.result import Detection
from ..exceptions import silenced_warnings, warn
from ..io.axes import APERTURE
from ..model.priors import PRIORS
from ..quantification.model_fit import MapFit
from ..quantification.moments import require_holes
from ..quantification.sites import Separated, separate_sites
from ..recording.roles import ANGLE
from ..report import several
from ..report.moments_view import Comparison, Site
from ..report.view import Maps
from ..report.wording import in_words
from ..simulation.crystal import Crystal
from . import simulated, stored
from .finishing import label_for_hyperspy
from .model_comparison import MomentRequest
from .results import Results
from .running import running
from .site_recordings import Compared, Entry, compare_with_model, is_extracted
from .stored.absent import absent_result
from .stored.sites import site_signal
from .sum_rules import evaluate_sum_rules
from .thicknesses import require_thickness_error

if TYPE_CHECKING:
    from .classes import EMCDSignal


def resolve_sites(
    recordings: Any,
    models: Any,
    *,
    holes: float | Mapping[str, float],
    apertures: Any = None,
    low_loss: Any = None,
    thickness_error: float | Sequence[float | None] | None = None,
) -> Results:
    """Return the spectrum, the ratio and the signed spin of each site of a crystal.

    Each recording sees the sites in a mixture of its own, which its model gives. The magnetic order
    comes from the data: the spins in the model's crystal are not used. `emcd_hs.plan` finds
    settings whose mixtures differ enough.

    Parameters
    ----------
    recordings : list
        A cube, or at least as many pairs as the element has sites, all under the same field. A pair
        is ``[plus, minus]``, a signal, or what `extract_emcd` or `extract_edges` made of it. It may
        be one of frames, or of scans of one domain and thickness. A cube must be the counts.
    models : list of signals
        For each recording, a cube of `emcd_hs.data.simulate` or `fit_thickness` with its element,
        orientation and thickness. One model may serve all.
    holes : float or dict
        Empty d or f states of each atom, or of each site by its label. If the dict names the sites
        of further elements of the crystal, they are resolved too.
    apertures : list, optional
        For each pair, its two apertures: (x, y, radius) in mrad from the direct beam with x along
        G, or ROIs on the model's axes. For a cube, None.
    low_loss : list, optional
        For each recording, as in `extract_emcd`. One signal may serve all.
    thickness_error : float or list, optional
        In nm. By default that of `fit_thickness`, or else 5 %.

    Returns
    -------
    Results
        By site label. Each spectrum is that at b/a = 1, with L3 negative. Its map is the model's
        b/a times the sign of its spin. ``Sum_rules.m_spin`` is positive along the model's
        magnetisation. A site without a signal has no moments.

    Examples
    --------
    >>> import emcd_hs
    >>> pairs, low_losses = emcd_hs.data.experiment("ferrite", seed=0)
    >>> row = {"zone_axis": (0, 1, 6), "reflection": (4, 0, 0), "laue_centre": (0.5, 0)}
    >>> model = emcd_hs.data.simulate("NiFe2O4", element="Fe", **row, thickness=42, dispersion=1)
    >>> sites = emcd_hs.resolve_sites(
    ...     pairs,
    ...     [model, model],
    ...     holes={"Fe_tet": 5, "Fe_oct": 5, "Ni_oct": 2},
    ...     apertures=[[(x, 4.7, 2.8), (x, -4.7, 2.8)] for x in (4.7, -4.7)],
    ...     low_loss=low_losses,
    ...     thickness_error=1,
    ... )
    >>> sites.relative_sign("Fe_tet", "Fe_oct")
    -1
    """
    entries = _entries(recordings, models, apertures, low_loss, thickness_error)
    setups = [simulated.simulation_inputs(entry.model)[0] for entry in entries]
    crystal = _one_crystal([setup.crystal for setup in setups])
    modelled = [setup.element for setup in setups]
    results: dict[str, EMCDSignal] = {}
    with running(None):
        for element, of_sites in _holes(holes, crystal, modelled).items():
            # An element without a model of its own is seen in the first one's recordings.
            seen_with = element if element in modelled else modelled[0]
            own = [entry for entry, e in zip(entries, modelled, strict=True) if e == seen_with]
            if element in modelled:
                results |= _resolved(own, element, of_sites, crystal)
            else:
                results |= _if_possible(own, element, of_sites, crystal, results)
        for message in several.warnings_once(
            {k: stored.read_result(v) for k, v in results.items()}
        ):
            warn(message)
    return Results(results)


def _entries(
    recordings: Any, models: Any, apertures: Any, low_loss: Any, thickness_error: Any
) -> list[Entry]:
    if not _is_list(recordings):
        recordings, apertures, low_loss = [recordings], [apertures], [low_loss]
    if not len(recordings):
        raise ValueError("recordings is empty. Give a list with a cube, or with several pairs.")
    columns = []
    given = {
        "models": models,
        "apertures": apertures,
        "low_loss": low_loss,
        "thickness_error": thickness_error,
    }
    for name, value in given.items():
        values = value if _is_list(value) else [value] * len(recordings)
        if len(values) != len(recordings):
            raise ValueError(
                f"{name} has {len(values)} entries, and recordings has {len(recordings)}. The "
                "lists must have the same length: one entry for each recording, a pair being one."
            )
        columns.append(values)
    for error in columns[-1]:
        require_thickness_error(error)
    rows = zip(recordings, *columns, strict=True)
    return [Entry(number, *row) for number, row in enumerate(rows, 1)]


def _is_list(value: Any) -> bool:
    return isinstance(value, list | tuple) or (isinstance(value, np.ndarray) and value.ndim > 0)


def _one_crystal(crystals: list[Crystal]) -> Crystal:
    sites = [[(site.label, site.element) for site in crystal.sites] for crystal in crystals]
    if other := next((each for each in sites if each != sites[0]), None):
        raise ValueError(
            f"The models are of different crystals, with the sites {list(dict(sites[0]))} and "
            f"{list(dict(other))}. Simulate all with the same one."
        )
    if len(dict(sites[0])) < len(sites[0]):
        raise ValueError(f"Two sites of {crystals[0].name} have one label. Give each its own.")
    return crystals[0]


def _holes(holes: Any, crystal: Crystal, modelled: list[str]) -> dict[str, dict[str, float]]:
    """Return the holes by element and site, for the elements that have a model or were named."""
    elements = {site.label: site.element for site in crystal.sites if site.element in EDGES}
    if not isinstance(holes, Mapping):
        if len(set(modelled)) > 1:
            raise ValueError(f"Each element has its own holes. Give a dict for {list(elements)}.")
        holes = {label: holes for label, element in elements.items() if element in modelled}
    if unknown := [label for label in holes if label not in elements]:
        raise ValueError(f"holes names {unknown}, and the magnetic sites are {list(elements)}.")
    found = {}
    for element in dict.fromkeys([*modelled, *(elements[label] for label in holes)]):
        labels = [label for label in elements if elements[label] == element]
        for label in labels:
            if not isinstance(holes.get(label), Real):
                raise ValueError(f"holes has no number for {label}. Give one for each of {labels}.")
            require_holes(holes[label], EDGES[element])
        found[element] = {label: float(holes[label]) for label in labels}
    return found


def _if_possible(
    entries: list[Entry],
    element: str,
    holes: dict[str, float],
    crystal: Crystal,
    others: dict[str, EMCDSignal],
) -> dict[str, EMCDSignal]:
    """Resolve an element that has no model of its own. If that fails, its rows say why."""
    try:
        if any(is_extracted(entry.recording) for entry in entries):
            raise ValueError("The recordings were extracted at another edge. Pass their counts.")
        return _resolved(entries, element, holes, crystal)
    except ValueError as error:
        like, reason = next(iter(others.values())), str(error).removesuffix(".")
        energy = like.axes_manager[-1].axis
        return {label: absent_result(like, energy, EDGES[element], reason) for label in holes}


def _resolved(
    entries: list[Entry], element: str, holes: dict[str, float], crystal: Crystal
) -> dict[str, EMCDSignal]:
    recordings, warnings = [], []
    for entry in entries:
        try:
            recordings.append(compare_with_model(entry, element))
        except ValueError as error:
            raise ValueError(f"Recording {entry.number}: {error}") from error
        warnings += [f"Recording {entry.number}: {text}" for text in recordings[-1].warnings]
    first = recordings[0]
    edge, rules = first.result.evaluated()
    measured = [one for each in recordings for one in each.measured]
    responses = [one for each in recordings for one in each.responses]
    sites, limits, findings = separate_sites(measured, responses, holes, edge, rules.limits, PRIORS)
    warnings += map(in_words, findings)

    results, angles = {}, _all_angles(recordings)
    for label, site, image in zip(holes, sites, angles.emcd, strict=True):
        detection = _detected(site, element, limits)
        signal = site_signal(
            [each.signal for each in recordings],
            f"EMCD of the sites of {crystal.name}",
            Site(label, list(holes), [each.model for each in recordings]),
            site.with_first_line_negative(),
            replace(angles, emcd=site.sign * image),
            detection,
            limits,
        )
        own = (*detection.findings, *site.findings) if detection.detected else ()
        stored.keep_warnings(signal, [*warnings, *map(in_words, own)])
        fit = MapFit(slope=site.sign, offset=0.0, doubt=0.0, correlation=1.0)
        model = replace(first.model, comparison=Comparison(fit, site.spin_errors))
        with silenced_warnings():  # the result keeps them
            evaluate_sum_rules(signal, wanted=MomentRequest(holes[label], compared=model))
        label_for_hyperspy(signal, site.measured.noise)
        results[label] = signal
    return results


def _detected(site: Separated, element: str, limits: Limits) -> Detection:
    own = site.measured
    found = find_edge(own.energy, own.nonmagnetic, PRIORS.edges, element)
    windows = replace(choose_windows(own.energy, found, PRIORS.edges), limits=limits)
    return detect(own.energy, own.spectrum, own.nonmagnetic, own.errors, windows, PRIORS)


def _all_angles(recordings: list[Compared]) -> Maps:
    """Return the sites' maps over the first cube, or else over all apertures in their order."""
    if cubes := [each.maps for each in recordings if each.maps.axes]:
        return cubes[0]
    values = np.hstack([each.maps.emcd for each in recordings])
    axis = {"name": APERTURE, "units": "", "values": np.arange(values.shape[1]), "role": ANGLE}
    return Maps([axis], values, intensity=np.ones(values.shape[1]))
