import dataclasses

import fdpkit as fk
import numpy as np
import pytest

P = np.array([0.001] * 7 + [0.06, 0.3, 0.8])


@pytest.mark.parametrize("m", [None, 10], ids=["quick route", "general route"])
@pytest.mark.parametrize(
    ("method", "expected"),
    [("bh", (7, 7 * 0.05 / 10, 10, 10.0, 1.0)), ("storey", (8, 0.1, 10, 4.0, 0.4))],
)
def test_fields_are_plain_numbers(m, method, expected):
    result = fk.step_up(P, method=method, m=m)
    fields = (result.n_rejected, result.threshold, result.m, result.m0, result.pi0)
    assert fields == expected
    assert list(map(type, fields)) == [int, float, int, float, float]
    assert result.reject.dtype == bool
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.m = 1


def test_m0_is_not_capped_and_fixed_critical_values_have_none():
    assert fk.step_up([0.6, 0.99], method="storey").pi0 == 3
    for method in ("by", fk.AORC(1), fk.Quotient(0.5, 1)):
        result = fk.step_up(P, method=method)
        assert result.m0 is result.pi0 is None


def test_the_printed_result_states_its_assumptions():
    result = fk.step_up([0.01, np.nan, 0.04, 0.03])
    for text in (str(result), result._repr_html_()):
        assert "1 missing value was left out" in text
        assert "The FDR is at most 0.05, assuming independent or positively dependent" in text
    assert "no guarantee" in str(fk.step_up(P, method="lsl"))
    assert "only as m grows" in str(fk.step_up([0.01, 0.99], method="qvalue"))
    assert "in each of 2 families" in str(fk.step_up(P.reshape(2, 5), axis=1))
    assert "none" in str(fk.step_up(np.empty((0, 3)), axis=1))
