"""UHF-GARCH's five-minute forecasts against the variance that followed, and how often they warn.

Each model is fitted to the first 60% of a market's days. Then the same check on data from the model itself.
"""

import warnings

import numpy as np
import pandas as pd

from support.volatility import FULL, PLAIN, TERMS, market, market_events, model_of
from uhfmodels import ACD, UHFGARCH, DiurnalPattern

MODELS = {
    "GARCH(1,1)": {},
    "inv_duration, long_run": {"terms": ["inv_duration", "long_run"]},
    "ARMA(1,1), inv_duration": {"arma": (1, 1), "terms": ["inv_duration"]},
    "equation (40)": {"arma": (1, 1), "terms": TERMS},
    "ARMA(1,1), offset": {"arma": (1, 1), "offset": "estimate"},
}
# The step of realized variance in seconds.
STEPS = {"IBM 1990": 150, "IBM 2013": 30, "BAC": 30, "SPY": 30, "EUR/USD": 30}
ORIGINS = 6


def forecast(garch, acd, **options):
    """The forecast's table, and whether it warned of the variance in clock time."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        table = garch.forecast(acd, **options)
    return table, any("IntradayVolatility" in str(warning.message) for warning in caught)


def realized(events, step):
    """The mean realized variance of five minutes, over the half hour or so that ``events`` cover."""
    returns = events["ret"].resample(f"{step}s").sum()
    return np.mean(returns**2) * 300 / step


def on_market(name):
    events = market_events(name)
    days = events["session"].unique()
    split = int(events["session"].isin(days[: round(0.6 * len(days))]).sum())
    pattern = DiurnalPattern(events.iloc[:split])
    events = pattern.apply(events)
    acd = ACD(events["adj_duration"].iloc[:split], mean="component").fit()
    events["psi"] = acd.append(events["adj_duration"].iloc[split:]).fittedvalues
    ends = np.linspace(split, len(events), ORIGINS + 2)[1:-1].astype(int)
    acds = [acd.append(events["adj_duration"].iloc[split:end]) for end in ends]
    later = [events.iloc[end:].loc[: events.index[end] + pd.Timedelta("30min")] for end in ends]
    observed = np.mean([realized(rows, STEPS[name]) for rows in later])
    for label, options in MODELS.items():
        inputs = {"durations": "adj_duration", "expected_durations": "psi"}
        garch = UHFGARCH.from_formula("adj_ret ~ 0", events.iloc[:split], **inputs, **options).fit()
        runs = [
            forecast(garch.append(events.iloc[split:end]), pace, seconds=300, diurnal=pattern, paths=300)
            for end, pace in zip(ends, acds, strict=True)
        ]
        ratio = np.mean([table["variance"].iloc[0] for table, _ in runs]) / observed
        implied = np.median([table.attrs["variance_ratio"] for table, _ in runs])
        warned = sum(warned for _, warned in runs)
        print(f"{name}, {label}: {ratio:.3g} of realized, {implied:.3g} implied, {warned} of {ORIGINS} warn")


def on_itself(full, nu, nobs, runs=40):
    warned = 0
    for seed in range(runs):
        trades = market(nobs, seed, full, nu)
        garch = model_of(trades, full).fit()
        warned += forecast(garch, ACD(trades["x"]).fit(), seconds=[10, 300], paths=200)[1]
    print(f"{FULL if full else PLAIN}, nu {nu}, {nobs:,} trades: {warned} of {runs} warn")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    for name in STEPS:
        on_market(name)
    for nu in (None, 5):
        for full, nobs in [(False, 500), (False, 5000), (True, 5000)]:
            on_itself(full, nu, nobs)
