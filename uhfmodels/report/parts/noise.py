"""Microstructure noise."""

import numpy as np

from uhfmodels.base.errors import InputError
from uhfmodels.noise import NoiseDependenceTest
from uhfmodels.realized import plot_signature
from uhfmodels.report.finding import LEVEL, Finding, p_text
from uhfmodels.report.market import Market


def fill(market: Market, out: Finding) -> None:
    log_prices = np.log(market.prices)
    test = NoiseDependenceTest(log_prices, hours=market.hours)
    if np.isnan(test.pvalue):
        raise InputError("Too few ticks come within a minute of each other to measure the noise.")
    out.show_test(test)
    exists = test.existence_test()
    out.numbers["existence_pvalue"] = exists.pvalue
    found = (
        "The price carries microstructure noise"
        if exists.pvalue < LEVEL
        else "Adjacent returns show no clear noise"
    )
    memory = "Returns" if test.pvalue < LEVEL else "There is no clear sign that returns"
    meaning = ", which independent noise cannot explain" * (test.pvalue < LEVEL)
    out.sentence = (
        f"{found} ({p_text(exists.pvalue)}). {memory} up to a minute apart are correlated "
        f"({p_text(test.pvalue)}){meaning}."
    )
    out.draw("The test statistic by lag", test.plot)
    # Sampling far more often than the ticks come adds nothing.
    gap = np.median(np.diff(log_prices.index.asi8)) / 1e9
    intervals = [f"{seconds}s" for seconds in (1, 5, 15, 60, 300, 900) if seconds >= min(gap / 3, 60)]
    out.draw(
        "Realized variance by sampling interval",
        lambda ax: plot_signature(log_prices, intervals, hours=market.hours, ax=ax),
    )
