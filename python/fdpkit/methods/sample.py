"""What a method may ask of the p-values, and what it answers."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from fdpkit import _core
from fdpkit._types import BoolArray, FloatArray, IntArray

# Uniform p-values miss the top bin by chance in under one family of a million: either all of
# 20 lie at or below 0.5, or all of the 62 above 0.5 lie at or below 0.9.
CUT_OFF_EDGES = (0.5, 0.9, 1.0)
FEWEST_TO_JUDGE = 20
_FEWEST_ABOVE_HALF = 62


class Fit(NamedTuple):
    """A method fitted to a sample: where it cuts each family, and the m0 that it reports.

    `totals` and `factors` hold one number per family, in place of the curve's own.
    """

    curve: _core.Curve | _core.CriticalValues
    m0: FloatArray | float | None
    totals: FloatArray | None = None
    factors: FloatArray | None = None


class Sample(ABC):
    """Families of m p-values each, wherever they are kept and on whatever scale.

    Edges and bounds are probabilities. Tests that are not listed count as p-values of 1.
    """

    m: int

    @abstractmethod
    def bin_counts(self, edges: tuple[float, ...], closed_left: bool = False) -> IntArray:
        """A row per family, of the counts in (edges[i], edges[i + 1]]. The last edge is 1.

        With `closed_left`, a p-value on an inner edge counts in the bin above it.
        """

    @abstractmethod
    def smallest(self, bound: float) -> FloatArray:
        """A row per family, of the listed p-values up to `bound`: sorted, and padded with NaN."""

    @abstractmethod
    def rejections(self, fit: Fit, alpha: float) -> IntArray:
        """R for each family."""

    @abstractmethod
    def adjusted(self, fit: Fit) -> FloatArray:
        """The adjusted values under a curve, in whatever form this sample's owner expects."""

    @abstractmethod
    def two_stage_adjusted(self) -> FloatArray:
        """The same for the two-stage test, whose curve moves with α."""

    @abstractmethod
    def warn(self, message: str) -> None:
        """Tell the user that the result is in doubt."""

    def looks_cut_off(self) -> bool:
        """Whether some family lacks the large p-values that true nulls would give."""
        if self.m < FEWEST_TO_JUDGE:
            return False
        middle, top = self.bin_counts(CUT_OFF_EDGES).T
        suspect: BoolArray = (top == 0) & ((middle == 0) | (middle >= _FEWEST_ABOVE_HALF))
        return bool(np.any(suspect))
