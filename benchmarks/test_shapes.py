"""Input that slows other sorts and searches, against `adjust` on the usual input."""

from functools import cache

import fdpkit as fk
import numpy as np
import pytest
from harness import ALPHA, best_time, usual_input

M = 10**7


def hugging():
    """Each round of filtering removes one value."""
    return (np.arange(1, M + 1) + 0.5) * ALPHA / M


SHAPES = {
    "all equal": lambda rng: np.full(M, 0.03),
    "sorted": lambda rng: np.sort(usual_input(M)),
    "reversed": lambda rng: np.sort(usual_input(M))[::-1].copy(),
    "20 distinct values": lambda rng: rng.choice(np.linspace(0.001, 1, 20), M),
    "300 decades": lambda rng: 10 ** (-300 * rng.random(M)),
    "within 1e-12": lambda rng: 0.03 + 1e-12 * rng.random(M),
    "just above the line": lambda rng: hugging(),
    "just above the line, shuffled": lambda rng: rng.permutation(hugging()),
}


@cache
def usual_adjust():
    p = usual_input(M)
    timing = best_time(lambda: fk.adjust(p))
    alone = best_time(lambda: fk.adjust(p, workers=1)).seconds
    return timing._replace(result=None, name="the usual adjust", one_worker=alone)


@pytest.mark.parametrize("shape", SHAPES)
def test_hard_shape(bench, shape):
    p = SHAPES[shape](np.random.default_rng(0))
    adjust = bench.time_workers(lambda workers: fk.adjust(p, workers=workers))
    step_up = bench.time_workers(lambda workers: fk.step_up(p, ALPHA, workers=workers))

    ordered = np.sort(p)
    expected = np.minimum.accumulate((ordered * (M / np.arange(1, M + 1)))[::-1])[::-1]
    assert np.array_equal(adjust.result[::97], expected[np.searchsorted(ordered, p[::97])])
    assert np.array_equal(step_up.result.reject, adjust.result <= ALPHA)
    bench.costs(f"adjust, {shape}", adjust, usual_adjust(), at_most=3)
    bench.costs(f"step_up, {shape}", step_up, usual_adjust(), at_most=1)
