"""The null test: what would come out if the apertures were exchanged at random?

Exchanging them in a group of frames, places or steps reverses the amount a_g of the found spectrum
that this group gives. A true signal is in all groups alike, and any random exchange destroys it.
What flicker, drift or a wrong alignment leave is in a few groups, and survives. Over all exchanges,
the sum has the variance Σ r_g², where r_g is a_g without the group's share of the signal. If that
is more than noise explains, the detection must hold against it.
"""

from dataclasses import replace

import numpy as np
from scipy.special import stdtr

from ...findings import Finding
from ...model.priors import Priors
from ...model.significance import chance_power
from ...model.spectrum_fit import LinearFit
from ..fold.folding import Folded
from ..result import Check, Result

BALANCED = 1e-2  # groups whose mismatch follows their signal this closely show nothing of it


def with_null_test(found: Result, folded: Folded, fit: LinearFit, priors: Priors) -> Result:
    """Return the result with the check "exchange". `fit` is that of the single spectra."""
    grouping, readout = folded.grouping, found.readout
    assert grouping is not None
    assert readout is not None
    untested = replace(
        found, checks=found.checks | {"exchange": Check(None, Finding("no_exchange"))}
    )
    if not found.detection.detected:
        return untested

    # The groups differ in thickness and background far more than the whole's baseline allows for.
    # So each gets a fit of its own, as a single spectrum does.
    lines = found.magnetic * ~found.windows.off_edge(found.energy)
    terms = np.vstack([fit.terms[:-1, readout.channels], lines])
    to_amount = replace(fit, terms=terms, whiten=fit.whiten[readout.channels]).magnetic_filter
    amounts = readout.scale * readout.summed(folded.groups) @ to_amount
    noise = to_amount**2 @ found.errors.variance

    design = np.column_stack([grouping.signal, grouping.mismatch])
    fitted, _, rank, _ = np.linalg.lstsq(design, amounts, rcond=BALANCED)
    freedom = amounts.size - rank
    if freedom < 1:
        return untested
    scatter = np.sum((amounts - design @ fitted) ** 2) * amounts.size / freedom
    scatters = scatter > noise * chance_power(freedom, priors.places.scatter_significance)
    significance = float(abs(amounts.sum()) / np.sqrt(max(scatter if scatters else noise, 1e-300)))

    p_value = 2 * float(stdtr(freedom, -significance)) if scatters else 0.0
    passed = p_value < priors.judge.false_alarm_rate

    details = {"kind": grouping.kind, "groups": amounts.size}
    finding = Finding(
        "beyond_exchange" if passed else "within_exchange", significance, details=details
    )
    detection = replace(found.detection, p_value=max(found.detection.p_value, p_value))
    if not passed:
        detection = replace(detection, detected=False, reason=finding)
    checks = found.checks | {"exchange": Check(passed, finding)}
    return replace(found, detection=detection, checks=checks)
