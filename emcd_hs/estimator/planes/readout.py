"""Read out a scan of atomic planes: the cell's profile, a value for each plane, and the regions.

The profile rests on all scans. The map and the regions rest on the first scan of each condition,
since nothing tells which of another scan's planes are the same ones.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from ...faults.low_losses import LowLoss
from ...model.priors import Priors
from ...recording.sums import weighted_sums
from ..region_sums import RegionSums
from ..result import Result
from .cells import HARMONICS, Cells
from .weights import Flanks

POINTS_IN_A_PERIOD = 16  # of the profile


@dataclass(frozen=True)
class _Shown:
    """The scan that stands for one condition. Its arrays are over its pixels.

    Attributes
    ----------
    shape, weights
        The dichroism that the order leads one to expect, and the blind weights for it.
    sides
        The sign of that dichroism on the far flank of each pixel's plane.
    """

    cells: Cells
    shape: np.ndarray
    weights: np.ndarray
    sides: np.ndarray

    @classmethod
    def of(cls, cells: Cells, harmonics: np.ndarray) -> "_Shown":
        shape, weights = harmonics @ cells.sines, harmonics @ cells.weights
        sides = np.sign(np.bincount(cells.plane, shape * cells.sines[0]))[cells.plane]
        return cls(cells, shape, weights, sides)


def read_out_planes(
    found: Result,
    flanks: Flanks,
    members: sparse.csr_array,
    low_losses: list[LowLoss],
    priors: Priors,
) -> Result:
    """Return the result with its profile, its maps and its regions.

    `members` is the matrix (regions, conditions × places) of the regions' places.
    """
    conditions, repeats, *size = flanks.places.recording.grid
    unit, shown = _unit_of_c(flanks), dict[int, _Shown]()
    for cells, signs in zip(flanks.cells, flanks.order.signs, strict=True):
        # Without the field's sign, but with the aperture's and the sublattice's.
        relative = np.sign(signs) * np.sign(signs[0]) if signs[0] else np.ones(signs.size)
        if (condition := cells.scan.step // repeats) not in shown and cells.scan.aperture == 0:
            shown[condition] = _Shown.of(cells, flanks.order.shape * relative)

    maps = {
        name: np.full((conditions, *size), np.nan) for name in ("emcd", "variance", "intensity")
    }
    for condition, each in shown.items():
        values, variance = _plane_by_plane(each, priors)
        maps["emcd"][condition].flat = values / unit
        maps["variance"][condition].flat = variance / unit**2
        maps["intensity"][condition] = each.cells.scan.edge
    misfit = flanks.places.fitted.amplitudes.misfit[:, 0].reshape(conditions, repeats, *size)[:, 0]
    shapes, channels = flanks.places.shapes, np.count_nonzero(flanks.places.fit.whiten)
    usual = np.nanmean(maps["intensity"])
    maps["residual"] = np.sqrt(misfit * channels) / usual * shapes.height / shapes.step
    maps["intensity"] /= np.nanmax(maps["intensity"])

    regions = _regions(found, flanks, shown, members, unit, low_losses)
    # The pair's first spectrum is the positive flank, whichever sign its dichroism has.
    turn = np.sign(found.components.angles.ravel()[0])
    components = replace(
        found.components, angles=turn * found.components.angles, places=maps.pop("emcd")[None]
    )
    counted = {"regions": members.shape[0], "regions_detected": int(regions.detected.sum())}
    return replace(
        found,
        components=components,
        maps=found.maps | {"unsmoothed": turn * found.maps["unsmoothed"]},
        extras=found.extras | _profile(flanks, unit),
        place_maps=maps,
        regions=regions,
        settings=found.settings | counted,
    )


def _unit_of_c(flanks: Flanks) -> float:
    """Return the mean m/I of the flanks as they were summed, where c is 1 by definition.

    Its noise is a floor, so that the map of a sample without a signal stays finite.
    """
    pairs = list(zip(flanks.weights, flanks.cells, strict=True))
    gathered = sum(weights @ np.nan_to_num(cells.scan.magnetic.ravel()) for weights, cells in pairs)
    noise = np.sqrt(sum(weights**2 @ cells.variance for weights, cells in pairs))
    edge = sum(np.abs(weights) @ cells.intensity for weights, cells in pairs)
    return float(max(abs(gathered), noise) / edge)


def _profile(flanks: Flanks, unit: float) -> dict[str, np.ndarray]:
    """Return c, its variance and the edge's intensity, over a magnetic period from a plane on."""
    order, planes = flanks.order, 2 if flanks.order.doubled else 1
    phase = 2 * np.pi * (np.arange(planes * POINTS_IN_A_PERIOD) + 0.5) / POINTS_IN_A_PERIOD
    sines = np.sin(np.outer(phase, HARMONICS)) / unit

    scan = flanks.cells[0].scan
    known = np.isfinite(scan.edge)
    orders = np.arange(2 * planes + 1) / planes
    cosines = np.cos(np.outer(scan.planes.phase[known], orders))
    intensity = np.linalg.lstsq(cosines, scan.edge[known])[0]
    return {
        "cell": sines @ order.amplitudes,
        "cell_variance": np.einsum("pg,gh,ph->p", sines, order.covariance, sines),
        "cell_intensity": np.cos(np.outer(phase, orders)) @ intensity / intensity[0],
    }


def _plane_by_plane(shown: _Shown, priors: Priors) -> tuple[np.ndarray, np.ndarray]:
    """Return the expected shape times each plane's own amplitude, and the variance of that."""
    cells = shown.cells
    information = np.bincount(cells.plane, shown.weights * shown.shape * cells.intensity)
    # A plane is measured if the scan holds enough of it, however weak its sublattice is.
    held = np.bincount(cells.plane, cells.weights[0] != 0)
    measured = (held > priors.lattice.least_plane_share * held.max()) & (information > 0)
    information = np.where(measured, information, np.nan)
    amplitude = np.bincount(cells.plane, shown.weights * cells.magnetic) / information
    variance = np.bincount(cells.plane, shown.weights**2 * cells.variance) / information**2
    doubt = np.bincount(cells.plane, np.abs(shown.weights) * cells.trends.doubt) / information
    variance += doubt**2
    shape = np.where(np.isfinite(cells.scan.edge).ravel(), shown.shape, np.nan)
    return amplitude[cells.plane] * shape, variance[cells.plane] * shape**2


def _regions(
    found: Result,
    flanks: Flanks,
    shown: dict[int, _Shown],
    members: sparse.csr_array,
    unit: float,
    low_losses: list[LowLoss],
) -> RegionSums:
    """Sum the flanks of each region. It holds as much of a cell as it has of that cell's pixels."""
    places, count = flanks.places, members.shape[0]
    blocks: dict[int, sparse.csr_array] = {}
    signed, added, edge, variance, sizes, squares = np.zeros((6, count))
    for condition, each in shown.items():
        cells, pixels = each.cells, each.weights.size
        to_cells = sparse.csr_array((np.ones(pixels), cells.cell, np.arange(pixels + 1)))
        inside = members[:, condition * pixels : (condition + 1) * pixels] @ to_cells
        shares = sparse.csr_array((inside / np.bincount(cells.cell)) @ to_cells.T)
        weights = each.weights
        signed += shares @ (weights * each.sides * cells.magnetic)
        added += shares @ (weights * cells.magnetic)
        edge += shares @ (np.abs(weights) * cells.intensity)
        variance += shares.power(2) @ (weights**2 * cells.variance)
        variance += (shares @ (np.abs(weights) * cells.trends.doubt)) ** 2
        sizes += shares @ np.abs(weights)
        squares += shares.power(2) @ weights**2
        blind = sparse.csr_array(cells.trends.blind(sparse.csr_array((shares * weights).T)))
        blocks[id(cells)] = sparse.hstack([blind.maximum(0), (-blind).maximum(0)], format="csr")

    # With this scale a region's variance equals its counts.
    scale = sparse.diags_array(np.tile(sizes / np.maximum(squares, 1e-300), 2))
    scaled = {key: sparse.csr_array(block @ scale) for key, block in blocks.items()}
    matrices = flanks.matrices([scaled.get(id(cells)) for cells in flanks.cells])
    sums = weighted_sums(places.recording, places.fitted.reading, matrices)[:, 0]
    pairs = sums.reshape(2, count, -1).swapaxes(0, 1).astype(np.float32)
    # Where the sublattices alternate, the flanks are swapped to give the sign of the region's net.
    turned = signed * added < 0
    pairs[turned] = pairs[turned, ::-1]

    both_flanks = sparse.csr_array(matrices[0][:, :count] + matrices[0][:, count:])
    energy, detected = places.shifts.energy, found.detection.detected
    curves = (found.magnetic, found.curves["baseline"])
    to_c = 1 / np.where(edge > 0, edge, np.nan) / unit
    least = places.shapes.priors.readout.region_significance * np.sqrt(variance)
    return RegionSums(
        pairs=pairs,
        energy=energy,
        contrast=1.0,
        detected=(np.abs(added) > least) & detected,
        emcd=signed * to_c,
        variance=variance * to_c**2,
        low_loss=tuple(
            (each.energy, each.sums(both_flanks, places.edge[0])) for each in low_losses[:1]
        ),
        reference=np.array([np.interp(energy, found.energy, c) for c in curves])
        if detected
        else None,
        balance=np.where(turned, -1.0, 1.0),
        whole_balance=1.0,
    )
