"""The table from a finding's code to the function that words it."""

from collections.abc import Callable

from ...findings import Finding

Wording = Callable[[Finding], str]
WORDINGS: dict[str, Wording] = {}


def wording(function: Wording) -> Wording:
    """Let a function word the findings whose code is its name."""
    WORDINGS[function.__name__] = function
    return function
