"""What a result holds, as plain typed values. `signals/stored` fills it from the metadata.

docs/metadata.md says what each value means. What a result lacks, because its method has no such
step or because an earlier release saved it, has its default here.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields

import numpy as np

from ..edges.limits import Limits
from ..edges.table import Edge
from ..edges.windows import Window
from ..model.errors import ErrorModel
from ..quantification.model_fit import Optics
from ..quantification.moments import Estimate
from ..recording.roles import Axis
from .moments_view import Moments, Site

Jumps = Sequence[tuple[float, float]]  # each as its energy in eV and its size


@dataclass(frozen=True)
class Verdict:
    """Whether there is a signal, and if not, why. One that is found `by_lobes` has no ratio."""

    detected: bool
    p_value: float
    reason: str = ""
    by_lobes: bool = False


@dataclass(frozen=True)
class CheckOutcome:
    """A check on the data. `passed` is None if the data did not allow it."""

    note: str
    passed: bool | None = None
    value: float | None = None
    limit: float | None = None


@dataclass(frozen=True)
class SumRules:
    """The ratio m_l/m_s over one set of limits, with the warnings that go when those change.

    A signal may have no ratio. That is then NaN, and `undefined` says why.
    """

    ratio: Estimate
    p: float
    q: float
    limits: Limits
    interval: tuple[float, float] | None = None
    dichroism_percent: float | None = None
    moments: Moments | None = None
    undefined: str = ""
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class EnergyWindows:
    """In eV. A result whose axis was recalibrated has none."""

    pre_edge: Window | None = None
    post_edge: Window | None = None
    normalisation: Window | None = None
    background: Window | None = None
    default_limits: Limits | None = None

    @property
    def baseline(self) -> Window | None:
        """The range over which the baseline holds."""
        if self.pre_edge is None or self.post_edge is None:
            return None
        return self.pre_edge[0], self.post_edge[1]


@dataclass(frozen=True)
class Corrections:
    """What was done to the data, by an extraction or by the preprocessing before it."""

    masked_pixels: Mapping[str, int] = field(default_factory=dict)
    blank_images: Sequence[float] = ()
    repeated_images: Sequence[float] = ()
    dim_images: Sequence[float] = ()
    bright_images: Sequence[float] = ()
    dropped_frames: Sequence[int] = ()
    missing_spectra: int = 0
    spikes_removed: int = 0
    channel_widths: bool = False
    exposure_corrected: bool = False
    current_jumps: Jumps = ()
    energy_jumps: Jumps = ()
    pattern_jumps: Jumps = ()
    energy_aligned_by: Sequence[str] = ()
    energy_wander: float | None = None
    energy_bend: float = 0.0
    scan_offset: Sequence[float] = (0.0, 0.0)
    scan_offset_given: bool = False
    scan_drift: float = 0.0
    drift: bool = False
    drift_pixels: Sequence[float] | None = None
    non_isochromaticity: bool = False
    energy_shift_range: float = 0.0
    scale: bool | None = None
    background: bool = False
    widening: bool = False
    map_fading: float = 0.0
    plural_scattering: bool = False
    mean_free_paths: float | None = None
    pre_edge: Window | None = None
    normalisation: Window | None = None


@dataclass(frozen=True)
class Settings:
    """How the data were read and weighed. The axes are in HyperSpy's order."""

    axes: Sequence[str] = ()
    sizes: Sequence[int] = ()
    roles: Sequence[str] = ()
    simulated_retardation: bool | None = None  # None for measured data
    simulated_single_scattering: bool = False
    background: str = ""
    window: str | Sequence[float] | None = None
    centre: Sequence[float] | None = None
    g: Sequence[float] | None = None
    repeats: int = 1
    error_from: str = "noise"
    weights_from: str | None = None
    field_reversal: bool = False
    other_edges: Sequence[str] = ()
    lattice_from: str | None = None
    lattice_period: float | None = None
    lattice_units: str = ""
    lattice_angle: float = 0.0
    magnetic_order: str | None = None
    regions: int | None = None
    regions_detected: int = 0
    bins: Sequence[int] = ()
    line: tuple[float, ...] | None = None
    line_step: float | None = None


@dataclass(frozen=True)
class Command:
    """What the command line made a result from."""

    files: str = ""
    options: str = ""
    version: str = ""
    low_loss: str | None = None


@dataclass(frozen=True)
class Maps:
    """Images over the angles, or over places and conditions, with their axes in array order.

    Attributes
    ----------
    thickness, share
        Of each place: t/λ, and its share in the result's spectrum with the sign of its domain.
    ratio, ratio_error
        Only scans that were saved without their regions' spectra have these.
    evidence
        The further arrays that the diagnostic figures show, by name.
    """

    axes: list[Axis]
    emcd: np.ndarray
    unsmoothed: np.ndarray | None = None
    variance: np.ndarray | None = None
    intensity: np.ndarray | None = None
    residual: np.ndarray | None = None
    misfit: np.ndarray | None = None
    thickness: np.ndarray | None = None
    share: np.ndarray | None = None
    ratio: np.ndarray | None = None
    ratio_error: np.ndarray | None = None
    evidence: Mapping[str, np.ndarray] = field(default_factory=dict)

    @classmethod
    def of(cls, axes: list[Axis], arrays: Mapping[str, np.ndarray]) -> Maps:
        """Take arrays by their names. Those that name no field are evidence."""
        evidence = dict(arrays)
        images = {each.name: evidence.pop(each.name) for each in fields(cls) if each.name in arrays}
        return cls(axes=axes, evidence=evidence, **images)

    @property
    def arrays(self) -> dict[str, np.ndarray]:
        """All that are there, by their names."""
        images = {name: each for name, each in vars(self).items() if isinstance(each, np.ndarray)}
        return {**images, **self.evidence}


@dataclass(frozen=True)
class Curves:
    """What holds only for the spectrum exactly as it was extracted, in the units of that."""

    nonmagnetic: np.ndarray
    errors: ErrorModel | None = None
    noise: np.ndarray | None = None
    baseline: np.ndarray | None = None
    mismatch: np.ndarray | None = None
    change_with_time: np.ndarray | None = None


@dataclass(frozen=True)
class StoredResult:
    """All that a signal's metadata say of a result. For other data it is empty.

    Attributes
    ----------
    method
        The call that extracted the spectrum, or "" if it was made elsewhere.
    sum_rules, curves
        None once the spectrum or its axis has changed.
    over_q, over_s
        The maps over the angles, and those over places and conditions.
    angles_are
        What the axes of `over_q` list: "apertures", "grains" or the pixels of a "pattern".
    """

    title: str = ""
    version: str = ""
    method: str = ""
    edge: Edge | None = None
    detection: Verdict | None = None
    checks: Mapping[str, CheckOutcome] = field(default_factory=dict)
    sum_rules: SumRules | None = None
    warnings: tuple[str, ...] = ()
    windows: EnergyWindows = EnergyWindows()
    preprocessing: Corrections = Corrections()
    corrections: Corrections = Corrections()
    settings: Settings = Settings()
    curves: Curves | None = None
    over_q: Maps | None = None
    over_s: Maps | None = None
    angles_are: str = "apertures"
    has_regions: bool = False
    optics: Optics = Optics()
    command: Command | None = None
    site: Site | None = None

    @property
    def moments(self) -> Moments | None:
        return self.sum_rules.moments if self.sum_rules else None

    @property
    def is_undetected(self) -> bool:
        """Whether the test for a signal failed. A spectrum from elsewhere was never tested."""
        return self.detection is not None and not self.detection.detected

    @property
    def is_absent(self) -> bool:
        """Whether it stands for an edge that could not be analysed, and has no spectrum."""
        return self.is_undetected and self.over_q is None and self.over_s is None

    @property
    def has_ratio(self) -> bool:
        """Whether there is a ratio to report: a signal, whose spin is not lost in its errors."""
        return not (self.sum_rules is None or self.is_undetected or self.sum_rules.undefined)

    @property
    def is_conventional(self) -> bool:
        """Whether the background of a pair was subtracted in the user's own window."""
        return bool(self.settings.background)

    @property
    def is_pair(self) -> bool:
        """Whether it is from two apertures, at however many places, frames or steps."""
        return self.over_q is not None and self.over_q.emcd.size == 2

    @property
    def maps(self) -> Maps:
        """The maps over places and conditions if there are any, and else those over the angles."""
        maps = self.over_s or self.over_q
        if maps is None:
            raise ValueError(
                "This signal has no maps. They belong to the result of extract_emcd(), mcr() or a "
                "difference: call one of those first."
            )
        return maps

    def evaluated(self) -> tuple[Edge, SumRules]:
        """Return the edge and the sum rules, of a result that is known to have them."""
        assert self.edge is not None
        assert self.sum_rules is not None
        return self.edge, self.sum_rules
