"""The planes of every scan of a recording, each followed by itself."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...align.lattice import Wave, find_wave, require_lattice
from ...align.planes import Planes, follow_planes, fringes_of
from ...model.priors.lattice import LatticePriors
from ..places.alignment import Places


@dataclass(frozen=True)
class Scan:
    """One pass over the planes, with what its spectra hold, as images that are NaN where unusable.

    Attributes
    ----------
    step, aperture
        Which of the conditions × repeats it is, and which pass.
    edge, magnetic, variance
        I and m of the single spectra's fit, and the variance of m.
    offset
        In radians, by which the scan's own counts peak beside the image's planes.
    has_superlattice
        Whether every other plane is brighter, which tells the two sublattices apart. Those are
        then the even ones.
    """

    step: int
    aperture: int
    planes: Planes
    edge: np.ndarray
    magnetic: np.ndarray
    variance: np.ndarray
    offset: float
    has_superlattice: bool


def scans_of(
    places: Places, images: Sequence[np.ndarray], mask: np.ndarray | None, priors: LatticePriors
) -> list[Scan]:
    """Follow the planes in the `images`, one for each scan, or else in the scans' own intensity."""
    recording, amplitudes = places.recording, places.fitted.amplitudes
    shape = (-1, *recording.grid[2:], recording.passes)
    usable = places.usable.reshape(shape)
    if mask is not None:
        usable = usable & ~mask[..., None]
    counts, edge, magnetic, variance = (
        np.where(usable, values.reshape(shape), np.nan).astype(float)
        for values in (amplitudes.counts, amplitudes.edge, amplitudes.magnetic, amplitudes.variance)
    )
    scans: list[Scan] = []
    for index, (step, aperture) in enumerate(np.ndindex(len(usable), recording.passes)):
        own = np.s_[step, :, :, aperture]
        if not usable[own].any():
            continue
        which = f" of scan {index + 1}" if usable[..., 0, 0, :].size > 1 else ""
        if images:
            image, name = images[index], f"the image{which}"
        else:
            # The counts are less noisy, but planes of two elements may have equally many.
            image = counts[own] if find_wave(counts[own], priors) else edge[own]
            name = f"the intensity{which or ' of the scan'}"
        wave = require_lattice(image, name, priors)
        if scans:
            wave = _like_first(wave, scans[0].planes.wave, name, priors)
        planes = _on_the_element(follow_planes(image, wave, priors), edge[own], priors)
        planes, has_superlattice = _brighter_planes_even(planes, image, priors)
        scans.append(
            Scan(
                step=step,
                aperture=aperture,
                planes=planes,
                edge=edge[own],
                magnetic=magnetic[own],
                variance=variance[own],
                offset=_offset(planes, counts[own], priors) if images else 0.0,
                has_superlattice=has_superlattice,
            )
        )
    return scans


def _like_first(wave: Wave, first: Wave, name: str, priors: LatticePriors) -> Wave:
    """Return the wave pointing as the first scan's does, since that fixes the signal's sign."""
    if wave.y * first.y + wave.x * first.x < 0:
        wave = Wave(-wave.y, -wave.x)
    if np.hypot(wave.y - first.y, wave.x - first.x) * first.period > priors.unlike_lattices:
        raise ValueError(
            f"The lattice in {name} differs from that of the first scan in its period or "
            "direction. Check that all show the same planes, at one magnification."
        )
    return wave


def _on_the_element(planes: Planes, edge: np.ndarray, priors: LatticePriors) -> Planes:
    """Move θ = 0 between the image's bright planes, if that is where the element lies."""
    amplitude, error = planes.amplitude(fringes_of(edge, planes.wave, priors))
    return planes.moved(np.pi) if amplitude.real < -priors.image_significance * error else planes


def _brighter_planes_even(
    planes: Planes, image: np.ndarray, priors: LatticePriors
) -> tuple[Planes, bool]:
    # The doubled period needs twice the smoothing to be told from the level.
    fringes = fringes_of(
        image, replace(planes.wave, y=planes.wave.y / 2, x=planes.wave.x / 2), priors
    )
    (first, _), (half, error) = planes.amplitude(fringes), planes.amplitude(fringes, 0.5)
    least = max(priors.image_significance * error, priors.least_superlattice * abs(first))
    if abs(half.real) < least:
        return planes, False
    return (planes if half.real > 0 else planes.moved(2 * np.pi)), True


def _offset(planes: Planes, counts: np.ndarray, priors: LatticePriors) -> float:
    """Return the sine of the counts' phase, drawn to zero if they hardly show the planes."""
    amplitude, error = planes.amplitude(fringes_of(counts, planes.wave, priors))
    unclear = (priors.image_significance * error) ** 2
    return amplitude.imag * amplitude.real / (abs(amplitude) ** 2 + unclear + 1e-300)
