from types import SimpleNamespace

import hyperspy.api as hs
import numpy as np
import pytest

import emcd_hs
from emcd_hs.estimator.places.reversal import Reversal, responses_to
from emcd_hs.estimator.readout.steady import SteadyParts
from emcd_hs.model.priors import PRIORS
from emcd_hs.signals.fields import reversed_fields
from tests.edge_model import BACKGROUND, EDGE, ENERGY, MAGNETIC
from tests.multilayers import multilayer, random_drifts
from tests.support import detected, error, quiet, rules, total_error

FIELDS = {"field (T)": [2, -2]}
SMALL = {"shape": (16, 24), "chemistry": 0.04, "oxidation": 0.02}


def extracted(sample, conditions=None, summed=False):
    core, low = sample.signals()
    if summed:
        core, low = (each.sum(["x", "y"]) for each in (core, low))
    with quiet():
        return core.extract_emcd(low, edge="Fe", conditions=conditions or sample.fields)


def reference_fields(folder, prefix="", suffix=""):
    return [
        [folder / f"{prefix}{field}_{side}{suffix}.hspy" for side in ("plus", "minus")]
        for field in ("up", "down")
    ]


def test_what_is_steady_at_a_place_is_taken_out(rng):
    sensitivity, steady = rng.uniform(1, 2, (3, 4, 5)), rng.normal(size=(4, 5))
    reversal = Reversal(sensitivity, np.array([1.0, 1, -1]), PRIORS.places)
    assert reversal.changing(steady * sensitivity) == pytest.approx(0)
    assert reversal.noise_kept.sum(axis=0) == pytest.approx(2)


@pytest.mark.parametrize(
    ("name", "units", "values", "reversed_"),
    [
        ("field", "T", [2, -2], True),
        ("H", "", [1, 0, -1], True),
        ("condition", "", [1, -1], True),
        ("objective lens", "%", [30, -30], True),
        ("polarity", "", [1, -1], True),
        ("current", "A", [1, -1], True),
        ("field", "mT", [0, 200], False),
        ("temperature", "°C", [-170, 20], False),
        ("T", "C", [-170, 20], False),
        ("bias", "V", [-2, 2], False),
        ("electric field", "kV/cm", [-2, 2], False),
    ],
)
def test_only_a_magnetic_field_of_both_signs_is_a_reversal(name, units, values, reversed_):
    found = reversed_fields([{"name": name, "units": units, "values": np.array(values)}])
    assert (found.tolist() == values) if reversed_ else found is None


@pytest.mark.parametrize("summed", [False, True])
@pytest.mark.parametrize("peak_counts", [300, 1e6])
def test_chemistry_between_the_apertures_is_no_signal(peak_counts, summed, rng):
    drifts = None if summed else random_drifts(4, rng)
    twin = multilayer(fields=(2, -2), dichroism=0, peak_counts=peak_counts, drifts=drifts, **SMALL)
    result = extracted(twin, summed=summed)
    assert not detected(result)
    assert "chemistry, or a magnet too hard to turn" in str(result)


@pytest.mark.parametrize("fields", [(2, -2), (-2, 2), (2, 2, -2), (2, 0.4, -0.4, -2, 0, 2)])
@pytest.mark.parametrize("summed", [False, True])
def test_the_ratio_rests_on_the_part_that_reverses(fields, summed):
    sample = multilayer(fields=fields, peak_counts=1e5, **SMALL | {"oxidation": 0.005})
    result = extracted(sample, summed=summed)
    assert abs(error(result, sample.answer())) < min(0.015, 2 * total_error(result))
    assert result.metadata.EMCD.Checks.reversal.passed


def test_the_mismatch_is_measured_shown_and_named(tmp_path):
    sample = multilayer(fields=(2, -2), shape=(16, 24), chemistry=0.08, layers=[("Fe", -1, 2, 1)])
    extracted(sample).save(tmp_path / "result.hspy")
    result = emcd_hs.load(tmp_path / "result.hspy")
    percent = rules(result).dichroism_percent
    assert result.metadata.EMCD.Checks.reversal.value == pytest.approx(8 / percent, rel=0.3)
    assert "shifts the zero of get_emcd_map()" in str(result)
    assert "the apertures' mismatch and the change with time" in result.describe_methods()
    assert any("controls" in panel.get_title() for panel in result.plot_diagnostics().axes)


def series_of(chemistry, fields, rng, dichroism=0.0):
    """Return the result of pairs whose first spectrum has a `chemistry` that looks magnetic."""
    amounts = np.outer(chemistry, [1, 0]) + dichroism * np.outer(np.sign(fields), [1, -1])
    spectra = EDGE + BACKGROUND + np.multiply.outer(amounts, MAGNETIC)
    pairs = [list(pair) for pair in rng.poisson(1e6 * spectra)]
    with quiet():
        return emcd_hs.as_emcd(pairs, energy=ENERGY).extract_emcd(conditions=fields)


@pytest.mark.parametrize("fields", [(2, -2, 2), (2, -2, -2, 2), (2, -2, 2, -2)])
def test_a_mismatch_that_grows_with_time_does_not_follow_the_field(fields, rng):
    growing = 0.05 * np.arange(len(fields))
    assert not detected(series_of(growing, fields, rng))
    assert detected(series_of(growing, fields, rng, dichroism=0.05))


def test_one_odd_pass_is_no_reversal(rng):
    result = series_of([0.1, 0], (2, -2), rng)
    assert not detected(result)
    assert "during a single pass" in str(result)


def test_low_losses_of_one_field_do_not_claim_to_have_compared_the_thickness():
    core, low = multilayer(fields=(2, -2), shape=(16, 24)).signals()
    each_aperture = [low.inav[:, :, side, 0].sum() for side in (0, 1)]
    with quiet():
        result = core.extract_emcd(each_aperture, edge="Fe", conditions=FIELDS)
    assert "Thickness not compared" in str(result)


def test_a_series_of_temperatures_need_not_reverse():
    sample = multilayer(fields=(2, 2), shape=(16, 24))
    assert detected(extracted(sample, {"temperature (°C)": [-170, 20]}))


def test_steps_without_values_that_do_not_reverse_get_a_hint():
    core, low = multilayer(fields=(2, 2), shape=(16, 24)).signals()
    core.axes_manager["field"].units = ""
    with quiet():
        assert "give the fields" in str(core.extract_emcd(low, edge="Fe"))


def test_a_field_without_any_spectra_leaves_the_other_with_a_warning():
    core, _ = multilayer(fields=(2, -2), shape=(16, 24)).signals()
    core.data[1] = 0
    with quiet():
        result = core.extract_emcd(edge="Fe", conditions=FIELDS)
    assert detected(result)
    assert "only one sign of the field" in str(result)


def test_two_fields_that_are_exactly_alike_have_no_signal(rng):
    core, _ = multilayer(shape=(16, 24)).signals()
    pair = [hs.signals.Signal1D(each) for each in core.sum(["x", "y"]).data]
    both = emcd_hs.as_emcd([pair, pair], energy=core.axes_manager[-1].axis)
    with quiet():
        assert not detected(both.extract_emcd(edge="Fe", conditions=FIELDS))


@pytest.mark.parametrize(("element", "ratio"), [("Fe", 0.058), ("Co", 0.121)])
def test_the_independent_multilayer_is_found_and_its_twin_is_not(element, ratio, reference):
    folder = reference / "multilayer"
    low_loss = reference_fields(folder, suffix="_low_loss")
    with quiet():
        magnetic, twin = (
            emcd_hs.load(reference_fields(folder, prefix)).extract_emcd(
                low_loss, edge=element, conditions=FIELDS
            )
            for prefix in ("", "nonmagnetic_")
        )
    assert abs(magnetic.ml_ms - ratio) < 2 * total_error(magnetic)
    assert not detected(twin)
    assert "nothing reverses" in str(twin)


def with_chemistry_in_the_second_layer(moment, seed=0):
    """Return the result for a region in each iron layer. Only the second's apertures differ."""
    layers = (("Fe", 0.05, 0.35, 1), ("Co", 0.35, 0.5, 1), ("Fe", 0.65, 0.95, moment))
    options = {"fields": (2, -2), "shape": (16, 32), "peak_counts": 1e5, "layers": layers}
    sample, other = (multilayer(seed=seed, chemistry=each, **options) for each in (0, 0.06))
    sample.counts[..., 18:, :] = other.counts[..., 18:, :]
    core, low = sample.signals()
    regions = np.zeros((2, 16, 32), bool)
    regions[0, :, 3:10] = regions[1, :, 23:29] = True
    with quiet():
        return sample, core.extract_edges(low, conditions=FIELDS, regions=list(regions))


def ratios_of_both_layers(result):
    """Return the ratios and their errors, each as (fields, layers)."""
    return (image.data[:, 8, [6, 26]] for image in result.get_ratio_map())


def test_a_layer_that_does_not_reverse_gets_a_warning_and_no_ratio():
    _, results = with_chemistry_in_the_second_layer(moment=0)
    ratios, _ = ratios_of_both_layers(results["Fe"])
    assert np.isfinite(ratios).tolist() == [[True, False], [True, False]]
    assert "In 1 of 2 regions" in str(results["Fe"])
    assert results.relative_sign("Fe", "Co") == 1


def test_chemistry_in_one_layer_moves_no_ratio(tmp_path):
    _, results = with_chemistry_in_the_second_layer(moment=1)
    ratios, errors = ratios_of_both_layers(results["Fe"])
    assert ratios[0] == pytest.approx(ratios[1], abs=1e-4)
    assert abs(ratios[0, 0] - ratios[0, 1]) < 2.5 * np.hypot(*errors[0])
    results["Fe"].save(tmp_path / "iron.hspy")
    loaded = hs.load(tmp_path / "iron.hspy")
    with quiet():
        loaded.sum_rules((700, 717, 740))
        ratios, _ = ratios_of_both_layers(loaded)
    assert ratios[0] == pytest.approx(ratios[1], abs=1e-4)


def test_the_figure_shows_the_contrast_that_reverses():
    _, results = with_chemistry_in_the_second_layer(moment=0)
    assert abs(np.nanmean(results["Fe"].get_emcd_map("place").data[0, :, 23:29])) > 0.2
    drawn = results["Fe"].plot_emcd(["map"]).axes[0].images[0].get_array()
    assert abs(drawn[:, 23:29].mean()) < 0.03


def test_a_steady_part_is_fitted_without_the_signal(rng):
    amounts, balance = np.array([1.5, 0.2, -0.5, 0.8, 0.1, -1.0]), np.array([1, 1, 1, 1, 0.4, 1.0])
    steady, magnetic = rng.normal(size=(2, 2, 5))
    place = np.arange(6) % 2
    sums = SimpleNamespace(pairs=amounts, steps=3, balance=balance, detected=np.ones(6, bool))
    parts = SteadyParts.of(sums, np.arange(6), amounts, rng.uniform(1, 2, 6), PRIORS)
    signal = amounts[:, None] * magnetic[place]
    assert parts.removed_from(signal + balance[:, None] * steady[place]) == pytest.approx(signal)
    matrix, variances = parts.removed_from(np.eye(6)), rng.uniform(1, 2, 6)
    assert parts.propagated(variances[:, None, None]).ravel() == pytest.approx(
        matrix**2 @ variances
    )


def test_a_sample_that_thickens_between_the_fields_keeps_its_error():
    options = {"fields": (2, -2), "shape": (12, 16), "peak_counts": 1e5, "pits": 0}
    options["layers"] = [("Fe", -1, 2, 1)]
    thin, thick = (multilayer(wedge=(t, t), **options) for t in (0.2, 0.3))
    steady = total_error(extracted(thin, summed=True))
    thin.counts[1], thin.low_counts[1] = thick.counts[1], thick.low_counts[1]
    result = extracted(thin, summed=True)
    assert total_error(result) < 1.5 * steady
    assert abs(error(result, thin.answer())) < 2 * total_error(result)


def loop_of(magnetisation, fields, rng, growing=0.0):
    """Return the result of pairs with a dichroism of 0.1, and a mismatch that grows by steps."""
    amounts = 0.1 * np.outer(magnetisation, [1, -1])
    amounts[:, 0] += growing * np.arange(len(fields))
    spectra = EDGE + BACKGROUND + np.multiply.outer(amounts, MAGNETIC)
    pairs = [list(pair) for pair in rng.poisson(1e8 * spectra)]
    with quiet():
        return emcd_hs.as_emcd(pairs, energy=ENERGY).extract_emcd(conditions=fields)


@pytest.mark.parametrize(
    ("fields", "magnetisation"),
    [
        ((2, 0, -2, 0), (1, 1, -1, -1)),
        ((2, 0, -2, 0), (1, 0, -1, 0)),
        ((2, -2, 0), (1, -1, -1)),
        ((0, 2, -2), (1, 1, -1)),
        ((0, 2, -2), (0, 1, -1)),
        ((2, -2, 2, -2), (1, -1, 1, -1)),
        ((2, 1, 0, -1, -2, -1, 0, 1), (1, 1, 1, -1, -1, -1, -1, 1)),
        ((2, 1, 0, -1, -2, -1, 0, 1), (1, 1, 1, 1, -1, -1, -1, -1)),
    ],
)
def test_a_saturated_step_has_its_whole_dichroism_in_any_loop(fields, magnetisation, rng):
    result, plain = loop_of(magnetisation, fields, rng), loop_of((1, -1), (2, -2), rng)
    assert result.get_emcd_map().data == pytest.approx(magnetisation, abs=0.03)
    assert rules(result).dichroism_percent == pytest.approx(
        rules(plain).dichroism_percent, rel=0.03
    )
    assert "does not reverse" not in str(result)


@pytest.mark.parametrize("fields", [(2, 0, -2, 0), (0, 2, -2), (2, 1, 0, -1, -2, -1, 0, 1)])
def test_a_growing_mismatch_is_not_taken_for_a_hard_magnet(fields, rng):
    assert not detected(loop_of(np.zeros(len(fields)), fields, rng, growing=0.03))


def test_a_square_loop_lags_behind_the_field():
    responses = responses_to(np.array([1.0, 2, 0, -1, -2, 0]), most=12).tolist()
    for start in (-1, 0, 1):
        assert [start, 1, 1, 1, -1, -1] in responses
    assert [1, 1, 1, -1, -1, -1] in responses
    assert [1, 1, 0, -1, -1, 0] in responses


def test_a_scan_at_two_fields_is_drawn_as_a_scan():
    figure = extracted(multilayer(fields=(2, -2), shape=(16, 24)), FIELDS).plot_emcd()
    assert {"EMCD contrast, 2 T", "Ratio, 2 T"} <= {panel.get_title() for panel in figure.axes}


def test_conditions_with_two_labels_are_refused_by_name():
    sample = multilayer(fields=(2, -2), shape=(8, 8))
    with pytest.raises(ValueError, match=r"labels \['field \(T\)', 'T \(K\)'\]"):
        extracted(sample, FIELDS | {"T (K)": [300, 300]})


def test_the_rim_of_a_layer_is_not_said_to_be_pinned():
    core, low = emcd_hs.data.experiment("multilayer", seed=0)
    with quiet():
        result = core.extract_emcd(low, edge="Fe", conditions=FIELDS)
    assert "does not reverse" not in str(result)
