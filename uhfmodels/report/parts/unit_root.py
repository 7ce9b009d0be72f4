"""Jumps, and the unit root test that allows for them."""

from typing import Any

import numpy as np

from uhfmodels.base.errors import InputError
from uhfmodels.report.finding import LEVEL, Finding, p_text
from uhfmodels.report.market import Market
from uhfmodels.ticks import sample_prices
from uhfmodels.unitroot import JumpDF, detect_jumps
from uhfmodels.unitroot.hypothesis import SHORT_SPAN_DAYS
from uhfmodels.unitroot.jumps.detection import plot_jumps

_JUMP_DAYS = 5


def _bars(market: Market, days: int, why: str) -> tuple[Any, int]:
    """Log prices and their spacing in minutes, which is wider where the price often stands still."""
    if market.days < days:
        raise InputError(f"{why} at least {days} days, and the file has {market.days}.")
    for minutes in (10, 15, 30):
        log_prices = np.log(sample_prices(market.prices, f"{minutes}min", market.hours))
        if (log_prices.diff() == 0).mean() < 0.2:
            break
    return log_prices.rename("Log price"), minutes


def fill_jumps(market: Market, out: Finding) -> None:
    log_prices, minutes = _bars(market, _JUMP_DAYS, "Telling jumps from ordinary volatility takes")
    jumps = detect_jumps(log_prices)
    out.show(jumps.summary())
    count, tested = len(jumps.times), int(jumps.stats.count())
    out.numbers = {"count": count, "nobs": tested, "minutes": minutes, "sizes": jumps.sizes.to_dict()}
    out.sentence = f"{count:,} of {tested:,} returns over {minutes} minutes stand out as jumps"
    if count:
        time = jumps.sizes.abs().idxmax()
        out.sentence += f"; the largest is {np.expm1(jumps.sizes[time]):+.2%}, at {time:%Y-%m-%d %H:%M}"
    out.sentence += "."
    out.draw(
        "The log price with its jumps", lambda ax: plot_jumps(ax, log_prices, np.flatnonzero(jumps.mask))
    )


def fill_unit_root(market: Market, out: Finding) -> None:
    results = JumpDF(_bars(market, SHORT_SPAN_DAYS, "Unit root tests mislead unless they span")[0]).fit()
    out.show_fit(results)
    test = results.unit_root_test("two-sided", bootstrap=True, reps=2_999)
    out.numbers |= {"stat": test.stat, "pvalue": test.pvalue}
    if test.pvalue < LEVEL:
        verdict = "is explosive" if test.stat > np.median(test.null_distribution) else "reverts to a mean"
    else:
        verdict = "cannot be told from a random walk"
    out.sentence = f"Allowing for jumps, the price {verdict} (two-sided {p_text(test.pvalue)})."
    out.notes.append(
        "The verdict comes from that bootstrap. The table's regimes come from one-sided tests, which "
        "together have a level of 10%."
    )
    out.draw("The statistic against its null distribution", test.plot)
