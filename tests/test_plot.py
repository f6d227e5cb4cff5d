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


@pytest.mark.parametrize("p", [[], [np.nan], [1.0], [0.0, np.nan, 0.9]])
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


def test_the_bars_of_a_law_hold_its_mass_and_the_lines_its_mean_and_quantile(ax):
    law = fk.fdp_distribution(fk.TwoGroup(500, 100, fk.ZTest(3)), 0.1)
    assert fk.plot.distribution(law, ax=ax) is ax
    masses, edges, _ = ax.patches[0].get_data()
    assert 0.999 <= masses.sum() <= 1
    assert masses[:20].sum() == pytest.approx(law.cdf(edges[20] - 1e-12), abs=5e-4)
    assert drawn(ax, "FDR").get_xdata()[0] == pytest.approx(0.08)
    assert drawn(ax, "90% quantile").get_xdata()[0] == law.ppf(0.9)
    assert "exact" in ax.get_title()


def test_a_law_with_few_values_is_drawn_as_spikes(ax):
    law = fk.fdp_distribution(fk.DiracUniform(50, 0), 0.2, engine="monte-carlo", draws=500, rng=0)
    fk.plot.distribution(law, ax=ax)
    tops = [tuple(top) for _, top in ax.collections[0].get_segments()]
    np.testing.assert_allclose(tops, [(0, law.cdf(0)), (1, law.sf(0))])
    assert "simulated" in ax.get_title()


def test_variance_tables_share_one_axes(ax):
    sizes = [100, 1000, 10_000]
    growing = fk.consistency([fk.DiracUniform(m, m // 10) for m in sizes], method="storey")
    assert fk.plot.variance(growing, ax=ax) is ax
    fk.plot.variance(fk.consistency([fk.DiracUniform(m, 3) for m in sizes]), label="few", ax=ax)
    m, var = drawn(ax, "Storey(lam=0.5): consistent").get_data()
    assert (list(m), list(var)) == (sizes, [row.var for row in growing.rows])
    assert drawn(ax, "few: not consistent").get_ydata().min() > var.max()


def test_a_variance_that_stands_still_looks_flat(ax):
    fk.plot.variance(fk.consistency([fk.DiracUniform(m, 3) for m in (1000, 10_000)]), ax=ax)
    bottom, top = ax.get_ylim()
    assert top > 30 * bottom


def test_a_variance_of_zero_renders(ax):
    fk.plot.variance(fk.consistency([fk.DiracUniform(10, 10)]), ax=ax)
    ax.figure.draw_without_rendering()
    assert ax.get_yscale() == "linear"


@pytest.mark.parametrize(
    ("name", "source"), [("distribution", "fdp_distribution"), ("variance", "consistency")]
)
def test_a_model_in_place_of_a_result_is_refused(ax, name, source):
    with pytest.raises(TypeError, match=f"a result of {source}"):
        getattr(fk.plot, name)(fk.DiracUniform(10, 1), ax=ax)
