"""What was read, kept and left out."""

from uhfmodels.base.summary import Table
from uhfmodels.report.finding import Finding, draw_series
from uhfmodels.report.market import Market, hours_text

# Counts of ticks that were kept.
_REPAIRS = (
    "out_of_order",
    "quote_carried",
    "unmatched",
    "fraction_restored",
    "crossed_market",
    "quotes_out_of_order",
)


def fill(market: Market, out: Finding) -> None:
    ticks, counts = market.ticks, market.ticks.attrs.get("dropped", {})
    dropped = sum(count for reason, count in counts.items() if reason not in _REPAIRS)
    first, last = (str(ticks.index[i].floor("s").tz_localize(None)) for i in (0, -1))
    content = " with ".join(["trades"] * market.has_trades + ["quotes"] * market.has_quotes) or "time stamps"
    content = "bars" if market.is_bars else content
    days = "1 day" if market.days == 1 else f"{market.days:,} days"
    left = "1 row" if dropped == 1 else f"{dropped:,} rows"
    out.sentence = f"{len(ticks):,} {content} on {days} were kept, and {left} left out."
    hours = "Whole days" if market.hours is None else hours_text(market.hours)
    zone = "As in the file" if ticks.index.tz is None else str(ticks.index.tz)
    out.numbers = {"ticks": len(ticks), "days": market.days, "first": first, "last": last, "dropped": counts}
    out.numbers |= {"hours": hours, "tz": ticks.index.tz and zone}
    out.tables.append(
        Table.of_pairs([("First", first), ("Last", last), ("Hours", hours), ("Time zone", zone)])
    )
    rows = [
        [reason.replace("_", " ").capitalize(), "kept" if reason in _REPAIRS else "left out", f"{count:,}"]
        for reason, count in counts.items()
    ]
    out.tables += [Table(rows, ["Reason", "", "Rows"])] if rows else []
    out.cautions += market.notes
    if market.has_trades or market.has_quotes:
        name = str(market.prices.name)
        out.draw("The price through the sample", lambda ax: draw_series(ax, market.prices, name, name))
