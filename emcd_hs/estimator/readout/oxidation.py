"""Regions that oxidised between the passes, as under the beam.

That changes L3 as an orbital moment would, and cannot be fitted. But it also moves the white lines
against the zero-loss peak, in one pass alone. `fold.chemistry` makes the same test for the whole.
"""

import numpy as np

from ...model.spectrum_fit import LinearFit
from ..region_sums import RegionSums
from .differences import Differences
from .interfaces import InterfaceErrors
from .region_baseline import RegionModel


def growth_of_l3(
    spectra: np.ndarray,
    interfaces: list[InterfaceErrors],
    sums: RegionSums,
    differences: Differences,
    model: RegionModel,
) -> np.ndarray:
    """Return by how much of its height L3 may differ between the passes of each region, or 0.

    `spectra` are the lit regions' differences, without what the registration has let in.
    """
    shapes, tuned, lit = model.shapes, model.shapes.priors.places, differences.lit
    if sums.energy_offset is None:
        return np.zeros(lit.size)
    # Dichroism may change each line's height, and its lines may lie elsewhere than the whole's.
    free = np.array([shapes.line_forms[0], shapes.slope_of(model.magnetic)])
    fit = LinearFit.of(shapes, model.magnetic).beside(free, "dichroism")
    to_shift = (-fit.filters[fit.names.index("energy shift")] / shapes.height).astype(np.float32)
    moved = spectra @ to_shift - sums.energy_offset[lit]
    # Only regions with a signal, in one domain, are tested. What they share is the whole's error.
    tested = sums.detected[lit] & (sums.balance[lit] == 1)
    if not tested.any():
        return np.zeros(lit.size)
    # That differs between the steps of a series, and turns with the domain if M has lobes.
    step = lit // (len(sums.pairs) // sums.steps)
    alike = 2 * step + (differences.amount > 0)
    for kind in np.unique(alike[tested]):
        moved[alike == kind] -= np.median(moved[tested & (alike == kind)])
    variance = differences.variance @ to_shift**2
    for each in interfaces:  # an oxide beside a region moves its lines too
        variance[each.regions] += each.of_integrals(to_shift[None])[:, 0, 0]
    noise = np.sqrt(variance)
    tested &= np.abs(moved) > tuned.oxidation_shift_ev + tuned.oxidation_significance * noise
    oxidised = np.minimum(np.abs(moved) / (tuned.oxide_shift_widths * shapes.windows.width), 1)
    return tuned.oxide_growth * oxidised * tested
