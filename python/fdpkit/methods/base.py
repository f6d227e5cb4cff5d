"""The kinds of test. A method is one subclass, and serves the procedures and the theory alike."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Literal

from fdpkit import _core
from fdpkit._types import FloatArray, IntArray
from fdpkit.methods.sample import Fit, Sample

Guarantee = Literal["finite-sample", "asymptotic", "none"]

_NO_TESTS = _core.Curve(1)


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

    def edges(self, m: int) -> tuple[float, ...]:
        """The bins that `fit` will ask for, so that they can be counted in the first pass."""
        return ()

    @abstractmethod
    def fit(self, sample: Sample, alpha: float | None) -> Fit:
        """Where this test cuts the sample at level `alpha`, or at every level for None."""

    def adjusted(self, sample: Sample) -> FloatArray:
        """The smallest level at which each hypothesis is rejected."""
        return sample.adjusted(self.fit(sample, None))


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

    def fit(self, sample: Sample, alpha: float | None) -> Fit:
        m = sample.m
        if alpha is None:
            return Fit(self.curve(m), self.null_count(m))
        return Fit(self.critical_values(m, alpha) if m else _NO_TESTS, self.null_count(m))


class AdaptiveMethod(Method):
    """A test that estimates m0 from the p-values, and so needs to see the large ones."""

    @abstractmethod
    def adapt(self, sample: Sample, alpha: float | None) -> Fit:
        """What `fit` returns, for a sample with at least one test."""

    def fit(self, sample: Sample, alpha: float | None) -> Fit:
        if sample.m == 0:
            return Fit(_NO_TESTS, 0.0)
        self.warn_if_cut_off(sample)
        return self.adapt(sample, alpha)

    def warn_if_cut_off(self, sample: Sample) -> None:
        if sample.looks_cut_off():
            sample.warn(
                f"the list of p-values looks cut off: it has no large ones, so {self!r} may "
                "reject far too many. If it holds only the top hits, pass the full number of "
                "tests as m=; otherwise consider BH, which estimates nothing"
            )


class PlugInMethod(AdaptiveMethod):
    """A test with critical values min(iα/m̂0, λ), where m̂0 sees only bin counts above λ."""

    @property
    def linear(self) -> bool:
        """Whether m̂0 is linear in the counts, so that exact sums over them may take strides."""
        return False

    @abstractmethod
    def edges(self, m: int) -> tuple[float, ...]:
        """The points λ = λ_0 < ... < λ_k = 1. Bin i is (λ_(i−1), λ_i]. λ does not depend on m."""

    @abstractmethod
    def estimates(self, m: int, counts: IntArray) -> FloatArray:
        """m̂0, before the floor, for each row of bin counts."""

    def adapt(self, sample: Sample, alpha: float | None) -> Fit:
        edges = self.edges(sample.m)
        m0 = self.estimates(sample.m, sample.bin_counts(edges))
        return Fit(_core.Curve(1, 0, 1, edges[0]), m0, m0)
