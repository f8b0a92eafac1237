import doctest
import importlib
import inspect
import pkgutil
import re
from pathlib import Path

import pytest

import emcd_hs
from emcd_hs.report.wording.registry import WORDINGS

ROOT = Path(emcd_hs.__file__).parent
MODULES = [
    m.name for m in pkgutil.walk_packages([str(ROOT)], "emcd_hs.") if "__main__" not in m.name
]


def source_of(name):
    return Path(importlib.import_module(name).__file__).read_text(encoding="utf-8")


def public_objects():
    found = [getattr(emcd_hs, name) for name in emcd_hs.__all__]
    found = [item for item in found if not inspect.ismodule(item)]
    found += [getattr(emcd_hs.data, name) for name in emcd_hs.data.__all__]
    for owner in (emcd_hs.EMCDSignal, emcd_hs.Crystal, emcd_hs.Plan):
        members = (
            item for name, item in inspect.getmembers(owner, inspect.isroutine) if name[0] != "_"
        )
        found += [item for item in members if (item.__module__ or "").startswith("emcd_hs")]
    return found


@pytest.mark.parametrize("name", [name for name in MODULES if ">>>" in source_of(name)])
def test_docstring_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    flags = doctest.ELLIPSIS | doctest.NORMALIZE_WHITESPACE
    outcome = doctest.testmod(importlib.import_module(name), optionflags=flags)
    assert outcome.attempted
    assert not outcome.failed


def test_every_public_name_has_an_example():
    assert [
        item.__qualname__ for item in public_objects() if ">>>" not in (item.__doc__ or "")
    ] == []


def test_only_one_folder_knows_the_saved_keys():
    keyed = re.compile(r"""\.metadata\.EMCD|["']EMCD\.""")

    def names_a_key(name):
        code = re.sub(r'""".*?"""', "", source_of(name), flags=re.DOTALL)
        return keyed.search(code)

    homes = ("emcd_hs.signals.stored", "emcd_hs.signals.simulated")
    others = [name for name in MODULES if not name.startswith(homes) and names_a_key(name)]
    assert others == []


def test_the_names_of_earlier_releases_can_be_imported():
    classes = ["EMCDImages", "EMCDSignal", "LazyEMCDImages", "LazyEMCDSignal"]
    others = ["Crystal", "Instrument", "Plan", "SmoothNMF", "as_emcd", "load", "plan"]
    exported = {
        "emcd_hs": [*classes, *others, "EMCDWarning", "data", "signals"],
        "emcd_hs.signals": classes,
        "emcd_hs.data": ["bcc_iron", "experiment", "low_loss", "record", "simulate"],
        "emcd_hs.exceptions": ["EMCDWarning"],
    }
    for module, names in exported.items():
        assert [name for name in names if not hasattr(importlib.import_module(module), name)] == []


def test_every_finding_has_its_wording():
    sources = " ".join(source_of(name) for name in MODULES)
    codes = set(re.findall(r'Finding\(\s*"(\w+)"', sources))
    assert len(codes) > 50
    assert codes <= set(WORDINGS)
