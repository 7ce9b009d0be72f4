"""Against the default fits of R's ACDm 1.1.0 on Tsay's 3,534 IBM durations, and nesting on real data."""

import pytest

import uhfmodels as uhf
from support.duration import DATA, NESTED_DISTRIBUTIONS, shortfalls

pytestmark = pytest.mark.filterwarnings(
    "ignore::uhfmodels.BoundaryWarning", "ignore:The time stamps are rounded"
)

# The mean, the distribution, the order, and ACDm's log-likelihood and estimates.
ACDM = [
    ("linear", "exponential", (1, 1), -7684.016, [0.128772, 0.0560995, 0.905216]),
    ("linear", "weibull", (1, 1), -7631.374, [0.124647, 0.0558671, 0.90635, 0.880448]),
    ("linear", "burr", (1, 1), -7615.312, [0.118297, 0.05704, 0.908038, 0.978713, 0.181425]),
    ("linear", "gengamma", (1, 1), -7582.654, [0.112061, 0.0558636, 0.911733, 4.00161, 0.407935]),
    ("linear", "genf", (1, 1), -7589.283, [0.111307, 0.056646, 0.912493, 3.56549, 25.8072, 0.463025]),
    ("log1", "exponential", (1, 1), -7665.781, [0.107945, 0.0586497, 0.94211]),
    ("log1", "weibull", (1, 1), -7616.486, [0.105414, 0.0586681, 0.943921, 0.88379]),
    ("log1", "burr", (1, 1), -7599.934, [0.102814, 0.0590442, 0.947159, 0.984348, 0.184351]),
    ("log1", "gengamma", (1, 1), -7567.327, [0.100081, 0.0577493, 0.949387, 4.01759, 0.408727]),
    ("log1", "genf", (1, 1), -7576.567, [0.100345, 0.0573201, 0.951045, 4.03877, 22.5261, 0.44258]),
    ("log2", "exponential", (1, 1), -7684.773, [-0.000210819, 0.0510204, 0.9567]),
    ("log2", "weibull", (1, 1), -7631.986, [-0.00122193, 0.0508566, 0.957364, 0.880599]),
    ("log2", "burr", (1, 1), -7615.921, [-0.00419441, 0.051694, 0.959846, 0.978399, 0.181309]),
    ("log2", "gengamma", (1, 1), -7583.265, [-0.00570671, 0.0503595, 0.96282, 4.00574, 0.407615]),
    ("log2", "genf", (1, 1), -7602.074, [-0.00738694, 0.0531686, 0.965321, 3.40085, 10.5113, 0.511754]),
    ("amacd", "exponential", (1, 1), -7670.583, [-0.225938, -0.0760022, 0.408882, 1.02034]),
    ("boxcox", "exponential", (1, 1), -7654.453, [-5.85314, 6.48616, 0.956325, 1.62746, 0.0830503]),
    ("exacd", "exponential", (1, 1), -7670.971, [0.0322273, 0.0893328, -0.0675459, 0.943746]),
    ("linear", "exponential", (2, 1), -7682.561, [0.109669, 0.0833071, -0.0332069, 0.916961]),
    ("linear", "exponential", (1, 2), -7683.106, [0.161324, 0.0714042, 0.593806, 0.286345]),
    ("linear", "exponential", (2, 2), -7683.34, [0.311608, 0.05563, 0.0616129, -0.0846934, 0.873896]),
]  # fmt: skip


@pytest.fixture(scope="module")
def five_days():
    return DATA["five"]()


@pytest.mark.parametrize(("mean", "dist", "order", "llf", "params"), ACDM)
def test_reaches_acdm_and_agrees_at_its_estimates(five_days, mean, dist, order, llf, params):
    results = uhf.ACD(five_days, mean=mean, dist=dist, order=order).fit()
    assert results.converged
    assert results.llf > llf - 0.005
    assert results.model.loglike(params) == pytest.approx(llf, abs=0.005)


@pytest.mark.parametrize("data", ["five", "engle"])
def test_no_model_ends_below_one_that_it_nests(data):
    x = DATA[data]()
    means = ["log1", "log2", "exacd", "amacd", "threshold", "logboxcox", "boxcox"]
    pairs = [*(("linear", dist) for dist in NESTED_DISTRIBUTIONS), *((mean, "exponential") for mean in means)]
    llf = {(mean, dist): uhf.ACD(x, mean=mean, dist=dist).fit().llf for mean, dist in pairs}
    assert max(shortfalls(llf).values()) < 0.01
    assert uhf.ACD(x, mean="component").fit().llf > llf["linear", "exponential"]
    assert uhf.ACD(x, order=(2, 2)).fit().llf > uhf.ACD(x, order=(2, 1)).fit().llf - 0.01


def test_bursty_durations_with_two_maxima():
    x = DATA["milliseconds"]().iloc[:15_000]
    lognormal, general = (uhf.ACD(x, dist=dist).fit() for dist in ("lognormal", "gengamma"))
    assert general.llf > lognormal.llf - 0.01
    assert "is not the mean duration" in str(lognormal.summary())
