"""Plain pandas versions of the functions on quotes, as references for results and speed."""

import numpy as np
import pandas as pd


def pandas_best_quotes(quotes):
    """One column for each exchange, filled forward within the day. Needs sorted quotes of one symbol."""
    rows = quotes.reset_index(drop=True)
    day = quotes.index.normalize()
    crossed = (rows["bid"] > rows["ask"]) & (rows["ask"] > 0)
    best = {}
    for side, sign in (("bid", 1), ("ask", -1)):
        gone = (rows[side] == 0) | (rows[f"{side}_size"] == 0) | crossed
        news = rows.assign(level=(sign * rows[side]).mask(gone, -np.inf), size=rows[f"{side}_size"])
        news.loc[rows[side].isna(), ["level", "size"]] = np.nan
        wide = news.pivot(columns="exchange", values=["level", "size"]).groupby(day).ffill()
        top = wide["level"].max(axis=1)
        total = wide["size"].where(wide["level"].eq(top, axis=0)).sum(axis=1, min_count=1)
        best[side] = (sign * top).mask(np.isinf(top), 0)
        best[f"{side}_size"] = total.mask(np.isinf(top), 0)
    return pd.DataFrame(best).set_axis(quotes.index)[["bid", "ask", "bid_size", "ask_size"]]
