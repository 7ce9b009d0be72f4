"""The model of the variance."""

import numpy as np

from uhfmodels.base.errors import InputError
from uhfmodels.report.finding import LEVEL, Finding, draw_series, p_text
from uhfmodels.report.market import Market
from uhfmodels.volatility import UHFGARCH


def fill(market: Market, out: Finding) -> None:
    events = market.adjusted
    if "adj_ret" not in events:
        raise InputError("The file has no prices and no quotes.")
    results = UHFGARCH(
        events["adj_ret"], durations=events["adj_duration"], arma=(1, 1), terms="inv_duration"
    ).fit()
    out.show_fit(results)
    effect, pvalue = results.params["inv_duration"], results.pvalues["inv_duration"]
    if pvalue < LEVEL:
        link = f"is {'higher' if effect > 0 else 'lower'} when {market.noun} come quickly ({p_text(pvalue)})"
    else:
        link = f"shows no clear link with the time between {market.noun}"
    share = f"{results.persistence:.0%} of a shock to it carries over from one event to the next"
    memory = share if results.persistence < 1 else "shocks to it do not fade in this sample"
    out.sentence = f"Variance per second {link}; beyond that, {memory}."
    out.notes.append(
        "A bounce or a tick has the same size however short the wait, which also raises inv_duration."
    )
    scale, title = np.sqrt(results.variance_per_trade), "Volatility per event"
    out.draw(title, lambda ax: draw_series(ax, scale, title, "Standard deviation (adjusted)"))
