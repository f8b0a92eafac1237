"""Weigh: learn the dichroic map, and make it blind to the maps of the nuisance effects.

The map itself gathers the most signal. But whatever it shares with a nuisance map has to be fitted
as baseline, which costs precision, or cannot be told from dichroism at all.
"""

from dataclasses import dataclass

import numpy as np

from ...align.mirror import Mirror, find_mirror
from ...model.effects import Effect
from ...model.levels import SHIFT_TOLERANCE_EV
from ...model.options import Options
from ...model.significance import SIGNIFICANCE
from ...model.terms import active_effects
from .alignment import Aligned
from .blindness import Blindness, blind_weights, sectors
from .projection import Projection, project
from .shift_surface import ShiftSurface, fit_surface, is_rough, measured_surface

FEWEST_BINS = 100  # in fewer, the nuisance maps could mimic any dichroic one


@dataclass(frozen=True)
class Weights:
    """Maps of even noise, each flat over the bins.

    Attributes
    ----------
    direction
        The spectrum that the dichroic map was learned on, as a unit vector in the line basis.
    noisy, gains
        That map, and the filter that smooths it.
    signal
        The weights, of unit norm.
    blind
        (n, bins): weights like them in every other way, which gather no signal.
    parts
        (n, 1 + blind): the mixes of `signal` and `blind` that lie in each strip of the pattern.
    self_noise, self_noise_std
        How much of ``signal @ noisy`` is the map's noise meeting itself, and the doubt in that.
    uneven_share
        The share of the map's power that no even effect could have made, if that can be tested.
    """

    projection: Projection
    direction: np.ndarray
    noisy: np.ndarray
    gains: np.ndarray
    signal: np.ndarray
    blind: np.ndarray
    parts: np.ndarray
    self_noise: float
    self_noise_std: float
    mirror: Mirror | None
    uneven_share: float | None
    surface: ShiftSurface | None

    @property
    def has_blind_weights(self) -> bool:
        """Whether there are sums without signal, which show how large each nuisance effect is."""
        return len(self.blind) > 0

    @property
    def is_image(self) -> bool:
        """Whether the bins form an image over q, fine enough to be cut into `parts`."""
        return len(self.parts) > 0


@dataclass(frozen=True)
class _Learned:
    """The dichroic map, as far as `blindness` lets it through, before and after its smoothing.

    `shift_maps` are what the energy shift over the field may leave, and are not yet avoided.
    """

    blindness: Blindness
    direction: np.ndarray
    gains: np.ndarray
    cleared: np.ndarray
    surface: ShiftSurface | None
    shift_maps: np.ndarray


def weigh(aligned: Aligned, options: Options) -> Weights:
    """Return the weights that sum the cube into one spectrum."""
    projection = project(aligned, options)
    bins, field, smoother = projection.bins, projection.field, projection.smoother
    separate, shape = smoother.separate, smoother.shape
    image = not separate and min(shape) > 1 and int(bins.lit.sum()) >= FEWEST_BINS
    mirror = find_mirror(field.pattern, bins.lit.reshape(shape), field.aspect) if image else None
    effects = active_effects(options, aligned.shapes.priors) if image else []

    even = Blindness.to_pattern(bins, mirror).also_to(
        np.hstack([field.movement() * bins.intensity[:, None], *_maps(projection, effects, True)])
    )
    learned = _learn_beside_shift(projection, even, options, image)
    gains, noisy = learned.gains, projection.line_maps @ learned.direction
    smooth = learned.blindness(smoother.apply(gains, learned.cleared))
    lopsided = [learned.shift_maps, *_maps(projection, effects, False)]
    blindness = learned.blindness.as_far_as_affordable(projection, smooth, lopsided)
    signal = blindness.without_maps(smooth)
    norm = float(np.linalg.norm(signal))
    if not norm > 0:  # mirror images that are equal to the last digit
        signal, norm = smoother.apply(gains, noisy), 1.0
    signal = signal / np.linalg.norm(signal)
    self_noise, self_noise_std = _self_noise(projection, learned, blindness, signal)

    blind, parts = np.zeros((0, signal.size)), np.zeros((0, 1))
    if not separate:
        blind = blind_weights(blindness.also_to(noisy[:, None]), signal, shape)
    if image and len(blind):
        parts = (signal * sectors(signal, shape, mirror).T) @ np.vstack([signal, blind]).T
    return Weights(
        projection,
        learned.direction,
        noisy,
        gains,
        signal,
        blind,
        parts,
        self_noise / norm,
        self_noise_std / norm,
        mirror,
        _uneven_share(projection, learned, noisy, self_noise) if image else None,
        learned.surface,
    )


def _maps(projection: Projection, effects: list[Effect], even: bool) -> list[np.ndarray]:
    """Return the maps, of even noise, of the effects that are `even` or of the others."""
    intensity, field = projection.bins.intensity[:, None], projection.field
    return [group * intensity for e in effects if e.even == even for group in e.maps(field)]


def _learn_beside_shift(
    projection: Projection, blindness: Blindness, options: Options, image: bool
) -> _Learned:
    """Learn the dichroic map and the energy shift over the field, each beside the other."""
    bins, smoother = projection.bins, projection.smoother

    def shift_maps(surface: ShiftSurface) -> np.ndarray:
        """Return what is left of a shift's maps, to first and second order, if it matters."""
        edge = projection.edge_share * bins.inverse_root
        maps = blindness(np.column_stack([surface.shift, surface.shift**2]) * edge[:, None])
        return maps[:, np.linalg.norm(maps, axis=0) > SHIFT_TOLERANCE_EV / 2]

    surface, forced = None, bool(options.non_isochromaticity)
    if not smoother.separate and options.non_isochromaticity is not False:
        surface = fit_surface(projection, None, forced)
    moved = np.zeros((bins.lit.size, 0)) if surface is None else shift_maps(surface)
    line_maps = blindness(projection.line_maps)
    # What a large shift leaves beside the slope could outweigh the signal, and be learned instead.
    direction, gains = _learn(projection, blindness.also_to(moved).without_maps(line_maps))
    if surface is not None and (surface.shift.any() or forced):
        dichroic = bins.less_intensity(smoother.apply(gains, line_maps @ direction) * bins.lit)
        surface = fit_surface(projection, dichroic, forced)
    if image and surface is not None and is_rough(projection, blindness(surface.left)):
        surface, moved = measured_surface(projection, surface), moved[:, :0]
        blindness = blindness.also_to(shift_maps(surface))
        line_maps = blindness.without_maps(line_maps)
        direction, gains = _learn(projection, line_maps)
    return _Learned(blindness, direction, gains, line_maps @ direction, surface, moved)


def _learn(projection: Projection, line_maps: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the spectrum and the smoothing that gather the most signal, found in turn.

    The spectrum is that of a metal, until the data outweigh it. Noise alone would otherwise choose
    the spectrum in which it happens to be strongest.
    """
    smoother, first = projection.smoother, projection.nuisance_count
    usual = projection.triangle[first:, first : first + 2] @ [-1, 0.6]
    usual /= np.linalg.norm(usual)
    modes = smoother.transform(line_maps)

    def leading(gains: np.ndarray) -> np.ndarray:
        scatter = np.sqrt(2 * np.sum((gains * smoother.measured) ** 2))
        favour = SIGNIFICANCE**2 * scatter * np.outer(usual, usual)
        return np.linalg.eigh((modes.T * gains) @ modes + favour)[1][:, -1]

    gains = smoother.gains(line_maps @ leading(smoother.broad_gains()))
    return leading(gains), gains


def _self_noise(
    projection: Projection, learned: _Learned, blindness: Blindness, signal: np.ndarray
) -> tuple[float, float]:
    """Return what the weights' steps gather from maps of pure noise, and the scatter of that."""
    # What lies along the weights only rescales them.
    unit = signal.astype(np.float32)
    noise = projection.noise_maps - np.outer(unit, unit @ projection.noise_maps)
    gains = learned.gains.astype(np.float32)
    weights = blindness(projection.smoother.apply(gains, learned.blindness(noise)))
    variance = np.vdot(weights, weights) / noise.shape[1] * projection.noise_of(signal)
    return float(np.vdot(weights, noise)) / noise.shape[1], float(np.sqrt(variance))


def _uneven_share(
    projection: Projection, learned: _Learned, noisy: np.ndarray, self_noise: float
) -> float:
    smoother, mirror = projection.smoother, learned.blindness.mirror
    whole = noisy if mirror is None else noisy * mirror.paired
    power = learned.gains @ (smoother.transform(whole) ** 2 - smoother.measured)
    uneven = learned.cleared if mirror is None else mirror.odd(noisy)
    kept = learned.gains @ smoother.transform(uneven) ** 2 - self_noise
    return float(np.clip(kept / max(power, kept, 1e-300), 0, 1))
