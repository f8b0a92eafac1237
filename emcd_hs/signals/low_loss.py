"""The low losses that the user passes, as recordings that match the core loss."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from typing import Any

import numpy as np
from scipy import sparse

from ..edges.table import edge_named
from ..faults.low_losses import read_low_loss
from ..findings import Finding
from ..io.axes import APERTURE, length_kind
from ..io.shared_axis import stack_on_shared_axis
from ..low_loss.peak import require_unclipped
from ..model.priors import PRIORS
from ..recording.recording import Recording
from .nesting import NESTED_FORM, by_condition, is_nested, require_equal_lengths
from .roles import ANGLE, CONDITION, PLACE, REPEAT, is_apertures, is_nesting, role_of
from .running import warn_of
from .spectra import Spectra


def low_loss_recordings(
    low_loss: Any, core: Spectra, roles: tuple[str, ...] | None, recording: Recording
) -> list[Recording]:
    """Return no low loss, one for all apertures, or one for each."""
    if low_loss is None:
        return []
    groups = [[_spectra(item) for item in items] for items in by_condition(low_loss, "low_loss")]
    steps = recording.grid[0]
    if not is_nested(low_loss):
        pairs = all(_lists_apertures(low, core, recording) for low in groups[0])
        if not (pairs and len(groups[0]) == steps > 1):
            return _completed(_of_apertures(groups[0], core, roles, recording), recording)
        groups = [[low] for low in groups[0]]  # a list of pairs, like the core loss's
    if len(groups) != steps:
        raise ValueError(
            f"low_loss has {len(groups)} inner lists, but the core loss has {steps} "
            f"condition{'s' * (steps > 1)}. "
            + (NESTED_FORM if steps > 1 else "Give [plus_low, minus_low], or one low loss for all.")
        )
    require_equal_lengths(groups, "low losses")
    one_step = replace(recording, grid=(1, *recording.grid[1:]))
    within_step = roles and tuple("" if role == CONDITION else role for role in roles)
    by_step = [_of_apertures(group, core, within_step, one_step) for group in groups]
    if len({(len(each), low.grid) for each in by_step for low in each}) > 1:
        raise ValueError(
            "The low losses differ in shape. Give a single spectrum for every recording, or for "
            "every recording one low loss of its own shape."
        )
    return _completed([_over_steps(lows) for lows in zip(*by_step, strict=True)], recording)


def _of_apertures(
    parts: list[Spectra], core: Spectra, roles: tuple[str, ...] | None, recording: Recording
) -> list[Recording]:
    if len(parts) not in (1, recording.passes):
        each = (
            f", or one for each of the {recording.passes} apertures" if recording.passes > 1 else ""
        )
        nested = f" If each condition has its own: {NESTED_FORM}" if recording.grid[0] > 1 else ""
        raise ValueError(f"low_loss lists {len(parts)} signals. Give one{each}.{nested}")
    return [
        each for low in parts for each in _matched(low, core, roles, recording, len(parts) == 1)
    ]


def _lists_apertures(low: Spectra, core: Spectra, recording: Recording) -> bool:
    """Whether a low loss was made from a list with one for each aperture."""
    if not low.axes or low.axes[0]["name"] != APERTURE or role_of(low.axes[0]) != ANGLE:
        return False
    if low.shape[0] == recording.passes == recording.grid[0] > 1 and not is_nesting(core.axes):
        # Without nested lists, such a list is also the way to give one for each step.
        warn_of([Finding("low_loss_list_ambiguous", low.shape[0])])
        return False
    return low.shape[0] == recording.passes


def _over_steps(lows: Sequence[Recording]) -> Recording:
    """Return one aperture's low losses, one for each condition, as one recording."""
    data, energy = stack_on_shared_axis(
        [low.data for low in lows],
        [low.energy for low in lows],
        [f"the low loss of condition {step}" for step in range(len(lows))],
    )
    return replace(lows[0], data=data, energy=energy, grid=(len(lows), *lows[0].grid[1:]))


def _completed(lows: list[Recording], recording: Recording) -> list[Recording]:
    """Sum those low losses that have several spectra, but not one for each of the core loss's.

    To repeat them instead would lend one recording's energy drift to another.
    """
    complete = []
    for low in lows:
        if low.size not in (1, recording.size):
            if low.grid[1:] != (1, 1, 1):
                warn_of([Finding("low_loss_of_one_condition")])
            _check_recorded(low.data)
            read = read_low_loss(low, PRIORS)
            warn_of(read.findings)
            (summed,) = read.sums(sparse.csr_array(np.ones((low.size, 1))), np.ones(low.size))
            low = Recording(summed, read.energy, (1, 1, 1, 1), (1, 1), 1)
        complete.append(low)
    return complete


def _spectra(low_loss: Any) -> Spectra:
    if isinstance(low_loss, str | PathLike):
        from .loading import load_low_loss

        if _names_an_edge(low_loss):
            raise TypeError(
                f"The first argument is the low loss. For an element, pass edge={low_loss!r}."
            )
        try:
            low_loss = load_low_loss(low_loss)
        except FileNotFoundError as error:
            if not (isinstance(low_loss, str) and re.fullmatch(r"[\w ,-]*", low_loss)):
                raise
            raise FileNotFoundError(
                f"The first argument is the low loss, and there is no file {low_loss!r}. For an "
                "element, pass edge=, as in edge='Fe'. The other methods are calls of their own: "
                "mcr(), double_difference() and single_difference()."
            ) from error
    if not hasattr(low_loss, "axes_manager"):
        raise TypeError(
            "low_loss must be a HyperSpy signal or a file, so that it has an energy axis."
        )
    try:
        return Spectra.of(low_loss)
    except ValueError as error:
        raise ValueError(f"The low loss cannot be used. {error}") from error


def _names_an_edge(text: str | PathLike) -> bool:
    try:
        return isinstance(text, str) and bool(edge_named(text))
    except ValueError:
        return False


def _matched(
    low: Spectra, core: Spectra, roles: tuple[str, ...] | None, recording: Recording, alone: bool
) -> list[Recording]:
    """A low loss may have the core loss's axes, or lack those of q, of the conditions, or of s."""
    own = roles or tuple(ANGLE if size > 1 else "" for size in core.shape)
    shape = tuple(size for size in low.shape if size > 1)
    over_s = (CONDITION, REPEAT, PLACE)
    kinds: list[tuple[str, ...]] = [over_s, (*over_s, ANGLE), (ANGLE,), ()]
    for part in ((REPEAT, PLACE), (CONDITION,)):
        kinds += [part, (*part, ANGLE)]
    if alone and _lists_apertures(low, core, recording):
        kinds.sort(key=lambda present: ANGLE not in present)
    for present in kinds:
        places = [place for place, role in enumerate(own) if role in present]
        if shape == tuple(core.shape[place] for place in places):
            break
    else:
        if roles is not None:
            wanted = [size for size, role in zip(core.shape, own, strict=True) if role in over_s]
            raise ValueError(
                f"The low loss has {' × '.join(map(str, shape[::-1]))} spectra, but each aperture "
                f"of the core loss has {' × '.join(map(str, wanted[::-1]))}. Give one low loss for "
                "each of those, or a single spectrum such as low_loss.sum()."
            )
        return [
            Recording(_summed(low.data, range(len(low.shape))), low.energy, (1, 1, 1, 1), (1, 1), 1)
        ]
    kept = [own[place] for place in places]
    angles = [index for index, role in enumerate(kept) if role == ANGLE]
    apart = [
        i for i in angles if alone and recording.passes > 1 and is_apertures(core.axes[places[i]])
    ]
    if roles is None and alone and _are_grains(core):
        apart = angles
    order = [index for each in over_s for index, role in enumerate(kept) if role == each]
    data = low.data.reshape(*shape, -1)
    data = data.transpose(*apart, *order, *(i for i in angles if i not in apart), len(shape))
    data = _summed(data, range(len(apart) + len(order), len(shape)))
    if len(apart) and not order:
        data = np.asarray(data)
    steps, *others = recording.grid
    repeats, rows, columns = others if {REPEAT, PLACE} & set(kept) else (1, 1, 1)
    grid = (steps if CONDITION in kept else 1, repeats, rows, columns)
    return [
        Recording(data[at], low.energy, grid, (1, 1), 1)
        for at in np.ndindex(data.shape[: len(apart)])
    ]


def _are_grains(core: Spectra) -> bool:
    """Whether the angles are places of the sample, each with a thickness of its own."""
    return all(
        axis.get("role") == ANGLE and length_kind(axis["units"])[0] not in ("reciprocal", "angle")
        for axis in core.axes
        if len(axis["values"]) > 1
    )


def _summed(data: Any, axes: range) -> Any:
    if not axes:
        return data
    _check_recorded(data)
    return np.nansum(data, axis=tuple(axes), dtype=float)


def _check_recorded(data: Any) -> None:
    """Refuse low losses whose brightest spectra are clipped, which their sum would not show."""
    finite = np.where(np.isfinite(data), data, 0) if data.dtype.kind == "f" else data
    tops, totals = np.asarray(np.stack([finite.max(axis=-1), finite.sum(axis=-1, dtype=float)]))
    highest = np.where(tops >= tops.max() * (1 - PRIORS.low_loss.flat_top), totals, 0)
    if highest.sum() > PRIORS.low_loss.clipped_share_of_counts * totals.sum():
        brightest = np.unravel_index(highest.argmax(), highest.shape)
        require_unclipped(np.asarray(finite[brightest], float), PRIORS)
