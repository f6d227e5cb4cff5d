"""A ready rule for the data-dependent weights of the generalized Storey estimator."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fdpkit._types import FloatArray, IntArray
from fdpkit.methods.base import PlugInMethod
from fdpkit.methods.plug_in import weighted_estimates

_LAM = 0.5
_MAX_BINS = 10
_TESTS_PER_BIN = 500


@dataclass(frozen=True)
class DynamicStorey(PlugInMethod):
    """A generalized Storey test that leans on the p-values near 1 while they show signal.

    It walks equal bins of (0.5, 1] from the right, and spends weight at twice the even density.
    Once the count seen so far, on a width w, exceeds mw − √(mw ln m), little signal shows, and the
    remaining weight is spread evenly over the remaining bins. Each bin adds 1 to its count, so
    there is one bin for every 500 tests, up to ten.

    A weight depends only on the bins to its right, so the FDR is at most α for independent true
    nulls (Ditzhaus and Janssen, Theorem 2.3). The weights never fall from left to right, as their
    Corollary 5.6 asks.
    """

    guarantee = "finite-sample"

    def edges(self, m: int) -> tuple[float, ...]:
        bins = min(max(m // _TESTS_PER_BIN, 1), _MAX_BINS)
        return tuple(np.linspace(_LAM, 1, bins + 1).tolist())

    def weights(self, m: int, counts: IntArray) -> FloatArray:
        """The weight of each bin, for each row of bin counts."""
        rows, bins = counts.shape
        weights = np.empty(counts.shape)
        # In units of the even weight 1/bins.
        remaining = np.full(rows, float(bins))
        seen = np.zeros(rows, dtype=np.int64)
        even = np.zeros(rows, dtype=bool)
        for i in reversed(range(bins)):
            if i < bins - 1:
                expected = m * (1 - _LAM) * (bins - 1 - i) / bins
                even |= seen > expected - math.sqrt(expected * math.log(m))
            weights[:, i] = np.where(even, remaining / (i + 1), np.minimum(remaining, 2))
            remaining -= weights[:, i]
            seen += counts[:, i]
        weights /= bins
        return weights

    def estimates(self, m: int, counts: IntArray) -> FloatArray:
        return weighted_estimates(self.edges(m), self.weights(m, counts), counts)
