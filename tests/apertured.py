"""Spectra through round apertures, summed from the pixels of a simulated cube, and their model."""

import numpy as np

import emcd_hs
from tests import support

PAIR = [(4.86, 4.86, 2.43), (4.86, -4.86, 2.43)]  # mrad, on the Thales circle of iron's (110)
PER_MRAD = {200: 0.3987, 300: 0.5079}  # 1/nm, from the wavelengths of 2.508 and 1.969 pm
SPINS, HOLES = {"Fe": 2.26, "Co": 1.55, "Ni": 0.55}, {"Fe": 3.39, "Co": 2.49, "Ni": 1.45}


def model(element="Fe", geometry="two-beam", thickness=12, **options):
    """Apertures are simulated anew, so their model may be coarse."""
    return support.ideal(element, geometry, thickness, shape=(5, 9), dispersion=2, **options)


def through(apertures, element="Fe", geometry="two-beam", thickness=12, instrument=(), **options):
    """Return the mean counts (apertures, channels) with a highest one of 1, and the energies."""
    cube = support.ideal(element, geometry, thickness, extent=(1.2, 0.9), shape=(37, 49), **options)
    cube = support.raw(cube, **{"non_isochromaticity": 0, "dispersion": 0.5, **dict(instrument)})
    per_mrad = PER_MRAD[options.get("voltage", 300)]
    qx, qy = (axis.axis / per_mrad for axis in cube.axes_manager.navigation_axes)
    # Each pixel counts with the share of it that lies inside.
    fine = (np.arange(6) - 2.5) / 6
    x, y = (q[:, None] + fine * (q[1] - q[0]) for q in (qx, qy))
    spectra = []
    for centre_x, centre_y, radius in apertures:
        inside = np.hypot(x - centre_x, y[:, :, None, None] - centre_y) < radius
        spectra.append(np.tensordot(inside.mean(axis=(1, 3)), cube.data, 2))
    return np.array(spectra) / np.max(spectra), support.energy_of(cube)


def recorded(spectra, energy, peak=1e6, seed=0):
    """Return counts as a signal, from a mean whose first axis runs over the apertures."""
    counts = np.random.default_rng(seed).poisson(peak * spectra)
    return emcd_hs.as_emcd(list(counts), energy=energy)


def total_error(rules):
    return np.hypot(rules.m_spin_std, rules.m_spin_systematic)


def shared_multilayer(folder, fields, element, prefix=""):
    """Return the result of the independent code's scans at the fields "up", or "up" and "down"."""

    def files(pattern):
        nested = [[folder / pattern.format(f, a) for a in ("plus", "minus")] for f in fields]
        return emcd_hs.load(nested if len(fields) > 1 else nested[0])

    options = {"conditions": [2, -2]} if len(fields) > 1 else {}
    scans, low_loss = files(prefix + "{}_{}.hspy"), files("{}_{}_low_loss.hspy")
    return scans.extract_emcd(low_loss, edge=element, **options)
