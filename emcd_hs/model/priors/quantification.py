"""The tuned numbers of the sum rules, the moments, the fit of a model, and the planning."""

from dataclasses import dataclass


@dataclass(frozen=True)
class SumRulePriors:
    # Limits that a user gives may cut into a line, so the lines are sought this far beyond them.
    search_margin_ev: float = 5.0
    # Where the limits alone name the edge, a 3d metal is likelier than a rare earth this near.
    rare_earth_handicap_ev: float = 3.0
    # A split this near to a tabulated one is a matter of taste, and no shift of the energy scale.
    usual_split_ev: float = 4.0
    # No calibration is off by more than this, so a split that lies farther belongs to no edge.
    farthest_split_ev: float = 16.0
    # A magnetic line lies closer than this to its white line, unless the axis was recalibrated.
    recalibrated_ev: float = 1.0
    # A limit that is closer than this to a line's maximum leaves out much of the line.
    line_clearance_ev: float = 1.0
    # The baseline is smooth, so it still holds this far beyond the windows of its fit.
    baseline_overhang_ev: float = 1.0
    # The first line's peak is sought within this share of the separation, clear of the second.
    peak_reach: float = 1 / 3
    # Of the line's full width. A parabola fitted over that loses under 1 % of a peak's height.
    peak_smoothing: float = 1 / 8


@dataclass(frozen=True)
class MomentPriors:
    # The rising flank of the first white line starts within this distance before its maximum.
    flank_reach_ev: float = 8.0
    # The highest channel can lie this far after the maximum that was fitted.
    flank_overshoot_ev: float = 0.5
    # The continuum sets in this share of the way from a line's maximum back to its half height.
    step_position: float = 0.85
    # The step's height is read in this much before the end of the limits, where it is flat.
    step_window_ev: float = 6.0
    # With short limits the window shrinks to this share of what follows the second line.
    step_window_share: float = 1 / 3
    # From this far after the second line on, the edge is all continuum.
    continuum_from_ev: float = 12.0
    # Fine structure and the background's error move the continuum's level by this fraction.
    continuum_structure: float = 0.02
    # It falls with up to about this power of the energy: hardly for X-rays, and with 4 in EELS.
    fall_exponent: float = 3.0
    # Fewer channels cannot show its noise, and so give no slope.
    least_continuum_channels: int = 8
    # A pattern needs this many pixels along each side to be more than a few apertures.
    least_side_pixels: int = 7
    # A slope and an offset are not fitted to fewer points of the map than this.
    least_points: int = 20
    # Residuals this many points apart share a mismatch, but not the camera's blurred noise.
    mismatch_lag: int = 3
    # A mismatch of the maps makes their slope uncertain by this share of its relative size.
    error_per_mismatch: float = 0.5
    # A model of the right geometry correlates with the map at least so, once noise is allowed for.
    least_correlation: float = 0.9
    # Microscopes state their voltage to this fraction, so a larger difference is another setting.
    voltage_tolerance: float = 0.02
    # A half angle is calibrated to about this fraction, so a larger difference is another setting.
    angle_tolerance: float = 0.15
    # A half angle that is off by less than this changes a coefficient by a few per cent at most.
    least_angle_mrad: float = 0.5
    # That of inelastic scattering in the 3d metals and their oxides, at 200 to 300 kV.
    mean_free_path_nm: float = 100.0
    # Plural scattering that is left in is warned of if it makes up this share of the moments. Below
    # that, the other errors are as large.
    plural_share: float = 0.25
    # Moments have a direction if those along it outweigh those against it by this share of all.
    least_alignment: float = 0.8
    # A spin has a sign if it lies so many errors from zero. It is then wrong once in 44 at most.
    sign_significance: float = 2.0
    # Two fields saturate a sample alike if their sizes differ by less than this fraction.
    field_tolerance: float = 0.1


@dataclass(frozen=True)
class AperturePriors:
    # A Bragg condition is set by eye to about a twentieth of a low-order reflection's angle.
    tilt_error_mrad: float = 0.5
    # An aperture is placed against the diffraction spots to about a tenth of its usual radius.
    placing_error_mrad: float = 0.3
    # A thickness that is measured with care, and given without its error, is good to this fraction.
    thickness_error: float = 0.05
    # Without any magnetism, the first line's share of both differs by this fraction between two
    # apertures: they are recorded at other times, and other phases scatter into them. That is 6 %
    # of L3/L2, and parts of measured, non-magnetic recordings differ in that by 1 to 10 %.
    branching_error: float = 0.02
    # A coefficient with this relative error is within two errors of zero, and bounds no moment.
    near_zero_error: float = 0.5
    # The error of 1/K has no bound at a zero of K. It stops at this factor over the linear one.
    largest_error_growth: float = 10.0
    # A sample is thicker than this, and t/λ is smaller, so a lower number is in the wrong unit.
    least_thickness_nm: float = 1.0
    # A pixel that is this many times as thick as nearly all others is a fault, and has no moment.
    thickness_outlier: float = 2.0
    # One thickness will do for a scan while the coefficient varies by less than this fraction.
    wedge_variation: float = 0.1


@dataclass(frozen=True)
class WedgePriors:
    # The contrast is compared between so many classes of thickness, enough to show a maximum.
    classes: int = 4
    # A map is distorted if those differ by this share of their mean, and by this many errors.
    contrast_change: float = 0.3
    significance: float = 4.0
    # The thickness range leaves out this share of the element at each end, as pits and rims.
    outer_share: float = 0.05
    # In mean free paths. Within about 2 nm, no usual setting changes the contrast by that much.
    least_range: float = 0.02
    # So many places show any trend that a map does, and more would only take longer to sort.
    most_places: int = 20_000


@dataclass(frozen=True)
class PlacementPriors:
    # Under this RMS misfit of log intensity, the data's own calibration is taken as it is.
    calibrated_misfit: float = 0.12
    # A model of the wrong thickness fits badly anywhere. It overrules the data's own axes only if
    # that lowers the misfit by this factor.
    least_gain: float = 1.5
    # A spinel's thickness that is a tenth off gives about this misfit, which is warned of.
    poor_match: float = 0.15
    # No wrong thickness gives this much. The spots of the pattern were then taken for others.
    no_match: float = 0.7
    # The systematic row fixes the pattern's centre, scale and turn to well within these.
    most_shift_per_nm: float = 1.5
    most_stretch: float = 0.15
    most_turn_rad: float = 0.3
    # A placement that leaves less than this share of the pattern on the model can fit by chance.
    least_overlap: float = 0.15


@dataclass(frozen=True)
class ThicknessFitPriors:
    # A small part of any extinction distance, so that the scan misses no minimum.
    scan_step_nm: float = 2.5
    # The tilts that are tried along the row, around the model's own. Users know it to half of G.
    scan_tilts_g: tuple[float, ...] = (-0.5, -0.25, 0.0, 0.25, 0.5)
    # A pattern fits its mirror image nearly as well. These raise the misfit of another placement,
    # and of another tilt, so that the user's calibration and tilt win such a tie.
    placement_handicap: float = 0.1
    tilt_handicap_per_g: float = 0.02
    # Across a systematic row the pattern says nothing of the tilt, which is known to this.
    tilt_error_g: float = 0.3
    # A tilt that is one such error from the start costs as much as this misfit of one point.
    tilt_pull: float = 0.3
    # A misfit is smooth over q, so it holds about this many independent values.
    independent_points: int = 12
    # No model is better than this RMS of log intensity, whatever its fit shows.
    least_misfit: float = 0.005
    # Neutral atoms give extinction distances, and so the thickness, no better than this fraction.
    potential_error: float = 0.04
    # Above this RMS of log intensity, the model is of another crystal or geometry.
    poor_misfit: float = 0.08
    # A thickness this close to an end of its range was stopped there, and is no minimum.
    at_end_nm: float = 0.1


@dataclass(frozen=True)
class PlanPriors:
    # Apertures from a small one to one that reaches the next spot, in steps too fine to matter.
    least_radius_g: float = 0.1
    most_radius_g: float = 0.5
    radius_step_g: float = 0.025
    # An aperture may reach this fraction beyond the field, so that rounding excludes none.
    overhang: float = 0.02
    # The stated errors of this many recordings at one trial dose average to 4 %.
    draws: int = 8
    # The search ends when the dose changes by less than this in its logarithm, a few such errors.
    dose_tolerance: float = 0.3
    # The background is fitted up to this far before the first line, clear of its foot.
    pre_edge_gap_ev: float = 10.0
    # Between these distances after the second line, the edge is all continuum.
    continuum_start_ev: float = 12.0
    continuum_end_ev: float = 30.0


@dataclass(frozen=True)
class QuantificationPriors:
    sum_rules: SumRulePriors = SumRulePriors()
    moments: MomentPriors = MomentPriors()
    apertures: AperturePriors = AperturePriors()
    wedge: WedgePriors = WedgePriors()
    placement: PlacementPriors = PlacementPriors()
    thickness_fit: ThicknessFitPriors = ThicknessFitPriors()
    plan: PlanPriors = PlanPriors()
