"""The tuned numbers of faulty pixels, spectra and frames."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PixelPriors:
    # In a narrower image, too few pixels have neighbours on all sides.
    fewest_rows: int = 5
    # A hot pixel is this many times its second brightest neighbour. Diffraction spots are wider.
    hot_factor: float = 1.25
    # The same beside a mask, which may hide the top of a spot.
    hot_factor_beside_mask: float = 2.44
    # A dead pixel has under this share of its second darkest neighbour.
    dead_share: float = 0.5
    # How far either must stand out of the scatter from pixel to pixel.
    pixel_significance: float = 8.0
    # A few counts on none are many standard deviations, so the noise has this many counts more.
    noise_floor_counts: float = 2.0
    # Around the top of a narrow spot, the nearest neighbours are this many times the diagonal ones,
    spot_contrast: float = 1.1
    # and the brightest neighbour is under this many times the fourth brightest.
    spot_lopsidedness: float = 2.0

    # So many values equal to the maximum are a camera's ceiling. Symmetry explains up to four.
    plateau_values: int = 5
    # They must also be this many times those that only come near it: within a share, or in counts.
    plateau_excess: float = 2.0
    near_top_share: float = 0.005
    near_top_counts: float = 1.5
    # Up to this share of blank images are lost frames. More are a pre-edge that was set to zero.
    most_blank_images: float = 0.05

    # At least this share of a recording's spectra is taken to be sound. They say what is bright.
    bright_share: float = 0.02
    # A spectrum with under this share of their relief or peak is dark, whatever its noise. A
    # camera's own unevenness stays below that, and a carbon support above.
    dark_share: float = 0.01
    # A relief within this many times the noise may be none. Only a few channels measure that noise.
    flat_significance: float = 4.0
    # The same for many spectra together, whose noise is well known but for the camera's blur.
    pooled_significance: float = 3.0
    # They count as dark only if electrons would have given this many times that relief.
    dark_margin: float = 1.5
    # No background falls more slowly than with this power of the energy.
    flattest_exponent: float = 2.0
    # If most of so many spectra in a row are dark, so is any among them at their level.
    dark_run: int = 9
    # A dark patch is a hole if the spectra around it have under this share of the usual relief.
    rim_share: float = 0.25
    # A peak within this many times the noise is none. The highest channel of noise reaches half.
    dark_peak_significance: float = 8.0
    # A zero-loss peak with this share of the bright ones' height is kept, however noisy it is.
    dim_peak_share: float = 0.25
    # Spectra that start under this share of their range have lost their background. A place without
    # the element is then as flat as a dark one.
    subtracted_share: float = 0.02

    # The model's own errors stay below this share of the white line, even without noise.
    model_error: float = 1e-3
    # A spectrum is left out if its squared misfit is this many times the usual one,
    misfit_over_usual: float = 16.0
    # and this many times that of each neighbour.
    misfit_over_neighbours: float = 4.0
    # Misfits are relative to the counts plus this share of the mean, or holes would stand out.
    counts_floor: float = 0.25

    # Fewer repeats have no majority to stand apart from.
    fewest_frames: int = 4
    # How far a frame must stand out of the others' scatter, before allowing for their number.
    frame_significance: float = 4.0
    # It must also have this many times their squared misfit, or have lost this share of its edge.
    frame_misfit: float = 2.0
    frame_lost_edge: float = 0.25
    # A frame's contrast is relative to its edge, but at least to this share of the usual one.
    faintest_frame: float = 0.01
