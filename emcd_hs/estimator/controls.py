"""The controls of a field reversal: the combinations of apertures and fields that are no signal.

    signal             (+↑) − (−↑) − (+↓) + (−↓)
    mismatch           (+↑) − (−↑) + (+↓) − (−↓)
    change with time   (+↑) + (−↑) − (+↓) − (−↓)

Each control is fitted as a recording of its own, so it has the signal's unit and loses its own
baseline. The fourth combination is the ordinary edge.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ..findings import Finding
from ..model.priors import Priors
from .fold.folding import Folded
from .places.alignment import Places
from .readout.pattern import leading_sign
from .result import Check, Result

# Fits counts (rows, columns, channels), and is told whether they are a plain pair.
Fit = Callable[[np.ndarray, bool], Result]


def with_controls(
    found: Result, folded: Folded, places: Places, fit: Fit, priors: Priors
) -> Result:
    """Add the controls to the result of a fold under field reversal."""
    domains = folded.domains
    assert domains is not None
    steady_cube, fields = domains.sum(axis=0), domains.sum(axis=(1, 2))[None]
    steady, change = _fitted(fit, steady_cube, False), _fitted(fit, fields, True)
    mismatch = change_with_time = np.zeros(found.energy.size)
    if steady is not None:
        mismatch = leading_sign(steady, steady_cube, places) * _on_axis_of(found, steady)
    if change is not None:
        first, second = change.components.angles.ravel()
        change_with_time = np.sign(first - second) * _on_axis_of(found, change)

    errors = found.errors
    if folded.in_turn:
        # A steady change cancels. The closer two passes are in time, the less is left of any other.
        share = priors.places.unsteady_change * 2 / places.recording.grid[0]
        # The mismatch cancels only as far as the two fields lie on one energy scale.
        moved = priors.places.fields_apart_ev * np.gradient(mismatch, found.energy)
        modes = np.vstack([errors.systematic_modes, share * change_with_time, moved])
        errors = replace(errors, systematic_modes=modes)
    curves = found.curves | {"mismatch": mismatch, "change_with_time": change_with_time}
    looks_magnetic = steady is not None and steady.detection.detected
    settings = found.settings | {"field_reversal": True, "steady_dichroism": looks_magnetic}
    return replace(found, errors=errors, curves=curves, settings=settings)


def check_reversal(found: Result, folded: Folded, priors: Priors) -> Result:
    """Say how large the controls are beside the signal, or else that nothing reverses."""
    looks_magnetic = found.settings["steady_dichroism"]
    if not found.detection.detected:
        details = {"reason": found.detection.reason, "looks_magnetic": looks_magnetic}
        reason = Finding("nothing_reverses", details=details)
        return replace(found, detection=replace(found.detection, reason=reason))

    lines = found.magnetic * ~found.windows.off_edge(found.energy)
    steady, change = (
        abs(found.curves[name] @ lines) / (lines @ lines)
        for name in ("mismatch", "change_with_time")
    )
    if folded.in_turn and min(steady, change) > priors.places.largest_controls:
        reason = Finding("controls_as_large", steady, details={"change": change})
        detection = replace(found.detection, detected=False, reason=reason)
        checks = found.checks | {"reversal": Check(False, reason)}
        return replace(found, detection=detection, checks=checks)

    check = Check(True, Finding("signal_reverses", steady, details={"change": change}))
    findings = found.findings
    if looks_magnetic and steady > priors.places.steady_share:
        findings += (Finding("steady_part", steady, priors.places.steady_share),)
    return replace(found, checks=found.checks | {"reversal": check}, findings=findings)


def _fitted(fit: Fit, counts: np.ndarray, is_pair: bool) -> Result | None:
    try:
        return fit(counts, is_pair)
    except ValueError:  # spectra that are exactly alike have no difference to fit
        return None


def _on_axis_of(found: Result, control: Result) -> np.ndarray:
    return np.interp(found.energy, control.energy, control.magnetic, left=0, right=0)
