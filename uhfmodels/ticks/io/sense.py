"""Checking that what was read makes sense, and adding the columns that the methods look for."""

import re

import numpy as np
import pandas as pd

from uhfmodels.base.errors import warn
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.names import best_of_market, candidates, hinted, meaning

Sample = slice | np.ndarray

_SAMPLE_ROWS = 5000
# Sizes in random order rise so many times, and all but never fall, less than once in a million files.
_MANY_RISES = 10
_RISES_PER_FALL = 50
# Whole prices are suspect from the first size if nearly all end in 00, and from the second in any case.
_LARGE_PRICE = 1e5
_VAST_PRICE = 1e10
_NEARLY_ALL = 0.8
_SMALL_CURRENCIES = re.compile("KRW|JPY|IDR|VND|IRR|IRT|NGN|COP|CLP|ARS")
_SIDES = {"buy": 1, "b": 1, "buyer": 1, "bought": 1, "sell": -1, "s": -1, "seller": -1, "sold": -1}
_UNKNOWN_SIDES = {"", "nan", "none", "unknown", "n", "u", "<na>", "noaggressor"}
_CONTRARY_SIGMAS = 4  # the evidence that a column gives the side of the standing order


def check_values(ticks: pd.DataFrame, origin: str, options: Options) -> None:
    """Mend in place what the table shows how to mend, and warn of the rest."""
    prices = [name for name in ("price", "bid", "ask") if name in ticks]
    if not prices and (others := [name for name in ticks.columns if not meaning(name)[0]]):
        warn(
            f"No price, bid or ask is among the columns {[name[:40] for name in others[:20]]} of {origin}. "
            "If one holds it, name it with columns={'price': ...}."
        )
    rows = _one_symbol(ticks)
    if len(prices) == 3 and not ticks["price"].iloc[rows].any() and not ticks["price"].any():
        ticks["price"] = np.nan  # feeds of quotes put zero for the last trade
    if prices and prices[0] not in options.columns:
        _warn_of_fixed_point(ticks, rows, prices[0], origin)
    if "volume" in ticks and "volume" not in options.columns and _never_falls(ticks["volume"].iloc[rows]):
        sizes = [
            name
            for name in candidates(ticks.columns.drop("volume"), "volume")
            if ticks[name].dtype.kind in "if"
        ]
        if len(sizes) == 1 and "total_volume" not in ticks and not _never_falls(ticks[sizes[0]].iloc[rows]):
            ticks["total_volume"] = ticks["volume"]
            ticks["volume"] = ticks[sizes[0]].astype(float)
        else:
            warn(
                f"The volume of {origin} does not fall, so it may be the day's total so far. If so, take its "
                "differences within each day; if not, confirm it with columns={'volume': ...}."
            )


def _one_symbol(ticks: pd.DataFrame) -> Sample:
    """The first rows of the first symbol."""
    if "symbol" not in ticks or len(ticks["symbol"].dtype.categories) == 1:
        return slice(_SAMPLE_ROWS)
    codes = ticks["symbol"].cat.codes.to_numpy()
    return np.flatnonzero(codes == np.bincount(codes).argmax())[:_SAMPLE_ROWS]


def _warn_of_fixed_point(ticks: pd.DataFrame, rows: Sample, name: str, origin: str) -> None:
    values = ticks[name].to_numpy()[rows]
    values = values[(values > 0) & (values < np.inf)]
    if not len(values) or (np.floor(values) < values).any() or (typical := np.median(values)) < _LARGE_PRICE:
        return
    is_small_unit = _SMALL_CURRENCIES.search(
        f"{origin} {ticks['symbol'].array[rows][0] if 'symbol' in ticks else ''}".upper()
    )
    if typical >= _VAST_PRICE or (np.mean(values % 100 == 0) >= _NEARLY_ALL and not is_small_unit):
        warn(
            f"The {name} in {origin} is in whole numbers such as {values[0]:.0f}, and may be fixed-point. If "
            f"so, divide it by the vendor's scale; if not, confirm it with columns={{{name!r}: ...}}."
        )


def _never_falls(volumes: pd.Series) -> bool:
    """Whether volumes are a running total, which starts anew only seldom or on a new day."""
    known = volumes[volumes.to_numpy(float, na_value=np.nan) > 0]
    steps = np.diff(known.to_numpy(float))
    rises = np.count_nonzero(steps > 0)
    falls = np.flatnonzero(steps < 0)
    # Equal steps are no sizes of trades either.
    if rises < max(_MANY_RISES, 2 * len(falls)) or np.ptp(steps[steps > 0]) == 0:
        return False
    return bool(_RISES_PER_FALL * np.sum(known.index.day[falls] == known.index.day[falls + 1]) <= rises)


def add_usual_columns(ticks: pd.DataFrame, origin: str) -> None:
    """Add sizes, sides and the prices of bars under our names. The file's own columns stay."""
    sizes = [name for name in ticks.columns.tolist() if meaning(name)[0].endswith("_size")]
    for name in ("bid_size", "ask_size"):
        found = best_of_market(sizes, name) or candidates(sizes, name)
        if len(found) == 1 and found[0] != name and ticks[found[0]].dtype.kind in "if":
            if name in ticks:
                ticks[f"{name}_file"] = ticks[name]
            ticks[name] = ticks[found[0]].astype(float)
    if bar := _bar_columns(ticks):
        for name, column in bar.items():
            ticks[name] = ticks[column] if column == name else ticks[column].astype(float)
        ticks.attrs["bars"] = True
    elif "bid" in ticks and hinted(ticks.columns.tolist(), "bid_open"):
        ticks.attrs["bars"] = True
    elif "price" in ticks and "aggressor" not in ticks and (sides := _sides(ticks, origin)) is not None:
        ticks["aggressor" if "side" in ticks else "side"] = sides


def _bar_columns(ticks: pd.DataFrame) -> dict[str, str] | None:
    names = ticks.columns.tolist() if "price" in ticks else []
    found = {name: columns[0] for name in ("open", "high", "low") if (columns := hinted(names, name))}
    if len(found) < 3 or any(ticks[name].dtype.kind not in "if" for name in found.values()):
        return None
    sample = ticks.iloc[_one_symbol(ticks)]
    opens, highs, lows, closes = sample[[*found.values(), "price"]].dropna().to_numpy(float).T
    # Snapshots of trading also have an open, but it is the day's.
    is_own = 2 * np.count_nonzero(opens[1:] != opens[:-1]) >= np.count_nonzero(closes[1:] != closes[:-1]) - 1
    return found if is_own and (highs > lows).any() else None


def _sides(ticks: pd.DataFrame, origin: str) -> np.ndarray | None:
    """Return 1 where a buyer took the initiative and -1 where a seller did, if a column says so in words."""
    if "side" in ticks and ticks["side"].dtype.kind in "if" and ticks["side"].min() == -1:
        return None
    for column in hinted(ticks.columns, "buyer_is_maker"):
        if ticks[column].dtype == bool or ticks[column].isin([0, 1]).all():
            return (
                None
                if "side" in ticks and ticks["side"].dtype.kind == "i"
                else 1 - 2 * ticks[column].to_numpy(np.int64)
            )
    for column in hinted(ticks.columns, "side"):
        codes, values = pd.factorize(ticks[column].astype(str), use_na_sentinel=False)
        words = [str(value).lower().replace("_", "") for value in values]
        if set(words) <= {*_SIDES, *_UNKNOWN_SIDES} and set(words) & set(_SIDES):
            sides = np.array([_SIDES.get(word, 0) for word in words], dtype=np.int64)[codes]
            rows = _one_symbol(ticks)
            agreement = np.nan_to_num(np.sign(np.diff(ticks["price"].to_numpy()[rows]))) * sides[rows][1:]
            if agreement.sum() >= -_CONTRARY_SIGMAS * np.sqrt(np.count_nonzero(agreement)):
                return sides
            warn(
                f"Prices in {origin} fall when {column!r} says buy, so it was taken for the side of the "
                "standing order, and the opposite side for the aggressor."
            )
            return -sides
    return None
