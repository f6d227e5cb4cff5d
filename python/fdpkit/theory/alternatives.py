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
_MAX_SHIFT = 1000


class HasCdf(Protocol):
    def cdf(self, t: Any, /) -> Any: ...


AlternativeLike: TypeAlias = HasCdf | Callable[[FloatArray], Any]


class Alternative(ABC):
    """A distribution on [0, 1]."""

    @abstractmethod
    def cdf(self, t: Any, /) -> FloatArray:
        """P(p ≤ t), for a number or an array."""

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
        """Independent p-values: the smallest doubles whose cdf reaches a uniform draw."""
        uniform = 1 - rng.random(shape).ravel()
        # Non-negative doubles are ordered as their bits are, so bisection lands on each atom.
        below = np.full(uniform.shape, -1)
        reached = np.ones(uniform.shape).view(np.int64)
        for _ in range(62):
            middle = below + (reached - below + 1) // 2
            enough = self.cdf(middle.view(np.float64)) >= uniform
            below, reached = np.where(enough, below, middle), np.where(enough, middle, reached)
        return reached.view(np.float64).reshape(shape)


class _ShiftedStatistic(Alternative):
    """A test that rejects for large values of a statistic whose null law is symmetric."""

    shift: float
    sides: int

    @abstractmethod
    def _statistic_cdf(self, x: FloatArray, shift: float) -> FloatArray: ...

    @abstractmethod
    def _null_quantile(self, t: FloatArray) -> FloatArray: ...

    @abstractmethod
    def _statistics(self, rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray: ...

    def __post_init__(self) -> None:
        shift = finite_number("shift", self.shift, -_MAX_SHIFT, _MAX_SHIFT)
        object.__setattr__(self, "shift", shift)
        object.__setattr__(self, "sides", whole_number("sides", self.sides, 1, 2))

    def cdf(self, t: Any, /) -> FloatArray:
        # By symmetry every tail is a lower one, which keeps its digits when t is tiny.
        critical = self._null_quantile(np.clip(t, 0.0, 1.0) / self.sides)
        power = self._statistic_cdf(critical, -self.shift)
        if self.sides == 2:
            return np.minimum(power + self._statistic_cdf(critical, self.shift), 1.0)
        return power

    def draw(self, rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
        statistics = self._statistics(rng, shape)
        extreme = np.abs(statistics) if self.sides == 2 else statistics
        return self.sides * self._statistic_cdf(-extreme, 0.0)


@dataclass(frozen=True)
class ZTest(_ShiftedStatistic):
    """The p-value of a z-test whose statistic has mean `shift` and variance 1.

    With `sides=1` the test rejects for large values.

    >>> round(float(ZTest(shift=2.8).cdf(0.05)), 3)
    0.8
    """

    shift: float
    sides: int = 2

    def _statistic_cdf(self, x: FloatArray, shift: float) -> FloatArray:
        from scipy.special import ndtr

        probability: FloatArray = ndtr(x - shift)
        return probability

    def _null_quantile(self, t: FloatArray) -> FloatArray:
        from scipy.special import ndtri

        quantile: FloatArray = ndtri(t)
        return quantile

    def _statistics(self, rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
        return rng.normal(self.shift, size=shape)


@dataclass(frozen=True)
class TTest(_ShiftedStatistic):
    """The p-value of a t-test with noncentrality `shift` and `df` ≥ 1 degrees of freedom.

    With `sides=1` the test rejects for large values.

    >>> round(float(TTest(shift=2.8, df=10).cdf(0.05)), 3)
    0.714
    """

    shift: float
    df: float
    sides: int = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "df", finite_number("df", self.df, low=1))

    def _statistic_cdf(self, x: FloatArray, shift: float) -> FloatArray:
        from scipy.special import nctdtr, stdtr

        probability: FloatArray = nctdtr(self.df, shift, x) if shift else stdtr(self.df, x)
        return probability

    def _null_quantile(self, t: FloatArray) -> FloatArray:
        from scipy.special import stdtrit

        quantile: FloatArray = stdtrit(self.df, t)
        return quantile

    def _statistics(self, rng: np.random.Generator, shape: tuple[int, ...]) -> FloatArray:
        return rng.normal(self.shift, size=shape) / np.sqrt(rng.chisquare(self.df, shape) / self.df)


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
    if hasattr(alternative, "support") and function(-_CDF_ROUNDING) > _CDF_ROUNDING:
        raise ValueError(f"the alternative must lie on [0, 1], not on {alternative.support()}")
    return checked
