"""The planning calls and the plots, in units of S."""

import io

import fdpkit as fk
import pytest
from harness import ALPHA, usual_input


def holds_the_level_narrowly(m, curve, bolder):
    """By the engine for one model at a time, which calibration does not use."""
    model = fk.worst_case_fdr(m, ALPHA, curve).model
    return (
        fk.fdp_moments(model, ALPHA, curve).fdr <= ALPHA < fk.fdp_moments(model, ALPHA, bolder).fdr
    )


@pytest.mark.parametrize(("m", "target"), [(1000, 30), (10_000, None)])
def test_calibration(bench, m, target):
    ours = bench.time(lambda: fk.calibrate_aorc(m, ALPHA))
    assert holds_the_level_narrowly(m, ours.result, fk.AORC(ours.result.beta - 1e-7))
    bench.costs(f"calibrate_aorc, m = {m:,}", ours, bench.S, at_most=target)

    ours = bench.time(lambda: fk.calibrate_quotient(m, ALPHA, 1))
    assert holds_the_level_narrowly(m, ours.result, fk.Quotient(ours.result.a + 1e-7, 1))
    bench.costs(f"calibrate_quotient, m = {m:,}", ours, bench.S, at_most=target)


def test_worst_case(bench):
    curve = fk.AORC(10)
    ours = bench.time(lambda: fk.worst_case_fdr(10**5, ALPHA, curve))
    assert ours.result.fdr == pytest.approx(fk.fdp_moments(ours.result.model, ALPHA, curve).fdr)
    bench.costs("worst_case_fdr, AORC, m = 100,000", ours, bench.S)


@pytest.mark.parametrize("method", ["bh", "storey"])
def test_max_alpha(bench, method):
    model = fk.TwoGroup(10_000, 500, fk.ZTest(3))
    ours = bench.time(lambda: fk.max_alpha(model, method, fdp=0.1))
    risks = [fk.fdp_distribution(model, ours.result * x, method).sf(0.1) for x in (1, 1.01)]
    assert risks[0] <= 0.1 < risks[1]
    bench.costs(f"max_alpha, {method}, m = 10,000", ours, bench.S)


def test_consistency(bench):
    models = [fk.Mixture(10**k, 0.9, fk.ZTest(3)) for k in (3, 4, 5, 6)]
    ours = bench.time(lambda: fk.consistency(models, ALPHA, "storey"))
    assert ours.result.consistent
    bench.costs("consistency, storey, m = 1e3 to 1e6", ours, bench.S)


def test_stability(bench):
    p = usual_input(10**7)
    ours = bench.time(lambda: fk.stability(p, ALPHA, "storey"))
    assert ours.result.std == pytest.approx((ALPHA / ours.result.n_rejected) ** 0.5, rel=0.01)
    bench.costs("stability, m = 1e7", ours, bench.S)


@pytest.mark.parametrize("name", ["histogram", "decision"])
def test_plots(bench, name):
    figure = pytest.importorskip("matplotlib.figure")
    p = usual_input(10**7)

    def rendered(values):
        ax = getattr(fk.plot, name)(values, ax=figure.Figure().subplots())
        ax.figure.savefig(io.BytesIO(), format="png")
        return ax

    rendered(p[:100])  # loads the fonts
    ours = bench.time(lambda: rendered(p))
    labels = ours.result.get_legend_handles_labels()[1]
    assert any("of 10,000,000" in text for text in [ours.result.get_title(), *labels])
    bench.costs(f"plot.{name} to PNG, m = 1e7", ours, bench.S)
