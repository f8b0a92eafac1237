"""Simulations as signals, and the truth that they carry in ``metadata.EMCD.Simulation``."""

import json
from dataclasses import asdict
from typing import Any

import hyperspy.api as hs
import numpy as np

from ..io.axes import uniform_axis_dict
from ..quantification.thickness import ThicknessFit
from ..recording.roles import ANGLE, Axis
from ..simulation.bloch import SiteMaps
from ..simulation.compounds import Compound
from ..simulation.cubes import Grid
from ..simulation.experiments import ENERGY, LOW_LOSS_ENERGY, Experiment
from ..simulation.instrument import Instrument
from ..simulation.lines import Lines
from ..simulation.setup import Setup
from .conversion import with_axes
from .creation import new_spectra
from .maps import map_signal
from .roles import role_of
from .stored import axes_as_text, axes_from_text, plain, stamp

NODE = "EMCD.Simulation"


def simulated_signal(
    data: np.ndarray,
    energy: np.ndarray,
    setup: Setup,
    grid: Grid,
    thickness: float,
    lines: Lines,
    maps: SiteMaps,
) -> Any:
    """Wrap an ideal cube, with all that is needed to simulate it again."""
    axes = [uniform_axis_dict("qy", grid.qy, "1/nm"), uniform_axis_dict("qx", grid.qx, "1/nm")]
    cube = new_spectra(data, axes, energy, f"{setup.crystal.name}, {thickness:g} nm, simulated")
    cube.metadata.set_item("Acquisition_instrument.TEM.beam_energy", float(setup.voltage))
    if setup.convergence:
        cube.metadata.Acquisition_instrument.TEM.convergence_angle = float(setup.convergence)
    readable = {name: value for name, value in setup.to_dict().items() if name != "crystal"}
    stamp(cube).Simulation = {
        **readable,
        "crystal": setup.crystal.name,
        "sites": [site.label for site in setup.absorbers],
        "thickness": float(thickness),
        "g": setup.g_length,
        "holes": float(lines.holes),
        "m_spin": float(lines.m_spin),
        "ml_ms": float(lines.ml_ms),
        # HyperSpy saves, but does not print, names that start with an underscore.
        "_inputs": json.dumps({"setup": setup.to_dict(), "grid": asdict(grid)}),
        "_lines": np.stack([lines.energy, lines.nonmagnetic, lines.magnetic]),
        "_maps": np.stack([maps.nonmagnetic, maps.magnetic]),
        "_spectrum": np.stack([energy, np.interp(energy, lines.energy, lines.magnetic)]),
    }
    return cube


def recorded_signal(
    ideal: Any, counts: np.ndarray, truth: np.ndarray, instrument: Instrument
) -> Any:
    """Wrap raw counts made from `ideal`. `truth` holds the energies and the magnetic spectrum."""
    _, grid, _, _ = simulation_inputs(ideal)
    axes = [uniform_axis_dict("qy", grid.qy, "1/nm"), uniform_axis_dict("qx", grid.qx, "1/nm")]
    cube = new_spectra(counts, axes, truth[0], "")
    cube.metadata.add_dictionary(ideal.metadata.as_dictionary())
    node = cube.metadata.get_item(NODE)
    node.set_item("_spectrum", truth)
    if "Instrument" in node:
        del node.Instrument  # of an earlier recording; HyperSpy would merge the two
    options = {name: value for name, value in asdict(instrument).items() if np.size(value)}
    node.Instrument = {**plain(options), "noise": instrument.noise}
    return cube


def experiment_signals(kind: str, experiment: Experiment, magnetic: np.ndarray) -> tuple[Any, Any]:
    """Return the core loss, which knows its true spectrum and map, and the low loss."""
    axes = _axes(experiment.axes)
    if kind == "grains":
        axes[0]["role"] = ANGLE
    core = with_axes(experiment.counts, axes, ENERGY, f"Iron, {kind}, simulated", {})
    over = [axis | {"role": role_of(axis)} for axis in _axes(experiment.over)]
    truth = {"axes": axes_as_text(over), "map": experiment.magnetisation}
    stamp(core).Simulation = {
        "experiment": kind,
        "_spectrum": np.stack([ENERGY, magnetic]),
        "_magnetisation": truth,
    }
    if experiment.dark_field is not None:
        _node(core).dark_field = experiment.dark_field
    low_axes = _axes(experiment.low_loss_axes)
    return core, with_axes(
        experiment.low_loss, low_axes, LOW_LOSS_ENERGY, "Low loss, simulated", {}
    )


def compound_signals(kind: str, compound: Compound) -> tuple[Any, Any]:
    """Return the core loss, with its geometry and the truth of each site, and the low loss."""
    experiment, setup, title = (
        compound.experiment,
        compound.setup,
        f"{kind.capitalize()}, simulated",
    )
    core = with_axes(experiment.counts, _axes(experiment.axes), compound.energy, title, {})
    core.metadata.set_item("Acquisition_instrument.TEM.beam_energy", float(setup.voltage))
    over = [axis | {"role": role_of(axis)} for axis in _axes(experiment.over)]
    geometry = ("zone_axis", "reflection", "laue_centre", "voltage", "retardation")
    stamp(core).Simulation = {
        "experiment": kind,
        "crystal": setup.crystal.name,
        **{name: getattr(setup, name) for name in geometry},
        "thickness": compound.thickness,
        "apertures": tuple(compound.apertures),
        "Sites": {
            label: {
                **{name: float(getattr(ion, name)) for name in ("holes", "m_spin", "ml_ms")},
                "_spectrum": np.stack([compound.energy, compound.magnetic[label]]),
            }
            for label, ion in compound.ions.items()
        },
    }
    for label, image in compound.maps.items():
        _node(core).Sites[label]["_magnetisation"] = {"axes": axes_as_text(over), "map": image}
    low_axes = _axes(experiment.low_loss_axes)
    return core, with_axes(
        experiment.low_loss, low_axes, LOW_LOSS_ENERGY, "Low loss, simulated", {}
    )


def keep_fit(cube: Any, fit: ThicknessFit, warnings: tuple[str, ...]) -> None:
    """Store the errors of the fit that gave a cube its thickness and tilt."""
    of_thickness, *of_tilt = np.sqrt(np.diag(fit.covariance)).tolist()
    _node(cube).Fit = plain(
        {
            "thickness_std": of_thickness,
            "laue_centre_std": of_tilt,
            "misfit": fit.misfit,
            "warnings": warnings or None,
            "_covariance": fit.covariance,
        }
    )


def stored_fit(cube: Any) -> tuple[np.ndarray | None, tuple[str, ...]]:
    """Return the covariance and the warnings of that fit. The first is None if there was none."""
    if (fit := _node(cube).get_item("Fit")) is None:
        return None, ()
    return np.asarray(fit["_covariance"]), tuple(map(str, fit.get_item("warnings", ())))


def simulation_inputs(cube: Any) -> tuple[Setup, Grid, float, Lines]:
    """Return the setup, grid, thickness and line shapes that a cube was simulated with."""
    node = _node(cube)
    if "_inputs" not in node:
        raise ValueError(
            "This needs a simulated cube, and was given the spectra of a simulated experiment. "
            "Make one with emcd_hs.data.simulate."
        )
    inputs = json.loads(node["_inputs"])
    grid = Grid(tuple(inputs["grid"]["shape"]), tuple(inputs["grid"]["step"]))
    energy, nonmagnetic, magnetic = np.asarray(node["_lines"])
    lines = Lines(energy, nonmagnetic, magnetic, node.holes, node.m_spin, node.ml_ms)
    return Setup.from_dict(inputs["setup"]), grid, float(node.thickness), lines


def true_maps(cube: Any) -> SiteMaps:
    """Return a and b as (sites, rows, columns) on the grid of the simulation."""
    return SiteMaps(*np.asarray(_node(cube)["_maps"]))


def true_map(cube: Any, site: str | None) -> Any:
    """Return the magnetisation of a scan or series, or else the dichroism b/a of a cube."""
    if (truth := _truth(cube, site).get_item("_magnetisation")) is not None:
        image = map_signal(truth.map, axes_from_text(truth.axes), "emcd")
        image.metadata.General.title = "True magnetisation"
        return image
    setup, grid, _, _ = simulation_inputs(cube)
    maps = true_maps(cube)
    labels = [absorber.label for absorber in setup.absorbers]
    if site is not None and site not in labels:
        raise ValueError(f"There is no absorbing site {site!r}. Choose from {labels}.")
    chosen = [site in (None, label) for label in labels]
    image = hs.signals.Signal2D(
        maps.magnetic[chosen].sum(axis=0) / maps.nonmagnetic.sum(axis=0),
        axes=[
            uniform_axis_dict(name, q, "1/nm", navigate=False)
            for name, q in (("qy", grid.qy), ("qx", grid.qx))
        ],
    )
    image.metadata.General.title = "True dichroism b/a" + (f" of {site}" if site else "")
    return image


def true_spectrum(cube: Any, site: str | None = None) -> Any:
    node = _truth(cube, site)
    if site is not None and "Sites" not in _node(cube):
        raise ValueError("All sites of this simulation share one spectrum. Leave out the site.")
    energy, magnetic = np.array(node["_spectrum"])
    title = "True magnetic spectrum" + (f" of {site}" if site else "")
    return new_spectra(magnetic, [], energy, title)


def _truth(cube: Any, site: str | None) -> Any:
    """Return the node of one site, if each has a truth of its own, and else that of the whole."""
    node = _node(cube)
    if "Sites" not in node:
        return node
    if site not in (labels := node.Sites.keys()):
        raise ValueError(f"Each site has its own truth here. Name one of {labels}, not {site!r}.")
    return node.Sites[site]


def _axes(listed: list[tuple[str, str, np.ndarray]]) -> list[Axis]:
    return [{"name": name, "units": units, "values": values} for name, units, values in listed]


def _node(cube: Any) -> Any:
    node = cube.metadata.get_item(NODE) if hasattr(cube, "metadata") else None
    if node is None:
        raise ValueError(
            "This needs a simulated cube. Make one with emcd_hs.data.simulate or "
            "emcd_hs.data.bcc_iron."
        )
    return node
