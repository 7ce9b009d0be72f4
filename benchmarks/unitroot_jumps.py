"""False jumps in series that have none, and the share of true ones found, for both detectors."""

import warnings
from functools import partial

import numpy as np

import uhfmodels as uhf
from support import unitroot_nulls as nulls
from uhfmodels.unitroot.jumps.scan import DETECTORS

# The days to simulate of each design: 1,000 months.
DAYS = 20_000


def u_shaped(days, rng):
    return uhf.simulate_jump_diffusion(days, rng, periodicity=True)["log_price"]


DESIGNS = {
    "U-shaped days, samples of 60": partial(u_shaped, 60),
    "Daily bars": nulls.daily_walk,
    "SPY's daily volatility": nulls.with_spy_volatility,
    "A price of 5 on a grid of cents": partial(nulls.on_cents, 5),
    "60 trades a day": partial(nulls.thinly_traded, 60),
    "150 trades a day": partial(nulls.thinly_traded, 150),
    "Every 15th trade time of IBM": partial(nulls.at_ibm_times, 15),
}


def false_jumps(make, rng):
    """In 20 days: those that the default expects, and those that each detector finds."""
    days = 0
    counts = np.zeros(3)
    while days < DAYS:
        y = make(rng)
        found = [uhf.detect_jumps(y, method=method) for method in DETECTORS]
        counts += [found[0].expected_false, *(len(jumps.times) for jumps in found)]
        days += y.index.normalize().nunique()
    return 20 * counts / days


def share_found(size, rng, runs=60):
    """Of 12 jumps in 60 days, each of so many standard deviations of a bar, in %."""
    shares = []
    for _ in range(runs):
        market = uhf.simulate_jump_diffusion(rng=rng, jumps=12, jump_size=size * 0.009 / np.sqrt(39))
        masks = [uhf.detect_jumps(market["log_price"], method=method).mask for method in DETECTORS]
        shares.append([mask[market["jump"] != 0].mean() for mask in masks])
    return 100 * np.mean(shares, axis=0)


def main():
    rng = np.random.default_rng(0)
    print("| design | expected | robust | Laurent and Shi |")
    for name, make in DESIGNS.items():
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", ".*are zero", uhf.DataWarning)
            print("| {} | {:.2f} | {:.2f} | {:.2f} |".format(name, *false_jumps(make, rng)), flush=True)
    for size in (4, 6, 8):
        print(
            "Jumps of {} standard deviations found: {:.0f}% against {:.0f}%".format(
                size, *share_found(size, rng)
            )
        )


if __name__ == "__main__":
    main()
