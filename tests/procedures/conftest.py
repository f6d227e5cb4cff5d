import os
import zlib

import numpy as np
import pytest
from fdpkit import _core


@pytest.fixture
def rng(request):
    """Seeded by the test's name, and by FDPKIT_TEST_SEED for a search of other cases."""
    seed = int(os.environ.get("FDPKIT_TEST_SEED", 0))
    return np.random.default_rng([seed, zlib.crc32(request.node.name.encode())])


@pytest.fixture(params=["scalar", "avx2", "avx512"])
def vector_path(request, monkeypatch):
    monkeypatch.setenv("FDPKIT_SIMD", request.param)
    if _core.vector_path() != request.param:
        pytest.skip(f"this processor has no {request.param}")
