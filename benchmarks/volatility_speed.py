"""UHF-GARCH, construction and robust errors included, beside arch; then time and memory against n."""

import numpy as np
from arch import arch_model

import uhfmodels as uhf
from benchmarks.measure import in_fresh_process, race
from support.market_data import engle_events
from support.volatility import TERMS


def simple(y):
    ones = np.ones(len(y))
    return uhf.UHFGARCH(y, ones, durations=ones, arma=(1, 0)).fit().params


def peer(y):
    results = arch_model(y, mean="AR", lags=1, rescale=False).fit(disp="off")
    assert np.isfinite(results.std_err).all()
    return results.params.to_numpy()


def simulated(nobs):
    return uhf.UHFGARCH([1.0, -1.0], durations=[1, 1], arma=(1, 0)).simulate([-0.3, 0.05, 0.1, 0.85], nobs)


def fit_time(nobs):
    y = simulated(nobs)
    return race(lambda: simple(y), rounds=1)[0][0]


if __name__ == "__main__":
    events = engle_events()
    r, x = events["adj_ret"], events["adj_duration"]
    psi = uhf.ACD(x, mean="component").fit().fittedvalues
    ibm = (r / np.sqrt(x)).to_numpy()
    for label, y in [("IBM", ibm), ("simulated", simulated(52_000)), ("simulated", simulated(10**6))]:
        (ours, theirs), (a, b) = race(
            lambda y=y: simple(y), lambda y=y: peer(y), rounds=15 if len(y) < 1e5 else 2
        )
        print(
            f"{label}, {len(y):,}: {ours * 1e3:.1f} ms, arch {theirs * 1e3:.0f} ms, ratio {theirs / ours:.1f}"
        )
        print(f"  largest difference in a parameter: {np.abs(a - b).max():.1e}")
    (ours, theirs), _ = race(
        lambda: uhf.UHFGARCH(r, x, durations=x, arma=(1, 1), terms=TERMS, expected_durations=psi).fit(),
        lambda: peer(ibm),
        rounds=7,
    )
    print(f"equation (40): {ours * 1e3:.0f} ms, {ours / theirs:.2f} of arch's time for the simple model")
    for nobs in (10**6, 3 * 10**6, 10**7):
        seconds, megabytes = in_fresh_process(fit_time, nobs)
        print(f"n = {nobs:,}: {seconds:.2f} s, {megabytes:.0f} MB")
