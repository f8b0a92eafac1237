from . import data, signals
from .exceptions import EMCDWarning
from .planning import Plan, plan
from .signals import EMCDImages, EMCDSignal, LazyEMCDImages, LazyEMCDSignal
from .signals.comparing import compare
from .signals.conversion import as_emcd
from .signals.loading import load
from .signals.results import Results
from .signals.sites import resolve_sites
from .signals.smooth_nmf import SmoothNMF
from .simulation.crystal import Crystal
from .simulation.instrument import Instrument

__version__: str

__all__ = [
    "Crystal",
    "EMCDImages",
    "EMCDSignal",
    "EMCDWarning",
    "Instrument",
    "LazyEMCDImages",
    "LazyEMCDSignal",
    "Plan",
    "Results",
    "SmoothNMF",
    "as_emcd",
    "compare",
    "data",
    "load",
    "plan",
    "resolve_sites",
    "signals",
]
