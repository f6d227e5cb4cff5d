"""Limits, consistency, calibration and stability."""

__all__: list[str] = []
