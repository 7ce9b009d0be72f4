"""From the command's files and options to a market of clean ticks."""

import argparse
from pathlib import Path
from typing import Any

import pandas as pd

from uhfmodels.base.errors import InputError, collect_warnings
from uhfmodels.report.market import Market, busy_hours
from uhfmodels.report.options import READING, in_options
from uhfmodels.ticks import TradingHours, clean_ticks, match_quotes, read_ticks, simulate_ticks
from uhfmodels.ticks.names import find_column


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
    ticks = read_ticks(source, columns=columns, **{name: getattr(args, name) for name in READING})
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


def load_market(args: argparse.Namespace) -> Market:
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
    return Market(ticks, hours, name, [in_options(note) for note in notes])
