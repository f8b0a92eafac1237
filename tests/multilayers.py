"""Scans of Fe/Co layers on a wedge, through two apertures at any fields, with their truth.

The layers are known at any position, so a drifting scan samples them anew, and nothing is
interpolated. The line shapes are the simulation's, which the estimator does not know.
"""

from dataclasses import dataclass
from functools import cache

import hyperspy.api as hs
import numpy as np
from scipy import fft, ndimage
from scipy.special import expit

from emcd_hs.edges.table import EDGES
from emcd_hs.signals.conversion import with_axes
from emcd_hs.simulation.lines import line_parts, model_lines
from tests.support import plain_ratio, rules

RATIOS = {"Fe": 0.06, "Co": 0.12}  # m_l/m_s, over the default limits
PIXEL = 0.5  # nm
RESOLUTION = 1.2  # eV; the second aperture's is 0.1 eV worse
# Each material's background under iron's L3 in units of that line, the background's exponent, its
# plasmon in eV, and its mean free paths relative to iron's.
MATERIALS = {
    "Fe": (0.7, 3.0, 23.0, 1.0),
    "Co": (0.8, 2.9, 25.0, 1.05),
    "spacer": (0.45, 3.3, 20.0, 0.8),
}
# Each layer's material, its start and end as shares of the scan, and its magnetisation. All else
# is spacer. So iron borders on the spacer and on cobalt, and the second iron layer is weaker.
LAYERS = (("Fe", 0.1, 0.38, 1.0), ("Co", 0.38, 0.55, -1.0), ("Fe", 0.62, 0.9, 0.5))


@dataclass(frozen=True)
class Drift:
    """Where a feature appears in a scan, in pixels (y, x) from its place without drift.

    `offset` holds in the middle of the scan. `steady` is gathered evenly from its start to its end:
    along x that is a shear, and along y a stretch. `curved` is what both ends have beyond that.
    """

    offset: tuple[float, float] = (0.0, 0.0)
    steady: tuple[float, float] = (0.0, 0.0)
    curved: tuple[float, float] = (0.0, 0.0)

    def at(self, shape):
        """Return the displacement of each pixel, as (2, rows, columns)."""
        time = np.linspace(-0.5, 0.5, shape[0] * shape[1]).reshape(shape)
        powers = np.array([np.ones(shape), time, 4 * time**2])
        return np.tensordot(np.transpose([self.offset, self.steady, self.curved]), powers, 1)


def random_drifts(count, rng, offset=1.5, steady=1.0, curved=0.3):
    """Return a still first scan and drifts for the others, each part up to this many pixels."""
    sizes = np.array([[offset], [steady], [curved]])
    parts = sizes * rng.uniform(-1, 1, (count - 1, 3, 2))
    return [Drift(), *(Drift(*map(tuple, each)) for each in parts)]


@dataclass(frozen=True)
class Multilayer:
    """Counts as (fields, apertures, y, x, channels), and the truth in the first scan's frame.

    Attributes
    ----------
    content, magnetisation, magnetic
        By element: its share of the atoms; that times its signed moment at a positive field; and
        its magnetic spectrum over `energy`.
    thickness
        In mean free paths.
    depth
        Each pixel's distance across the layers, in pixels from the start of the first.
    """

    fields: tuple[float, ...]
    counts: np.ndarray
    low_counts: np.ndarray
    energy: np.ndarray
    low_energy: np.ndarray
    content: dict[str, np.ndarray]
    magnetisation: dict[str, np.ndarray]
    magnetic: dict[str, np.ndarray]
    thickness: np.ndarray
    depth: np.ndarray

    def signals(self):
        """Return the core loss and the low loss as EMCD signals, with a field axis if needed."""
        rows, columns = self.thickness.shape
        axes = [
            {"name": "field", "units": "T", "values": np.array(self.fields, float)},
            {"name": "aperture", "units": "", "values": np.arange(2)},
            {"name": "y", "units": "nm", "values": PIXEL * np.arange(rows)},
            {"name": "x", "units": "nm", "values": PIXEL * np.arange(columns)},
        ]
        if len(self.fields) > 1:
            axes[0]["values"] = np.arange(len(self.fields))  # a loop's fields are not monotonic
        step = slice(None) if len(self.fields) > 1 else 0
        return tuple(
            with_axes(counts[step].copy(), axes[len(self.fields) == 1 :], energy, "Multilayer", {})
            for counts, energy in ((self.counts, self.energy), (self.low_counts, self.low_energy))
        )

    def lists(self):
        """Return the core and low losses as plain signals, each ``[[plus, minus], ...]``."""
        return tuple(
            [[_scan(scan, energy) for scan in pair] for pair in counts]
            for counts, energy in ((self.counts, self.energy), (self.low_counts, self.low_energy))
        )

    def answer(self, element="Fe"):
        """Return the truth as `tests.support.error` takes it."""
        return {"energy": self.energy, "magnetic": self.magnetic[element]}


def multilayer(
    *,
    seed=0,
    fields=(1.0,),
    shape=(32, 32),
    peak_counts=1e4,
    noise=True,
    direction=0.0,
    layers=LAYERS,
    blur=0.3,
    roughness=0.4,
    pits=2,
    wedge=(0.11, 0.22),
    dichroism=0.3,
    interface_ratio=None,
    chemistry=0.0,
    oxidation=0.0,
    oxide_layer=False,
    drifts=None,
    wander=0.3,
    dispersion=0.5,
    layout=None,
):
    """Return scans through two apertures at each field, recorded in that order.

    Parameters
    ----------
    seed, layout
        Of the noise and the energy's wander; and of the sample, by default the same.
    fields
        The magnetisation follows their sign, and saturates at 1.
    peak_counts, noise
        The counts in the highest channel of any spectrum; whether they are drawn.
    direction
        Degrees from x to the layers' normal. At 0 each layer is a few columns, and at 90 rows.
    blur, roughness, pits
        The interfaces' width and waviness in pixels, and the number of thin spots. Without the
        last two and a wedge, nothing fixes an offset along the layers.
    wedge
        The thickness in mean free paths at both ends of the layers. The dichroism falls along it.
    dichroism
        b/a at the mean thickness; 0 gives the non-magnetic twin.
    interface_ratio
        Iron's m_l/m_s in the first two pixels of the first layer.
    chemistry
        The share of L3 that the second aperture sees more of, and of L2 that it sees less of.
    oxidation
        The share of the metal that each pass turns into oxide, without magnetism.
    oxide_layer
        Whether the first three pixels of the first layer are oxide.
    drifts
        A `Drift` for each scan in the order of recording.
    wander
        eV by which the energy drifts within a scan and between scans, and half of it jitters.
    """
    rng = np.random.default_rng(seed)
    sample = _Sample(shape, direction, layers, blur, roughness, pits, wedge, layout, seed)
    energy = np.arange(640, 860, dispersion)
    low_energy = np.arange(-10, 100, dispersion)
    drifts = drifts or [Drift()] * (2 * len(fields))
    counts, low_counts = [], []
    for index, drift in enumerate(drifts):
        field, aperture = np.clip(fields[index // 2], -1, 1), index % 2
        seen = sample.at(*(np.indices(shape) - drift.at(shape)))
        strength = dichroism * field * (-1) ** aperture * (1 - 3 * (seen.wedge - np.mean(wedge)))
        oxide = 1 - (1 - oxidation) ** index * (1 - oxide_layer * expit((3 - seen.depth) / blur))
        edges = []
        for element, usual in RATIOS.items():
            content, moment = seen.content[element], seen.moment[element] * strength * (1 - oxide)
            metal, tilt, oxidised, magnetic = _edge(element, usual)
            edges += [(content * (1 - oxide), metal), (content * oxide, oxidised)]
            edges += [(content * chemistry * aperture, tilt), (moment, magnetic)]
            if element == "Fe" and interface_ratio is not None:
                other = _edge(element, interface_ratio)[-1]
                edges.append((moment * expit((2 - seen.depth) / blur), other - magnetic))
        time = np.linspace(-1, 1, seen.depth.size).reshape(shape)
        shift = wander * (
            rng.uniform(-1, 1) + rng.uniform(-1, 1) * time + rng.normal(0, 0.5, shape)
        )
        core, low = _record(seen, edges, shift, aperture, energy, low_energy)
        counts.append(core)
        low_counts.append(low)
    counts, low_counts = (np.reshape(c, (-1, 2, *np.shape(c)[1:])) for c in (counts, low_counts))
    counts *= peak_counts / counts.max()
    if noise:
        counts, low_counts = rng.poisson(counts), rng.poisson(low_counts)
    seen = sample.at(*(np.indices(shape) - drifts[0].at(shape)))
    return Multilayer(
        fields=tuple(fields),
        counts=counts.astype(np.float32),
        low_counts=low_counts.astype(np.float32),
        energy=energy,
        low_energy=low_energy,
        content={element: seen.content[element] for element in RATIOS},
        magnetisation=seen.moment,
        magnetic={
            element: _channels(_edge(element, ratio)[-1] * _response(RESOLUTION), energy, _START)
            for element, ratio in RATIOS.items()
        },
        thickness=sum(seen.paths.values()),
        depth=seen.depth,
    )


@dataclass(frozen=True)
class _Seen:
    """What the beam meets: by material its share, moment and mean free paths, and where it is."""

    content: dict[str, np.ndarray]
    moment: dict[str, np.ndarray]
    paths: dict[str, np.ndarray]
    thickness: np.ndarray
    wedge: np.ndarray
    depth: np.ndarray


class _Sample:
    def __init__(self, shape, direction, layers, blur, roughness, pits, wedge, layout, seed):
        rng = np.random.default_rng([seed if layout is None else layout, 1])
        self.normal = np.exp(1j * np.radians(direction))
        self.centre = complex(shape[1] - 1, shape[0] - 1) / 2
        cosine, sine = abs(self.normal.real), abs(self.normal.imag)
        self.across = cosine * shape[1] + sine * shape[0]
        self.along = cosine * shape[0] + sine * shape[1]
        self.layers, self.blur, self.roughness, self.wedge = layers, blur, roughness, wedge
        self.phase, self.start = rng.uniform(0, 2 * np.pi), rng.uniform(-0.5, 0.5)
        self.pits = rng.uniform(0.2, 0.8, (pits, 2)) * shape @ [1j, 1] if shape[0] > 1 else []

    def at(self, y, x):
        turned = (x + 1j * y - self.centre) / self.normal
        wave = self.roughness * np.sin(turned.imag / 4 + self.phase)
        depth = turned.real + self.across / 2 + wave + self.start
        content = {name: np.zeros(depth.shape) for name in MATERIALS}
        moment = {name: np.zeros(depth.shape) for name in RATIOS}
        for name, start, end, magnetisation in self.layers:
            rise, fall = (expit((depth - at * self.across) / self.blur) for at in (start, end))
            content[name] += rise - fall
            moment[name] += magnetisation * (rise - fall)
        content["spacer"] = 1 - content["Fe"] - content["Co"]
        wedge = np.mean(self.wedge) + np.diff(self.wedge) * turned.imag / self.along
        thickness = wedge.copy()
        for pit in self.pits:
            thickness *= 1 - 0.6 * expit((1.5 - np.abs(x + 1j * y - pit)) / 0.4)
        paths = {name: content[name] * thickness * MATERIALS[name][3] for name in MATERIALS}
        depth = depth - self.layers[0][1] * self.across
        return _Seen(content, moment, paths, thickness, wedge, depth)


# Spectra are multiplied as Fourier transforms, over energies from _START in steps of _STEP.
_START, _STEP, _SIZE = 600.0, 0.25, 2560
_FREQUENCY = fft.rfftfreq(_SIZE, _STEP)[: 3 * _SIZE // 8]  # the resolution lets nothing finer pass


@cache
def _edge(element, ratio):
    """Return the transforms of the metal's edge, of L3 less L2, of the oxide's edge, and of M."""
    energy, edge = _START + _STEP * np.arange(_SIZE), EDGES[element]
    lines = model_lines(edge, ml_ms=ratio)
    first, second, steps = line_parts(energy, edge)
    steps = steps * (np.maximum(energy / edge.second, 1)) ** -3 * expit((1000 - energy) / 20)
    steps *= expit((energy - 620) / 3)
    oxide = np.interp(energy - 1.5, energy, 1.2 * first + second + steps)
    magnetic = np.interp(energy, lines.energy, lines.magnetic, right=0)
    spectra = [first + second + steps, first - second, oxide, magnetic]
    return fft.rfft(spectra)[:, : _FREQUENCY.size] * (0.85 if element == "Co" else 1)


@cache
def _plasmon(peak):
    loss = _STEP * np.arange(_SIZE)
    drude = loss / ((loss**2 - peak**2) ** 2 + (15 * loss) ** 2) * expit((200 - loss) / 10)
    return fft.rfft(drude / drude.sum())[: _FREQUENCY.size]


def _response(resolution):
    return np.exp(-2 * (np.pi * _FREQUENCY * resolution / 2.3548) ** 2)


def _channels(transform, energy, start):
    """Return the mean of a spectrum over each channel, whose width is a multiple of _STEP."""
    width = energy[1] - energy[0]
    spectrum = fft.irfft(transform * np.sinc(_FREQUENCY * width).astype(np.float32), _SIZE)
    return spectrum[..., np.rint((energy - start) / _STEP).astype(int)]


def _record(seen, edges, shift, aperture, energy, low_energy):
    """Return one scan's expected core loss and low loss."""

    def mixed(parts):
        amounts, spectra = zip(*parts, strict=True)
        return np.stack(amounts, axis=-1).astype(np.complex64) @ np.array(spectra, np.complex64)

    losses = [(seen.paths[name], _plasmon(MATERIALS[name][2]) - 1) for name in MATERIALS]
    response = np.exp(mixed([*losses, (shift, -2j * np.pi * _FREQUENCY)]))
    response *= _response(RESOLUTION + aperture / 10).astype(np.float32)
    core = _channels(mixed(edges) * response, energy, _START).astype(float)
    log_energy, paths = np.log((energy - shift[..., None]) / 709), sum(seen.paths.values())
    for name, (level, exponent, _, _) in MATERIALS.items():
        slope = exponent + aperture / 10 - paths[..., None]
        core += level * seen.content[name][..., None] * np.exp(-slope * log_energy)
    core *= seen.thickness[..., None] * (1 - aperture / 10)
    low = _channels(response, low_energy, 0) * 1e5 * (energy[1] - energy[0]) / _STEP
    return core, np.maximum(low, 0)


def _scan(counts, energy):
    signal = hs.signals.Signal1D(counts.copy())
    for axis, name in zip(signal.axes_manager.navigation_axes, "xy", strict=True):
        axis.name, axis.units, axis.scale = name, "nm", PIXEL
    axis = signal.axes_manager[-1]
    axis.name, axis.units = "Energy loss", "eV"
    axis.offset, axis.scale = energy[0], energy[1] - energy[0]
    return signal


def strip_scores(sample, result, bins, element="Fe"):
    """Return six rows with a value for each bin and field.

    They are the ratio less the truth, and less the whole's; its default and its total error; the
    element's mean content; and whether the bin lies two pixels or more inside a layer. A bin that
    is mostly outside the scans' overlap has no content.
    """
    ratio, stated = (image.data for image in result.get_ratio_map())
    total = result.get_ratio_map(errors="total")[1].data
    truth = plain_ratio(sample.energy, sample.magnetic[element], rules(result).limits)
    rows, columns = np.indices(sample.depth.shape)
    labels = rows // bins[1] * columns.size + columns // bins[0]
    inside = ndimage.minimum_filter(sample.content[element], 5) > 0.9
    overlap = np.isfinite(result.get_emcd_map("place").data).reshape(-1, *labels.shape).all(axis=0)
    found = []
    for label in np.unique(labels):
        own = labels == label
        at = np.s_[..., *np.unravel_index(np.argmax(own * (1 + overlap)), own.shape)]
        content = sample.content[element][own].mean() * (overlap[own].mean() >= 0.5)
        errors = ratio[at] - truth, ratio[at] - rules(result).ml_ms, stated[at], total[at]
        found.append(np.reshape(np.broadcast_arrays(*errors, content, inside[own].all()), (6, -1)))
    return np.hstack(found)
