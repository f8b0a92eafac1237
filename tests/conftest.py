"""Fixtures for the whole suite."""

import os
from pathlib import Path

import matplotlib
import pytest
from hypothesis import settings

matplotlib.use("Agg")
settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")

REFERENCE_DATA = Path(
    os.environ.get("EMCD_HS_REFERENCE_DATA", Path(__file__).parents[2] / "shared" / "data")
)


@pytest.fixture(scope="session")
def reference():
    """The folder of measured and independently simulated files, which we do not distribute."""
    if not REFERENCE_DATA.is_dir():
        pytest.skip("No reference data: set EMCD_HS_REFERENCE_DATA to their folder.")
    return REFERENCE_DATA
