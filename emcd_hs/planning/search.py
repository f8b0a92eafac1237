"""The search for the setting with the most signal."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from .. import data
from ..model.priors import PRIORS
from ..quantification.dose import ELECTRONS_PER_PICOAMPERE
from ..quantification.signal_to_noise import best_aperture, signal_to_noise
from ..quantification.site_design import Pairs, best_design, mirror_pairs
from ..recording.progress import progress
from ..signals.running import running
from ..signals.simulated import simulation_inputs, true_maps
from ..simulation.cubes import grid_in_g
from ..simulation.instrument import Instrument
from ..simulation.setup import Setup, require_thickness
from .exposure import dose_for_error, incident_electrons
from .outcome import Plan, SitePlan

SCAN_SHAPE = (15, 25)  # pixels that are enough for a sum over the pattern
SITES_EXTENT = (1.35, 0.8)  # G; pairs centred within a model's usual field may overhang it
MAX_SETTINGS = 5000


def plan(
    crystal: Any,
    *,
    zone_axis: Sequence[int],
    reflection: Sequence[int],
    error: float = 0.01,
    thicknesses: Sequence[float] | None = None,
    tilts: Sequence[float] | None = None,
    instrument: Instrument | None = None,
    mean_free_path: float = 100.0,
    beam_current: float | None = None,
    show_progressbar: bool | None = None,
    **simulation: Any,
) -> Plan:
    """Find the thickness, tilt and apertures with the most signal, and the dose for an error.

    Settings are compared at equal incident dose. The dose comes from running `extract_emcd` on
    simulated counts, so it includes the cost of the baseline fit. It does not lower the
    systematic error.

    If the element has several sites, the plan's ``sites`` also gives the thickness, tilt and pairs
    of apertures that separate them best for `resolve_sites`, whatever their spins are.

    Parameters
    ----------
    crystal, zone_axis, reflection
        As in `emcd_hs.data.simulate`.
    error : float
        The wanted standard error of m_l/m_s.
    thicknesses : list of float, optional
        In nm. By default 4 to 60. Give one value to plan for the sample that you have.
    tilts : list of float, optional
        Laue circle centres along the row, in units of G. By default 0 (three-beam) to 0.8.
    instrument : Instrument, optional
        The energy range, channel width and background. Its ``peak_counts`` is ignored.
    mean_free_path : float
        Inelastic mean free path in nm, over which plasmons take intensity from the white lines.
    beam_current : float, optional
        In pA, on the area that is analysed. With it the plan gives exposure times in seconds.
    show_progressbar : bool, optional
        By default, as in HyperSpy's preferences.
    **simulation
        Passed to `emcd_hs.data.simulate`: ``voltage`` in kV, ``element``, ``convergence`` and so
        on.

    Examples
    --------
    >>> import emcd_hs
    >>> row = {"zone_axis": (1, -1, 8), "reflection": (1, 1, 0), "shape": (15, 25)}
    >>> print(emcd_hs.plan("Fe", **row, tilts=[0.5], beam_current=500))
    Best: ... nm, with the Laue circle centre at ... G ...
    ...
    """
    depths = np.unique(
        np.arange(4.0, 61, 2) if thicknesses is None else np.asarray(thicknesses, float)
    )
    centres = np.unique(np.arange(9) / 10 if tilts is None else np.asarray(tilts, float))
    if not 0 < depths.size * centres.size <= MAX_SETTINGS:
        raise ValueError(f"Give from 1 to {MAX_SETTINGS} combinations of thicknesses and tilts.")
    if not (0 < error < 1 and mean_free_path > 0):
        raise ValueError("error must lie between 0 and 1, and mean_free_path must be positive.")
    if beam_current is not None and not 0 < beam_current < np.inf:
        raise ValueError(f"beam_current is {beam_current}. Give a positive current in pA.")
    if clash := {"thickness", "laue_centre"} & set(simulation):
        raise ValueError(f"plan chooses the {clash.pop()}. Limit it with thicknesses= and tilts=.")
    for depth in depths:
        require_thickness(depth)
    simulation = {"dispersion": 0.5, **simulation, "zone_axis": zone_axis, "reflection": reflection}
    simulation["show_progressbar"] = show_progressbar
    steps = centres.size + (3 if beam_current else 2)  # each tilt; the apertures, dose and time
    with running(show_progressbar), progress(None, "step", total=steps, desc="Planning") as bar:
        first_cube = data.simulate(
            crystal, thickness=depths[0], **{**simulation, "shape": SCAN_SHAPE}
        )
        setup, coarse, _, _ = simulation_inputs(first_cube)
        scan = np.zeros((centres.size, depths.size))
        pairs = []
        for row, centre in zip(scan, centres, strict=True):
            row[:] = signal_to_noise(setup, coarse, depths, centre, mean_free_path)
            if len(setup.absorbers) > 1:
                tilted = replace(setup, laue_centre=(centre, 0.0))
                field = grid_in_g(setup, SCAN_SHAPE, SITES_EXTENT)
                pairs.append(mirror_pairs(tilted, field, depths, mean_free_path, PRIORS))
            bar.update()
        _require_signal(scan, true_maps(first_cube).nonmagnetic)
        tilt, depth_index = np.unravel_index(scan.argmax(), scan.shape)
        laue_centre, thickness = (float(centres[tilt]), 0.0), float(depths[depth_index])

        cube = data.simulate(crystal, thickness=thickness, laue_centre=laue_centre, **simulation)
        maps, grid = true_maps(cube), simulation_inputs(cube)[1]
        aperture = best_aperture(
            maps.nonmagnetic.sum(axis=0), maps.magnetic.sum(axis=0), grid, setup.g_length, PRIORS
        )
        bar.update()
        instrument = instrument or Instrument()
        instrument = replace(instrument, noise=instrument.noise or "poisson")
        instrument = dose_for_error(
            lambda each, seed: data.record(cube, each, seed=seed), instrument, error
        )
        total = data.record(cube, instrument, seed=0).data.sum() / instrument.gain
        bar.update()
        series_time = aperture_time = None
        if beam_current:
            incident = incident_electrons(cube, instrument, aperture, error, mean_free_path)
            per_second = beam_current * ELECTRONS_PER_PICOAMPERE
            series_time, aperture_time = (count / per_second for count in incident)
            bar.update()
    return Plan(
        thickness=thickness,
        laue_centre=laue_centre,
        aperture_centre=aperture.centre,
        aperture_radius=aperture.radius,
        aperture_efficiency=aperture.efficiency,
        error=error,
        peak_counts=instrument.peak_counts,
        total_counts=float(total),
        thicknesses=depths,
        tilts=centres,
        signal_to_noise=scan / scan.max(),
        cube=cube,
        instrument=instrument,
        beam_current=beam_current,
        series_time=series_time,
        aperture_time=aperture_time,
        sites=_site_plan(pairs, setup, depths, centres) if pairs else None,
    )


def _site_plan(
    pairs: list[list[Pairs]], setup: Setup, thicknesses: np.ndarray, tilts: np.ndarray
) -> SitePlan:
    design, labels = best_design(pairs, setup.element, PRIORS), [s.label for s in setup.absorbers]
    circles = (1e3 * design.circles / setup.k).round(1).tolist()
    return SitePlan(
        thickness=float(thicknesses[design.thickness]),
        laue_centre=(float(tilts[design.tilt]), 0.0),
        apertures=[[(x, y, radius), (x, -y, radius)] for x, y, radius in circles],
        coefficients=dict(zip(labels, map(tuple, design.coefficients.T.tolist()), strict=True)),
        spin_errors=dict(zip(labels, design.errors.tolist(), strict=True)),
        scan=design.scan,
    )


def _require_signal(scan: np.ndarray, nonmagnetic: np.ndarray) -> None:
    if not scan.max() > 1e-4 * np.sqrt(nonmagnetic.sum()):
        raise ValueError(
            "No setting gives a magnetic signal: the sites cancel for this reflection, or the "
            "magnetisation is zero. Choose a reflection that tells the sublattices apart."
        )
