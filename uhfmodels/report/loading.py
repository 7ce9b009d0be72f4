"""From the command's files and options to a market of clean ticks."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from uhfmodels.base.errors import InputError, collect_warnings
from uhfmodels.report.market import Market, busy_hours, hours_text
from uhfmodels.report.options import READING, in_options
from uhfmodels.ticks import TradingHours, best_quotes, clean_ticks, match_quotes, read_ticks, simulate_ticks
from uhfmodels.ticks.clock import nanoseconds
from uhfmodels.ticks.names import find_column

# Where every exchange's updates are present, the best quotes are crossed less often than this.
_USUAL_CROSSED = 0.05
# Quotes of which more than this share have the stamp of a trade were recorded with the trades.
_SHARED_STAMPS = 0.95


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


def _with_trades(quotes: pd.DataFrame, trades: pd.DataFrame) -> bool:
    """Whether a file gives only the quotes at the trades, under the trades' stamps."""
    return bool(np.isin(nanoseconds(quotes.index), nanoseconds(trades.index)).mean() > _SHARED_STAMPS)


def _match(trades: pd.DataFrame, quotes: pd.DataFrame, hours: TradingHours | None) -> pd.DataFrame:
    """A quote with a trade's own stamp is as a rule its effect, so the one before it is taken."""
    return match_quotes(trades, quotes, 0 if _with_trades(quotes, trades) else "1ns", hours=hours)


def _best(
    trades: pd.DataFrame,
    quotes: pd.DataFrame,
    venue: str,
    clean: Callable[[pd.DataFrame], pd.DataFrame],
    hours: TradingHours | None,
    notes: list[str],
) -> pd.DataFrame:
    """The clean best quotes of all exchanges, unless the file does not hold what that takes."""
    with collect_warnings():
        best = best_quotes(quotes, hours=hours)
    crossed = best.attrs["dropped"].get("crossed_market", 0) / len(best)
    if crossed <= _USUAL_CROSSED or "price" not in trades:
        return clean(best)
    busiest = quotes[venue].value_counts().index[0]
    choices = {
        "the best quotes that are not crossed": best,
        "the quotes as they stand, as if consolidated": quotes.drop(columns=venue),
        f"the quotes of exchange {busiest} alone": quotes[quotes[venue] == busiest],
    }
    with collect_warnings():
        choices = {name: clean(table) for name, table in choices.items()}
        matched = {name: _match(trades, table, hours) for name, table in choices.items()}
    chosen = min(matched, key=lambda name: matched[name].eval("2 * price - bid - ask").abs().mean())
    notes.append(
        f"The best bid across exchanges is above the best ask after {crossed:.0%} of the quotes, so the file "
        f"lacks some of their updates. The trades are matched to {chosen}, which lie closest to them."
    )
    return choices[chosen]


def load_market(args: argparse.Namespace) -> Market:
    hours = _given_hours(args)
    every_quote = None
    with collect_warnings() as notes:
        ticks = simulate_ticks() if args.demo else _read(args.files, args, dict(args.columns or []) or None)
        if hours is not None and hours.tz is not None and ticks.index.tz is not None:
            ticks = ticks.tz_convert(hours.tz)
        if hours is None and (hours := busy_hours(ticks.index)) is not None:
            notes.append(
                f"Trading is thin outside {hours_text(hours)}, so only those hours are used. "
                "Choose others with --hours or --calendar."
            )
        lenient: dict[str, Any] = dict.fromkeys(["conditions", "max_spread", "max_deviation"] * args.no_clean)

        def clean(table: pd.DataFrame) -> pd.DataFrame:
            return clean_ticks(table, hours=hours, exchange=args.exchange, **lenient)

        ticks = clean(ticks)
        _exchange_caution(ticks, notes)
        if args.quotes is not None:
            quotes = _read(args.quotes, args)
            venue = find_column(quotes.columns, "exchange", "quotes")
            if args.exchange is None and venue is not None and quotes[venue].nunique() > 1:
                quotes = _best(ticks, quotes, venue, clean, hours, notes)
            else:
                quotes = clean(quotes)
            ticks = _match(ticks, quotes, hours)
            every_quote = None if _with_trades(quotes, ticks) else quotes
    names = [Path(file).name for file in args.files] or ["simulated ticks"]
    name = names[0] + f" and {len(names) - 1} more" * (len(names) > 1)
    return Market(ticks, hours, name, [in_options(note) for note in notes], every_quote)
