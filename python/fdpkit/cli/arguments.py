"""The commands and their flags."""

from __future__ import annotations

import argparse
import re
import sys
from collections.abc import Callable, Sequence
from typing import NoReturn, TypeVar

import fdpkit
from fdpkit._checks import finite_number, fraction, whole_number
from fdpkit.cli.scales import SCALES
from fdpkit.methods.names import NAMED_METHODS

Number = TypeVar("Number", int, float)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"fdpkit: error: {message}\nsee '{self.prog} --help'\n")


def parse_arguments(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = _Parser(
        prog="fdpkit",
        description="False-discovery-rate tests, and how stable they are.",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action="version", version=f"fdpkit {fdpkit.__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="{adjust,plan}")

    adjust = commands.add_parser(
        "adjust",
        help="test the p-values in a table",
        description="Find the p-values in a table, test them, and print a summary.",
        allow_abbrev=False,
    )
    add = adjust.add_argument
    add("file", metavar="FILE", help="text, compressed or not, .xlsx or Parquet; - reads a pipe")
    add("--column", metavar="NAME", help="the p-value column, by name or by number from 1")
    add("--scale", type=str.lower, choices=SCALES, help="what it holds (default: by its name)")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, if several hold p-values")
    _add_test(adjust)
    add("--m", type=_count, help="the full number of tests, if the table lists only the top hits")
    add(
        "-o",
        "--output",
        metavar="OUT",
        help="write the table with adjusted values and decisions appended; - is standard output",
    )
    _add_reports(adjust, "the histogram and the decision")

    plan = commands.add_parser(
        "plan",
        help="the FDR, its spread and the power of a planned study",
        description="The law of the false discovery proportion in a study of independent "
        "two-sided z-tests.",
        allow_abbrev=False,
    )
    add = plan.add_argument
    add("--m", type=_count, required=True, help="the number of tests")
    add("--m1", type=_count, required=True, help="how many of them have a real effect")
    add(
        "--shift",
        type=_checked(finite_number),
        required=True,
        metavar="D",
        help="the mean z-score of a real effect",
    )
    _add_test(plan)
    _add_reports(plan, "the law of the false discovery proportion")
    return parser.parse_args(_attach_names(sys.argv[1:] if argv is None else argv))


def _attach_names(argv: Sequence[str]) -> list[str]:
    """Join --column to a name such as -log10(p), which argparse would take for a flag."""
    words: list[str] = []
    for word in argv:
        if words[-1:] == ["--column"] and re.match("-[^-].", word):
            words[-1] += "=" + word
        else:
            words.append(word)
    return words


def _add_test(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--method", type=str.lower, choices=NAMED_METHODS, default="bh", help="(default: bh)")
    add(
        "--alpha",
        type=_checked(fraction),
        default=0.05,
        metavar="A",
        help="the level of the FDR (default: 0.05)",
    )


def _add_reports(parser: argparse.ArgumentParser, picture: str) -> None:
    parser.add_argument("--json", action="store_true", help="print the summary as a JSON object")
    parser.add_argument("--plot", metavar="PNG", help=f"draw {picture}, as .png, .pdf or .svg")


def _checked(check: Callable[[str, float], Number]) -> Callable[[str], Number]:
    def read(text: str) -> Number:
        try:
            number = float(text)
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not a number") from None
        try:
            return check("it", number)
        except ValueError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return read


_count = _checked(whole_number)
