"""Fold: sum the recording over s into one pair or cube, in which opposite domains add.

With P and R the weighted sums over the two domains, and g(q) each angle's share of the edge,

    X(q, E) = P(q, E) − R(q, E) + 2 g(q) Σ_q R(q, E).
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import sparse

from ...align.resampling import shift_spectra
from ...faults.low_losses import LowLoss, losses_of
from ...faults.summed_low_losses import losses_of_each
from ...findings import Findings
from ...low_loss.losses import Losses, cumulative_losses
from ...low_loss.thickness import compare_losses, to_common_thickness
from ...model.priors import Priors
from ...recording.reading import channel_width
from ..places.alignment import Places
from ..places.contrast import Contrast
from ..places.weights import PlaceWeights
from ..result import Check
from .chemistry import oxidation_between_passes, oxide_over_angles
from .groups import Grouping, label_groups
from .sums import Evening, add_domains, by_sign, over_repeats, shares_of


@dataclass(frozen=True)
class Folded:
    """One recording over (rows, columns, channels) of the angles.

    Attributes
    ----------
    groups
        Its parts, which add up to it. `grouping` says what they hold, if there are several.
    error_modes
        Changes of the recording by which it may be wrong, each by its cause.
    domains
        Under field reversal: the two sums that it was joined from, before one was turned. They
        are for the controls, and equally thick if the low losses allow it.
    cautions
        Findings that matter only if there is a signal.
    in_turn
        Whether its angles were recorded one after another, so that the sample may have changed.
    zero_loss
        Where each spectrum's zero-loss peak lies in eV, if they have their own and were not moved.
    """

    groups: Any
    energy: np.ndarray
    losses: Losses | None
    error_modes: dict[str, np.ndarray] = field(default_factory=dict)
    checks: dict[str, Check] = field(default_factory=dict)
    findings: Findings = ()
    grouping: Grouping | None = None
    domains: np.ndarray | None = None
    cautions: Findings = ()
    in_turn: bool = False
    zero_loss: np.ndarray | None = None

    @property
    def cube(self) -> Any:
        return self.groups[0] if len(self.groups) == 1 else self.groups.sum(axis=0)


def fold(
    places: Places,
    contrast: Contrast,
    weights: PlaceWeights,
    evening: Evening,
    low_losses: list[LowLoss],
    priors: Priors,
) -> Folded:
    """Sum the recording with its weights, in one sweep, and its low losses alike."""
    recording, fit, energy = places.recording, places.fit, places.shifts.energy
    kind, labels = label_groups(places, weights, priors)
    signed = by_sign(over_repeats(weights.values, recording.grid), labels)
    matrices = evening.matrices(signed, places)
    # From here on, `sums` is (groups × 2 domains, q, channels).
    sums = evening.sums(matrices, places) * places.live[:, None]
    bend = places.shifts.bend / channel_width(recording.energy)
    if bend.any():  # its whole channels were taken out in reading
        sums = shift_spectra(sums, bend - np.rint(bend))

    # Which of the sums belong to each domain, and the same as a matrix (sums, domains).
    domains = [np.s_[0::2], np.s_[1::2]] if weights.has_both_domains else [np.s_[:]]
    to_domains = sparse.csr_array(np.tile(np.eye(len(domains)), (len(sums) // len(domains), 1)))
    by_domain = [sparse.csr_array(matrix @ to_domains) for matrix in matrices]
    spectra = [
        each.sums(matrix, edge)
        for each, matrix, edge in zip(low_losses, by_domain, places.edge, strict=False)
    ]
    losses = losses_of(low_losses, spectra, priors)
    modes = {"oxide": oxide_over_angles(places, contrast, evening, sums)}
    over_time: np.ndarray | float = 0.0
    if len(low_losses) > 1:
        # A spike in one of two domains shows in their sum, which has been searched.
        split = losses_of_each if losses[0].spikes else cumulative_losses
        own = [
            split(each.energy, summed, whole, priors)
            for each, summed, whole in zip(low_losses, spectra, losses, strict=True)
        ]
        # Each domain's losses in each pass. Those of the whole stand in where it has none.
        in_domains = [
            [_with_cumulative(whole, each[index]) for whole, each in zip(losses, own, strict=True)]
            for index in range(len(domains))
        ]
        change = _to_equal_thickness(places, sums, domains, in_domains)
        if change is not None:
            sums = sums + change
            modes["thickness"] = priors.thickness.correction_error * change
        if weights.reverses:
            over_time = _fields_to_equal_thickness(places, sums, domains, in_domains)
        losses = [compare_losses(losses, energy, priors).mean]
        if weights.reverses and any(each.recording.size == 1 for each in low_losses):
            # What matters then is how the thicknesses change with the field, which is unknown.
            losses = [replace(losses[0], mismatch=None)]
    checks = {}
    if recording.passes > 1:
        checks["oxidation"], modes["oxidation"] = oxidation_between_passes(
            places, sums, domains, by_domain, low_losses
        )

    heights = sums @ fit.edge_filter
    shares = shares_of(heights.sum(axis=0))
    groups = add_domains(sums[0::2], sums[1::2], shares)
    within_bin = places.bins * shares / np.maximum(places.bins @ shares, 1e-300)[:, None]
    groups -= np.outer(weights.own_noise @ within_bin, fit.own_noise) / len(groups)
    by_field = np.array([sums[0::2].sum(axis=0), sums[1::2].sum(axis=0)]) + over_time
    return Folded(
        groups=groups.reshape(len(groups), *recording.angles, -1),
        energy=energy,
        losses=losses[0] if losses else None,
        error_modes={
            cause: add_domains(mode[0::2], mode[1::2], shares)
            .sum(axis=0)
            .reshape(*recording.angles, -1)
            for cause, mode in modes.items()
            if mode is not None
        },
        checks=checks,
        grouping=Grouping.of(kind, labels, heights.sum(axis=1), places, contrast, weights),
        domains=by_field.reshape(2, *recording.angles, -1) if weights.reverses else None,
        in_turn=recording.passes > 1,
    )


def _with_cumulative(whole: Losses, cumulative: np.ndarray) -> Losses:
    return replace(whole, cumulative=np.where(np.isnan(cumulative), whole.cumulative, cumulative))


def _to_equal_thickness(
    places: Places, sums: np.ndarray, domains: list[slice], losses: list[list[Losses]]
) -> np.ndarray | None:
    """Return what makes the passes of each domain equally thick, or None if they are already.

    On a wedge the passes differ by more in one domain than in the other, and that would not cancel.
    """
    by_pass = sums.reshape(len(sums), len(losses[0]), -1, places.shapes.energy.size)
    change = np.zeros(by_pass.shape)
    for domain, of_passes in zip(domains, losses, strict=True):
        change[domain] = _evening_out(places, by_pass[domain], of_passes)
    return change.reshape(sums.shape) if change.any() else None


def _fields_to_equal_thickness(
    places: Places, sums: np.ndarray, domains: list[slice], losses: list[list[Losses]]
) -> np.ndarray:
    """Return what makes the sums at the two fields equally thick, as (2, q, channels).

    A sample that thickens between the fields was corrected pass by pass. So that is no part of the
    change with time, which counts in the error.
    """
    energy, priors = places.shapes.energy, places.shapes.priors
    by_field = np.array([sums[domain].sum(axis=0) for domain in domains])
    of_fields = [compare_losses(of_passes, energy, priors).mean for of_passes in losses]
    return _evening_out(places, by_field, of_fields)


def _evening_out(places: Places, spectra: np.ndarray, losses: list[Losses]) -> np.ndarray:
    """Return what gives spectra (..., losses, q, channels) the mean of their losses."""
    shapes, priors = places.shapes, places.shapes.priors
    compared = compare_losses(losses, shapes.energy, priors)
    if not compared.differs:
        return np.zeros(spectra.shape)
    own, common = compared.own[:, None], compared.own.mean(axis=0)
    return to_common_thickness(spectra, own, common, shapes.energy, shapes.windows, priors)
