"""How the white lines move in energy from one spectrum of a pass to the next.

Laying each noisy spectrum onto its own highest response would line up its noise, and now and then
lay its L2 onto the others' L3. Those errors differ between two apertures, and that difference is a
false signal. Energy drifts slowly, so the track is learned from coarse to fine: for the whole pass,
and then for ever shorter runs of consecutive spectra. A run starts where the longer run around it
lies, and moves to its nearest peak by the share

    wander² / (wander² + error²).

The error is that of the peak's position, and the wander is how far runs of that length really
differ. A run jumps further only on evidence that noise cannot give.
"""

import numpy as np

from ..model.priors.energy import EnergyPriors
from ..model.significance import chance_power
from .lines import peak_positions


def energy_track(
    curves: np.ndarray, variance: np.ndarray, lags: np.ndarray, width: float, priors: EnergyPriors
) -> np.ndarray:
    """Return the lag of the lines in each spectrum, from its response (s, lags) to the finder.

    `variance` is that of each spectrum's response, and `width` that of the lines in eV.
    """
    levels = [(curves, variance.astype(float))]
    while len(levels[-1][0]) > 1:
        finer, finer_variance = levels[-1]
        starts = np.arange(0, len(finer), priors.pooling_factor)
        levels.append((np.add.reduceat(finer, starts), np.add.reduceat(finer_variance, starts)))
    longer, longer_variance = levels.pop()
    track = peak_positions(longer, lags)
    for runs, run_variance in reversed(levels):
        around = np.arange(len(runs)) // priors.pooling_factor
        noise = np.sqrt(np.where(run_variance > 0, run_variance, np.inf))
        # A run should hold its share of the longer one's lines. Its own peak may be mere noise.
        share = run_variance / np.maximum(longer_variance[around], 1e-30)
        expected = share * longer.max(axis=1)[around]
        track = _followed(track[around], runs, noise, expected, lags, width, priors)
        longer, longer_variance = runs, run_variance
    return track


def _followed(
    start: np.ndarray,
    curves: np.ndarray,
    noise: np.ndarray,
    expected: np.ndarray,
    lags: np.ndarray,
    width: float,
    priors: EnergyPriors,
) -> np.ndarray:
    """Move runs from their `start`, given responses (runs, lags), their noise and likely height."""
    runs, spacing = np.arange(len(curves)), lags[1] - lags[0]
    reach = max(1, round(priors.nearest_peak_widths * width / spacing))
    centre = np.rint((start - lags[0]) / spacing).astype(int)
    near = np.clip(centre[:, None] + np.arange(-reach, reach + 1), 0, lags.size - 1)
    nearest = near[runs, curves[runs[:, None], near].argmax(axis=1)]
    highest = curves.argmax(axis=1)
    at_nearest, at_highest = np.maximum(curves[runs, [nearest, highest]], 0)

    # Where the element is absent, the highest peak is some other structure, and is not followed.
    typical = at_highest @ at_highest / max(at_highest.sum(), 1e-30)
    jumped = at_highest > priors.least_jump_height * typical
    jumped &= at_highest - at_nearest > priors.jump_significance * noise
    step = peak_positions(curves, lags, np.where(jumped, highest, nearest)) - start

    share = jumped.astype(float)
    seen = ~jumped & (np.minimum(at_nearest, expected) > priors.line_significance * noise)
    if seen.any():
        error = priors.position_error_widths * width * noise[seen] / at_nearest[seen]
        # Without wander, the steps in units of their errors have a mean square of about 1.
        by_chance = chance_power(error.size, priors.wander_significance)
        excess = max(np.mean((step[seen] / error) ** 2) - by_chance, 0)
        wander_squared = excess / np.mean(error**-2)
        share[seen] = wander_squared / (wander_squared + error**2)
    return start + share * step
