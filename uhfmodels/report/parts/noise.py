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
    variance = test.covariances().loc[0]
    out.numbers |= {"variance": variance["estimate"], "variance_std_err": variance["std_err"]}
    out.sentence = f"{_existence(exists.pvalue)} {_memory(test.pvalue)}"
    out.draw("The test statistic by lag", test.plot)
    # Sampling far more often than the ticks come adds nothing.
    gap = np.median(np.diff(log_prices.index.asi8)) / 1e9
    intervals = [f"{seconds}s" for seconds in (1, 5, 15, 60, 300, 900) if seconds >= min(gap / 3, 60)]
    out.draw(
        "Realized variance by sampling interval",
        lambda ax: plot_signature(log_prices, intervals, hours=market.hours, ax=ax),
    )


def _existence(pvalue: float) -> str:
    if np.isnan(pvalue):
        return "There are too few adjacent returns to test for noise."
    if pvalue < LEVEL:
        return f"The price carries microstructure noise ({p_text(pvalue)})."
    if pvalue > 1 - LEVEL / 2:
        return f"Adjacent returns move together ({p_text(2 * (1 - pvalue))}), which hides any bid-ask bounce."
    return f"Adjacent returns show no clear noise ({p_text(pvalue)})."


def _memory(pvalue: float) -> str:
    if pvalue < LEVEL:
        return (
            f"Returns up to a minute apart are correlated ({p_text(pvalue)}), which independent noise cannot "
            "explain, though rounding to a coarse tick can."
        )
    return f"There is no clear sign that returns up to a minute apart are correlated ({p_text(pvalue)})."
