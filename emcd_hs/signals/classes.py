"""The four signal classes."""

from typing import Any

from exspy.signals import EELSSpectrum, LazyEELSSpectrum
from hyperspy.signals import LazySignal2D, Signal2D

from ..report import summary
from . import stored
from .decomposition import managed_estimator
from .derived import DerivedSignals
from .exporting import ExportMethods
from .extraction_methods import ExtractionMethods
from .paper_methods import PaperMethods
from .preprocessing_methods import PreprocessingMethods
from .result_methods import ResultMethods


class _EMCDMethods(
    PreprocessingMethods,
    ExtractionMethods,
    PaperMethods,
    ResultMethods,
    ExportMethods,
    DerivedSignals,
):
    _signal_type = "EMCD"
    _alias_signal_types: tuple[str, ...] = ()
    _metadata: Any

    @property
    def metadata(self) -> Any:
        """The metadata of the signal."""
        stored.drop_if_stale(self, self._metadata)
        return self._metadata

    def decomposition(
        self,
        normalize_poissonian_noise: bool = False,
        algorithm: Any = "SVD",
        output_dimension: int | None = None,
        *args: Any,
        **kwargs: Any,
    ) -> Any:
        """Run HyperSpy's decomposition, with all the arguments of ``Signal1D.decomposition``.

        For a `emcd_hs.SmoothNMF`, `output_dimension` sets the number of components to fit. The
        learning results name an estimator object by its class, so that they can be saved.

        Examples
        --------
        >>> import emcd_hs
        >>> cube = emcd_hs.data.bcc_iron("two-beam", 10).isig[::10]
        >>> cube.decomposition(algorithm=emcd_hs.SmoothNMF(), output_dimension=1, print_info=False)
        >>> cube.learning_results.decomposition_algorithm, cube.learning_results.factors.shape
        ('SmoothNMF', (101, 1))
        """
        with managed_estimator(self, algorithm, output_dimension):
            return super().decomposition(  # type: ignore[misc]
                normalize_poissonian_noise, algorithm, output_dimension, *args, **kwargs
            )

    def __str__(self) -> str:
        if stored.has_sum_rules(self):
            return summary.as_text(stored.read_result(self))
        return repr(self)

    def __repr__(self) -> str:
        if stored.has_sum_rules(self):
            return f"{summary.headline(stored.read_result(self))}\n{super().__repr__()}"
        return super().__repr__()

    def _repr_html_(self) -> str | None:
        if stored.has_sum_rules(self):
            return summary.as_html(stored.read_result(self))
        return getattr(super(), "_repr_html_", lambda: None)()


class EMCDSignal(_EMCDMethods, EELSSpectrum):
    """Spectra against energy loss in eV: a cube (qx, qy | E), a line, a pair or one spectrum.

    Get one from `emcd_hs.load`, `emcd_hs.as_emcd` or ``set_signal_type("EMCD")``. It has all the
    methods of exSpy's ``EELSSpectrum``. Printing a result shows its ratio.

    Examples
    --------
    >>> import hyperspy.api as hs, numpy as np
    >>> cube = hs.signals.Signal1D(np.ones((3, 4, 50)))
    >>> cube.set_signal_type("EMCD")
    >>> cube
    <EMCDSignal, title: , dimensions: (4, 3|50)>
    """

    def create_model(self, *args: Any, **kwargs: Any) -> Any:
        """Create a model as ``EELSSpectrum`` does. That of a result has no background or edges.

        Examples
        --------
        >>> import emcd_hs
        >>> scans, low_loss = emcd_hs.data.experiment("two scans", (16, 16), seed=0)
        >>> len(scans.extract_emcd(low_loss).create_model())
        0
        """
        if stored.is_relative_spectrum(self.metadata) and not args:
            kwargs = {"auto_background": False, "auto_add_edges": False} | kwargs
        return super().create_model(*args, **kwargs)


class EMCDImages(_EMCDMethods, Signal2D):
    """A cube as an energy filter records it, (E | qx, qy), with energy in eV and q in 1/nm.

    It has the same EMCD methods as `EMCDSignal`.

    Examples
    --------
    >>> import emcd_hs
    >>> emcd_hs.data.bcc_iron("two-beam", 10).T
    <EMCDImages, title: bcc iron, two-beam, 10 nm, simulated, dimensions: (1001|97, 57)>
    """


class LazyEMCDSignal(EMCDSignal, LazyEELSSpectrum):
    """An `EMCDSignal`, with energy in eV, whose data are read only when needed.

    Examples
    --------
    >>> import emcd_hs
    >>> emcd_hs.data.bcc_iron("two-beam", 10).as_lazy().extract_emcd().data.shape
    (1001,)
    """


class LazyEMCDImages(EMCDImages, LazySignal2D):
    """An `EMCDImages`, with energy in eV, whose data are read only when needed.

    Examples
    --------
    >>> import emcd_hs
    >>> type(emcd_hs.data.bcc_iron("two-beam", 10).T.as_lazy()).__name__
    'LazyEMCDImages'
    """
