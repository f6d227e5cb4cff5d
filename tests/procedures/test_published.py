"""Published p-values, against what R, qvalue, mutoss and statsmodels make of them."""

import json

import fdpkit as fk
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

pytestmark = pytest.mark.filterwarnings("ignore:.*cut off")

ESTIMATORS = {
    "storey": (fk.Storey(), 1e-15),
    "qvalue_smoother": (fk.QValue(), 1e-4),
    "qvalue_bootstrap": (fk.QValue("bootstrap"), 1e-14),
    "lowest_slope": (fk.LowestSlope(), 0),
}


@pytest.fixture(params=["bh1995.csv", "bh2000_naep.csv", "hedenfalk.csv"])
def study(request, reference_data):
    folder = reference_data / "vectors"
    expected = json.loads((folder / "expected.json").read_text())["vectors"][request.param]
    return np.genfromtxt(folder / request.param, delimiter=",", names=True), expected


def test_adjusted_values(study):
    table, _ = study
    for method in ("bh", "storey"):
        assert_array_equal(fk.adjust(table["p"], method), table[method])
    assert_allclose(fk.adjust(table["p"], "by"), table["by"], rtol=1e-15)
    if "qvalue" in table.dtype.names:
        assert_allclose(fk.adjust(table["p"], "qvalue"), table["qvalue"], rtol=1e-4)


def test_rejections(study):
    table, expected = study
    for method, counts in expected["rejections"].items():
        for alpha in (0.01, 0.05, 0.1):
            assert fk.step_up(table["p"], alpha, method).n_rejected == counts[str(alpha)]
            assert np.sum(fk.adjust(table["p"], method) <= alpha) == counts[str(alpha)]


@pytest.mark.parametrize("name", ESTIMATORS)
def test_estimates(study, name):
    table, expected = study
    method, tolerance = ESTIMATORS[name]
    m0 = expected["estimates"][name]["m0"]
    if m0 is None:  # where qvalue fails
        with pytest.warns(UserWarning, match="fell back"):
            assert fk.estimate_m0(table["p"], method) == expected["m"]
    else:
        assert fk.estimate_m0(table["p"], method) == pytest.approx(m0, rel=tolerance, abs=0)
