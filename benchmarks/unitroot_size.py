"""False alarms: of jump detection, of the tests under real volatility, and of a year of monitoring."""

import numpy as np

import uhfmodels as uhf
from support.unitroot import spy_log_prices
from support.unitroot_tables import ORDER, rejections, rejects


def false_jumps(days, runs, known):
    """False jumps in 20 days, with an estimated or the true periodicity."""
    total = 0
    for seed in range(runs):
        market = uhf.simulate_jump_diffusion(days, periodicity=True, rng=seed)
        pattern = market["volatility"] if known else "day"
        total += len(uhf.detect_jumps(market["log_price"], periodicity=pattern).times)
    return 20 * total / (days * runs)


def size_under_real_volatility(runs, rng, bootstrap=False):
    """Random signs make 60 days of SPY a martingale that keeps its volatility, nights and jumps."""
    returns, rejected = spy_log_prices().diff().dropna(), []
    for start in rng.integers(len(returns) - 60 * 78, size=runs):
        window = returns.iloc[start : start + 60 * 78]
        rejected.append(rejects((window * rng.choice([-1, 1], len(window))).cumsum(), rng, bootstrap))
    return 100 * np.mean(rejected, axis=0)


def alarms_in_a_year(runs, rng):
    """The share of dates called explosive, and of years with such a date, in %."""
    alarms = []
    for _ in range(runs):
        y = uhf.simulate_jump_diffusion(59 + 252, jumps=62, rng=rng)["log_price"]
        alarms.append(uhf.monitor_unit_root(y, reps=999, rng=rng).table["regime"] == "explosive")
    return 100 * np.mean(alarms), 100 * np.any(alarms, axis=1).mean()


def show_bootstrap(rng):
    rates = {"SPY with random signs": size_under_real_volatility(2000, rng, bootstrap=True)}
    for sign, theta in [(0, 0.0), (1, 0.0), (-1, 0.0), (1, -0.006), (1, 0.004)]:
        runs = 1000 if theta else 2000
        rates[f"Table 4, jumps {sign:+}, theta {theta}"] = rejections(4, sign, theta, runs, bootstrap=True)
    for design, by_method in rates.items():
        cells = [f"{m} {left:.1f} / {right:.1f}" for m, (left, right) in zip(ORDER, by_method, strict=True)]
        print(f"Bootstrap, {design}:", ", ".join(cells))


def main():
    rng = np.random.default_rng(0)
    for days in (20, 60, 250, 1000):
        rates = [false_jumps(days, 20_000 // days, known) for known in (False, True)]
        print(f"False jumps a month, in {days} days: {rates[0]:.2f}; true periodicity {rates[1]:.2f}")
    for method, (left, right) in zip(ORDER, size_under_real_volatility(2000, rng), strict=True):
        print(f"SPY with random signs, {method}: {left:.1f}% mean-reverting, {right:.1f}% explosive")
    print("Monitoring: {:.1f}% of dates and {:.0f}% of years".format(*alarms_in_a_year(150, rng)))
    show_bootstrap(rng)


if __name__ == "__main__":
    main()
