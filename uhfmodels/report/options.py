"""The command's options. Nothing heavy is imported here, so that --help is quick."""

import argparse
import re
from typing import NoReturn

from uhfmodels._version import __version__

# The options that go to read_ticks as they are.
READING = (
    "format",
    "tz",
    "symbol",
    "start",
    "end",
    "rows",
    "sheet",
    "member",
    "date",
    "time_unit",
    "dayfirst",
    "decimal",
    "encoding",
    "max_bytes",
    "max_line",
)
# The library's errors name arguments, which here are options.
_ARGUMENT = re.compile(rf"(?<![\w'\"/])({'|'.join(READING)})=(?:'([^']*)'|\"([^\"]*)\"|(True|False))?")
_COLUMNS = re.compile(r"(?<![\w'\"/])columns(?:=\{([^}]*)\}|=|\['(\w+)'\])")


class UsageError(Exception):
    """The command line cannot be parsed."""


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        shown = message if message.isprintable() else ascii(message)
        raise UsageError(f"{shown}. See '{self.prog} --help'.")


def _as_option(match: re.Match[str]) -> str:
    name, value = match[1].replace("_", "-"), match[2] or match[3]
    return f"--{'no-' * (match[4] == 'False')}{name}" + (f" {value}" if value else "")


def _as_columns(match: re.Match[str]) -> str:
    pairs = re.findall(r"'(\w+)': ('[^']*'|[^,]+)", match[1] or "")
    options = [f"--columns {ours}={theirs.replace('...', 'NAME')}" for ours, theirs in pairs]
    return " ".join(options) or f"--columns {match[2] or ''}".strip()


def in_options(message: str) -> str:
    """A message of the library, with its arguments spelt as options."""
    message = _ARGUMENT.sub(_as_option, " ".join(message.split()))
    return _COLUMNS.sub(_as_columns, message).replace("match_quotes joins", "--quotes FILE joins")


def _column(text: str) -> tuple[str, str | int]:
    ours, _, theirs = text.partition("=")
    if not theirs:
        raise argparse.ArgumentTypeError(f"{text!r} is not like price=LAST")
    return ours, int(theirs) if theirs.isdecimal() else theirs


def make_parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="uhfmodels", description="Econometrics of tick data.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"uhfmodels {__version__}")
    about = "Fit every model to one instrument's ticks, and write one HTML page."
    commands = parser.add_subparsers(dest="command", required=True)
    report = commands.add_parser("report", help=about, description=about, allow_abbrev=False)
    add = report.add_argument
    add("files", nargs="*", metavar="FILE", help="trades or quotes; several files are joined")
    add("--demo", action="store_true", help="use simulated ticks instead")
    add("-o", "--output", default="report.html", metavar="PAGE", help="default: report.html")
    add("--json", action="store_true", help="print the numbers as JSON instead of the summary")
    add("-q", "--quiet", action="store_true", help="show no progress")

    market = report.add_argument_group("the market")
    add, timetable = market.add_argument, market.add_mutually_exclusive_group().add_argument
    add("--symbol", help="the instrument, in a file that has several")
    add("--start", metavar="TIME", help="the first moment to read, such as 2024-01-31 or 2024-01-31T10:00")
    add("--end", metavar="TIME", help="the last day to read, or the moment before which to stop")
    add("--tz", help="the market's time zone, such as America/New_York")
    timetable("--hours", metavar="OPEN-CLOSE", help="such as 09:30-16:00; default: the busy part of the day")
    timetable("--calendar", metavar="CODE", help="an exchange's hours and holidays, such as XNYS")
    add("--exchange", metavar="CODE", help="keep one exchange's ticks, such as N")
    add("--quotes", metavar="FILE", help="a file of quotes to match to the trades")
    add("--no-clean", action="store_true", help="keep outliers and irregular sale conditions")

    add = report.add_argument_group("the file, where its content does not tell").add_argument
    add(
        "--format", metavar="NAME", help="a vendor's layout, such as lean or lobster; a wrong name lists them"
    )
    add(
        "--columns",
        type=_column,
        action="append",
        metavar="OURS=THEIRS",
        help="such as price=LAST; repeatable",
    )
    add("--rows", metavar="KIND", help="trades, quotes or all, from a file that mixes them")
    add("--sheet", metavar="NAME", help="the sheet of a workbook, or the object of an R data file")
    add("--member", metavar="NAME", help="the file in a zip, or a pattern")
    add("--date", help="the day, for a file that has only times of day")
    add("--time-unit", metavar="UNIT", help="s, ms, us, ns, hhmmss, hhmm or days")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 03/04/2024 is in April")
    add("--decimal", metavar="MARK", help="the decimal mark, '.' or ','")
    add("--encoding", help="a code page, such as cp1251")
    add("--max-bytes", type=int, metavar="N", help="the limit on a file's size, or on what is kept of it")
    add("--max-line", type=int, default=65_536, metavar="N", help="the limit on the bytes in a line")
    return parser
