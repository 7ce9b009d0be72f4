"""Removing the ticks that are errors or no part of continuous trading."""

import re
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from uhfmodels._ext.ticks_events import rolling_median
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.validation.options import integer, number
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.names import find_column
from uhfmodels.ticks.prices import Flags
from uhfmodels.ticks.quotes.conditions import not_firm
from uhfmodels.ticks.sessions import assign_sessions, tick_table
from uhfmodels.ticks.tables import carry_attrs, listed, run_starts, size_column, symbol_codes
from uhfmodels.ticks.thinning import TickColumns

# A column of codes, as each row's position in a list of the values without spaces.
Codes = tuple[NDArray[np.intp], list[str]]

# TAQ's sale conditions: regular (blank, @, * or 0), automatic execution, intermarket sweep and odd lot.
_REGULAR = re.compile(r"[@*0EFI]*")
_SALE_CONDITION = re.compile(r"[A-Z0-9@*]{0,6}")
_QUOTE_CONDITION = re.compile(r"(?i)qu(ote)?[_ ]?cond(ition)?")
_UNCORRECTED = ("", "0", "00", "False")
_BASIS_POINT = 1e-4
# With fewer price changes the typical one may be the outlier itself, so a share of the price stands in.
_FEW_CHANGES = 10
_ASSUMED_CHANGE = 50 * _BASIS_POINT
# Keeps a value that is exactly on a limit in decimals.
_ROUNDING = 1 + 1e-9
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
        automatic executions, intermarket sweeps and odd lots; of quotes it keeps those that TAQ marks
        as firm and not cancelled. None keeps all.
    max_spread : float or None
        Remove a quote whose spread is more than this many times the session's median spread, or
        times a basis point of the price if that is more.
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
        ``suspicious``, ``not_firm``, ``sale_condition``, ``bad_price``, ``bad_quote``,
        ``crossed_quote``, ``wide_spread``, ``outside_quotes`` or ``outlier``.

    Notes
    -----
    A rule applies if the table has its columns, under any usual spelling (``EX``, ``TR_SCOND``,
    ``CORR``). In a table of quotes alone, a missing side is first filled with the session's last,
    and a withdrawn side stays, as NaN with a size of zero.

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
    if max_spread is not None:
        number("max_spread", max_spread, above=0)
    if max_deviation is not None:
        number("max_deviation", max_deviation, above=0)
    if max_outside is not None and number("max_outside", max_outside) < 0:
        raise InputError(f"max_outside must be 0 or more, not {max_outside}.")
    half = integer("window", window, minimum=4, maximum=10_000) // 2
    rows = _CleanedColumns(tick_table(ticks, "ticks"), hours)
    if max_outside is not None and not (rows.traded and rows.quoted):
        raise InputError("max_outside needs trades with their bid and ask. Use match_quotes first.")
    _by_codes(rows, exchange, conditions)
    _by_prices(rows, max_spread, max_outside)
    if max_deviation is not None and (rows.traded or rows.quoted):
        rows.drop(_outliers(rows, half, max_deviation), "outlier")
    return rows.result()


class _CleanedColumns(TickColumns):
    """The rows that remain, by symbol and then by time. Each symbol's sessions have labels of their own."""

    def __init__(self, table: pd.DataFrame, hours: TradingHours | None) -> None:
        sessions = assign_sessions(table, hours)
        super().__init__(table, sessions, ("price", "bid", "ask"))
        del self["time"]
        self.table = sessions.sort(table)
        usable = {name for name in ("price", "bid", "ask") if name in self and self.is_price(name).any()}
        # A feed of quotes may have an empty column of prices, and the reverse.
        self.quoted = "bid" in self and "ask" in self and ({"bid", "ask"} <= usable or "price" not in usable)
        self.traded = "price" in usable or ("price" in self and not self.quoted)
        self.update(row=np.arange(len(table)), symbol=symbol_codes(self.table, "ticks")[0])
        self.keep(self["session"] >= 0)
        self._sort_by("symbol")
        self["session"] = np.cumsum(run_starts(self["symbol"]) | run_starts(self["session"]), dtype=np.int64)

    def codes(self, name: str) -> Codes | None:
        """The column that is ``name`` under any spelling."""
        column = find_column(self.table.columns, name, "ticks")
        if column is None and name == "condition" and not self.traded:
            column = next((c for c in self.table.columns if _QUOTE_CONDITION.fullmatch(str(c))), None)
        if column is None:
            return None
        positions, values = pd.factorize(self.table[column].iloc[self["row"]], use_na_sentinel=False)
        return positions, [_code(value) for value in values]

    def keep_codes(self, codes: Codes | None, test: Callable[[str], object], reason: str) -> None:
        if codes is not None:
            self.drop(np.array([not test(value) for value in codes[1]])[codes[0]], reason)

    def _sort_by(self, key: str) -> None:
        if self["symbol"].any():
            order = np.argsort(self[key], kind="stable")
            self.update({name: values[order] for name, values in self.items()})

    def result(self) -> pd.DataFrame:
        self._sort_by("row")
        clean = self.table.take(self["row"]).rename_axis("time")
        emptied = [side for side in ("bid", "ask") if not self.traded and self.withdrawn(side) is not None]
        if self.dropped.get("quote_carried") or emptied:
            clean = clean.assign(bid=self["bid"], ask=self["ask"])
        for side in emptied:
            # NaN alone would mean that the side has not changed.
            clean[f"{side}_size"] = np.where(np.isnan(self[side]), 0.0, size_column(clean, side))
        clean.attrs = carry_attrs(self.table.attrs, self.dropped)
        faults = {reason: count for reason, count in self.dropped.items() if reason not in _BY_CHOICE}
        if sum(faults.values()) > max(len(clean), 100):
            warn(f"Cleaning removed most ticks: {listed(faults)}. Check that these rules suit the data.")
        return clean


def _code(value: Any) -> str:
    if isinstance(value, float | np.floating) and value.is_integer():
        return str(int(value))
    return "" if pd.isna(value) else str(value).replace(" ", "")


def _wanted(rows: _CleanedColumns, argument: str, name: str, given: Any, reason: str) -> None:
    """Keep the rows whose ``name`` is among the codes ``given``."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    wanted = {_code(value) for value in (given if several else [given])}
    codes = rows.codes(name)
    if codes is None:
        raise InputError(f"{argument} was given, but ticks has no such column. Rename yours to {name!r}.")
    if wanted.isdisjoint(codes[1]):
        raise InputError(
            f"{argument} is {given!r}, but ticks has only {sorted(set(codes[1]))[:30]}. Choose from those."
        )
    rows.keep_codes(codes, wanted.__contains__, reason)


def _by_codes(rows: _CleanedColumns, exchange: Any, conditions: Any) -> None:
    if exchange is not None:
        _wanted(rows, "exchange", "exchange", exchange, "other_exchange")
    rows.keep_codes(rows.codes("correction"), _UNCORRECTED.__contains__, "corrected")
    rows.keep_codes(rows.codes("suspicious"), lambda code: code.lower() not in ("1", "true"), "suspicious")
    if conditions is None:
        return
    is_regular = isinstance(conditions, str) and conditions == "regular"
    if is_regular and rows.quoted and not rows.traded:
        rows.drop(not_firm(rows.table)[rows["row"]], "not_firm")
    if not is_regular:
        _wanted(rows, "conditions", "condition", conditions, "sale_condition")
    elif rows.traded and (codes := rows.codes("condition")):
        if all(map(_SALE_CONDITION.fullmatch, codes[1])) and any(map(_REGULAR.fullmatch, codes[1])):
            rows.keep_codes(codes, _REGULAR.fullmatch, "sale_condition")
        else:
            warn(
                f"The sale conditions {codes[1][:10]} do not look like TAQ's, so all are kept. "
                "List those to keep with conditions=[...], or pass conditions=None."
            )


def _by_prices(rows: _CleanedColumns, max_spread: float | None, max_outside: float | None) -> None:
    if rows.traded:
        bad = ~rows.is_price("price")
        if rows.quoted:
            # A row with a quote and no price is an update of the quotes.
            bad &= ~(np.isnan(rows["price"]) & (rows.is_price("bid") | rows.is_price("ask")))
        rows.drop(bad, "bad_price")
    if not rows.quoted:
        return
    bad = np.zeros(len(rows["bid"]), dtype=bool)
    silent = ~bad
    for side in ("bid", "ask"):
        absent = np.isnan(rows[side])
        unusable = ~rows.is_price(side) & ~absent
        # Removing a withdrawal would bring the quote before it back.
        if not rows.traded and (withdrawn := rows.withdrawn(side)) is not None:
            absent &= ~withdrawn
            unusable &= ~withdrawn
        bad |= unusable
        silent &= absent
    rows.drop(bad if rows.traded else bad | silent, "bad_quote")
    if not rows.traded:
        # One-sided updates are completed, so that removing a row does not leave the other side stale.
        rows.carry_quotes()
    rows.drop(rows["bid"] > rows["ask"], "crossed_quote")
    if max_spread is not None:
        spread = rows["ask"] - rows["bid"]
        usual = pd.Series(np.where(spread > 0, spread, np.nan)).groupby(rows["session"]).transform("median")
        # Where the tick is a tiny share of the price, so is the median, and sound quotes lie far above it.
        least = _BASIS_POINT * np.abs(rows["bid"])
        rows.drop(spread > max_spread * np.maximum(usual.to_numpy(), least) * _ROUNDING, "wide_spread")
    if max_outside is not None:
        # The slack keeps a price that is exactly on the limit in decimals.
        reach = max_outside * (rows["ask"] - rows["bid"]) + 1e-12 * np.abs(rows["ask"])
        outside = (rows["price"] > rows["ask"] + reach) | (rows["price"] < rows["bid"] - reach)
        rows.drop(outside, "outside_quotes")


def _outliers(rows: _CleanedColumns, half: int, limit: float) -> Flags:
    level = rows["price"] if rows.traded else (rows["bid"] + rows["ask"]) / 2
    flags = np.zeros(len(level), dtype=bool)
    known = np.flatnonzero(~np.isnan(level))
    if not len(known):
        return flags
    for own in np.split(known, np.flatnonzero(run_starts(rows["symbol"][known]))[1:]):
        prices = level[own]
        median, scale = rolling_median(prices, rows["session"][own], half)
        steps = np.abs(np.diff(prices))
        steps = steps[steps > 1e-12 * np.abs(prices[1:])]
        step = np.median(steps) if len(steps) >= _FEW_CHANGES else _ASSUMED_CHANGE * np.abs(median)
        scale = np.maximum(np.maximum(scale, step), _BASIS_POINT * np.abs(median))
        flags[own] = np.abs(prices - median) > limit * scale * _ROUNDING
    return flags
