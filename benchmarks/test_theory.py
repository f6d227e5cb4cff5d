"""Exact moments, exact laws and draws. They have no peer, so their unit is S."""

import fdpkit as fk
import numpy as np
import peers
import pytest
from harness import ALPHA, extra_memory
from scipy import stats
from scipy.special import ndtr

Z = fk.ZTest(3, sides=1)
M, M1 = 10**6, 10**5
P1 = Z.draw(np.random.default_rng(0), M1)


def record_memory(bench, work, call):
    bench.record(f"{work}, extra memory", extra_memory(call) / 1e6, "MB", at_most=1000)


def assert_like_draws(model, method, fdr, var):
    drawn = fk.fdp_moments(model, ALPHA, method, engine="monte-carlo", rng=0)
    assert fdr == pytest.approx(drawn.fdr, abs=5 * drawn.stderr.fdr + 1e-10)
    assert var == pytest.approx(drawn.var, abs=5 * drawn.stderr.var)


def test_dirac_variance(bench):
    model = fk.DiracUniform(10**9, 10**6)
    ours = bench.time(lambda: fk.fdp_moments(model, ALPHA, "storey", engine="exact"))
    assert ours.result.var == pytest.approx(4.75049575001e-8, rel=1e-10)
    bench.costs("exact variance, Storey, DU(1e9, 1e6)", ours, bench.S, at_most=1)


def test_conditional_moment(bench):
    options = {"m0_hat": 900_000, "alpha": ALPHA, "lam": 0.5}
    ours = bench.time(lambda: fk.conditional_moment(450_000, P1, **options))
    drawn = fk.conditional_moment(450_000, P1, draws=10_000, rng=0, **options)
    assert ours.result.value == pytest.approx(drawn.value, abs=5 * drawn.stderr)
    bench.costs("conditional_moment, 450,000 nulls", ours, bench.S, at_most=1)


@pytest.mark.parametrize(
    ("model", "target"),
    [(fk.Mixture(M, 0.9, Z), 5), (fk.TwoGroup(M, M1, Z), 20), (fk.FixedAlternatives(M, P1), 20)],
    ids=["mixture", "two groups", "fixed"],
)
def test_exact_variance(bench, model, target):
    def call(workers=None):
        return fk.fdp_moments(model, ALPHA, "storey", engine="exact", workers=workers)

    ours = bench.time_workers(call)
    assert_like_draws(model, "storey", ours.result.fdr, ours.result.var)
    work = f"exact variance, Storey, {type(model).__name__}, m = 1e6"
    bench.costs(work, ours, bench.S, at_most=target)
    record_memory(bench, work, call)


@pytest.mark.parametrize(("method", "target"), [("bh", 10), ("storey", 100)])
def test_joint_law(bench, method, target):
    model = fk.TwoGroup(10_000, 500, fk.ZTest(3))

    def call(workers=None):
        return fk.fdp_distribution(model, ALPHA, method, engine="exact", workers=workers).joint()

    ours = bench.time_workers(call)
    v, r, probability = ours.result
    fdp = v / np.maximum(r, 1)
    fdr = probability @ fdp
    assert_like_draws(model, method, fdr, probability @ (fdp - fdr) ** 2)
    work = f"joint law, {method}, TwoGroup(10000, 500)"
    bench.costs(work, ours, bench.S, at_most=target)
    record_memory(bench, work, call)


@pytest.mark.parametrize("method", ["bh", "storey"])
def test_one_draw(bench, method):
    def plain_draw():
        rng = np.random.default_rng(0)
        p = rng.random(M)
        p[:M1] = ndtr(-rng.normal(3, size=M1))
        return np.count_nonzero(peers.numpy_filter(p, method))

    def batch(m, workers=None):
        model = fk.TwoGroup(m, m // 10, Z)
        return fk.simulate(model, ALPHA, method, draws=100_000, rng=0, workers=workers)

    plain = bench.peer("plain simulation", plain_draw)
    million = bench.time_workers(lambda workers: batch(M, workers), "a draw at 1e6")
    billion = bench.time_workers(lambda workers: batch(10**9, workers))
    assert abs(plain.result - million.result.r.mean()) < 5 * million.result.r.std()
    assert billion.result.r.mean() == pytest.approx(1000 * million.result.r.mean(), rel=1e-4)

    one = million._replace(seconds=million.seconds / 1e5, one_worker=million.one_worker / 1e5)
    bench.faster(f"one draw, {method}, m = 1e6", one, plain, at_least=5000)
    bench.costs(f"100,000 draws, {method}, m = 1e9", billion, million, at_most=2.5)
    record_memory(bench, f"100,000 draws, {method}, m = 1e9", lambda: batch(10**9))


@pytest.mark.parametrize("m", [1000, 10**6])
@pytest.mark.parametrize("method", ["bh", "storey", fk.AORC(100)], ids=str)
def test_monte_carlo_against_plain_sample_moments(bench, method, m):
    """How many times as many draws the sample moments of the FDP need for the same error."""
    model = fk.Mixture(m, 0.9, Z)
    ours = fk.fdp_moments(model, ALPHA, method, engine="monte-carlo", draws=100_000, rng=0)
    exact = fk.fdp_moments(model, ALPHA, method, engine="exact")
    assert ours.var == pytest.approx(exact.var, abs=5 * ours.stderr.var)

    fdp = fk.simulate(model, ALPHA, method, draws=100_000, rng=0).fdp
    plain = {"fdr": stats.sem(fdp), "var": stats.sem((fdp - fdp.mean()) ** 2)}
    for name, error in plain.items():
        saving = (error / getattr(ours.stderr, name)) ** 2
        bench.record(f"Monte Carlo {name}, {method}, m = {m:,}", saving, "x fewer draws")
