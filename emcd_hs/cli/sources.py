"""From the files on the command line to data sets."""

from argparse import Namespace
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ..exceptions import silenced_warnings
from ..io import files, formats
from ..io.errors import naming
from ..io.loading import find_files, is_image
from ..recording.working import MAX_APERTURES
from ..signals.loading import load
from ..signals.nesting import by_condition
from ..signals.roles import CONDITION, role_of
from ..signals.spectra import Spectra
from .contents import Content, content_of, is_bystander, shows_an_edge
from .folders import split
from .messages import complain

Steps = list[list[str]]  # the files of each step of a series, or of each recording of the sites


def load_data_set(sources: list[str] | Steps, arguments: Namespace, lazy: bool) -> Any:
    return load(
        sources,
        energy=energies(by_condition(sources)[0], arguments),
        lazy=lazy,
        columns=arguments.columns,
        signal=arguments.signal,
        decimal=arguments.decimal,
        roles=dict(arguments.roles) if arguments.roles else None,
    )


def files_by_step(sources: list[str], arguments: Namespace) -> Steps:
    """Share the files out among the steps of --conditions, unless the data have such an axis."""
    if not arguments.conditions:
        return []
    (values,) = arguments.conditions.values()
    paths = [str(path) for source in sources for path in find_files(source)]
    if len(paths) == 1:
        return []
    # Several series of images cannot be joined, and any other fault is met again on loading.
    with suppress(ValueError), silenced_warnings():
        joined = Spectra.of(load_data_set(sources, arguments, lazy=True))
        if CONDITION in map(role_of, joined.axes):
            return []
    if len(paths) % len(values):
        raise ValueError(
            f"{len(paths)} files cannot be shared out among the {len(values)} steps of "
            "--conditions. Give each step the same apertures, as in up_plus up_minus down_plus "
            "down_minus, or name an axis of the files with --roles 0=condition."
        )
    return in_equal_parts(paths, len(values))


def files_by_pair(sources: list[str], arguments: Namespace) -> Steps:
    """Return the files of each recording for --sites: a cube, or a pair with two --apertures."""
    paths = [str(path) for source in sources for path in find_files(source)]
    if not arguments.apertures:
        return [[source] for source in sources]
    pairs, odd = divmod(len(arguments.apertures), 2)
    if odd or len(paths) not in (pairs, 2 * pairs):
        raise ValueError(
            f"--apertures has {len(arguments.apertures)} for {len(paths)} files. Give X Y RADIUS "
            "for both spectra of each pair, in the order of the files."
        )
    return in_equal_parts(paths, pairs)


def in_equal_parts(items: list[Any], count: int) -> list[list[Any]]:
    size = len(items) // count
    return [items[start : start + size] for start in range(0, len(items), size)]


def steps_in_words(steps: Steps, arguments: Namespace) -> list[str]:
    """Return a line for each step. A pattern orders files by name, not as they were recorded."""
    if arguments.sites:
        return [f"Recording {number}: {label_of(paths)}" for number, paths in enumerate(steps, 1)]
    if not steps:
        return []
    ((label, values),) = arguments.conditions.items()
    return [
        f"{label} = {value:g}: {label_of(paths)}"
        for value, paths in zip(values, steps, strict=True)
    ]


def label_of(sources: list[str]) -> str:
    return " + ".join(sources) if len(sources) < 5 else f"{sources[0]} … {sources[-1]}"


def energies(sources: list[str], arguments: Namespace) -> np.ndarray | None:
    if arguments.energy is None:
        return None
    paths = [path for source in sources for path in find_files(source)]
    if formats.is_table(paths[0]):
        raise ValueError("--energy is for stacks and series. A table needs its own energy column.")
    with naming(paths[0]):
        first = files.open_signal(paths[0], arguments.signal)
    files.close(first)
    start, step = arguments.energy
    if is_image(first) and len(paths) > 1:
        return start + step * np.arange(len(paths))
    sizes = list(dict.fromkeys(first.data.shape))
    if first.data.ndim > 1 and (paths[0].suffix.lower() == ".npy" or is_image(first)):
        # Nothing says which axis is the energy, but only one can be long enough to cover an edge.
        sizes = [n for n in sizes if shows_an_edge(paths[0], energy=start + step * np.arange(n))]
        if len(sizes) != 1:
            raise ValueError(
                f"{len(sizes)} axes of the array show white lines on this energy scale."
            )
    count = (
        sizes[0]
        if len(sizes) == 1 or first.axes_manager.signal_dimension != 1
        else first.data.shape[-1]
    )
    return start + step * np.arange(count)


def data_sets(arguments: Namespace) -> list[list[str]]:
    """Split folders of cubes, and join the files that are only parts of a data set."""
    if arguments.together:
        return [arguments.files]
    groups = [group for source in arguments.files for group in split(source, arguments)]
    if len(groups) == 1:
        return groups
    sets: dict[Any, list[str]] = {}
    scans = []
    for index, group in enumerate(groups):
        path = Path(group[0])
        content = content_of(path, arguments)
        if content is Content.SCAN and len(group) == 1:
            scans.append(path.name)
        if not is_bystander(path, content, arguments):
            joined = {Content.SPECTRUM: content, Content.IMAGE: path.parent}
            key = joined.get(content, index) if len(group) == 1 else index
            sets.setdefault(key, []).extend(group)
    if not sets:
        raise ValueError("these files hold no data, only results. Give the files they came from.")
    if arguments.lattice and len(sets) > 1:
        raise ValueError(
            f"The images of --lattice belong to one data set, and there are {len(sets)}. For the "
            "scans of two apertures, pass --together."
        )
    if len(scans) in (2, MAX_APERTURES) and not arguments.roles:
        alone = ", and a single scan cannot show EMCD" if arguments.lattice is None else ""
        complain(
            f"{' and '.join(scans)} are analysed one by one{alone}. "
            "If they are the apertures of one measurement, pass --together."
        )
    return list(sets.values())


def require_one_pair(sources: list[str], arguments: Namespace) -> None:
    if (
        len(sources) > 2
        and not arguments.together
        and content_of(Path(sources[0]), arguments) is Content.SPECTRUM
    ):
        raise ValueError(
            f"{len(sources)} files hold a single spectrum, so it is unclear which belong together. "
            "Analyse one pair at a time, or pass --together for four apertures."
        )
