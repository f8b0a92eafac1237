"""The systematic row of a diffraction pattern: its spots lie at centre + n G, on a mirror line."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
from scipy import optimize

from ..findings import Finding, Findings
from ..model.priors import Priors
from ..model.priors.paper import RowPriors
from .spots import REMEDY, LogPattern

COMPARED_POINTS = (45, 12)  # along and across the row, on each side of it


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


def find_row(
    image: np.ndarray,
    x: np.ndarray,
    y: np.ndarray,
    priors: Priors,
    centre: np.ndarray | None = None,
    g: np.ndarray | None = None,
) -> Row:
    """Find what is not given. `g` may be a vector or a length; NaN marks masked pixels.

    A pattern that is no systematic row is refused, unless the user vouches for it by giving `g`.
    """
    own, along_x = priors.paper.row, np.array([1.0, 0.0])
    if g is not None and centre is not None:
        return Row(centre, _as_vector(g, along_x), spots=np.zeros((0, 2)))
    pattern = LogPattern(image, x, y, own.spots)
    spots, sharpness = pattern.spots()
    if len(spots) == 1 and g is not None:
        return Row(spots[0], _as_vector(g, along_x), spots)
    if len(spots) < 2:
        raise ValueError(
            f"The pattern shows {len(spots)} diffraction spot(s), so it has no systematic "
            f"row. {REMEDY}"
        )

    row = _row_of_spots(pattern, spots, sharpness, centre, own)
    clear = ~pattern.hides(spots) & (sharpness > own.clear_spot * sharpness[0])
    _, across = row.to_row(*spots[clear].T)
    if g is None and np.any(np.abs(across) > own.off_row_g):
        raise ValueError(f"The diffraction spots do not lie on one systematic row. {REMEDY}")
    row, asymmetry = _on_mirror_line(pattern, row, own)
    if g is None and asymmetry > own.most_asymmetry:
        raise ValueError(
            f"The two sides of the row differ by {asymmetry:.0%}, so the pattern has no "
            f"mirror line and is not a systematic row. {REMEDY}"
        )
    return replace(
        row,
        centre=row.centre if centre is None else centre,
        g=row.g if g is None else _as_vector(g, row.g),
    )


def _as_vector(g: np.ndarray, direction: np.ndarray) -> np.ndarray:
    return g if g.size == 2 else direction * g.item() / np.hypot(*direction)


def _row_of_spots(
    pattern: LogPattern,
    spots: np.ndarray,
    sharpness: np.ndarray,
    centre: np.ndarray | None,
    priors: RowPriors,
) -> Row:
    sites = _row_sites(pattern, spots, sharpness, priors)
    brightness = np.nan_to_num(pattern.sample(pattern.smooth, *sites.T), nan=-np.inf)
    beam, findings = _transmitted(pattern, sites, brightness, centre, priors)
    # G points to the brighter of the two neighbours, which is the excited one in two-beam geometry.
    neighbours = [site for site in (beam - 1, beam + 1) if 0 <= site < len(sites)]
    excited = max(neighbours, key=brightness.item)
    row = Row(sites[beam], sites[excited] - sites[beam], spots, findings)

    # Calibrated axes know where along the row a beam stop hides the transmitted beam.
    along, across = row.to_row(np.zeros(1), np.zeros(1))
    if pattern.hides(row.centre) and np.hypot(along, across) < priors.on_site_g:
        return replace(row, centre=row.centre + along * row.g)
    return row


def _row_sites(
    pattern: LogPattern, spots: np.ndarray, sharpness: np.ndarray, priors: RowPriors
) -> np.ndarray:
    """Return the evenly spaced sites (n, 2) that explain the most spots with the fewest gaps.

    Dynamical diffraction displaces weak spots and adds false ones, and a beam stop hides one. So
    rows are tried from the most trusted spot to each other, as its next site or its next but one.
    """
    trust = (sharpness / sharpness[0]) ** 2 * np.where(pattern.hides(spots), priors.hidden_trust, 1)
    first, *others = spots[np.argsort(-trust)[: priors.tried_spots]]
    orders = np.arange(-priors.highest_order, priors.highest_order + 1)
    best, best_score = np.zeros((0, 2)), -np.inf
    for other, sites_apart in itertools.product(others, (1, 2)):
        g = (other - first) / sites_apart
        sites = first + orders[:, None] * g
        distance = np.linalg.norm(sites[:, None] - spots, axis=2) / np.hypot(*g)  # (sites, spots)
        trust_on_site = np.where(distance < priors.on_site_g, trust, 0)
        site_trust = trust_on_site.max(axis=1)

        hit = site_trust > 0
        # The transmitted spot splits or fades when the Bragg spot takes all of the intensity.
        vague = ~hit & (pattern.hides(sites) | (distance.min(axis=1) < priors.near_site_g))
        empty = ~hit & ~vague & np.isfinite(pattern.sample(pattern.level, *sites.T))
        score = np.sum(site_trust**priors.trust_power) - priors.gap_penalty * empty.sum()
        if vague.any():  # there is only one transmitted beam, so further such sites are gaps
            score += priors.vague_score - priors.gap_penalty * (vague.sum() - 1)
        if np.hypot(*sites[~empty].T).min() < priors.at_origin_g * np.hypot(*g):
            score += priors.origin_score

        if hit.sum() > 1 and score > best_score:
            on_sites = spots[trust_on_site.argmax(axis=1)[hit]]
            step, start = np.polyfit(orders[hit], on_sites, 1, w=np.sqrt(site_trust[hit]))
            seen = orders[hit | vague]
            best, best_score = start + np.outer(np.arange(seen[0], seen[-1] + 1), step), score
    return best


def _transmitted(
    pattern: LogPattern,
    sites: np.ndarray,
    brightness: np.ndarray,
    centre: np.ndarray | None,
    priors: RowPriors,
) -> tuple[int, Findings]:
    """Return which site is the transmitted beam. It need not be the brightest.

    The user decides, or else the axes' origin, a beam stop, or at last the pattern itself.
    """
    if centre is not None:
        return int(np.hypot(*(sites - centre).T).argmin()), ()
    from_origin = np.hypot(*sites.T)
    if from_origin.min() < priors.on_site_g * np.hypot(*(sites[1] - sites[0])):
        return int(from_origin.argmin()), ()
    if np.count_nonzero(stopped := pattern.hides(sites)) == 1:
        return int(stopped.argmax()), ()

    brightest = int(brightness.argmax())
    if len(sites) == 3:  # three-beam geometry has it in the middle
        beam, is_certain = 1, brightest == 1
    else:
        lead = brightness[brightest] - np.sort(brightness)[-2]
        beam, is_certain = brightest, bool(lead > np.log(priors.clearly_brightest))
    guess = Finding("transmitted_beam_guessed", details={"centre": tuple(sites[beam].tolist())})
    return beam, () if is_certain else (guess,)


def _on_mirror_line(pattern: LogPattern, row: Row, priors: RowPriors) -> tuple[Row, float]:
    """Turn and move the row until its two sides agree. Return it, and their RMS difference."""
    along, across = np.meshgrid(
        np.linspace(-priors.compared_along_g, priors.compared_along_g, COMPARED_POINTS[0]),
        np.linspace(priors.compared_from_g, priors.compared_to_g, COMPARED_POINTS[1]),
    )
    image = np.where(pattern.valid, pattern.smooth, np.nan)

    def moved(change: np.ndarray) -> Row:
        turn, move = change
        g = complex(*row.g) * np.exp(1j * turn)
        centre = np.array(row.from_row(np.array(0.0), move))
        return replace(row, centre=centre, g=np.array([g.real, g.imag]))

    def difference(change: np.ndarray) -> np.ndarray:
        trial = moved(change)
        above = pattern.sample(image, *trial.from_row(along, across))
        below = pattern.sample(image, *trial.from_row(along, -across))
        return (above - below).ravel()

    most = np.array([priors.most_turn_rad, priors.most_move_g])
    change = optimize.least_squares(
        lambda change: np.nan_to_num(difference(change)),
        np.zeros(2),
        bounds=(-most, most),
        x_scale=0.01,
    ).x
    left = difference(change)
    if np.count_nonzero(np.isfinite(left)) < priors.fewest_pairs:
        raise ValueError(f"The field shows only one side of the row. {REMEDY}")
    beyond_noise = np.nanmean(left**2) - 2 * pattern.smoothed_noise()
    return moved(change), float(np.sqrt(max(beyond_noise, 0)))
