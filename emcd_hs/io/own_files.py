"""The files that the command line writes, which a later run must not take for data."""

import re
from contextlib import suppress
from pathlib import Path

import h5py

_RESULT = re.compile(
    r"(.*_emcd|emcd_demo(?:_\d+)?)"
    r"(?:(?:_map|_ratio|_regions|_cell|_moment|_moment_error)?\.(?:hspy|png|csv)|_methods\.txt)"
)
_SUMMARY = re.compile(r"summary(_\d+)?\.csv")
_HEADER = re.compile(
    rb"(\xef\xbb\xbf)?((source|name),title,status,|energy_eV,\w+,noise_std,nonmagnetic)"
)


def is_own_file(path: Path) -> bool:
    """Return whether both its name and its content are ours: users name their data "_emcd" too."""
    named = _RESULT.fullmatch(path.name)
    if not (named or _SUMMARY.fullmatch(path.name)):
        return False
    with suppress(OSError, KeyError):
        if path.suffix == ".csv":
            with path.open("rb") as stream:
                if _HEADER.match(stream.read(64)):
                    return True
        if named and not path.name.endswith("_emcd.csv"):
            with h5py.File(path.with_name(f"{named[1]}.hspy"), "r") as file:
                return any(
                    saved["data"].ndim == 1 and "method" in saved["metadata/EMCD"].attrs
                    for saved in file["Experiments"].values()
                )
    return False
