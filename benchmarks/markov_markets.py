"""Size and power of the Markov test on spreads beside real bids, and at a real market's daily pace.

The recipe of the report is set beside that of the working paper. An argument picks size or departures.
"""

import sys
import warnings

import numpy as np
import pandas as pd

import uhfmodels as uhf
from support.market_data import data_file
from support.markov import HOURS, beside, quotes
from uhfmodels.report.parts.markov import spread_test

REPS = 19  # exact at 5%, though with less power than the default
DAYS = 10
RUNS = 1000
FEW_RUNS = 200  # for the working paper's recipe


def ibm_counts():
    """IBM's quote changes on each full day."""
    events = uhf.durations(uhf.read_ticks(data_file("ibm_torq_1990.csv.gz")), "quote", hours=HOURS)
    counts = events.groupby("session").size()
    return counts[counts > 100].to_numpy()


def real_bids():
    ticks = uhf.clean_ticks(uhf.read_ticks(data_file("taq_quotes_raw.csv.gz")), hours=HOURS, exchange="N")
    bids = ticks.loc["2018-01-02", "bid"]
    bids = bids[bids.diff() != 0]
    return bids[~bids.index.duplicated(keep="last")]


def one_run(ticks, with_paper):
    test = spread_test(uhf.durations(ticks, "spread", hours=HOURS), REPS)
    row = {"rejects": test.pvalue <= 0.05, "unwarned": test.pvalue <= 0.05 and not test.confounders}
    if with_paper:
        events = uhf.adjust_diurnal(uhf.durations(ticks, "quote", hours=HOURS), "cubic")
        test = uhf.MarkovTest(events["adj_duration"], events["spread"], sessions=events["session"], reps=REPS)
        row["paper rejects"] = test.pvalue <= 0.05
        row["paper unwarned"] = test.pvalue <= 0.05 and not test.confounders
    return row


def study(name, draw, runs):
    rows = pd.DataFrame([one_run(draw(), run < FEW_RUNS) for run in range(runs)]).astype(float)
    print(f"{name}, {runs:,} runs, %: {(100 * rows.mean()).round(1).to_dict()}", flush=True)


def size(rng, counts):
    bids = real_bids()
    study("beside real bids", lambda: beside(bids, rng), RUNS)
    study("IBM's daily pace", lambda: quotes(rng, rng.choice(counts, DAYS)), RUNS)


def departures(rng, counts):
    even = np.full(DAYS, counts.mean())
    study("opening burst", lambda: quotes(rng, even, burst=10), 100)
    study("power, alpha .05", lambda: quotes(rng, even, alpha=0.05), 100)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for part in (size, departures):
        if sys.argv[1:] in ([], [part.__name__]):
            part(np.random.default_rng(0), ibm_counts())
