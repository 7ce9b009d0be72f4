"""False alarms in a year of monitoring, and the delay in finding a bubble.

Usage: python -m benchmarks.unitroot_alarms [years [bubbles]]
"""

import sys

import numpy as np

import uhfmodels as uhf
from support import unitroot_nulls as nulls

WINDOW = 60
DAYS = WINDOW - 1 + 252
BUBBLE_DAYS = 40
DAILY_SCALE = 0.009


def spy_2020(rng):
    return nulls.random_signs(nulls.spy_window("2020-12-31", DAYS), rng)


def daily_with_drift(rng):
    """A Sharpe ratio of 0.7."""
    return nulls.daily_walk(rng, DAYS) + 0.01 * 0.7 / np.sqrt(252) * np.arange(DAYS)


def false_alarms(make, years, rng):
    print(make.__name__)
    rows = []
    for year in range(1, years + 1):
        table = uhf.monitor_unit_root(make(rng), rng=rng).table
        explosive = table["regime"] == "explosive"
        reverting = table["regime"] == "mean-reverting"
        alarms = [(table["alarm"] != "none").any(), (table["alarm"] == "explosive").any()]
        rows.append([*alarms, (explosive | reverting).any(), explosive.mean(), reverting.mean()])
        if year % 20 == 0 or year == years:
            print(
                "{} years: {:.1f}% with an alarm, {:.1f}% with an explosive one, {:.0f}% with a regime; "
                "{:.1f}% of dates explosive, {:.1f}% mean-reverting".format(
                    year, *100 * np.mean(rows, axis=0)
                ),
                flush=True,
            )


def delays(runs, growth, rng):
    """The days to the first explosive alarm and regime, once a bubble of 1% starts to grow."""
    index = nulls.bar_times(WINDOW + BUBBLE_DAYS)
    age = np.maximum(np.arange(1, len(index) + 1) / 39 - WINDOW, 0)
    bubble = 0.01 * np.expm1(growth * age)
    days = []
    for _ in range(runs):
        y = nulls.walk(index, rng, DAILY_SCALE / np.sqrt(39)) + bubble
        found = uhf.monitor_unit_root(y[39:], rng=rng).table[["alarm", "regime"]] == "explosive"
        days.append(np.where(found.any(), found.to_numpy().argmax(axis=0) + 1, np.inf))
    for name, column in zip(("alarm", "regime"), np.transpose(days), strict=True):
        median = np.median(column)
        print(
            f"Growth {growth} a day, {name}: found in {np.isfinite(column).mean():.0%}, after a median "
            f"{median:.0f} days, at a height of {0.01 * np.expm1(growth * median):.2f}",
            flush=True,
        )


def main(years=100, bubbles=12):
    for growth in (0.1, 0.15):
        delays(bubbles, growth, np.random.default_rng(1))
    for make in (spy_2020, daily_with_drift):
        false_alarms(make, years, np.random.default_rng(0))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
