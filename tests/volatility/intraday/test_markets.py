"""Markets whose variance is known, awkward ones, and a real one."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support.intraday import MARKETS, STOCK_HOURS, split

VARIANCE = 1e-8


def random_walk(times):
    """Prices with a variance per second of ``VARIANCE``."""
    seconds = np.minimum(np.append(0, (times[1:] - times[:-1]).total_seconds()), 3600)
    returns = np.sqrt(VARIANCE * seconds) * np.random.default_rng(0).standard_normal(len(times))
    return pd.Series(100 * np.exp(np.cumsum(returns)), times)


def stamps(days, hours=STOCK_HOURS, trades=3000):
    return uhf.simulate_ticks(days, hours=hours, trades_per_day=trades).index.unique()


@pytest.mark.parametrize(
    ("hours", "trades"),
    [
        (uhf.TradingHours("09:00", "15:00", tz="Asia/Tokyo", breaks=[("11:30", "12:30")]), 3000),
        (uhf.TradingHours("18:00", "17:00", tz="America/New_York"), 6000),
        (uhf.TradingHours("00:00", "24:00"), 6000),
        (STOCK_HOURS, 200),
    ],
    ids=["lunch", "futures", "always", "thin"],
)
def test_a_known_variance_is_recovered_and_the_hours_are_found(hours, trades):
    earlier, later = split(random_walk(stamps(10, hours, trades)), hours)
    fit = uhf.IntradayVolatility(earlier).fit()
    assert (fit.hours.open, fit.hours.close, fit.hours.breaks) == (hours.open, hours.close, hours.breaks)
    table = fit.backtest(later)
    assert_allclose(table["variance"].mean(), 300 * VARIANCE, rtol=0.15)
    assert 0.85 < table.scores()["coverage"] < 0.95
    assert (hours.assign(table) >= 0).all()
    assert (table.index.day_of_week != 5).all()


def test_forecasts_follow_a_tenfold_volatility(fit, market):
    calm = market[1].loc["2024-01-05"]
    noon = calm.loc[:"2024-01-05 12:00", "bid"].iloc[-1]
    crash = noon * (calm[["bid", "ask"]] / noon) ** np.where(calm.index > "2024-01-05 12:01", 10, 1)[:, None]
    ratio = (fit.backtest(crash)["variance"] / fit.backtest(calm)["variance"]).loc["2024-01-05 12:15":]
    assert 15 < ratio.min() < 50 < ratio.iloc[-1] <= ratio.max() < 130


def test_bad_prints_hardly_change_a_forecast():
    clean = random_walk(stamps(4))
    dirty = clean.copy()
    dirty.iloc[::301] *= np.resize([10, 0.1, 1.02, 0, np.nan], len(dirty.iloc[::301]))
    tables = [
        uhf.IntradayVolatility(p.loc[:"2024-01-04"], STOCK_HOURS).fit().backtest(p.loc["2024-01-05":])
        for p in (clean, dirty)
    ]
    assert_allclose(tables[1]["variance"], tables[0]["variance"], rtol=0.1)
    assert_allclose(tables[1]["realized"].mean(), tables[0]["realized"].mean(), rtol=0.03)


def test_bounce_is_not_taken_for_volatility():
    prices = random_walk(stamps(8))
    prices += np.random.default_rng(1).choice([-0.06, 0.06], len(prices))
    fit = uhf.IntradayVolatility(prices).fit()
    variance = fit.forecast([5, 3600])["variance"].to_numpy()
    bounce = 2 * (0.06 / prices.mean()) ** 2
    # At 30 seconds, realized variance would be 3.4 times the truth.
    assert 0.8 < variance[1] / (3600 * VARIANCE) < 1.8
    assert variance[0] > 0.25 * bounce > 3 * 5 * VARIANCE


def test_wide_quotes_from_other_exchanges_are_set_aside():
    mid = random_walk(stamps(3))
    stub = np.random.default_rng(1).exponential(2, (2, len(mid))) * (np.arange(len(mid)) % 5 > 1)
    quotes = pd.DataFrame({"bid": mid - 0.05 - stub[0], "ask": mid + 0.05 + stub[1]})
    fit = uhf.IntradayVolatility(quotes.iloc[:-200]).fit()
    assert "narrow midquote" in fit.summary().as_text()
    assert_allclose(fit.params["sigma2"], VARIANCE, rtol=0.2)
    pieces = fit.append(quotes.iloc[-200:-52]).append(quotes.iloc[-52:])
    assert_allclose(pieces.forecast(), fit.append(quotes.iloc[-200:]).forecast(), rtol=1e-12)


def test_part_of_one_day_forecasts_the_rest():
    prices = random_walk(stamps(1))
    fit = uhf.IntradayVolatility(prices.loc[:"2024-01-02 12:30"]).fit()
    assert "With under 3 days" in fit.summary().as_text()
    table = fit.backtest(prices[prices.index > fit.end])
    assert len(table) > 35
    assert_allclose(table["variance"].mean(), 300 * VARIANCE, rtol=0.25)


def test_units_do_not_matter(fit, market):
    ticks = market[0][["bid", "ask"]].mul(1e4).set_axis(market[0].index.as_unit("s"))
    scaled = uhf.IntradayVolatility(ticks, STOCK_HOURS).fit()
    assert_allclose(scaled.forecast(), fit.forecast(), rtol=1e-4)
    assert_allclose(scaled.thresholds, 1e4 * fit.thresholds)


def test_a_threshold_is_in_price_units(fit, market):
    given = uhf.IntradayVolatility(market[0], STOCK_HOURS, threshold=0.03).fit()
    assert given.thresholds.tolist() == [0.03]
    assert_allclose(given.params["sigma2"], fit.params["sigma2"], rtol=0.05)


def test_ibm_1990_out_of_sample():
    read, hours, step = MARKETS["IBM 1990"]
    earlier, later = split(read().loc[:"1990-11-30"], hours)
    table = uhf.IntradayVolatility(earlier, hours).fit().backtest(later, freq=step)
    scores = table.scores()
    assert 0.65 < scores["bias"] < 1.5
    assert 0.86 < scores["coverage"] < 0.94
    assert scores["qlike"] < table.assign(variance=table["realized"].mean()).scores()["qlike"]


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda t: t.assign(bid=10.0, ask=10.1), {}, "constant"),
        (lambda t: t.iloc[::400], {}, "Too few price moves"),
        (lambda t: t.iloc[:1], {}, "Too few price moves"),
        (lambda t: t.iloc[:200], {}, "too short"),
        (lambda t: t.iloc[:0], {}, "no rows"),
        (lambda t: t.assign(symbol=np.resize(["A", "B"], len(t))), {}, "2 symbols"),
        (lambda t: t[["volume"]], {}, "needs a positive 'price'"),
        (lambda t: t.reset_index(), {}, "DatetimeIndex"),
        (lambda t: t, {"hours": uhf.TradingHours("01:00", "02:00")}, "outside_hours"),
        (lambda t: t, {"hours": uhf.TradingHours("10:00", "10:04")}, "too short|Too few"),
        (lambda t: t, {"threshold": 5.0}, "threshold=5 only 0 times"),
        (lambda t: t, {"threshold": -1}, "above 0"),
        (lambda t: t, {"threshold": []}, "1 to 10"),
    ],
)
def test_errors_name_the_cause(market, change, keywords, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.IntradayVolatility(change(market[0]), **keywords).fit()
