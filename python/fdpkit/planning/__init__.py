"""Limits, consistency, calibration and stability."""

from fdpkit.planning.limits import limit
from fdpkit.planning.observed import stability

__all__ = ["limit", "stability"]
