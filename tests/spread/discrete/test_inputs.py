import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import uhfmodels as uhf
from support.market_data import data_file
from support.spread import in_ticks, prices

LEVELS = prices(1.5, 1, 2000)


def inferred(values):
    return uhf.DiscreteBidAsk(values, off_grid="round").tick


@pytest.mark.parametrize("tick", [1e-8, 5e-6, 0.0005, 1 / 256, 0.01, 1 / 32, 0.03, 0.125, 0.25, 1, 5, 500])
def test_the_tick_is_inferred(tick):
    model = uhf.DiscreteBidAsk(LEVELS * tick)
    assert (model.tick, model.rounded) == (pytest.approx(tick, rel=1e-12), 0)


@given(st.floats(0.03, 500), st.floats(0, 5), st.integers(20, 2000), st.integers(0, 1000))
def test_clean_prices_are_never_refused(sigma, c, nobs, seed):
    levels = prices(sigma, c, nobs, seed)
    if np.ptp(levels):
        assert uhf.DiscreteBidAsk(levels / 100).tick >= 0.01


@pytest.mark.parametrize("share", [0.001, 0.05, 0.3])
def test_stray_prints_do_not_set_the_tick(share):
    rng = np.random.default_rng(1)
    strays = (rng.random(len(LEVELS)) < share) * rng.choice([0.5, 0.5, 0.01, -0.01, 0.27], len(LEVELS))
    model = uhf.DiscreteBidAsk((LEVELS + strays) / 100, off_grid="round")
    assert (model.tick, model.rounded) == (0.01, np.count_nonzero(strays))
    assert f"Prices rounded to the grid: {model.rounded} " in str(model.fit().summary())


@pytest.mark.parametrize(
    ("file", "tick"),
    [("taq_trades_raw.csv.gz", 0.01), ("btcjpy_bitflyer.csv.gz", 1), ("usdjpy_quotes.csv", 5e-4)],
)
def test_ticks_of_real_files(file, tick):
    ticks = uhf.read_ticks(data_file(file))
    assert inferred(ticks["price"] if "price" in ticks else (ticks["bid"] + ticks["ask"]) / 2) == tick


@pytest.mark.parametrize("tick", [None, 0.01])
def test_dust_is_on_the_grid(tick):
    clean = (LEVELS + 14_000) / 100
    expected = uhf.DiscreteBidAsk(clean).loglike([0, 0.01, 0.01])
    for dusty in (clean - 1e-9 * (np.arange(len(clean)) % 3), clean.astype(np.float32)):
        model = uhf.DiscreteBidAsk(dusty, tick=tick)
        assert (model.tick, model.rounded, model.loglike([0, 0.01, 0.01])) == (0.01, 0, expected)
    assert uhf.DiscreteBidAsk([10.1, 10.299999999, 10.2]).tick == 0.1


def test_off_grid_prices_are_named_or_rounded():
    values = pd.Series([10.0, 10.015, 10.02, 10.0249, 10.025], list("abcde"))
    with pytest.raises(uhf.InputError, match=r'3 off-grid values, first at row 1 \(b\). 10.015 .*"round"'):
        uhf.DiscreteBidAsk(values, tick=0.01)
    model = uhf.DiscreteBidAsk(values, tick=0.01, off_grid="round")
    assert model.endog.tolist() == [10.0, 10.02, 10.02, 10.02, 10.02]


def test_prices_without_a_grid():
    values = 100 + np.cumsum(np.random.default_rng(0).normal(0, 0.3, 500))
    for gridless in (values, np.log(LEVELS)):
        with pytest.raises(uhf.InputError, match="no price grid"):
            uhf.DiscreteBidAsk(gridless)
    assert inferred(values) == 0.001


REFUSED = {
    "is constant \\(all 5": lambda: uhf.DiscreteBidAsk(np.full(50, 5.0)),
    "endog is constant": lambda: in_ticks(np.full(50, 5.0)).fit(),
    "constant within every session": lambda: in_ticks([5] * 9 + [6] * 9, sessions=[0] * 9 + [1] * 9).fit(),
    "always changes by 1": lambda: in_ticks(np.arange(50)).fit(),
    "Too few": lambda: in_ticks(LEVELS[:6]).fit(),
    "Too few observations: 0": lambda: in_ticks(LEVELS, sessions=np.arange(2000)).fit(),
    "tick must be above 0": lambda: uhf.DiscreteBidAsk(LEVELS, tick=0),
    "oversized": lambda: uhf.DiscreteBidAsk(LEVELS, tick=1e-12),
    "nodes must be at most": lambda: in_ticks(LEVELS, nodes=10**6),
    "off_grid must be": lambda: in_ticks(LEVELS, off_grid=True),
    "dividends has 1 negative": lambda: in_ticks([1, 2], dividends=[0, -1]),
    "dividends has 1 rows": lambda: in_ticks([1, 2], dividends=[0]),
    "missing": lambda: in_ticks([1, np.nan, 2]),
    "collinear with mu": lambda: in_ticks(LEVELS, np.ones(2000)).fit(),
    "drift=True": lambda: uhf.DiscreteBidAsk.from_formula("p ~ 0", {"p": LEVELS}, drift=True),
    "at least 0": lambda: in_ticks([1]).simulate([0, -1, 1], 5),
    "sigma at least 0.01": lambda: in_ticks(LEVELS).predict([0, 0, 1]),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused(message):
    with pytest.raises(uhf.InputError, match=message):
        REFUSED[message]()


def test_formulas_follow_subset_and_missing():
    table = pd.DataFrame({"price": LEVELS, "day": np.arange(2000) // 500})
    table.loc[700, "price"] = np.nan
    model = uhf.DiscreteBidAsk.from_formula(
        "price ~ 0", table, table["day"] > 0, sessions="day", missing="drop"
    )
    assert (model.param_names, model.nobs) == (["sigma", "half_spread"], 1496)


def test_changes_in_place_of_prices_warn():
    with pytest.warns(uhf.DataWarning, match="price changes rather than prices"):
        uhf.DiscreteBidAsk(np.diff(LEVELS) / 100)
    uhf.DiscreteBidAsk((LEVELS - np.round(LEVELS.mean())) / 100)  # prices on both sides of zero are fine
