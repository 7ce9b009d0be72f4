"""Jumps, and the unit root test that allows for them."""

import numpy as np
import pandas as pd
from scipy import stats

from uhfmodels.base.errors import InputError
from uhfmodels.report.finding import LEVEL, Finding, p_text
from uhfmodels.report.market import Market
from uhfmodels.ticks import sample_prices
from uhfmodels.unitroot import DetectedJumps, JumpDF, detect_jumps
from uhfmodels.unitroot.hypothesis import SHORT_SPAN_DAYS
from uhfmodels.unitroot.jumps.detection import plot_jumps

_JUMP_DAYS = 5
# Under real volatility and thin trading, false jumps were measured at up to about twice the expected number.
_FALSE_JUMP_MARGIN = 2.5


def _bars(market: Market, days: int, why: str) -> tuple[pd.Series, int]:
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
    count = len(jumps.times)
    tested = int(jumps.stats.count())
    out.numbers = {
        "count": count,
        "nobs": tested,
        "minutes": minutes,
        "sizes": jumps.sizes.to_dict(),
        "expected_false": jumps.expected_false,
    }
    if not tested:
        raise InputError("The price moves too seldom to tell jumps from ordinary returns.")
    out.sentence = _jump_sentence(jumps, minutes)
    out.draw(
        "The log price with its jumps", lambda ax: plot_jumps(ax, log_prices, np.flatnonzero(jumps.mask))
    )


def _jump_sentence(jumps: DetectedJumps, minutes: int) -> str:
    count = len(jumps.times)
    returns = f"{jumps.stats.count():,} returns over {minutes} minutes"
    chance = f"chance alone would give about {jumps.expected_false:,.2f}"
    if not count:
        return f"None of {returns} stands out as a jump; {chance}."
    time = jumps.sizes.abs().idxmax()
    largest = f"{np.expm1(jumps.sizes[time]):+.2%}, at {time:%Y-%m-%d %H:%M}"
    stand = "stands" if count == 1 else "stand"
    if stats.poisson.sf(count - 1, _FALSE_JUMP_MARGIN * jumps.expected_false) < LEVEL:
        return f"{count:,} of {returns} {stand} out as jumps, where {chance}; the largest is {largest}."
    return (
        f"{count:,} of {returns} {stand} out, too few to show that the price jumps, as {chance}; "
        f"the largest is {largest}."
    )


def fill_unit_root(market: Market, out: Finding) -> None:
    results = JumpDF(_bars(market, SHORT_SPAN_DAYS, "Unit root tests mislead unless they span")[0]).fit()
    out.show_fit(results)
    test = results.unit_root_test("two-sided")
    out.numbers |= {"stat": test.stat, "pvalue": test.pvalue}
    if test.pvalue >= LEVEL:
        verdict = "cannot be told from a random walk"
    elif test.stat > np.median(test.null_distribution):
        verdict = "departs from a random walk towards explosiveness"
    else:
        verdict = "departs from a random walk towards mean reversion"
    out.sentence = (
        f"Allowing for jumps, a drift and changing volatility, the price {verdict} "
        f"(two-sided {p_text(test.pvalue)})."
    )
    out.notes.append(
        "The verdict comes from the two-sided test of DF^J. The table's regimes come from one-sided tests, "
        "which together have a level of 10%."
    )
    out.draw("The statistic against its null distribution", test.plot)
