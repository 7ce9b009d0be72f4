import io
import re

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from pandas.testing import assert_frame_equal, assert_series_equal
from scipy import stats

import uhfmodels as uhf
from tests.checks import assert_derivatives
from tests.frozen import FOLDER
from tests.unitroot.reference import dummy_regression


def reloaded(results, **options):
    file = io.BytesIO()
    results.save(file, **options)
    return uhf.load(file)


def test_matches_least_squares_with_explicit_dummies(market, y):
    results = uhf.JumpDF(y, market[["x"]], jumps=market["is_jump"]).fit()
    ols = dummy_regression(y, market["is_jump"], market["x"]).fit()
    assert list(results.params.index) == ["const", "y.L1", "x", "sigma2"]
    assert_allclose(results.params, [*ols.params[:3], ols.ssr / ols.nobs], rtol=1e-8)
    assert_allclose(results.jumps, ols.params[3:], rtol=1e-8)
    assert results.jumps.index.equals(y.index[market["is_jump"]])
    assert_allclose(results.resid, ols.resid, atol=1e-11)
    assert results.resid.index.equals(y.index[1:])
    assert_allclose([results.llf, results.aic, results.nobs], [ols.llf, ols.aic + 2, ols.nobs])


def test_covariances_match_least_squares(market, y):
    model, ols = uhf.JumpDF(y, jumps=market["is_jump"]), dummy_regression(y, market["is_jump"])
    days = np.arange(len(y)) // 39
    for ours, theirs, keywords in [
        ("robust", "HC0", None),
        ("HAC", "HAC", {"maxlags": 4, "use_correction": False}),
        ("cluster", "cluster", {"groups": days[1:], "use_correction": False}),
    ]:
        expected = ols.fit(cov_type=theirs, cov_kwds=keywords).bse[:2]
        assert_allclose(model.fit(cov_type=ours, cov_kwds=keywords).bse.iloc[:2], expected, rtol=1e-6)
    plain = ols.fit().bse[:2] * np.sqrt(ols.df_resid / ols.nobs)
    assert_allclose(model.fit(cov_type="nonrobust").bse.iloc[:2], plain, rtol=1e-6)
    assert_allclose(
        model.fit(cov_type="nonrobust", cov_kwds={"observed": True}).bse.iloc[:2], plain, rtol=1e-4
    )
    assert_allclose(model.fit(cov_type="opg").bse.iloc[:2], plain, rtol=0.15)


def test_derivatives(market, y):
    assert_derivatives(uhf.JumpDF(y - 7, market["x"]), [1e-4, 0.998, 0.1, 3e-6])
    model = uhf.JumpDF(y)
    assert model.loglike([0, 1, -1]) == -np.inf
    assert np.isnan(model.score([0, 1, 0])).all()


@pytest.mark.parametrize("method", ["scoring", "newton", "bfgs"])
def test_a_search_from_elsewhere_ends_at_least_squares(y, method):
    exact, searched = uhf.JumpDF(y).fit(), uhf.JumpDF(y).fit([0.0, 1.0, 3e-6], method=method)
    assert_allclose((searched.params - exact.params) / exact.bse, 0, atol=0.01)


def test_fixed_parameters(market, y):
    model, ordinary = uhf.JumpDF(y, jumps=market["is_jump"]), ~market["is_jump"]
    assert model.fit(fixed={"y.L1": 1}).params["const"] == pytest.approx(y.diff()[ordinary].mean())
    lag = y.shift()[ordinary].dropna()
    fixed = model.fit(fixed={"const": 0, "sigma2": 1e-6})
    assert fixed.params["y.L1"] == pytest.approx((lag * y).sum() / (lag @ lag), rel=1e-13)
    assert fixed.unit_root_test().stat == pytest.approx(model.fit().unit_root_test().stat)


@pytest.mark.parametrize(("scale", "shift"), [(1e4, -1e6), (1e-6, 0), (0.02, 11)])
def test_units_do_not_matter(y, scale, shift):
    usual, other = uhf.JumpDF(y).fit(), uhf.JumpDF(scale * y + shift).fit()
    assert other.jumps.index.equals(usual.jumps.index)
    assert_allclose(other.tvalues.iloc[1:], usual.tvalues.iloc[1:], rtol=1e-4)
    assert other.unit_root_test().stat == pytest.approx(usual.unit_root_test().stat, rel=1e-6)


def test_every_way_of_naming_jumps(market, y):
    mask = market["is_jump"]
    times = y.index[mask]
    within = times - pd.Timedelta("3min")
    for jumps in (mask, mask.tolist(), mask.astype(int), times, within, set(times), list(times.astype(str))):
        assert uhf.JumpDF(y, jumps=jumps).fit().jumps.index.equals(times)
    zoned = y.tz_localize("America/New_York")
    for jumps in (times, zoned.index[mask].tz_convert("UTC")):
        assert uhf.JumpDF(zoned, jumps=jumps).fit().jumps.index.equals(zoned.index[mask])
    assert uhf.JumpDF(y, jumps=[]).fit().llf == pytest.approx(uhf.JumpDF(y, jumps=None).fit().llf)
    found = uhf.detect_jumps(y)
    assert uhf.JumpDF(y).fit().jumps.index.equals(found.times)
    assert uhf.JumpDF(y[600:], jumps=found).fit().jumps.index.equals(found.times[found.times > y.index[600]])
    assert_array_equal(uhf.JumpDF(y.to_numpy(), jumps=found).fit().jumps.index, np.flatnonzero(found.mask))
    with pytest.warns(uhf.DataWarning, match="1 of the times in jumps, first 2030"):
        uhf.JumpDF(y, jumps=["2030-01-01"])


def test_bad_jumps_and_degenerate_prices_are_refused(market, y):
    for jumps, message in [
        ("auto", "must be one of 'detect'"),
        (True, "boolean mask"),
        ([5, 80], "row numbers"),
        (market["jump"], "sizes != 0"),
        (market["is_jump"][1:], "aligned"),
        (market["is_jump"].reset_index(drop=True), "not aligned"),
        (["soon"], "cannot be read"),
        (y.index[5:6].tz_localize("UTC"), "time zone"),
        (np.ones(len(y), dtype=bool), "leaves 0 ordinary"),
    ]:
        with pytest.raises(uhf.InputError, match=message):
            uhf.JumpDF(y, jumps=jumps).fit()
    with pytest.raises(uhf.InputError, match="no DatetimeIndex"):
        uhf.JumpDF(y.to_numpy(), jumps=y.index[:2])
    for flat, message in [(y * 0, "constant"), (market["jump"].cumsum(), "no variance"), (y[:5], "Too few")]:
        with pytest.raises(uhf.InputError, match=message):
            uhf.JumpDF(flat, jumps=market["is_jump"][: len(flat)]).fit()


def test_a_jump_in_a_dropped_row_moves_to_the_next(market, y):
    results = uhf.JumpDF(y.mask(market["is_jump"]), jumps=market["is_jump"], missing="drop").fit()
    assert results.jumps.index.equals(y.index[market["is_jump"].shift(fill_value=False) & ~market["is_jump"]])
    assert_allclose(reloaded(results).resid, results.resid, atol=1e-13)


def test_formulas(market, y):
    late = market.index > market.index[300]
    results = uhf.JumpDF.from_formula("log_price ~ x", market, subset=late, jumps="is_jump").fit()
    assert_allclose(
        results.params, uhf.JumpDF(y[late], market["x"][late], jumps=market["is_jump"][late]).fit().params
    )
    assert len(reloaded(results, remove_data=True).apply(market).jumps) == 6
    assert uhf.JumpDF.from_formula("log_price ~ 1", market, jumps="detect").fit().llf == pytest.approx(
        uhf.JumpDF(y).fit().llf
    )


def test_append_keeps_earlier_jumps_and_apply_detects_afresh(market, y):
    early = uhf.JumpDF(y[:800]).fit()
    whole = early.append(y[800:801]).append(y[801:])
    assert_allclose(whole.fittedvalues[:799], early.fittedvalues, rtol=1e-12)
    assert set(whole.jumps.index) >= set(y.index[market["is_jump"]])
    assert early.apply(y).jumps.index.equals(uhf.detect_jumps(y).times)
    known = uhf.JumpDF(y[:800], jumps=market["is_jump"][:800]).fit()
    refitted = known.append(y[800:], jumps=market["is_jump"][800:], refit=True)
    assert refitted.llf == pytest.approx(uhf.JumpDF(y, jumps=market["is_jump"]).fit().llf, abs=1e-6)
    with pytest.raises(uhf.InputError, match="need jumps="):
        known.apply(y)


@pytest.mark.parametrize("remove_data", [False, True])
def test_saved_results_keep_their_jumps_and_tests(y, remove_data):
    results = uhf.JumpDF(y[:900]).fit().append(y[900:])
    loaded = reloaded(results, remove_data=remove_data)
    assert_series_equal(loaded.jumps, results.jumps, rtol=1e-9)
    assert str(loaded.summary()) == str(results.summary())
    assert loaded.apply(y[300:]).llf == pytest.approx(results.apply(y[300:]).llf)
    assert_frame_equal(*(one.unit_root_table(bootstrap=False, reps=500) for one in (loaded, results)))
    if not remove_data:
        assert_frame_equal(*(one.unit_root_table(reps=100) for one in (loaded, results)))
        assert loaded.ljung_box().stat == pytest.approx(results.ljung_box().stat)


@pytest.mark.parametrize("name", ["endog", "exog"])
def test_the_likelihood_follows_data_that_the_user_sets(market, y, name):
    data = {"endog": y.to_numpy(), "exog": market[["x"]].to_numpy()}
    model = uhf.JumpDF(**data, jumps=market["is_jump"])
    params = np.asarray(model.fit().params)
    data[name] = 1.5 * data[name]
    setattr(model, name, data[name])
    fresh = uhf.JumpDF(**data, jumps=market["is_jump"])
    for method in ("loglike", "score", "hessian", "predict"):
        assert_allclose(getattr(model, method)(params), getattr(fresh, method)(params), rtol=1e-6)


def test_a_subclass_is_fitted_by_its_own_likelihood(y):
    class Student(uhf.JumpDF):
        def loglikeobs(self, params):
            return stats.t.logpdf(self.residuals(params), 4, scale=np.sqrt(params[-1]))

    results, normal = Student(y - 7, jumps=None).fit(), uhf.JumpDF(y - 7, jumps=None).fit()
    assert results.converged
    assert results.params["sigma2"] < 0.6 * normal.params["sigma2"]


def test_simulated_parameters_are_recovered(y):
    truth, sizes = [0.07, 0.99, 2e-6], 0.02 * (np.arange(20_000) % 500 == 9)
    path = uhf.JumpDF(y).simulate(truth, 20_000, rng=1, jump_sizes=sizes)
    results = uhf.JumpDF(path, jumps=sizes != 0).fit()
    assert path[0] == y.iloc[0]
    assert np.abs((results.params - truth) / results.bse).max() < 3
    assert results.jumps.mean() == pytest.approx(0.02, abs=1e-3)
    with pytest.raises(uhf.InputError, match="overflows"):
        uhf.JumpDF(y).simulate([0, 2, 1], 5000)


def test_the_summary_states_the_false_jumps_to_expect(y):
    expected = uhf.detect_jumps(y).expected_false
    assert re.search(f"Expected false jumps: +{expected:.2f}", str(reloaded(uhf.JumpDF(y).fit()).summary()))
    assert "false jumps" not in str(uhf.JumpDF(y, jumps=None).fit().summary())


def test_a_file_of_format_1_keeps_the_jumps_of_its_own_detector():
    results = uhf.load(FOLDER / "jumpdf-detected-v1.uhf")
    y = pd.Series(
        results.model.endog, results.resid.index.insert(0, results.resid.index[0] - pd.Timedelta("10min"))
    )
    assert results.jumps.index.equals(uhf.detect_jumps(y, method="laurent-shi").times)
    assert "false jumps" not in str(results.summary())


def test_diagnostics_leave_out_the_jumps(y):
    results = uhf.JumpDF(y).fit()
    assert results.ljung_box().nobs == results.nobs - len(results.jumps)
    assert all(ax.get_title() for ax in results.plot_diagnostics().axes)
