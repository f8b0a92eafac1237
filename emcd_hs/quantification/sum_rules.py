"""The sum rules on any magnetic spectrum: its edge, the limits, and the reasons for doubt.

With p the integral over the first white line and q that over both, an L2,3 edge gives

    m_l/m_s = 2q / (9p − 6q).
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtrit

from ..edges.finding import EdgeChoice, find_magnetic_edge
from ..edges.limits import Limits, default_limits
from ..edges.sum_rules import SPIN_COEFFICIENTS, first_line_swing, integral_operator
from ..edges.table import EDGES, Edge
from ..edges.windows import Window, require_within, within
from ..findings import Finding, Findings
from ..model.errors import CONFIDENCE, ErrorModel, Ratio, has_lobes
from ..model.priors import Priors

MIXED_LINES = ("Sc", "Ti", "V", "Cr", "Mn")  # their two lines lie too close to keep apart


def edge_of_spectrum(
    energy: np.ndarray,
    spectrum: np.ndarray,
    choice: EdgeChoice,
    limits: tuple[float, ...] | None,
    priors: Priors,
) -> tuple[Edge, Findings]:
    """Return the edge of a magnetic spectrum that comes without one."""
    if limits is not None:
        margin = priors.quantification.sum_rules.search_margin_ev
        near = within(energy, (limits[0] - margin, limits[-1] + margin))
        energy, spectrum = energy[near], spectrum[near]
    try:
        found = find_magnetic_edge(energy, spectrum, priors.edges, choice)
    except ValueError:
        if choice is not None or limits is None or len(limits) != 3:
            raise
        # The limits say where the lines are, even if noise hides one. Only their kind is missing.
        _, split, _ = limits
        return _edge_split_at(split, priors), ()
    return found.edge, tuple(found.findings)


def _edge_split_at(split: float, priors: Priors) -> Edge:
    tuned = priors.quantification.sum_rules

    def shift(edge: Edge) -> float:
        _, usual, _ = default_limits(edge)
        return split - usual

    def distance(edge: Edge) -> float:
        return abs(shift(edge)) + (0 if edge.lines == "L2,3" else tuned.rare_earth_handicap_ev)

    edge = min(EDGES.values(), key=distance)
    if distance(edge) > tuned.farthest_split_ev:
        raise ValueError(
            f"No white-line pair was found, or is known, around {split:g} eV. Check the energy "
            "calibration, or give the lines' energies as edge=(first, second)."
        )
    if distance(edge) <= tuned.usual_split_ev:
        return edge
    return replace(edge, first=edge.first + shift(edge), second=edge.second + shift(edge))


def recalibrated_edge(
    energy: np.ndarray, spectrum: np.ndarray, earlier: Edge, priors: Priors
) -> Edge | None:
    """Return where the lines of a changed result lie now, or None if they have not moved."""
    try:
        found = find_magnetic_edge(energy, spectrum, priors.edges, earlier.element).edge
    except ValueError:
        return None
    seen = found != EDGES[earlier.element]  # the search falls back on the table
    moved = abs(found.first - earlier.first) > priors.quantification.sum_rules.recalibrated_ev
    return found if seen and moved else None


def integration_limits(
    energy: np.ndarray, edge: Edge, given: tuple[float, ...] | None, first_chosen: Limits | None
) -> Limits:
    """Return (start, split, end) in eV. Of two `given` limits, the split is the default one.

    The default ones stay within those that the extraction chose, which keep clear of other edges.
    """
    if not energy[0] < edge.first < edge.second < energy[-1]:
        raise ValueError(
            f"The spectrum runs from {energy[0]:g} to {energy[-1]:g} eV, and the sum rules "
            f"need both lines, at {edge.first:.0f} and {edge.second:.0f} eV. Crop it less."
        )
    start, split, end = default_limits(edge, energy[0], energy[-1])
    if first_chosen is not None:
        lowest, _, highest = first_chosen
        if lowest < split < highest:
            start, end = max(start, lowest), min(end, highest)
    if given is not None:
        start, split, end = given if len(given) == 3 else (given[0], split, given[1])
    require_within(energy, (start, split, end), "limits")
    return float(start), float(split), float(end)


def check_limits(edge: Edge, limits: Limits, baseline: Window | None, priors: Priors) -> Findings:
    """Find limits that miss a line, or reach beyond the range over which the `baseline` holds."""
    tuned, (start, split, end) = priors.quantification.sum_rules, limits
    findings = []
    clear = start < edge.first - tuned.line_clearance_ev
    clear &= end > edge.second + tuned.line_clearance_ev
    if not (clear and edge.first < split < edge.second):
        findings.append(Finding("limits_miss_the_lines", details={"limits": limits, "edge": edge}))
    if baseline is not None:
        low, high = baseline
        if max(low - start, end - high) > tuned.baseline_overhang_ev:
            findings.append(Finding("limits_beyond_baseline", details={"baseline": baseline}))
    return tuple(findings)


def check_spin_rule(edge: Edge) -> Findings:
    if edge.lines == "M4,5" or edge.element in MIXED_LINES:
        return (Finding("poor_spin_rule", details={"edge": edge}),)
    return ()


def check_signs(edge: Edge, ratio: Ratio) -> Findings:
    """Find a spectrum whose lines are not opposite. Most rare earths have no sure sign at M4."""
    first_line, second_line = ratio.p, ratio.q - ratio.p
    if edge.lines == "L2,3" and first_line * second_line > 0:
        return (Finding("lines_of_one_sign"),)
    return ()


def why_no_ratio(
    energy: np.ndarray,
    spectrum: np.ndarray,
    edge: Edge,
    limits: Limits,
    errors: ErrorModel | None,
    priors: Priors,
) -> Finding | None:
    """Return why a magnetic spectrum has no ratio within these limits, or None if it has one.

    The ratio divides by the spin's integral A·p − B·q, so that must differ from zero. And where
    the lobes of the first line cancel, as those of a ferrite's antiparallel sites can, p is only
    what their overlap and the choice of the split leave.
    """
    tuned = priors.judge
    of_p, of_q = SPIN_COEFFICIENTS[edge.lines]
    operator = np.array([[1, 0], [of_p, -of_q]]) @ integral_operator(energy, limits)
    first_line, spin = np.abs(operator @ spectrum)
    first_line_margin = spin_margin = 0.0
    if errors is not None:
        quantile = stdtrit(float(errors.freedom), (1 + CONFIDENCE) / 2)
        variances = errors.joint_covariance(operator).diagonal()
        first_line_margin, spin_margin = quantile * np.sqrt(variances)

    swing = first_line_swing(energy, spectrum, limits)
    may_vanish = first_line < max(first_line_margin, tuned.balanced_line_share * swing)
    if may_vanish and has_lobes(energy, spectrum, limits, errors, tuned):
        return Finding("lobes_balance", first_line / swing, details={"edge": edge})
    if spin < spin_margin:
        return Finding("spin_within_errors", details={"edge": edge})
    return None


def without_gaps(
    energy: np.ndarray, spectrum: np.ndarray, limits: Limits
) -> tuple[np.ndarray, Findings]:
    """Return the spectrum with its NaN interpolated, and a finding if the integrals need those."""
    known, (start, _, end) = np.isfinite(spectrum), limits
    if known.all():
        return spectrum, ()
    findings = () if known[within(energy, (start, end))].all() else (Finding("gaps_in_integrals"),)
    return np.interp(energy, energy[known], spectrum[known]), findings
