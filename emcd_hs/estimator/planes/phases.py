"""The planes of every scan of a recording, each followed by itself."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...align.lattice import Wave, find_waves, require_lattice
from ...align.planes import Planes, follow_planes
from ...model.priors.lattice import LatticePriors
from ..places.alignment import Places


@dataclass(frozen=True)
class Scan:
    """One pass over the planes, with what its spectra hold, as images that are NaN where unusable.

    Attributes
    ----------
    step, aperture
        Which of the conditions × repeats it is, and which pass.
    finer
        How many of the `planes` there are in one period of the image.
    edge, magnetic, variance
        I and m of the single spectra's fit, and the variance of m.
    offset
        In radians, by which the scan's own counts peak beside the image's planes.
    has_superlattice
        Whether every other plane or gap is brighter, which tells the two sublattices apart.
    """

    step: int
    aperture: int
    planes: Planes
    finer: float
    edge: np.ndarray
    magnetic: np.ndarray
    variance: np.ndarray
    offset: float
    has_superlattice: bool


def sets_of_planes(
    places: Places, images: Sequence[np.ndarray], mask: np.ndarray | None, priors: LatticePriors
) -> list[list[Scan]]:
    """Follow the planes in the `images`, one for each scan, or else in the scans' own intensity.

    Return all scans for each set of planes that all of them show.
    """
    recording, amplitudes = places.recording, places.fitted.amplitudes
    shape = (-1, *recording.grid[2:], recording.passes)
    usable = places.usable.reshape(shape)
    if mask is not None:
        usable = usable & ~mask[..., None]
    counts, edge, magnetic, variance = (
        np.where(usable, values.reshape(shape), np.nan).astype(float)
        for values in (amplitudes.counts, amplitudes.edge, amplitudes.magnetic, amplitudes.variance)
    )
    sets: list[list[Scan]] = []
    for index, (step, aperture) in enumerate(np.ndindex(len(usable), recording.passes)):
        own = np.s_[step, :, :, aperture]
        if not usable[own].any():
            continue
        which = f" of scan {index + 1}" if usable[..., 0, 0, :].size > 1 else ""
        if images:
            image, name = images[index], f"the image{which}"
        else:
            # The counts are less noisy, but planes of two elements may have equally many.
            image = counts[own] if find_waves(counts[own], priors) else edge[own]
            name = f"the intensity{which or ' of the scan'}"
        waves = require_lattice(image, name, priors)
        spectra = (counts[own] if images else None, edge[own], magnetic[own], variance[own])
        if not sets:
            found = [follow_planes(image, wave, priors) for wave in waves]
            sets = [[_scan(step, aperture, each, image, spectra, None, priors)] for each in found]
            continue
        for scans in list(sets):
            if (wave := _like(waves, scans[0], priors)) is None:
                sets.remove(scans)
                continue
            planes = follow_planes(image, wave, priors)
            scans.append(_scan(step, aperture, planes, image, spectra, scans[0].finer, priors))
        if not sets:
            raise ValueError(
                f"The lattice in {name} differs from that of the first scan in its period or "
                "direction. Check that all show the same planes, at one magnification."
            )
    return sets


def _like(waves: list[Wave], first: Scan, priors: LatticePriors) -> Wave | None:
    """Return the first scan's planes, with its sense too, since that fixes the signal's sign."""
    wanted = first.planes.finer(1 / first.finer).wave
    for wave in waves:
        for sign in (1, -1):
            apart = np.hypot(sign * wave.y - wanted.y, sign * wave.x - wanted.x)
            if apart * wanted.period < priors.unlike_lattices:
                return Wave(sign * wave.y, sign * wave.x)
    return None


def _scan(
    step: int,
    aperture: int,
    planes: Planes,
    image: np.ndarray,
    spectra: tuple[np.ndarray | None, np.ndarray, np.ndarray, np.ndarray],
    finer: float | None,
    priors: LatticePriors,
) -> Scan:
    """Put θ = 0 on each plane of the element, which need not be the image's bright ones."""
    counts, edge, magnetic, variance = spectra
    planes = _on_the_element(planes, edge, priors)
    finer = finer or _planes_of_the_element(planes, edge, priors)
    if finer != 1:
        planes = _on_the_element(planes.finer(finer), edge, priors)

    (first, _), (half, error) = (planes.amplitude(image, h, priors) for h in (1, 0.5))
    # Every other plane may be brighter, or every other gap.
    alternation = max(half.real, half.imag, key=abs)
    least = max(priors.image_significance * error, priors.least_superlattice * abs(first))
    has_superlattice = abs(alternation) > least
    if has_superlattice and alternation < 0:
        planes = planes.moved(2 * np.pi)
    return Scan(
        step=step,
        aperture=aperture,
        planes=planes,
        finer=finer,
        edge=edge,
        magnetic=magnetic,
        variance=variance,
        offset=0.0 if counts is None else _offset(planes, counts, priors),
        has_superlattice=has_superlattice,
    )


def _on_the_element(planes: Planes, edge: np.ndarray, priors: LatticePriors) -> Planes:
    amplitude, error = planes.amplitude(edge, 1, priors)
    return planes.moved(np.pi) if amplitude.real < -priors.image_significance * error else planes


def _planes_of_the_element(planes: Planes, edge: np.ndarray, priors: LatticePriors) -> float:
    """Return how many planes the element has in one period of the image: ½, 1 or 2."""
    from scipy.signal import find_peaks  # slow to import, and needed by lattices alone

    harmonics = [h for h in (0.5, 1, 2, 3, 4) if 2 * h < planes.wave.period]
    amplitudes = [planes.amplitude(edge, h, priors) for h in harmonics]
    clear = [a.real * (abs(a.real) > priors.image_significance * error) for a, error in amplitudes]
    phase = np.linspace(0, 4 * np.pi, 64, endpoint=False)
    profile = np.cos(np.outer(phase, harmonics)) @ clear
    # The profile is periodic, and is laid out from its lowest point so that no peak is cut.
    profile = np.roll(profile, -profile.argmin())
    least = priors.least_plane_height * np.ptp(profile)
    count = len(find_peaks(np.append(profile, profile[0]), prominence=least)[0])
    if count == 4 and planes.wave.period / 2 >= priors.fewest_pixels:
        return 2.0
    has_room = planes.wave.periods_in(edge.shape) / 2 >= priors.fewest_periods
    return 0.5 if count == 1 and has_room else 1.0


def _offset(planes: Planes, counts: np.ndarray, priors: LatticePriors) -> float:
    """Return the sine of the counts' phase, drawn to zero if they hardly show the planes."""
    amplitude, error = planes.amplitude(counts, 1, priors)
    unclear = (priors.image_significance * error) ** 2
    return amplitude.imag * amplitude.real / (abs(amplitude) ** 2 + unclear + 1e-300)
