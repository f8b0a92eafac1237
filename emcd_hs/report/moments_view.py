"""The moments of a stored result, and the model that they rest on."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from ..quantification.model_fit import MapFit
from ..quantification.moments import Estimate


@dataclass(frozen=True)
class Comparison:
    """All that a model contributes to the moments, none of which depends on the limits.

    Attributes
    ----------
    errors
        The relative errors of the simulated dichroism, by cause.
    alignment
        1 if all places have the sign of the fit's slope, −1 if none has, and 0 if half of them do.
    steady, by_place, error_by_place
        As in `ApertureFit`. The last two are there only for scans and series through apertures.
    """

    fit: MapFit
    errors: Mapping[str, float]
    warnings: tuple[str, ...] = ()
    alignment: float = 1.0
    steady: Sequence[float] = (0.0, 0.0)
    by_place: np.ndarray | None = None
    error_by_place: np.ndarray | None = None


@dataclass(frozen=True)
class Model:
    """The simulation that the moments rest on.

    Attributes
    ----------
    thickness, thickness_range
        In nm. Of an image they are the mean and the extremes over the places that count.
    apertures
        Each as (x, y, radius) in mrad. An ROI is given as the circle of its centre and area.
    coefficient
        ΔK: the difference of Σb/Σa between the apertures of positive and of negative amount.
    """

    crystal: str
    thickness: float
    laue_centre: Sequence[float]
    fitted: bool
    map_correlation: float | None = None
    voltage: float | None = None
    zone_axis: Sequence[int] = ()
    reflection: Sequence[int] = ()
    retardation: bool = False
    convergence: float | None = None
    thickness_error: float | None = None
    thickness_range: Sequence[float] | None = None
    apertures: Sequence[Sequence[float]] | None = None
    coefficient: float | None = None
    comparison: Comparison | None = None


@dataclass(frozen=True)
class Moments:
    """The moments in Bohr magnetons, and what they rest on. `area` is r of the sum rules.

    Attributes
    ----------
    budget
        The systematic error of the spin, by cause.
    direction
        +1 if the spin is along the model's magnetisation, −1 if against it, and 0 if it has both
        directions or none that is established.
    correction
        What the spin was divided by.
    site
        The label of the one site that these are the moments of. Only then does the spin itself
        carry its sign.
    """

    spin: Estimate
    orbital: Estimate
    holes: float
    area: float
    model: Model
    budget: Mapping[str, float] = field(default_factory=dict)
    direction: int = 0
    correction: float = 1.0
    site: str | None = None


@dataclass(frozen=True)
class Site:
    """The site that a result is of, `all` those of its element, and each recording's model."""

    label: str
    all: Sequence[str]
    models: Sequence[Model]
