"""Real and simulated markets for UHF-GARCH, for the tests and the benchmarks."""

import numpy as np
import pandas as pd

import uhfmodels as uhf
from support.market_data import ENGLE_EXCLUDED, data_file

TERMS = ["inv_duration", "surprise", "long_run", "inv_expected"]
ACD = [0.03, 0.08, 0.89, 1.6]
# Equation (40) with a negative omega and surprise, as in the paper.
FULL = [-0.01, 0.15, -0.55, -0.1, 0.2, 0.3, 0.3, -0.02, 0.1, 0.5]
PLAIN = [0.3, 0.1, 0.1, 0.8]
# An AR(1)-GARCH(1,1) with long_run, an offset and smoothing.
SHIFTED = [-0.3, 0.05, 0.1, 0.4, 0.45, 0.3, 0.98]


def market_events(name):
    """The events of "IBM 1990", of a week's trades in "IBM 2013", "BAC" or "SPY", or of "EUR/USD" quotes."""
    if name == "EUR/USD":
        columns = {"time": 0, "bid": 1, "ask": 2}
        paths = sorted(data_file("markets/forex/fxcm/tick/eurusd").glob("*.zip"))
        quotes = pd.concat(uhf.read_ticks(p, columns=columns, date=p.name[:8], time_unit="ms") for p in paths)
        weekdays = quotes[quotes.index.day_of_week < 5]
        return uhf.durations(weekdays, kind="quote", hours=uhf.TradingHours("03:00", "15:00"))
    if name == "IBM 1990":
        ticks = uhf.read_ticks(data_file("ibm_torq_1990.csv.gz"))
    else:
        ticks = uhf.read_ticks(
            sorted(data_file(f"markets/equity/usa/tick/{name[:3].lower()}").glob("*_trade.zip"))
        )
    return uhf.durations(ticks, hours=uhf.TradingHours("09:30", "16:00", exclude=ENGLE_EXCLUDED))


def model_of(trades, full=True, **options):
    if not full:
        return uhf.UHFGARCH(trades["ret"], durations=trades["x"], arma=(1, 0), **options)
    inputs = {"durations": "x", "expected_durations": "psi", "arma": (1, 1), "terms": TERMS}
    return uhf.UHFGARCH.from_formula("ret ~ 0 + x", trades, **inputs | options)


def market(nobs, seed, full=True, nu=None):
    """Durations x from an ACD model, their expectations psi, and returns."""
    rng = np.random.default_rng(seed)
    x = uhf.ACD([1.0], dist="weibull").simulate(ACD, nobs, rng)
    trades = pd.DataFrame(
        {"x": x, "psi": uhf.ACD(x, dist="weibull").predict(ACD), "ret": rng.normal(size=nobs)}
    )
    params = [*(FULL if full else PLAIN), *([nu] if nu else [])]
    return trades.assign(ret=model_of(trades, full, dist="t" if nu else "normal").simulate(params, nobs, rng))


def shifted_model(trades, **options):
    options = {"offset": "estimate", "smoothing": "estimate"} | options
    return uhf.UHFGARCH.from_formula(
        "ret ~ 0", trades, durations="x", arma=(1, 0), terms=["long_run"], **options
    )


def shifted_market(nobs, seed):
    """As `market`, with returns from `shifted_model`."""
    trades = market(nobs, seed, full=False)
    return trades.assign(ret=shifted_model(trades).simulate(SHIFTED, nobs, rng=10_000 + seed))


def study(full, nu, dist, fitted_psi, nobs, runs):
    """The share of intervals that cover each parameter, and of Ljung-Box tests that reject."""
    truth = np.array([*(FULL if full else PLAIN), *([nu] if dist == "t" else [])])
    covered, rejected = [], []
    for seed in range(runs):
        trades = market(nobs, seed, full, nu)
        if fitted_psi:
            trades["psi"] = uhf.ACD(trades["x"]).fit().fittedvalues
        results = model_of(trades, full, dist=dist).fit()
        low, high = results.conf_int().to_numpy().T
        covered.append((low <= truth) & (truth <= high))
        rejected.append([results.ljung_box(15, squared).pvalue < 0.05 for squared in (False, True)])
    return np.mean(covered, axis=0), np.mean(rejected, axis=0)
