"""Accuracy on measured spectra, beside the plain subtraction."""

import itertools

import numpy as np
from scipy.ndimage import gaussian_filter1d

import emcd_hs
from tests import measured, support
from tests.benchmarks.scores import count, gathered, joint_error, score
from tests.benchmarks.tables import table
from tests.support import detected, energy_of, plain_ratio, rules

NULL_SPLITS = 200
INJECTED_SPLITS = 100


def _plain(pair, limits, white_lines=measured.WHITE_LINES_EV):
    return plain_ratio(energy_of(pair), measured.plain_subtraction(pair, white_lines), limits)


def _row(name, result, plain):
    node = rules(result)
    ratio = f"{node.ml_ms:.3f} ± {node.ml_ms_std:.3f} ± {node.ml_ms_systematic:.3f}"
    limits = ", ".join(f"{limit:.0f}" for limit in node.limits)
    return [name, limits, "yes" if detected(result) else "no", ratio, f"{plain:.3f}"]


def repeats():
    plus, minus, limits = *map(measured.repeats, ("plus", "minus")), measured.REPEAT_LIMITS
    opposite = [emcd_hs.as_emcd(list(scans)) for scans in itertools.product(plus, minus)]
    equal = [
        emcd_hs.as_emcd(list(scans))
        for same in (plus, minus)
        for scans in itertools.combinations(same, 2)
    ]
    results = [pair.extract_emcd(limits=limits) for pair in opposite]
    ratios = [rules(result).ml_ms for result in results], [_plain(p, limits) for p in opposite]
    table(
        "Repeated X-ray scans",
        ["Opposite, detected", "Equal, detected", "Our ratios", "Plain ratios", "Mean joint error"],
        [
            [
                *(count(detected(p.extract_emcd()) for p in pairs) for pairs in (opposite, equal)),
                *(f"{min(r):.2f} to {max(r):.2f}, s.d. {np.std(r, ddof=1):.3f}" for r in ratios),
                f"{np.mean([joint_error(result) for result in results]):.3f}",
            ]
        ],
    )


def measured_pairs():
    pair, limits = measured.repeat_means(), measured.REPEAT_LIMITS
    rows = [_row("iron-repeats, means", pair.extract_emcd(limits=limits), _plain(pair, limits))]
    for name in ("fe_normalised", "fe_steps_removed"):
        pair, limits = measured.prepared_pair(name), measured.PREPARED_LIMITS
        difference = plain_ratio(energy_of(pair), pair.data[0] - pair.data[1], limits)
        rows.append(_row(name, pair.extract_emcd(limits=limits), difference))
    for name, pair in zip(measured.FIELDS, measured.field_pairs(), strict=True):
        limits = measured.FIELD_LIMITS
        rows.append(_row(name, pair.extract_emcd(limits=limits), _plain(pair, limits)))
    pair = measured.kek_pair()
    result = pair.extract_emcd()
    rows.append(_row("KEK scans", result, _plain(pair, rules(result).limits)))
    for name in ("fig5", "fig6", "fig7", "fig8"):
        pair, limits = measured.raw_figure_pair(name), measured.FIGURE_LIMITS
        rows.append(_row(name, pair.extract_emcd(limits=limits), _plain(pair, limits)))
    table("Measured pairs", ["Pair", "Limits", "Detected", "Ours", "Plain"], rows)


def published_spectra():
    rows, (start, _, end) = [], measured.FIGURE_LIMITS
    for name in ("fig5", "fig6", "fig7", "fig8"):
        columns, pair = support.measured_pair(name), measured.raw_figure_pair(name)
        energy = columns["energy_eV"]
        counts = pair.data - [columns["bg_plus_counts"], columns["bg_minus_counts"]]
        spectra = (
            columns["emcd"],
            measured.as_pair(counts, energy).extract_emcd().data,
            pair.extract_emcd().data,
            measured.plain_subtraction(pair),
        )
        theirs, *others = gaussian_filter1d(spectra, 2)[:, (energy >= start) & (energy <= end)]
        rows.append(
            [
                name,
                f"{plain_ratio(energy, columns['emcd'], measured.FIGURE_LIMITS):.3f}",
                *(f"{abs(support.correlation(theirs, other)):.3f}" for other in others),
            ]
        )
    table(
        "Correlation with the authors' spectra",
        ["Pair", "Authors' ratio", "Ours, less backgrounds", "Ours, raw", "Plain, raw"],
        rows,
    )


def null_frames():
    rng, size = np.random.default_rng(0), len(measured.iron_frames()[1])
    splits = {
        "Random halves": [rng.permutation(size) for _ in range(NULL_SPLITS)],
        "First half against second": [np.arange(size)],
    }
    rows = []
    for name, orders in splits.items():
        pairs = [measured.split_frames(order) for order in orders]
        results = [pair.extract_emcd() for pair in pairs]
        energy, (start, end) = energy_of(pairs[0]), measured.FRAME_WHITE_LINES_EV
        height = measured.injection(measured.gaussian_lines, share=1).min(axis=1).mean() * size / 2
        left = [
            np.abs(measured.plain_subtraction(pair, (start, end)) / height)[
                (energy > start) & (energy < end)
            ].max()
            for pair in pairs
        ]
        rows.append([name, count(map(detected, results)), f"{np.median(left):.0%}"])
    table("Frames without dichroism", ["Split", "Detected", "Plain, peak over L3"], rows)


def injected_frames():
    rng, (energy, frames) = np.random.default_rng(0), measured.iron_frames()
    rows = []
    for name, lines in (
        ("Two Gaussians", measured.gaussian_lines),
        ("Measured shape", measured.measured_lines),
    ):
        magnetic = measured.injection(lines)
        truth = {"energy": energy, "magnetic": magnetic.mean(axis=0)}
        scores, plain = [], []
        for _ in range(INJECTED_SPLITS):
            pair = measured.split_frames(rng.permutation(len(frames)), magnetic)
            result = pair.extract_emcd()
            limits = rules(result).limits
            scores.append(score(result, truth))
            plain.append(
                _plain(pair, limits, measured.FRAME_WHITE_LINES_EV)
                - plain_ratio(energy, truth["magnetic"], limits)
            )
        ours = gathered(scores)
        stated = (ours.error.std(ddof=1), ours.statistical.mean(), ours.joint.mean())
        rows.append(
            [
                name,
                count(ours.detected),
                f"{ours.error.mean():+.3f}",
                *(f"{value:.3f}" for value in stated),
                f"{np.mean(plain):+.3f}",
                f"{np.std(plain, ddof=1):.3f}",
            ]
        )
    header = ["Signal", "Detected", "Bias", "Scatter", "Statistical", "Joint"]
    table("Frames with 20 % of L3 injected", [*header, "Plain bias", "Plain scatter"], rows)


STUDIES = (repeats, measured_pairs, published_spectra, null_frames, injected_frames)
