"""The coverage of the realized measures' intervals, and the size of their tests, on real stamps."""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

import uhfmodels as uhf
from support.market_data import data_file
from support.noise import HOURS, ibm_week, real_stamps
from support.realized import market

CORRELATION = 0.7


def designs():
    """Pairs of one day's trade times."""
    week = ibm_week().between_time("09:30", "16:00").index
    old = uhf.read_ticks(data_file("ibm_torq_1990.csv.gz")).between_time("09:30", "16:00").index
    yield "AAA, BBB", real_stamps()
    for name, times in {"IBM 2013": week, "IBM 1990": old}.items():
        first, second = times.normalize().unique()[:2]
        dates = times.normalize()
        pair = [times[dates == first], times[dates == second] - (second - first)]
        # Both get the same first and last stamp, so that one true variance serves for both.
        ends = pd.DatetimeIndex([max(one[0] for one in pair), min(one[-1] for one in pair)])
        yield name, [one[(ends[0] < one) & (one < ends[1])].append(ends).sort_values() for one in pair]


def covers(table, truth):
    return np.mean((table["lower"] <= truth) & (truth <= table["upper"]))


def variances(stamps, days, rng):
    first, _, truth = market([stamps[0], stamps[0][:2]], rng, days)
    daily = uhf.realized_measures(first, "5min", HOURS)
    found = {"ticks": len(stamps[0]), "rv": covers(daily, truth)}
    found["jump test"] = np.mean(daily["jump_pvalue"].dropna() < 0.05)
    found["bns_ratio_max"] = np.mean(daily["bns_ratio_max"].dropna() > 1.645)
    found["bipower"] = covers(uhf.realized_variance(first, "bipower", freq="5min", std_err=True), truth)
    for method in ("two-scales", "kernel", "pre-averaging"):
        table = uhf.realized_variance(first, method, std_err=True)
        found[method] = covers(table, truth)
        found[f"{method} / truth"] = np.mean(table["realized_variance"] / truth)
    return found


def covariances(stamps, days, rng):
    rows = []
    shifts = [1, 2, 5, 10, 20, 30]
    for day in range(days):
        first, second, truth = market(stamps, rng, correlation=CORRELATION)
        row = {}
        for name, subsample in {"Hayashi-Yoshida": None, "subsampled": "auto"}.items():
            results = uhf.hayashi_yoshida(first, second, subsample=subsample)
            row[name] = abs(results.covariance - CORRELATION * truth[0]) < 1.96 * results.std_err
            row[f"correlation, {name}"] = results.correlation
        unrelated = market(stamps, rng, correlation=0)[1]
        for name, other in {"lead, correlated": second, "lead, unrelated": unrelated}.items():
            row[name] = (
                uhf.hayashi_yoshida(first, other, shifts=shifts).lead_lag_test(199, day).pvalue <= 0.05
            )
        rows.append(row)
    return pd.DataFrame(rows).mean().to_dict()


def correlations(stamps, days, rng):
    pair = market(stamps, rng, days, CORRELATION)[:2]
    found = {}
    for method in ("kernel", "pre-averaging"):
        results = uhf.realized_covariance(dict(enumerate(pair)), method)
        found[method] = results.correlation.iloc[0, 1]
        found[f"{method}, a day's deviation"] = results.correlation_by_day.iloc[::2, 1].std()
    grid = pd.concat([np.log(uhf.sample_prices(np.exp(one), "1s", HOURS)) for one in pair], axis=1, sort=True)
    return found | {"one-second grid": grid.groupby(grid.index.normalize()).diff().corr().iloc[0, 1]}


def real_volatility(rng, copies=5):
    """Normal returns with the volatility of SPY's full days: a mean pattern times a smoothed rest."""
    prices = np.log(pd.read_csv(data_file("spy_5min_2018_2020.csv.gz"), index_col=0, parse_dates=True))
    days = [day.iloc[:, -1] for _, day in prices.groupby(prices.index.date) if len(day) == 78]
    squares = np.diff(days) ** 2
    pattern = np.mean(squares / squares.mean(axis=1, keepdims=True), axis=0)
    spot = pattern * gaussian_filter1d(squares / pattern, 5, axis=1)
    index = pd.DatetimeIndex(np.concatenate([day.index for day in days]))
    rows = []
    for _ in range(copies):
        paths = np.pad(rng.normal(0, np.sqrt(spot)), [(0, 0), (1, 0)]).cumsum(axis=1)
        daily = uhf.realized_measures(pd.Series(paths.ravel(), index))
        sizes = {f"jump test at {level}": np.mean(daily["jump_pvalue"] < level) for level in (0.05, 0.01)}
        sizes["bns_ratio_max"] = np.mean(daily["bns_ratio_max"] > 1.645)
        rows.append({"rv": covers(daily, spot.sum(axis=1))} | sizes)
    print(f"\nSPY's volatility, {copies * len(days)} days\n{pd.DataFrame(rows).mean().round(3)}")


def main(days=400):
    warnings.simplefilter("ignore", uhf.InferenceWarning)
    markets = dict(designs())
    for study, count in [(variances, 2 * days), (covariances, days), (correlations, 100)]:
        table = {name: study(times, count, np.random.default_rng(0)) for name, times in markets.items()}
        print(f"\n{study.__name__}, {count} days\n{pd.DataFrame(table).round(3)}", flush=True)
    real_volatility(np.random.default_rng(0))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
