"""Numbers and verdicts as the results of planning print them."""

from __future__ import annotations


def shown(value: float | bool | None, missing: str = "no answer") -> str:
    if value is None:
        return missing
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,}" if isinstance(value, int) else f"{value:.4g}"
