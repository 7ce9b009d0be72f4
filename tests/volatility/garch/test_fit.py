import io

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import uhfmodels as uhf
from support.market_data import data_file
from support.volatility import FULL, TERMS, market, model_of, study
from uhfmodels.volatility.garch.search import starts

# Table II of Engle (2000): the terms, the variance formula, estimates, standard errors, and the
# log-likelihood that an independent program reached on these data.
TABLE_II = [
    ([], None, "-.008 .279 -.656 .988 .245 .622", ".004 .023 .019 .092 .020 .025", -112224.8),
    (
        TERMS[:1],
        None,
        "-.006 .191 -.590 .272 .304 .230 .632",
        ".002 .021 .016 .039 .014 .014 .026",
        -108266.6,
    ),
    (
        TERMS,
        None,
        "-.004 .154 -.564 -.224 .314 .147 .579 -.055 .086 .484",
        ".002 .022 .016 .079 .014 .013 .029 .009 .014 .087",
        -107731.1,
    ),
    (
        TERMS[:3],
        "~ I(np.log(ask / bid).shift(fill_value=0) > .003) + I(volume > 10000)",
        "-.007 .186 -.570 -.111 .250 .158 .587 -.040 .096 .736 .193",
        ".002 .022 .016 .047 .013 .014 .028 .005 .011 .065 .119",
        -107463.4,
    ),
]


@pytest.fixture(scope="module")
def engle_acd(engle):
    return uhf.ACD(engle["adj_duration"], mean="component").fit()


@pytest.mark.parametrize(
    ("terms", "variance", "estimates", "errors", "llf"), TABLE_II, ids=["38", "39", "40", "last"]
)
def test_table_ii(engle, engle_acd, terms, variance, estimates, errors, llf):
    results = uhf.UHFGARCH.from_formula(
        "adj_ret ~ 0 + adj_duration",
        engle,
        durations="adj_duration",
        arma=(1, 1),
        terms=terms,
        expected_durations=engle_acd.fittedvalues,
        variance=variance,
    ).fit()
    estimates, errors = (np.array(text.split(), dtype=float) for text in (estimates, errors))
    assert (np.abs(results.params - estimates) < errors).all()
    assert results.llf > llf - 0.1
    assert_allclose(results.bse, errors, rtol=0.1, atol=6e-4)


@pytest.mark.parametrize(("dist", "nu"), [("normal", None), ("t", 6)])
def test_agrees_with_arch(dist, nu):
    arch = pytest.importorskip("arch")
    trades = market(8000, 1, full=False, nu=nu)
    y, ones = trades["ret"] / np.sqrt(trades["x"]), np.ones(8000)
    ours = uhf.UHFGARCH(y, ones, durations=ones, dist=dist).fit(cov_kwds={"observed": True})
    theirs = arch.arch_model(y, dist=dist).fit(disp="off", backcast=y.var(ddof=0), tol=1e-10)
    assert_allclose(ours.params, theirs.params, rtol=1e-3, atol=1e-5)
    assert_allclose(ours.bse, theirs.std_err, rtol=5e-3)
    assert ours.llf == pytest.approx(theirs.loglikelihood, abs=1e-4)


def test_recovers_equation_40_on_a_long_series():
    results = model_of(market(210_000, 2)).fit()
    assert (np.abs(results.params - FULL) < 3.5 * results.bse).all()


def test_intervals_cover_under_heavy_tails():
    coverage, _ = study(False, 8, "normal", False, nobs=6000, runs=100)
    assert (coverage > 0.87).all()


@pytest.mark.parametrize(("returns", "time"), [(1e-5, 1.0), (0.1, 1e9)])
def test_units_do_not_matter(trades, returns, time):
    base, scaled = model_of(trades).fit(), model_of(trades * [time, time, returns]).fit()
    assert_allclose(scaled.tvalues, base.tvalues, rtol=1e-3, atol=1e-3)
    assert_allclose(scaled.params[["alpha.L1", "beta.L1"]], base.params[["alpha.L1", "beta.L1"]], rtol=1e-4)


def test_finds_the_higher_of_two_maxima():
    events = uhf.adjust_diurnal(uhf.durations(uhf.simulate_ticks(days=5)))
    model = uhf.UHFGARCH(events["adj_ret"], durations=events["adj_duration"])
    llfs = [model.fit([model.initial * (1 - a - b), a, b]).llf for a, b in [(0.1, 0.5), (0.01, 0.985)]]
    assert np.ptp(llfs) > 5
    assert model.fit().llf == pytest.approx(max(llfs))


def test_mostly_zero_returns(trades):
    sparse = trades.assign(ret=trades["ret"] * (trades["ret"].abs() > trades["ret"].abs().quantile(0.8)))
    assert model_of(sparse, terms=[]).fit().converged
    with pytest.raises(uhf.InputError, match=r'80% of the returns are zero.*dist="normal"'):
        model_of(sparse, dist="t").fit()


def test_a_spike_is_not_passed_off_as_a_maximum(engle):
    prints = pd.read_csv(data_file("lean/ibm_20131007_trade.zip"), header=None)
    ticks = pd.DataFrame(
        {"price": prints[1].to_numpy() / 1e4}, pd.to_datetime(prints[0].to_numpy(), unit="ms")
    )
    events = uhf.adjust_diurnal(uhf.durations(ticks, hours=uhf.TradingHours("09:30", "16:00")))
    inputs = {"durations": events["adj_duration"], "arma": (1, 1)}
    psi = uhf.ACD(events["adj_duration"]).fit().fittedvalues
    with pytest.warns(uhf.BoundaryWarning):
        results = uhf.UHFGARCH(events["adj_ret"], terms=TERMS, expected_durations=psi, **inputs).fit()
    assert results.converged
    assert "surprise is fixed at zero" in " ".join(results.notes)
    with pytest.raises(uhf.InputError, match="a spike and no maximum"):
        uhf.UHFGARCH(
            engle["adj_ret"].iloc[:8000], durations=engle["adj_duration"].iloc[:8000], dist="t"
        ).fit()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t: {"durations": t["x"].mask(t.index == 5, 0)}, 'zero value, first at row 5.*ties="merge"'),
        (lambda t: {"durations": t["x"].mask(t.index == 5, -1)}, "durations has 1 negative"),
        (lambda t: {"durations": t["x"].iloc[1:]}, "durations has 5,999 rows"),
        (lambda t: {"durations": None}, "durations is needed"),
        (lambda t: {"expected_durations": None}, "'surprise' needs expected_durations"),
        (lambda t: {"expected_durations": t["psi"].iloc[::-1]}, "not aligned"),
        (lambda t: {"expected_durations": -t["psi"]}, "zero or negative"),
        (lambda t: {"terms": ["suprise"]}, "Did you mean 'surprise'"),
        (lambda t: {"terms": ["long_run"] * 2}, "twice"),
        (lambda t: {"terms": {"long_run", "surprise"}}, "must be a list"),
        (lambda t: {"variance": "~ I(2 / x)"}, "collinear with omega, 'inv_duration'"),
        (lambda t: {"variance": "ret ~ x"}, "without a left side"),
        (lambda t: {"dist": "student"}, "dist must be one of"),
        (lambda t: {"order": (0, 1), "terms": []}, "nothing moves the variance"),
    ],
)
def test_bad_input_names_its_cause(trades, change, message):
    with pytest.raises(uhf.InputError, match=message):
        model_of(trades, **change(trades)).fit()


def test_append_apply_and_save(trades):
    early, late = trades.iloc[:5000], trades.iloc[5000:]
    results = model_of(early, variance="~ x", terms=["long_run", "inv_expected"]).fit(fixed={"omega": 0.5})
    assert results.param_names[-1] == "variance.x"
    file = io.BytesIO()
    results.save(file)
    longer = uhf.load(file).append(late)
    pd.testing.assert_series_equal(longer.variance_per_time.iloc[:5000], results.variance_per_time)
    assert_allclose(longer.variance_per_trade, longer.variance_per_time * trades["x"])
    assert_allclose(longer.fittedvalues + longer.resid, trades["ret"] / np.sqrt(trades["x"]), atol=1e-12)
    assert results.std_resid.var() == pytest.approx(1, abs=0.05)
    text = str(results.summary())
    results.remove_data()
    assert str(results.summary()) == text
    assert results.apply(late).nobs == 1000


def test_every_figure_is_the_same_after_loading(trades):
    model = model_of(trades)
    model.initial = 20.0
    results = model.fit()
    file = io.BytesIO()
    results.save(file)
    loaded = uhf.load(file)
    acd = uhf.ACD(trades["x"]).fit()
    for name in ("bse", "persistence", "fittedvalues", "std_resid", "variance_per_trade"):
        assert_allclose(getattr(loaded, name), getattr(results, name), atol=1e-12)
    assert loaded.ljung_box(squared=True).stat == pytest.approx(results.ljung_box(squared=True).stat)
    assert_allclose(loaded.forecast(acd, 3, paths=50), results.forecast(acd, 3, paths=50), atol=1e-12)


class Floored(uhf.UHFGARCH):
    def variance(self, params):
        return super().variance(params) + 0.2


class Shifted(uhf.UHFGARCH):
    def predict(self, params):
        return super().predict(params) + 0.5


def test_overrides_are_used():
    trades = market(3000, 3, full=False)
    inputs = {"endog": trades["ret"], "exog": np.ones(3000), "durations": trades["x"]}
    plain = uhf.UHFGARCH(**inputs).fit()
    assert Shifted(**inputs).fit().params.iloc[0] == pytest.approx(plain.params.iloc[0] - 0.5, abs=1e-3)
    floored = Floored(**inputs).fit()
    lowered = plain.params["omega"] - 0.2 * (1 - plain.params["beta.L1"])
    assert floored.params["omega"] == pytest.approx(lowered, abs=2e-3)


def test_an_overridden_equation_is_not_simulated(trades):
    with pytest.raises(NotImplementedError, match="overrides an equation"):
        Floored(trades["ret"], durations=trades["x"]).simulate([1, 0.1, 0.8], 5)


def test_plots_are_labelled(trades):
    results = model_of(trades).fit()
    for fig in (results.plot_diagnostics(), results.plot_volatility()):
        assert all(ax.get_title() and ax.get_xlabel() and ax.get_ylabel() for ax in fig.axes)


@pytest.mark.parametrize("fixed", [{"omega": -3.0}, {"surprise": -0.5}])
@pytest.mark.filterwarnings("ignore::uhfmodels.BoundaryWarning")
def test_a_fixed_negative_coefficient_needs_no_start(trades, fixed):
    model = model_of(trades.iloc[:2000])
    for start in starts(model._equations):
        assert model.loglike(dict(zip(model.param_names, start, strict=True)) | fixed) == -np.inf
    assert model.fit(fixed=fixed).converged


def test_nu_is_bounded_only_for_students_t(trades):
    noise = pd.Series(np.random.default_rng(5).normal(size=len(trades)), name="nu")
    assert abs(uhf.UHFGARCH(trades["ret"], noise, durations=trades["x"]).fit().params["nu"]) < 0.1


def test_the_summary_notes_an_integrated_variance(trades):
    results = model_of(trades, full=False).fit(fixed={"alpha.L1": 0.25, "beta.L1": 0.75})
    assert "do not settle" in str(results.summary())
