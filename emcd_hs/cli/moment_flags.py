"""The arguments for several elements, for moments in Bohr magnetons, and for sites."""

import argparse
from typing import Any

_NEED_A_MODEL = (
    *("holes", "apertures", "thickness", "mean-free-path", "thickness-error"),
    *("spin-correction", "sites"),
)
# What each of these two chooses for itself, or has no use for.
_NOT_WITH = {
    "elements": ("edge", "limits"),
    "sites": (
        *("edge", "elements", "limits", "bins", "line", "conditions", "offset", "lattice"),
        *("thickness", "mean-free-path", "spin-correction"),
    ),
}


def add_to(analyze: argparse.ArgumentParser) -> None:
    group = analyze.add_argument_group("elements, moments and sites")
    add = group.add_argument
    add(
        "--elements",
        nargs="*",
        metavar="ELEMENT",
        help="analyse these edges together; without names, every one in range",
    )
    add(
        "--model",
        nargs="+",
        metavar="FILE",
        help="a saved cube of emcd_hs.data.simulate, for moments in Bohr magnetons; one for each "
        "element, or with --sites one for all recordings or for each",
    )
    add(
        "--holes",
        nargs="+",
        metavar="NUMBER",
        help="empty d or f states: 3.39, or by element or site, as in Fe=3.39 Co=2.49",
    )
    add(
        "--apertures",
        nargs="+",
        type=float,
        metavar="X Y RADIUS",
        help="of each aperture, in mrad from the direct beam with x along G; a cube needs none",
    )
    thickness = group.add_mutually_exclusive_group().add_argument
    thickness("--thickness", type=float, metavar="NM", help="(default: the model's)")
    thickness(
        "--mean-free-path",
        type=float,
        metavar="NM",
        help="for a scan: take each place's thickness from the low loss",
    )
    add("--thickness-error", type=float, metavar="NM", help="the thickness's standard error")
    add(
        "--spin-correction",
        nargs="+",
        metavar="NUMBER",
        help="the sum rule's spin over the true one: 0.7, or by element, as in Fe=0.7",
    )
    add(
        "--sites",
        action="store_const",
        const=True,
        help="resolve the sites of the model's crystal; the files are a cube, or one pair after "
        "another",
    )


def convert(arguments: argparse.Namespace) -> None:
    """Turn the words into what the Python methods take."""
    for flag in ("holes", "spin-correction"):
        if words := _given(arguments, flag):
            setattr(arguments, flag.replace("-", "_"), _number_or_dict(flag, words))
    if numbers := arguments.apertures:
        if len(numbers) % 3:
            raise ValueError("--apertures takes three numbers for each aperture: X Y RADIUS.")
        arguments.apertures = list(zip(numbers[::3], numbers[1::3], numbers[2::3], strict=True))


def conflict(arguments: argparse.Namespace) -> str | None:
    for flag in _NEED_A_MODEL:
        if _given(arguments, flag) is not None and not arguments.model:
            return f"--{flag} needs --model, a simulated cube."
    if arguments.model and arguments.holes is None:
        return "--model needs --holes, the number of empty d or f states, such as 3.39 for iron."
    if arguments.mean_free_path is not None and not arguments.mean_free_path > 0:
        return "--mean-free-path must be positive."
    for flag, others in _NOT_WITH.items():
        if _given(arguments, flag) is None:
            continue
        if arguments.method != "extract_emcd":
            return f"--{flag} works with the default method only. Leave out --method."
        for other in others:
            if _given(arguments, other) is not None:
                return f"--{other} does not go with --{flag}. Leave it out."
    return None


def _given(arguments: argparse.Namespace, flag: str) -> Any:
    return getattr(arguments, flag.replace("-", "_"))


def _number_or_dict(flag: str, words: list[str]) -> float | dict[str, float]:
    try:
        if len(words) == 1 and "=" not in words[0]:
            return float(words[0])
        return {name: float(number) for name, number in (word.split("=") for word in words)}
    except ValueError:
        raise ValueError(f"--{flag} takes a number, or NAME=NUMBER for each of several.") from None
