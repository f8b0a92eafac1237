"""The systematic row of a diffraction pattern: transmitted beam, G and mirror line."""

import itertools
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize, sparse
from scipy.sparse.linalg import spsolve

from ..exceptions import warn
from ..findings import Findings
from ..model.priors import Priors
from ..recording.working import bin_factors, bin_image

MOST_BINS = 100 * 100
SPOT_SCALE = 0.02  # of the field's long side: the smoothing at which spots are sought
WEAKEST_SPOT = 0.2  # of the sharpest spot's curvature
FLATTEST = 0.02  # curvature of log intensity over that scale, below which nothing is a spot
ON_SITE = 0.16  # G; a weak spot can lie this far from its lattice site
OFF_ROW = 0.15  # G; a spot further from the row than this is not on it
ASYMMETRY = 0.05  # RMS of log intensity across the row, noise apart, that a mirror line allows
_REMEDY = "Use extract_emcd(), which needs no geometry, or give centre= and g=."


@dataclass(frozen=True)
class Row:
    """The transmitted beam and G as (x, y), and the spots found as (n, 2), in the axes' units."""

    centre: np.ndarray
    g: np.ndarray
    spots: np.ndarray
    findings: Findings = ()

    def to_row(self, x: np.ndarray, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return coordinates along and across the row, in units of G."""
        z = ((x - self.centre[0]) + 1j * (y - self.centre[1])) / complex(*self.g)
        return z.real, z.imag

    def from_row(self, along: np.ndarray, across: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        z = (along + 1j * across) * complex(*self.g) + complex(*self.centre)
        return z.real, z.imag


class _Pattern:
    """Log intensity on a grid of moderate size, with the masked parts filled in smoothly."""

    def __init__(self, image: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
        factors = bin_factors(image.shape, MOST_BINS)
        members = bin_image(np.isfinite(image), factors)
        mean = bin_image(np.nan_to_num(image), factors) / np.maximum(members, 1)
        self.valid = (members > 0) & (mean > 0)
        if min(mean.shape) < 7 or self.valid.mean() < 0.2:
            raise ValueError(f"The pattern has too few usable pixels to find its spots. {_REMEDY}")
        self.step = np.array([x[1] - x[0], y[1] - y[0]]) * factors[::-1]
        self.origin = np.array([x[0], y[0]]) + self.step * (1 - 1 / np.array(factors[::-1])) / 2
        floor = 0.5 * np.percentile(mean[self.valid], 1)
        self.level = _inpaint(np.log(np.maximum(mean, floor)), self.valid)
        span = np.abs(self.step * mean.shape[::-1]).max()
        self.scale = np.maximum(SPOT_SCALE * span / np.abs(self.step[::-1]), 0.8)
        self.smooth = ndimage.gaussian_filter(self.level, self.scale, mode="nearest")
        # A beam stop lies inside the pattern. What is filled in at the rim is only extrapolated.
        closed = ndimage.binary_closing(np.pad(self.valid, 20), np.ones((3, 3)), 16)[20:-20, 20:-20]
        self.inside = closed
        self.stop = ndimage.binary_opening(closed & ~self.valid, np.ones((2, 2)))

    def hides(self, points: np.ndarray) -> np.ndarray:
        near = ndimage.binary_dilation(self.stop).astype(float)
        return self.sample(near, *np.atleast_2d(points).T) > 0.5

    def sample(self, image: np.ndarray, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        at = [(y - self.origin[1]) / self.step[1], (x - self.origin[0]) / self.step[0]]
        return ndimage.map_coordinates(image, at, order=1, cval=np.nan)

    def spots(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the positions (n, 2) and the sharpness of the spots, the sharpest first."""
        (yy, yx), (_, xx) = (np.gradient(slope) for slope in np.gradient(self.smooth))
        # The determinant of the Hessian ignores the ridges of Kikuchi bands.
        response = np.sqrt(np.maximum(xx * yy - yx**2, 0)) * (xx < 0) * np.prod(self.scale)
        size = (2 * np.round(2 * self.scale) + 1).astype(int)
        peaks = response == ndimage.maximum_filter(response, size)
        noise = np.median(np.abs(np.diff(self.level, 2))) / np.prod(self.scale) ** 0.5
        peaks &= response > max(WEAKEST_SPOT * response.max(), FLATTEST, 0.6 * noise)
        peaks &= self.inside
        y, x = np.nonzero(np.pad(peaks[1:-1, 1:-1], 1))
        at = response[y, x]
        shifts = [
            (after - before) / (2 * (2 * at - after - before) + 1e-12)
            for before, after in (
                (response[y, x - 1], response[y, x + 1]),
                (response[y - 1, x], response[y + 1, x]),
            )
        ]
        positions = self.origin + self.step * (np.array([x, y]) + shifts).T
        order = np.argsort(-at)
        return positions[order], at[order]


def find_row(
    image: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    priors: Priors,
    centre: np.ndarray | None = None,
    g: np.ndarray | None = None,
) -> Row:
    """Find what is not given. `g` may be a vector or a length; NaN marks masked pixels."""
    if g is not None and centre is not None:
        return Row(centre, _as_vector(g, np.array([1.0, 0.0])), np.zeros((0, 2)))
    pattern = _Pattern(image, x, y)
    spots, sharpness = pattern.spots()
    if len(spots) == 1 and g is not None:
        return Row(spots[0], _as_vector(g, np.array([1.0, 0.0])), spots)
    if len(spots) < 2:
        raise ValueError(
            f"The pattern shows {len(spots)} diffraction spot(s), so it has no systematic "
            f"row. {_REMEDY}"
        )
    sites = _row_sites(pattern, spots, sharpness)
    brightness = np.nan_to_num(pattern.sample(pattern.smooth, *sites.T), nan=-np.inf)
    beam = _transmitted(pattern, sites, brightness, centre)
    # G points to the brighter of the two neighbours, which is the excited one in two-beam geometry.
    excited = max({max(beam - 1, 0), min(beam + 1, len(sites) - 1)} - {beam}, key=brightness.item)
    row = Row(sites[beam], sites[excited] - sites[beam], spots)
    along, across = row.to_row(np.zeros(1), np.zeros(1))
    if pattern.hides(row.centre) and np.hypot(along, across) < ON_SITE:
        row = Row(row.centre + along * row.g, row.g, spots)  # the axes know what the stop hides
    clear = ~pattern.hides(spots) & (sharpness > 0.5 * sharpness[0])
    if g is None and np.any(np.abs(row.to_row(*spots[clear].T)[1]) > OFF_ROW):
        raise ValueError(f"The diffraction spots do not lie on one systematic row. {_REMEDY}")
    row, asymmetry = _on_mirror_line(pattern, row)
    if g is None and asymmetry > ASYMMETRY:
        raise ValueError(
            f"The two sides of the row differ by {asymmetry:.0%}, so the pattern has no "
            f"mirror line and is not a systematic row. {_REMEDY}"
        )
    return Row(
        row.centre if centre is None else centre,
        row.g if g is None else _as_vector(g, row.g),
        spots,
    )


def _as_vector(g: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return g if g.size == 2 else direction * g.item() / np.hypot(*direction)


def _row_sites(pattern: _Pattern, spots: np.ndarray, sharpness: np.ndarray) -> np.ndarray:
    """Return the evenly spaced sites (n, 2) that explain the most spots with the fewest gaps.

    Dynamical diffraction displaces weak spots and adds false ones, and a beam stop hides one.
    """
    trust = (sharpness / sharpness[0]) ** 2 * np.where(pattern.hides(spots), 0.2, 1)
    ranked = np.argsort(-trust)[:6]
    orders = np.arange(-6, 7)
    best, best_score = np.zeros((0, 2)), -np.inf
    for other, parts in itertools.product(ranked[1:], (1, 2)):
        first = spots[ranked[0]]
        step = (spots[other] - first) / parts
        sites = first + orders[:, None] * step
        distance = np.hypot(*(spots[:, None] - sites).T) / np.hypot(*step)
        found = trust * (distance < ON_SITE)
        hit, hidden = found.any(axis=1), pattern.hides(sites)
        # The transmitted spot splits or fades when the Bragg spot takes all of the intensity.
        vague = ~hit & (hidden | np.any(distance < 2 * ON_SITE, axis=1))
        missing = np.isfinite(pattern.sample(pattern.level, *sites.T)) & ~hit & ~vague
        at_origin = np.hypot(*sites[~missing].T).min() < 0.3 * ON_SITE * np.hypot(*step)
        score = np.sum(found.max(axis=1) ** 0.25) + 0.5 * at_origin - 0.6 * missing.sum()
        score += 0.4 * vague.any() - 0.6 * max(vague.sum() - 1, 0)
        if hit.sum() > 1 and score > best_score:
            weights = np.sqrt(found.max(axis=1)[hit])
            line = np.polyfit(orders[hit], spots[found.argmax(axis=1)[hit]], 1, w=weights)
            seen = orders[hit | vague]
            best, best_score = np.vander(np.arange(seen[0], seen[-1] + 1), 2) @ line, score
    return best


def _transmitted(
    pattern: _Pattern, sites: np.ndarray, brightness: np.ndarray, centre: np.ndarray | None
) -> int:
    """Return which site is the transmitted beam. It need not be the brightest."""
    distance = np.hypot(*(sites - (0 if centre is None else centre)).T)
    if centre is not None or distance.min() < ON_SITE * np.hypot(*(sites[1] - sites[0])):
        return int(distance.argmin())
    if np.count_nonzero(stopped := pattern.hides(sites)) == 1:
        return int(stopped.argmax())
    brightest = int(brightness.argmax())
    clear = brightness[brightest] - np.sort(brightness)[-2] > np.log(2)
    beam = 1 if len(sites) == 3 else brightest
    if beam != brightest or (len(sites) != 3 and not clear):
        warn(
            f"No spot lies at q = 0, and the pattern leaves open which is the transmitted beam. "
            f"The one at ({sites[beam, 0]:.3g}, {sites[beam, 1]:.3g}) was taken; if that is wrong, "
            "give centre=."
        )
    return beam


def _on_mirror_line(pattern: _Pattern, row: Row) -> tuple[Row, float]:
    """Turn and move the row until its two sides agree. Return it, and their difference."""
    along, across = np.meshgrid(np.linspace(-1.1, 1.1, 45), np.linspace(0.1, 0.65, 12))
    image = np.where(pattern.valid, pattern.smooth, np.nan)

    def moved(change: np.ndarray) -> Row:
        turned = complex(*row.g) * np.exp(1j * change[0])
        centre = np.array(row.from_row(np.array(0.0), change[1]))
        return Row(centre, np.array([turned.real, turned.imag]), row.spots)

    def difference(change: np.ndarray) -> np.ndarray:
        sides = (pattern.sample(image, *moved(change).from_row(along, s * across)) for s in (1, -1))
        return (next(sides) - next(sides)).ravel()

    fit = optimize.least_squares(
        lambda c: np.nan_to_num(difference(c)), np.zeros(2), bounds=(-0.15, 0.15), x_scale=0.01
    )
    left = difference(fit.x)
    if np.count_nonzero(np.isfinite(left)) < 20:
        raise ValueError(f"The field shows only one side of the row. {_REMEDY}")
    kinks = np.diff(pattern.level, 2)[pattern.valid[:, 1:-1]]
    noise = np.percentile(np.abs(kinks), 68) ** 2 / 6 / (2 * np.pi * np.prod(pattern.scale))
    return moved(fit.x), float(np.sqrt(max(np.nanmean(left**2) - 2 * noise, 0)))


def _inpaint(image: np.ndarray, valid: np.ndarray) -> np.ndarray:
    """Fill the gaps with least curvature, which rebuilds the top of a spot behind a beam stop."""
    if valid.all():
        return image
    steps = [sparse.diags([-1.0, 1.0], [0, 1], (size - 1, size)) for size in image.shape]
    laplacian = sparse.kronsum(*(step.T @ step for step in steps[::-1]), "csr")
    bending, gaps = (laplacian @ laplacian).tocsr()[~valid.ravel()], ~valid.ravel()
    filled = image.ravel().copy()
    filled[gaps] = spsolve(bending[:, gaps].tocsc(), -bending[:, ~gaps] @ filled[~gaps])
    return filled.reshape(image.shape)
