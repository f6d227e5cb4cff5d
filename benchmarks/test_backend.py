"""What it costs to make fdpkit another library's backend: the drop-in calls, labels and import."""

import os
import subprocess
import sys

import fdpkit as fk
import numpy as np
import pandas as pd
import peers
import polars as pl
import pytest
import xarray as xr
from fdpkit import compat
from harness import ALPHA, Timing, times_in_turns, usual_input


def test_scipy_drop_in(bench):
    p = usual_input(10**7)
    scipy = peers.scipy_on_ten_million()
    ours = bench.time(lambda: compat.false_discovery_control(p))
    assert np.array_equal(ours.result, scipy.result)
    bench.faster("compat.false_discovery_control, m = 1e7", ours, scipy, at_least=10)


def test_statsmodels_drop_in(bench):
    p = usual_input(10**7)
    statsmodels = peers.statsmodels_on_ten_million()
    ours = bench.time(lambda: compat.fdrcorrection(p, ALPHA)[1])
    assert np.allclose(ours.result, statsmodels.result, rtol=1e-15, atol=0)
    bench.faster("compat.fdrcorrection, m = 1e7", ours, statsmodels)


# Each container, and whether one value in a hundred is missing.
CONTAINERS = {
    "pandas Series": (lambda p: pd.Series(p, np.arange(p.size)[::-1], name="p"), False),
    "pandas DataFrame": (lambda p: pd.DataFrame(p.reshape(10, -1).T, copy=False), False),
    "polars Series": (pl.Series, False),
    "xarray DataArray": (lambda p: xr.DataArray(p, {"gene": np.arange(p.size)}), False),
    "masked array, 1% NaN under the mask": (np.ma.masked_invalid, True),
    "masked array, 1% numbers under it": (
        lambda p: np.ma.array(np.nan_to_num(p), mask=p != p),
        True,
    ),
    "pandas Float64, 1% NA": (lambda p: pd.Series(p, dtype="Float64"), True),
    "polars Series, 1% null": (lambda p: pl.Series(p, nan_to_null=True), True),
}
CALLS = {"adjust": fk.adjust, "step_up": lambda p: fk.step_up(p, ALPHA).reject}


@pytest.mark.parametrize("container", CONTAINERS)
@pytest.mark.parametrize("name", CALLS)
def test_labels(bench, name, container):
    wrap, missing = CONTAINERS[container]
    call, p = CALLS[name], usual_input(10**6).copy()
    if missing:
        p[np.random.default_rng(0).random(p.size) < 0.01] = np.nan
    labelled = wrap(p)
    ours, bare = times_in_turns(lambda: call(labelled), lambda: call(p), turns=100)
    assert type(ours.result) is type(labelled)
    assert np.array_equal(np.asarray(ours.result, float).ravel("F"), bare.result, equal_nan=True)
    work = f"{name}, {container}, m = 1e6"
    bench.costs(work, ours, Timing(bare.seconds, name="a bare array"), at_most=1.1)


# Layers load on first use, so the later rows show what the first one defers.
IMPORTS = {
    "import fdpkit": "import fdpkit",
    "import fdpkit, and a first adjust": "import fdpkit; assert fdpkit.adjust([0.2, 1])[0] == 0.4",
    "from fdpkit import *": "from fdpkit import *",
}


@pytest.mark.parametrize("work", IMPORTS)
def test_import(bench, work, tmp_path):
    code = f"import numpy, time; t = time.perf_counter(); {IMPORTS[work]}"
    command = [sys.executable, "-c", f"{code}; print(time.perf_counter() - t)"]
    # The first run leaves compiled modules, as an installation does.
    environment = os.environ | {"PYTHONDONTWRITEBYTECODE": "", "PYTHONPYCACHEPREFIX": str(tmp_path)}
    seconds = min(float(subprocess.check_output(command, env=environment)) for _ in range(6))
    limit = 30 if work == "import fdpkit" else None
    bench.record(work, 1e3 * seconds, "ms beyond numpy", at_most=limit, seconds=seconds)
