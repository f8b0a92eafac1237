"""Every tuned number of the analysis, in one value that is passed to whatever needs it.

Each number has a name, one meaning, and above it a comment with its reason. A name ends in its unit
if it has one. A `significance` is in standard deviations. Constants of mathematics and of physics,
and sizes that only affect speed, stay with the code that uses them.
"""

from dataclasses import dataclass

from ...edges.priors import EdgePriors
from ..effects import EFFECTS, Effect
from .angles import AnglePriors
from .baseline import BaselinePriors
from .comparison import ComparisonPriors
from .drift import DriftPriors
from .energy import EnergyPriors
from .judge import JudgePriors
from .lattice import LatticePriors
from .lines import LinePriors
from .low_loss import LowLossPriors
from .noise import NoisePriors
from .paper import PaperPriors
from .pixels import PixelPriors
from .places import PlacePriors
from .quantification import QuantificationPriors
from .readout import ReadoutPriors
from .registration import RegistrationPriors
from .series import SeriesPriors
from .sites import SitePriors
from .spikes import SpikePriors
from .thickness import ThicknessPriors


@dataclass(frozen=True)
class Priors:
    """The numbers by topic, in the order in which an analysis meets them."""

    effects: tuple[Effect, ...] = EFFECTS
    edges: EdgePriors = EdgePriors()
    pixels: PixelPriors = PixelPriors()
    spikes: SpikePriors = SpikePriors()
    series: SeriesPriors = SeriesPriors()
    low_loss: LowLossPriors = LowLossPriors()
    thickness: ThicknessPriors = ThicknessPriors()
    energy: EnergyPriors = EnergyPriors()
    drift: DriftPriors = DriftPriors()
    registration: RegistrationPriors = RegistrationPriors()
    lattice: LatticePriors = LatticePriors()
    noise: NoisePriors = NoisePriors()
    lines: LinePriors = LinePriors()
    places: PlacePriors = PlacePriors()
    angles: AnglePriors = AnglePriors()
    baseline: BaselinePriors = BaselinePriors()
    judge: JudgePriors = JudgePriors()
    readout: ReadoutPriors = ReadoutPriors()
    paper: PaperPriors = PaperPriors()
    quantification: QuantificationPriors = QuantificationPriors()
    sites: SitePriors = SitePriors()
    comparison: ComparisonPriors = ComparisonPriors()


PRIORS = Priors()
