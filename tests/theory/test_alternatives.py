import fdpkit as fk
import numpy as np
import pytest
from scipy import integrate, stats

LEVELS = np.array([1e-12, 1e-6, 0.003, 0.05, 0.5, 0.8])


def t_test_power(level, shift, df, sides):
    """The normal tail, averaged over the chi law of the estimated deviation."""
    critical = stats.t.isf(level / sides, df)

    def given(chi):
        cut = critical * chi / np.sqrt(df)
        tails = stats.norm.sf(cut - shift) + (sides == 2) * stats.norm.cdf(-cut - shift)
        return tails * stats.chi.pdf(chi, df)

    return integrate.fixed_quad(given, 0, np.sqrt(df) + 10, n=400)[0]


@pytest.mark.parametrize("shift", [-1.5, 0, 3])
@pytest.mark.parametrize("sides", [1, 2])
def test_cdfs_are_the_power_of_their_test(shift, sides):
    cut = stats.norm.isf(LEVELS / sides)
    power = stats.norm.sf(cut - shift) + (sides == 2) * stats.norm.cdf(-cut - shift)
    assert fk.ZTest(shift, sides).cdf(LEVELS) == pytest.approx(power, rel=1e-11, abs=0)
    power = [t_test_power(level, shift, 12, sides) for level in LEVELS]
    assert fk.TTest(shift, 12, sides).cdf(LEVELS) == pytest.approx(power, rel=1e-7, abs=1e-15)


@pytest.mark.parametrize(
    "test",
    [fk.ZTest(40), fk.ZTest(-3, 1), fk.TTest(30, 1), fk.TTest(-8, 3, 1), fk.TTest(12, 1e6, 1)],
)
def test_cdfs_rise_from_0_to_1(test):
    values = test.cdf(np.concatenate([[0], np.geomspace(1e-300, 0.5, 300), [0.9, 1 - 1e-12, 1]]))
    assert (values[0], values[-1]) == (0, 1)
    assert np.all(np.diff(values) >= -1e-13)


@pytest.mark.parametrize("test", [fk.ZTest(2), fk.ZTest(1, 1), fk.TTest(2, 5), fk.TTest(1, 4, 1)])
def test_draws_follow_the_cdf(test):
    assert stats.kstest(test.draw(np.random.default_rng(0), 5000), test.cdf).pvalue > 1e-3


def test_a_frozen_distribution_is_its_cdf():
    frozen, plain = stats.powerlaw(0.25), lambda t: t**0.25
    first, second = (fk.fdp_moments(fk.TwoGroup(100, 20, each)) for each in (frozen, plain))
    assert first.var == pytest.approx(second.var, rel=1e-12)
