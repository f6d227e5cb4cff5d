"""The benchmarks' method. `pytest benchmarks` prints each target beside what was measured.

A claim is a ratio to a peer in the same run, on the same input, with the answers compared. A time
is the best of several runs. A missed target shows in the table; only a wrong answer fails.

    from harness import usual_input

    def test_adjust(bench):
        p = usual_input(10**7)
        ours = bench.time_workers(lambda workers: fk.adjust(p, workers=workers))
        scipy = bench.peer("SciPy", lambda: false_discovery_control(p))
        assert np.array_equal(ours.result, scipy.result)
        bench.faster("adjust, m = 1e7", ours, scipy, at_least=15)

    def test_variance(bench):
        ours = bench.time(lambda: fk.fdp_moments(model))
        assert ours.result.var == pytest.approx(...)
        bench.costs("exact variance", ours, bench.S, at_most=1)

`bench.record` adds any other figure, such as one from `extra_memory`. A benchmark marked `large`
needs minutes or gigabytes, and runs only with `pytest benchmarks --large`.
"""

from __future__ import annotations

import ctypes
import gc
import os
import pickle
import re
import subprocess
import sys
import time
from collections.abc import Callable
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, NamedTuple

import cloudpickle
import numpy as np
import pytest

ALPHA = 0.05
SECONDS_PER_TIMING = 0.25
SECONDS_FOR_ONE_RUN = 1.0

Row = tuple[str, str, str, str, str, str]
HEADER: Row = ("work", "target", "measured", "one worker", "time", "verdict")


class Timing(NamedTuple):
    seconds: float
    result: Any = None
    name: str = ""
    one_worker: float | None = None


@lru_cache(maxsize=2)
def usual_input(m: int) -> np.ndarray:
    """90% uniform p-values and 10% from a one-sided z-test with shift 3, shuffled. Read-only."""
    from scipy.special import ndtr

    rng = np.random.default_rng(m)
    p = rng.random(m)
    p[rng.choice(m, m // 10, replace=False)] = ndtr(-rng.normal(3, 1, m // 10))
    p.flags.writeable = False
    return p


def best_time(call: Callable[[], Any]) -> Timing:
    """The least time of a call. A quick one is timed in batches, and a slow one runs once."""
    best, repeats, runs = float("inf"), 1, 0
    began = time.perf_counter()
    while True:
        result = None
        start = time.perf_counter()
        for _ in range(repeats):
            result = call()
        end = time.perf_counter()
        best, runs = min(best, (end - start) / repeats), runs + 1
        repeats = max(1, int(1e-3 / best))
        if end - began > (SECONDS_PER_TIMING if runs >= 3 else SECONDS_FOR_ONE_RUN):
            return Timing(best, result)


def times_in_turns(*calls: Callable[[], Any], turns: int) -> list[Timing]:
    """The least time of each call. Taking turns, they share any drift in the machine's speed."""
    best = [Timing(float("inf"))] * len(calls)
    for _ in range(turns):
        for i, call in enumerate(calls):
            start = time.perf_counter()
            result = call()
            best[i] = Timing(min(best[i].seconds, time.perf_counter() - start), result)
    return best


def extra_memory(call: Callable[[], Any]) -> int:
    """The bytes by which a call raises this process's resident memory at its peak."""
    if sys.platform != "linux":
        pytest.skip("peak memory is read from Linux's /proc")

    def status(field: str) -> int:
        return 1024 * int(
            re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]
        )

    gc.collect()
    getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
    Path("/proc/self/clear_refs").write_text("5")  # resets the peak
    before = status("VmRSS")
    result = call()
    peak = status("VmHWM")
    del result
    return peak - before


@cache
def _process_without_avx512() -> subprocess.Popen | None:
    """A process that times calls with NumPy's AVX-512 code off, which some processors prefer."""
    core = getattr(np, "_core", None) or np.core
    umath = core._multiarray_umath
    wide = [
        feature
        for feature in umath.__cpu_dispatch__
        if feature.startswith(("AVX512", "X86_V4")) and umath.__cpu_features__.get(feature)
    ]
    if not wide:
        return None
    paths = [str(Path(__file__).parents[1]), *sys.path]
    environment = {"NPY_DISABLE_CPU_FEATURES": " ".join(wide), "PYTHONPATH": os.pathsep.join(paths)}
    return subprocess.Popen(
        [sys.executable, __file__],
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        env=os.environ | environment,
    )


def stop_peer_process() -> None:
    if _process_without_avx512.cache_info().currsize and (process := _process_without_avx512()):
        process.communicate()


def _serve_timings() -> None:
    requests, answers = sys.stdin.buffer, sys.stdout.buffer
    sys.stdout = sys.stderr
    while requests.peek(1):
        pickle.dump(best_time(pickle.load(requests)).seconds, answers)
        answers.flush()


def peer_time(name: str, call: Callable[[], Any]) -> Timing:
    """A peer at its best: the faster of NumPy with and without AVX-512. The call must pickle."""
    seconds, result, *_ = best_time(call)
    if process := _process_without_avx512():
        cloudpickle.dump(call, process.stdin)
        process.stdin.flush()
        seconds = min(seconds, pickle.load(process.stdout))
    return Timing(seconds, result, name)


@cache
def unit_time() -> Timing:
    from scipy.stats import false_discovery_control

    p = usual_input(10**6)
    return peer_time("S", lambda: false_discovery_control(p))._replace(result=None)


def format_seconds(seconds: float) -> str:
    unit, size = next(u for u in (("s", 1), ("ms", 1e-3), ("us", 0)) if seconds >= u[1])
    return f"{seconds / (size or 1e-6):.3g} {unit}"


class Bench:
    """The `bench` fixture: it times calls, and adds rows to the table."""

    peer = staticmethod(peer_time)

    def __init__(self, benchmark: Any, rows: list[Row]) -> None:
        self._benchmark = benchmark
        self._rows = rows

    @property
    def S(self) -> Timing:
        """The unit for work that has no peer: SciPy's false_discovery_control on 10⁶ values."""
        return unit_time()

    def time(self, call: Callable[[], Any], name: str = "") -> Timing:
        """Time a call. pytest-benchmark times the first of each test, unless it is too slow."""
        benchmark, self._benchmark = self._benchmark, None
        if benchmark is None or benchmark.disabled:
            return best_time(call)._replace(name=name)
        start = time.perf_counter()
        result = call()
        once = time.perf_counter() - start
        if once > SECONDS_FOR_ONE_RUN:
            return Timing(once, result, name)
        del result
        repeats = max(1, int(2e-3 / once))
        rounds = max(2, int(SECONDS_PER_TIMING / (once * repeats)))
        result = benchmark.pedantic(call, rounds=rounds, iterations=repeats)
        return Timing(min(once, benchmark.stats.stats.min), result, name)

    def time_workers(self, call: Callable[[int | None], Any], name: str = "") -> Timing:
        """Time call(workers) with the default workers and with one."""
        one_worker = best_time(lambda: call(1)).seconds
        return self.time(lambda: call(None), name)._replace(one_worker=one_worker)

    def faster(self, work: str, ours: Timing, peer: Timing, at_least: float | None = None) -> None:
        """A row that says how many times as fast as the peer we are."""
        self.record(
            work,
            peer.seconds / ours.seconds,
            f"x faster than {peer.name}",
            at_least=at_least,
            one_worker=ours.one_worker and peer.seconds / ours.one_worker,
            seconds=ours.seconds,
        )

    def costs(self, work: str, ours: Timing, unit: Timing, at_most: float | None = None) -> None:
        """A row that gives our time as a multiple of another, such as `bench.S`."""
        self.record(
            work,
            ours.seconds / unit.seconds,
            f"x {unit.name}",
            at_most=at_most,
            one_worker=ours.one_worker and ours.one_worker / (unit.one_worker or unit.seconds),
            seconds=ours.seconds,
        )

    def record(
        self,
        work: str,
        value: float,
        unit: str,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        one_worker: float | None = None,
        seconds: float | None = None,
    ) -> None:
        """A row for any figure. Without a bound, it is shown and not judged."""
        if at_least is not None:
            target, verdict = f">= {at_least:g} {unit}", "met" if value >= at_least else "MISSED"
        elif at_most is not None:
            target, verdict = f"<= {at_most:g} {unit}", "met" if value <= at_most else "MISSED"
        else:
            target, verdict = f"({unit})", ""
        figures = ("" if x is None else f"{float(f'{x:.3g}'):g}" for x in (value, one_worker))
        time_taken = "" if seconds is None else format_seconds(seconds)
        self._rows.append((work, target, *figures, time_taken, verdict))


if __name__ == "__main__":
    _serve_timings()
