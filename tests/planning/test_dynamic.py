import math

import fdpkit as fk
import numpy as np
import pytest

METHOD = fk.DynamicStorey()


def random_counts(m, rows=300):
    """Bin counts from dense signal to none, so that the rule switches at every bin."""
    rng, bins = np.random.default_rng(m), len(METHOD.edges(m)) - 1
    return rng.poisson(m / 2 / bins * rng.uniform(0.5, 1.25, (rows, bins)))


def plain_rule(m, seen):
    """The rule as it is documented, for GeneralizedStorey, which hides the other bins."""
    bins = len(METHOD.edges(m)) - 1
    left, even = 1.0, False
    for done in range(len(seen) + 1):
        mean = m * done / bins / 2
        even = even or (done and sum(seen[::-1][:done]) > mean - math.sqrt(mean * math.log(m)))
        weight = left / (bins - done) if even else min(left, 2 / bins)
        left -= weight
    return max(weight, 0.0)


@pytest.mark.parametrize("m", [1, 99, 100, 2500, 6000, 10**4, 10**9])
def test_the_weights_meet_theorem_2_3_and_corollary_5_6(m):
    counts = random_counts(m)
    weights = METHOD.weights(m, counts)
    np.testing.assert_allclose(weights.sum(axis=1), 1)
    assert weights.min() >= 0
    assert np.diff(weights, axis=1).min(initial=0) >= -1e-15
    sealed = fk.GeneralizedStorey(METHOD.edges(m), plain_rule)
    np.testing.assert_allclose(METHOD.estimates(m, counts), sealed.estimates(m, counts), rtol=1e-12)


@pytest.mark.parametrize("m", [20, 150])
def test_no_model_has_an_fdr_above_the_level(m):
    assert fk.worst_case_fdr(m, 0.1, METHOD).bound <= 0.1


@pytest.mark.parametrize("m1", [0, 400, 5000])
def test_the_fdr_with_ten_bins_stays_at_or_below_the_level(m1):
    # With 400 the rule is on the edge of switching, where a leak would show.
    moments = fk.fdp_moments(fk.DiracUniform(10**4, m1), 0.1, METHOD, draws=5000, rng=0)
    assert 0.099 < moments.fdr <= 0.1 + 3 * moments.stderr.fdr


def true_discoveries(m, method):
    studies = fk.simulate(fk.TwoGroup(m, m // 2, fk.ZTest(1.2)), 0.1, method, draws=5000, rng=0)
    return np.mean(studies.r - studies.v)


def test_it_finds_more_than_storey_in_dense_weak_signal():
    assert true_discoveries(50_000, METHOD) >= 1.03 * true_discoveries(50_000, "storey")


def test_a_small_study_gets_storeys_test():
    p = np.random.default_rng(0).random(99) ** 3
    np.testing.assert_array_equal(fk.adjust(p, METHOD), fk.adjust(p, "storey"))
