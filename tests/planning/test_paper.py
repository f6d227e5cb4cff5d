"""Each conclusion of examples/paper.py."""

import math
import runpy
from functools import cache
from pathlib import Path

import numpy as np
import pytest

EXAMPLE = runpy.run_path(str(Path(__file__).parents[2] / "examples" / "paper.py"))
found = cache(EXAMPLE["report"])


def column(table, name):
    return np.array([getattr(row, name) for row in table.rows])


def test_example_2_1():
    result = found("Example 2.1")
    exact, poisson = result["P(V = v), exact"], result["P(V = v), linear Poisson"]
    np.testing.assert_allclose(exact, poisson, atol=1e-5)
    assert result["BH"].rows[-1].p_v_zero == pytest.approx(0.8 * math.exp(-2), abs=1e-5)
    assert result["BH"].consistent is False


def test_example_4_5():
    low, high, storey = found("Example 4.5").values()
    assert (low.consistent, high.consistent, storey.consistent) == (False, True, True)
    np.testing.assert_allclose(column(low, "fdr"), 0.125)
    np.testing.assert_allclose(column(high, "fdr"), 0.25)
    np.testing.assert_allclose(column(low, "var")[[1, 3]], [0.09337604, 0.09375], atol=5e-9)
    np.testing.assert_allclose(column(high, "var")[[1, 3]], [0.00245098, 0.00062189], atol=5e-9)


def test_theorem_5_1():
    few, uniform, many = found("Theorem 5.1").values()
    assert (few.consistent, uniform.consistent, many.consistent) == (False, False, True)
    for table in (few, uniform):
        assert column(table, "fdr").min() > 0.049
        assert column(table, "p_v_zero").min() > 0.5
        assert "rejections R(1) does not grow" in str(table)


def test_theorem_5_3():
    strong, strong_condition, weak, weak_condition = found("Theorem 5.3").values()
    assert np.all(np.diff(strong_condition) > 0)
    assert weak_condition.max() < 19 < strong_condition[-2]
    assert (strong.consistent, weak.consistent) == (True, False)
    assert strong.rows[-1].var == pytest.approx(0.05 / 10**4, rel=0.01)  # FDR/R, with R near √m
    assert strong.rows[-1].p_v_zero < 1e-10


def test_corollary_5_6():
    bh, weighted, sparse, dynamic = found("Corollary 5.6").values()
    assert sparse.rows[-1].fdr == pytest.approx(0.05, abs=1e-6)  # (a)
    np.testing.assert_allclose(column(bh, "fdr"), 0.025)  # (b)
    assert all(0.03 < fdr <= 0.05 for fdr in [*column(weighted, "fdr"), dynamic.fdr])
    assert all(each.consistent for each in (bh, weighted, sparse, dynamic))  # (c)


def test_theorem_6_2():
    places, fdr, std, worst, dirac, moved = found("Theorem 6.2").values()
    below = places <= 0.5
    np.testing.assert_allclose(fdr[below], fdr[0], rtol=1e-10)
    assert fdr[~below].max() < 0.6 * fdr[0]
    assert np.diff(std[below]).min() > -1e-10
    assert std[below][-1] > 5 * std[0]
    assert fdr[0] <= worst.fdr + 1e-12 <= 0.05 + 2e-12
    assert (dirac, moved) == pytest.approx((0.0100505, 0.0102567), abs=5e-8)


def test_the_picture_has_a_panel_for_each_result(monkeypatch):
    figure, saved = pytest.importorskip("matplotlib.figure"), []
    # Laying out six panels takes seconds.
    monkeypatch.setattr(figure.Figure, "savefig", lambda self, *_, **__: saved.extend(self.axes))
    EXAMPLE["draw"]({title: found(title) for title in EXAMPLE["RESULTS"]}, "paper.png")
    assert [ax.get_title() for ax in saved if ax.lines] == list(EXAMPLE["RESULTS"])
