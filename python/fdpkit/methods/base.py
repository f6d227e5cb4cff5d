"""The kinds of test. A method is one subclass, and serves the procedures and the theory alike."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Literal

from fdpkit import _core
from fdpkit._types import FloatArray, IntArray

Guarantee = Literal["finite-sample", "asymptotic", "none"]


class Method(ABC):
    """A step-up test without its level."""

    @property
    @abstractmethod
    def guarantee(self) -> Guarantee:
        """In which sense the FDR stays at or below α."""

    @property
    def dependence(self) -> str:
        """What the guarantee assumes of the p-values."""
        return "independent true nulls"


class FixedMethod(Method):
    """A test whose critical values do not depend on the data."""

    @abstractmethod
    def curve(self, m: int) -> _core.Curve:
        """The critical values for m tests, at every level."""

    def critical_values(self, m: int, alpha: float) -> _core.CriticalValues:
        values = _core.CriticalValues(self.curve(m), alpha)
        if values(m) >= 1:
            raise ValueError(f"{self!r} has no critical value below 1 for m={m} at alpha={alpha!r}")
        return values

    def null_count(self, m: int) -> float | None:
        """The m0 that results report, if the test has one."""
        return None


class PlugInMethod(Method):
    """A test with critical values min(iα/m̂0, λ), where m̂0 sees only bin counts above λ."""

    @abstractmethod
    def edges(self, m: int) -> tuple[float, ...]:
        """The points λ = λ_0 < ... < λ_k = 1. Bin i is (λ_(i−1), λ_i]. λ does not depend on m."""

    @abstractmethod
    def estimates(self, m: int, counts: IntArray) -> FloatArray:
        """m̂0, before the floor, for each row of bin counts."""
