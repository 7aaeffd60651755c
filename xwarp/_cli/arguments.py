"""The command's flags."""

import argparse
import re
from pathlib import Path
from typing import Any, NoReturn

from xwarp._methods import METHODS
from xwarp._methods.request import END_OPTIONS, FIT, KINDS
from xwarp._version import __version__

OUTPUTS = ("output", "table", "mean_csv", "events_csv", "plot")
TABLE_FLAGS = (
    *("header", "sheet", "delimiter", "decimal", "encoding", "dayfirst", "time_format"),
    *("curves", "curve", "time", "value", "exclude", "missing"),
)


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        self.exit(2, f"xwarp: error: {message}. See '{self.prog} --help'.\n")


def parse(arguments: list[str] | None) -> argparse.Namespace:
    """The result also has the `flags` of the command that was chosen."""
    parser = _Parser(prog="xwarp", description="The structural mean of curves on different clocks.")
    parser.add_argument("--version", action="version", version=f"xwarp {__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    def command(name: str, text: str) -> argparse.ArgumentParser:
        return commands.add_parser(name, help=text, description=text, allow_abbrev=False)

    _add_fit(command("fit", "Fit the curves in a NetCDF file or a table, and save the results."))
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
    given = parser.parse_args(arguments)
    if given.command == "fit" and not any(getattr(given, name) for name in OUTPUTS):
        commands.choices["fit"].error(
            "give an output: -o, --table, --plot, --mean-csv or --events-csv"
        )
    given.flags = set(re.findall(r"--[\w-]+", commands.choices[given.command].format_usage()))
    return given


def _add_files(parser: argparse.ArgumentParser, needs_output: bool) -> Any:
    parser.add_argument("-o", "--output", type=Path, required=needs_output, metavar="FILE")
    parser.add_argument("--overwrite", action="store_true", help="replace existing outputs")
    table = parser.add_argument_group("tables")
    table.add_argument("--header", type=int, metavar="ROW", help="the header's row; 0 for none")
    table.add_argument("--sheet", help="the sheet of a workbook")
    table.add_argument("--delimiter", type=lambda text: text.replace("\\t", "\t"))
    table.add_argument("--decimal", choices=".,", metavar="MARK", help="'.' or ','")
    table.add_argument("--encoding", help="such as cp1250")
    table.add_argument(
        "--missing", nargs="+", action="extend", metavar="CODE", help="such as -9999, ABS or '<*'"
    )
    return table


def _add_fit(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "input", type=Path, nargs="+", help="a NetCDF file or a table; or tables of a curve each"
    )
    table = _add_files(parser, needs_output=False)
    table.add_argument(
        "--dayfirst", action=argparse.BooleanOptionalAction, help="is 01/02/2024 in February?"
    )
    table.add_argument("--curves", choices=("columns", "rows"), help="default: by the header")
    table.add_argument(
        "--curve",
        action="append",
        metavar="COLUMN",
        help="the curves' names, in a long table; repeat it for several",
    )
    table.add_argument(
        "--time", action="append", metavar="COLUMN", help="repeat it for several; none counts rows"
    )
    table.add_argument(
        "--time-format", metavar="FORMAT", help="such as '%%M:%%S'; or excel, unix, number"
    )
    table.add_argument(
        "--exclude", nargs="+", action="extend", metavar="NAME", help="columns to leave out"
    )
    table.add_argument(
        "--value",
        nargs="+",
        action="extend",
        metavar="COLUMN",
        help="in a long table, several are channels",
    )
    parser.add_argument("--var", metavar="NAME", help="the variable of a NetCDF file")
    parser.add_argument(
        "--facts",
        type=Path,
        metavar="FILE",
        help="a table with a row for each curve: its name first, and then what is known of it",
    )
    parser.add_argument(
        "--keep",
        nargs="+",
        action="extend",
        choices=[name for name in ("observed", *FIT) if name != "level"],
        metavar="NAME",
        help="save only these variables of the fit, such as structural_mean",
    )
    parser.add_argument(
        "--plot", type=Path, metavar="FIGURE", help="save an overview, as .png, .pdf or .svg"
    )

    tables = parser.add_argument_group("results")
    tables.add_argument(
        "--table", type=Path, metavar="FILE", help="a row for each curve, as .csv or .xlsx"
    )
    tables.add_argument("--mean-csv", type=Path, metavar="FILE", help="the mean and its band")
    tables.add_argument(
        "--events-csv", type=Path, metavar="FILE", help="a row for each curve and event, in full"
    )
    tables.add_argument(
        "--at",
        nargs="+",
        metavar="EVENT",
        help="structural times, or peak, trough, steepest_rise, steepest_fall, lag, 'rise 20%%', "
        "'fall 50%%', 'rise to 0.2'",
    )
    tables.add_argument(
        "--peaks", type=int, metavar="N", help="write the N most prominent peaks in place of events"
    )
    tables.add_argument(
        "--within", nargs=2, metavar=("START", "END"), help="the times between which to seek them"
    )
    tables.add_argument(
        "--by", metavar="NAME", help="test the groups of this column, and colour the figure by it"
    )

    series = parser.add_argument_group("long series")
    series.add_argument(
        "--split", choices=("year", "month", "day", "cycle"), help="cut it into curves"
    )
    series.add_argument(
        "--start-month",
        type=lambda text: text if text == "auto" else int(text),
        default=1,
        metavar="MONTH",
        help="10 for water years; auto for each slice's quietest",
    )
    series.add_argument(
        "--keep-incomplete", action="store_true", help="keep partial first and last periods"
    )

    series.add_argument(
        "--since-start", action="store_true", help="count each curve's time from its first value"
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
        "--ends",
        metavar="START[,END]",
        type=_ends,
        help=f"do first and last samples correspond? {', '.join(END_OPTIONS)}",
    )
    estimator.add_argument("--period", metavar="LENGTH", help="of cyclic curves, such as 24 or 1D")
    estimator.add_argument(
        "--max-shift", metavar="LENGTH", help="the most that a warp moves a time"
    )
    estimator.add_argument(
        "--landmarks", metavar="NAME", help="the variable with each curve's landmark times"
    )
    estimator.add_argument(
        "--weights", metavar="NAME", help="the variable or column with each curve's weight"
    )
    estimator.add_argument(
        "--subject", metavar="NAME", help="the variable or column that says who each curve is from"
    )
    estimator.add_argument(
        "--value-weights", metavar="NAME", help="the variable or column with each value's weight"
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
    parser.add_argument("input", type=Path, help="a NetCDF file or a table")
    _add_files(parser, needs_output=True)
    parser.add_argument(
        "--score", required=True, metavar="COLUMN", help="the column or variable of scores"
    )
    parser.add_argument(
        "--by", required=True, metavar="COLUMN", help="the one that gives their groups"
    )
    parser.add_argument("--dim", help="the dimension within a group, for padded NetCDF arrays")
    parser.add_argument("--ties", choices=("mean", "middle", "upper"), default="mean")


def _ends(text: str) -> str | tuple[str, ...]:
    words = tuple(text.replace(",", " ").split())
    if len(words) not in (1, 2) or not set(words) <= set(END_OPTIONS):
        raise argparse.ArgumentTypeError(f"give one or two of {', '.join(END_OPTIONS)}: fixed,free")
    return words if len(words) == 2 else words[0]
