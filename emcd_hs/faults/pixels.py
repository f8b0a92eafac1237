"""Pixels and spectra that cannot be used: empty, NaN, saturated, hot or dead."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..findings import Finding
from ..model.priors import Priors
from ..model.priors.pixels import PixelPriors
from ..recording.arrays import gather
from ..recording.binning import CubeSums, sum_cube
from ..recording.recording import Recording
from ..recording.working import MAX_APERTURES, WorkingCube, bin_factors, bin_image
from ..scatter import robust_std
from .neighbours import ranked_neighbours

SAMPLED_PIXELS = 1e4  # are enough to measure the scatter
SAMPLED_SPECTRA = 32  # are enough to see a plateau
SYMMETRIC_PIXELS = 4  # can be equal by the pattern's symmetry alone
BYTE_CEILING = 255  # the lowest that a camera has


def find_hot_and_dead(totals: np.ndarray, usable: np.ndarray, priors: PixelPriors) -> np.ndarray:
    """Return the pixels whose sum over energy stands apart from their neighbours'."""
    faulty = np.zeros(totals.shape, bool)
    if min(totals.shape) < priors.fewest_rows:
        return faulty
    image = np.where(usable, totals, 0).astype(np.float32)
    image /= np.abs(image).max() or 1
    padded = np.pad(image, 1, "reflect")
    nearest = (padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]) / 4
    # A first sieve. It is lenient with dead pixels, since two of them may lie side by side.
    is_odd = (image > priors.hot_factor * nearest) | (image < (1 + priors.dead_share) / 2 * nearest)
    suspects = np.nonzero(usable & is_odd)
    if not suspects[0].size:
        return faulty

    own, level = image[suspects], nearest[suspects]
    scatter = _scatter(image, nearest, usable)
    noise = scatter * (np.sqrt(np.abs(level)) + priors.noise_floor_counts * scatter)
    ranked = ranked_neighbours(image, suspects)
    darkest, second_darkest = ranked[:, :2].T
    fourth_brightest, _, second_brightest, brightest = ranked[:, -4:].T
    diagonal = 2 * ranked.mean(axis=1) - level
    is_spot = level > priors.spot_contrast * diagonal
    is_spot &= brightest < priors.spot_lopsidedness * fourth_brightest
    factor = np.where(darkest > 0, priors.hot_factor, priors.hot_factor_beside_mask)
    is_hot = (own > factor * second_brightest) & (second_brightest > 0) & ~is_spot
    is_dead = own < priors.dead_share * second_darkest
    faulty[suspects] = (is_hot | is_dead) & (
        np.abs(own - level) > priors.pixel_significance * noise
    )
    return faulty


def _scatter(image: np.ndarray, nearest: np.ndarray, usable: np.ndarray) -> float:
    """Return the scatter from pixel to pixel over the root of the level, whatever the gain."""
    step = 1 + int(np.sqrt(image.size / SAMPLED_PIXELS))
    sample, level = image[::step, ::step], nearest[::step, ::step]
    lit = usable[::step, ::step] & (level > 0)
    return robust_std((sample - level)[lit] / np.sqrt(level[lit])) if lit.any() else 0.0


def find_saturated(
    cube: Any, maxima: np.ndarray, level: float | None, priors: PixelPriors
) -> np.ndarray:
    """Return the pixels that reach `level`, or else the top of their type or a plateau."""
    top = maxima.max()
    if level is None and cube.dtype.kind in "iu" and top >= np.iinfo(cube.dtype).max:
        level = top
    if level is not None:
        return maxima >= level

    # Only a suspect cube is read again: a camera's ceiling repeats, or is a power of two less one.
    at_top, nothing = maxima == top, np.zeros(maxima.shape, bool)
    pixels = np.count_nonzero(at_top)
    fills_its_bits = top >= BYTE_CEILING and np.log2(float(top) + 1) % 1 == 0
    is_uniform = maxima.size > SYMMETRIC_PIXELS and pixels > maxima.size / 2
    if is_uniform or not (pixels > 1 or fills_its_bits):
        return nothing
    margin = priors.near_top_share * abs(top)
    near = top - (max(margin, priors.near_top_counts) if top % 1 == 0 else margin)
    if pixels < np.count_nonzero(maxima > near) - pixels:
        return nothing
    spectra = gather(cube, *(index[:SAMPLED_SPECTRA] for index in np.nonzero(at_top)))
    equal = np.count_nonzero(spectra.astype(maxima.dtype) == top)
    nearly = np.count_nonzero(spectra > near) - equal
    is_plateau = equal >= priors.plateau_values and equal > priors.plateau_excess * nearly
    return at_top if is_plateau else nothing


def reduce_cube(
    cube: Any,
    energy: np.ndarray,
    priors: Priors,
    *,
    bad_pixels: bool | None = None,
    saturation: float | None = None,
    mask: np.ndarray | None = None,
    factors: tuple[int, int] | None = None,
    separate: bool | None = None,
    aspect: float = 1.0,
) -> WorkingCube:
    """Bin a cube (rows, columns, channels). A second pass is made only to drop faulty pixels.

    `aspect` is a pixel's height over its width. By default, only a few spectra are `separate`.
    """
    if separate is None:
        separate = cube.shape[0] * cube.shape[1] <= MAX_APERTURES
    factors = factors or bin_factors(cube.shape[:2])
    sums, channels = _sum_valid_channels(cube, factors, mask, priors.pixels)

    empty = sums.totals == 0
    faults = {"nan": (sums.gaps > 0) & ~empty}
    faults["saturated"] = find_saturated(cube, sums.maxima, saturation, priors.pixels) & ~empty
    usable = ~(empty | faults["nan"] | faults["saturated"])
    if bad_pixels is not False:
        # Without its largest value, so that one spike does not cost the whole pixel.
        faults["hot_or_dead"] = find_hot_and_dead(sums.totals - sums.maxima, usable, priors.pixels)
        usable &= ~faults["hot_or_dead"]
    masked = {cause: int(np.count_nonzero(at)) for cause, at in {"empty": empty, **faults}.items()}
    if not usable.any():
        raise ValueError(
            f"No pixel can be used: {masked['nan']} hold NaN and {masked['saturated']} are "
            "saturated. Crop the energy range to the valid channels, or record with less dose."
        )
    if not (usable | empty).all():
        sums = sum_cube(cube, factors, ~usable, channels)
    saturated = masked["saturated"]
    return WorkingCube(
        counts=sums.binned if channels.all() else np.ascontiguousarray(sums.binned[..., channels]),
        energy=energy[channels],
        members=bin_image(usable, factors),
        factors=factors,
        totals=np.where(usable, sums.totals, np.nan),
        channels=channels,
        masked=masked,
        separate=separate,
        aspect=aspect * factors[0] / factors[1],
        blank=tuple(energy[~channels].tolist()),
        findings=(Finding("saturated_pixels", saturated),) if saturated else (),
    )


def _sum_valid_channels(
    cube: Any, factors: tuple[int, int], mask: np.ndarray | None, priors: PixelPriors
) -> tuple[CubeSums, np.ndarray]:
    """Return the cube's sums, and which of its channels are neither blank nor mostly NaN."""
    size = cube.shape[2]
    sums = sum_cube(cube, factors, mask, np.ones(size, bool))
    lit = np.count_nonzero((sums.gaps < size) & (sums.totals != 0))
    if not lit:
        raise ValueError(
            "The signal is all zero, NaN or masked, so there is nothing to analyse. Check that the "
            "right file and signal were loaded."
        )
    if not sums.maxima.max() > 0:
        raise ValueError(
            "Every value is negative or zero, so these are not counts. Check the sign of the data, "
            "and that the dark reference was subtracted only once."
        )
    # A few spectra can all be zero in a channel by chance. In an image, one row rules out most.
    blank = np.zeros(size, bool)
    if sums.totals.size > MAX_APERTURES:
        blank = ~sums.binned[len(sums.binned) // 2].any(axis=0)
        blank[blank] = ~sums.binned[..., blank].any(axis=(0, 1))
    gaps_in_lit_pixels = sums.channel_gaps - np.count_nonzero(sums.gaps == size)
    channels = gaps_in_lit_pixels < lit / 2
    if not channels.all():
        sums = sum_cube(cube, factors, mask, channels)
    if blank.mean() <= priors.most_blank_images:
        channels &= ~blank
    return sums, channels


@dataclass(frozen=True)
class Spectra:
    """What the sums and the highest values of a recording's spectra say of them.

    Attributes
    ----------
    usable, empty, incomplete
        Which recordings (s, passes) have no fault, which are all zero, and which hold NaN.
    live
        Which angles can be used.
    masked
        How many spectra have each fault.
    """

    usable: np.ndarray
    empty: np.ndarray
    incomplete: np.ndarray
    live: np.ndarray
    masked: dict[str, int]


def usable_spectra(
    recording: Recording,
    totals: np.ndarray,
    maxima: np.ndarray,
    saturation: float | None,
    priors: Priors,
) -> Spectra:
    """An angle that is faulty at most s is left out. Any other fault costs its recording."""
    missing = ~np.isfinite(totals)
    tops = np.where(missing, 0, maxima).reshape(recording.data.shape[:3])
    saturated = find_saturated(recording.data, tops, saturation, priors.pixels).reshape(
        totals.shape
    )
    faulty, filled, incomplete = missing | saturated, totals != 0, missing
    live = np.ones(recording.width, bool)
    if not recording.separate:
        by_pass = (recording.size, recording.passes, -1)
        # Where a whole pattern is absent, it says nothing about single angles.
        present = (filled & ~missing).reshape(by_pass).any(axis=2, keepdims=True)
        live = (2 * np.sum(faulty.reshape(by_pass) & present, axis=0) <= present.sum(0)).ravel()
        faulty, filled, incomplete = (
            (each & live).reshape(by_pass).any(axis=2) for each in (faulty, filled, missing)
        )
    usable = filled & ~faulty
    counted = {"empty": ~filled, "nan": missing, "saturated": saturated}
    masked = {cause: int(np.count_nonzero(at)) for cause, at in counted.items()}
    if not usable.all() and not usable.any(axis=0).all():
        raise ValueError(
            f"No recording of an aperture can be used: {masked['nan']} spectra hold NaN, "
            f"{masked['saturated']} are saturated and {masked['empty']} are empty. Crop the energy "
            "range to the valid channels, or record with less dose."
        )
    return Spectra(usable, ~filled, incomplete, live, masked)
