"""The figure behind --plot."""

from __future__ import annotations

import contextlib
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any

from fdpkit._extras import require
from fdpkit.cli.output import whole_file

_FORMATS = ("png", "pdf", "svg")


@contextlib.contextmanager
def picture(path: str, panels: int) -> Iterator[Any]:
    """Axes side by side, saved at the end of the block. Faults in `path` show at its start."""
    form = PurePath(path).suffix.lower().lstrip(".") or "png"
    if form not in _FORMATS:
        raise ValueError(f"--plot writes .png, .pdf or .svg, not .{form}")
    figure = require("matplotlib.figure", "plot").Figure((6 * panels, 4.2), layout="constrained")
    with whole_file(path) as sink:
        yield figure.subplots(1, panels)
        figure.savefig(sink, format=form, dpi=150)
