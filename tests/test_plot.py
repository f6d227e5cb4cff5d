import sys

import fdpkit as fk
import numpy as np
import pytest

figure = pytest.importorskip("matplotlib.figure")

P = np.random.default_rng(0).random(3000) ** np.where(np.arange(3000) < 600, 12, 1)


@pytest.fixture
def ax():
    return figure.Figure().subplots()


def drawn(ax, label):
    (artist,) = (a for a in ax.get_children() if str(a.get_label()).startswith(label))
    return artist


def test_the_histogram_holds_every_p_value_and_the_estimate(ax):
    assert fk.plot.histogram(np.append(P, [np.nan, 0, 1 + 2**-52]), ax=ax) is ax
    counts = ax.patches[0].get_data().values
    assert counts.sum() == len(P) + 2
    height = drawn(ax, "Storey").get_ydata()[0]
    assert height * len(counts) == pytest.approx(2 * (np.sum(P > 0.5) + 2))


@pytest.mark.parametrize("method", ["bh", "by", "storey", "bky", "qvalue", fk.AORC(3)])
def test_the_decision_is_where_the_points_last_meet_the_curve(ax, method):
    assert fk.plot.decision(P, 0.1, method, ax=ax) is ax
    result = fk.step_up(P, 0.1, method)
    ranks, heights = drawn(ax, "rejected").get_data()
    assert ranks[-1] == result.n_rejected
    np.testing.assert_array_equal(heights, np.sort(P)[ranks - 1])
    curve = dict(zip(*drawn(ax, "critical values").get_data(), strict=True))
    assert curve[result.n_rejected] == pytest.approx(result.threshold)
    assert all(
        p > curve[rank] for rank, p in zip(*drawn(ax, "not rejected").get_data(), strict=True)
    )
    labels = ax.get_legend_handles_labels()[1]
    assert ("estimation region" in labels) == (method == "storey")


def test_a_long_list_is_thinned(ax):
    fk.plot.decision(np.random.default_rng(1).random(10**6), ax=ax)
    assert sum(len(line.get_xdata()) for line in ax.lines) < 2000


@pytest.mark.parametrize("p", [[], [np.nan], [0.0], [1.0], [0.0, np.nan, 0.9]])
def test_awkward_lists_render(p):
    left, right = figure.Figure().subplots(1, 2)
    fk.plot.histogram(p, ax=left, m=10)
    fk.plot.decision(p, ax=right)
    right.figure.draw_without_rendering()
    assert f"rejects {p.count(0.0)} of" in right.get_title()


def test_without_matplotlib_the_error_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"fdpkit\[plot\]"):
        fk.plot.histogram(P)
