"""The corrections to Ditzhaus and Janssen that docs/mathematics.md lists, in exact rationals."""

from fractions import Fraction as F
from math import perm

import fdpkit as fk
import numpy as np
import pytest
from theory import enumeration as slow

M, M0, ALPHA, LAM = 4, 3, F(1, 5), F(1, 2)
GROUPS = [slow.nulls(M0), slow.at(0)]
STOREY = slow.storey(M, ALPHA, LAM)
LAW = slow.joint_law(GROUPS, [LAM, 1], STOREY)
STIRLING = {1: [1], 2: [1, 1], 3: [1, 3, 1]}


def floored(counts, choose=max):
    return choose((counts[0] + 1) / (1 - LAM), ALPHA / LAM * (M - counts[0]))


def theorem_9_1(k, level):
    return sum(
        chance
        * stirling
        * (level / floored(counts)) ** j
        * perm(low[0].size, j)
        * slow.inner_moment(low, STOREY(counts), LAM, j, j - k)
        for low, counts, chance in slow.strata(GROUPS, [LAM, 1])
        for j, stirling in enumerate(STIRLING[k], 1)
    )


def test_enumeration_gives_the_stated_moments():
    assert [slow.raw_moment(LAW, k) for k in (1, 2, 3)] == [F(7, 40), F(17, 160), F(533, 8000)]
    assert slow.variance(LAW) == F(121, 1600)


def test_the_floor_is_a_maximum():
    assert slow.joint_law(GROUPS, [LAM, 1], slow.plug_in(M, ALPHA, LAM, floored)) == LAW
    printed = slow.plug_in(M, ALPHA, LAM, lambda counts: floored(counts, min))
    assert slow.raw_moment(slow.joint_law(GROUPS, [LAM, 1], printed), 1) == F("0.53125")


def test_theorem_9_1_needs_alpha_over_lambda():
    for k, printed in enumerate(["0.0875", "0.04375", "0.0231875"], 1):
        assert theorem_9_1(k, ALPHA / LAM) == slow.raw_moment(LAW, k)
        assert theorem_9_1(k, ALPHA) == F(printed)


def test_lemma_4_1_bounds_the_variance_from_the_other_side():
    terms = fk.fdp_moments(fk.DiracUniform(M, M - M0), float(ALPHA), "storey").terms
    c = terms.rejections + terms.estimate
    assert c == pytest.approx(0.09979, abs=5e-6)
    assert c - 2 / (LAM * (M0 + 1)) <= slow.variance(LAW) < c


def test_storey_summed_over_bins_is_larger():
    p = np.linspace(0.01, 0.99, 50)
    summed = fk.GeneralizedStorey([0.5, 0.625, 0.75, 0.875, 1], [0.25] * 4)
    assert fk.estimate_m0(p, summed) == fk.estimate_m0(p, "storey") + (4 - 1) / (1 - 0.5)


def test_dirac_uniform_is_not_least_favourable_when_the_floor_binds():
    def fdr(p1):
        return fk.fdp_moments(fk.FixedAlternatives(100, p1), 0.05, "storey").fdr

    assert fdr([0] * 98) == pytest.approx(0.0100505, abs=5e-8)
    assert fdr([0] * 96 + [0.9] * 2) == pytest.approx(0.0102567, abs=5e-8)


def test_super_uniform_nulls_can_exceed_the_formula_for_the_fdr():
    # Half of each null's mass is moved to 1 from just below λ, so given p ≤ λ it is too small.
    groups = [slow.Group(M0, lambda t: t if t == 1 else min(t, LAM / 2), null=True), slow.at(0)]
    formula = sum(
        chance * ALPHA / (LAM * floored(counts)) * low[0].size
        for low, counts, chance in slow.strata(groups, [LAM, 1])
    )
    assert slow.raw_moment(slow.joint_law(groups, [LAM, 1], STOREY), 1) > formula


def test_capping_the_estimate_at_m_loses_control():
    capped = fk.PlugIn(lambda m, counts: min(2 * (counts[0] + 1), m), [0.5, 1])
    fdr = fk.fdp_moments(fk.DiracUniform(16, 4), 0.05, capped).fdr
    assert fdr == pytest.approx(0.0505859375, abs=1e-12)
