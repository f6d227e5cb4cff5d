"""Tests whose critical values are fixed in advance."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np

from fdpkit import _core
from fdpkit._checks import finite_number
from fdpkit.methods.base import FixedMethod, Guarantee

if TYPE_CHECKING:
    from numpy.typing import ArrayLike


@dataclass(frozen=True)
class BH(FixedMethod):
    """The test of Benjamini and Hochberg (1995), with critical values iα/m.

    Its FDR is α·m0/m for independent true nulls, and at most that under positive regression
    dependence (Benjamini and Yekutieli 2001).
    """

    guarantee = "finite-sample"
    dependence = "independent or positively dependent (PRDS) p-values"

    def curve(self, m: int) -> _core.Curve:
        return _core.Curve(m)

    def null_count(self, m: int) -> float:
        return float(m)


@dataclass(frozen=True)
class BY(FixedMethod):
    """The test of Benjamini and Yekutieli (2001): BH at the level α/(1 + 1/2 + ... + 1/m).

    Its FDR is at most α under any dependence.
    """

    guarantee = "finite-sample"
    dependence = "any dependence"

    def curve(self, m: int) -> _core.Curve:
        return _core.Curve(m, factor=_harmonic_number(m))


_harmonic_number = lru_cache(maxsize=256)(_core.harmonic_number)


@dataclass(frozen=True)
class Quotient(FixedMethod):
    """The critical values iα/(m + b − a·i) of Ditzhaus and Janssen, section 5.2.

    They must stay below 1. Whether the FDR stays below α depends on a, b, m and α:
    `worst_case_fdr` checks it, and `calibrate_quotient` finds the largest a for which it does.
    """

    a: float
    b: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "a", finite_number("a", self.a, low=0))
        object.__setattr__(self, "b", finite_number("b", self.b, low=0))

    @property
    def guarantee(self) -> Guarantee:
        return "finite-sample" if self.a == 0 else "none"

    def curve(self, m: int) -> _core.Curve:
        if m > 0 and m + self.b - self.a * m <= 0:
            raise ValueError(f"{self!r} needs m + b − a·m > 0, which fails for m={m}")
        return _core.Curve(m + self.b, slope=self.a)


@dataclass(frozen=True)
class AORC(FixedMethod):
    """The asymptotically optimal rejection curve, iα/(m + β − (1 − α)i).

    It is due to Finner, Dickhaus and Roters (2009). With β = 0 the last value would be 1, so the
    one before it is used again, and a single test is made at level α. Whether the FDR stays below
    α depends on β, m and α: `calibrate_aorc` finds the smallest β for which it does.
    """

    beta: float

    guarantee = "none"

    def __post_init__(self) -> None:
        object.__setattr__(self, "beta", finite_number("beta", self.beta, low=0))

    def curve(self, m: int) -> _core.Curve:
        if m + self.beta > m:
            return _core.Curve(m + self.beta, slope=1, odds=True)
        if m <= 1:
            return _core.Curve(m)
        return _core.Curve(m, slope=1, odds=True, last_rank=m - 1)


@dataclass(frozen=True)
class CriticalValues(FixedMethod):
    """Your own critical values: `rule(m, alpha)` returns m non-decreasing numbers in [0, 1).

    Nothing is known of the FDR; `worst_case_fdr` and `fdp_moments` compute it.
    """

    rule: Callable[[int, float], ArrayLike]

    guarantee = "none"

    def __post_init__(self) -> None:
        if not callable(self.rule):
            raise TypeError(f"rule must be a function rule(m, alpha), not {self.rule!r}")

    def curve(self, m: int) -> _core.Curve:
        raise ValueError(
            "CriticalValues has no adjusted p-values, because its rule need not grow with alpha; "
            "use step_up"
        )

    def critical_values(self, m: int, alpha: float) -> _core.CriticalValues:
        table = np.array(self.rule(m, alpha), dtype=np.float64, order="C")
        if table.shape != (m,):
            raise ValueError(f"rule must return m={m} values, but returned shape {table.shape}")
        for fault, wrong in (
            ("lie in [0, 1)", ~((table >= 0) & (table < 1))),
            ("not decrease", np.diff(table, prepend=0) < 0),
        ):
            if wrong.any():
                i = int(wrong.argmax())
                raise ValueError(
                    f"the critical values must {fault}, but value [{i}] is {table.item(i)!r}"
                )
        return _core.CriticalValues(table)
