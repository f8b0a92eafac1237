"""Moments in Bohr magnetons: of each element's result, or of the sites of a crystal."""

from __future__ import annotations

from argparse import Namespace
from typing import TYPE_CHECKING, Any

from ..io.errors import naming
from ..signals import stored
from ..signals.loading import load
from ..signals.simulated import simulation_inputs
from ..signals.sites import resolve_sites
from .low_loss import LowLoss
from .sources import in_equal_parts

if TYPE_CHECKING:
    from ..signals import EMCDSignal
    from ..signals.results import Results

Models = list[tuple[str, "EMCDSignal"]]  # each with its element


def load_models(arguments: Namespace) -> Models:
    models = []
    for path in arguments.model or ():
        model = load(path)
        with naming(path):
            models.append((simulation_inputs(model)[0].element, model))
    elements = [element for element, _ in models]
    if not arguments.sites and len(set(elements)) < len(elements):
        raise ValueError(f"The models are of {' and '.join(elements)}. Give one for each element.")
    return models


def add_moments(results: list[EMCDSignal], models: Models, arguments: Namespace) -> None:
    """Give moments to each result whose element has a model."""
    by_element = dict(models)
    found = [stored.read_result(result) for result in results]
    elements = [each.evaluated()[0].element for each in found]
    if unused := [element for element in by_element if element not in elements]:
        raise ValueError(
            f"--model has one of {unused[0]}, but the edges analysed are of "
            f"{' and '.join(elements)}. Name the elements with --elements."
        )
    for result, each, element in zip(results, found, elements, strict=True):
        if element not in by_element or each.is_absent:
            continue
        holes = _of_element("holes", arguments.holes, element, by_element)
        if holes is None:
            raise ValueError(f"--holes has no number for {element}, which has a model.")
        thickness = arguments.thickness
        if arguments.mean_free_path:
            thickness = result.get_thickness_map().data * arguments.mean_free_path
        result.sum_rules(
            arguments.limits,
            holes=holes,
            model=by_element[element],
            apertures=arguments.apertures,
            thickness=thickness,
            thickness_error=arguments.thickness_error,
            spin_correction=_of_element(
                "spin-correction", arguments.spin_correction, element, by_element
            ),
        )


def _of_element(flag: str, given: Any, element: str, modelled: dict[str, Any]) -> float | None:
    if isinstance(given, dict) and set(given) <= set(modelled):
        return given.get(element)
    if given is None or (isinstance(given, float) and len(modelled) == 1):
        return given
    example = " ".join(f"{each}=NUMBER" for each in modelled)
    raise ValueError(f"--{flag} must go with the models' elements, as in --{flag} {example}.")


def sites_of(
    recordings: list[EMCDSignal],
    low_loss: LowLoss | None,
    models: Models,
    arguments: Namespace,
) -> Results:
    """A single model or low loss serves all recordings."""

    def one_or_each(items: list[Any]) -> Any:
        return items[0] if len(items) == 1 and len(recordings) > 1 else items

    return resolve_sites(
        recordings,
        one_or_each([model for _, model in models]),
        holes=arguments.holes,
        apertures=arguments.apertures and in_equal_parts(arguments.apertures, len(recordings)),
        low_loss=low_loss and one_or_each(low_loss.signals),
        thickness_error=arguments.thickness_error,
    )
