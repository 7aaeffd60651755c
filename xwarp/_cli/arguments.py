"""The command's flags."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

from xwarp._methods import METHODS
from xwarp._statistics.request import END_OPTIONS, KINDS
from xwarp._version import __version__

TABLE_OPTIONS = ("header", "sheet", "delimiter", "decimal", "encoding")
_FLAGS = {
    "rescale=False": "--no-rescale",
    "rescale=True": "--rescale",
    "dayfirst=True": "--dayfirst",
    "dayfirst=False": "--no-dayfirst",
    "pass keep_incomplete=True": "pass --keep-incomplete",
    ".warp.split()": "--split",
}
_SAME_NAME = (
    "ends|period|max_shift|"
    "method|smooth|stiffness|landmarks|curve_dim|time_dim|channel_dim|curves?|time|value|by|dim|start_month|"
    + "|".join(TABLE_OPTIONS)
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xwarp: error: {message}. See '{self.prog} --help'.\n")


def in_flags(message: str) -> str:
    """The library's message on one line, with flags where it names options."""
    for option, flag in _FLAGS.items():
        message = message.replace(option, flag)
    message = re.sub(
        rf"(?<![\w(])({_SAME_NAME})=(?=(.?))",
        lambda found: "--" + found[1].replace("_", "-") + ("" if found[2] in " ,." else " "),
        message,
    )
    return " ".join(message.split())


def parse(arguments: list[str] | None) -> argparse.Namespace:
    parser = _Parser(prog="xwarp", description="The structural mean of curves on different clocks.")
    parser.add_argument("--version", action="version", version=f"xwarp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    _add_fit(command("fit", "Fit the curves in a NetCDF file or a table, and save the fit."))
    _add_equate(command("equate", "Add structural scores and overall ranks to a file of scores."))
    demo = command("demo", "Fit twenty solar cycles, and save the fit and a figure.")
    demo.add_argument(
        "-o",
        "--output",
        type=Path,
        default=Path("xwarp-demo"),
        metavar="FOLDER",
        help="default: xwarp-demo",
    )
    demo.add_argument("--overwrite", action="store_true", help="replace files that no demo made")
    return parser.parse_args(arguments)


def _add_files(parser: argparse.ArgumentParser) -> Any:
    parser.add_argument("input", type=Path, help="a NetCDF, CSV, TSV or xlsx file")
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="FILE")
    parser.add_argument("--overwrite", action="store_true", help="replace existing outputs")
    table = parser.add_argument_group("tables")
    table.add_argument("--header", type=int, metavar="ROW", help="the header's row; 0 for none")
    table.add_argument("--sheet", help="the sheet of a workbook")
    table.add_argument("--delimiter", type=lambda text: text.replace("\\t", "\t"))
    table.add_argument("--decimal", choices=".,", metavar="MARK", help="'.' or ','")
    table.add_argument("--encoding", help="such as cp1250")
    return table


def _add_fit(parser: argparse.ArgumentParser) -> None:
    table = _add_files(parser)
    table.add_argument(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="is 01/02/2024 in February?"
    )
    table.add_argument("--curves", choices=("columns", "rows"), help="default: columns")
    table.add_argument("--curve", metavar="COLUMN", help="the curves' names, in a long table")
    table.add_argument("--time", metavar="COLUMN")
    table.add_argument(
        "--value",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="in a long table, several are channels",
    )
    parser.add_argument("--var", metavar="NAME", help="the variable of a NetCDF file")
    parser.add_argument(
        "--plot", type=Path, metavar="FIGURE", help="save an overview, as .png, .pdf or .svg"
    )

    tables = parser.add_argument_group("results as CSV")
    tables.add_argument("--mean-csv", type=Path, metavar="FILE", help="the mean and its band")
    tables.add_argument("--events-csv", type=Path, metavar="FILE", help="each curve's event times")
    tables.add_argument(
        "--at",
        nargs="+",
        metavar="EVENT",
        help="structural times, or peak (the default), trough, steepest_rise, steepest_fall",
    )

    series = parser.add_argument_group("long series")
    series.add_argument("--split", choices=("year", "month", "day"), help="cut it into curves")
    series.add_argument(
        "--start-month", type=int, default=1, metavar="MONTH", help="10 for water years"
    )
    series.add_argument(
        "--keep-incomplete", action="store_true", help="keep partial first and last periods"
    )

    estimator = parser.add_argument_group("estimator")
    estimator.add_argument("--method", choices=METHODS)
    estimator.add_argument(
        "--smooth", nargs="+", metavar="WIDTH", help="auto, none, or bandwidths such as 0.5 or 5D"
    )
    estimator.add_argument(
        "--rescale",
        action=argparse.BooleanOptionalAction,
        help="match by share of the rise, not by raw level",
    )
    estimator.add_argument("--stiffness", type=lambda text: text if text == "auto" else float(text))
    estimator.add_argument(
        "--ends", choices=END_OPTIONS, help="do first and last samples correspond?"
    )
    estimator.add_argument("--period", metavar="LENGTH", help="of cyclic curves, such as 24 or 1D")
    estimator.add_argument(
        "--max-shift", metavar="LENGTH", help="the most that a warp moves a time"
    )
    estimator.add_argument(
        "--landmarks", metavar="NAME", help="the variable with each curve's landmark times"
    )
    estimator.add_argument(
        "--weights", metavar="NAME", help="the variable with each curve's weight"
    )
    for role in ("curve", "time", "channel"):
        estimator.add_argument(f"--{role}-dim", metavar="DIM")
    estimator.add_argument("--kind", choices=KINDS, help="of the bands; default: pointwise")
    estimator.add_argument("--confidence", type=float, help="default: 0.95")
    estimator.add_argument("--seed", type=int, help="for simultaneous bands")

    running = parser.add_argument_group("large data")
    running.add_argument("--threads", type=int, help="default: all cores")
    running.add_argument(
        "--chunks",
        nargs="+",
        metavar="DIM=SIZE",
        help="stream through Dask, such as curve=5000, or auto",
    )
    running.add_argument(
        "--scheduler", metavar="ADDRESS", help="of a Dask cluster that sees the same files"
    )


def _add_equate(parser: argparse.ArgumentParser) -> None:
    _add_files(parser)
    parser.add_argument(
        "--score", required=True, metavar="COLUMN", help="the column or variable of scores"
    )
    parser.add_argument(
        "--by", required=True, metavar="COLUMN", help="the one that gives their groups"
    )
    parser.add_argument("--dim", help="the dimension within a group, for padded NetCDF arrays")
    parser.add_argument("--ties", choices=("mean", "middle", "upper"), default="mean")
