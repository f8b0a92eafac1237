"""Tests for lines that have lobes of both signs, whose integrals may vanish.

`p_of_any_shape` asks only whether the white lines differ. That shows magnetism if the difference is
known to reverse. Otherwise `mirrored_lobes` must hold too: a chemical change, like a shift or a
blur, does much the same to both lines, while dichroism does the opposite to the second.
`resembles_valence` holds the same against lobed lines whose integrals happen to be opposite.
"""

import numpy as np
from scipy.special import fdtrc

from ...edges.windows import Windows
from ...model.errors import ErrorModel, covariance_of
from ...model.magnetic import line_reach
from ...model.mixture import Blocks
from ...model.priors import Priors


def p_of_any_shape(
    energy: np.ndarray,
    spectrum: np.ndarray,
    nonmagnetic: np.ndarray,
    errors: ErrorModel,
    windows: Windows,
    priors: Priors,
) -> float:
    """Return the chance that errors and a mismatch of the spectrometer make such a spectrum.

    Another scale, energy or resolution adds the ordinary edge and its derivatives, which are fitted
    freely. What is left in short blocks across both lines is tested by Fisher's F.
    """
    tuned, (reach, _) = priors.judge.lobes, line_reach(windows, priors.lines)
    distance = (energy - windows.peaks[:, None]) / reach
    near = ((distance > -tuned.reaches.before) & (distance < tuned.reaches.after)).any(axis=0)
    labels = np.where(near, np.floor(distance[0] / tuned.block_reaches), np.nan)
    means = Blocks.of(labels, errors.variance).means

    mismatches = [nonmagnetic]
    for _ in range(tuned.derivatives):
        mismatches.append(np.gradient(mismatches[-1], energy))
    freedom = len(means) - len(mismatches)
    if freedom < 1:
        return 1.0
    contrasts = np.linalg.qr(means @ np.transpose(mismatches), "complete").Q[:, -freedom:].T @ means

    floor = tuned.model_error * np.abs(means @ nonmagnetic).max()
    covariance = tuned.noise_margin * errors.covariance(contrasts)
    covariance += covariance_of(errors.systematic_modes, contrasts) + floor**2 * np.eye(freedom)
    left = contrasts @ spectrum
    chi_squared = left @ np.linalg.solve(covariance, left)
    return float(fdtrc(freedom, float(errors.freedom), chi_squared / freedom))


def mirrored_lobes(
    energy: np.ndarray,
    spectrum: np.ndarray,
    nonmagnetic: np.ndarray,
    errors: ErrorModel,
    windows: Windows,
    priors: Priors,
) -> bool | None:
    """Return whether the second line has the first one's lobes with the other sign.

    None says that the first has too few lobes for this to tell a ferrite from a change of valence.
    """
    tuned = priors.judge.lobes
    over_first, over_second = _matching_points(energy, nonmagnetic, windows, priors)
    first, second = over_first @ spectrum, over_second @ spectrum

    noise = np.sqrt(errors.covariance(over_first).diagonal())
    least = np.maximum(tuned.lobe_significance * noise, tuned.least_lobe * np.abs(first).max())
    signs = np.sign(first[np.abs(first) > least])
    if 1 + np.count_nonzero(np.diff(signs)) < tuned.fewest_lobes:
        return None
    if _has_only_moved(first, over_first @ nonmagnetic, priors):
        return None

    def stands_out(weights: np.ndarray, least_share: float) -> bool:
        """Whether the second line has this shape, beyond its errors and as a share of all of it."""
        error = np.sqrt(errors.joint_covariance((weights @ over_second)[None]).item())
        if_all = np.linalg.norm(weights) * np.linalg.norm(second)
        return bool(weights @ second > max(tuned.mirror_significance * error, least_share * if_all))

    # The first line serves as a template, and its noise is independent of the second's.
    if stands_out(-first, tuned.least_mirrored):
        return True
    # The second line is broader, so its lobes may have merged into one peak.
    peak = over_second @ nonmagnetic
    peak -= np.linspace(peak[0], peak[-1], peak.size)  # without the step under it
    peak *= np.sign(peak @ second) / np.linalg.norm(peak)
    rest = second - (peak @ second) * peak
    alike_in_lobes = first @ rest / (np.linalg.norm(first) * np.linalg.norm(second))
    alike_in_area = np.sign(peak.sum()) * first.sum() / np.abs(first).sum()
    is_unlike = max(alike_in_lobes, alike_in_area) < tuned.most_alike
    return bool(is_unlike and stands_out(peak, tuned.least_merged))


def resembles_valence(
    energy: np.ndarray,
    spectrum: np.ndarray,
    nonmagnetic: np.ndarray,
    windows: Windows,
    priors: Priors,
) -> bool:
    """Return whether the first line has only moved, or the second is not its opposite in shape.

    A change of valence moves weight within each line, the same way in both. The integrals are then
    small differences between lobes, and can have any signs.
    """
    over_first, over_second = _matching_points(energy, nonmagnetic, windows, priors)
    first, second = over_first @ spectrum, over_second @ spectrum
    is_opposite = _correlation(first, second) < -priors.judge.lobes.least_mirrored
    return not is_opposite or _has_only_moved(first, over_first @ nonmagnetic, priors)


def _has_only_moved(change: np.ndarray, line: np.ndarray, priors: Priors) -> bool:
    """Whether the change of a line is that line's own slope.

    Aligning the spectra then gives the other line the opposite slope, which looks like a mirror.
    """
    return abs(_correlation(change, np.gradient(line))) > priors.judge.lobes.most_like_a_shift


def _correlation(one: np.ndarray, other: np.ndarray) -> float:
    return float(one @ other / max(np.linalg.norm(one) * np.linalg.norm(other), 1e-300))


def _matching_points(
    energy: np.ndarray, nonmagnetic: np.ndarray, windows: Windows, priors: Priors
) -> tuple[np.ndarray, np.ndarray]:
    """Return two matrices that read a smoothed spectrum at corresponding points of the two lines.

    The two maxima may be different peaks of their multiplets, so the lines' distance is that at
    which the ordinary edge matches itself best.
    """
    tuned, (reach, _) = priors.judge.lobes, line_reach(windows, priors.lines)
    widths, step = np.gradient(energy), tuned.smoothing_reaches * reach
    smoothing = max(step, float(np.interp(windows.edge.first, energy, widths)) / 2)
    offsets = np.arange(-tuned.reaches.before * reach, tuned.reaches.after * reach, step)

    def around(centre: float) -> np.ndarray:
        points = np.clip(centre + offsets, energy[0], energy[-1])
        weights = np.exp(-(((energy - points[:, None]) / smoothing) ** 2) / 2) * widths
        return weights / np.maximum(weights.sum(axis=1, keepdims=True), 1e-300)

    over_first = around(windows.edge.first)
    line = over_first @ nonmagnetic
    line -= np.polyval(np.polyfit(offsets, line, 1), offsets)  # without the step under it
    spread = priors.edges.lobe_spread_ev
    centres = windows.edge.second + np.arange(-spread, spread, step / 4)
    matches = np.interp(centres[:, None] + offsets, energy, nonmagnetic) @ line
    return over_first, around(centres[matches.argmax()])
