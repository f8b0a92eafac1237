"""The HyperSpy classes of the signal type "EMCD"."""

from .classes import EMCDImages, EMCDSignal, LazyEMCDImages, LazyEMCDSignal

__all__ = ["EMCDImages", "EMCDSignal", "LazyEMCDImages", "LazyEMCDSignal"]
