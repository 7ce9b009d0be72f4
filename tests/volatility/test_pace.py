import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support.intraday import prices_at


@pytest.fixture(scope="module")
def events():
    return uhf.durations(uhf.simulate_ticks(days=2, trades_per_day=300))


def plain_statistic(events, reach):
    """Loops over events, and a weighted regression for each block."""
    terms = []
    squares = []
    size = max(max(600, 4 * reach) / events["duration"].mean(), 10)
    for _, day in events.groupby("session"):
        x, r = day[["duration", "ret"]].to_numpy().T
        ends = np.cumsum(x)
        rows = np.arange(len(x))
        near = [
            (abs(rows - i) <= 3) | ((ends > ends[i] - x[i] - reach) & (ends - x < ends[i] + reach))
            for i in rows
        ]
        z = r * (np.array(near) @ r)
        block = rows * (len(x) // size) // len(x)
        for part in (block == b for b in np.unique(block)):
            weight = 1 / (1 + x[part] / x[part].mean())
            slope = np.linalg.lstsq((weight**0.5 * x[part])[:, None], weight**0.5 * z[part], rcond=None)[0]
            terms.append(weight @ (z[part] - slope * x[part]))
            squares.append(np.mean(r[part] ** 2))
    last = len(squares) - 1
    around = [
        np.mean([squares[last - abs(last - abs(b + k))] for k in (-2, -1, 1, 2)]) for b in range(last + 1)
    ]
    terms = np.array(terms) / (around + 0.2 * np.median(squares))
    centred = terms - terms.mean()
    return terms.sum() / np.sqrt(centred @ centred + centred[1:] @ centred[:-1])


@pytest.mark.parametrize("reach", [0, 250.5])
def test_the_statistic_is_that_of_the_plain_regressions(events, reach):
    assert_allclose(uhf.DurationVolatilityTest(events, reach=reach).stat, plain_statistic(events, reach))


def test_rounding_in_bursts_is_not_taken_for_a_link_and_a_true_one_is_found():
    rng = np.random.default_rng(0)
    waits = rng.exponential(np.where(rng.random(3000) < 0.6, 0.01, 5.0))
    times = pd.Timestamp("2024-01-02 10:00") + pd.to_timedelta(np.cumsum(waits), "s")
    events = uhf.durations(pd.Series(1.0, times))

    def stat(**keywords):
        returns = np.diff(np.log(prices_at(times, rng, **keywords)))
        return uhf.DurationVolatilityTest(events.assign(ret=returns)).stat

    null = [stat() for _ in range(40)]
    assert abs(np.mean(null)) < 0.55
    assert 0.7 < np.std(null) < 1.4
    assert stat(per_trade=0.8) > 3


def test_units_and_ties_do_not_matter(events):
    test = uhf.DurationVolatilityTest(events)
    assert_allclose(uhf.DurationVolatilityTest(events.assign(ret=1e4 * events["ret"])).stat, test.stat)
    assert "Blocks" in test.summary().as_text()
    ties = uhf.durations(uhf.simulate_ticks(days=2, resolution="10s"), ties="keep")
    assert np.isfinite(uhf.DurationVolatilityTest(ties).stat)


@pytest.mark.parametrize("keywords", [{"kind": "quote"}, {"kind": "price", "threshold": 0.02}])
def test_events_made_by_price_moves_draw_a_warning(keywords):
    with pytest.warns(uhf.DataWarning, match="because the price moves"):
        uhf.DurationVolatilityTest(uhf.durations(uhf.simulate_ticks(days=1), **keywords))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda e: e["ret"], "DataFrame with 'duration'"),
        (lambda e: e.assign(ret=0.0), "changes 0 times"),
        (lambda e: e.assign(ret=np.nan), "missing or infinite"),
        (lambda e: e.assign(duration=-1.0), "negative"),
        (lambda e: e.assign(duration=60.0), "evenly spaced"),
        (lambda e: e.iloc[:60], "only 6 blocks"),
    ],
)
def test_errors_name_the_cause(events, change, message):
    with pytest.raises(uhf.InputError, match=message):
        uhf.DurationVolatilityTest(change(events))
