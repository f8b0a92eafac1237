"""All that a user should know before publishing a result of the estimator."""

from ...findings import Finding, Findings
from ...model.shapes import Shapes
from ..angles.projection import Projection
from ..baseline.fit import Baseline
from ..baseline.summed import Summed
from .verdict import Verdict


def cautions(
    shapes: Shapes, projection: Projection, summed: Summed, baseline: Baseline, verdict: Verdict
) -> Findings:
    """Return the findings about the recording, and about the ratio if there is one to publish."""
    detected = verdict.detection.detected
    findings = [
        *verdict.detection.findings,
        *_plural_scattering(shapes, summed, baseline, detected),
    ]
    if baseline.prepared < shapes.priors.baseline.surely_prepared:
        findings += _short_range(shapes)
    if not shapes.raw and projection.extrapolated:
        findings.append(Finding("background_subtracted"))
    if not detected:
        return tuple(findings)

    # An M4,5 step is so low that the magnetic tails spoil a normalisation, whatever the noise.
    noisy = verdict.error > shapes.priors.judge.large_ratio_error
    if baseline.prepared > 0.5 and (noisy or shapes.windows.edge.lines == "M4,5"):
        findings.append(Finding("normalisation_kept", verdict.error))
    if baseline.misfit > 0.5:
        findings.append(Finding("baseline_misfit", baseline.misfit))
    for check in verdict.checks.values():
        if check.passed is False:
            findings.append(Finding("check_failed", details={"check": check.finding}))
    return (*findings, *valence_findings(shapes, verdict.reverses))


def valence_findings(shapes: Shapes, changes_sign: bool | None) -> Findings:
    """At an M4,5 edge, only a change of sign, with the field or across a row, rules out valence."""
    if shapes.windows.edge.lines == "M4,5" and not changes_sign:
        return (Finding("valence_not_excluded"),)
    return ()


def _plural_scattering(
    shapes: Shapes, summed: Summed, baseline: Baseline, detected: bool
) -> Findings:
    """Give a figure only from the magnetic lines' echo. A post-edge bulge may be fine structure."""
    priors, thickness = shapes.priors.judge, summed.mean_free_paths
    echo, error = abs(baseline.echo), baseline.echo_error
    faint = max(priors.faint_echo_mean_free_paths, priors.faint_echo_share * thickness)
    echo_shows = detected and echo > max(priors.echo_significance * error, faint)
    echo_ruled_out = detected and echo + priors.no_echo_significance * error < faint
    bulge = 0.0 if echo_ruled_out else baseline.bulge

    if summed.plural is None:
        if echo_shows and baseline.echo > 0:
            return (Finding("thick_sample", baseline.echo),)
        return (Finding("post_edge_bulge", bulge, faint),) if bulge >= faint else ()
    if echo_shows:
        shown = {"shown": max(thickness + baseline.echo, 0)}
        return (Finding("low_loss_misfit", thickness, details=shown),)
    # Extended fine structure, as nickel's or an oxide's, is a bulge too. The echo must bear it out.
    echo_agrees = detected and echo > priors.agreeing_echo_significance * error
    if echo_agrees and bulge >= max(faint, priors.blamed_bulge_mean_free_paths):
        return (Finding("low_loss_misfit", thickness),)
    return ()


def _short_range(shapes: Shapes) -> Findings:
    """Find a window that is too short because the recording ends, and not for another edge."""
    windows, priors = shapes.windows, shapes.priors.judge
    lowest, highest = float(shapes.energy[0]), float(shapes.energy[-1])
    before, after = priors.subtracted_pre_edge_ev, priors.subtracted_post_edge_ev
    if shapes.raw:
        before, after = priors.raw_pre_edge_ev, priors.raw_post_edge_ev
    (start, pre_edge_end), (post_edge_start, end) = windows.pre_edge, windows.post_edge
    starts_late = start <= lowest and pre_edge_end - start < before
    ends_early = end >= highest and end - post_edge_start < after
    if not (starts_late or ends_early):
        return ()
    details = {"lowest": lowest, "highest": highest, "edge": windows.edge}
    return (Finding("range_too_short_for_baseline", details=details),)
