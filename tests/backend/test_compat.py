"""fdpkit.compat against the installed originals."""

import inspect
import warnings

import numpy as np
import pytest
from fdpkit import compat
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

multitest = pytest.importorskip("statsmodels.stats.multitest")

ORIGINALS = {
    "false_discovery_control": stats.false_discovery_control,
    "fdrcorrection": multitest.fdrcorrection,
    "fdrcorrection_twostage": multitest.fdrcorrection_twostage,
}


def families(count=90):
    """P-values and a level: smooth, tied, on the critical values, and all or none significant."""
    rng = np.random.default_rng(0)
    for case in range(count):
        m = int(rng.choice([1, 2, 3, 10, 25, 40, 100, 2000]))
        alpha = float(rng.choice([0.01, 0.05, 0.1, 0.25]))
        p = rng.random(m) ** rng.choice([0.2, 1, 4, 30])
        if case % 3 == 1:
            p = p.round(rng.integers(1, 5))
        elif case % 3 == 2:
            level = alpha / rng.choice([1, 1 + alpha, np.sum(1 / np.arange(1, m + 1))])
            rank = rng.integers(1, m + 1)
            p[:rank] = np.nextafter(rank * level / m, rng.choice([0, rank * level / m, 1]))
            p[rank:] = 0.9
        yield rng.permutation(p), alpha


def assert_same_result(name, *args, **kwargs):
    ours = getattr(compat, name)(*args, **kwargs)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the original divides by zero when it rejects everything
        theirs = ORIGINALS[name](*args, **kwargs)
    assert type(ours) is type(theirs) is tuple
    for mine, original in zip(ours[:2], theirs[:2], strict=True):
        assert (type(mine), mine.dtype) == (type(original), original.dtype)
    assert_array_equal(ours[0], theirs[0])
    assert_allclose(ours[1], theirs[1], rtol=1e-15)
    assert ours[2:] == theirs[2:]


@pytest.mark.parametrize("name", ORIGINALS)
def test_signatures(name):
    def parameters(function):
        found = inspect.signature(function).parameters.values()
        return [(parameter.name, parameter.kind, parameter.default) for parameter in found]

    assert parameters(getattr(compat, name)) == parameters(ORIGINALS[name])


@pytest.mark.parametrize("method", ["bh", "BY"])
def test_scipy_bit_for_bit(method):
    for p, _ in families():
        ours = compat.false_discovery_control(p, method=method)
        assert_array_equal(ours, stats.false_discovery_control(p, method=method))


@pytest.mark.parametrize("shape", [(), (0,), (1,), (1, 5), (5, 1), (0, 3), (6, 7), (3, 4, 5)])
@pytest.mark.parametrize("axis", [0, -1, None, np.int8(0)])
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_scipy_shapes_and_types(shape, axis, dtype):
    p = (np.random.default_rng(1).random(shape) ** 3).astype(dtype)
    ours = compat.false_discovery_control(p, axis=axis)
    theirs = stats.false_discovery_control(p, axis=axis)
    assert (type(ours), ours.shape, ours.dtype) == (type(theirs), theirs.shape, theirs.dtype)
    assert_allclose(ours, theirs, rtol=0 if dtype is np.float64 else 2 * np.finfo(dtype).eps)
    assert not np.shares_memory(ours, p)


@pytest.mark.parametrize("method", ["i", "indep", "p", "poscorr", "n", "negcorr"])
def test_fdrcorrection(method):
    for p, alpha in families():
        assert_same_result("fdrcorrection", p, alpha, method)


@pytest.mark.parametrize("method", ["bky", "bh"])
@pytest.mark.parametrize("maxiter", [0, 1, 2, -1, None])
def test_twostage(method, maxiter):
    for p, alpha in families():
        assert_same_result("fdrcorrection_twostage", p, alpha, method, maxiter)


@pytest.mark.parametrize("name", ["fdrcorrection", "fdrcorrection_twostage"])
def test_statsmodels_on_unusual_input(name):
    pd = pytest.importorskip("pandas")
    p = [0.001, 0.02, 0.021, 0.4, 1.0]
    for given in (p, np.float32(p), pd.Series(p), [], [0, 1, 0], [0.001, np.nan, 0.02, 0.9]):
        for alpha in (0.05, 0, 1, 2.5):
            assert_same_result(name, given, alpha)
    assert_same_result(name, p, is_sorted=True)


@pytest.mark.parametrize(
    ("name", "p", "options"),
    [
        ("false_discovery_control", [0.1, np.nan], {}),
        ("false_discovery_control", [0.1, 1 + 2**-52], {}),
        ("false_discovery_control", -0.1, {}),
        ("false_discovery_control", [True, False], {}),
        ("false_discovery_control", [0.1, 0.2], {"method": "storey"}),
        ("false_discovery_control", [0.1, 0.2], {"method": None}),
        ("false_discovery_control", [0.1, 0.2], {"axis": 0.5}),
        ("false_discovery_control", [0.1, 0.2], {"axis": (0, 1)}),
        ("false_discovery_control", [0.1, 0.2], {"axis": 1}),
        ("fdrcorrection", [[0.1, 0.2]], {}),
        ("fdrcorrection", 0.1, {}),
        ("fdrcorrection", ["a", "b"], {}),
        ("fdrcorrection", [0.1, 0.2], {"method": "Indep"}),
        ("fdrcorrection_twostage", [[0.1, 0.2]], {}),
        ("fdrcorrection_twostage", [0.1, 0.2], {"method": "by"}),
        ("fdrcorrection_twostage", [0.001, 0.9], {"maxiter": 1.5}),
        ("fdrcorrection_twostage", [0.1, 0.2], {"iter": True}),
        ("fdrcorrection_twostage", [0.1, 0.2], {"method": 1}),
    ],
)
def test_exception_types(name, p, options):
    with pytest.raises(
        (ValueError, TypeError, LookupError, AssertionError, AttributeError)
    ) as ours:
        getattr(compat, name)(p, **options)
    with pytest.raises(ours.type):
        ORIGINALS[name](p, **options)


def test_the_error_names_the_entry():
    with pytest.raises(ValueError, match=r"ps\[1, 0\] is 1\.0000001"):
        compat.false_discovery_control([[0.1, 0.2], [1.0000001, 0.3]])


def test_deliberate_differences():
    with pytest.raises(ValueError, match=r"1\.7"):
        compat.fdrcorrection([0.02, 1.7])
    assert compat.fdrcorrection([0.9, 0.01], is_sorted=True)[0].tolist() == [False, True]
    assert compat.false_discovery_control([0, 1, 1]).tolist() == [0.0, 1.0, 1.0]
