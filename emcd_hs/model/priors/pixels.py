"""The tuned numbers of faulty pixels, spectra and frames."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PixelPriors:
    pass
