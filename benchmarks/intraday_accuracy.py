"""IntradayVolatility out of sample on five real markets, beside arch and a recursion on realized variance."""

import warnings

import numpy as np
import pandas as pd
from arch import arch_model
from scipy import optimize, signal

import uhfmodels as uhf
from support.intraday import MARKETS, split


def bars(ticks, hours, seconds, step):
    """Each bar's return and realized variance, from the midquote or else the price, by pandas alone."""
    level = ticks["price"] if "bid" not in ticks else (ticks["bid"].ffill() + ticks["ask"].ffill()) / 2
    step = min(step, seconds)
    days = []
    for _, session in hours.schedule(ticks).iterrows():
        logs = np.log(level.loc[session["open"] : session["close"]].dropna())
        logs = logs[~logs.index.duplicated(keep="last")]
        grid = pd.date_range(session["open"], session["close"], freq=f"{step}s")
        returns = np.diff(logs.reindex(grid, method="ffill").fillna(logs.iloc[0])).reshape(
            -1, seconds // step
        )
        columns = {
            "ret": returns.sum(axis=1),
            "realized": (returns**2).sum(axis=1),
            "bar": range(len(returns)),
        }
        days.append(pd.DataFrame(columns, grid[: -1 : seconds // step]))
    return pd.concat(days)


def qlike(realized, forecast):
    return np.mean(realized / forecast + np.log(forecast))


def diurnal(table, fitted, seconds):
    """The mean realized variance by time of day, smoothed by a Gaussian kernel of ten minutes."""
    means = table.iloc[:fitted].groupby("bar")["realized"].mean()
    weights = np.exp(-0.5 * (np.subtract.outer(*[means.index.to_numpy()] * 2) * seconds / 600) ** 2)
    return (weights @ means.to_numpy() / weights.sum(axis=1))[table["bar"]]


def garch(table, fitted, usual):
    scaled = table["ret"].to_numpy() / np.sqrt(usual)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        results = arch_model(scaled, mean="Zero", rescale=False).fit(last_obs=fitted, disp="off")
    return usual[fitted:] * results.forecast(start=fitted - 1).variance.to_numpy()[:-1, 0]


def recursion(table, fitted, usual):
    """A constant plus two exponentially weighted means of realized variance, all fitted by QLIKE."""
    scaled = table["realized"].to_numpy() / usual

    def level(point):
        decays = np.exp(-np.exp(point[3:]))
        means = [1 + signal.lfilter([0, 1 - decay], [1, -decay], scaled - 1) for decay in decays]
        return np.exp(point[:3]) @ [np.ones(len(scaled)), *means]

    found = optimize.minimize(
        lambda point: qlike(scaled[:fitted], level(point)[:fitted]),
        np.log([0.2, 0.4, 0.4, 0.4, 0.03]),
        bounds=[(-10, 3)] * 5,
    )
    return (usual * level(found.x))[fitted:]


def compare(fit, earlier, later, hours, seconds, step):
    """QLIKE less that of the diurnal curve, with our bias and coverage."""
    past = bars(earlier, hours, seconds, step)
    future = bars(later, hours, seconds, step)
    table = pd.concat([past, future])
    usual = diurnal(table, len(past), seconds)
    ours = fit.backtest(later, seconds).loc[future.index]
    forecasts = {
        "arch": garch(table, len(past), usual),
        "recursion": recursion(table, len(past), usual),
        "ours": ours["variance"].to_numpy(),
    }
    realized = future["realized"].to_numpy()
    row = {name: qlike(realized, f) - qlike(realized, usual[len(past) :]) for name, f in forecasts.items()}
    covered = future["ret"].between(ours["5%"], ours["95%"])
    return row | {
        "bias": ours["variance"].mean() / realized.mean(),
        "coverage": covered.mean(),
        "bars": len(ours),
    }


if __name__ == "__main__":
    rows = {}
    for name, (read, hours, step) in MARKETS.items():
        earlier, later = split(read(), hours)
        fit = uhf.IntradayVolatility(earlier, hours).fit()
        for seconds in (60, 300, 1800):
            rows[seconds, name] = compare(fit, earlier, later, hours, seconds, step)
    for seconds, table in pd.DataFrame(rows).T.groupby(level=0):
        print(f"\n{seconds} seconds\n{table.droplevel(0).round(3)}")
        print("mean QLIKE:", table[["arch", "recursion", "ours"]].mean().round(3).to_dict())
        print(f"pooled coverage: {np.average(table['coverage'], weights=table['bars']):.3f}")
