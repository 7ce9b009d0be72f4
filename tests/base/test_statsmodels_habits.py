import io

import numpy as np
import pandas as pd
import patsy
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from statsmodels.iolib.summary2 import summary_col

import uhfmodels as uhf


@pytest.fixture
def results(table):
    return uhf.ACD.from_formula("x ~ z + venue", table).fit(fixed={"beta.L1": 0.8})


def test_each_term_gets_its_own_wald_test(results):
    terms = results.wald_test_terms().table
    assert terms.loc["z", "pvalue"] == pytest.approx(results.pvalues["z"])
    joint = results.wald_test("venue[T.P] = 0, venue[T.Q] = 0")
    assert_allclose(terms.loc["venue"], [joint.statistic, joint.pvalue, 2])
    assert pd.isna(terms.loc["beta.L1", "statistic"])
    assert list(results.wald_test_terms(skip_single=True).summary_frame().index) == ["venue"]


def test_summaries_combine_and_take_notes(results, table):
    assert "venue[T.Q]" in str(summary_col([results, uhf.ACD(table["x"].to_numpy()).fit()]))
    summary = results.summary()
    summary.add_extra_txt(["Morning only."])
    assert "Morning only." in str(summary)


def test_covariances_by_name(results):
    assert results.cov_params(column="z") == pytest.approx(results.bse["z"] ** 2)
    names = ["z", "omega"]
    assert_allclose(results.cov_params(column=names), results.cov_params().loc[names, names])


def test_misplaced_labels_are_not_read_by_position(x):
    with pytest.raises(uhf.InputError, match=r"Did you mean 'alpha\.L1'"):
        uhf.ACD(x).loglike(pd.Series({"omega": 0.1, "beta.L1": 0.8, "alpha": 0.1}))


def test_summary_col_needs_no_data(results):
    whole = str(summary_col([results]))
    results.save(file := io.BytesIO(), remove_data=True)
    results.remove_data()
    assert str(summary_col([results])) == str(summary_col([uhf.load(file)])) == whole


def test_a_fit_shows_its_summary_in_a_notebook(results):
    assert results._repr_html_() == results.summary().as_html()


def test_predict_continues_into_later_rows_and_restarts_for_others(table):
    early, late = table.iloc[:2000], table.iloc[2000:]
    results = uhf.ACD.from_formula("x ~ z", early).fit()
    omega, alpha, beta, slope = results.params
    first = (
        omega + alpha * early["x"].iloc[-1] + beta * results.fittedvalues.iloc[-1] + slope * late["z"].iloc[0]
    )
    predicted = results.predict(late)
    assert predicted.index.equals(late.index)
    assert predicted.iloc[0] == pytest.approx(first)
    assert_allclose(results.predict(early), results.fittedvalues)


def test_predict_takes_a_range(results, x):
    fitted = results.fittedvalues
    assert results.predict(start=10, end=19).equals(fitted.iloc[10:20])
    assert results.predict(start=-3).equals(fitted.iloc[-3:])
    assert results.predict(start="2024-03-09", end="2024-03-09").equals(fitted.loc["2024-03-09"])
    arrays = uhf.ACD(x).fit()
    assert_allclose(arrays.predict(start=5, end=6), arrays.fittedvalues[5:7])


@pytest.mark.parametrize(
    ("call", "way"),
    [
        (lambda r: r.predict(end=3000), "forecast"),
        (lambda r: r.predict(start="2030-01-01"), "forecast"),
        (lambda r: r.predict(np.ones(5)), "append"),
        (lambda r: r.get_prediction(start=3), "forecast"),
        (lambda r: r.append({"x": 1.0, "z": 0.0, "venue": "N"}), "index"),
    ],
)
def test_what_does_not_work_names_the_way(results, call, way):
    with pytest.raises(uhf.InputError, match=way):
        call(results)


def test_other_standard_errors_for_the_same_estimates(results):
    again = results.get_robustcov_results("HAC", maxlags=7)
    direct = results.model.fit(fixed={"beta.L1": 0.8}, cov_type="HAC", cov_kwds={"maxlags": 7})
    assert again.params.equals(results.params)
    assert_allclose(again.bse, direct.bse, rtol=1e-8)
    assert (again.fixed, results.cov_type) == (["beta.L1"], "robust")


def test_use_t_changes_every_test_and_is_saved(table):
    results = uhf.ACD.from_formula("x ~ 1", table.iloc[:200]).fit()
    results.use_t = True
    results.save(file := io.BytesIO())
    for fit in (results, uhf.load(file), results.model.fit(use_t=True)):
        assert_allclose(fit.pvalues, 2 * stats.t.sf(abs(fit.tvalues), 197))
        assert_allclose(fit.conf_int()[1], fit.params + stats.t.isf(0.025, 197) * fit.bse)
        assert fit.t_test("omega = 0").pvalue == pytest.approx(fit.pvalues["omega"])
        assert_allclose(fit.wald_test_terms().table["pvalue"], fit.pvalues)
        assert "P>|t|" in str(fit.summary())


def test_terms_combine_and_take_extra_constraints(results):
    table = results.wald_test_terms(extra_constraints=[("flat", "z = 0.01")], combine_terms=["T."]).table
    assert_allclose(table.loc["T."], table.loc["venue"])
    assert table.loc["flat", "statistic"] == pytest.approx(results.wald_test("z = 0.01").statistic)


def test_drop_cols_holds_for_new_data_too(table):
    results = uhf.ACD.from_formula("x ~ venue", table, drop_cols=["venue[T.P]"]).fit()
    results.save(file := io.BytesIO())
    assert results.model.exog_names == ["venue[T.Q]"]
    assert_allclose(uhf.load(file).apply(table).model.exog[:, 0], table["venue"] == "Q")
    with pytest.raises(uhf.InputError, match="drop_cols"):
        uhf.ACD.from_formula("x ~ venue", table, drop_cols=["venue"])


def test_eval_env_says_where_names_are_found(table):
    def build(eval_env):
        return uhf.ACD.from_formula("x ~ I(z * factor)", table, eval_env=eval_env).exog[:, 0]

    factor = 2.0
    assert_allclose(build(1), table["z"] * factor)
    assert_allclose(build(patsy.EvalEnvironment([{"factor": 3.0}])), table["z"] * 3)
    with pytest.raises(uhf.InputError, match="factor"):
        build(-1)
