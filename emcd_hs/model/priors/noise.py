"""The tuned numbers of the noise model."""

from dataclasses import dataclass


@dataclass(frozen=True)
class NoisePriors:
    # Blocks of off-edge channels. So many measure a standard deviation to a tenth.
    blocks: int = 64
    # However short the range, so many probes are kept free of the spectrum's own features.
    fewest_probes: int = 6
    # Echoes of the white lines are fitted out of the noise only while so many blocks remain.
    blocks_kept_from_echoes: int = 30
    # The lengths of the two tails after the second line, which are signal and not noise.
    tail_lengths_ev: tuple[float, float] = (3.0, 10.0)
    # No channel's variance is below this share of the background's, however deep a dip it lies in.
    least_share_of_background: float = 0.1
    # The noise of a background that was subtracted counts as at least and at most so many steps.
    hidden_steps: tuple[float, float] = (1e-3, 10.0)

    # A spectrometer's camera blurs the noise over no more channels than this.
    longest_blur_channels: int = 10
    # A lag is measured only if the channels outside the lines span it so many times.
    spans_per_lag: int = 6
    # To count, the correlation of adjacent channels must be clear. Further lags then need less.
    blur_significance: float = 2.5
    further_lag_significance: float = 1.5
    # Fitting smooth terms lowers the correlations. That is undone up to this share for one lag,
    # and up to the second share for all, beyond which the correction would be unstable.
    largest_loss_of_one_lag: float = 0.25
    largest_loss_of_all_lags: float = 0.6

    # Single spectra of a scan from which the variance is learned as a function of the counts.
    sampled_spectra: int = 1024
    # Of those, so many show the blur, to about 0.02 in each correlation.
    spectra_for_blur: int = 16
    # Counting noise alone is taken, unless a further term fits this much better.
    further_term_significance: float = 4.0
    # A spectrum whose scatter is this far above the expected one does not teach the model.
    outlier_significance: float = 4.0
    # No variance is expected below this share of the typical one, as an empty place would suggest.
    least_share_of_typical: float = 1e-3
    # An angle gets half of its own excess noise if that is this significant, and more beyond.
    own_scale_significance: float = 2.0
