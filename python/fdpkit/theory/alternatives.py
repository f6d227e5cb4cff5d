"""The law of one p-value whose null hypothesis is false."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias

import numpy as np

from fdpkit._checks import finite_number, whole_number
from fdpkit._types import FloatArray

# How far rounding may take a cdf out of [0, 1], or make it fall.
_CDF_ROUNDING = 1e-9
_MAX_Z_SHIFT = 1000
# SciPy's series for the noncentral laws stop converging beyond these.
_MAX_T_SHIFT = 100
_MAX_DF = 10**7


class HasCdf(Protocol):
    def cdf(self, t: Any, /) -> Any: ...


AlternativeLike: TypeAlias = HasCdf | Callable[[FloatArray], Any]


class Alternative(ABC):
    """A distribution on [0, 1]."""

    @abstractmethod
    def cdf(self, t: Any, /) -> FloatArray:
        """P(p ≤ t), for a number or an array."""

    def draw(self, rng: np.random.Generator, size: int) -> FloatArray:
        """Independent p-values: the smallest doubles whose cdf reaches a uniform draw."""
        uniform = 1 - rng.random(size)
        # Non-negative doubles are ordered as their bits are, so bisection lands on each atom.
        below = np.full(size, -1, dtype=np.int64)
        reached = np.ones(size).view(np.int64)
        for _ in range(62):
            middle = below + (reached - below + 1) // 2
            enough = self.cdf(middle.view(np.float64)) >= uniform
            below, reached = np.where(enough, below, middle), np.where(enough, middle, reached)
        return reached.view(np.float64)


def _check_shift_and_sides(test: ZTest | TTest, largest: float) -> None:
    object.__setattr__(test, "shift", finite_number("shift", test.shift, -largest, largest))
    object.__setattr__(test, "sides", whole_number("sides", test.sides, 1, 2))


@dataclass(frozen=True)
class ZTest(Alternative):
    """The p-value of a z-test whose statistic has mean `shift` and variance 1.

    With `sides=1` the test rejects for large values.

    >>> round(float(ZTest(shift=2.8).cdf(0.05)), 3)
    0.8
    """

    shift: float
    sides: int = 2

    def __post_init__(self) -> None:
        _check_shift_and_sides(self, _MAX_Z_SHIFT)

    def cdf(self, t: Any, /) -> FloatArray:
        from scipy.special import ndtr, ndtri

        # By symmetry every tail is a lower one, which keeps its digits when t is tiny.
        critical = ndtri(np.clip(t, 0.0, 1.0) / self.sides)
        power: FloatArray = ndtr(critical + self.shift)
        if self.sides == 2:
            power = np.minimum(power + ndtr(critical - self.shift), 1.0)
        return power

    def draw(self, rng: np.random.Generator, size: int) -> FloatArray:
        from scipy.special import ndtr

        z = rng.normal(self.shift, size=size)
        p: FloatArray = ndtr(-z) if self.sides == 1 else 2 * ndtr(-np.abs(z))
        return p


@dataclass(frozen=True)
class TTest(Alternative):
    """The p-value of a t-test with noncentrality `shift` and `df` ≥ 1 degrees of freedom.

    With `sides=1` the test rejects for large values.

    >>> round(float(TTest(shift=2.8, df=10).cdf(0.05)), 3)
    0.714
    """

    shift: float
    df: float
    sides: int = 2

    def __post_init__(self) -> None:
        _check_shift_and_sides(self, _MAX_T_SHIFT)
        object.__setattr__(self, "df", finite_number("df", self.df, 1, _MAX_DF))

    def cdf(self, t: Any, /) -> FloatArray:
        from scipy.stats import ncf, nct

        points = np.clip(t, 0.0, 1.0)
        # SciPy's noncentral laws fail at a noncentrality of 0, which is the uniform law.
        if abs(self.shift) < 1e-17:
            return np.asarray(points)
        both_tails = points if self.sides == 2 else 2 * np.minimum(points, 1 - points)
        square = self._critical_square(both_tails)
        if self.sides == 2:
            return np.asarray(ncf.sf(square, 1, self.df, self.shift**2))
        # The tail away from the shift is NaN in SciPy where it is lost in the rounding of the
        # other one. T² has the noncentral F law, which gives it as a difference.
        toward = nct.sf(np.sqrt(square), self.df, abs(self.shift))
        wants_toward = (points <= 0.5) == (self.shift > 0)
        tail = toward
        if not np.all(wants_toward):
            away = np.maximum(ncf.sf(square, 1, self.df, self.shift**2) - toward, 0)
            tail = np.where(wants_toward, toward, away)
        return np.asarray(np.where(points <= 0.5, tail, 1 - tail))

    def _critical_square(self, both_tails: FloatArray) -> FloatArray:
        """The x with P(T² > x) = both_tails under the null. `stdtrit` fails for tiny levels."""
        from scipy.special import betainccinv, betaincinv

        with np.errstate(divide="ignore", over="ignore"):
            odds = betainccinv(0.5, self.df / 2, both_tails) / betaincinv(
                self.df / 2, 0.5, both_tails
            )
            return np.asarray(self.df * odds)

    def draw(self, rng: np.random.Generator, size: int) -> FloatArray:
        from scipy.special import stdtr

        t = rng.normal(self.shift, size=size) / np.sqrt(rng.chisquare(self.df, size) / self.df)
        p: FloatArray = stdtr(self.df, -t) if self.sides == 1 else 2 * stdtr(self.df, -np.abs(t))
        return p


class _UserCdf(Alternative):
    """A user's cdf, checked at every call, and called by one thread at a time."""

    def __init__(self, function: Callable[[FloatArray], Any]) -> None:
        self._function = function
        self._lock = threading.Lock()
        tails = np.geomspace(1e-12, 1e-3, 64, endpoint=False)
        probe = np.concatenate([tails, np.linspace(1e-3, 1, 1000)])
        values = self.cdf(probe)
        falls = np.diff(values) < -_CDF_ROUNDING
        if falls.any():
            i = int(falls.argmax())
            raise ValueError(
                f"the cdf of the alternative falls, from {values.item(i)!r} at {probe.item(i)!r} "
                f"to {values.item(i + 1)!r} at {probe.item(i + 1)!r}"
            )
        if values[-1] < 1 - _CDF_ROUNDING:
            raise ValueError(f"the cdf of the alternative must be 1 at 1, not {values.item(-1)!r}")

    def cdf(self, t: Any, /) -> FloatArray:
        points = np.array(t, dtype=np.float64).ravel()
        try:
            with self._lock:
                values = np.asarray(self._function(points.copy()), dtype=np.float64)
        except Exception as error:
            if hasattr(error, "add_note"):
                error.add_note("raised by the cdf of the alternative, which is given arrays")
            raise
        if values.shape != points.shape:
            raise ValueError(
                f"the cdf of the alternative must return one value for each point, but gave "
                f"shape {values.shape} for {points.size} points"
            )
        wrong = ~(np.abs(values - 0.5) <= 0.5 + _CDF_ROUNDING)
        if wrong.any():
            i = int(wrong.argmax())
            raise ValueError(
                f"the cdf of the alternative must lie in [0, 1], but is {values.item(i)!r} "
                f"at {points.item(i)!r}"
            )
        return values.clip(0, 1).reshape(np.shape(t))


def as_alternative(alternative: AlternativeLike) -> Alternative:
    """The alternative that a test object, a frozen SciPy distribution or a cdf stands for."""
    if isinstance(alternative, Alternative):
        return alternative
    function = getattr(alternative, "cdf", alternative)
    if isinstance(alternative, type) or not callable(function):
        raise TypeError(
            "alternative must be ZTest(...), TTest(...), a frozen SciPy distribution or a "
            f"vectorised cdf, not {alternative!r}"
        )
    checked = _UserCdf(function)
    if hasattr(alternative, "support") and checked.cdf(-_CDF_ROUNDING) > _CDF_ROUNDING:
        raise ValueError(f"the alternative must lie on [0, 1], not on {alternative.support()}")
    return checked
