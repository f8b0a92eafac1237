"""What chemistry can add to the difference of the flanks, although it is even about the planes."""

import numpy as np

from ...findings import Finding, Findings
from ...model.priors import Priors
from ...model.priors.lattice import LatticePriors
from ..result import Check
from .cells import Cells
from .weights import Flanks

ODD_CHEMISTRY = "odd chemistry"  # the cause of the error that can pass for a signal


def odd_chemistry(
    flanks: Flanks, differences: np.ndarray, even: np.ndarray, priors: Priors
) -> tuple[dict[str, np.ndarray], dict[str, Check]]:
    """Return what chemistry beside the planes may add to the flanks' difference, and a check.

    Coma or a tilt moves it off the planes, and the part of cos θ that this turns into sin θ passes
    for dichroism. `differences` of the flanks and the `even` sums are (apertures, channels).
    """
    fit, tuned = flanks.places.fit, priors.lattice

    shapes = flanks.places.shapes
    smooth = fit.only("scale", "background", "background exponent").terms[:-1]
    outside = shapes.windows.off_edge(shapes.energy)

    def on_the_lines(spectrum: np.ndarray) -> np.ndarray:
        """Take out what a baseline would, which the flanks' own has had no need to learn."""
        amounts = np.linalg.lstsq(smooth[:, outside].T, spectrum[outside])[0]
        return (spectrum - amounts @ smooth) * ~outside

    # Only the first harmonic gathers an offset, and scans of opposite sign cancel what they share.
    sizes = np.array([np.abs(each).sum() for each in flanks.weights])
    sizes /= sizes.sum()
    first = flanks.order.shape[0] / np.linalg.norm(flanks.order.shape)
    signed = first * np.sign(flanks.order.signs[:, 0]) * sizes
    shown = signed @ [each.scan.offset for each in flanks.cells]
    shared = tuned.odd_chemistry_rad * signed.sum()
    own = sizes * [_phase_error(each, tuned) for each in flanks.cells]
    offset = np.linalg.norm([shown, shared, *own])
    doubts = {ODD_CHEMISTRY: offset * on_the_lines(even.sum(axis=0))}
    # An abrupt change of the chemistry is taken to act on L3 alone, and alike in all its cells.
    first_line = shapes.line_forms[0]
    doubts["interfaces"] = flanks.doubt * first_line / (fit.magnetic_filter @ first_line)
    if len(differences) == 1 or flanks.order.ambiguous:
        return doubts, {}

    control = on_the_lines(differences[0] - differences[1])
    doubts["unequal apertures"] = tuned.unequal_apertures * control
    amounts = np.array([control, differences.sum(axis=0)]) @ fit.magnetic_filter
    noise = sum(w**2 @ each.variance for w, each in zip(flanks.weights, flanks.cells, strict=True))
    share = abs(amounts[0]) / max(abs(amounts[1]), 1e-300)
    if share > 1 and abs(amounts[0]) > tuned.harmonic_significance * np.sqrt(noise):
        return doubts, {"apertures": Check(False, Finding("apertures_agree", share, 1.0))}
    return doubts, {"apertures": Check(True, Finding("apertures_oppose", share, 1.0))}


def _phase_error(cells: Cells, priors: LatticePriors) -> float:
    """Return by how much one scan's mean phase may be wrong, apart from what all scans share."""
    planes, (rows, columns) = cells.scan.planes, cells.scan.edge.shape
    errors = [priors.unequal_apertures * priors.odd_chemistry_rad]
    if abs(planes.wave.x) * columns < priors.planes_in_a_row:
        errors.append(priors.hidden_jitter_rad / np.sqrt(rows))
    # If all cells have their pixels at the same θ, higher harmonics are aliased onto the first.
    length = 1 / max(abs(planes.wave.x), abs(planes.wave.y))
    pixels = round(length)
    alike = abs(np.average(np.exp(1j * pixels * planes.phase), weights=planes.clarity + 1e-30))
    errors.append(alike * priors.harmonic_decay ** (pixels - 2))
    return float(np.linalg.norm(errors))


def cautions(
    flanks: Flanks, difference: np.ndarray, even: np.ndarray, priors: LatticePriors
) -> Findings:
    """Return what nothing in the data can rule out, given the flanks' and the even sum."""
    if flanks.order.ambiguous:
        return (Finding("sublattices_ambiguous"),)
    signal, chemistry = np.abs(np.array([difference, even]) @ flanks.places.fit.magnetic_filter)
    has_control = np.ptp(np.sign(flanks.order.signs[:, 0])) > 0
    if has_control or flanks.order.doubled or signal > priors.possible_offset_rad * chemistry:
        return ()
    return (Finding("chemistry_may_be_odd", signal / chemistry / (2 * np.pi)),)
