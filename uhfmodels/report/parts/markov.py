"""The Markov property of the spread."""

import numpy as np

from uhfmodels.base.errors import InputError
from uhfmodels.markov import MarkovTest
from uhfmodels.report.finding import LEVEL, Finding, p_text
from uhfmodels.report.market import Market, latest
from uhfmodels.ticks import DiurnalPattern, durations


def fill(market: Market, out: Finding) -> None:
    if not market.has_quotes:
        raise InputError("The test follows the bid-ask spread, and the file has no quotes.")
    events = latest(durations(market.ticks, "quote", hours=market.hours), 30_000, out.notes)
    events = DiurnalPattern(events, "cubic", by_weekday=len(events.index.normalize().unique()) >= 20).apply(
        events
    )
    test = MarkovTest(events["adj_duration"], events["spread"], sessions=events["session"])
    if np.isnan(test.pvalue):
        raise InputError(test.notes[-1])
    out.show_test(test)
    if market.has_trades:
        out.cautions.append("If the quotes are seen only at trades, clustered trading alone can reject.")
    if test.pvalue < LEVEL:
        verdict = "is not a Markov process: the wait for the next quote depends on the last wait too"
    else:
        verdict = "may be a Markov process: given its level, the last wait says nothing clear of the next"
    out.sentence = f"The spread {verdict} ({p_text(test.pvalue)})."
    out.draw("The statistic against its null distribution", test.plot)
