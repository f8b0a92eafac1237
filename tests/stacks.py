"""Scans, frames and series that the tests and the benchmarks share."""

from dataclasses import replace
from functools import cache

import hyperspy.api as hs
import numpy as np

import emcd_hs
from emcd_hs.edges.table import EDGES
from emcd_hs.signals.simulated import experiment_signals
from emcd_hs.simulation import experiments
from emcd_hs.simulation.experiments import Matter
from emcd_hs.simulation.lines import model_lines
from emcd_hs.simulation.response import broaden
from tests.support import REFERENCE_DATA, energy_of, spectra, with_data


@cache
def _experiment(*arguments, **options):
    return emcd_hs.data.experiment(*arguments, **{"seed": 0} | options)


def experiment(*arguments, **options):
    """Return a core loss and its low loss that the caller may change."""
    return tuple(with_data(s, s.data.copy()) for s in _experiment(*arguments, **options))


def _counted(build, peak_counts, dichroism=0.3):
    """Return the signals of an experiment that `build` makes from iron's lines."""
    lines = model_lines(EDGES["Fe"], ml_ms=0.08)
    mean, rng = build(replace(lines, magnetic=dichroism * lines.magnetic)), np.random.default_rng(0)
    counts = rng.poisson(mean.counts * (peak_counts / mean.counts.max()))
    recorded = replace(mean, counts=counts, low_loss=rng.poisson(mean.low_loss))
    magnetic = broaden(lines.magnetic, experiments.RESOLUTION)
    return experiment_signals("", recorded, np.interp(experiments.ENERGY, lines.energy, magnetic))


def two_passes(first, second, axes, peak_counts, dichroism=0.3):
    """Return the signals of two apertures, each of which saw its own `Matter`."""
    rng = np.random.default_rng(0)
    return _counted(
        lambda lines: experiments.through_apertures([first, second], axes, lines, rng),
        peak_counts,
        dichroism,
    )


def film_with_a_strip(ml_ms, peak_counts, seed):
    """Return two scans of a uniform film on a wedge, whose columns 8 to 11 have another ratio.

    Also return the low losses, and the true ratio of each strip of four columns.
    """
    ones, rng = np.ones((24, 24)), np.random.default_rng(seed)
    film = Matter(ones, 0 * ones, ones, np.linspace(0.1, 0.3, 24) * ones)
    means = []
    for ratio in (0.08, ml_ms):
        lines = model_lines(EDGES["Fe"], ml_ms=ratio)
        lines = replace(lines, magnetic=0.3 * lines.magnetic)
        wander = np.random.default_rng(seed)  # the same drift and gain pattern for both parts
        means.append(experiments.through_apertures([film, film], places(ones.shape), lines, wander))
    counts = means[0].counts.copy()
    counts[:, :, 8:12] = means[1].counts[:, :, 8:12]
    counts, low_loss = (
        rng.poisson(counts * (peak_counts / counts.max())),
        rng.poisson(means[0].low_loss),
    )
    recorded = replace(means[0], counts=counts, low_loss=low_loss)
    core, low = experiment_signals("", recorded, np.zeros(experiments.ENERGY.size))
    return core, low, np.where(np.arange(6) == 2, ml_ms, 0.08)


def places(shape):
    return [(name, "nm", np.arange(size)) for name, size in zip("yx", shape, strict=True)]


def rescanned(shape, where, layout=0):
    """Return two scans of a film. The second's pixel (y, x) shows the first's `where(y, x)`."""
    film, (y, x) = experiments.film(shape, np.random.default_rng(layout)), np.indices(shape)
    return two_passes(film(y, x), film(*where(y, x)), places(shape), 3e4)


def deviation(image):
    return np.sqrt(image.metadata.Signal.Noise_properties.variance.data)


def reference_scans(*names):
    return [hs.load(REFERENCE_DATA / "scans" / f"{name}.hspy") for name in names]


def reference_answer(name):
    return dict(np.load(REFERENCE_DATA / "scans" / f"{name}_answer.npz"))


def off_the_iron(image, answer):
    """Return the map's RMS where there is no iron, over its mean size in the film."""
    film = np.nanmean(np.abs(image[np.abs(answer["map"]) > 0.9]))
    return np.sqrt(np.nanmean(image[answer["iron"] < 0.05] ** 2)) / film


def injected_frames(share, rng):
    """Return measured frames dealt to two apertures, with ±M at each frame's own L3, and that M.

    The two differ by `share` of the white line.
    """
    measured = hs.load(REFERENCE_DATA / "eels" / "iron_frames.hspy")
    energy, frames = energy_of(measured), measured.data.astype(float)
    before, line = (energy > 660) & (energy < 700), (energy > 705) & (energy < 718)
    edges = frames - [np.polyval(np.polyfit(energy[before], f[before], 1), energy) for f in frames]
    tops = np.maximum(edges[:, line] - edges[:, line].max(axis=1, keepdims=True) / 2, 0)
    peaks, height = tops @ energy[line] / tops.sum(axis=1), edges[:, line].max(axis=1).mean()

    def magnetic(peak):
        return np.array([-1, 0.6]) @ np.exp(
            -(((energy - peak - [[0], [13.2]]) / [[1.8], [2.2]]) ** 2)
        )

    order = rng.permutation(len(frames)).reshape(-1, 2)
    signal = np.array([magnetic(peak) for peak in peaks])[order] * [[1], [-1]]
    stack = spectra(frames[order] + share * height / 2 * signal, energy, name="aperture")
    stack.axes_manager[1].name = "frame"
    return emcd_hs.as_emcd(stack), {"energy": energy, "magnetic": magnetic(peaks.mean())}


def alternating_series():
    """Return the measured X-ray scans as four steps, with the helicities in alternating order."""
    folder, names = REFERENCE_DATA / "iron-repeats", ["plus", "minus"]
    pairs = [
        emcd_hs.load([folder / f"{name}_{step}.csv" for name in names[:: (-1) ** (step + 1)]])
        for step in (1, 2, 3, 4)
    ]
    return emcd_hs.as_emcd(pairs, roles={1: "condition"})
