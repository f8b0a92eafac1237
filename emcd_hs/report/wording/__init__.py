"""Every finding in words. A message says what was found, and what the user can do about it."""

from ...findings import Finding

# Importing a topic enters its functions into the table.
from . import (  # noqa: F401
    align,
    comparison,
    controls,
    edges,
    elements,
    inputs,
    judge,
    moments,
    paper,
    places,
    planes,
    series,
    sites,
    spikes,
)
from .registry import WORDINGS


def in_words(finding: Finding) -> str:
    return WORDINGS[finding.code](finding)
