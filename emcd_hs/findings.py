"""What numerical code reports beside its numbers. `report/` puts it into words."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True)
class Finding:
    """The outcome of one test on the data.

    Attributes
    ----------
    code
        What was found, such as "saturated_pixels". Each code has one wording in `report/wording`.
    figure, limit
        The quantity that was measured, and the bound that it is held to. NaN if there is none.
    details
        Any further plain values that the wording needs, by name.
    """

    code: str
    figure: float = math.nan
    limit: float = math.nan
    details: Mapping[str, Any] = field(default_factory=dict)


Findings = tuple[Finding, ...]
