import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uhfmodels as uhf
from support.spread import draw, in_ticks, prices

LEVELS, VALUES, SIDES = draw(0.01, 0.25, 0.45, 6000, 1)


@pytest.fixture(scope="module")
def table():
    times = pd.date_range("2024-01-02", periods=6000, freq="s", name="time")
    return pd.DataFrame({"price": LEVELS / 100, "day": np.arange(6000) // 2000}, times)


@pytest.fixture(scope="module")
def results(table):
    return uhf.DiscreteBidAsk.from_formula("price ~ 1", table, sessions="day").fit()


def test_hidden_states_are_calibrated(results, table):
    errors = []
    for states in (results.filtered, results.smoothed):
        assert states.index.equals(table.index)
        errors.append(np.mean((states["value"] - VALUES / 100) ** 2))
        assert errors[-1] == pytest.approx(np.mean(states["value_std"] ** 2), rel=0.1)
        sure = states["prob_ask"].to_numpy() > 0.7
        assert np.mean(SIDES[sure] == 1) == pytest.approx(states["prob_ask"][sure].mean(), abs=0.02)
    assert errors[1] < 0.8 * errors[0]


def test_the_variance_splits_as_it_was_made(results):
    parts = [np.diff(x).var() / 1e4 for x in (VALUES, 0.45 * SIDES, LEVELS - VALUES - 0.45 * SIDES)]
    split = results.variance_decomposition
    assert list(split.index) == ["value", "bounce", "rounding", "total", "observed"]
    assert_allclose(split["variance"], [*parts, sum(parts), sum(parts)], rtol=0.1)
    assert results.spread == 2 * results.params["half_spread"]


def test_residuals(results, table):
    assert results.resid.index.equals(table.index.delete([0, 2000, 4000]))
    assert abs(np.corrcoef(results.resid[1:], results.resid[:-1])[0, 1]) < 0.04
    assert stats.kstest(results.quantile_residuals(), "norm").pvalue > 0.01
    assert min(results.ljung_box().pvalue, results.ljung_box(squared=True).pvalue) > 0.01


def test_persistent_sides_are_detected():
    sides = np.repeat(SIDES[:1000], 3)
    assert (
        in_ticks(np.round(VALUES[:3000] + 2 * sides)).fit(fixed={"half_spread": 2}).ljung_box().pvalue < 1e-6
    )


def test_the_estimators_stand_in_one_table(results, table):
    compared = results.compare_estimators()
    assert_allclose(compared.iloc[:5], uhf.moment_estimates(table["price"], sessions=table["day"]))
    assert compared.loc["ml"].tolist() == [results.sigma, results.half_spread, results.spread]


def test_the_spread_test_is_the_likelihood_ratio():
    model = in_ticks(prices(0.5, 0.2, 1500))
    free, fixed = model.fit(cov_type="nonrobust"), model.fit(fixed={"half_spread": 0})
    test = free.spread_test()
    assert test.stat == pytest.approx(2 * (free.llf - fixed.llf), abs=1e-6)
    assert test.pvalue == pytest.approx(stats.chi2.sf(test.stat, 1) / 2)
    assert test.critical_values["5%"] == pytest.approx(2.7055, abs=1e-4)
    with pytest.raises(uhf.InputError, match="fit with it free"):
        fixed.spread_test()


@pytest.mark.filterwarnings("ignore::uhfmodels.BoundaryWarning")
def test_the_spread_test_holds_its_size():
    pvalues = np.array(
        [in_ticks(prices(0.5, 0, 252, seed)).fit().spread_test().pvalue for seed in range(100)]
    )
    assert 3 <= np.sum(pvalues < 0.1) <= 17


def test_apply_keeps_the_tick_and_append_the_past(table):
    first = uhf.DiscreteBidAsk.from_formula("price ~ 1", table[:3000], sessions="day").fit()
    assert first.apply(pd.DataFrame({"price": [10.0, 10.5, 10.0], "day": 1})).tick == 0.01
    longer = first.append(table[3000:])
    assert_allclose(longer.filtered[:3000], first.filtered, atol=1e-9)
    assert longer.nobs == 5997
    assert "Zero spread test" not in str(longer.summary())
    assert "Prices:" in str(first.apply(table[:2]).summary())


@pytest.mark.parametrize("remove_data", [False, True])
def test_saving(results, table, remove_data):
    file = io.BytesIO()
    results.save(file, remove_data=remove_data)
    loaded = uhf.load(file)
    assert str(loaded.summary()) == str(results.summary())
    assert loaded.spread_test().stat == pytest.approx(results.spread_test().stat)
    pd.testing.assert_frame_equal(loaded.compare_estimators(), results.compare_estimators())
    assert loaded.apply(table).llf == pytest.approx(results.llf)
    for name in ["variance_decomposition", *([] if remove_data else ["filtered", "smoothed", "resid"])]:
        assert_allclose(getattr(loaded, name), getattr(results, name), atol=1e-12)
    if not remove_data:
        assert loaded.ljung_box().stat == pytest.approx(results.ljung_box().stat)


@pytest.mark.parametrize("setting", [{"tick": 0.5}, {"nodes": 4}, {"drift": False}])
def test_setting_an_attribute_is_passing_it(setting):
    model = in_ticks(LEVELS[:500])
    model.fit()
    vars(model).update(setting)
    built = uhf.DiscreteBidAsk(LEVELS[:500], **{"tick": 1} | setting)
    params = [0.01, 0.4, 0.45][-len(built.param_names) :]
    for method in ("loglike", "score", "hessian", "predict"):
        assert_allclose(getattr(model, method)(params), getattr(built, method)(params), rtol=1e-6)


@pytest.mark.filterwarnings("ignore:The prices contradict the model")
def test_the_summary_counts_outliers(results):
    assert "standard deviations out" not in str(results.summary())
    spiked = prices(1, 1, 3000)
    spiked[1000:] += 20
    assert "standard deviations out: 1," in str(in_ticks(spiked).fit().summary())


def test_simulate():
    model = uhf.DiscreteBidAsk([50.0], tick=0.01)
    values = model.simulate([0, 0.002, 0.013], 200_000, rng=1)
    assert (values == np.round(values, 2)).all()
    expected = 0.002**2 + 2 * 0.013**2 + uhf.rounding_moments(0.002, 0.013, 0.01)[0]
    assert np.diff(values).var() == pytest.approx(expected, rel=0.02)
    assert model.simulate([0, 0, 0], 3, dividends=[1, 0, 0], initial=9).tolist() == [9, 8, 8]


def test_plots(results):
    figures = [results.plot_diagnostics(), results.plot_value(5990), results.spread_test().plot()]
    assert all(ax.get_title() and ax.get_xlabel() and ax.get_ylabel() for f in figures for ax in f.axes)
    assert_allclose(figures[1].axes[0].lines[0].get_ydata(), results.smoothed["value"][5990:])
