import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def reference_data():
    """The folder of outside data: published p-values and real result files."""
    folder = os.environ.get("FDPKIT_REFERENCE_DATA")
    if not folder:
        pytest.skip("FDPKIT_REFERENCE_DATA is not set")
    return Path(folder)
