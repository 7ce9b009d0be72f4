"""The cost of appending ten rows and forecasting, by the length of the fitted sample."""

import warnings

import uhfmodels as uhf
from benchmarks.measure import race
from support.market_data import data_file


def measure(events, nobs):
    early, new = events.iloc[:nobs], events.iloc[nobs : nobs + 10]
    acd = uhf.ACD.from_formula("adj_duration ~ 1", early).fit()
    garch = uhf.UHFGARCH.from_formula("adj_ret ~ 0", early, durations="adj_duration", offset=1.0).fit()
    lagged = uhf.ACD.from_formula(
        "adj_duration ~ np.log(volume).shift(fill_value=0)", early, mean="log1"
    ).fit()
    times, _ = race(
        lambda: acd.append(new).forecast(10, paths=1000),
        lambda: lagged.append(new).forecast(10, exog=events.iloc[:10], paths=1000),
        lambda: garch.append(new).forecast(acd.append(new), steps=10, paths=1000),
        rounds=10,
    )
    print(f"| {nobs:,} |", *(f"{1e3 * seconds:.1f} |" for seconds in times))


def main():
    warnings.simplefilter("ignore")
    ticks = uhf.read_ticks(data_file("markets/equity/usa/tick/spy") / "*_trade.zip")
    events = uhf.adjust_diurnal(uhf.durations(ticks, hours=uhf.TradingHours("09:30", "16:00")))
    print("| fitted rows | ACD, ms | with a lag, ms | UHFGARCH with its ACD, ms |\n|---|---|---|---|")
    for nobs in (10_000, 100_000, len(events) - 10):
        measure(events, nobs)


if __name__ == "__main__":
    main()
