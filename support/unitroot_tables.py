"""The designs and figures of Tables 2 and 4 of Laurent and Shi, for N = 60."""

import numpy as np

import uhfmodels as uhf
from uhfmodels.unitroot.bootstrap import WildDraws
from uhfmodels.unitroot.hypothesis import verdict
from uhfmodels.unitroot.jumps.bars import Bars
from uhfmodels.unitroot.jumps.scan import scan
from uhfmodels.unitroot.null import NullDraws
from uhfmodels.unitroot.regression import Regressions

ORDER = ["plain", "dummies", "corrected"]
# Four columns against mean reversion, then four against explosiveness.
THETAS = [-0.006, -0.004, -0.002, 0.0, 0.0, 0.002, 0.004, 0.006]
DESIGNS = {2: {}, 4: {"sigma": 0.01, "garch": True, "periodicity": True, "noise": 0.0005}}
PAPER_RUNS = 1000
# Rejections in % by table and sign of the jumps, for DF, DF^J and DF(J).
PAPER = {
    (2, 0): [
        [60.4, 7.7, 0.6, 6.1, 4.1, 61.9, 97.4, 100.0],
        [60.3, 7.7, 0.6, 6.1, 4.0, 61.8, 97.4, 100.0],
        [60.4, 7.7, 0.6, 6.1, 4.1, 61.9, 97.4, 100.0],
    ],
    (2, 1): [
        [23.5, 3.7, 0.5, 1.5, 20.6, 61.7, 94.2, 100.0],
        [74.6, 18.1, 3.0, 4.6, 4.1, 26.8, 83.6, 100.0],
        [53.6, 23.7, 12.3, 4.9, 3.5, 40.8, 92.8, 100.0],
    ],
    (2, -1): [
        [37.6, 6.7, 0.8, 1.5, 22.9, 50.5, 87.3, 99.9],
        [87.7, 29.6, 4.0, 3.8, 5.4, 16.7, 68.3, 99.9],
        [74.4, 17.5, 2.0, 3.2, 5.6, 37.3, 68.4, 95.7],
    ],
    (4, 0): [
        [57.0, 8.1, 0.9, 7.3, 5.1, 64.1, 96.0, 100.0],
        [57.3, 8.1, 0.9, 7.4, 5.2, 64.1, 96.0, 100.0],
        [57.4, 8.1, 0.9, 7.4, 5.2, 64.1, 96.0, 100.0],
    ],
    (4, 1): [
        [24.3, 3.5, 0.7, 1.7, 22.8, 63.0, 93.0, 100.0],
        [67.9, 16.3, 3.6, 5.3, 5.4, 29.4, 81.6, 99.9],
        [50.7, 24.2, 14.6, 5.0, 5.6, 43.9, 90.1, 100.0],
    ],
    (4, -1): [
        [38.7, 6.1, 0.8, 1.4, 23.2, 52.0, 85.4, 99.6],
        [80.4, 27.7, 4.9, 5.2, 7.1, 17.7, 67.6, 98.9],
        [68.2, 16.3, 2.5, 5.2, 6.6, 38.9, 67.6, 93.2],
    ],
}


def rejections(table, sign, theta, runs, default=False, methods=ORDER):
    """Rejections in % at the 5% level: a row a method, against mean reversion and explosiveness."""
    rng = np.random.default_rng([table, sign + 1, THETAS.index(theta)])
    design = DESIGNS[table]
    jumps = {"jumps": 12 * abs(sign), "jump_size": 2 * sign * design.get("sigma", 0.009)}
    markets = (uhf.simulate_jump_diffusion(theta=theta, rng=rng, **jumps, **design) for _ in range(runs))
    return 100 * np.mean([rejects(market["log_price"], rng, default, methods) for market in markets], axis=0)


def rejects(log_prices, rng, default=False, methods=ORDER):
    """The decisions of unit_root_table, without the fit's standard errors.

    They are the defaults', with 199 draws, or those of the detector and limits of Laurent and Shi.
    """
    values, index = log_prices.to_numpy(), log_prices.index
    detector = "robust" if default else "laurent-shi"
    mask = scan(values, index, Bars(index, len(values), None), "log_prices", method=detector).mask
    regressions = Regressions(values, np.flatnonzero(mask[1:]))
    found = regressions.statistics()
    null = WildDraws(regressions, 199, rng, drift=True) if default else NullDraws(999, rng)
    return np.array([verdict(found, method, null, 0.05)[3:] for method in methods]) <= 0.05


def gaps(ours, paper, runs):
    """Differences from the paper, in standard errors of the two simulations together."""
    rate = np.clip((ours * runs + paper * PAPER_RUNS) / (runs + PAPER_RUNS), 0.1, 99.9)
    return (ours - paper) / np.sqrt(rate * (100 - rate) * (1 / runs + 1 / PAPER_RUNS))
