"""The weighted extraction: sum the cube with its own map as weights, then fit the baseline."""

import numpy as np

from ..edges.windows import Windows, range_advice
from ..exceptions import warn
from ..preprocessing.plural import (
    Deconvolution,
    Losses,
    deconvolution,
    typical_losses,
)
from ..quantification.errors import ErrorModel
from .baseline import Baseline
from .maps import weighted_maps
from .result import Extraction
from .survey import Options, Survey
from .terms import post_edge_level
from .weighted_sum import WeightedSum

CHOICES = 1.06  # scatter of raw cubes over the linear estimate: the priors are chosen from the data
POOR_FIT = 6.0  # chi-squared per channel
ENERGY_DEPENDENCE = 0.008  # of the second line: what the correction for the map's fading misses
NEEDED = {True: (20.0, 30.0), False: (4.0, 10.0)}  # eV before and after; with a background, without


def extract_weighted(survey: Survey, options: Options, losses: Losses | None = None) -> Extraction:
    """Return the magnetic spectrum of a surveyed cube, with its errors and maps."""
    energy, windows, terms = survey.working.energy, survey.windows, survey.terms
    total = WeightedSum(survey, options)
    total.remove_shift()
    total.remove_plural_scattering(losses)
    baseline, plain = total.fit_baseline()
    magnetic = total.spectrum - baseline.of(total.spectrum)
    magnetic *= np.exp(
        total.fading() * np.log(np.clip(energy, *windows.analysed) / windows.edge.first)
    )
    excess = _excess_misfit(baseline, windows, energy, total.thickness)
    doubts = [*excess * baseline.modes, ENERGY_DEPENDENCE * magnetic * (energy > windows.limits[1])]
    doubts += [doubt - baseline.of(doubt) for doubt in total.doubts]
    if plain is not None:
        doubts.append(plain - magnetic)
        magnetic = plain
    else:
        _warn_if_short(windows, terms.raw, energy)
    if thickness := total.thickness:
        warn(
            f"The post-edge shows a thick sample, of very roughly {thickness:.1f} mean free paths. "
            "Plural scattering shifts the ratio: pass low_loss= to remove it. Its likely effect "
            "is in the systematic error."
        )
        echo = deconvolution(energy, typical_losses(thickness), windows)(magnetic) - magnetic
        doubts.append(echo - baseline.of(echo))

    errors = ErrorModel(
        total.variance * (CHOICES**2 if terms.raw and survey.surface is not None else 1),
        np.array(survey.projection.noise_maps.shape[1]),
        *_noise_operator(baseline, total.plural),
        noise_modes=np.array([total.shift_noise - baseline.of(total.shift_noise)]),
        systematic_modes=np.array(doubts),
        variants=np.zeros((0, energy.size)),
    )
    maps, map_scale = weighted_maps(survey)
    level = abs(post_edge_level(energy, terms, windows))
    scale = map_scale * survey.projection.unit / total.gathered / level
    curves = {
        "baseline": scale * (total.spectrum - magnetic),
        "noise": scale * np.sqrt(total.variance / survey.projection.noise.inflation),
    }
    extras = {}
    if survey.drift is not None:
        extras["drift"] = survey.drift.shifts[:, ::-1] * survey.working.factors[::-1]
        total.corrections["drift_pixels"] = tuple(
            np.diff(extras["drift"][[0, -1]].T).ravel().tolist()
        )
    return Extraction(
        windows,
        energy,
        scale * magnetic,
        total.single(terms.edge_only) / level,
        errors.scaled(scale),
        survey.detection,
        curves,
        maps,
        total.corrections,
        extras=extras,
    ).with_first_line_negative()


def _noise_operator(
    baseline: Baseline, plural: Deconvolution | None
) -> tuple[np.ndarray, np.ndarray]:
    """Join deconvolution and baseline fit into the one low-rank form of `ErrorModel`."""
    if plural is None:
        return baseline.terms, baseline.gains
    return (
        np.concatenate([baseline.terms, plural.echo.T]),
        np.concatenate([plural.adjoint(baseline.gains), plural.gather]),
    )


def _excess_misfit(
    baseline: Baseline, windows: Windows, energy: np.ndarray, thickness: float
) -> float:
    """Return the factor by which the fit's errors must grow to explain its misfit."""
    excess = baseline.misfit / np.count_nonzero(windows.off_edge(energy))
    if excess > POOR_FIT and not thickness:
        warn(
            "The baseline does not describe the spectrum outside the white lines, so the ratio may "
            "be off by more than its errors, which were enlarged. See plot_diagnostics()."
        )
    return float(np.sqrt(max(excess / 1.5, 1)))


def _warn_if_short(windows: Windows, raw: bool, energy: np.ndarray) -> None:
    before, after = NEEDED[raw]
    short_before = np.ptp(windows.pre_edge) < before and windows.pre_edge[0] <= energy[0]
    short_after = np.ptp(windows.post_edge) < after and windows.post_edge[1] >= energy[-1]
    if short_before or short_after:
        warn(
            f"The energy range of {energy[0]:g} to {energy[-1]:g} eV is too short to pin down the "
            f"baseline, which enlarges the errors. {range_advice(windows.edge)}"
        )
