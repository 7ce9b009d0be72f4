"""The forecast of the variance, and its link with the pace of trading."""

import numpy as np
import pandas as pd

from uhfmodels.base.errors import InputError
from uhfmodels.base.summary import Table
from uhfmodels.report.finding import LEVEL, Finding, p_text
from uhfmodels.report.market import Market, quietly
from uhfmodels.volatility import UHFGARCH, DurationVolatilityTest, IntradayVolatility

_HORIZONS = (60, 300, 1800)


def fill(market: Market, out: Finding) -> None:
    events = market.adjusted
    if "adj_ret" not in events:
        raise InputError("The file has no prices and no quotes.")
    out.sentence = f"{_forecast(market, out)} {_pace(market, out)}"
    garch = quietly(
        UHFGARCH(events["adj_ret"], durations=events["adj_duration"], arma=(1, 1), terms="inv_duration")
    )
    # Programs read this model's numbers. No sentence rests on it, so its warnings are notes.
    engle = Finding(out.key, out.title)
    engle.show_fit(garch)
    engle.tables[0].title = "Engle's UHF-GARCH, for comparison"
    out.tables += engle.tables
    out.numbers |= engle.numbers
    out.notes += [f"UHF-GARCH: {note}" for note in engle.notes if note != "The data are simulated."]
    out.notes.append(
        "UHF-GARCH's inv_duration is no evidence on the pace of trading: a bounce or a tick has the same "
        "size however short the wait, which raises it."
    )


def _forecast(market: Market, out: Finding) -> str:
    try:
        fit = IntradayVolatility(market.ticks, market.hours).fit()
    except InputError as error:
        out.numbers["forecast"] = None
        return f"There is no forecast. {error}"
    table = fit.forecast(_HORIZONS)
    start = pd.Timestamp(table.attrs["start"])
    out.tables.append(
        Table.of_frame(table.rename(index=int), f"The log return from {start:%Y-%m-%d %H:%M:%S}")
    )
    out.show(fit.summary())
    out.numbers["forecast"] = {
        "start": start.isoformat(),
        "seconds": {int(seconds): row.to_dict() for seconds, row in table.iterrows()},
        "params": fit.params.to_dict(),
    }
    out.draw("Spot volatility", lambda ax: fit.plot_volatility(ax).axes[0].tick_params(labelsize="small"))
    typical = np.sqrt(300 * fit.spot_variance.median())
    if start > fit.end:
        when = "first five minutes after the next open"
    elif fit.hours.assign(pd.DatetimeIndex([fit.end + pd.Timedelta(minutes=5)]))[0] < 0:
        when = "next five minutes of trading, which run into the next open"
    else:
        when = "next five minutes"
    return (
        f"In the {when}, the price has a 90% chance of moving by at most {_percent(table.loc[300, '95%'])}; "
        f"that is a standard deviation of {_percent(np.sqrt(table.loc[300, 'variance']))}, against a typical "
        f"{_percent(typical)}."
    )


def _percent(share: float) -> str:
    return f"{np.format_float_positional(100 * share, precision=2, fractional=False, trim='-')}%"


def _pace(market: Market, out: Finding) -> str:
    out.numbers["pace"] = None
    if not market.has_trades:
        return "Quotes alone cannot show whether it depends on the pace of trading."
    try:
        test = DurationVolatilityTest(market.events)
    except InputError as error:
        out.notes.append(f"The link with the pace of trading was not tested. {error}")
        return "The data are too few to test a link with the pace of trading."
    summary = test.summary()
    summary.parts[0].title = test.name
    out.show(summary)
    out.numbers["pace"] = {"stat": test.stat, "pvalue": test.pvalue, "nobs": test.nobs}
    if test.pvalue < LEVEL:
        link = f"is {'higher' if test.stat > 0 else 'lower'} when trades come quickly"
    else:
        link = "shows no clear link with the pace of trading"
    return f"Variance per second {link} ({p_text(test.pvalue)})."
