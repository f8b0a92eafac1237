import hyperspy.api as hs
import numpy as np
import pytest
from scipy.optimize import nnls
from sklearn.exceptions import ConvergenceWarning
from sklearn.utils.estimator_checks import parametrize_with_checks

from emcd_hs import EMCDWarning, SmoothNMF
from emcd_hs.paper.nmf import non_negative_fit
from tests.support import poisson, rules


def mixture(count, rng):
    x = np.linspace(0, 1, 200)
    peaks = 0.05 + np.exp(-(((x - np.linspace(0.2, 0.8, count)[:, None]) / 0.06) ** 2))
    return 200 * rng.dirichlet(np.full(count, 0.5), 300) @ peaks


@parametrize_with_checks([SmoothNMF(1)])
def test_it_is_a_scikit_learn_estimator(estimator, check):
    check(estimator)


@pytest.mark.parametrize("count", [1, 2, 3, 5])
def test_any_number_of_components_is_recovered_from_noise(count, rng):
    clean = mixture(count, rng)
    noisy = rng.poisson(clean).astype(float)
    noisy.flags.writeable = False
    model = SmoothNMF(count)
    loadings = model.fit_transform(noisy)
    assert min(loadings.min(), model.components_.min()) >= 0
    assert np.std(model.inverse_transform(loadings) - clean) < 0.3 * np.std(noisy - clean)
    assert np.all(np.diff(model.loss_curve_) <= 1e-12)
    assert np.array_equal(model.components_, SmoothNMF(count).fit(noisy).components_)


def test_the_non_negative_fit_agrees_with_an_active_set_solver(rng):
    spectra, data = rng.uniform(size=(3, 20)), rng.normal(0.3, 1, (50, 20))
    fit = non_negative_fit(spectra @ spectra.T, data @ spectra.T, sweeps=200)
    assert fit == pytest.approx(np.array([nnls(spectra.T, row)[0] for row in data]), abs=1e-6)


@pytest.mark.parametrize("channels", [7, 200, 1013])
def test_an_exact_product_of_rough_spectra_is_rebuilt(channels, rng):
    loadings = np.vstack([np.eye(2), rng.uniform(size=(60, 2))])
    data = loadings @ rng.uniform(0.5, 1, (2, channels))
    model = SmoothNMF(smoothness=0)
    assert model.inverse_transform(model.fit_transform(data)) == pytest.approx(data, rel=1e-6)


def test_stopping_early_warns(rng):
    with pytest.warns(ConvergenceWarning):
        SmoothNMF(3, max_iter=1).fit(rng.poisson(mixture(3, rng)))


def test_smoothing_lowers_the_roughness_but_keeps_the_ratio(ideal, rng):
    cube = poisson(ideal, 2e3, rng)
    smooth, rough = (cube.mcr(smoothness=s) for s in ("auto", 0))
    assert np.std(np.diff(smooth.data, 2)) < np.std(np.diff(rough.data, 2))
    # The normalisation window's noise is smoothed too, which moves the ratio within its error.
    assert rules(smooth).ml_ms == pytest.approx(rules(rough).ml_ms, abs=rules(rough).ml_ms_std / 2)
    sums = [SmoothNMF(smoothness=s).fit(cube.data.reshape(-1, 201)).components_ for s in (30, 0)]
    assert sums[0].mean(axis=0)[:92].sum() == pytest.approx(
        sums[1].mean(axis=0)[:92].sum(), rel=0.005
    )


@pytest.mark.parametrize("lazy", [False, True])
def test_a_decomposition_fits_the_number_asked_for_and_can_be_saved(ideal, lazy, tmp_path, caplog):
    cube = poisson(ideal.inav[::3, ::3], 2e3, np.random.default_rng(0))
    cube = cube.as_lazy() if lazy else cube
    model = SmoothNMF()
    cube.decomposition(algorithm=model, output_dimension=3, print_info=False)
    assert (model.n_components, len(model.components_)) == (2, 3)
    cube.save(tmp_path / "cube.hspy")
    saved = hs.load(tmp_path / "cube.hspy").learning_results
    assert (saved.decomposition_algorithm, saved.factors.shape[1]) == ("SmoothNMF", 3)
    assert not caplog.records


def test_two_different_numbers_of_components_draw_a_warning(ideal):
    cube = ideal.inav[::3, ::3]
    with pytest.warns(EMCDWarning, match="not n_components=3"):
        cube.decomposition(False, SmoothNMF(3), 1, print_info=False)
    assert cube.learning_results.factors.shape[1] == 1


def test_masked_loadings_of_a_chunked_cube_stay_in_place(ideal):
    eager = ideal.inav[::3, ::3]
    lazy = eager.as_lazy()
    lazy.data = chunked = lazy.data.rechunk((4, 7, -1))
    mask = hs.signals.BaseSignal(np.zeros(eager.data.shape[:2], bool)).T
    mask.data[1:3, 2:9] = True
    for cube in (eager, lazy):
        cube.decomposition(algorithm=SmoothNMF(), navigation_mask=mask, print_info=False)
    expected = eager.learning_results.loadings
    assert np.asarray(lazy.learning_results.loadings) == pytest.approx(
        expected, abs=1e-3 * np.nanmax(expected), nan_ok=True
    )
    assert lazy.data is chunked
