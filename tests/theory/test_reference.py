"""Values from a slow recursion without subtraction, from OrdStat, and from closed forms."""

import json
from pathlib import Path

import fdpkit as fk
import numpy as np
import pytest

EXACT = json.loads(Path(__file__).with_name("exact.json").read_text())
CDFS = {
    "power": lambda exponent: lambda t: t**exponent,
    "uniform": lambda upper: lambda t: np.minimum(t / upper, 1),
    "atom": lambda at: lambda t: np.where(t < at, t, 1.0),
}


def build(description):
    arguments = {
        name: build(value) if isinstance(value, dict) else value
        for name, value in description.items()
        if name != "kind"
    }
    return (CDFS.get(description["kind"]) or getattr(fk, description["kind"]))(**arguments)


def absolutely(expected):
    return pytest.approx(expected, abs=1e-10, rel=0)


def relatively(expected, tolerance=1e-8):
    return pytest.approx(expected, rel=tolerance, abs=0)


def case_name(case):
    return f"{case['model']['kind']}-{case['method']['kind']}"


@pytest.mark.parametrize("order", [2, 4])
@pytest.mark.parametrize("case", EXACT["cases"], ids=case_name)
def test_moments(case, order):
    expected = case["expected"]
    found = fk.fdp_moments(build(case["model"]), case["alpha"], build(case["method"]), order=order)
    assert found.exact
    assert found.raw == absolutely(expected["raw"][:order])
    assert found.fdr == found.raw[0]
    assert found.var == relatively(expected["var"])
    assert sum(found.terms) == relatively(expected["var"])
    assert found.mean_v == relatively(expected["mean_v"])
    assert found.mean_r == relatively(expected["mean_r"])
    assert found._details.p_v_zero == absolutely(expected["p_v_zero"])


@pytest.mark.parametrize("case", EXACT["cases"], ids=case_name)
def test_law(case):
    expected = case["expected"]
    law = fk.fdp_distribution(build(case["model"]), case["alpha"], build(case["method"]))
    v, r, probability = law.joint()
    assert law.exact
    assert law.sf(EXACT["fdp_cut"]) == absolutely(expected["sf"])
    assert law.cdf(0) == absolutely(expected["p_v_zero"])
    assert probability @ v == relatively(expected["mean_v"])
    assert probability @ r == relatively(expected["mean_r"])


@pytest.mark.parametrize("case", EXACT["conditional"])
def test_conditional_moments(case):
    arguments = dict(case)
    expected = arguments.pop("value")
    assert fk.conditional_moment(**arguments).value == relatively(expected, 1e-10)
    drawn = fk.conditional_moment(**arguments, draws=20_000, rng=1)
    assert abs(drawn.value - expected) <= 4 * drawn.stderr + 1e-15
    assert drawn.stderr < 0.01 * expected


@pytest.mark.parametrize(
    ("m", "m1", "shift", "alpha", "raw", "mean_r", "tail"),
    [
        (200, 30, 2.5, 0.05, [0.0425, 0.00501495159110377, 0.000728791825046081],
         13.1331867359731, 0.0859441799712272),
        (300, 150, 1.5, 0.2, [0.1, 0.0113058452027463, 0.00139802973601032],
         73.356499682438, 0.201936783980936),
    ],
)  # fmt: skip
def test_ordstat(m, m1, shift, alpha, raw, mean_r, tail):
    model = fk.TwoGroup(m, m1, fk.ZTest(shift, sides=1))
    moments = fk.fdp_moments(model, alpha, order=3)
    assert moments.raw == absolutely(raw)
    assert moments.mean_r == relatively(mean_r)
    assert fk.fdp_distribution(model, alpha).sf(0.1301) == absolutely(tail)


@pytest.mark.parametrize("order", [2, 3])
@pytest.mark.parametrize(
    ("m", "m1"), [(1, 0), (50, 7), (10**6, 3), (10**9, 10**6), (10**12, 10**8)]
)
def test_bh_under_dirac_uniform(m, m1, order):
    c, m0 = 0.05 / m, m - m1
    moments = fk.fdp_moments(fk.DiracUniform(m, m1), order=order)
    assert moments.fdr == absolutely(c * m0)
    assert moments.var == relatively(c * m0 * (1 - c * (m0 - 1)) / (m1 + 1) - c**2 * m0)


@pytest.mark.parametrize(
    ("model", "order", "fdr", "var"),
    [
        (fk.DiracUniform(10**6, 10**4), 2, 0.05, 4.75457506285e-6),
        (fk.DiracUniform(10**9, 10**6), 2, 0.05, 4.75049575001e-8),
        (fk.DiracUniform(10**9, 10**6), 10, 0.05, 4.75049575001e-8),
        (fk.TwoGroup(20_000, 2_000, fk.ZTest(3, sides=1)), 2, 0.0499850064612, 3.8277952e-5),
    ],
)
def test_storey_at_large_m(model, order, fdr, var):
    moments = fk.fdp_moments(model, 0.05, "storey", order=order, engine="exact")
    assert moments.fdr == absolutely(fdr)
    assert moments.var == relatively(var)


def test_mixture_with_alternatives_at_zero():
    moments = fk.fdp_moments(fk.Mixture(10**4, 0.99, np.ones_like))
    assert moments.std == relatively(0.0216853055)


@pytest.mark.parametrize(
    ("alpha", "m", "var"),
    [(0.25, 100, 0.09337604), (0.25, 400, 0.09375), (0.5, 100, 0.00245098), (0.5, 400, 0.00062189)],
)
def test_example_4_5(alpha, m, var):
    moments = fk.fdp_moments(fk.TwoGroup(m, m // 2, CDFS["atom"](1 / 6)), alpha)
    assert moments.fdr == absolutely(alpha / 2)
    assert moments.var == pytest.approx(var, abs=5e-9)  # given to eight decimals
