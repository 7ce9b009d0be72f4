"""Plain pandas versions of the functions on quotes, as references for results and speed."""

import numpy as np
import pandas as pd

import uhfmodels as uhf
from support.market_data import data_file


def raw_taq():
    """The trades and quotes of all exchanges in the TAQ sample, within the regular hours."""
    trades, quotes = (uhf.read_ticks(data_file(f"taq_{kind}_raw.csv.gz")) for kind in ("trades", "quotes"))
    quotes = quotes.rename(columns={"EX": "exchange"}).drop(columns=["BIDSIZ", "OFRSIZ"])
    return uhf.clean_ticks(trades, hours=uhf.TradingHours("09:30", "16:00")), quotes.between_time(
        "09:30", "16:00"
    )


def pandas_best_quotes(quotes):
    """One column for each exchange, filled forward within the day. Needs sorted quotes of one symbol."""
    rows = quotes.reset_index(drop=True)
    day = quotes.index.normalize()
    crossed = (rows["bid"] > rows["ask"]) & (rows["ask"] > 0)
    best = {}
    for side, sign in (("bid", 1), ("ask", -1)):
        gone = (rows[side] == 0) | (rows[f"{side}_size"] == 0) | crossed
        news = rows.assign(level=(sign * rows[side]).mask(gone, -np.inf), size=rows[f"{side}_size"])
        news.loc[rows[side].isna() & ~gone, ["level", "size"]] = np.nan
        wide = news.pivot(columns="exchange", values=["level", "size"]).groupby(day).ffill()
        top = wide["level"].max(axis=1)
        total = wide["size"].where(wide["level"].eq(top, axis=0)).sum(axis=1, min_count=1)
        best[side] = (sign * top).mask(np.isinf(top), 0)
        best[f"{side}_size"] = total.mask(np.isinf(top), 0)
    return pd.DataFrame(best).set_axis(quotes.index)[["bid", "ask", "bid_size", "ask_size"]]


def pandas_match(trades, quotes, delay="0s"):
    """The last quote of the trade's day. Needs sorted tables of one symbol."""
    left = trades.assign(day=trades.index.normalize())
    right = quotes.drop(columns="symbol", errors="ignore")
    right = right.groupby(quotes.index.normalize()).ffill().assign(day=quotes.index.normalize())
    left.index = left.index.as_unit("ns") - pd.Timedelta(delay)
    right.index = right.index.as_unit("ns")
    matched = pd.merge_asof(left, right, left_index=True, right_index=True, by="day")
    matched[["bid", "ask"]] = matched[["bid", "ask"]].where(matched[["bid", "ask"]] > 0)
    return matched.drop(columns="day").set_axis(trades.index)


def pandas_sides(ticks, rule="lee-ready"):
    day = ticks.index.normalize()
    price = ticks["price"]
    tick = np.sign(price.groupby(day).diff()).replace(0, np.nan).groupby(day).ffill().fillna(0)
    if rule == "tick":
        return tick
    spread = (ticks["ask"] - ticks["bid"]).where(lambda spread: spread >= 0)
    quote = np.sign((2 * price - ticks["ask"] - ticks["bid"]).round(8)).where(spread.notna(), 0)
    if rule in ("emo", "clnv"):
        inside = np.minimum(ticks["ask"] - price, price - ticks["bid"]).round(8)
        quote = quote.where(inside.between(0, (spread * {"emo": 0, "clnv": 0.3}[rule]).round(8)), 0)
    return quote if rule == "quote" else quote.where(quote != 0, tick)


def pandas_liquidity(ticks, quotes, horizon="5min", weights=None, relative=False):
    """Daily measures of matched trades. A day closes with its last trade or quote."""
    day = ticks.index.normalize()
    side = pandas_sides(ticks)
    mid = ((ticks["bid"] + ticks["ask"]) / 2).where(ticks["bid"] <= ticks["ask"])
    later = pandas_match(ticks[["price"]], quotes[["bid", "ask"]], -pd.Timedelta(horizon))
    ends = [table.index.to_series().groupby(table.index.normalize()).max() for table in (ticks, quotes)]
    close = pd.concat(ends).groupby(level=0).max().reindex(day)
    in_time = ticks.index + pd.Timedelta(horizon) <= pd.DatetimeIndex(close)
    later = ((later["bid"] + later["ask"]) / 2).where((later["bid"] <= later["ask"]) & in_time)
    costs = {
        "quoted": ticks["ask"] - ticks["bid"],
        "effective": 2 * side * (ticks["price"] - mid),
        "realized": 2 * side * (ticks["price"] - later),
        "impact": 2 * side * (later - mid),
    }
    rows = pd.DataFrame({name: cost / mid if relative else cost for name, cost in costs.items()})
    rows = rows.assign(depth=(ticks["bid_size"] + ticks["ask_size"]) / 2).where(mid.notna())
    weight = 1.0 if weights is None else weights
    table = rows.mul(weight, axis=0).groupby(day).sum() / rows.notna().mul(weight, axis=0).groupby(day).sum()
    flow = side * ticks["volume"]
    table["imbalance"] = flow.groupby(day).sum() / flow.abs().groupby(day).sum()
    known = mid.groupby(day).ffill()
    move = (known.groupby(day).shift(-1) - known) / (known if relative else 1)
    parts = (
        pd.DataFrame({"x": flow.where(known.notna()), "y": move}).groupby(ticks.index.floor(horizon)).sum()
    )
    products = parts.mul(parts["x"], axis=0).groupby(parts.index.normalize()).sum()
    table["kyle_lambda"] = products["y"] / products["x"]
    prices = ticks["price"].groupby(day)
    value = (ticks["price"] * ticks["volume"]).groupby(day).sum()
    table["amihud"] = np.log(prices.last() / prices.first()).abs() / value
    return table
