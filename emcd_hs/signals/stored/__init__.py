"""A result into a signal's metadata, and back. No other code knows the keys under ``EMCD``.

docs/metadata.md lists them. Only a simulation's own node is elsewhere, in `signals/simulated.py`.
"""

from .fingerprint import (
    MAGNETIC,
    NONMAGNETIC,
    drop_after_arithmetic,
    drop_if_stale,
    drop_unless_own,
    is_relative_spectrum,
)
from .layout import axes_as_text, axes_from_text, plain, require_known_format, stamp
from .notes import (
    axis_notes,
    is_result_or_its_map,
    note_axes,
    note_conditions,
    note_origin,
    note_preprocessing,
    note_provenance,
    note_sources,
    preprocessing_of,
    sources_of,
)
from .reading import has_sum_rules, read_result
from .regions import RegionResults, StoredRegions, keep_region_results, read_regions
from .writing import (
    edge_alone,
    keep_command,
    keep_settings,
    keep_sum_rules,
    keep_warnings,
    result_signal,
)

__all__ = [
    "MAGNETIC",
    "NONMAGNETIC",
    "RegionResults",
    "StoredRegions",
    "axes_as_text",
    "axes_from_text",
    "axis_notes",
    "drop_after_arithmetic",
    "drop_if_stale",
    "drop_unless_own",
    "edge_alone",
    "has_sum_rules",
    "is_relative_spectrum",
    "is_result_or_its_map",
    "keep_command",
    "keep_region_results",
    "keep_settings",
    "keep_sum_rules",
    "keep_warnings",
    "note_axes",
    "note_conditions",
    "note_origin",
    "note_preprocessing",
    "note_provenance",
    "note_sources",
    "plain",
    "preprocessing_of",
    "read_regions",
    "read_result",
    "require_known_format",
    "result_signal",
    "sources_of",
    "stamp",
]
