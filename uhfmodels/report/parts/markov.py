"""The Markov property of the spread."""

import numpy as np
import pandas as pd

from uhfmodels.base.errors import InputError
from uhfmodels.markov import MarkovTest
from uhfmodels.report.finding import LEVEL, Finding, p_text
from uhfmodels.report.market import Market, latest
from uhfmodels.ticks import DiurnalPattern, durations

_MAX_EVENTS = 30_000
_FEWEST_EVENTS = 100
_DAYS_FOR_WEEKDAYS = 20  # four of each


def fill(market: Market, out: Finding) -> None:
    if not market.has_quotes:
        raise InputError("The test follows the bid-ask spread, and the file has no quotes.")
    if market.is_bars:
        raise InputError("The rows are evenly spaced, like bars, so their timing holds no information.")
    quotes = market.ticks if market.quotes is None else market.quotes
    events = latest(durations(quotes, "spread", hours=market.hours), _MAX_EVENTS, out.notes)
    test = spread_test(events)
    if np.isnan(test.pvalue):
        raise InputError(test.notes[-1])
    out.show_test(test)
    out.sentence = _sentence(test, market.has_trades and market.quotes is None, events["session"].nunique())
    out.draw("The statistic against its null distribution", test.plot)


def spread_test(events: pd.DataFrame, reps: int = 999) -> MarkovTest:
    """Test changes of the spread, free of the time-of-day pattern and of each day's own pace."""
    if len(events) < _FEWEST_EVENTS:
        raise InputError(f"The spread changes {len(events)} times, and this needs at least {_FEWEST_EVENTS}.")
    by_weekday = events["session"].nunique() >= _DAYS_FOR_WEEKDAYS
    events = DiurnalPattern(events, "cubic", by_weekday=by_weekday).apply(events)
    return MarkovTest(
        events["adj_duration"], events["spread"], sessions=events["session"], by_session=True, reps=reps
    )


def _sentence(test: MarkovTest, at_trades: bool, days: int) -> str:
    p = p_text(test.pvalue)
    if test.pvalue > LEVEL:
        return (
            "The spread may be a Markov process: given its level, one wait for it to change says nothing "
            f"clear of the next ({p})."
        )
    if at_trades:
        doubt = "the quotes are seen only at trades, and clustered trading alone can cause that"
    elif test.confounders:
        doubt = "what is left of the time-of-day pattern could cause that"
    elif days == 1:
        doubt = "one day cannot tell that from a sharp time-of-day pattern"
    else:
        return (
            "The spread is not a Markov process: given its level, the day and the time of day, the wait "
            f"for it to change depends on the last wait ({p})."
        )
    return (
        f"The wait for the spread to change depends on the last wait ({p}), but {doubt}, so the spread may "
        "still be a Markov process."
    )
