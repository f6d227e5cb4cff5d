"""What `fdp_moments` returns."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from typing import NamedTuple

from fdpkit._report import Report, Summary
from fdpkit.theory.study import NULL_ASSUMPTION, Study


class VarianceTerms(NamedTuple):
    """The parts of the variance in Theorem 3.1 of Ditzhaus and Janssen. They sum to it.

    With c = α/(λM) and M the floored estimate of m0:
    `rejections` is E[c V(λ) E(1/R^(1,λ) | F_λ)], the part that comes from having few rejections;
    `estimate` is Var(c V(λ)), the part that comes from an unstable estimate;
    `correction` is −E[c² V(λ)].

    For critical values that are not proportional to the rank, `rejections` is E[V/R²],
    `correction` is −FDR²/m0, and `estimate` is the rest, which comes from the changing slope.
    """

    rejections: float
    estimate: float
    correction: float


class Details(NamedTuple):
    """What the conditions for consistency look at. The estimate is taken before the floor."""

    p_v_zero: float
    m0_mean: float
    m0_std: float


@dataclass(frozen=True)
class StandardErrors:
    """The Monte Carlo standard error of each field of the same name. All are 0 when exact."""

    fdr: float
    var: float
    std: float
    raw: tuple[float, ...]
    mean_v: float
    mean_r: float
    power: float


@dataclass(frozen=True)
class FDPMoments(Report):
    """The moments of the false discovery proportion V/R.

    `raw[k - 1]` is E FDP^k. `power` is the expected share of the alternatives that is rejected,
    or NaN if there are none. `terms` is None for methods outside the theory.
    """

    fdr: float
    var: float
    std: float
    raw: tuple[float, ...]
    mean_v: float
    mean_r: float
    power: float
    terms: VarianceTerms | None
    exact: bool
    stderr: StandardErrors
    _details: Details = field(repr=False, compare=False)
    _study: Study = field(repr=False, compare=False)
    _draws: int = field(repr=False, compare=False, default=0)

    def _summary(self) -> Summary:
        def row(label: str, name: str) -> tuple[str, str]:
            value, error = getattr(self, name), getattr(self.stderr, name)
            return label, f"{value:.6g}" if self.exact else f"{value:.6g} ± {error:.2g}"

        rows = [row("FDR", "fdr"), row("standard deviation", "std"), row("variance", "var")]
        if self.terms is not None:
            labels = "  from few rejections", "  from the estimate", "  correction"
            rows += [(label, f"{x + 0:.6g}") for label, x in zip(labels, self.terms, strict=True)]
        rows += [row("mean false discoveries", "mean_v"), row("mean discoveries", "mean_r")]
        if not math.isnan(self.power):
            rows.append(row("power", "power"))
        accuracy = (
            "Exact: within 1e-10, and variances and counts within a relative 1e-8."
            if self.exact
            else f"Not exact: Monte Carlo from {self._draws:,} draws, ± one standard error."
        )
        return Summary(f"FDP of {self._study}", rows, [accuracy, NULL_ASSUMPTION])
