"""The magnetic spectrum of each site of one element, from recordings that mix them differently.

Each measured spectrum is y_j(E) = Σ_k K_jk M_k(E), with the K of a model in which every site has
a spin of +1. Least squares at each energy gives the M_k, with the signs that the data give them
(Wang et al., doi:10.1038/ncomms2323). The errors of K are carried through by solving again.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..edges.limits import Limits
from ..edges.sum_rules import integral_operator, line_integrals
from ..edges.table import Edge
from ..findings import Finding, Findings
from ..model.priors import Priors
from .combining import Measured, combined, fewest_modes, on_one_axis
from .line_area import white_line_area
from .moments import false_spin_integral, spin_integral
from .site_solution import Response, as_modes, require_full_rank, solve
from .sum_rules import integration_limits


@dataclass(frozen=True)
class Separated:
    """One site's spectrum at b/a = 1 and its ordinary edge. The spin's `sign` is in the spectrum.

    Attributes
    ----------
    leaks
        What the model's errors may have let in of the other sites' spectra, as error modes.
    spin_errors
        The relative errors of its spin from the model and from chemistry, by cause.
    findings
        They hold if the site has a signal.
    """

    measured: Measured
    sign: int
    leaks: np.ndarray
    spin_errors: dict[str, float]
    findings: Findings

    def with_first_line_negative(self) -> Measured:
        """Return the spectrum as it is reported, with the leaks among its errors."""
        own = self.measured
        modes = fewest_modes(np.vstack([own.errors.systematic_modes, self.leaks]))
        errors = replace(own.errors, systematic_modes=modes)
        return replace(own, spectrum=self.sign * own.spectrum, errors=errors)


def separate_sites(
    recorded: Sequence[Measured],
    responses: Sequence[Response],
    holes: Mapping[str, float],
    edge: Edge,
    limits: Limits,
    priors: Priors,
) -> tuple[list[Separated], Limits, Findings]:
    """Return the sites of `holes`, on the first spectrum's energy scale and in units of its step.

    The `limits` are returned too, narrowed to the range that all spectra cover.
    """
    labels, of_sites = list(holes), np.array(list(holes.values()))
    require_full_rank(np.array([each.coefficients for each in responses]), labels)
    recorded = on_one_axis(recorded, _chemical_shifts(responses, priors), edge, priors)
    limits = integration_limits(recorded[0].energy, edge, None, limits)
    recorded, areas = _on_one_scale(recorded, responses, of_sites, edge, limits, priors)
    both = list(zip(recorded, responses, strict=True))
    per_hole = np.mean([one.nonmagnetic / (each.shares @ of_sites) for one, each in both], axis=0)

    to_spin = spin_integral(edge, *integral_operator(recorded[0].energy, limits))
    # Two non-magnetic differences can pass for a spin: unlike mixtures of the sites' ordinary
    # edges, which mirrored apertures do not have, and a change of L3 against L2 between exposures.
    chemistry = np.array([_chemistry(one, each, limits, priors) for one, each in both])
    steady = false_spin_integral(edge, priors) * areas * [each.exposure for each in responses]
    false_spins = np.hypot(np.linalg.norm(chemistry @ to_spin, axis=1), steady)
    solution = solve(recorded, responses, to_spin, false_spins, labels, priors)

    sites, found = [], solution.mixing @ [each.spectrum for each in recorded]
    for index, (row, spin) in enumerate(zip(solution.mixing, solution.spins, strict=True)):
        whole = combined(recorded, row, np.vstack(row[:, None, None] * chemistry))
        # An error that only scales a site's own spectrum leaves its ratio as it is.
        others = found * (np.arange(len(labels)) != index)[:, None]
        leaks = as_modes(each[:, index] @ others for each in solution.leaks.values())
        errors = {cause: float(each[index] / abs(spin)) for cause, each in solution.budget.items()}
        findings: Findings = ()
        if priors.sites.significance * np.linalg.norm(leaks @ to_spin) > abs(spin):
            findings = (Finding("site_may_be_leak"),)
        elif priors.sites.significance * (error := math.hypot(*errors.values())) > 1:
            findings = (Finding("site_poorly_known", error),)
        sites.append(
            Separated(
                measured=replace(whole, nonmagnetic=of_sites[index] * per_hole),
                sign=1 if spin > 0 else -1,
                leaks=leaks,
                spin_errors={cause: error for cause, error in errors.items() if error},
                findings=findings,
            )
        )
    return sites, limits, solution.findings


def _chemical_shifts(responses: Sequence[Response], priors: Priors) -> np.ndarray:
    """Return how far each ordinary edge may lie from the first, for favouring other sites."""
    shares = np.array([each.shares for each in responses])
    return priors.sites.chemical_shift_ev * np.abs(shares - shares[0]).sum(axis=1) / 2


def _on_one_scale(
    recorded: Sequence[Measured],
    responses: Sequence[Response],
    holes: np.ndarray,
    edge: Edge,
    limits: Limits,
    priors: Priors,
) -> tuple[list[Measured], np.ndarray]:
    """Return the spectra in one unit, and their white lines' areas.

    An aperture that favours one site sees that site's edge, so the areas agree only for each hole.
    """
    shares = np.array([each.shares for each in responses])
    areas = [
        white_line_area(each.energy, each.nonmagnetic, edge, limits, priors).value
        for each in recorded
    ]
    wanted = areas[0] * (shares @ holes) / (shares[0] @ holes)
    return [each.scaled(f) for each, f in zip(recorded, wanted / areas, strict=True)], wanted


def _chemistry(one: Measured, response: Response, limits: Limits, priors: Priors) -> np.ndarray:
    """Return the error of each line that comes from unlike ordinary edges of the sites."""
    size = priors.sites.line_difference * np.abs(response.imbalance).sum() / 2
    return size * (line_integrals(one.energy, limits) > 0) * one.nonmagnetic
