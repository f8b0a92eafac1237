"""Sum: fold the stack over s into one recording, in which opposite domains add."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy import sparse

from ...align.resampling import shift_spectra
from ...edges.finding import EdgeChoice
from ...faults.low_losses import LowLoss, losses_of
from ...low_loss.losses import Losses
from ...low_loss.thickness import Comparison, compare_losses, to_equal_thickness
from ...model.levels import LOW_LOSS_PRIOR
from ...model.priors import Priors
from ...recording.reading import channel_width
from ...recording.recording import Recording
from ...recording.sweep import WAVE_BYTES
from ...recording.working import MAX_APERTURES
from ..places.alignment import Aligned
from ..places.contrast import Contrast
from ..places.survey import edge_windows
from ..places.weights import Weights
from ..readout.frames import frame_groups
from ..result import Check
from .chemistry import oxidation_between_passes, oxide_over_angles
from .grains import grain_losses, warn_of_unequal_thickness
from .sums import Summing, add_domains, by_sign, over_repeats, shares_of


@dataclass(frozen=True)
class Folded:
    """One recording over (rows, columns, channels), as the sum of `groups` of frames.

    `doubts` are changes of the recording by which it may be wrong, each by its cause.
    """

    groups: Any
    energy: np.ndarray
    losses: Losses | None
    doubts: dict[str, np.ndarray] = field(default_factory=dict)
    checks: dict[str, Check] = field(default_factory=dict)

    @property
    def cube(self) -> Any:
        return self.groups[0] if len(self.groups) == 1 else self.groups.sum(axis=0)


def single_recording(
    stack: Recording, low: list[LowLoss], edge: EdgeChoice, priors: Priors
) -> Folded:
    """Return a stack that has one s. A pattern with at most one low loss is not read."""
    grains = max(stack.passes * stack.separate, len(low)) > MAX_APERTURES
    if len(low) > MAX_APERTURES and all(np.array_equal(a.energy, low[0].energy) for a in low):
        losses = grain_losses(low, priors)
    else:
        whole = sparse.csr_array(np.ones((1, 1)))
        losses = losses_of(low, [each.sums(whole, np.ones(1)) for each in low], priors)
    unchanged = Folded([stack.data], stack.energy, losses[0] if losses else None)
    if len(losses) < 2 and not grains:
        return unchanged
    cube = np.asarray(stack.data, float)
    by_pass = cube.reshape(max(len(losses), 1), -1, stack.energy.size)
    seen = cube.reshape(-1, stack.energy.size) if grains else by_pass[0]  # a grain may be empty
    windows = edge_windows(stack.energy, np.nansum(seen, axis=0), edge, priors)
    if len(losses) < 2:
        warn_of_unequal_thickness(seen, stack.energy, windows, priors)
        return unchanged
    compared = compare_losses(losses, stack.energy, priors)
    change = to_equal_thickness(by_pass, stack.energy, windows, compared, priors).reshape(
        cube.shape
    )
    doubts = {"thickness": LOW_LOSS_PRIOR * change} if compared.differs else {}
    return Folded([cube + change], stack.energy, compared.mean, doubts)


def fold_stack(
    aligned: Aligned, contrast: Contrast, weights: Weights, low: list[LowLoss], priors: Priors
) -> Folded:
    stack, shifts, registration = aligned.stack, aligned.shifts, aligned.registration
    room = max(2, WAVE_BYTES // (64 * stack.width * shifts.energy.size))
    groups = frame_groups(registration.valid, stack.grid, room)
    matrix = by_sign(over_repeats(weights.values, stack.grid), groups, groups.max() + 1)
    summing = Summing.of(matrix, registration, contrast, stack)
    sums = summing.read(stack, aligned.fitted.reading) * aligned.survey.live[:, None]
    bend = shifts.bend / channel_width(stack.energy)
    if bend.any():  # its whole channels were taken out in reading
        sums = shift_spectra(sums, bend - np.rint(bend))
    energy = shifts.energy
    apart = weights.domains.min() < 0 < weights.domains.max()
    domains = [np.s_[0::2], np.s_[1::2]] if apart else [np.s_[:]]
    spectra = summed_low_losses(low, summing, aligned.edge)
    losses, checks = losses_of(low, spectra, priors), {}
    doubts = {"oxide": oxide_over_angles(aligned, contrast, summing, sums)}
    if len(low) > 1:
        by_domain = [
            compare_losses(losses_of(low, [own[each] for own in spectra], priors), energy, priors)
            for each in domains
        ]
        change = _to_equal_thickness(aligned, sums, domains, by_domain, priors)
        sums, losses = sums + change, [compare_losses(losses, energy, priors).mean]
        if any(each.differs for each in by_domain):
            doubts["thickness"] = LOW_LOSS_PRIOR * change
    if stack.passes > 1:
        oxidation = oxidation_between_passes(aligned, summing, sums, low, domains)
        checks["oxidation"], doubts["oxidation"] = oxidation.check, oxidation.change

    shares = shares_of(sums.sum(axis=0) @ aligned.fit.filters[0])
    folded = add_domains(sums, shares)
    within_bin = aligned.bins * shares / np.maximum(aligned.bins @ shares, 1e-300)[:, None]
    folded -= np.outer(weights.own_noise @ within_bin, aligned.fit.own_noise) / len(folded)
    changes = {
        cause: add_domains(change, shares).sum(axis=0).reshape(*stack.angles, -1)
        for cause, change in doubts.items()
        if change is not None
    }
    folded = folded.reshape(len(folded), *stack.angles, -1)
    return Folded(folded, energy, losses[0] if losses else None, changes, checks)


def _to_equal_thickness(
    aligned: Aligned,
    sums: np.ndarray,
    domains: list[slice],
    compared: list[Comparison],
    priors: Priors,
) -> np.ndarray:
    """Return what makes the passes of each domain equally thick.

    On a wedge the passes differ by more in one domain than in the other, and that would not cancel.
    """
    energy = aligned.shifts.energy
    by_pass = sums.reshape(len(sums), len(compared[0].own), -1, energy.size).swapaxes(0, 1)
    change = np.zeros(by_pass.shape)
    for domain, own in zip(domains, compared, strict=True):
        change[:, domain] = to_equal_thickness(
            by_pass[:, domain], energy, aligned.windows, own, priors
        )
    return change.swapaxes(0, 1).reshape(sums.shape)


def summed_low_losses(
    low: Sequence[LowLoss], summing: Summing, edge: np.ndarray
) -> list[np.ndarray]:
    """Return each low loss's sums over the two domains, given the edge's height (s, passes)."""
    domains = sparse.csr_array(np.tile(np.eye(2), (summing.matrices[0].shape[1] // 2, 1)))
    return [
        each.sums(sparse.csr_array(matrix @ domains), own)
        for each, matrix, own in zip(low, summing.matrices, edge.T, strict=False)
    ]
