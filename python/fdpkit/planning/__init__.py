"""Limits, consistency, calibration and stability."""

from fdpkit.planning.limits import limit

__all__ = ["limit"]
