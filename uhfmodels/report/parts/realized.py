"""Daily variance with its interval."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from uhfmodels.base.errors import InputError
from uhfmodels.base.summary import Table
from uhfmodels.realized import realized_variance
from uhfmodels.report.finding import LEVEL, Finding
from uhfmodels.report.market import Market

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_DAYS_IN_TABLE = 10


def fill(market: Market, out: Finding) -> None:
    # Bars of a few minutes hold little noise, and the kernel would only make them less precise.
    is_coarse = market.is_bars and market.prices.index.to_series().diff().median() >= pd.Timedelta("5min")
    method = "plain" if is_coarse else "kernel"
    daily = realized_variance(np.log(market.prices), method, hours=market.hours, std_err=True, alpha=LEVEL)
    daily = daily.dropna().rename(columns={"realized_variance": "variance"})
    if daily.empty:
        raise InputError("No day has ten returns and a price that changes.")
    dated = daily.set_axis(daily.index.strftime("%Y-%m-%d"))
    out.numbers = {"method": method, "days": dated.to_dict("index")}
    out.tables.append(Table.of_frame(dated.iloc[-_DAYS_IN_TABLE:], "Variance of the log price, latest days"))
    volatility = np.sqrt(daily)
    last = volatility.iloc[-1]
    out.sentence = (
        f"On {dated.index[-1]} the volatility was {_percent(last['variance'])} ({1 - LEVEL:.0%} interval "
        f"{_percent(last['lower'])} to {_percent(last['upper'])})."
    )
    if len(daily) > 1:
        out.sentence += f" The median of {len(daily):,} days is {_percent(volatility['variance'].median())}."
    estimator = "the sum of squared returns" if is_coarse else "a realized kernel of every tick"
    out.notes.append(
        f"The variance is {estimator}, and the volatility its root. Each covers the day's first to last "
        "price, and is not annualised."
    )
    out.draw("Daily volatility with its interval", lambda ax: _plot(ax, 100 * volatility))


def _percent(value: float) -> str:
    return f"{100 * value:.3g}%"


def _plot(ax: Axes, volatility: pd.DataFrame) -> None:
    days = np.arange(len(volatility))
    ax.vlines(days, volatility["lower"], volatility["upper"], color="0.6", label=f"{1 - LEVEL:.0%} interval")
    ax.plot(days, volatility["variance"], "o", markersize=5 if len(days) < 50 else 1.5, label="Estimate")
    marked = np.unique(np.linspace(0, days[-1], 4).round().astype(int))
    ax.set_xticks(marked, volatility.index[marked].strftime("%Y-%m-%d"), fontsize="small")
    ax.set(title="Daily volatility", ylabel="Percent", ylim=(0, None))
    ax.legend(fontsize="small")
