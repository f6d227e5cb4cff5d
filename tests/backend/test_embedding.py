"""Inside someone else's program: pickling, many threads, and fork."""

import copy
import multiprocessing
import pickle
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import fdpkit as fk
import numpy as np
import pytest
from numpy.testing import assert_equal
from scipy import stats

# Large enough for the kernels to start threads of their own.
P = np.random.default_rng(0).random(400_000) ** 2
STUDY = fk.TwoGroup(40, 8, fk.ZTest(3))


def count_based(m, counts):
    return 2 * counts[0] + 2


def linear(m, alpha):
    return np.arange(1, m + 1) * alpha / m


def draw(rng):
    return rng.random(8) ** 6


METHODS = [
    fk.BH(),
    fk.BY(),
    fk.Storey(0.4),
    fk.GeneralizedStorey([0.5, 0.75, 1], [0.25, 0.75]),
    fk.DynamicStorey(),
    fk.PlugIn(count_based, [0.5, 1]),
    fk.Quotient(0.5, 1),
    fk.AORC(2),
    fk.CriticalValues(linear),
    fk.TwoStage(),
    fk.LowestSlope(),
    fk.QValue("bootstrap"),
]
MODELS = [
    fk.DiracUniform(40, 8),
    fk.FixedAlternatives(40, [0.001, 0.02]),
    STUDY,
    fk.TwoGroup(40, 8, fk.TTest(3, df=5)),
    fk.TwoGroup(40, 8, np.sqrt),
    fk.Mixture(40, 0.8, stats.beta(0.2, 1)),
    fk.SampledAlternatives(40, draw),
]
RESULTS = {
    "step_up": lambda: fk.step_up(P[:600].reshape(3, -1), method="storey", axis=1),
    "stability": lambda: fk.stability(P[:2000]),
    "exact moments": lambda: fk.fdp_moments(STUDY, method="storey"),
    "simulated moments": lambda: fk.fdp_moments(STUDY, engine="monte-carlo", draws=50, rng=0),
    "conditional_moment": lambda: fk.conditional_moment(5, [0.01], m0_hat=9, alpha=0.1, lam=0.5),
    "fdp_distribution": lambda: fk.fdp_distribution(STUDY),
    "simulate": lambda: fk.simulate(STUDY, draws=50, rng=0),
    "limit": lambda: fk.limit(0.8, fk.ZTest(3)),
    "consistency": lambda: fk.consistency([fk.DiracUniform(m, m // 5) for m in (20, 40, 80)]),
    "worst_case_fdr": lambda: fk.worst_case_fdr(10, 0.05, "storey"),
}


def copies(value):
    return [pickle.loads(pickle.dumps(value)), copy.deepcopy(value)]


def class_name(value):
    return type(value).__name__


@pytest.mark.parametrize("method", METHODS, ids=class_name)
def test_a_method_pickles_after_use(method):
    expected = fk.step_up(P[:500], 0.1, method)
    for twin in copies(method):
        assert (twin, hash(twin)) == (method, hash(method))
        assert fk.step_up(P[:500], 0.1, twin).threshold == expected.threshold > 0


@pytest.mark.parametrize("model", MODELS, ids=class_name)
def test_a_model_pickles_after_use(model):
    expected = fk.fdp_moments(model, draws=50, rng=0)
    for twin in copies(model):
        assert fk.fdp_moments(twin, draws=50, rng=0).var == expected.var > 0


@pytest.mark.parametrize("compute", RESULTS.values(), ids=RESULTS)
def test_a_result_pickles_after_use(compute):
    result = compute()
    shown = str(result), repr(result)
    for twin in copies(result):
        assert (type(twin), str(twin), repr(twin)) == (type(result), *shown)


def test_a_pickled_law_still_answers():
    law = fk.fdp_distribution(STUDY)
    tail = law.sf(0.1)
    for twin in copies(law):
        assert twin.sf(0.1) == tail > 0
        assert_equal(twin.joint(), law.joint())


def work(case):
    """Calls into each kind of kernel, on threads, with callbacks and with shared objects."""
    p = P[case:]
    return [
        fk.step_up(p, method=METHODS[case], workers=2).threshold,
        fk.adjust(p, workers=2).sum(),
        fk.fdp_moments(STUDY, 0.1, METHODS[case], draws=200, rng=case, workers=2).var,
        fk.simulate(MODELS[case % len(MODELS)], draws=200, rng=case, workers=2).v.tolist(),
    ]


@pytest.fixture(scope="module")
def one_at_a_time():
    return [work(case) for case in range(len(METHODS))]


def test_many_threads_at_once(one_at_a_time):
    with ThreadPoolExecutor(8) as pool:
        assert list(pool.map(work, 2 * [*range(len(METHODS))], timeout=120)) == 2 * one_at_a_time


def test_many_threads_make_the_first_call():
    code = """
from concurrent.futures import ThreadPoolExecutor
import sys, fdpkit
sys.setswitchinterval(1e-5)
calls = [
    lambda: fdpkit.adjust([0.25])[0],
    lambda: fdpkit.compat.fdrcorrection([0.25])[1][0],
    lambda: fdpkit.Storey(0.25).lam,
    lambda: fdpkit.fdp_moments(fdpkit.DiracUniform(4, 2), 0.5).fdr,
    lambda: fdpkit.stability and fdpkit.plot and 0.25,
]
with ThreadPoolExecutor(10) as pool:
    print(*{round(float(result), 9) for result in pool.map(lambda call: call(), 2 * calls)})
"""
    assert subprocess.check_output([sys.executable, "-c", code], timeout=120).strip() == b"0.25"


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely with threads")
@pytest.mark.filterwarnings("ignore:.*multi-threaded:DeprecationWarning")
def test_a_fork_in_the_middle_of_a_call(one_at_a_time):
    stop = threading.Event()

    def keep_calling():
        while not stop.is_set():
            fk.adjust(P, workers=2)

    def child(case):
        assert work(case) == one_at_a_time[case]

    thread = threading.Thread(target=keep_calling)
    thread.start()
    try:
        for case in (0, 2, 5):
            process = multiprocessing.get_context("fork").Process(target=child, args=[case])
            process.start()
            process.join(120)
            process.kill()
            assert process.exitcode == 0
    finally:
        stop.set()
        thread.join()
