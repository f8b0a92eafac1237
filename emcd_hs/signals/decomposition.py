"""The one place that runs HyperSpy's decomposition and touches ``learning_results``."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import hyperspy.api as hs
import numpy as np

from ..exceptions import warn
from ..io.private import array_axes, is_lazy
from ..recording.working import WorkingCube
from .spectra import Spectra


def decompose(working: WorkingCube, estimator: Any) -> np.ndarray:
    """Return the factors (components, channels) of the working cube.

    HyperSpy gets a plain matrix of our own: its masks and its lazy path can misplace loadings.
    """
    lit = working.members.ravel() > 0
    matrix = hs.signals.Signal1D(working.matrix if lit.all() else working.matrix[lit])
    matrix.decomposition(algorithm=estimator, print_info=False)
    return np.asarray(matrix.learning_results.factors.T)


def store_decomposition(
    signal: Any, spectra: Spectra, channels: np.ndarray, factors: np.ndarray, loadings: np.ndarray
) -> None:
    """Give the signal these results, laid out as its own decomposition would have left them."""
    full = np.full((channels.size, len(factors)), np.nan)
    as_stored = np.arange(channels.size)[spectra.energy_axis.order]
    full[as_stored[channels]] = factors.T
    manager = signal.axes_manager
    energy_navigates = array_axes(signal)[spectra.energy_axis.index].navigate
    if (manager.navigation_dimension if energy_navigates else manager.signal_dimension) != 1:
        return  # a q-E image has no split into spectra and pixels that HyperSpy could plot
    target = type(signal.learning_results)()
    target.factors, target.loadings = (loadings, full) if energy_navigates else (full, loadings)
    # A name, since an estimator object cannot be saved.
    target.decomposition_algorithm = "SmoothNMF"
    target.output_dimension = len(factors)
    target.poissonian_noise_normalized = False
    target.unfolded = signal.data.ndim > 2
    target.original_shape = signal.data.shape
    signal.learning_results.__dict__.clear()
    signal.learning_results.__dict__.update(target.__dict__)


@contextmanager
def managed_estimator(signal: Any, algorithm: Any, output_dimension: int | None) -> Iterator[None]:
    """Surround HyperSpy's decomposition with what it leaves undone for an estimator object.

    It crops the components to `output_dimension` rather than fit that many, which is right for an
    SVD only. It keeps the object itself in the results, which then cannot be saved. And with a
    mask it misplaces the loadings of a lazy signal that has several chunks along two axes.
    """
    if isinstance(algorithm, str):
        yield
        return
    from .smooth_nmf import SmoothNMF  # scikit-learn takes half a second to import

    last = algorithm[-1] if hasattr(algorithm, "steps") else algorithm
    resized = isinstance(last, SmoothNMF) and output_dimension is not None
    if resized:
        own = last.n_components
        if own not in (output_dimension, SmoothNMF().n_components):
            warn(f"output_dimension={output_dimension} was used, and not n_components={own}.")
        last.n_components = output_dimension
    data = signal.data
    in_one_chunk = isinstance(last, SmoothNMF) and is_lazy(signal)
    if in_one_chunk:  # it needs all rows at once anyway
        signal.data = data.rechunk(-1)
    try:
        yield
    finally:
        if in_one_chunk:
            signal.data = data
        if resized:
            last.n_components = own
        kept = vars(signal.learning_results)
        kept |= {key: type(last).__name__ for key, value in kept.items() if value is algorithm}


def copy_decomposition(source: Any, target: Any) -> None:
    target.learning_results.__dict__.update(source.learning_results.__dict__)


def forget_decomposition(signal: Any) -> None:
    signal.learning_results.__dict__.clear()
