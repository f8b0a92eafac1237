"""The energy and the exposure time of one image, from whatever tags it has."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from .names import named_energies

_ENERGY = re.compile(r"energy_?(?:loss)?_?(k?ev)?")
_EXPOSURE = re.compile(r"exposure_?(?:time)?_?(m?s|sec|seconds)?")
_FACTORS = {"ms": 1e-3, "kev": 1e3}
# Free text such as "Exposure (ms) = 500", "energy=700,5 eV" or JSON.
_IN_TEXT = re.compile(
    r"([a-z][a-z _()\[\]-]*?)\"?\s*[=:]\s*\"?(\d+(?:[.,]\d+)?(?:e[+-]?\d+)?) ?(ms|kev)?", re.I
)


def energy_and_exposure(*trees: dict[str, Any]) -> tuple[float | None, float | None]:
    """Return the first energy in eV and exposure in s that the trees of tags hold."""
    leaves = [
        (re.sub(r"[\W_]+", "_", key.lower()).strip("_"), value)
        for tree in trees
        for key, value in _leaves(tree)
    ]

    def first(name: re.Pattern[str]) -> float | None:
        for key, value in leaves:
            if (match := name.fullmatch(key)) and value > 0:
                return value * _FACTORS.get(match[1], 1)
        return None

    return first(_ENERGY), first(_EXPOSURE)


def tiff_tags(page: Any, label: str = "") -> dict[str, Any]:
    """Return a TIFF page's tags. `label` is its ImageJ slice label, which may be "700.5eV"."""
    tags = {tag.name: tag.value for tag in page.tags.values()}
    # A page can have two descriptions.
    return tags | {
        "ImageDescription": f"{page.description}\n{page.description1}",
        "Label": {"energy": (named_energies(label) or [0])[0]},
    }


def _leaves(tree: dict[str, Any]) -> Iterator[tuple[str, float]]:
    for key, value in tree.items():
        if isinstance(value, dict):
            yield from _leaves(value)
        elif isinstance(value, str):
            for name, number, unit in _IN_TEXT.findall(f"{key}: {value[:5000]}"):
                yield f"{name} {unit}", float(number.replace(",", "."))
        elif isinstance(value, int | float | np.number):
            yield str(key), float(value)
        elif key == "ExposureTime" and np.shape(value) == (2,) and value[1]:  # a TIFF rational
            yield key, value[0] / value[1]
