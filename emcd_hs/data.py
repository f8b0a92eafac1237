"""Simulated data. All are computed on demand, and carry their true spectrum and map."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from .edges.limits import default_limits
from .edges.table import EDGES
from .signals import simulated
from .signals.conversion import as_emcd
from .signals.creation import new_spectra
from .signals.running import running
from .simulation import compounds, cubes, experiments, planes
from .simulation.beams import warn_of_other_zones
from .simulation.crystal import as_crystal
from .simulation.instrument import Instrument
from .simulation.lines import STEP, model_lines
from .simulation.recording import record_series
from .simulation.response import broaden, low_loss_spectrum
from .simulation.setup import Setup, require_thickness, sole_absorber

if TYPE_CHECKING:
    from .signals import EMCDSignal

__all__ = ["bcc_iron", "experiment", "low_loss", "record", "simulate"]

# The paper gives G and the Laue circle centre. The beam directions are our assumption.
_PAPER_GEOMETRIES: dict[str, dict[str, Any]] = {
    "three-beam": {"zone_axis": (0, 1, 6), "reflection": (2, 0, 0), "laue_centre": (-0.095, 0.078)},
    "two-beam": {"zone_axis": (1, -1, 8), "reflection": (1, 1, 0), "laue_centre": (0.5, 0.0)},
}
# Each experiment's usual shape and counts.
_USUAL: dict[str, tuple[tuple[int, ...], float]] = {
    "two scans": ((40, 40), 2500),
    "single pass": ((16, 16), 1500),
    "frames": ((40,), 2e4),
    "field series": ((32,), 5e4),
    "grains": ((100,), 2e4),
    "planes": ((32, 56), 2000),
    "antiferromagnet": ((32, 56), 2000),
    "multilayer": ((24, 32), 2e4),
    "ferrite": ((), 2e6),
}
_ON_IRON = {
    "two scans": experiments.two_scans,
    "single pass": experiments.single_pass,
    "frames": experiments.frames,
    "field series": experiments.field_series,
    "grains": experiments.grains,
    "planes": planes.planes,
    "antiferromagnet": planes.antiferromagnet,
}


def bcc_iron(
    geometry: str,
    thickness: float,
    peak_counts: float | None = None,
    *,
    noise: str | None = "uniform",
    seed: int | None = None,
) -> EMCDSignal:
    """Return one of the cubes of Muto, Tatsumi and Rusz: iron L2,3 without a background.

    The paper gives neither voltage nor beam direction. We assume 300 kV, [016] for three-beam
    and [1 -1 8] for two-beam, with no absorption, thermal damping or retardation. The line shapes
    are models. To get moments from measured data, make the model with `simulate`.

    Parameters
    ----------
    geometry : {"three-beam", "two-beam"}
        G = (200) near the symmetric position, or G = (110) at its Bragg condition.
    thickness : float
        In nm.
    peak_counts : float, optional
        Counts at the maximum, which sets the noise. By default there is none, and the maximum is 1.
    noise : {"uniform", "poisson", None}
        The paper's noise is uniform within ±√counts, a third of the Poisson variance.
    seed : int, optional
        Makes the noise repeatable.

    Returns
    -------
    EMCDSignal
        ±1.2 G by ±0.7 G in steps of 0.025 G, and 695 to 745 eV in steps of 0.05 eV.

    Examples
    --------
    >>> import emcd_hs
    >>> emcd_hs.data.bcc_iron("three-beam", 30, peak_counts=1000).data.shape
    (57, 97, 1001)
    """
    if geometry not in _PAPER_GEOMETRIES:
        raise ValueError(f"geometry is {geometry!r}. Choose 'three-beam' or 'two-beam'.")
    if peak_counts is not None and not 0 < peak_counts < np.inf:
        raise ValueError(f"peak_counts is {peak_counts}. Give a positive number, or None.")
    cube = simulate(
        "Fe",
        thickness=thickness,
        thermal_damping=False,
        retardation=False,
        **_PAPER_GEOMETRIES[geometry],
    )
    cube.metadata.General.title = f"bcc iron, {geometry}, {thickness:g} nm, simulated"
    if peak_counts is not None:
        cube.data = cubes.add_noise(cube.data * peak_counts, noise, np.random.default_rng(seed))
    return cube


def simulate(
    crystal: Any,
    *,
    zone_axis: Sequence[int],
    reflection: Sequence[int],
    thickness: float,
    element: str | None = None,
    laue_centre: Sequence[float] = (0.0, 0.0),
    voltage: float = 300.0,
    magnetisation: Sequence[float] = (0.0, 0.0, 1.0),
    absorption: float = 0.0,
    thermal_damping: bool = True,
    retardation: bool = True,
    convergence: float = 0.0,
    tolerance: float = 0.01,
    shape: tuple[int, int] = (57, 97),
    extent: tuple[float, float] = (1.2, 0.7),
    dispersion: float = STEP,
    holes: float | None = None,
    m_spin: float | None = None,
    ml_ms: float | None = None,
    magnetic_spectrum: Any = None,
    show_progressbar: bool | None = None,
) -> EMCDSignal:
    """Return the ideal cube of any crystal, from a Bloch-wave calculation.

    z is the beam direction, x runs along G, and y = z × x. The cube has no noise or background;
    `record` adds those.

    Parameters
    ----------
    crystal : Crystal, str, path or gemmi.SmallStructure
        A name is one of "Fe", "Co", "Ni", "magnetite" and "NiFe2O4"; a path is a CIF file.
    zone_axis : (u, v, w)
        The beam direction before any tilt. A high-index one isolates the systematic row.
    reflection : (h, k, l)
        G, the reflection that defines the row.
    thickness : float
        In nm.
    element : str, optional
        Whose edge is recorded, if the crystal has more than one 3d or 4f element.
    laue_centre : (x, y)
        The tilt, in units of G: (0, 0) is the three-beam and (0.5, 0) the two-beam condition.
    voltage : float
        In kV.
    magnetisation : (x, y, z)
        Its direction in the beam's frame. (0, 0, 0) gives a non-magnetic cube.
    absorption : float
        Imaginary over real potential; 0.05 to 0.1 is usual.
    thermal_damping : bool
        Whether the crystal's Debye-Waller factors apply.
    retardation : bool
        Whether the interaction is relativistic. A model without it overstates the moments.
    convergence : float
        Semi-angle of the illumination, in mrad.
    tolerance : float
        Beams are added until the maps change by less than this fraction (RMS).
    shape : (rows, columns)
        Pixels along qy and qx.
    extent : (x, y)
        How far the field reaches to each side of the transmitted beam, in units of G.
    dispersion : float
        Channel width in eV.
    holes, m_spin, ml_ms : float, optional
        Empty d or f states, spin moment in Bohr magnetons, and orbital to spin ratio of the model
        line shapes. The defaults are typical of the element.
    magnetic_spectrum : signal, optional
        A measured spectrum, such as XMCD, to use as the magnetic line shape.
    show_progressbar : bool, optional
        By default, as in HyperSpy's preferences.

    Examples
    --------
    >>> import emcd_hs
    >>> cube = emcd_hs.data.simulate(
    ...     "magnetite", zone_axis=(0, 1, 6), reflection=(4, 0, 0), thickness=30, dispersion=0.5
    ... )
    >>> cube.get_true_map("Fe_oct")
    <Signal2D, title: True dichroism b/a of Fe_oct, dimensions: (|97, 57)>
    """
    require_thickness(thickness)
    structure = as_crystal(crystal)
    setup = Setup(
        crystal=structure,
        element=element.capitalize() if element else sole_absorber(structure),
        zone_axis=tuple(zone_axis),
        reflection=tuple(reflection),
        laue_centre=tuple(laue_centre),
        voltage=float(voltage),
        magnetisation=tuple(magnetisation),
        absorption=float(absorption),
        thermal_damping=bool(thermal_damping),
        convergence=float(convergence),
        tolerance=float(tolerance),
        retardation=bool(retardation),
    )
    if not dispersion > 0:
        raise ValueError(f"dispersion is {dispersion}. Give a positive channel width in eV.")
    edge, grid = EDGES[setup.element], cubes.grid_in_g(setup, shape, extent)
    start, _, end = default_limits(edge)
    channels = int((end - start) / dispersion + 1e-6) + 1
    cubes.require_room(grid, channels, copies=1)
    measured = None
    if magnetic_spectrum is not None:
        spectrum = as_emcd(magnetic_spectrum)
        if spectrum.data.ndim != 1:
            raise ValueError("magnetic_spectrum holds several spectra. Pick one with inav.")
        measured = (spectrum.axes_manager[-1].axis, np.asarray(spectrum.data, float))
    lines = model_lines(edge, holes, m_spin, ml_ms, measured)
    warn_of_other_zones(setup)
    with running(show_progressbar):
        maps = cubes.grid_maps(setup, grid, float(thickness), edge.first)
    energy = start + dispersion * np.arange(channels)
    data = cubes.ideal_cube(maps, lines, energy)
    return simulated.simulated_signal(data, energy, setup, grid, thickness, lines, maps)


def record(
    cube: EMCDSignal, instrument: Instrument | None = None, *, seed: int | None = None
) -> EMCDSignal:
    """Return the raw counts that an instrument would record of a simulated cube.

    Parameters
    ----------
    cube
        From `simulate` or `bcc_iron`. Its crystal, geometry and line shapes are used; its own
        energy axis and noise are not.
    instrument
        The dose, energy range in eV and faults of the recording. By default ``Instrument()``.
    seed
        Makes the noise, the defects and the random faults repeatable.

    Examples
    --------
    >>> import emcd_hs
    >>> raw = emcd_hs.data.record(emcd_hs.data.bcc_iron("three-beam", 18), seed=0)
    >>> raw.axes_manager[-1].axis[[0, -1]]
    array([660., 790.])
    """
    instrument = instrument or Instrument()
    inputs = simulated.simulation_inputs(cube)
    counts, truth = record_series(*inputs, instrument, np.random.default_rng(seed))
    return simulated.recorded_signal(cube, counts, truth, instrument)


def low_loss(instrument: Instrument) -> EMCDSignal:
    """Return the low-loss spectrum, from −20 to 130 eV, that goes with `record`'s counts.

    Examples
    --------
    >>> import emcd_hs
    >>> emcd_hs.data.low_loss(emcd_hs.Instrument(mean_free_paths=0.35))
    <EMCDSignal, title: Low loss, simulated, dimensions: (|300)>
    """
    energy, probability = low_loss_spectrum(instrument)
    return new_spectra(probability, [], energy, "Low loss, simulated")


def experiment(
    kind: str,
    shape: int | tuple[int, ...] | None = None,
    peak_counts: float | None = None,
    *,
    ml_ms: float | None = None,
    dichroism: float = 0.3,
    layout: int = 0,
    seed: int | None = None,
) -> tuple[Any, Any]:
    """Simulate raw counts of scans, frames, a series or pairs, with their low losses.

    The energy wanders from spectrum to spectrum, and the apertures differ in brightness,
    background and sharpness. The first five kinds are on iron. There a scanned sample is a wedge
    with two domains, a hole, an oxidised layer and a substrate, and the second scan has drifted.

    "planes" and "antiferromagnet" are two scans across slanted atomic planes, each with its own
    drift and row jitter. Their images are in ``metadata.EMCD.Simulation.dark_field``.

    The last two have the dichroism of Bloch waves, so `simulate` gives their model. Their geometry,
    apertures and true moments are in ``metadata.EMCD.Simulation``.

    - "multilayer" is Fe/Co/Fe on a wedge of 10 to 18 nm, through two apertures at +2 and −2 T.
      The cobalt is antiparallel, and the second iron layer has half the moment.
    - "ferrite" is two pairs of spectra of NiFe₂O₄, whose three sites have made-up multiplets.

    Parameters
    ----------
    kind
        "two scans", "single pass", "frames", "field series", "grains", "planes",
        "antiferromagnet", "multilayer" or "ferrite".
    shape
        Of a scan, as (rows, columns) or the length of a line. Otherwise how many frames, steps or
        grains there are.
    peak_counts
        In the brightest channel.
    ml_ms
        The ratio over the default limits, for iron alone. By default 0.08.
    dichroism
        b/a of the apertures. With 0 the sample is not magnetic, and otherwise the same. For
        the multilayer and the ferrite only its sign counts.
    layout
        Chooses the sample and the drifts.
    seed
        Makes the noise repeatable.

    Returns
    -------
    core_loss, low_loss : EMCDSignal
        The first has `get_true_spectrum` and `get_true_map`, which take the site or element if
        there are several. For the ferrite each is a list of two pairs.

    Examples
    --------
    >>> import emcd_hs
    >>> scans, low_loss = emcd_hs.data.experiment("two scans", seed=0)
    >>> scans.extract_emcd(low_loss).get_emcd_map()
    <Signal2D, title: EMCD contrast, dimensions: (|40, 40)>
    """
    if kind not in _USUAL:
        raise ValueError(f"{kind!r} is not an experiment. Choose from {tuple(_USUAL)}.")
    usual_shape, usual_counts = _USUAL[kind]
    peak = usual_counts if peak_counts is None else peak_counts
    if not (0 < peak < 1e9 and abs(dichroism) <= 0.5):
        raise ValueError("peak_counts must lie between 0 and 1e9, and dichroism within ±0.5.")
    if ml_ms is not None and kind not in _ON_IRON:
        raise ValueError(f"Each site of the {kind} has a ratio of its own. Leave out ml_ms.")
    sample, noise = np.random.default_rng(layout), np.random.default_rng(seed)

    def signals(compound: compounds.Compound) -> tuple[Any, Any]:
        counted = replace(compound, experiment=compound.experiment.counted(peak, noise))
        return simulated.compound_signals(kind, counted)

    if kind == "ferrite":
        if shape is not None:
            raise ValueError("The ferrite is two pairs of spectra. Leave out shape.")
        pairs = [signals(pair) for pair in compounds.ferrite(np.sign(dichroism), sample)]
        return [core for core, _ in pairs], [low for _, low in pairs]
    sizes = np.atleast_1d(usual_shape if shape is None else shape)
    if sizes.dtype.kind not in "iu" or not 0 < sizes.size <= len(usual_shape) or sizes.min() < 2:
        raise ValueError(f"shape is {shape}. Give whole numbers from 2 up, like {usual_shape}.")
    rows, columns = [1, *sizes.tolist()][-2:]
    if kind == "multilayer":
        if rows == 1:
            raise ValueError(f"shape is {shape}. Give rows and columns, like {usual_shape}.")
        return signals(compounds.multilayer((rows, columns), np.sign(dichroism), sample))

    lines = model_lines(EDGES["Fe"], ml_ms=0.08 if ml_ms is None else ml_ms)
    weakened = replace(lines, magnetic=dichroism * lines.magnetic)
    recorded = _ON_IRON[kind]((rows, columns), weakened, sample).counted(peak, noise)
    recorded = replace(recorded, magnetisation=recorded.magnetisation * np.sign(dichroism))
    magnetic = broaden(lines.magnetic, experiments.RESOLUTION)
    truth = np.interp(experiments.ENERGY, lines.energy, magnetic)
    return simulated.experiment_signals(kind, recorded, truth)
