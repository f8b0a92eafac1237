"""The many-draw studies behind docs/accuracy.md.

python -m tests.benchmarks.accuracy [study ...]
"""

import itertools

import numpy as np

import emcd_hs
from tests import support
from tests.benchmarks import faults, measured, oxides, pairs, peers
from tests.benchmarks.scores import HAVE_REFERENCE, joint_error, rms
from tests.benchmarks.tables import run, table
from tests.support import PAPER_CUBES, detected, error, ideal, poisson, raw, rules

CALIBRATION_DRAWS = 100


def _errors(cube, prepared):
    truth = cube.get_true_spectrum().sum_rules().ml_ms
    components = peers.scikit_learn(peers.as_normalised(prepared))
    results = (cube.extract_emcd(), prepared.mcr(), prepared.double_difference())
    return [
        *(error(result, cube) for result in results),
        peers.ratio_of(components, prepared) - truth,
    ]


def methods():
    rows, rng = [], np.random.default_rng(0)
    papers = [emcd_hs.data.bcc_iron(*cube) for cube in PAPER_CUBES]
    raws = [raw(ideal("Fe", *cube)) for cube in PAPER_CUBES]
    sets = {
        "The paper's 8, no noise": papers,
        "The paper's 8, its noise at 10³ counts, 3 draws": (
            emcd_hs.data.bcc_iron(*cube, 1e3, seed=seed)
            for seed, cube in enumerate(PAPER_CUBES * 3)
        ),
        "The same 8 raw, no noise": raws,
        "The same 8 raw, 10⁵ counts, 3 draws": (poisson(cube, 1e5, rng) for cube in raws * 3),
    }
    for name, cubes in sets.items():
        errors = [_errors(cube, cube.preprocess() if "raw" in name else cube) for cube in cubes]
        rows.append([name, *(f"{rms(column):.4f}" for column in np.transpose(errors))])
    table(
        "RMS error of m_l/m_s",
        ["Cubes", "extract_emcd", "mcr", "double_difference", "scikit-learn NMF"],
        rows,
    )


def paper_noise():
    errors = [
        error((cube := emcd_hs.data.bcc_iron(*each, 1e3, seed=seed)).extract_emcd(), cube)
        for seed, each in enumerate(PAPER_CUBES * 20)
    ]
    table(
        "The paper's cubes at 10³ counts",
        ["Draws", "RMS error", "Mean error"],
        [[len(errors), f"{rms(errors):.4f}", f"{np.mean(errors):+.4f}"]],
    )


def noise_free():
    clean, faulty = {}, {"spikes": 40, "beam_stop": 1.0}
    rows = []
    for element in support.ROWS:
        row = [element]
        for geometry in support.TILTS:
            errors = []
            for thickness, step, flaws in itertools.product(
                (12, 23, 34), (0.5, 1.0), (clean, faulty)
            ):
                cube = raw(ideal(element, geometry, thickness), dispersion=step, **flaws)
                errors.append(error(cube.extract_emcd(), cube))
            row.append(f"{np.abs(errors).max():.4f}")
        rows.append(row)
    row = ["Fe, drifting 2 pixels of 97 × 57"]
    for geometry in support.TILTS:
        cubes = [
            raw(ideal("Fe", geometry, 18, shape=(57, 97)), drift=d)
            for d in ((2, 0), (0, 2), (1.4, -1.4))
        ]
        row.append(f"{max(abs(error(cube.extract_emcd(), cube)) for cube in cubes):.4f}")
    rows.append(row)
    if HAVE_REFERENCE:
        energy, xmcd = support.measured_xmcd()
        shape, row = emcd_hs.as_emcd(xmcd, energy=energy + 1.2), ["Fe, measured magnetic shape"]
        for geometry in support.TILTS:
            cubes = [raw(ideal("Fe", geometry, t, magnetic_spectrum=shape)) for t in (12, 23, 34)]
            row.append(f"{max(abs(error(cube.extract_emcd(), cube)) for cube in cubes):.4f}")
        rows.append(row)
    table("Largest error on raw cubes without noise", ["", *support.TILTS], rows)


def independent():
    if not HAVE_REFERENCE:
        return
    rows = []
    names = "fe_ideal fe_three_beam fe_zone_axis co_two_beam fe_drift fe_thick fe_measured_shape"
    for name in names.split():
        cube, answer = support.reference_cube(name)
        low_loss = support.reference_cube("fe_thick_low_loss")[0] if name == "fe_thick" else None
        result = cube.extract_emcd(low_loss)
        stated = joint_error(result)
        match = support.correlation(result.get_emcd_map().data, answer["map"])
        rows.append([name, f"{error(result, answer):+.4f}", f"{stated:.4f}", f"{match:.3f}"])
    table(
        "Cubes from an independent code", ["Cube", "Error", "Stated error", "Map correlation"], rows
    )


def calibration():
    cases = {
        "Two-beam, 12 nm": (raw(), {}),
        "The same, gain 7 and 1 pixel blur": (raw(), {"gain": 7, "blur": 1}),
        "Three-beam, 18 nm": (raw(ideal("Fe", "three-beam", 18)), {}),
        "Zone axis, 23 nm": (raw(ideal("Fe", "zone-axis", 23)), {}),
    }
    if HAVE_REFERENCE:
        for name in ("fe_three_beam", "fe_zone_axis", "co_two_beam", "fe_measured_shape"):
            cases[name] = (support.reference_cube(name)[0], {})
        cases["fe_three_beam, gain 7 and 1 pixel blur"] = (
            cases["fe_three_beam"][0],
            {"gain": 7, "blur": 1},
        )
    rows, rng = [], np.random.default_rng(0)
    for name, (cube, camera) in cases.items():
        exact = rules(cube.extract_emcd()).ml_ms
        draws = [
            rules(poisson(cube, 2e4, rng, **camera).extract_emcd())
            for _ in range(CALIBRATION_DRAWS)
        ]
        ratios, stated = np.array([(draw.ml_ms, draw.ml_ms_std) for draw in draws]).T
        covered = np.mean(
            [draw.ml_ms_interval[0] < exact < draw.ml_ms_interval[1] for draw in draws]
        )
        rows.append(
            [
                name,
                f"{ratios.std(ddof=1):.4f}",
                f"{stated.mean():.4f}",
                f"{ratios.mean() - exact:+.4f}",
                f"{covered:.0%}",
            ]
        )
    table(
        f"{CALIBRATION_DRAWS} draws at 2·10⁴ counts",
        ["Cube", "Scatter", "Stated", "Bias", "95 % interval covers"],
        rows,
    )


def detection():
    rows, rng = [], np.random.default_rng(0)
    twins = [
        [
            raw(ideal("Fe", *cube, shape=(57, 97), magnetisation=(0, 0, sign)))
            for cube in PAPER_CUBES
        ]
        for sign in (0, 1)
    ]
    for peak in (3e3, 2e4, 1e5):
        found = [
            f"{sum(detected(poisson(cube, peak, rng).extract_emcd()) for cube in cubes * n)} "
            f"of {8 * n}"
            for cubes, n in zip(twins, (13, 4), strict=True)
        ]
        rows.append([f"{peak:.0e}", *found])
    table("Raw cubes detected", ["Peak counts", "Non-magnetic", "Magnetic twins"], rows)


def moments():
    cases = [
        (
            "Own, ideal, the paper's 8",
            [(c, c, 2.26) for c in (emcd_hs.data.bcc_iron(*e) for e in PAPER_CUBES)],
        )
    ]
    cases.append(
        (
            "Own, raw, the same 8",
            [(raw(c), c, 2.26) for c in (ideal("Fe", *e) for e in PAPER_CUBES)],
        )
    )
    rows = []
    if HAVE_REFERENCE:
        for name, geometry, thickness in (
            ("fe_ideal", "two-beam", 22),
            ("fe_three_beam", "three-beam", 18),
        ):
            cube, model = (
                support.reference_cube(name)[0],
                emcd_hs.data.bcc_iron(geometry, thickness),
            )
            fitted = cube.fit_thickness(emcd_hs.data.bcc_iron(geometry, 40))
            found = fitted.metadata.EMCD.Simulation
            label = f"fitted to {found.thickness:.1f} ± {found.Fit.thickness_std:.1f} nm"
            cases += [
                (f"{name}, at its true {thickness} nm", [(cube, model, 2.47)]),
                (f"{name}, {label}", [(cube, fitted, 2.47)]),
            ]
    for name, group in cases:
        errors = [
            c.extract_emcd().sum_rules(holes=3.39, model=m).m_spin / true - 1
            for c, m, true in group
        ]
        rows.append([name, f"{max(errors, key=abs):+.1%}"])
    table("Spin moment", ["Cubes", "Largest error"], rows)


def planning():
    rows = []
    for element, wanted in (("Fe", 0.01), ("Co", 0.005)):
        zone, reflection = support.ROWS[element]
        best = emcd_hs.plan(
            element, zone_axis=zone, reflection=reflection, error=wanted, shape=(29, 49)
        )
        mean, rng = raw(best.cube), np.random.default_rng(1)
        ratios = [
            rules(poisson(mean, best.peak_counts, rng).extract_emcd()).ml_ms for _ in range(100)
        ]
        rows.append([element, wanted, f"{best.total_counts:.1e}", f"{np.std(ratios, ddof=1):.4f}"])
    table("Planned dose", ["Crystal", "Wanted error", "Electrons", "Scatter of 100 draws"], rows)


if __name__ == "__main__":
    run(
        *((*measured.STUDIES, faults.fault_files) if HAVE_REFERENCE else ()),
        *pairs.STUDIES,
        *oxides.STUDIES,
        *faults.STUDIES,
        methods,
        paper_noise,
        noise_free,
        independent,
        calibration,
        detection,
        moments,
        planning,
    )
