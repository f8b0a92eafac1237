"""The low loss that a DualEELS file holds beside its core loss."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from ..exceptions import warn
from ..io import choice, files, formats
from ..io.loading import find_files
from ..recording.working import MAX_APERTURES
from ..signals.loading import load
from .sources import Steps, in_equal_parts


@dataclass(frozen=True)
class LowLoss:
    """A low loss or one for each aperture, and where they came from in words."""

    signals: list[Any]
    origin: str

    def like(self, steps: Steps) -> LowLoss:
        """Return them nested like the files of a series, if there is one for each file."""
        if not steps or len(self.signals) != sum(map(len, steps)):
            return self
        return replace(self, signals=in_equal_parts(self.signals, len(steps)))


def own_low_loss(sources: list[str], steps: Steps, arguments: Namespace) -> LowLoss | None:
    """Return the low loss of a data set if each of its files holds one."""
    paths = [path for source in sources for path in find_files(source)]
    if len(paths) > MAX_APERTURES * max(len(steps), 1):
        return None
    found = {path: one for path in paths if (one := _beside_core_loss(path, arguments))}
    if not found:
        return None
    if missing := [path for path in paths if path not in found]:
        warn(f"No low loss was used, since {missing[0].name} has none of its own.")
        return None
    signals = [signal for one in found.values() for signal in one.signals]
    return LowLoss(signals, " and ".join(one.origin for one in found.values()))


def _beside_core_loss(path: Path, arguments: Namespace) -> LowLoss | None:
    if not formats.may_hold_several(path):
        return None
    signals = formats.read_signals(path)
    files.close(*signals)
    fitting = choice.low_losses_beside(signals, choice.choose(signals, arguments.signal))
    if len(fitting) > 1:
        warn(
            f"No low loss was used, since {path.name} holds {len(fitting)}: "
            f"{'; '.join(map(choice.describe, fitting))}. Save the right one for --low-loss."
        )
    if len(fitting) != 1:
        return None
    index = next(index for index, signal in enumerate(signals) if signal is fitting[0])
    origin = f"{choice.describe(fitting[0])}, in {path.name}"
    return LowLoss([load(path, signal=index, lazy=arguments.lazy)], origin)
