"""Weigh: the weights w(q) with which the cube is summed into one spectrum.

The dichroic map b itself would gather the most signal. But whatever it shares with a nuisance map h
has to be fitted as baseline, which costs precision, or cannot be told from dichroism at all. So

    w = b, smoothed, less what it takes to make Σ w h = 0 for the likely maps h.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...align.mirror import Mirror, find_mirror
from ...align.shifting import spline_slopes
from ...model.effects import Effect
from ...model.options import Options
from ...model.priors import Priors
from ...model.priors.drift import DriftPriors
from ...model.terms import active_effects
from .alignment import Aligned
from .blindness import Blindness, as_far_as_affordable, blind_weights
from .known import SiteMaps
from .learning import Learned, learn_beside_shift
from .projection import Projection, project
from .shift_surface import ShiftSurface


@dataclass(frozen=True)
class Weights:
    """Maps of even noise, each flat over the bins.

    Attributes
    ----------
    direction
        The spectrum that the dichroic map was learned on, as a unit mix of the line maps.
    noisy, gains
        That map as the data have it, and the filter that smooths it.
    signal
        The weights w, of unit norm.
    blindness
        All that they are blind to.
    self_noise, self_noise_std
        How much of ``signal @ noisy`` is the map's noise meeting itself, and the error of that.
    uneven_share
        The share of the map's power that no even effect could have made, if that can be tested.
    """

    projection: Projection
    direction: np.ndarray
    noisy: np.ndarray
    gains: np.ndarray
    signal: np.ndarray
    blindness: Blindness
    self_noise: float
    self_noise_std: float
    uneven_share: float | None
    surface: ShiftSurface | None

    @property
    def mirror(self) -> Mirror | None:
        return self.blindness.mirror

    @property
    def has_blind_weights(self) -> bool:
        """Whether there are sums without signal, which show how large each nuisance effect is."""
        return len(self.blind) > 0

    @property
    def is_image(self) -> bool:
        """Whether the bins form an image over q, fine enough to be cut into `parts`."""
        return self.projection.is_image and self.has_blind_weights

    @cached_property
    def blind(self) -> np.ndarray:
        """(n, bins): weights like `signal` in every other way, which gather no signal."""
        if self.projection.separate:
            return np.zeros((0, self.signal.size))
        # Smoothing left some of the dichroism out of `signal`, so they avoid the noisy map too.
        blindness = self.blindness.also_to(self.noisy[:, None])
        return blind_weights(blindness, self.signal, self.projection.smoother.shape)

    @cached_property
    def parts(self) -> np.ndarray:
        """(strips, 1 + n): the mixes of `signal` and `blind` that lie in each strip."""
        if not self.is_image:
            return np.zeros((0, 1))
        shape, count = self.projection.smoother.shape, self.blindness.priors.strips
        # The strips lie across the row, so that each holds both signs of the map.
        along_longer_axis = np.indices(shape)[np.argmax(shape)].ravel()
        along = along_longer_axis if self.mirror is None else self.mirror.along
        order = np.argsort(along, kind="stable")
        power_so_far = np.cumsum(self.signal[order] ** 2)
        borders = along[order][np.searchsorted(power_so_far, np.arange(1, count) / count)]
        in_strip = np.searchsorted(borders, along) == np.arange(count)[:, None]
        return np.where(in_strip, self.signal, 0) @ np.vstack([self.signal, self.blind]).T


def weigh(aligned: Aligned, options: Options) -> Weights:
    """Return the weights that sum the cube into one spectrum.

    Only an image has a mirror line and nuisance maps. For a pair or for separate spectra, the
    weights are the noisy dichroic map, blind to nothing but the ordinary edge.
    """
    projection = project(aligned, options)
    effects = active_effects(options, aligned.shapes.priors) if projection.is_image else []
    even_maps = _nuisance_maps(projection, [effect for effect in effects if effect.even])
    lopsided_maps = _nuisance_maps(projection, [effect for effect in effects if not effect.even])

    # 1. No dichroism is even across a mirror line, so blindness to even maps is always taken.
    # So is blindness to a movement of the pattern, which would pass for signal.
    always = [_movement_maps(projection, aligned.shapes.priors.drift)] if aligned.moving else []
    blindness = Blindness.to_pattern(
        projection.bins, _mirror(projection), projection.priors.blindness
    )
    if always := always + even_maps:
        blindness = blindness.also_to(np.hstack(always))

    # 2. Learn the map from what that lets through. Smoothing undoes some blindness, so renew it.
    known = beside = None
    if options.known is not None:
        known = SiteMaps.of(options.known, aligned.data.working, projection)
        beside = known.all
    learned, surface = learn_beside_shift(projection, blindness, options, beside)
    dichroic = learned.blindness(learned.smooth)
    noisy = projection.line_maps @ learned.direction

    # 3. Lopsided maps can resemble the dichroic one, so blindness to them has a price.
    groups = [learned.shift_maps, *lopsided_maps]
    blindness = as_far_as_affordable(learned.blindness, groups, dichroic, projection)
    weights = blindness.without_avoided(dichroic)
    if not weights.any():
        # The two sides of the row are equal to the last digit. Any weights will show no signal.
        weights = projection.smoother.apply(learned.gains, noisy)
        weights /= np.linalg.norm(weights)
    norm = float(np.linalg.norm(weights))
    signal = weights / norm

    # 4. Weights that were learned from the data also gather the noise that they learned.
    self_noise, self_noise_std = _self_noise(projection, learned, blindness, signal)
    uneven_share = None
    if projection.is_image:
        uneven_share = _uneven_share(projection, learned, noisy, self_noise)
    found = Weights(
        projection=projection,
        direction=learned.direction,
        noisy=noisy,
        gains=learned.gains,
        signal=signal,
        blindness=blindness,
        self_noise=self_noise / norm,
        self_noise_std=self_noise_std / norm,
        uneven_share=uneven_share,
        surface=surface,
    )
    return found if known is None else _following(found, known, aligned.shapes.priors)


def _following(learned: Weights, known: SiteMaps, priors: Priors) -> Weights:
    """Return weights from a model's map. They are as blind as the learned ones, without noise."""
    signal, blindness = known.weights(learned.blindness, learned.surface, priors)
    return replace(
        learned,
        noisy=known.dichroic[:, known.index],
        gains=np.ones(learned.gains.shape),
        signal=signal,
        blindness=blindness,
        self_noise=0.0,
        self_noise_std=0.0,
    )


def _mirror(projection: Projection) -> Mirror | None:
    if not projection.is_image:
        return None
    field = projection.field
    usable = projection.bins.lit.reshape(field.pattern.shape)
    return find_mirror(field.pattern, usable, field.aspect, projection.priors.mirror)


def _nuisance_maps(projection: Projection, effects: list[Effect]) -> list[np.ndarray]:
    """Return the effects' likely maps, in groups of (bins, n)."""
    intensity = projection.bins.intensity[:, None]
    groups = [group for effect in effects for group in effect.maps(projection.field)]
    return [group.reshape(len(intensity), -1) * intensity for group in groups]


def _movement_maps(projection: Projection, priors: DriftPriors) -> np.ndarray:
    """Return what a small movement of the pattern adds, along each axis that has a slope."""
    pattern = projection.field.pattern
    slopes = (spline_slopes(pattern, priors) / pattern).reshape(2, -1)
    return (slopes[slopes.any(axis=1)] * projection.bins.intensity).T


def _self_noise(
    projection: Projection, learned: Learned, blindness: Blindness, signal: np.ndarray
) -> tuple[float, float]:
    """Return what weights of their original norm gather of their own noise, and its scatter.

    Each map of pure noise goes through the steps that made the weights, and is then multiplied by
    itself as it was. The mean of those products is what the dichroic map's own noise adds.
    """
    # Noise along the weights only rescales them, and their scale has no effect.
    along = signal.astype(np.float32)
    noise = projection.noise_maps - np.outer(along, along @ projection.noise_maps)
    gains, count = learned.gains.astype(np.float32), noise.shape[1]
    weights = blindness(projection.smoother.apply(gains, learned.blindness(noise)))
    variance = np.vdot(weights, weights) / count * projection.noise_of(signal)
    return float(np.vdot(weights, noise)) / count, float(np.sqrt(variance))


def _uneven_share(
    projection: Projection, learned: Learned, noisy: np.ndarray, self_noise: float
) -> float:
    """Return the share of the map's power, noise apart, that is odd across the mirror line.

    Without such a line, it is the share that the even effects' maps cannot describe.
    """
    smoother, mirror = projection.smoother, learned.blindness.mirror
    if mirror is None:
        whole, uneven = noisy, learned.cleared
    else:
        whole, uneven = noisy * mirror.paired, mirror.odd(noisy)
    whole_power = learned.gains @ (smoother.transform(whole) ** 2 - smoother.measured)
    uneven_power = learned.gains @ smoother.transform(uneven) ** 2 - self_noise
    if uneven_power <= 0:
        return 0.0
    return float(uneven_power / max(whole_power, uneven_power))
