import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data():
    """The folder of real networks and trips. CI must have it; elsewhere its tests may skip."""
    folder = os.environ.get("FLEETSIM_DATA")
    if folder and (Path(folder) / "manhattan" / "published").is_dir():
        return Path(folder).resolve()
    reason = "needs the real data sets: set FLEETSIM_DATA to their folder"
    if os.environ.get("CI"):
        pytest.fail(reason)
    pytest.skip(reason)
