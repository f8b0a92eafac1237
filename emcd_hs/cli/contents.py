"""What a file holds, as far as that decides which data set it belongs to."""

from __future__ import annotations

from argparse import Namespace
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import Any

import numpy as np

from ..edges.finding import find_edge
from ..exceptions import silenced_warnings
from ..io import files, formats
from ..io.choice import axis_kinds, is_low_loss
from ..io.loading import is_image
from ..io.own_files import is_own_file
from ..model.priors import PRIORS
from ..signals.loading import load
from ..signals.stored import is_result_or_its_map


class Content(Enum):
    """What one file holds."""

    WHOLE = "a data set"
    SCAN = "a scan of one aperture"
    SPECTRUM = "a single spectrum"
    IMAGE = "a single image"
    LOW_LOSS = "a low loss"
    GIVEN = "a model or a dark-field image that an option names"
    RESULT = "a result"
    OTHER = "neither spectra with white lines nor an image of counts"
    UNKNOWN = "a folder, a pattern or an unreadable file"


def content_of(path: Path, arguments: Namespace) -> Content:
    if not (path.is_file() or path.suffix.lower() == ".zspy"):
        return Content.UNKNOWN
    given = [*(arguments.model or ()), *(arguments.lattice or ())]
    if path.resolve() in [Path(name).resolve() for name in given]:
        return Content.GIVEN
    if is_own_file(path):
        return Content.RESULT
    # A file that cannot be read stays a data set of its own, and reports its error there.
    with suppress(Exception), silenced_warnings():
        if formats.is_table(path):
            opened = load(path, columns=arguments.columns, decimal=arguments.decimal)
        else:
            opened = files.open_signal(path, arguments.signal)
            files.close(opened)
        if is_result_or_its_map(opened):
            return Content.RESULT
        if arguments.energy is None and is_low_loss(opened):
            return Content.LOW_LOSS
        if opened.data.ndim == 1:
            return Content.SPECTRUM
        if is_image(opened):
            return Content.IMAGE
        return Content.SCAN if axis_kinds(opened) == {"real"} else Content.WHOLE
    return Content.UNKNOWN


def shows_an_edge(path: Path, **options: Any) -> bool:
    """Return whether the file, loaded with these options, has a pair of white lines."""
    with suppress(ValueError, OSError), silenced_warnings():
        spectra = load(path, lazy=True, **options)
        total = np.nansum(spectra.data, axis=tuple(range(spectra.data.ndim - 1)), dtype=float)
        return bool(find_edge(spectra.axes_manager[-1].axis, np.asarray(total), PRIORS.edges))
    return False


def is_bystander(path: Path, content: Content, arguments: Namespace) -> bool:
    """Return whether this is an option's file or an earlier result, which *.hspy finds too."""
    if content is Content.RESULT:
        return path.parent.resolve() == arguments.output.resolve()
    if content is Content.GIVEN:
        return True
    given = [Path(name).resolve() for name in arguments.low_loss or ()]
    return content is Content.LOW_LOSS and path.resolve() in given
