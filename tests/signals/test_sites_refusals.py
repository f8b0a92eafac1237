"""What `resolve_sites` refuses, and in which words."""

from dataclasses import replace
from functools import cache

import pytest

import emcd_hs
from tests import apertured, ferrimagnets
from tests.ferrimagnets import APERTURES, model

pairs, cube = cache(ferrimagnets.pairs), cache(ferrimagnets.cube)


def extracted(sample, edge):
    pairs = zip(sample.recordings, sample.low_loss, strict=True)
    return [each.extract_emcd(low_loss, edge=edge) for each, low_loss in pairs]


BAD = {
    "at least 2 pairs.*plan": lambda s: {
        "recordings": s.recordings[:1],
        "apertures": APERTURES[:1],
    },
    "cannot separate.*plan": lambda s: {"apertures": [APERTURES[0]] * 2},
    "cannot separate.*errors of thickness": lambda s: {"models": model("NiFe2O4", 15)},
    "no dichroism": lambda s: {"models": model("NiFe2O4", 42, magnetisation=(0, 0, 0))},
    "models has 3 entries.*same length": lambda s: {"models": [model("NiFe2O4", 42)] * 3},
    "apertures has 1 entries": lambda s: {"apertures": APERTURES[:1]},
    "Recording 1: Its apertures are missing": lambda s: {"apertures": None},
    "Recording 2: .* outside the model": lambda s: {
        "apertures": [APERTURES[0], [(47, 47, 28)] * 2]
    },
    "Ni L2,3, and its model is of Fe": lambda s: {"recordings": extracted(s, "Ni")},
    "unchanged result": lambda s: {"recordings": [each * 2 for each in extracted(s, "Fe")]},
    "no white lines of Co": lambda s: {"models": apertured.model("Co")},
    "different crystals": lambda s: {"models": [model("NiFe2O4", 42), model("magnetite", 42)]},
    "needs a simulated cube": lambda s: {"models": s.recordings},
    "no number for Fe_oct": lambda s: {"holes": {"Fe_tet": 5}},
    r"holes names \['Fe1'\]": lambda s: {"holes": {"Fe1": 5}},
    "holes is 12": lambda s: {"holes": 12},
    "thickness_error is -1": lambda s: {"thickness_error": -1},
    "recordings is empty": lambda s: {"recordings": []},
}


@pytest.mark.parametrize("message", BAD)
def test_bad_input_is_refused_with_its_cause(message):
    sample = pairs("NiFe2O4", 42)
    usual = {
        "recordings": sample.recordings,
        "models": model("NiFe2O4", 42),
        "apertures": APERTURES,
    }
    with pytest.raises(ValueError, match=message):
        emcd_hs.resolve_sites(**usual | {"holes": 5} | BAD[message](sample))


def test_the_result_of_a_cube_is_refused_for_the_cube():
    sample = cube("magnetite", 42)
    done = replace(sample, recordings=[sample.recordings[0].extract_emcd(sample.low_loss[0])])
    with pytest.raises(ValueError, match="Pass the cube itself"):
        done.resolve()
