"""The ``uhfmodels`` command."""

from __future__ import annotations

import argparse
import gc
import json
import re
import sys
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import IO, Any, NoReturn

import pandas as pd

from uhfmodels._version import __version__
from uhfmodels.base.errors import InputError, collect_warnings
from uhfmodels.report.finding import Finding
from uhfmodels.report.market import Market, busy_hours
from uhfmodels.report.page import render
from uhfmodels.report.parts import PARTS, examine
from uhfmodels.ticks import TradingHours, clean_ticks, match_quotes, read_ticks, simulate_ticks
from uhfmodels.ticks.io.reading import FORMATS
from uhfmodels.ticks.names import find_column

_READING = (
    "format",
    "tz",
    "symbol",
    "date",
    "time_unit",
    "dayfirst",
    "decimal",
    "encoding",
    "max_bytes",
    "max_line",
)
_DATA_SUFFIXES = (".csv", ".tsv", ".txt", ".json", ".parquet", ".xlsx", ".gz", ".bz2", ".xz", ".zst", ".zip")
# The library's errors name arguments, which here are options.
_ARGUMENT = re.compile(rf"(?<![\w'\"/])({'|'.join(_READING)})=(?:'([^']*)'|\"([^\"]*)\"|(True|False))?")
_COLUMNS = re.compile(r"(?<![\w'\"/])columns(?:=\{([^}]*)\}|=|\['(\w+)'\])")


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message}. See '{self.prog} --help'.")


def _as_option(match: re.Match[str]) -> str:
    name, value = match[1].replace("_", "-"), match[2] or match[3]
    return f"--{'no-' * (match[4] == 'False')}{name}" + (f" {value}" if value else "")


def _as_columns(match: re.Match[str]) -> str:
    pairs = re.findall(r"'(\w+)': ('[^']*'|[^,]+)", match[1] or "")
    options = [f"--columns {ours}={theirs.replace('...', 'NAME')}" for ours, theirs in pairs]
    return " ".join(options) or f"--columns {match[2] or ''}".strip()


def _in_options(message: str) -> str:
    message = _ARGUMENT.sub(_as_option, " ".join(message.split()))
    return _COLUMNS.sub(_as_columns, message).replace("match_quotes joins", "--quotes FILE joins")


def _column(text: str) -> tuple[str, str | int]:
    ours, _, theirs = text.partition("=")
    if not theirs:
        raise argparse.ArgumentTypeError(f"{text!r} is not like price=LAST")
    return ours, int(theirs) if theirs.isdecimal() else theirs


def _parser() -> argparse.ArgumentParser:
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
    add("--tz", help="the market's time zone, such as America/New_York")
    timetable("--hours", metavar="OPEN-CLOSE", help="such as 09:30-16:00; default: the busy part of the day")
    timetable("--calendar", metavar="CODE", help="an exchange's hours and holidays, such as XNYS")
    add("--exchange", metavar="CODE", help="keep one exchange's ticks, such as N")
    add("--quotes", metavar="FILE", help="a file of quotes to match to the trades")
    add("--no-clean", action="store_true", help="keep outliers and irregular sale conditions")

    add = report.add_argument_group("the file, where its content does not tell").add_argument
    add("--format", choices=FORMATS, metavar="NAME", help=", ".join(FORMATS))
    add(
        "--columns",
        type=_column,
        action="append",
        metavar="OURS=THEIRS",
        help="such as price=LAST; repeatable",
    )
    add("--date", help="the day, for a file that has only times of day")
    add("--time-unit", metavar="UNIT", help="s, ms, us, ns, hhmmss, hhmm or days")
    add("--dayfirst", action=argparse.BooleanOptionalAction, help="whether 03/04/2024 is in April")
    add("--decimal", metavar="MARK", help="the decimal mark, '.' or ','")
    add("--encoding", help="a code page, such as cp1251")
    add("--max-bytes", type=int, metavar="N", help="the limit on a file's size, also unpacked")
    add("--max-line", type=int, default=65_536, metavar="N", help="the limit on the bytes in a line")
    return parser


def _given_hours(args: argparse.Namespace) -> TradingHours | None:
    if args.calendar is not None:
        return TradingHours.from_calendar(args.calendar)
    if args.hours is None:
        return None
    opening, dash, closing = args.hours.partition("-")
    if not dash:
        raise InputError(f"--hours must be like 09:30-16:00, not {args.hours!r}.")
    return TradingHours(opening, closing, tz=args.tz)


def _read(source: Any, args: argparse.Namespace, columns: Any = None) -> pd.DataFrame:
    ticks = read_ticks(source, columns=columns, **{name: getattr(args, name) for name in _READING})
    symbols = sorted(map(str, ticks["symbol"].unique())) if "symbol" in ticks else []
    if len(symbols) > 1:
        listed = ", ".join(symbols[:10]) + ", ..." * (len(symbols) > 10)
        raise InputError(f"The file holds {len(symbols):,} symbols ({listed}). Choose one with --symbol.")
    return ticks


def _exchange_caution(quotes: pd.DataFrame, notes: list[str]) -> None:
    column = find_column(quotes.columns, "exchange", "quotes")
    if "bid" in quotes and "price" not in quotes and column is not None and quotes[column].nunique() > 1:
        notes.append(
            f"The quotes come from {quotes[column].nunique()} exchanges. Unless they are the best across "
            "all of them, a change of exchange looks like a change of price: choose one with --exchange."
        )


def _load(args: argparse.Namespace) -> Market:
    hours = _given_hours(args)
    with collect_warnings() as notes:
        ticks = simulate_ticks() if args.demo else _read(args.files, args, dict(args.columns or []) or None)
        if hours is not None and hours.tz is not None and ticks.index.tz is not None:
            ticks = ticks.tz_convert(hours.tz)
        if hours is None and (hours := busy_hours(ticks.index)) is not None:
            notes.append(
                f"Trading is thin outside {hours.open} to {hours.close}, so only those hours are used. "
                "Choose others with --hours or --calendar."
            )
        lenient: dict[str, Any] = dict.fromkeys(["conditions", "max_spread", "max_deviation"] * args.no_clean)
        ticks = clean_ticks(ticks, hours=hours, exchange=args.exchange, **lenient)
        _exchange_caution(ticks, notes)
        if "price" not in ticks and not {"bid", "ask"} <= set(ticks) and len(ticks.columns):
            notes.append(
                f"No price, nor a bid and an ask, is among the columns {list(ticks.columns[:10])}. "
                "If one holds the price, name it with --columns price=NAME."
            )
        if args.quotes is not None:
            quotes = clean_ticks(_read(args.quotes, args), hours=hours, exchange=args.exchange, **lenient)
            _exchange_caution(quotes, notes)
            ticks = match_quotes(ticks, quotes, hours=hours)
    names = [Path(file).name for file in args.files] or ["simulated ticks"]
    name = names[0] + f" and {len(names) - 1} more" * (len(names) > 1)
    return Market(ticks, hours, name, [_in_options(note) for note in notes])


def _check_output(args: argparse.Namespace) -> Path:
    output = Path(args.output)
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"Cannot write {args.output!r}: -o needs a file name in a folder that exists.")
    inputs = [Path(file) for file in [*args.files, args.quotes] if file is not None]
    is_input = output.exists() and any(file.exists() and output.samefile(file) for file in inputs)
    # "-o *.csv" makes the first file of data the page.
    if is_input or (output.is_file() and output.suffix.lower() in _DATA_SUFFIXES):
        raise InputError(f"-o {args.output!r} would overwrite the data. Choose another name.")
    return output


def _say(text: str, stream: IO[str]) -> None:
    """Print text, part of it from the user's file, with nothing that a terminal would act on."""
    text = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in text)
    encoding = getattr(stream, "encoding", None) or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), file=stream, flush=True)


def _text(market: Market, findings: Sequence[Finding], output: Path) -> str:
    width = max(len(finding.title) for finding in findings) + 2
    lines = [
        " ".join(filter(None, [market.symbol, f"({market.name})" if market.symbol else market.name])),
        "",
    ]
    for finding in findings:
        status = "" if finding.status == "done" else f"{finding.status.capitalize()}. "
        caution = " See the cautions on the page." * bool(finding.cautions)
        if finding.key == "data":
            # These bear on every other part.
            caution = "".join(f" {text}" for text in finding.cautions)
        head = finding.title.ljust(width)
        lines += textwrap.wrap(
            status + finding.sentence + caution,
            100,
            initial_indent=head,
            subsequent_indent=" " * width,
            break_on_hyphens=False,
        )
    return "\n".join([*lines, "", f"Wrote {output}"])


def _report(args: argparse.Namespace) -> int:
    if args.demo == bool(args.files):
        raise InputError("Give either a FILE of ticks or --demo.")
    output = _check_output(args)
    market, findings = _load(args), []
    for position, (key, (title, _)) in enumerate(PARTS.items(), start=1):
        if not args.quiet:
            _say(f"[{position}/{len(PARTS)}] {title}", sys.stderr)
        findings.append(examine(market, key))
    output.write_text(render(market, findings), "utf-8", "backslashreplace")
    if args.json:
        head = {
            "version": __version__,
            "source": market.name,
            "symbol": market.symbol,
            "simulated": market.simulated,
        }
        print(json.dumps(head | {"parts": {f.key: f.as_json() for f in findings}}, indent=2, allow_nan=False))
    else:
        _say(_text(market, findings, output), sys.stdout)
    return int(any(finding.status == "failed" for finding in findings))


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command; return 0, 1 if a part of the report failed, or 2 for bad input."""
    if argv is None:
        # As a process of its own: the collector need not walk the libraries, in the run or at the exit.
        gc.freeze()
    try:
        return _report(_parser().parse_args(argv))
    except (InputError, OSError) as error:
        _say("uhfmodels: error: " + _in_options(str(error)), sys.stderr)
        return 2
    except KeyboardInterrupt:
        return 130
