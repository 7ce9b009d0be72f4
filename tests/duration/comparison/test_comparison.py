import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import uhfmodels as uhf
from support import duration as designs
from tests.duration.diagnostics.test_distribution import OwnLikelihood, Written

Ratio = uhf.LikelihoodRatioTest


def fit(*data, fixed=None, **options):
    with designs.quiet():
        return uhf.ACD(*data, **options).fit(fixed=fixed)


@pytest.fixture(scope="module")
def base(x):
    return fit(x)


def test_a_test_of_the_distribution_is_the_textbook_one(x, base):
    weibull = fit(x, dist="weibull")
    ratio = 2 * (weibull.llf - base.llf)
    constrained = fit(x, dist="weibull", fixed={"gamma": 1})
    for pair in [(base, weibull), (constrained, weibull), (base, fit(x, dist=Written()))]:
        test = Ratio(*pair)
        assert (test.df, test.scale) == (1, 1)
        assert_allclose([test.stat, test.pvalue], [ratio, stats.chi2.sf(ratio, 1)], rtol=1e-4)


def test_a_quasi_likelihood_ratio_is_scaled_like_the_robust_wald_test(table):
    small, large = fit(table["x"]), fit(table["x"], table["z"])
    test = Ratio(small, large)
    assert test.scale == pytest.approx(small.resid.var(), rel=0.1)
    assert test.stat == pytest.approx(large.tvalues["z"] ** 2, rel=0.15)
    assert_allclose(Ratio(small, large, robust=False).stat, 2 * (large.llf - small.llf))
    weibull = Ratio(fit(table["x"], dist="weibull"), fit(table["x"], table["z"], dist="weibull"))
    assert weibull.scale == pytest.approx(1, abs=0.1)


def test_regressors_are_matched_by_what_they_span(table):
    z, other = table["z"].to_numpy(), (table["venue"] == "N").to_numpy()
    small = fit(table["x"], 1e6 * (z + other))
    assert Ratio(small, fit(table["x"], np.c_[z, other])).df == 1
    with pytest.raises(uhf.InputError, match="not a special case"):
        Ratio(small, fit(table["x"], np.c_[z, z**2]))


def test_more_lags_are_compared_after_the_same_start_up(x):
    sessions = np.arange(len(x)) // 30
    small, large = (fit(x, order=order, sessions=sessions) for order in [(1, 1), (2, 1)])
    constrained = fit(x, order=(2, 1), sessions=sessions, fixed={"alpha.L2": 0})
    assert abs(constrained.llf - small.llf) > 0.1
    assert_allclose(Ratio(small, large).ratio, 2 * (large.llf - constrained.llf), atol=1e-5)


def test_a_null_on_a_bound_halves_the_pvalue():
    series = [designs.simulate([0.8, 0.2, beta], 2000, 1) for beta in (0.0, 0.2)]
    on_bound, inside = (Ratio(fit(x, order=(1, 0)), fit(x)) for x in series)
    assert (on_bound.stat, on_bound.pvalue) == (0, 1)
    assert_allclose(inside.pvalue, stats.chi2.sf(inside.stat, 1) / 2)
    assert_allclose(inside.critical_values["5%"], 2.7055, rtol=1e-4)
    assert inside.plot().axes[0].get_legend()


def test_unidentified_parameters_need_the_bootstrap(x, base):
    constant = fit(x, order=(1, 0), fixed={"alpha.L1": 0})
    for pair in [(base, fit(x, mean="component")), (base, fit(x, order=(2, 2))), (constant, base)]:
        with pytest.raises(uhf.InputError, match=r"not identified.*bootstrap"):
            Ratio(*pair)
    test = Ratio(fit(x[:500], order=(1, 0), fixed={"alpha.L1": 0}), fit(x[:500]), method="bootstrap", reps=19)
    assert test.pvalue == 0.05
    assert test.critical_values["5%"] == test.null_distribution.max()
    assert test.critical_values["1%"] == np.inf


def test_the_bootstrap_finds_the_distribution_of_a_quasi_likelihood_ratio():
    x, z = designs.simulate([0.8, 0.2, 0.0, 0.6], 600, 2), np.arange(600) % 2
    small, large = (fit(x, *exog, order=(1, 0), sessions=np.arange(600) // 200) for exog in [(), (z,)])
    draws = Ratio(small, large, method="bootstrap", reps=39).null_distribution
    assert stats.kstest(draws, stats.chi2(1, scale=small.resid.var()).cdf).pvalue > 0.01
    assert draws.mean() > 1.7


def test_a_fit_short_of_its_maximum_is_run_again(x, base):
    with designs.quiet():
        poor = uhf.ACD(x, dist="weibull").fit(start_params=[0.5, 0.01, 0.5, 2], maxiter=0)
    with pytest.warns(uhf.InferenceWarning):
        test = Ratio(base, poor)
    assert_allclose(test.stat, Ratio(base, fit(x, dist="weibull")).stat, rtol=1e-6)
    assert "run again" in " ".join(test.notes)


def test_a_likelihood_of_ones_own(x):
    model = OwnLikelihood(x, dist="weibull")
    small, large = model.fit(fixed={"gamma": 0.9}), model.fit()
    assert_allclose(Ratio(small, large).stat, 2 * (large.llf - small.llf))
    with pytest.raises(uhf.InputError, match="cannot draw"):
        Ratio(small, large, method="bootstrap")


def test_pairs_that_are_refused(x, base):
    weibull = fit(x, dist="weibull")
    for pair, message in [
        ((weibull, base), "smaller model first"),
        ((base, base), "smaller model first"),
        ((fit(x[1:]), weibull), "3,000 durations and restricted has 2,999"),
        ((fit(x * 1000), weibull), "different values, first at row 0"),
        ((fit(x, initial=5), weibull), "sessions or initial"),
        ((base.apply(x), weibull), "restricted was not estimated"),
        ((base, weibull.model), "unrestricted must be a fitted"),
        (
            (fit(x, fixed={"omega": 0.1, "beta.L1": 0.7}), fit(x, fixed={"beta.L1": 0.8})),
            "not a special case",
        ),
        ((weibull, fit(x, order=(3, 1))), "not a special case"),
    ]:
        with pytest.raises(uhf.InputError, match=message):
            Ratio(*pair)


def test_the_table_holds_each_fit_and_test(x, base):
    table = uhf.compare_acd({"E": base, "W": uhf.ACD(x, dist="weibull")}, lags=5)
    weibull = fit(x, dist="weibull")
    expected = {
        "df_model": 4,
        "llf": weibull.llf,
        "aic": weibull.aic,
        "bic": weibull.bic,
        "p_ljung_box": weibull.ljung_box(5).pvalue,
        "p_remaining_acd": uhf.RemainingACDTest(weibull, lags=5).pvalue,
        "p_smooth_transition": uhf.SmoothTransitionTest(weibull).pvalue,
        "p_time_varying": uhf.TimeVaryingTest(weibull).pvalue,
        "p_dispersion": uhf.ExcessDispersionTest(weibull).pvalue,
        "p_pit": uhf.PITTest(weibull).pvalue,
    }
    assert table.loc["W", list(expected)].to_dict() == pytest.approx(expected)
    gap = table.loc["E", "log_loss"] - table.loc["W", "log_loss"]
    assert gap > 0 == table.loc["W", "log_loss_se"]
    assert 0.003 < table.loc["E", "log_loss_se"] < 0.02
    assert table.attrs == {"nobs": 3000, "holdout": 600}
    assert table.columns[-1] == "notes"


def test_losses_come_from_a_fit_that_never_saw_the_held_out_rows(table):
    model = uhf.ACD.from_formula("x ~ z", table, sessions="day")
    row = uhf.compare_acd([model.fit(fixed={"beta.L1": 0.7})], holdout=750, diagnostics=False).iloc[0]
    early = uhf.ACD.from_formula("x ~ z", table.iloc[:-750], sessions="day").fit(fixed={"beta.L1": 0.7})
    x, psi = table["x"].iloc[-750:], early.append(table.iloc[-750:]).fittedvalues.iloc[-750:]
    qlike = np.mean(x / psi + np.log(psi))
    assert_allclose(row[["log_loss", "qlike", "mse"]].astype(float), [qlike, qlike, np.mean((x - psi) ** 2)])
    assert row.name == "linear(1, 1), exponential, exog z, beta.L1 = 0.7"


def test_a_row_that_fails_does_not_end_the_table(x, base):
    late = np.arange(len(x)) > 2900
    with pytest.warns(uhf.InferenceWarning, match="Read the column 'notes'"):
        table = uhf.compare_acd([base, base, uhf.ACD(x, late), OwnLikelihood(x, dist="weibull")])
    assert table.index.is_unique
    assert np.isnan(table["qlike"].iloc[2])
    assert "Out of sample: exog column 'x1' is all zero" in table["notes"].iloc[2]
    assert np.isnan(table["p_pit"].iloc[3])
    assert "no known distribution" in table["notes"].iloc[3]


def test_tables_that_are_refused(x, base):
    for models, options, message in [
        ([], {}, "models is empty"),
        (base, {}, "list or a dict"),
        ([base, "weibull"], {}, r"models\[1\] must be a fitted"),
        ({"a": base, "b": uhf.ACD(x[::-1])}, {}, r"models\['b'\] has 3,000 different values"),
        ([base.apply(x)], {}, "not estimated"),
        ([base], {"holdout": 1.5}, "holdout must be"),
        ([base], {"holdout": 2990}, "both parts need"),
        ([base], {"resolution": "1s"}, "off-grid"),
    ]:
        with pytest.raises(uhf.InputError, match=message):
            uhf.compare_acd(models, **options)
