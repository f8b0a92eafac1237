"""The figure of a planned measurement."""

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ..simulation.cubes import Grid
from .parts import VERMILION, draw_map, write_heading


def plot_plan(
    statement: list[str],
    thicknesses: np.ndarray,
    tilts: np.ndarray,
    signal_to_noise: np.ndarray,
    grid: Grid,
    dichroism: np.ndarray,
    aperture: tuple[float, float, float],
) -> Figure:
    """Return the scan over thickness and tilt, and the best map with its apertures."""
    figure, (scan, pattern) = plt.subplots(1, 2, figsize=(10.4, 3.4), layout="constrained")
    if min(signal_to_noise.shape) > 1:
        mesh = scan.pcolormesh(thicknesses, tilts, signal_to_noise, cmap="cividis", vmin=0)
        figure.colorbar(mesh, ax=scan, label="Signal to noise (best = 1)")
        tilt, thickness = np.unravel_index(signal_to_noise.argmax(), signal_to_noise.shape)
        scan.plot(thicknesses[thickness], tilts[tilt], "*", color=VERMILION, mec="black", ms=13)
        scan.set(xlabel="Thickness (nm)", ylabel="Laue circle centre along the row (G)")
    else:
        along, label = (
            (thicknesses, "Thickness (nm)")
            if tilts.size == 1
            else (tilts, "Laue circle centre (G)")
        )
        scan.plot(along, signal_to_noise.ravel(), "o-", color="black")
        scan.set(xlabel=label, ylabel="Signal to noise (best = 1)")
    scan.set_title("For equal incident dose", size=10)
    axes = [
        {"name": n, "units": "1/nm", "values": q} for n, q in (("qy", grid.qy), ("qx", grid.qx))
    ]
    draw_map(
        pattern,
        axes,
        dichroism,
        "Best setting, with the best apertures",
        "Dichroism b/a",
        signed=True,
    )
    x, y, radius = aperture
    for side in (1, -1):
        pattern.add_patch(Circle((x, side * y), radius, fill=False, lw=1.5))
    write_heading(figure, "", statement)
    return figure
