"""How results print, in a terminal and in a notebook."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any, NamedTuple


class Summary(NamedTuple):
    """What was found (`rows`, a table of text), and under which assumptions (`notes`)."""

    title: str
    rows: Sequence[Sequence[str]]
    notes: Sequence[str] = ()


class Report(ABC):
    """Base of the result classes, which only have to write their summary."""

    @abstractmethod
    def _summary(self) -> Summary: ...

    def __str__(self) -> str:
        title, rows, notes = self._summary()
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        table = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
        return "\n  ".join([title, *table, *notes])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _repr_html_(self) -> str:
        from html import escape

        title, rows, notes = self._summary()
        cell = '<td style="text-align:left">{}</td>'
        table = "".join(
            "<tr>" + "".join(cell.format(escape(text)) for text in row) + "</tr>" for row in rows
        )
        return (
            f"<div><b>{escape(title)}</b><table>{table}</table>"
            f"<small>{'<br>'.join(map(escape, notes))}</small></div>"
        )
