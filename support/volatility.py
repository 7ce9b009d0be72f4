"""Simulated UHF-GARCH markets, for the tests and the benchmarks."""

import numpy as np
import pandas as pd

import uhfmodels as uhf

TERMS = ["inv_duration", "surprise", "long_run", "inv_expected"]
ACD = [0.03, 0.08, 0.89, 1.6]
# Equation (40) with a negative omega and surprise, as in the paper.
FULL = [-0.01, 0.15, -0.55, -0.1, 0.2, 0.3, 0.3, -0.02, 0.1, 0.5]
PLAIN = [0.3, 0.1, 0.1, 0.8]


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
