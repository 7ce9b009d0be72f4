"""UHF-GARCH, construction and robust errors included, beside arch; then time and memory against n."""

import time
import warnings
from typing import ClassVar

import numpy as np
from arch import arch_model

import uhfmodels as uhf
from benchmarks.measure import in_fresh_process, race
from support.market_data import engle_events
from support.volatility import TERMS, market_events


def simple(y, model=uhf.UHFGARCH):
    ones = np.broadcast_to(1.0, len(y))
    return model(y, ones, durations=ones, arma=(1, 0)).fit().llf


class Counted(uhf.UHFGARCH):
    """Keeps the rows and the seconds of each pass through the data."""

    passes: ClassVar[list] = []

    def _pass(self, *args, **kwargs):
        start = time.process_time()
        found = super()._pass(*args, **kwargs)
        self.passes.append((len(self._equations.y), time.process_time() - start))
        return found


def passes(y):
    """The rows that a fit visits, as whole passes, and the nanoseconds that a row takes."""
    Counted.passes.clear()
    simple(y, Counted)
    rows, seconds = np.sum(Counted.passes, axis=0)
    return rows / len(y), 1e9 * seconds / rows


def peer(y):
    results = arch_model(y, mean="AR", lags=1, rescale=False).fit(disp="off")
    assert np.isfinite(results.std_err).all()
    return results.loglikelihood


def compare(label, series):
    # arch needs returns of about unit size.
    y = (series / series.std()).to_numpy()
    (ours, theirs), (a, b) = race(lambda: simple(y), lambda: peer(y), rounds=15 if len(y) < 1e5 else 3)
    count, cost = passes(y)
    print(
        f"{label}, {len(y):,}: {ours * 1e3:.1f} ms, arch {theirs * 1e3:.0f} ms, ratio {theirs / ours:.1f}; "
        f"{count:.0f} passes at {cost:.1f} ns; log-likelihood {a - b:+.1f} beside arch's"
    )


def simulated(nobs):
    return uhf.UHFGARCH([1.0, -1.0], durations=[1, 1], arma=(1, 0)).simulate([-0.3, 0.05, 0.1, 0.85], nobs)


def fit_time(nobs):
    y = simulated(nobs)
    return race(lambda: simple(y), rounds=1)[0][0]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    events = engle_events()
    r, x = events["adj_ret"], events["adj_duration"]
    psi = uhf.ACD(x, mean="component").fit().fittedvalues
    ibm = (r / np.sqrt(x)).to_numpy()
    for name in ("IBM 1990", "IBM 2013", "BAC", "SPY"):
        rows = events if name == "IBM 1990" else uhf.adjust_diurnal(market_events(name))
        compare(f"{name}, returns", rows["adj_ret"])
        compare(f"{name}, per root of time", rows["adj_ret"] / np.sqrt(rows["adj_duration"]))
    (ours, theirs), _ = race(
        lambda: uhf.UHFGARCH(r, x, durations=x, arma=(1, 1), terms=TERMS, expected_durations=psi).fit(),
        lambda: peer(ibm),
        rounds=3,
    )
    print(f"equation (40): {ours * 1e3:.0f} ms, {ours / theirs:.2f} of arch's time for the simple model")
    for nobs in (10**6, 3 * 10**6, 10**7):
        seconds, megabytes = in_fresh_process(fit_time, nobs)
        print(f"n = {nobs:,}: {seconds:.2f} s, {megabytes:.0f} MB")
