"""The bid-ask spread."""

from uhfmodels.base.errors import InputError
from uhfmodels.report.finding import LEVEL, Finding, p_text
from uhfmodels.report.market import Market, latest
from uhfmodels.spread import DiscreteBidAsk
from uhfmodels.ticks.sessions import session_codes


def fill(market: Market, out: Finding) -> None:
    if not market.has_trades or market.is_bars:
        raise InputError(
            "This model infers the spread from the prices of single trades, and the file has none."
        )
    prices = latest(market.prices, 100_000, out.notes)
    results = DiscreteBidAsk(
        prices, sessions=session_codes(prices.index, market.hours), off_grid="round"
    ).fit()
    out.show_fit(results)
    test, shares = results.spread_test(), results.variance_decomposition["share"]
    out.numbers |= {"tick": results.tick, "spread": results.spread, "spread_pvalue": test.pvalue}
    found = (
        f"Prices bounce across a spread of {results.spread:.3g} ({results.spread / results.tick:.3g} ticks)"
    )
    found = found if test.pvalue < LEVEL else f"There is no clear bid-ask bounce ({p_text(test.pvalue)})"
    out.sentence = (
        f"{found}; moves of "
        f"the underlying value make up {shares['value']:.0%} of the variance of price changes, and "
        "bounce and rounding the rest."
    )
    if results.ljung_box().pvalue < LEVEL:
        out.cautions.append(
            "The residuals are autocorrelated, as when runs of trades fall on one side. The estimate can "
            "then lie far below the quoted spread."
        )
    out.draw("The first prices around the estimated value", lambda ax: results.plot_value(nobs=100, ax=ax))
