import fdpkit as fk
import numpy as np
import pytest


@pytest.fixture(scope="module")
def law():
    return fk.fdp_distribution(fk.DiracUniform(200, 27), 0.1)


@pytest.mark.parametrize(("x", "top", "bottom"), [(0.1, 1, 10), (0.25, 1, 4), (1 / 7, 4, 28)])
def test_an_atom_counts_in_the_cdf_and_not_in_the_tail(x, top, bottom):
    law = fk.fdp_distribution(fk.TwoGroup(60, 25, fk.ZTest(2.5)), 0.2)
    v, r, probability = law.joint()
    assert probability[(v * bottom == r * top) & (r > 0)].sum() > 1e-3
    assert law.sf(x) == pytest.approx(probability[v * bottom > r * top].sum(), abs=1e-13)
    assert law.cdf(x) + law.sf(x) == pytest.approx(1, abs=1e-13)


def test_ppf_inverts_the_cdf_at_every_atom(law):
    v, r, probability = law.joint()
    atoms = (v / r)[probability > 1e-9]
    np.testing.assert_array_equal(law.ppf(law.cdf(atoms)), atoms)
    assert law.ppf(law.cdf(0.1) + 1e-6) == 4 / 31
    assert law.ppf(0) == 0


def test_numbers_give_numbers_and_arrays_keep_their_shape(law):
    assert [law.cdf(-1), law.cdf(1), law.sf(-np.inf), law.sf(1)] == [0, 1, 1, 0]
    assert type(law.sf(0.1)) is type(law.ppf(0.5)) is float
    assert law.cdf([[0.1, 0.2]]).shape == law.ppf([[0.1, 0.2]]).shape == (1, 2)
    assert np.isnan(law.cdf(np.nan))


def test_bad_arguments_are_refused(law):
    for q in (-0.1, 1.5, np.nan):
        with pytest.raises(ValueError, match=r"q must lie in \[0, 1\]"):
            law.ppf(q)
    with pytest.raises(TypeError, match="x must hold real numbers"):
        law.cdf("0.1")


def test_changing_the_joint_law_leaves_the_result_alone(law):
    law.joint().probability[:] = 0
    assert law.joint().probability.sum() == pytest.approx(1)


def test_the_simulated_law_is_that_of_the_draws():
    model = fk.TwoGroup(100, 30, fk.ZTest(2))
    law = fk.fdp_distribution(model, 0.1, engine="monte-carlo", draws=1000, rng=4)
    fdp = fk.simulate(model, 0.1, draws=1000, rng=4).fdp
    assert law.sf(0.1) == pytest.approx(np.mean(fdp > 0.1))
    assert not law.exact
    assert "Not exact: Monte Carlo from 1,000 draws" in str(law)
