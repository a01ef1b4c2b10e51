import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def real_data():
    """The folder of public data sets, which are not ours to ship."""
    default = Path(__file__).parents[2] / "shared" / "data"
    folder = Path(os.environ.get("BAYES_SPATIAL_DATA", default))
    if not folder.is_dir():
        reason = f"no real data at {folder}: point BAYES_SPATIAL_DATA at it"
        (pytest.fail if os.environ.get("BAYES_SPATIAL_REQUIRE_DATA") else pytest.skip)(reason)
    return folder
