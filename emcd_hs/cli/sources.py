"""From the files on the command line to data sets."""

from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np

from ..io import files, formats
from ..io.errors import naming
from ..io.loading import find_files, is_image
from ..recording.working import MAX_APERTURES
from .contents import Content, content_of, is_bystander, shows_an_edge
from .folders import split
from .messages import complain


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
    if len(scans) in (2, MAX_APERTURES) and not arguments.roles:
        complain(
            f"{' and '.join(scans)} are analysed one by one, and a single scan cannot show EMCD. "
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
