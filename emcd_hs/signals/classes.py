"""The four signal classes."""

from exspy.signals import EELSSpectrum, LazyEELSSpectrum
from hyperspy.signals import LazySignal2D, Signal2D


class EMCDSignal(EELSSpectrum):
    _signal_type = "EMCD"


class LazyEMCDSignal(EMCDSignal, LazyEELSSpectrum):
    pass


class EMCDImages(Signal2D):
    _signal_type = "EMCD"


class LazyEMCDImages(EMCDImages, LazySignal2D):
    pass
