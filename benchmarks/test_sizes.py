"""step_up and adjust from ten p-values to more than two thousand million."""

import time
from functools import partial

import fdpkit as fk
import numpy as np
import peers
import pytest
from harness import ALPHA, Timing, times_in_turns, usual_input

SIZES = [10, 100, 1000, 10**4, 4 * 10**4, 10**5, 10**6]


@pytest.mark.parametrize("m", [*SIZES, pytest.param(10**8, marks=pytest.mark.large)])
def test_one_worker_against_the_fastest_peer(bench, m):
    p = usual_input(m)
    for method in ("bh", "storey"):
        peer = peers.time_numpy_filter(p, method)
        ours = bench.time(lambda method=method: fk.step_up(p, ALPHA, method, workers=1))
        assert np.array_equal(ours.result.reject, peer.result)
        bench.faster(f"step_up, {method}, m = {m:,}, one worker", ours, peer, at_least=1)

    ours = bench.time(lambda: fk.adjust(p, workers=1))
    times = []
    for time_peer in (peers.time_scipy, peers.time_statsmodels):
        peer = time_peer(p)
        assert np.allclose(ours.result, peer.result, rtol=1e-14, atol=0)
        times.append(peer._replace(result=None))
        del peer
    bench.faster(f"adjust, bh, m = {m:,}, one worker", ours, min(times), at_least=1)


def test_time_per_p_value_at_a_hundred_million(bench):
    small, large = usual_input(10**7), usual_input(10**8)
    reject = peers.numpy_filter(large)
    for call, decisions in ((fk.step_up, lambda r: r.reject), (fk.adjust, lambda q: q <= ALPHA)):
        tenth, ours = times_in_turns(partial(call, small), partial(call, large), turns=5)
        assert np.array_equal(decisions(ours.result), reject)
        unit = Timing(10 * tenth.seconds, name="that at 1e7")
        bench.costs(f"{call.__name__}, time per p-value at m = 1e8", ours, unit, at_most=1.5)
    usual_input.cache_clear()


@pytest.mark.large
def test_no_count_overflows(bench, tmp_path):
    """Copies of one block have its decisions, and here more than 2³¹ of them are rejections."""
    block = usual_input(2**24).astype(np.float32)
    block[block < 0.99] *= 0.04
    copies = 131
    expected = peers.numpy_filter(block.astype(np.float64))
    path = tmp_path / "p.float32"
    try:
        with path.open("wb") as file:
            for _ in range(copies):
                block.tofile(file)
        p = np.memmap(path, np.float32, "r")
        start = time.perf_counter()
        result = fk.step_up(p, ALPHA)
        seconds = time.perf_counter() - start

        assert result.m == copies * block.size
        assert result.n_rejected == copies * int(expected.sum()) > 2**31
        assert all(np.array_equal(row, expected) for row in result.reject.reshape(copies, -1))
        m0 = fk.estimate_m0(p, fk.Storey(1e-30))
        assert m0 == copies * np.count_nonzero(block > 1e-30) + 1 > 2**31
    finally:
        path.unlink()
    work = f"step_up, {result.m:,} float32 in a mapped file"
    bench.record(work, 1e9 * seconds / result.m, "ns per p-value", seconds=seconds)
