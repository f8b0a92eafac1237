"""The tuned numbers of scans that resolve atomic planes."""

from dataclasses import dataclass

from .baseline import Size


@dataclass(frozen=True)
class LatticePriors:
    # With fewer pixels in a period, the planes' second harmonic is aliased onto their first.
    fewest_pixels: float = 3.5
    # With fewer periods, the planes cannot be told from a slow change of the sample.
    fewest_periods: float = 3.0
    # A lattice's peak in the power spectrum is this far above the median power around it. The
    # highest peak of noise, or of an interface, reaches about 15.
    peak_over_surroundings: float = 50.0
    # The surroundings along the peak's direction span this share of its frequency on either side,
    # and at least so many cycles across the image.
    surroundings_share: float = 0.6
    least_surroundings_cycles: float = 8.0

    # Further planes, as in an image of columns, count from this share of the strongest's power.
    further_planes_power: float = 0.3
    # Drift spreads the peak of one set of planes over up to this angle.
    drifted_degrees: float = 35.0

    # The width of the Gaussian that averages the planes away, and leaves their slow phase.
    smoothing_periods: float = 0.75
    # It is widened, and rows are pooled, until noise leaves these errors in a phase.
    slow_phase_error_rad: float = 0.1
    row_phase_error_rad: float = 0.25
    # A row that crosses so many planes has a phase of its own, however far it has jittered.
    planes_in_a_row: float = 2.0
    # Each row's phase is counted on from that of about so many rows around it, so none slips by 2π.
    guiding_rows: float = 1.5
    # Where the planes have under this share of their usual contrast, they count for little.
    faint_contrast: float = 0.3
    # Every other plane is taken to be brighter from this share of the planes' contrast.
    least_superlattice: float = 0.02
    # By which that must show, or the element's own planes must lie between the image's.
    image_significance: float = 5.0

    # Two scans show the same planes if their normals differ by under this share, despite drift.
    unlike_lattices: float = 0.5

    # The element has a plane where its edge peaks by this share of its whole contrast.
    least_plane_height: float = 0.1

    # The white line is never taken to fall below this share of its mean between the planes.
    least_intensity: float = 0.1
    # A cell that the scan's border or a gap cuts below this share of its pixels is left out.
    least_cell_share: float = 0.7
    # Each cell is blind to at most so many even harmonics, the constant included.
    most_even_harmonics: int = 4
    # A harmonic of the dichroism besides the first is used only if it is this significant.
    harmonic_significance: float = 4.0
    # The doubled period also needs this share of the amplitude. An interface gives less.
    least_alternating_share: float = 0.2
    # And it must exceed the scatter between the planes by this factor. One odd plane gives 1.
    alternation_over_scatter: float = 2.0
    # Opposite sublattices count as equal while their net is below this share of what alternates.
    least_net_share: float = 0.2
    # A plane gets a value in the map if the scan holds this share of what it does of the longest.
    least_plane_share: float = 0.1

    # A kink in the chemistry is averaged over about so many lines, and must be this significant.
    kink_lines: float = 4.0
    kink_significance: float = 3.0
    # A step in the middle of a cell gives it a dichroism of about this share of the kinks nearby.
    false_share_of_kink: float = 0.3
    # Where the element ends, its chemistry changes too, by about this share of the white line.
    chemistry_per_intensity: float = 0.1
    # Of the white line. A cell whose false dichroism may be this large has half its weight.
    tolerable_doubt: float = 0.003
    # Under a fine probe, each harmonic of the planes has up to this share of the one before.
    harmonic_decay: float = 0.5

    # The nuisance effects between two flanks, relative to those between two apertures. They are
    # there only as far as the probe or the aperture is lopsided.
    flank_sizes: tuple[Size, ...] = (
        Size(factor=0.003, odds=1.0),
        Size(factor=0.03, odds=0.3),
        Size(factor=0.2, odds=0.03),
        Size(factor=1.0, odds=0.003),
    )
    # How far a small tilt or coma moves the chemistry off the planes, if nothing shows it.
    odd_chemistry_rad: float = 0.03
    # A row that lies along the planes does not show its own jitter, which may be this large.
    hidden_jitter_rad: float = 0.25
    # A signal from one aperture is warned of if chemistry this far off the planes would make it.
    possible_offset_rad: float = 0.4
    # The image's planes are warned of if the scan's own lie this far from them.
    large_offset_rad: float = 0.2
    # The odd chemistry may differ between two apertures by this share, and then does not cancel.
    unequal_apertures: float = 0.25

    # Planes closer than this are atomic. Those farther apart are layers, and can be registered.
    largest_period_nm: float = 1.0
    # A scan without a calibration is taken to show atomic planes if it has so many.
    uncalibrated_periods: float = 6.0
    # Without their phase, planes cancel in a sum that fades in over so many of them.
    taper_periods: float = 2.0
