from importlib.util import find_spec

import pytest

collect_ignore_glob = [] if find_spec("dask") else ["test_*.py"]


@pytest.fixture(autouse=True)
def _one_thread():
    """On chunks this small, threads only wait for each other."""
    import dask

    with dask.config.set(scheduler="synchronous"):
        yield
