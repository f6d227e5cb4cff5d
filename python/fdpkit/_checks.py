"""Checks of scalar arguments. Each returns the plain value, or raises an error that names it."""

from __future__ import annotations

import math
import numbers
import os

import numpy as np

# Counts stay exact in a double, with room to add to them.
MAX_TESTS = 10**15
MAX_WORKERS = 1024


def real_number(name: str, value: object, kind: str = "real") -> float:
    if type(value) is float:
        return value
    if isinstance(value, np.ndarray) and value.ndim == 0:
        value = value.item()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a {kind} number, not {value!r}")
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def fraction(name: str, value: object) -> float:
    """A number strictly between 0 and 1."""
    number = real_number(name, value)
    if not 0 < number < 1:
        raise ValueError(f"{name} must lie strictly between 0 and 1, not {number!r}")
    return number


def finite_number(
    name: str, value: object, low: float = -math.inf, high: float = math.inf
) -> float:
    number = real_number(name, value)
    if not math.isfinite(number):
        raise ValueError(f"{name} must be finite, not {number!r}")
    if number < low:
        raise ValueError(f"{name} must be at least {low:,}, not {value}")
    if number > high:
        raise ValueError(f"{name} must be at most {high:,}, not {value}")
    return number


def whole_number(name: str, value: object, low: int = 0, high: int = MAX_TESTS) -> int:
    """An integer in [low, high], which may be written as a float."""
    if type(value) is int and low <= value <= high:
        return value
    real_number(name, value, "whole")
    number = finite_number(name, value, low, high)
    if not number.is_integer():
        raise ValueError(f"{name} must be a whole number, not {number!r}")
    return int(number)


def worker_count(workers: object) -> int:
    """How many threads a call may use. Kernels use fewer on small inputs."""
    if workers is not None:
        return whole_number("workers", workers, 1, MAX_WORKERS)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1
