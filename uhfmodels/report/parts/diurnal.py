"""The time-of-day pattern."""

from uhfmodels.base.summary import Table
from uhfmodels.report.finding import Finding
from uhfmodels.report.market import Market
from uhfmodels.ticks.diurnal.knots import clock_text


def fill(market: Market, out: Finding) -> None:
    pattern, events = market.pattern, market.events
    waits = pattern.duration_factor(pattern.knots)
    clocks = [clock_text(knot) for knot in pattern.knots]
    quick, slow = int(waits.argmin()), int(waits.argmax())
    out.sentence = (
        f"The typical wait between {market.noun} runs from {waits[quick]:.3g} s at {clocks[quick]} to "
        f"{waits[slow]:.3g} s at {clocks[slow]}; the duration and volatility models use data with this "
        "pattern removed."
    )
    out.numbers = {"durations": len(events), "duration_factor": dict(zip(clocks, waits, strict=True))}
    out.numbers["dropped"] = events.attrs["dropped"]
    rows = [[clock, f"{wait:.3g}"] for clock, wait in zip(clocks, waits, strict=True)]
    header = ["Time", "Duration (s)"]
    if "ret" in events:
        header.append("Absolute return per √s")
        for row, factor in zip(rows, pattern.return_factor(pattern.knots), strict=True):
            row.append(f"{factor:.2e}")
    out.tables.append(Table(rows, header))
    merged = events.attrs["dropped"].get("merged_tie", 0)
    out.notes.append(f"There are {len(events):,} durations, after merging {merged:,} simultaneous ticks.")
    if market.days < 5:
        out.cautions.append("With under five days, the pattern also absorbs what was special to those days.")
    out.draw("Duration and volatility by time of day", pattern.plot, rows=2)
