"""The tuned numbers of the registration of scans."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RegistrationPriors:
    """The share is the element's edge over the counts. It and the counts have a mean near 1."""

    # An offset matters from this size on. Less mixes too little chemistry into the dichroism.
    tolerance_pixels: float = 0.1
    # Of a match, a feature, an offset or a distortion, against its noise.
    significance: float = 4.0

    # Below this part of the mean counts, as in a hole, the share fades to zero with the counts.
    least_counts: float = 0.25
    # The images are smoothed by a Gaussian this wide, which lets them be interpolated.
    smoothing_pixels: float = 1.0
    # The mean over this distance to each side is background, in which the apertures may differ.
    background_reach_pixels: int = 3
    # An axis is narrow unless it holds this many features that the smoothing keeps apart.
    fewest_features: float = 2.0

    # The search for a whole shift.
    # Diffraction differs between apertures, so no two images count as alike beyond this r².
    greatest_likeness: float = 0.99
    # An overlap is taken to hold at least this part of the power, or faint tails would match.
    least_power: float = 1e-4
    # The contrast that dichroism can give the share, and the counts, in which the lines cancel.
    dichroism_in_share: float = 0.1
    dichroism_in_counts: float = 0.01
    # Diffraction can reverse a stronger contrast too, but a lattice half a period off is likelier.
    reversed_weight: float = 0.5
    # Evidence grows as the overlap to this power. Under 1, a faint texture has its say.
    overlap_power: float = 0.5
    # A peak of the evidence that is lower than this part of the best cannot win between pixels.
    least_peak: float = 0.125
    # Two shifts fit equally well within this part of the evidence plus this much of its noise.
    margin_share: float = 0.1
    margin_significance: float = 2.0
    # Two peaks are separate answers if the evidence between them falls below this part.
    valley_depth: float = 0.5
    # Only whole rows match if the counts' gradients along x give less than this part of the match.
    least_match_along_rows: float = 0.1
    # A smaller jump of the current is too faint beside the sample's features to be matched.
    least_jump: float = 0.02

    # The least squares.
    # The search has found the offset to about this, and the linear fit holds for no larger step.
    start_error_pixels: float = 1.0
    # The offset is refined until it changes by less than this, or so many times.
    settled_pixels: float = 0.05
    most_refinements: int = 8
    # Images that correlate less show no features in common.
    least_correlation: float = 0.5
    # No residual counts as less than this part of an image's power, as interpolation errs too.
    least_misfit: float = 1e-6
    # The current is no steadier than this from row to row. A few rows could not show it themselves.
    least_flicker: float = 0.003
    # A gap is filled from the pixels around it if this part of them has data.
    least_present: float = 0.15
    # Sampling turns the gradients of a straight interface by this angle, as if it had corners.
    gradient_error_radians: float = 0.1
    # The interpolation errs by about this much, however little noise there is.
    least_error_pixels: float = 0.02
    # A smaller offset along an axis is not worth the noise that interpolation ties together.
    least_offset_pixels: float = 0.05
    # A missing spectrum's neighbours may stand in for it, in up to this part of a place's value.
    largest_filled_weight: float = 0.35
    # A place is left out if spectra without such a stand-in would give more than this part.
    largest_missing_weight: float = 0.01

    # The drift during a scan.
    # Its steady part may have any of these RMS sizes.
    drifts_pixels: tuple[float, ...] = (0.1, 0.4, 2.0)
    # Each higher power of time is smaller by one of these factors: for an even drift, or for creep.
    falloffs: tuple[float, ...] = (0.1, 0.5)
    # It is corrected if it shows this clearly. A needless correction errs only by its own noise.
    drift_significance: float = 3.0
    # Where the images cannot show it, it counts in the errors with this RMS size.
    unseen_drift_pixels: float = 0.2
    # Scans that match poorly are tried with drifts whose RMS is up to this share of their size.
    largest_drift_share: float = 0.07
    # The search and the fit of the drift take so many turns at most.
    most_searches: int = 3

    # What is refused, or draws a warning.
    # With less of their area in common, two scans are not fitted.
    least_overlap: float = 0.5
    # A share that varies by more shows chemistry, which the other scan must show too.
    least_chemistry: float = 0.1
    # A step this large between the lines of a narrow scan is an interface.
    least_interface_step: float = 0.05
    # Scans of one area correlate better than this.
    good_correlation: float = 0.9
    # At this RMS displacement, pixels of the two scans begin to show different places.
    largest_distortion_pixels: float = 0.5
    # Fainter details may be dichroism alone, whose opposite signs a mirror would match.
    least_detail_to_turn: float = 0.1
    # A scan is called turned if turning it back leaves less than this part of what did not match.
    left_after_turning: float = 0.5
