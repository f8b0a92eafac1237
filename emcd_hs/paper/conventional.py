"""The conventional route for a pair: subtract each background, normalise, and take the difference.

Nothing else is corrected, so that an analysis made by hand can be repeated.
"""

from dataclasses import dataclass, replace
from typing import Literal, get_args

import numpy as np
from scipy.optimize import least_squares

from ..edges.finding import EdgeChoice, find_edge
from ..edges.windows import Window, require_within, within
from ..estimator.judge.detection import detect
from ..estimator.result import Result
from ..findings import Finding, Findings
from ..model.priors import Priors
from .differences import pair_difference
from .normalisation import level_weights
from .survey import PaperInput

BackgroundKind = Literal["power law", "linear", "constant"]
FEWEST_CHANNELS = 4  # twice the parameters of a background


@dataclass(frozen=True)
class RawPair:
    """Two spectra as recorded, (2, channels), and how to find the background of each."""

    energy: np.ndarray
    counts: np.ndarray
    pre_edge: Window
    kind: BackgroundKind
    priors: Priors

    def __post_init__(self) -> None:
        if self.kind not in (kinds := get_args(BackgroundKind)):
            raise ValueError(
                f"background is {self.kind!r}. Choose from {', '.join(map(repr, kinds))}."
            )
        require_within(self.energy, self.pre_edge, "pre-edge window")
        if (count := np.count_nonzero(self.fitted(self.pre_edge))) < FEWEST_CHANNELS:
            raise ValueError(
                f"The pre-edge window holds {count} channels, and a fit needs {FEWEST_CHANNELS}. "
                "Widen pre_edge."
            )

    def fitted(self, window: Window) -> np.ndarray:
        return within(self.energy, window) & np.isfinite(self.counts).all(axis=0)

    def backgrounds(self, window: Window) -> np.ndarray:
        """Return each spectrum's least-squares background on the whole axis."""
        inside = self.fitted(window)
        if self.kind == "power law":
            return np.array([self._power_law(spectrum, inside) for spectrum in self.counts])
        shapes = self.shapes(np.ones(self.energy.size))
        return self.counts[:, inside] @ np.linalg.pinv(shapes[:, inside]) @ shapes

    def shapes(self, background: np.ndarray) -> np.ndarray:
        """Return the ways in which the fit can change this background."""
        relative = self.energy / np.mean(self.pre_edge)
        if self.kind == "power law":
            return background / np.abs(background).max() * np.vander(np.log(relative), 2).T
        return np.vander(relative - 1, 2 if self.kind == "linear" else 1).T

    def edges(self, window: Window | None = None) -> np.ndarray:
        return self.counts - self.backgrounds(window or self.pre_edge)

    def _power_law(self, spectrum: np.ndarray, inside: np.ndarray) -> np.ndarray:
        """Return A·E^−r, fitted to the counts themselves and not to their logarithm."""
        level, scatter = spectrum[inside].mean(), spectrum[inside].std()
        if not (self.energy[0] > 0 and level > self.priors.paper.least_pre_edge * scatter):
            raise ValueError(
                "The pre-edge is not clearly above zero, so it has no power law. If the background "
                "was subtracted before, leave out pre_edge or pass background='constant'."
            )
        x = np.log(self.energy / self.energy[inside].mean())
        height, exponent = least_squares(
            lambda values: values[0] * np.exp(-values[1] * x[inside]) - spectrum[inside] / level,
            [1.0, 3.0],  # any start will do; this is a usual exponent
            method="lm",
        ).x
        return level * height * np.exp(-exponent * x)


def check_pre_edge(raw: RawPair, choice: EdgeChoice, priors: Priors) -> Findings:
    """Refuse a background window that reaches the first white line, and find one on its foot."""
    known = np.isfinite(raw.counts).all(axis=0)
    found = find_edge(raw.energy[known], raw.counts.sum(axis=0)[known], priors.edges, choice)
    (start, end), line, own = raw.pre_edge, found.edge.first, priors.paper
    widths_before = (line - end) / found.width
    advised = float(np.floor(line - own.clear_widths * found.width))
    if widths_before < own.on_line_widths:
        raise ValueError(
            f"The pre-edge window from {start:g} to {end:g} eV does not end clear of the first "
            f"white line at {line:.1f} eV. End it at {advised:g} eV or before."
        )
    if widths_before < own.on_foot_widths:
        details = {"window": raw.pre_edge, "line": line, "advised": advised}
        return (Finding("pre_edge_window_not_clear", widths_before, own.on_foot_widths, details),)
    return ()


def conventional_difference(raw: RawPair, source: PaperInput, priors: Priors) -> Result:
    """Return the first spectrum minus the second. `source` holds them less their backgrounds.

    The statistical error follows the noise through both windows. The systematic one is half the
    range of the ratio when either window loses a part at either end.
    """
    found, kept = pair_difference(source, priors), source.working.channels
    energy, inside = found.energy, raw.fitted(raw.pre_edge)[kept]

    def difference(pre_edge: Window, post_edge: Window) -> np.ndarray:
        edges = raw.edges(pre_edge)[:, kept]
        first, second = edges / (edges @ level_weights(energy, post_edge))[:, None]
        return first - second

    def shortened(window: Window) -> list[Window]:
        start, end = window
        cut = priors.paper.window_doubt * (end - start)
        return [(start + cut, end), (start, end - cut)]

    variants = [found.magnetic]
    variants += [difference(window, source.window) for window in shortened(raw.pre_edge)]
    variants += [difference(raw.pre_edge, window) for window in shortened(source.window)]

    # Noise in the pre-edge moves the background, and through that the post-edge level as well.
    shapes = raw.shapes(raw.backgrounds(raw.pre_edge).sum(axis=0))[:, kept]
    to_background = np.zeros(shapes.shape)
    to_background[:, inside] = np.linalg.pinv(shapes[:, inside]).T
    to_level = source.level - source.level @ shapes.T @ to_background
    errors = replace(
        found.errors,
        terms=np.array([*shapes, found.nonmagnetic]),
        gains=np.array([*to_background, to_level]),
        variants=np.array(variants),
    )
    detection, findings = found.detection, found.findings
    if detection.detected:  # so far without the noise of the backgrounds, so test again
        findings = tuple(each for each in findings if each not in detection.findings)
        detection = detect(energy, found.magnetic, found.nonmagnetic, errors, found.windows, priors)
        findings += detection.findings
    return replace(
        found,
        errors=errors,
        detection=detection,
        findings=findings,
        corrections=found.corrections | {"background": True},
        settings=found.settings | {"background": raw.kind, "background_window": raw.pre_edge},
    )
