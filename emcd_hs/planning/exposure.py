"""The dose that an error needs, found by rehearsing the measurement."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .. import data
from ..edges.table import EDGES
from ..edges.windows import within
from ..exceptions import silenced_warnings
from ..model.background import power_law
from ..model.priors import PRIORS
from ..quantification.dose import continuum_probability
from ..quantification.signal_to_noise import Aperture
from ..signals.conversion import as_emcd
from ..signals.simulated import simulation_inputs, true_maps
from ..signals.stored import read_result
from ..simulation.instrument import Instrument

if TYPE_CHECKING:
    from ..signals import EMCDSignal

# The search for the dose starts here, and is kept from leaping where the first errors are wild.
FIRST_PEAK_COUNTS, MOST_FACTOR, MOST_TRIALS = 1e5, 100.0, 6


def dose_for_error(
    draw: Callable[[Instrument, int], EMCDSignal], instrument: Instrument, error: float
) -> Instrument:
    """Return the instrument at the dose for which recordings from `draw` give this error."""
    tuned = PRIORS.quantification.plan
    instrument = replace(instrument, peak_counts=FIRST_PEAK_COUNTS)
    low_loss = data.low_loss(instrument) if instrument.mean_free_paths else None
    for _ in range(MOST_TRIALS):
        with silenced_warnings():
            found = [draw(instrument, seed).extract_emcd(low_loss) for seed in range(tuned.draws)]
        stated = np.mean([_standard_error(each) for each in found])
        factor = float(np.clip((stated / error) ** 2, 1 / MOST_FACTOR, MOST_FACTOR))
        instrument = replace(instrument, peak_counts=instrument.peak_counts * factor)
        if abs(np.log(factor)) < tuned.dose_tolerance:
            break
    return instrument


def _standard_error(result: EMCDSignal) -> float:
    _, rules = read_result(result).evaluated()
    return rules.ratio.std or 0.0


def incident_electrons(
    cube: EMCDSignal, instrument: Instrument, aperture: Aperture, error: float, free_path: float
) -> tuple[float, float]:
    """Return the electrons on the sample for a whole series, and for each aperture's spectrum.

    An energy filter records only what passes its slit, and a spectrometer all channels at once.
    """
    tuned = PRIORS.quantification.plan
    setup, grid, thickness, _ = simulation_inputs(cube)
    mean = data.record(cube, replace(instrument, noise=None, spikes=0, hot_pixels=0), seed=0)
    energy, counts = mean.axes_manager[-1].axis, mean.data / instrument.gain
    total, edge = counts.sum(axis=(0, 1)), EDGES[setup.element]
    if instrument.background:
        before = (energy[0], max(edge.first - tuned.pre_edge_gap_ev, energy[3]))
        total = total - power_law(energy, total, before, edge, PRIORS)
    start = min(edge.second + tuned.continuum_start_ev, energy[-3])
    step = within(energy, (start, edge.second + tuned.continuum_end_ev))
    pattern = true_maps(cube).nonmagnetic.sum(axis=0)
    chance = continuum_probability(setup, grid, pattern, float(energy[step].mean()))
    # Electrons that also excite a plasmon leave the step, unless the counts hold them already.
    chance *= np.exp(-max(thickness / free_path - instrument.mean_free_paths, 0))
    each_image = total[step].mean() / instrument.dispersion / chance

    (x, y), (qx, qy) = aperture.centre, np.meshgrid(grid.qx, grid.qy)
    pair = np.array(
        [counts[np.hypot(qx - x, qy - side * y) <= aperture.radius].sum(axis=0) for side in (1, -1)]
    )

    def draw(each: Instrument, seed: int) -> EMCDSignal:
        expected = np.maximum(pair, 0) * each.peak_counts / instrument.peak_counts
        return as_emcd(list(np.random.default_rng(seed).poisson(expected)), energy=energy)

    share = dose_for_error(draw, instrument, error).peak_counts / instrument.peak_counts
    images = energy.size * instrument.dispersion / max(instrument.dispersion, instrument.slit_width)
    return float(each_image * images), float(each_image * share)
