"""Removing the ticks that are errors or no part of continuous trading."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels._ext.ticks_events import rolling_median
from uhfmodels.base.errors import DataWarning, InputError, warn
from uhfmodels.base.validation.options import integer, number
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.names import find_column
from uhfmodels.ticks.sessions import assign_sessions, tick_table
from uhfmodels.ticks.tables import (
    carry_attrs,
    float_column,
    is_price,
    latest_row,
    listed,
    run_starts,
    symbol_codes,
)

Flags = NDArray[np.bool_]
Floats = NDArray[np.float64]

# TAQ's sale conditions: regular (blank, @, * or 0), automatic execution, intermarket sweep and odd lot.
_REGULAR = re.compile(r"[@*0EFI]*")
_SALE_CONDITION = re.compile(r"[A-Z0-9@*]{0,6}")
_UNCORRECTED = ("", "0", "00", "False")
_BASIS_POINT = 1e-4
_BY_CHOICE = ("other_exchange", "outside_hours", "excluded_date", "quote_carried", "out_of_order")


def clean_ticks(
    ticks: pd.DataFrame | pd.Series,
    *,
    hours: TradingHours | None = None,
    exchange: str | Iterable[str] | None = None,
    conditions: str | Iterable[str] | None = "regular",
    max_spread: float | None = 50.0,
    max_deviation: float | None = 10.0,
    window: int = 50,
    max_outside: float | None = None,
) -> pd.DataFrame:
    """Remove faulty and irregular trades or quotes, and count what each rule takes.

    Parameters
    ----------
    ticks : DataFrame or Series
        Trades, quotes, or trades with quotes, as from `read_ticks`. Each symbol is cleaned on its own.
    hours : TradingHours, optional
        Ticks outside are removed. Without it, each calendar day is a trading session.
    exchange : str or sequence of str, optional
        The exchanges to keep, such as ``"N"``. The default keeps all.
    conditions : "regular", sequence of str, or None
        The sale conditions to keep, compared without spaces. ``"regular"`` keeps TAQ's regular trades,
        automatic executions, intermarket sweeps and odd lots. None keeps all.
    max_spread : float or None
        Remove a quote whose spread is more than this many times the session's median spread.
    max_deviation : float or None
        Remove a tick whose price (without one, midquote) is more than this many local scales from the
        rolling median.
    window : int
        The number of neighbours in the rolling median, half on each side.
    max_outside : float, optional
        Remove a trade that is more than this many spreads above its ask or below its bid.

    Returns
    -------
    DataFrame
        The remaining rows in time order. ``.attrs["dropped"]`` counts the others under the first rule
        that they break: ``outside_hours``, ``excluded_date``, ``other_exchange``, ``corrected``,
        ``suspicious``, ``sale_condition``, ``bad_price``, ``bad_quote``, ``crossed_quote``,
        ``wide_spread``, ``outside_quotes`` or ``outlier``.

    Notes
    -----
    A rule applies if the table has its columns, under any usual spelling (``EX``, ``TR_SCOND``,
    ``CORR``). In a table of quotes alone, a missing side is first filled with the session's last.

    The local scale is half the range from the first to the ninth decile of the window, but at least the
    median price change and a basis point. A price that jumps and stays is therefore no outlier. The
    window looks ahead, so pass ``max_deviation=None`` and ``max_spread=None`` for a test of forecasts.

    References
    ----------
    Barndorff-Nielsen, O. E., Hansen, P. R., Lunde, A. and Shephard, N. (2009). Realized kernels in
    practice: trades and quotes. *Econometrics Journal* 12, C1-C32.

    Examples
    --------
    >>> ticks = uhf.simulate_ticks(days=1)
    >>> ticks.iloc[[10, 500], 0] = [0.0, 500.0]
    >>> uhf.clean_ticks(ticks).attrs["dropped"]
    {'bad_price': 1, 'outlier': 1}
    """
    limits = {"max_spread": max_spread, "max_deviation": max_deviation}
    for name, limit in limits.items():
        if limit is not None:
            number(name, limit, above=0)
    if max_outside is not None and number("max_outside", max_outside) < 0:
        raise InputError(f"max_outside must be 0 or more, not {max_outside}.")
    half = integer("window", window, minimum=4, maximum=10_000) // 2
    sieve = _Sieve(tick_table(ticks, "ticks"), hours)
    if max_outside is not None and not (sieve.traded and sieve.quoted):
        raise InputError("max_outside needs trades with their bid and ask. Use match_quotes first.")
    _by_codes(sieve, exchange, conditions)
    _by_prices(sieve, max_spread, max_outside)
    if max_deviation is not None and (sieve.traded or sieve.quoted):
        level = sieve["price"] if sieve.traded else (sieve["bid"] + sieve["ask"]) / 2
        sieve.drop(_outliers(level, sieve["group"], sieve["symbol"], half, max_deviation), "outlier")
    return sieve.result()


class _Sieve:
    """The rows still standing, ordered by symbol and then by time."""

    def __init__(self, table: pd.DataFrame, hours: TradingHours | None) -> None:
        sessions = assign_sessions(table, hours)
        self.table = sessions.sort(table)
        self.dropped = dict(sessions.dropped)
        names = [name for name in ("price", "bid", "ask") if name in table]
        self.columns: dict[str, Any] = {name: float_column(self.table, name, "ticks") for name in names}
        usable = {name for name in names if is_price(self[name]).any()}
        # A feed of quotes may have an empty column of prices, and the reverse.
        self.quoted = (
            "bid" in names and "ask" in names and ({"bid", "ask"} <= usable or "price" not in usable)
        )
        self.traded = "price" in usable or ("price" in names and not self.quoted)
        symbol = symbol_codes(self.table, "ticks")[0]
        self.columns |= {"row": np.arange(len(table)), "symbol": symbol, "session": sessions.labels}
        self.by_symbol = bool(symbol.any())
        if self.by_symbol:
            self._take(np.argsort(symbol, kind="stable"))
        self.columns["group"] = np.cumsum(run_starts(self["symbol"]) | run_starts(self["session"]))
        self._remove(self["session"] < 0)

    def __getitem__(self, name: str) -> Any:
        return self.columns[name]

    def codes(self, name: str) -> tuple[NDArray[np.intp], list[str]] | None:
        """The column that is ``name``, as positions in a list of its values without spaces."""
        column = find_column(self.table.columns, name, "ticks")
        if column is None:
            return None
        positions, values = pd.factorize(self.table[column].iloc[self["row"]], use_na_sentinel=False)
        return positions, [_code(value) for value in values]

    def keep(
        self, codes: tuple[NDArray[np.intp], list[str]] | None, test: Callable[[str], Any], reason: str
    ) -> None:
        if codes is not None:
            self.drop(np.array([not test(value) for value in codes[1]])[codes[0]], reason)

    def drop(self, rows: Flags, reason: str) -> None:
        self.dropped[reason] = int(np.count_nonzero(rows))
        self._remove(rows)

    def _remove(self, rows: Flags) -> None:
        if rows.all():
            raise InputError(
                f"No ticks are left of {len(self.table):,}: {listed(self.dropped)}. "
                "Check the last of these rules, the hours and the time zone."
            )
        if rows.any():
            self._take(~rows)

    def _take(self, rows: NDArray[Any]) -> None:
        self.columns = {name: values[rows] for name, values in self.columns.items()}

    def result(self) -> pd.DataFrame:
        if self.by_symbol:
            self._take(np.argsort(self["row"]))
        clean = self.table.take(self["row"]).rename_axis("time")
        if self.dropped.get("quote_carried"):
            clean = clean.assign(bid=self["bid"], ask=self["ask"])
        clean.attrs = carry_attrs(self.table.attrs, self.dropped)
        faults = {reason: count for reason, count in self.dropped.items() if reason not in _BY_CHOICE}
        if sum(faults.values()) > max(len(clean), 100):
            warn(
                f"Cleaning removed most ticks: {listed(faults)}. Check that these rules suit the data.",
                DataWarning,
            )
        return clean


def _code(value: Any) -> str:
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return "" if pd.isna(value) else str(value).replace(" ", "")


def _wanted(sieve: _Sieve, argument: str, name: str, given: Any, reason: str) -> None:
    """Keep the rows whose ``name`` is among the codes ``given``."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    wanted = {_code(value) for value in (given if several else [given])}
    codes = sieve.codes(name)
    if codes is None:
        raise InputError(f"{argument} was given, but ticks has no such column. Rename yours to {name!r}.")
    if wanted.isdisjoint(codes[1]):
        raise InputError(
            f"{argument} is {given!r}, but ticks has only {sorted(set(codes[1]))[:30]}. Choose from those."
        )
    sieve.keep(codes, wanted.__contains__, reason)


def _by_codes(sieve: _Sieve, exchange: Any, conditions: Any) -> None:
    if exchange is not None:
        _wanted(sieve, "exchange", "exchange", exchange, "other_exchange")
    sieve.keep(sieve.codes("correction"), _UNCORRECTED.__contains__, "corrected")
    sieve.keep(sieve.codes("suspicious"), lambda code: code.lower() not in ("1", "true"), "suspicious")
    if conditions is None:
        return
    if not (isinstance(conditions, str) and conditions == "regular"):
        _wanted(sieve, "conditions", "condition", conditions, "sale_condition")
    elif sieve.traded and (codes := sieve.codes("condition")):
        if all(map(_SALE_CONDITION.fullmatch, codes[1])) and any(map(_REGULAR.fullmatch, codes[1])):
            sieve.keep(codes, _REGULAR.fullmatch, "sale_condition")
        else:
            warn(
                f"The sale conditions {codes[1][:10]} do not look like TAQ's, so all are kept. "
                "List those to keep with conditions=[...], or pass conditions=None.",
                DataWarning,
            )


def _by_prices(sieve: _Sieve, max_spread: float | None, max_outside: float | None) -> None:
    if sieve.traded:
        bad = ~is_price(sieve["price"])
        if sieve.quoted:
            # A row with a quote and no price is an update of the quotes.
            bad &= ~(np.isnan(sieve["price"]) & (is_price(sieve["bid"]) | is_price(sieve["ask"])))
        sieve.drop(bad, "bad_price")
    if not sieve.quoted:
        return
    absent = [np.isnan(sieve[side]) for side in ("bid", "ask")]
    bad = ~((is_price(sieve["bid"]) | absent[0]) & (is_price(sieve["ask"]) | absent[1]))
    sieve.drop(bad if sieve.traded else bad | (absent[0] & absent[1]), "bad_quote")
    if not sieve.traded:
        _complete_quotes(sieve)
    sieve.drop(sieve["bid"] > sieve["ask"], "crossed_quote")
    if max_spread is not None:
        spread = sieve["ask"] - sieve["bid"]
        usual = pd.Series(np.where(spread > 0, spread, np.nan)).groupby(sieve["group"]).transform("median")
        sieve.drop(spread > max_spread * usual.to_numpy() * (1 + 1e-9), "wide_spread")
    if max_outside is not None:
        # The slack keeps a price that is exactly on the limit in decimals.
        reach = max_outside * (sieve["ask"] - sieve["bid"]) + 1e-12 * sieve["ask"]
        sieve.drop(
            (sieve["price"] > sieve["ask"] + reach) | (sieve["price"] < sieve["bid"] - reach),
            "outside_quotes",
        )


def _complete_quotes(sieve: _Sieve) -> None:
    """Fill one-sided updates, so that removing a row does not leave the other side stale."""
    starts, filled = run_starts(sieve["group"]), np.zeros(len(sieve["row"]), dtype=bool)
    for side in ("bid", "ask"):
        absent = np.isnan(sieve[side])
        sieve.columns[side] = sieve[side][latest_row(~absent, starts)]
        filled |= absent & ~np.isnan(sieve[side])
    sieve.dropped["quote_carried"] = int(np.count_nonzero(filled))


def _outliers(
    level: Floats, group: NDArray[np.int64], symbol: NDArray[np.intp], half: int, limit: float
) -> Flags:
    flags = np.zeros(len(level), dtype=bool)
    known = np.flatnonzero(~np.isnan(level))
    if not len(known):
        return flags
    for rows in np.split(known, np.flatnonzero(run_starts(symbol[known]))[1:]):
        prices = level[rows]
        median, scale = rolling_median(prices, group[rows].astype(np.int64, copy=False), half)
        steps = np.abs(np.diff(prices))
        steps = steps[steps > 1e-12 * prices[1:]]
        # With very few changes, the typical one may be the outlier itself.
        step = np.median(steps) if len(steps) >= 10 else 50 * _BASIS_POINT * median
        scale = np.maximum(np.maximum(scale, step), _BASIS_POINT * median)
        flags[rows] = np.abs(prices - median) > limit * scale * (1 + 1e-9)
    return flags
