"""The wording of why one edge of several has no result. Each is a reason, and no sentence."""

from ...findings import Finding
from .registry import wording


@wording
def edge_out_of_range(finding: Finding) -> str:
    edge, (low, high) = finding.details["edge"], finding.details["range"]
    return (
        f"the {edge.name} lines at {edge.first:g} and {edge.second:g} eV are outside the data, "
        f"which run from {low:g} to {high:g} eV"
    )


@wording
def edge_absent(finding: Finding) -> str:
    edge = finding.details["edge"]
    return f"the data show no {edge.name} lines near {edge.first:g} and {edge.second:g} eV"


@wording
def lines_of_other_edge(finding: Finding) -> str:
    edge, other = finding.details["edge"], finding.details["other"]
    return (
        f"the nearest lines, at {other.first:.0f} and {other.second:.0f} eV, fit {other.name}; if "
        f"they are {edge.name}, call extract_emcd(edge='{edge.element}')"
    )


@wording
def edge_refused(finding: Finding) -> str:
    return finding.details["error"].removesuffix(".")
