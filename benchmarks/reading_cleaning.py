"""clean_ticks and match_quotes beside the R package highfrequency, and what the outlier rule finds."""

import numpy as np

import uhfmodels as uhf
from support.market_data import data_file

HOURS = uhf.TradingHours("09:30", "16:00")
FILES = {
    "ibm_torq_1990.csv.gz": HOURS,
    "cat_2010_split_clock.txt.gz": HOURS,
    "taq_trades_raw.csv.gz": HOURS,
    "lean/bac_20131007_trade.zip": HOURS,
    "spy_5min_2018_2020.csv.gz": HOURS,
    "btcjpy_bitflyer.csv.gz": None,
}


def taq():
    trades, quotes = (
        uhf.clean_ticks(uhf.read_ticks(data_file(f"taq_{kind}_raw.csv.gz")), hours=HOURS, exchange="N")
        for kind in ("trades", "quotes")
    )
    theirs = uhf.read_ticks(data_file("taq_trades_clean.csv.gz"))
    matched = uhf.match_quotes(trades, quotes)
    for label, ours in (("default", matched), ("max_outside=1", uhf.clean_ticks(matched, max_outside=1))):
        merged = ours.groupby("time").agg({"price": "median", "volume": "sum"})
        both = merged.join(theirs.add_suffix("_r"), how="inner")
        same = [np.isclose(both[name], both[f"{name}_r"]).sum() for name in ("volume", "price")]
        print(
            f"{label}: {len(merged):,} time stamps, {len(both):,} among their {len(theirs):,}; "
            f"equal volume {same[0]:,}, equal median price {same[1]:,}; {ours.attrs['dropped']}"
        )


def outliers(name, hours):
    ticks = uhf.clean_ticks(uhf.read_ticks(data_file(name)), hours=hours, max_deviation=None)
    prices = ticks[["price"]].assign(row=np.arange(len(ticks)))
    removed = len(prices) - len(uhf.clean_ticks(prices))
    rng = np.random.default_rng(1)
    planted = rng.choice(len(prices), len(prices) // 200, replace=False)
    shares = []
    for size in (0.01, 0.03, 0.1):
        factors = np.ones(len(prices))
        factors[planted] += size * rng.choice([-1, 1], len(planted))
        left = uhf.clean_ticks(prices.assign(price=prices["price"] * factors))["row"]
        shares.append(f"{size:.0%}: {1 - np.isin(planted, left).mean():.1%}")
    print(f"{name}: {removed} of {len(prices):,} removed; planted errors found at {', '.join(shares)}")


if __name__ == "__main__":
    taq()
    for file, its_hours in FILES.items():
        outliers(file, its_hours)
