"""Every estimator of the spread against the quotes of real markets, and signing against true sides."""

import glob
import warnings

import pandas as pd

import uhfmodels as uhf
from support.market_data import data_file
from uhfmodels.report.market import Market
from uhfmodels.report.parts import examine

HOURS = uhf.TradingHours("09:30", "16:00")
LOBSTER = "lobster/AMZN_2012-06-21_34200000_57600000_message_1.csv"


def cleaned(files, **options):
    return uhf.clean_ticks(uhf.read_ticks(files), hours=HOURS, **options)


def markets():
    yield "IBM 1990", cleaned(data_file("ibm_torq_1990.csv.gz"))
    taq = (cleaned(data_file(f"taq_{kind}_raw.csv.gz"), exchange="N") for kind in ("trades", "quotes"))
    yield "TAQ 2018", uhf.match_quotes(*taq, "1ns")
    for symbol in ("ibm", "bac"):
        folder = data_file(f"markets/equity/usa/tick/{symbol}")
        week = (cleaned(sorted(glob.glob(f"{folder}/*_{kind}.zip"))) for kind in ("trade", "quote"))
        yield f"{symbol.upper()} 2013", uhf.match_quotes(*week, "1ns")
    yield "AMZN 2012", cleaned(data_file(LOBSTER))


def spread_part(ticks):
    return examine(Market(ticks, HOURS, "", []), "spread").as_json()


def estimators():
    for name, ticks in markets():
        merged = ticks[~ticks.index.duplicated(keep="last")]
        effective = (2 * merged["price"] - merged["bid"] - merged["ask"]).abs().mean()
        full = spread_part(ticks)
        bare = spread_part(ticks[["price"]])
        ratios = {"report": full["spread"], "withheld": bare["spread"], **full["estimates"]}
        print(
            f"{name}: effective {effective:.4f};",
            ", ".join(f"{key} {value / effective:.2f}" for key, value in ratios.items()),
            f"; warned {any('contradict' in note for note in full['notes'])}; {bare['sentence'][:50]}",
            flush=True,
        )


def signing():
    ticks = uhf.read_ticks(data_file(LOBSTER))
    truth = uhf.sign_trades(ticks, "flag")
    rules = ("tick", "quote", "lee-ready", "emo", "clnv")
    right = pd.DataFrame({rule: uhf.sign_trades(ticks, rule) == truth for rule in rules})
    kinds = ticks["event_type"].map({4: "visible", 5: "hidden"})
    print(kinds.value_counts().to_dict())
    print((100 * pd.concat([right.groupby(kinds).mean().T, right.mean().rename("all")], axis=1)).round(1))


if __name__ == "__main__":
    warnings.simplefilter("ignore", uhf.DataWarning)
    signing()
    estimators()
