"""Imports point one way. The layers and the other contracts are in pyproject.toml."""

import subprocess
import sys
import tomllib
from graphlib import TopologicalSorter
from pathlib import Path

import grimp
import pytest

PROJECT = Path(__file__).parents[1] / "pyproject.toml"
CONTRACTS = tomllib.loads(PROJECT.read_text(encoding="utf-8"))["tool"]["importlinter"]["contracts"]


@pytest.mark.parametrize("contract", [contract["id"] for contract in CONTRACTS])
def test_the_contract_is_kept(contract):
    # The command sets up logging anew, which in this process would silence the readers' loggers.
    script = "from importlinter.cli import lint_imports_command as main; main()"
    command = [sys.executable, "-c", script, "--no-cache", "--contract", contract]
    outcome = subprocess.run(command, cwd=PROJECT.parent, capture_output=True, encoding="utf-8")
    assert outcome.returncode == 0, outcome.stdout + outcome.stderr


def test_no_import_forms_a_circle_between_files():
    """The graph has the imports inside functions too, and leaves out only those for annotations."""
    graph = grimp.build_graph("emcd_hs", exclude_type_checking_imports=True, cache_dir=None)
    needs = {name: graph.find_modules_directly_imported_by(name) for name in graph.modules}
    assert "emcd_hs.plotting.result" in needs["emcd_hs.signals.result_methods"]  # in a function
    TopologicalSorter(needs).prepare()  # its CycleError names the files
