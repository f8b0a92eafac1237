"""Oxides with several sites: their crystals, and raw pairs and cubes with their truth."""

from dataclasses import dataclass, replace
from functools import cache

import gemmi
import numpy as np

import emcd_hs
from emcd_hs.edges.table import EDGES
from emcd_hs.signals.conversion import with_axes
from emcd_hs.signals.simulated import compound_signals
from emcd_hs.simulation import compounds
from emcd_hs.simulation.crystal import Crystal, Site
from emcd_hs.simulation.cubes import grid_in_g, grid_maps
from emcd_hs.simulation.lines import Ion, ion_lines
from emcd_hs.simulation.recording import record_series
from emcd_hs.simulation.response import broaden
from emcd_hs.simulation.setup import Setup
from emcd_hs.simulation.symmetry import orbit

ROW = {"zone_axis": (0, 1, 6), "reflection": (4, 0, 0), "laue_centre": (0.5, 0.0)}
APERTURES = compounds.FERRITE_APERTURES
# Magnetite's octahedral site is half Fe²⁺, so it has fewer holes, a lower edge and more lobes.
_MIXED = (((-1.2, 0.6), (0.0, -0.15), (1.2, 0.7), (3.5, 0.1)), ((-1.0, 0.4), (1.5, 0.6)))
IONS = {
    "NiFe2O4": compounds.FERRITE_IONS,
    "magnetite": {
        "Fe_tet": replace(compounds.FERRITE_IONS["Fe_tet"], m_spin=-3.4, shift=1.0),
        "Fe_oct": Ion(4.5, 3.5, 0.09, lobes=_MIXED, widths=compounds.OXIDE_WIDTHS),
    },
}


def garnet():
    """Y₃Fe₅O₁₂, with 160 atoms in its cell."""
    operations = gemmi.SpaceGroup("I a -3 d").operations()
    atoms = [
        ("Y", "Y", (1 / 8, 0, 1 / 4), 1),
        ("Fe_oct", "Fe", (0, 0, 0), -1),
        ("Fe_tet", "Fe", (3 / 8, 0, 1 / 4), 1),
        ("O", "O", (-0.0271, 0.0567, 0.1504), 1),
    ]
    sites = tuple(
        Site(label, element, orbit(operations, position), 1.0, 0.004, spin)
        for label, element, position, spin in atoms
    )
    return Crystal("YIG", (1.2376,) * 3 + (90.0,) * 3, sites)


@cache
def model(crystal, thickness, **others):
    options = ROW | {"element": "Fe", "shape": (29, 49), "dispersion": 1.0} | others
    return emcd_hs.data.simulate(crystal, thickness=thickness, **options)


@dataclass(frozen=True)
class Sample:
    """Recordings of a crystal. `magnetic` is each site's spectrum, with the sign of its spin."""

    crystal: str
    thickness: float
    recordings: list
    low_loss: list
    apertures: list | None
    ions: dict
    energy: np.ndarray
    magnetic: dict

    def resolve(self, thickness=None, **options):
        arguments = {
            "holes": {label: ion.holes for label, ion in self.ions.items()},
            "apertures": self.apertures,
            "low_loss": self.low_loss,
        }
        models = [model(self.crystal, thickness or self.thickness)] * len(self.recordings)
        return emcd_hs.resolve_sites(self.recordings, models, **arguments | options)

    def correlation(self, label, result):
        """Of a result with the truth turned to L3 negative, between the result's limits."""
        energy, (start, _, end) = result.axes_manager[-1].axis, result.sum_rules().limits
        inside = (energy > start) & (energy < end)
        truth = np.sign(self.ions[label].m_spin) * self.magnetic[label]
        return np.corrcoef(result.data[inside], np.interp(energy[inside], self.energy, truth))[0, 1]


def _ions(crystal, spins):
    factors = spins if isinstance(spins, dict) else dict.fromkeys(IONS[crystal], spins)
    return {
        label: replace(ion, m_spin=factors.get(label, 1) * ion.m_spin)
        for label, ion in IONS[crystal].items()
    }


def pairs(
    crystal, thickness, peak_counts=2e6, seed=0, spins=1.0, apertures=APERTURES, ions=None, **others
):
    """Return a pair for each two apertures. `spins` is a factor for all sites, or for each."""
    setup = Setup(Crystal.built_in(crystal), "Fe", **ROW | others)
    ions, rng, signals = ions or _ions(crystal, spins), np.random.default_rng(seed), []
    for pair in apertures:
        mean = compounds.site_pair(setup, ions, thickness, pair, rng)
        counted = replace(mean, experiment=mean.experiment.counted(peak_counts, rng))
        signals.append(compound_signals("ferrite", counted))
    core, low = map(list, zip(*signals, strict=True))
    return Sample(crystal, thickness, core, low, list(apertures), ions, mean.energy, mean.magnetic)


def cube(crystal, thickness, peak_counts=3e5, seed=0, spins=1.0, faults=None, **others):
    """Return a raw cube of the iron edge, in which each site has its own lines of both kinds."""
    ions = {label: ion for label, ion in _ions(crystal, spins).items() if label.startswith("Fe")}
    setup = Setup(Crystal.built_in(crystal), "Fe", **ROW | others)
    grid, edge = grid_in_g(setup, (29, 49), (1.2, 0.7)), EDGES["Fe"]
    instrument = emcd_hs.Instrument(noise=None, mean_free_paths=thickness / 110, **faults or {})
    usual = np.mean([ion.holes for ion in ions.values()])
    a = grid_maps(setup, grid, thickness, edge.first).nonmagnetic

    def recorded(lines, magnetic_site):
        """Return the counts on a scale on which the background is always the same."""
        spins = {label: label == magnetic_site for label in ions}
        own = replace(setup, crystal=setup.crystal.with_spins(spins))
        height = broaden(lines.nonmagnetic, instrument.resolution, instrument.slit_width).max()
        alike = replace(instrument, background=instrument.background / height)
        counts, truth = record_series(own, grid, thickness, lines, alike, np.random.default_rng(1))
        return counts / counts[..., 0].sum(), truth

    total, magnetic = 0, {}
    for share, (label, ion) in zip(a / a.sum(axis=0), ions.items(), strict=True):
        lines = ion_lines(edge, ion, usual)
        (plain, _), (whole, (energy, magnetic[label])) = (recorded(lines, s) for s in (None, label))
        total += (share[..., None] - 1) * plain + whole
    counts = np.random.default_rng(seed).poisson(total * peak_counts / total.max())
    axes = [
        {"name": n, "units": "1/nm", "values": v} for n, v in (("qy", grid.qy), ("qx", grid.qx))
    ]
    raw, low = with_axes(counts, axes, energy, "Cube", {}), emcd_hs.data.low_loss(instrument)
    return Sample(crystal, thickness, [raw], [low], None, ions, energy, magnetic)


def spin_of(result):
    """Return the spin and its total error."""
    rules = result.metadata.EMCD.Sum_rules
    return rules.m_spin, np.hypot(rules.m_spin_std, rules.m_spin_systematic)


def ratio_score(result, truth):
    """Return by how many errors the ratio is off, or NaN if it is undefined."""
    rules = result.metadata.EMCD.Sum_rules
    if "ml_ms_std" not in rules:
        return np.nan
    return (rules.ml_ms - truth) / np.hypot(rules.ml_ms_std, rules.ml_ms_systematic)
