"""The faults of an ordinary energy-filtered series of iron, as keywords of `Instrument`.

The sizes are estimates, not measurements. Where ``mean_free_paths`` is among the keywords, the
analysis needs ``emcd_hs.data.low_loss`` of the same instrument.
"""

FAULTS = {
    "flicker": {"flicker": 0.01},
    "current decay": {"current_decay": 0.1},
    "energy jitter": {"energy_jitter": 0.08},
    "energy drift": {"energy_drift": 1.0},
    "slit": {"slit_width": 2.0},
    "bent field": {"energy_warp": 0.08},
    "rough slit": {"slit_roughness": 0.04},
    "dark reference": {"dark_noise": 2e-4},
    "wandering zero": {"dark_wander": 2e-5},
    "afterglow": {"afterglow": 0.01},
    "lost counts": {"nonlinearity": 0.05},
    "oxide": {"oxide": 2.0},
    "continuum": {"continuum_growth": 0.08},
    "plasmons": {"mean_free_paths": 0.25, "plasmon_blur": True},
    "creep": {"creep": 0.03},
    "contamination": {"contamination": 0.1},
    "Kikuchi bands": {"kikuchi": 0.12},
    "convergence": {"disc_radius": 0.12},
    "L3/L2": {"branching_spread": 0.03},
    "gain pattern": {"gain_pattern": 0.02},
    "readout noise": {"readout_noise": 10.0},
    "uneven sharpness": {"resolution_spread": 0.8},
    "pattern jitter": {"pattern_jitter": 0.05},
}

# Accidents, placed before the edge, on the white lines (708 and 721 eV) and after them.
SERIES_FAULTS = {
    "blank image before the edge": {"blank_images": (690.0,)},
    "blank image on L3": {"blank_images": (709.0,)},
    "repeated image on L3": {"repeated_images": (707.0,)},
    "repeated image after the edge": {"repeated_images": (740.0,)},
    "half-exposed image on L2": {"half_exposed_images": (721.0,)},
    "cut image on L2": {"cut_images": (722.0,)},
    "current jump between the lines": {"current_jump": (715.0, -0.1)},
    "current jump after the edge": {"current_jump": (735.0, 0.1)},
    "energy jump between the lines": {"energy_jump": (715.0, 1.0)},
    "energy jump on L3": {"energy_jump": (707.0, -1.0)},
}

_TOGETHER = (
    *("flicker", "current decay", "energy jitter", "slit", "bent field", "dark reference"),
    *("wandering zero", "oxide", "plasmons", "convergence"),
)
ORDINARY = {option: size for name in _TOGETHER for option, size in FAULTS[name].items()}
