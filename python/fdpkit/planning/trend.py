"""Whether a quantity that is known at a few sizes m looks as if it tends to 0."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import pairwise

# Sizes must span this factor, and those compared must be at least _SPACING apart.
LEAST_SPAN = 4
_SPACING = 2
# Bounds on the exponent s in m^s. Between them lie rates such as 1/log m, which decide nothing.
_FALLING = -0.15
_FLAT = -0.02
# A fall that has slowed to this part of its earlier rate may be levelling off.
_SLOWING = 0.75
# A value has a floor if its steps shrink like this power of m, and add up to this part of it.
_CLOSING_IN = -0.75
_STILL_TO_FALL = 0.25


def vanishes(sizes: Sequence[int], values: Sequence[float], noise: float = 0.0) -> bool | None:
    """True if the last values fall like a power of m, False if they stand still, else None.

    `sizes` rise. `noise` is the relative standard error of a value.
    """
    if sizes[-1] < LEAST_SPAN * sizes[0]:
        return None
    if values[-1] == 0:
        return True
    picked = [len(sizes) - 1]
    for i in reversed(range(len(sizes))):
        if len(picked) < 3 and sizes[i] * _SPACING <= sizes[picked[-1]]:
            picked.append(i)
    if not all(values[i] for i in picked):
        return None

    last, *earlier = (
        math.log(values[i] / values[j]) / math.log(sizes[i] / sizes[j]) for i, j in pairwise(picked)
    )
    margin = 3 * math.sqrt(2) * noise / math.log(sizes[picked[0]] / sizes[picked[1]])
    if last + margin <= _FALLING:
        return None if earlier and last - margin > _SLOWING * max(earlier[0], -1) else True
    flat = last + margin >= _FLAT or _has_a_floor([(sizes[i], values[i]) for i in picked])
    return False if flat and last - margin > _FALLING else None


def _has_a_floor(points: Sequence[tuple[int, float]]) -> bool:
    """Whether three points, from the largest m down, close in on a constant as A + B/m does."""
    if len(points) < 3:
        return False
    (x2, y2), (x1, y1), (x0, y0) = ((m**_CLOSING_IN, value) for m, value in points)
    slope = (y1 - y2) / (x1 - x2)
    return bool(slope <= (y0 - y1) / (x0 - x1) and slope * x2 <= _STILL_TO_FALL * y2)
