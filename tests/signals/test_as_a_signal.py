"""A result under HyperSpy's own operations, and in a notebook."""

import hyperspy.api as hs
import matplotlib.pyplot as plt
import numpy as np
import pytest
from matplotlib.backend_bases import MouseEvent

import emcd_hs
from emcd_hs.io.private import spectrum_panel
from emcd_hs.plotting.panels import available
from emcd_hs.signals.figure_data import result_view
from tests import stacks, support
from tests.results import raw_pair, result_of


def shown(signal):
    """Return the verdict, the ratio and the map that a signal shows, each None if it has none."""
    try:
        image = signal.get_emcd_map().data.tobytes()
    except ValueError:
        image = None
    item = signal.metadata.get_item
    return item("EMCD.Detection.p_value"), item("EMCD.Sum_rules.ml_ms"), image


def test_no_member_of_a_stack_has_the_first_ones_verdict():
    magnetic, null = result_of("cube"), result_of("no signal")
    stack = hs.stack([magnetic, null], show_progressbar=False)
    assert shown(stack) == shown(stack.inav[1]) == (None, None, None)
    np.testing.assert_array_equal(stack.inav[1].get_noise_variance(), null.get_noise_variance())
    assert [shown(each) for each in stack.split()] == [shown(magnetic), shown(null)]


def _saved(signal, path, lazy):
    signal.deepcopy().save(path)
    return hs.load(path, lazy=lazy)


def _in_place(signal, operation, other):
    return getattr(signal.deepcopy(), operation)(other)


# Each takes a signal, another on the same axis, and a path.
UNCHANGED = {
    "copy": lambda s, other, path: s.deepcopy(),
    "lazy": lambda s, other, path: s.as_lazy(),
    "save": lambda s, other, path: _saved(s, path, lazy=False),
    "save lazily": lambda s, other, path: _saved(s, path, lazy=True),
    "stack and split": lambda s, other, path: _stack(other, s).split()[1],
}
CHANGED = {
    "slice": lambda s, other, path: s.isig[1:],
    "rebin": lambda s, other, path: s.isig[: s.data.size // 2 * 2].rebin(scale=[2]),
    "scale": lambda s, other, path: s * 3,
    "scale in place": lambda s, other, path: _in_place(s, "__itruediv__", 3),
}
MIXED = {
    "add": lambda s, other, path: s + other,
    "subtract in place": lambda s, other, path: _in_place(s, "__isub__", other),
    "subtract an array": lambda s, other, path: s - np.asarray(other.data),
    "numpy": lambda s, other, path: np.add(_eager(s), _eager(other)),
    "second of a stack": lambda s, other, path: _stack(other, s).inav[1],
    "mean of a stack": lambda s, other, path: _stack(s, other).mean(axis=0),
}


def _stack(*signals):
    return hs.stack([each.deepcopy() for each in signals], show_progressbar=False)


def _eager(signal):
    return support.with_data(signal, np.asarray(signal.data))


@pytest.mark.parametrize("seed", range(12))
def test_no_operation_leaves_a_verdict_ratio_or_map_that_is_not_its_own(seed, tmp_path):
    rng, operations = np.random.default_rng(seed), UNCHANGED | CHANGED | MIXED
    kinds = ["cube", "no signal"][:: (-1) ** seed]
    signal, other = (result_of(kind).deepcopy() for kind in kinds)
    own, done = shown(signal), set()
    for step, name in enumerate(rng.choice(list(operations), 4)):
        if name in CHANGED:
            other = operations[name](other, None, None)
        signal = operations[name](signal, other, tmp_path / f"{step}.hspy")
        done.add(name)
        verdict, ratio, image = shown(signal)
        if done & set(MIXED):
            assert (verdict, ratio, image) == (None, None, None), done
        else:
            assert (verdict, ratio, image) == (
                own[0],
                None if done & set(CHANGED) else own[1],
                own[2],
            )
        if (variance := signal.get_noise_variance()) is not None:
            assert variance.data.shape == signal.data.shape, done
    assert shown(result_of(kinds[0])) == own


@pytest.mark.parametrize("kind", ["pair", "scan", "mcr", "format 1"])
def test_hyperspys_integral_is_that_of_the_sum_rules(kind):
    result = result_of(kind)
    rules = support.rules(result)
    start, split, _ = rules.limits
    step = result.axes_manager[-1].scale
    integral = result.isig[start : split + step].integrate1D(-1).data.item()
    assert integral == pytest.approx(rules.p, rel=0.02)
    assert not (result * 2).axes_manager[-1].is_binned


def test_splitting_a_sliced_stack_hands_on_no_other_members_verdict():
    results = [emcd_hs.data.bcc_iron("two-beam", nm).extract_emcd() for nm in (10, 20)]
    stack = hs.stack(results, show_progressbar=False)
    assert [part.ml_ms for part in stack.split()] == [each.ml_ms for each in results]
    for part in stack.inav[::-1].split():
        assert "Detection" not in part.metadata.EMCD
        with pytest.raises(ValueError, match="no maps"):
            part.get_emcd_map()


def test_a_results_model_starts_empty_and_its_provenance_shows_a_crop():
    result = emcd_hs.data.bcc_iron("two-beam", 10).inav[:80].extract_emcd()
    assert len(result.create_model()) == 0
    assert result.metadata.EMCD.Provenance.extent.startswith("80 from")


def test_counts_stay_binned():
    assert raw_pair().deepcopy().axes_manager[-1].is_binned


def test_a_fit_in_hyperspy_has_the_results_variance():
    result = result_of("pair")
    before = result.isig[660.0:695.0]
    scores = before.data / np.sqrt(before.metadata.Signal.Noise_properties.variance.data)
    assert np.std(scores) == pytest.approx(1, abs=0.25)
    assert result.metadata.Signal.quantity == "EMCD (edge steps)"
    for changed in (result * 2, _in_place(before, "__imul__", 2), result - result):
        assert changed.get_noise_variance() is None
    cropped = result.deepcopy()
    cropped.crop(0, 700.0, 740.0)
    assert cropped.get_noise_variance() is None


def test_results_of_one_experiment_share_their_axis():
    results = []
    for seed in (0, 1):
        core, low_loss = stacks.experiment("two scans", (12, 12), 1e5, seed=seed)
        core.data[1], low_loss.data[1] = (
            np.roll(s.data[1], 3 * seed, -1) for s in (core, low_loss)
        )
        with support.quiet():
            results.append(core.extract_emcd(low_loss))
        np.testing.assert_allclose(support.energy_of(results[-1]), support.energy_of(core))
    assert (results[0] - results[1]).data.shape == core.data.shape[-1:]
    assert results[1].metadata.EMCD.Corrections.dropped_channels == 0
    assert np.isfinite(results[1].get_ratio_map(errors="total")[1].data).any()


def _drag(panel, start, end):
    canvas = panel.figure.canvas
    canvas.draw()
    for name, energy in (("button_press", start), ("motion_notify", end), ("button_release", end)):
        x, y = panel.transData.transform((energy, np.mean(panel.get_ylim())))
        canvas.callbacks.process(f"{name}_event", MouseEvent(f"{name}_event", canvas, x, y, 1))


def test_dragging_one_limit_leaves_the_others():
    result = result_of("pair").deepcopy()
    span, _ = result.choose_limits()
    panel = spectrum_panel(next(iter(span.signal_map)))
    _drag(panel, 718, 716)
    assert support.rules(result).limits == pytest.approx((695, 716, 745), abs=0.5)
    _drag(panel, 745, 735)
    assert support.rules(result).limits == pytest.approx((695, 716, 735), abs=0.5)


@pytest.mark.parametrize("kind", ["field series", "two scans"])
def test_a_users_text_is_no_formula_in_any_panel(kind):
    text = r"$x^$ \foo$"
    core, low_loss = stacks.experiment(kind, 6 if kind == "field series" else (12, 12), 1e5)
    options = {"conditions": {f"{text} ({text})": [3, 2, 1, -1, -2, -3]}}
    if kind == "two scans":
        options = {"regions": hs.roi.Line2DROI(1, 1, 10, 10, 3), "bins": 3}
        core, low_loss = (
            emcd_hs.as_emcd(s, roles={0: "place", 1: "place"}) for s in (core, low_loss)
        )
        for axis in (*core.axes_manager[0, 1], *low_loss.axes_manager[0, 1]):
            axis.units = text
    core.metadata.General.title = text
    with support.quiet():
        result = core.extract_emcd(low_loss, **options)
        names = [
            n for n in available(result_view(result)) if n in ("map", "loop", "profile", "ratio")
        ]
        result.plot_emcd(names).canvas.draw()


def test_a_figure_that_a_notebook_has_shown_is_not_shown_again(monkeypatch):
    from IPython.core.formatters import DisplayFormatter

    figure = result_of("pair").plot_emcd("spectrum")
    DisplayFormatter().format(figure)
    assert plt.fignum_exists(figure.number)
    monkeypatch.setattr(plt, "get_backend", lambda: "module://matplotlib_inline.backend_inline")
    assert "text/plain" in DisplayFormatter().format(figure)[0]
    assert not plt.fignum_exists(figure.number)


def test_the_table_of_a_result_has_its_running_integral(tmp_path):
    result = result_of("pair")
    result.to_csv(tmp_path / "pair.csv")
    table = np.genfromtxt(tmp_path / "pair.csv", delimiter=",", names=True)
    np.testing.assert_allclose(table["emcd"], result.data, rtol=1e-6)
    np.testing.assert_allclose(table["noise_std"] ** 2, result.get_noise_variance().data, 1e-6)
    p, q = np.interp([718, 745], table["energy_eV"], table["running_integral"])
    assert 2 * q / (9 * p - 6 * q) == pytest.approx(result.ml_ms, abs=1e-4)
    result_of("no signal").to_csv(tmp_path / "null.csv")
    assert (tmp_path / "null.csv").read_text().startswith("energy_eV,no_signal_detected,")


def test_a_warning_comes_once_and_points_at_the_users_line():
    null = support.raw(support.ideal(magnetisation=(0, 0, 0)), noise="poisson", dispersion=1.0)
    with pytest.warns(emcd_hs.EMCDWarning) as caught:
        null.extract_emcd().plot_emcd("spectrum")
    assert [each.filename for each in caught] == [__file__]
