"""Means and standard errors of draws that come in batches."""

from __future__ import annotations

import math

import numpy as np

from fdpkit._types import FloatArray


class Average:
    """Sums are taken about the first batch's mean, so that a small spread keeps its digits."""

    def __init__(self) -> None:
        self.count = 0
        self.centre = 0.0
        self._sum = 0.0
        self._squares = 0.0

    def add(self, values: FloatArray) -> None:
        if self.count == 0:
            self.centre = float(values[0] + np.mean(values - values[0]))
        deviations = values - self.centre
        self.count += len(values)
        self._sum += float(deviations.sum())
        self._squares += float(np.square(deviations).sum())

    @property
    def mean(self) -> float:
        return self.centre + self._sum / self.count

    @property
    def variance(self) -> float:
        """The unbiased variance of one draw, or NaN from a single one."""
        if self.count < 2:
            return math.nan
        return max(self._squares - self._sum * (self._sum / self.count), 0.0) / (self.count - 1)

    @property
    def stderr(self) -> float:
        return math.sqrt(self.variance / self.count)
