"""The low losses that the user passes, as recordings that match the core loss."""

from __future__ import annotations

import re
from os import PathLike
from typing import Any

import numpy as np

from ..edges.table import edge_named
from ..io.axes import length_kind
from ..low_loss.peak import require_unclipped
from ..model.priors import PRIORS
from ..recording.recording import Recording
from .roles import ANGLE, CONDITION, PLACE, REPEAT, is_apertures
from .spectra import Spectra


def low_loss_recordings(
    low_loss: Any, core: Spectra, roles: tuple[str, ...] | None, recording: Recording
) -> list[Recording]:
    """Return no low loss, one for all apertures, or one for each."""
    if low_loss is None:
        return []
    items = low_loss if isinstance(low_loss, list | tuple) else [low_loss]
    if len(items) not in (1, recording.passes):
        each = (
            f", or one for each of the {recording.passes} apertures" if recording.passes > 1 else ""
        )
        raise ValueError(f"low_loss lists {len(items)} signals. Give one{each}.")
    parts = [_spectra(item) for item in items]
    return [
        each for low in parts for each in _matched(low, core, roles, recording, len(parts) == 1)
    ]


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
    """A low loss may have the core loss's axes, or lack those of q or those of s."""
    own = roles or tuple(ANGLE if size > 1 else "" for size in core.shape)
    shape = tuple(size for size in low.shape if size > 1)
    over_s = (CONDITION, REPEAT, PLACE)
    for present in (over_s, (*over_s, ANGLE), (ANGLE,), ()):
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
    grid = recording.grid if order else (1, 1, 1, 1)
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
