"""Pixels that the camera gets wrong in every channel: hot, dead and saturated."""

from typing import Any

import numpy as np

from ..findings import Finding
from ..model.priors import Priors
from ..recording.arrays import gather
from ..recording.binning import sum_cube
from ..recording.recording import Recording
from ..recording.working import MAX_APERTURES, WorkingCube, bin_factors, bin_image
from ..scatter import robust_std

HOT = 1.25  # times the second brightest neighbour; diffraction spots are wider than a pixel
DEAD = 0.5  # times the second darkest neighbour
SIGNIFICANCE = 8.0  # standard deviations of the pixel-to-pixel scatter
PLATEAU = 5  # values equal to the maximum; symmetry alone explains up to four
AROUND = np.array([(y, x) for y in (-1, 0, 1) for x in (-1, 0, 1) if y or x])


def find_hot_and_dead(totals: np.ndarray, usable: np.ndarray) -> np.ndarray:
    """Return the pixels whose sum over energy stands apart from their neighbours'."""
    faulty = np.zeros(totals.shape, bool)
    if min(totals.shape) < 5:
        return faulty
    image = np.where(usable, totals, 0).astype(np.float32)
    image /= np.abs(image).max()
    padded = np.pad(image, 1, "reflect")
    around = (padded[:-2, 1:-1] + padded[2:, 1:-1] + padded[1:-1, :-2] + padded[1:-1, 2:]) / 4
    y, x = np.nonzero(usable & ((image > HOT * around) | (image < (1 + DEAD) / 2 * around)))
    if not y.size:
        return faulty
    # Scatter in units of √counts, which holds whatever the gain.
    step = 1 + int(np.sqrt(totals.size / 1e4))
    sample, level = image[::step, ::step], around[::step, ::step]
    lit = usable[::step, ::step] & (level > 0)
    scatter = robust_std((sample - level)[lit] / np.sqrt(level[lit])) if lit.any() else 0
    margin = SIGNIFICANCE * scatter * (np.sqrt(np.abs(around[y, x])) + 2 * scatter)
    clear = np.abs(image - around)[y, x] > margin
    y, x = y[clear], x[clear]
    ranked = np.sort(padded[y[:, None] + 1 + AROUND[:, 0], x[:, None] + 1 + AROUND[:, 1]], axis=1)
    # The top of a narrow diffraction spot is also above its neighbours, but the four nearest
    # are then well above the four diagonal ones. Beside a mask, the top may be what is hidden.
    spot = around[y, x] > 1.1 * (2 * ranked.mean(axis=1) - around[y, x])
    spot &= ranked[:, -1] < 2 * ranked[:, -4]
    factor = np.where(ranked[:, 0] > 0, HOT, HOT**4)
    hot = (image[y, x] > factor * ranked[:, -2]) & (ranked[:, -2] > 0) & ~spot
    faulty[y, x] = hot | (image[y, x] < DEAD * ranked[:, 1])
    return faulty


def find_saturated(cube: Any, maxima: np.ndarray, level: float | None) -> np.ndarray:
    """Return the pixels that reach `level`, or else the top of their type or a plateau."""
    top = maxima.max()
    if level is None and cube.dtype.kind in "iu" and top >= np.iinfo(cube.dtype).max:
        level = top
    if level is not None:
        return maxima >= level
    at_top = maxima == top
    nothing = np.zeros(maxima.shape, bool)
    close = top - max(0.005 * abs(top), 1.5 * (top % 1 == 0))
    # Only a suspect cube is read again: a camera's ceiling repeats, or is a power of two less one.
    suspect = np.count_nonzero(at_top) > 1 or (top >= 255 and np.log2(float(top) + 1) % 1 == 0)
    if not suspect or (maxima.size > 4 and at_top.mean() > 0.5):
        return nothing
    if np.count_nonzero(at_top) < np.count_nonzero((maxima > close) & ~at_top):
        return nothing
    spectra = gather(cube, *(index[:32] for index in np.nonzero(at_top)))
    equal = np.count_nonzero(spectra.astype(maxima.dtype) == top)
    nearly = np.count_nonzero(spectra > close) - equal
    return at_top if equal >= PLATEAU and equal > 2 * nearly else nothing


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
    channels = np.ones(energy.size, bool)
    sums = sum_cube(cube, factors, mask, channels)
    lit = np.count_nonzero((sums.gaps < energy.size) & (sums.totals != 0))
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
    blank = ~sums.binned[len(sums.binned) // 2].any(axis=0) & (sums.totals.size > MAX_APERTURES)
    blank[blank] = ~sums.binned[..., blank].any(axis=(0, 1))
    channels = sums.channel_gaps - np.count_nonzero(sums.gaps == energy.size) < lit / 2
    if not channels.all():
        sums = sum_cube(cube, factors, mask, channels)
    # A few blank images are lost frames. Many are a pre-edge that is zero by construction.
    channels &= ~blank | (blank.mean() > 0.05)

    empty = sums.totals == 0
    faults = {"nan": (sums.gaps > 0) & ~empty}
    faults["saturated"] = find_saturated(cube, sums.maxima, saturation) & ~empty
    usable = ~(empty | faults["nan"] | faults["saturated"])
    if bad_pixels is not False:
        # Without its largest value, so that one spike does not cost the whole pixel.
        faults["hot_or_dead"] = find_hot_and_dead(sums.totals - sums.maxima, usable)
        usable &= ~faults["hot_or_dead"]
    masked = {cause: int(np.count_nonzero(at)) for cause, at in {"empty": empty, **faults}.items()}
    if not usable.any():
        raise ValueError(
            f"No pixel can be used: {masked['nan']} hold NaN and {masked['saturated']} are "
            "saturated. Crop the energy range to the valid channels, or record with less dose."
        )
    findings = (Finding("saturated_pixels", masked["saturated"]),) if masked["saturated"] else ()
    if not (usable | empty).all():
        sums = sum_cube(cube, factors, ~usable, channels)
    return WorkingCube(
        sums.binned if channels.all() else np.ascontiguousarray(sums.binned[..., channels]),
        energy[channels],
        bin_image(usable, factors),
        factors,
        np.where(usable, sums.totals, np.nan),
        channels,
        masked,
        separate,
        aspect * factors[0] / factors[1],
        tuple(energy[~channels].tolist()),
        findings,
    )


def usable_spectra(
    stack: Recording,
    totals: np.ndarray,
    maxima: np.ndarray,
    saturation: float | None,
    priors: Priors,
) -> tuple[np.ndarray, np.ndarray, dict[str, int]]:
    """An angle that is faulty at most s is left out. Any other fault costs its recording."""
    missing = ~np.isfinite(totals)
    tops = np.where(missing, 0, maxima).reshape(stack.data.shape[:3])
    saturated = find_saturated(stack.data, tops, saturation).reshape(totals.shape)
    faulty = missing | saturated
    live = np.ones(stack.width, bool) if stack.separate else faulty.mean(axis=0) <= 0.5
    by_pass = (stack.size, stack.passes, -1)
    empty = ~(np.where(missing, 1, totals) * live).reshape(by_pass).any(axis=2)
    usable = ~(faulty & live).reshape(by_pass).any(axis=2) & ~empty
    counted = {"empty": empty, "nan": missing, "saturated": saturated}
    masked = {cause: int(np.count_nonzero(at)) for cause, at in counted.items()}
    if not usable.any(axis=0).all():
        raise ValueError(
            f"No recording of an aperture can be used: {masked['nan']} spectra hold NaN, "
            f"{masked['saturated']} are saturated and {masked['empty']} are empty. Crop the energy "
            "range to the valid channels, or record with less dose."
        )
    return usable, live, masked
