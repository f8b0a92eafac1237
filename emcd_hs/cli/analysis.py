"""From the files of one data set to its result, or to its `Results` by element or site."""

from __future__ import annotations

import sys
from argparse import Namespace
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import hyperspy.api as hs

from ..exceptions import recorded_warnings, silenced_warnings, warn
from ..signals import stored
from ..signals.loading import load_low_loss
from ..signals.results import Results
from .low_loss import LowLoss, own_low_loss
from .moments import Models, add_moments, load_models, sites_of
from .sources import Steps, in_equal_parts, load_data_set

if TYPE_CHECKING:
    from ..signals import EMCDSignal


@dataclass(frozen=True)
class Shared:
    """The files that serve every data set of a batch, read once."""

    low_loss: LowLoss | None
    models: Models

    @classmethod
    def of(cls, arguments: Namespace) -> Shared:
        low_loss = None
        if arguments.low_loss:
            signals = [load_low_loss(path, arguments.lazy) for path in arguments.low_loss]
            low_loss = LowLoss(signals, " and ".join(arguments.low_loss))
        return cls(low_loss, load_models(arguments))


def members(outcome: Any) -> list[EMCDSignal]:
    return list(outcome.values()) if isinstance(outcome, Results) else [outcome]


def analyze_one(
    sources: list[str], steps: Steps, shared: Shared, doubts: list[str], arguments: Namespace
) -> EMCDSignal | Results:
    """No warning is issued, since each result keeps and prints those that concern it."""
    with silenced_warnings(), recorded_warnings() as of_files:
        parts: list[Any] = steps if arguments.sites else [steps or sources]
        data = [load_data_set(part, arguments, arguments.lazy) for part in parts]
        outcome = None
        if not (shared.low_loss or arguments.no_low_loss) and arguments.method == "extract_emcd":
            try:
                if low_loss := own_low_loss(sources, steps, arguments):
                    outcome = _analysed(data, steps, replace(shared, low_loss=low_loss), arguments)
            except (ValueError, MemoryError) as error:
                # A low loss that nobody asked for must not cost the result. If the core loss is at
                # fault, the next attempt raises again and this is never shown.
                warn(f"The low loss in the same file was not used. {error}")
        if outcome is None:
            outcome = _analysed(data, steps, shared, arguments)
    if shared.models and not arguments.sites:
        with silenced_warnings():
            add_moments(members(outcome), shared.models, arguments)
    for result in members(outcome):
        _keep_warnings(result, [*of_files, *doubts])
    return outcome


def _analysed(data: list[EMCDSignal], steps: Steps, shared: Shared, arguments: Namespace) -> Any:
    low_loss = shared.low_loss and shared.low_loss.like(steps)
    with silenced_warnings(), recorded_warnings() as issued:
        if arguments.sites:
            outcome = sites_of(data, low_loss, shared.models, arguments)
        else:
            outcome = _extract(data[0], arguments, low_loss)
    if not isinstance(outcome, Results):  # each of those has its own already
        _keep_warnings(outcome, issued)
    for result in members(outcome):
        stored.keep_command(result, low_loss=low_loss.origin if low_loss else "")
    return outcome


def _keep_warnings(result: EMCDSignal, messages: list[str]) -> None:
    _, rules = stored.read_result(result).evaluated()
    stored.keep_warnings(result, [each for each in messages if each not in rules.warnings])


def _extract(cube: EMCDSignal, arguments: Namespace, low_loss: LowLoss | None) -> Any:
    options = {"edge": arguments.edge, "show_progressbar": sys.stderr.isatty()}
    is_pair = cube.axes_manager.navigation_size == 2
    if arguments.pre_edge and arguments.method == "single_difference" and is_pair:
        options |= {"pre_edge": arguments.pre_edge, "background": arguments.background}
    elif arguments.background:
        raise ValueError("--background is for a pair of spectra. Leave it out.")
    elif arguments.method != "extract_emcd":
        cube.preprocess(arguments.pre_edge, inplace=True, **options)
    if arguments.post_edge:
        options["post_edge"] = arguments.post_edge
    if low_loss:
        options["low_loss"] = low_loss.signals
    if arguments.bins:
        options["bins"] = arguments.bins if len(arguments.bins) > 1 else arguments.bins[0]
    if arguments.line:
        options["regions"] = hs.roi.Line2DROI(*arguments.line)
    if arguments.conditions:
        options["conditions"] = arguments.conditions
    if arguments.offset:
        options["offset"] = in_equal_parts(arguments.offset, len(arguments.offset) // 2)
    if arguments.lattice is not None:
        options["lattice"] = arguments.lattice or True
    if arguments.elements is not None:
        del options["edge"]
        return cube.extract_edges(elements=arguments.elements or None, **options)
    return getattr(cube, arguments.method)(limits=arguments.limits, **options)
