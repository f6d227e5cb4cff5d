"""The answers that an array in memory gives to a method."""

from __future__ import annotations

import sys
import warnings
from collections.abc import Callable
from types import FrameType

import numpy as np

from fdpkit import _core
from fdpkit._types import FloatArray, IntArray
from fdpkit.methods.sample import CUT_OFF_EDGES, Fit, Sample


class ArraySample(Sample):
    """The families in `rows` (None for all) of a surveyed array, which list equally many tests.

    The survey counted `counts` in the bins `edges`, and found p-values as large as `reach` in
    every family.
    """

    def __init__(
        self,
        kernels: _core.PValues,
        rows: IntArray | None,
        listed: int,
        m: int,
        edges: tuple[float, ...],
        counts: IntArray,
        reach: float,
        warn: Callable[[str], None],
    ) -> None:
        self.kernels = kernels
        self.rows = rows
        self.listed = listed
        self.m = m
        self._edges = edges
        self._counts = counts
        self._reach = reach
        self._warn = warn

    def bin_counts(self, edges: tuple[float, ...], closed_left: bool = False) -> IntArray:
        if edges == self._edges and not closed_left:
            counts = self._counts
        else:
            counts = self.kernels.bin_counts(edges, closed_left, self.rows)
        if self.m > self.listed:
            counts = counts.copy()
            counts[:, -1] += self.m - self.listed
        return counts

    def smallest(self, bound: float) -> FloatArray:
        width = self.listed
        if bound < 1:
            width = self.m - int(self.bin_counts((bound, 1.0)).min(initial=self.m))
        values = self.kernels.smallest(bound, width, self.rows)
        values.sort(axis=1)
        return values

    def rejections(self, fit: Fit, alpha: float) -> IntArray:
        return self.kernels.rejections(fit, alpha, self.m, self.rows)

    def adjusted(self, fit: Fit) -> FloatArray:
        return self.kernels.adjust(fit, self.m, self.rows)

    def two_stage_adjusted(self) -> FloatArray:
        return self.kernels.adjust_two_stage(self.m, self.rows)

    def looks_cut_off(self) -> bool:
        return self._reach <= CUT_OFF_EDGES[1] and super().looks_cut_off()

    def warn(self, message: str) -> None:
        self._warn(message)


def warn_caller(message: str) -> None:
    """Warn in the name of the first caller outside this package."""
    frame: FrameType | None = sys._getframe()
    level = 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == "fdpkit":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, UserWarning, stacklevel=level)


def rows_by_count(listed: IntArray) -> list[tuple[int, IntArray]]:
    """Each distinct count, with the families that have it."""
    order = np.argsort(listed, kind="stable").astype(np.int64, copy=False)
    counts, starts = np.unique(listed[order], return_index=True)
    return list(zip(counts.tolist(), np.split(order, starts[1:]), strict=True))
