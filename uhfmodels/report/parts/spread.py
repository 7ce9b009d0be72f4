"""The bid-ask spread, from the best evidence in the file: quotes, else sides, else prices alone."""

from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from uhfmodels.base.errors import InputError, collect_warnings
from uhfmodels.base.summary import Table, format_value
from uhfmodels.report.finding import LEVEL, Finding
from uhfmodels.report.market import Market, latest
from uhfmodels.spread import DiscreteBidAsk, edge_spread, liquidity, sign_trades
from uhfmodels.spread.costs.aggressor import aggressor_sides
from uhfmodels.ticks.names import candidates
from uhfmodels.ticks.sessions import session_codes, trading_hours

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_NAMES = {
    "quoted": "Quoted",
    "effective": "Effective, from quotes",
    "sides": "From known sides",
    "edge": "EDGE",
    "roll": "Roll",
    "harris": "Harris",
}
# The most trades for the two likelihoods.
_MOST_FOR_HARRIS = 100_000
_MOST_WITH_SIDES = 50_000
# On a spread of one tick the default nodes follow a tiny sigma, and take twenty times as long for one spread.
_NODES_WITH_SIDES = 16
# Quotes or sides are the evidence only if at least this share of the trades have them.
_LEAST_SHARE = 0.5
# EDGE's bars hold this many trades, or fewer if that would leave under so many bars.
_BAR_TRADES = 20
_FEWEST_BARS = 30
# The stretches of the sample whose estimates show whether EDGE can be told from zero.
_STRETCHES = 10


def fill(market: Market, out: Finding) -> None:
    if not (market.has_trades or market.has_quotes):
        raise InputError("The file has no prices and no quotes.")
    found: dict[str, float] = {}
    if not market.has_trades:
        basis = _from_quotes_alone(market, found, out)
    elif {"open", "high", "low"} <= set(market.ticks):
        basis = _from_prices(market, market.ticks, found, out)
    else:
        basis = _from_trades(market, found, out)
    headline = next(name for name in ("effective", "quoted", basis) if name in found)
    out.numbers |= {"spread": found[headline], "basis": basis, "estimates": found}
    level = float(market.prices.mean())
    rows = [
        [label, format_value(found[name]), format_value(1e4 * found[name] / level) if level > 0 else ""]
        for name, label in _NAMES.items()
        if name in found
    ]
    out.tables.insert(0, Table(rows, ["estimator", "spread", "basis points"], "The full spread"))
    out.draw("The spread by each estimator", lambda ax: _plot(ax, found, headline))


def _from_quotes_alone(market: Market, found: dict[str, float], out: Finding) -> str:
    if any(market.ticks[name].nunique() > 1 for name in candidates(market.ticks.columns, "exchange")):
        raise InputError("The quotes come from several exchanges. Choose one with --exchange.")
    found["quoted"] = liquidity(market.ticks, hours=market.hours, weights="time")["quoted"].mean()
    out.sentence = (
        f"The quoted spread averages {found['quoted']:.3g} over time. The file has no trades to show what "
        "was paid."
    )
    return "quotes"


def _from_trades(market: Market, found: dict[str, float], out: Finding) -> str:
    # One order that prints several times at once counts once.
    traded = market.ticks["price"].notna().to_numpy()
    kept = ~traded
    kept[traded] = ~market.ticks.index[traded].duplicated(keep="last")
    ticks = market.ticks[kept]
    trades = ticks[traded[kept]]
    sides = _attempt("The file's sides", out, lambda: aggressor_sides(trades))
    if sides is not None and np.mean(sides != 0) < _LEAST_SHARE:
        sides = None
    if market.has_quotes:
        found |= _attempt("The quotes", out, lambda: _quoted_costs(market, ticks)) or {}
    if sides is None and "effective" in found:
        sides = sign_trades(ticks, "quote", hours=market.hours).to_numpy()[traded[kept]]
    if sides is not None:
        signed = latest(trades[["price"]].assign(side=sides), _MOST_WITH_SIDES, [])
        found |= _attempt("The model with sides", out, lambda: _with_sides(market, signed)) or {}
        if "sides" in found and len(signed) < len(trades):
            out.notes.append(f"The estimate from known sides uses the last {len(signed):,} trades.")

    if "effective" in found:
        basis = "quotes"
        out.sentence = (
            f"By the quotes, trades paid an effective spread of {found['effective']:.3g} on average, where "
            f"{found['quoted']:.3g} was quoted."
        )
    elif "sides" in found:
        basis = "sides"
        out.sentence = (
            f"By the sides of the trades, which the file gives, they paid a spread of about "
            f"{found['sides']:.3g}. Quotes would measure it directly."
        )
    else:
        basis = _from_prices(market, trades, found, out)
    if basis != "edge":
        edge = _attempt("EDGE", out, lambda: _edge(market, trades))
        if edge is not None and edge > 0:
            found["edge"] = edge
        elif edge is not None:
            out.notes.append("EDGE finds no spread: its estimate of the square is not positive.")
    if not market.is_bars:
        _harris(market, found, out)
    return basis


def _attempt(what: str, out: Finding, estimate: Callable[[], Any]) -> Any:
    """An estimate that the others can do without. A note says why if there is none."""
    try:
        with collect_warnings():
            return estimate()
    except InputError as error:
        out.notes.append(f"{what} could not be used. {error}")
        return None


def _quoted_costs(market: Market, ticks: pd.DataFrame) -> dict[str, float]:
    days = liquidity(ticks, hours=market.hours, rule="quote")
    unusable = sum(days.attrs["dropped"].get(name, 0) for name in ("no_quote", "one_sided", "crossed_market"))
    if unusable > (1 - _LEAST_SHARE) * days["trades"].sum():
        raise InputError(f"Those of {unusable:,} of {days['trades'].sum():,} trades are missing or crossed.")
    days = days.dropna(subset="effective")
    return {name: np.average(days[name], weights=days["trades"]) for name in ("quoted", "effective")}


def _with_sides(market: Market, signed: pd.DataFrame) -> dict[str, float]:
    sessions = session_codes(signed.index, market.hours)
    results = DiscreteBidAsk(
        signed["price"], sessions=sessions, nodes=_NODES_WITH_SIDES, off_grid="round", sides=signed["side"]
    ).fit()
    if not results.converged or results.spread == 0:
        raise InputError("It did not converge." if results.spread else "Buys are no dearer than sells.")
    return {"sides": results.spread}


def _edge(market: Market, ticks: pd.DataFrame, rows: slice = slice(None)) -> float:
    """The signed estimate from some of the rows."""
    # Daily bars are one series, but the night between two shorter bars is left out.
    hours = trading_hours(market.hours) if len(ticks) > 2 * market.days else None
    size = int(np.clip(len(ticks) // _FEWEST_BARS, 2, _BAR_TRADES))
    return float(edge_spread(ticks.iloc[rows], trades=size, hours=hours, signed=True))


def _from_prices(market: Market, ticks: pd.DataFrame, found: dict[str, float], out: Finding) -> str:
    with collect_warnings():
        edge = _edge(market, ticks)
    if np.isnan(edge):
        raise InputError("The prices move too seldom to show a spread.")
    clear = edge > 0 and _edge_is_clear(market, ticks)
    if market.is_bars and "high" not in ticks and not clear:
        raise InputError("The rows are bars without highs and lows, and their closes alone show no spread.")
    found["edge"] = abs(edge)
    if clear:
        out.sentence = (
            f"By the prices alone (EDGE), trades paid a spread of roughly {edge:.2g}. Quotes would measure "
            "it directly."
        )
    else:
        out.sentence = (
            f"The prices alone do not show the spread clearly: EDGE gives {abs(edge):.2g}, which cannot be "
            "told from zero and is at best the order of magnitude. Quotes would measure it directly."
        )
    return "edge"


def _edge_is_clear(market: Market, ticks: pd.DataFrame) -> bool:
    """Whether the squared spread is positive, by a t test on the stretches of the sample."""
    edges = np.linspace(0, len(ticks), _STRETCHES + 1).astype(int)
    try:
        with collect_warnings():
            roots = np.array([_edge(market, ticks, slice(*pair)) for pair in pairwise(edges)])
    except InputError:
        return False
    squares = np.nan_to_num(roots * np.abs(roots))
    critical = stats.t.isf(LEVEL, _STRETCHES - 1)
    return bool(squares.mean() > critical * squares.std(ddof=1) / np.sqrt(_STRETCHES))


def _harris(market: Market, found: dict[str, float], out: Finding) -> None:
    """Harris's model and Roll's estimator, for comparison. Their doubts are no caution on the headline."""
    out.numbers |= dict.fromkeys(["params", "llf", "nobs", "converged", "tick", "spread_pvalue"])
    prices = latest(market.prices, _MOST_FOR_HARRIS, [])
    sessions = session_codes(prices.index, market.hours)
    results = _attempt(
        "Harris's model", out, lambda: DiscreteBidAsk(prices, sessions=sessions, off_grid="round").fit()
    )
    if results is None:
        return
    if not results.converged:
        out.notes.append("Harris's model did not converge, and is left out.")
        return
    cautions = list(out.cautions)
    out.notes.append(
        f"The other tables and the notes below are of Harris's model on the last {len(prices):,} trades. It "
        "takes their sides to be independent, and on real data finds too small a spread."
    )
    out.show_fit(results)
    out.cautions = cautions
    out.numbers |= {"tick": results.tick, "spread_pvalue": results.spread_test().pvalue}
    with collect_warnings():
        roll = results.compare_estimators().loc["roll", "spread"]
    found |= ({} if np.isnan(roll) else {"roll": roll}) | {"harris": results.spread}


def _plot(ax: "Axes", found: dict[str, float], headline: str) -> None:
    names = [name for name in _NAMES if name in found]
    labels = [_NAMES[name].replace(", from ", ",\nfrom ").replace(" known ", " known\n") for name in names]
    colors = ["C0" if name == headline else "0.7" for name in names]
    ax.bar(labels, [found[name] for name in names], width=0.6, color=colors)
    ax.set(title="The spread by each estimator", ylabel="Price units", xlim=(-0.7, max(len(names), 3) - 0.3))
    ax.tick_params(axis="x", labelsize="x-small")
