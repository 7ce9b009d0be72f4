"""The steps of a fit: the scales of the data, the time of day, the weights, and the quantiles."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.clock import SECOND
from uhfmodels.volatility.intraday.activity import Filter, Moves, Screen, Screened, State, hindsight
from uhfmodels.volatility.intraday.clock import MINUTE, Clock, Windows, grid, wall_clock
from uhfmodels.volatility.intraday.equation import Estimate, estimate, relative_variance
from uhfmodels.volatility.intraday.pattern import MINUTES, Pattern, fit_pattern
from uhfmodels.volatility.intraday.prices import ROUNDING, Floats, Path, Prices, Stamps
from uhfmodels.volatility.intraday.returns import HORIZONS, Returns, size_quantiles

# The horizon at which the weights are fitted.
WINDOW = 5 * MINUTE

_FEWEST_CHANGES = 50
_FEWEST_MOVES = 20
_SHORTEST_SAMPLE = 60 * MINUTE
# Realized variance is taken at the first of these steps, in seconds, at which noise raises it by no more
# than the factor given over the variance of five-minute returns. The last step leaves one return in a
# window, a poor measure, so more is allowed before it.
_NOISE_ALLOWED = {30: 1.3, 60: 1.3, 100: 1.3, 150: 1.5, 300: np.inf}
# The number of windows over which the local level of variance is averaged for that comparison.
_LOCAL_WINDOWS = 31
# The squared thresholds of price moves, as shares of the mean five-minute variance.
_THRESHOLDS = np.array([1 / 3, 1 / 10, 1 / 30])
# The moves that end after a time take these shares of the step.
_WAITS = np.array([1, 1 / 3])
# The share of the activity that comes from moves by a threshold.
_THRESHOLD_SHARE = 0.4
# The most that a square counts for, in recent mean squares. Moves by a threshold vary less in size.
_THRESHOLD_CAP = 9.0
_WAIT_CAP = 25.0
# Beyond this many windows, they start every five minutes instead of every minute.
_MANY_WINDOWS = 10_000


@dataclass(frozen=True)
class Forecaster:
    """All that a fit fixes."""

    filter: Filter
    # The variance by time of day, with a mean of one.
    pattern: Pattern
    estimate: Estimate
    returns: Returns
    # The step of realized variance in nanoseconds.
    step: int
    # The fitted sample's number of trading days, and the thresholds in price units at its median price.
    days: int
    thresholds: Floats

    def usual(self, starts: Stamps, lengths: Stamps | int) -> tuple[Floats, Floats]:
        """The usual variance and the usual activity over stretches of trading, in seconds of the average."""
        clock = wall_clock(starts, self.filter.clock.tz)
        return self.pattern.over(clock, lengths), self.filter.pattern.over(clock, lengths)

    def variance(self, means: Floats, usual: Floats, activity: Floats, seconds: Floats) -> Floats:
        sigma2, *weights = self.estimate.params
        level = relative_variance(np.array(weights), means, activity)
        return sigma2 * usual * level * self.returns.noise_factor(seconds)

    def spot(self, means: Floats, times: Stamps) -> Floats:
        """The variance per second at ``times``."""
        sigma2, *weights = self.estimate.params
        rates = self.pattern.rates[wall_clock(times, self.filter.clock.tz) // MINUTE]
        return sigma2 * rates * (1 + ((means - 1) * weights).sum(axis=1))


def fit_forecaster(
    prices: Prices, clock: Clock, schedule: pd.DataFrame, thresholds: Floats | None
) -> Forecaster:
    """Fit everything to ``prices``. ``thresholds`` are in price units, or None to choose them."""
    restart = clock.restarts(prices)
    watched = clock.watched(prices.time[:-1], prices.close[:-1], prices.time[1:])
    changes = np.log(prices.price[1:] / prices.price[:-1])[~restart[1:]]
    changes = changes[np.abs(changes) > ROUNDING]
    _require_enough(int(np.count_nonzero(~restart)), len(changes), int(watched.sum()))
    minutes = grid(schedule, MINUTE, int(schedule["open"].iloc[0].value), int(prices.time[-1]))
    windows = minutes[clock.is_trading(prices, minutes, 0, clock.pause)]
    stride = 1 if len(windows.origin) <= _MANY_WINDOWS else WINDOW // MINUTE
    windows = windows[::stride]
    whole = _whole(windows, WINDOW, prices)
    origins = windows.origin[whole]
    if len(origins) < _SHORTEST_SAMPLE // WINDOW:
        raise InputError(
            "The trading sessions are too short to hold enough windows of five minutes. Check hours."
        )

    screen = _screen(changes, Path(prices.time, prices.price, restart).returns(origins, WINDOW))
    screened = screen.apply(prices, restart, State.before(0, 0))
    path = hindsight(prices, screened)
    step, realized = _realized(path, origins)
    moves = _moves(screened, thresholds, _typical_mean(realized), step, watched.sum() / SECOND)
    activity = moves.activity(screened, State.before(0, len(moves)))
    busy, volatile = _patterns(prices, watched, activity, path, step, minutes, clock)

    tracker = Filter(clock, screen, moves, busy)
    means = tracker.run(State.before(int(prices.time[0]), len(moves)), prices, windows.origin)[1]
    of_day = wall_clock(origins, clock.tz)
    fitted = estimate(
        realized,
        volatile.over(of_day, WINDOW),
        means[whole],
        busy.over(of_day, WINDOW),
        WINDOW / MINUTE / stride,
        len(changes) / (watched.sum() / SECOND),
    )
    sizes = (moves.absolute + moves.relative * np.median(prices.price))[moves.wait == 0]
    noiseless = Returns(np.empty(0), np.ones(len(HORIZONS)))
    forecaster = Forecaster(tracker, volatile, fitted, noiseless, step, schedule["date"].nunique(), sizes)
    return replace(forecaster, returns=_returns(forecaster, prices, path, windows, means, stride * MINUTE))


def _require_enough(returns: int, changes: int, watched: int) -> None:
    if not changes and returns >= _FEWEST_CHANGES:
        raise InputError(
            "The price is constant within every trading session, so it has no variance to model."
        )
    if changes < _FEWEST_CHANGES:
        raise InputError(
            f"Too few price moves: the price changes {changes} times within trading sessions, and a fit "
            f"needs {_FEWEST_CHANGES}. Pass more ticks."
        )
    if watched < _SHORTEST_SAMPLE:
        raise InputError(
            f"The sample is too short: the ticks cover {watched / MINUTE:.3g} minutes of trading, and a fit "
            f"needs {_SHORTEST_SAMPLE // MINUTE}. Pass several days if you have them."
        )


def _whole(windows: Windows, horizon: int, prices: Prices) -> np.ndarray:
    """Flag the windows that lie within a trading session and within the sample."""
    ends = windows.origin + horizon
    return (ends <= np.minimum(windows.close, prices.time[-1])) & (windows.origin >= prices.time[0])


def _typical_mean(values: Floats) -> float:
    """The mean without the pull of the largest few, which may be errors."""
    positive = values[values > 0]
    return float(np.minimum(values, np.quantile(positive, 0.98)).mean()) if len(positive) else 0.0


def _screen(changes: Floats, returns: Floats) -> Screen:
    """Scales from medians, since the outliers are still in."""
    moved = returns[returns != 0]
    # The median of a chi-squared variable with one degree of freedom.
    variance = np.median(moved**2) / 0.455 * len(moved) / len(returns) if len(moved) else 0.0
    return Screen(float(np.median(changes**2)), float(variance / (WINDOW / SECOND)))


def _realized(path: Path, origins: Stamps) -> tuple[int, Floats]:
    """The step of realized variance, and that variance in each window."""
    squares = path.returns(origins, WINDOW) ** 2
    if np.count_nonzero(squares) < _FEWEST_MOVES:
        raise InputError(
            "Too few price moves: but for outliers, the price is constant over nearly every five minutes. "
            "Pass more days."
        )
    for seconds, allowed in _NOISE_ALLOWED.items():
        realized = path.realized(origins, WINDOW, seconds * SECOND)
        # Both are divided by the local level, since the wildest hour would otherwise decide.
        local = uniform_filter1d(realized + squares, _LOCAL_WINDOWS)
        scale = 1 / np.maximum(local, _typical_mean(realized + squares))
        if scale @ realized <= allowed * (scale @ squares):
            break
    return seconds * SECOND, realized


def _moves(
    screened: Screened, thresholds: Floats | None, variance: float, step: int, seconds: float
) -> Moves:
    """The kinds of move, weighted so that their activity adds up to ``seconds`` over the sample."""
    if thresholds is None:
        relative = np.sqrt(variance * _THRESHOLDS)
        absolute = np.zeros(len(relative))
    else:
        relative = np.zeros(len(thresholds))
        absolute = thresholds
    counts = [len(relative), len(_WAITS)]
    none = np.zeros(len(_WAITS))
    sizes = relative + absolute / np.median(screened.prices.price)
    moves = Moves(
        relative=np.append(relative, none),
        absolute=np.append(absolute, none),
        wait=np.append(np.zeros(len(relative)), step * _WAITS).astype(np.int64),
        usual=np.append(sizes**2, variance * step * _WAITS / WINDOW),
        cap=np.repeat([_THRESHOLD_CAP, _WAIT_CAP], counts),
        weight=np.ones(sum(counts)),
    )
    totals = np.empty(len(moves))
    for kind in range(len(moves)):
        squares = np.zeros(len(screened.prices))
        count = moves.add(kind, screened, State.before(0, len(moves)), squares)
        if moves.absolute[kind] and count < _FEWEST_MOVES:
            raise InputError(
                f"Too few price moves: the price moves by threshold={moves.absolute[kind]:g} only {count} "
                f"times, and a fit needs {_FEWEST_MOVES}. It is in price units; lower it, or leave it out."
            )
        totals[kind] = squares.sum()
    shares = np.repeat(np.array([_THRESHOLD_SHARE, 1 - _THRESHOLD_SHARE]) / counts, counts) * (totals > 0)
    return replace(moves, weight=seconds * shares / shares.sum() / np.where(totals > 0, totals, 1.0))


def _patterns(
    prices: Prices, watched: Stamps, activity: Floats, path: Path, step: int, minutes: Windows, clock: Clock
) -> tuple[Pattern, Pattern]:
    """The time of day's effect on activity, and on variance."""
    edges = np.array([minutes.origin, np.minimum(minutes.origin + MINUTE, minutes.close)])
    rows = np.searchsorted(prices.time, edges, side="right") - 1
    last = np.maximum(rows, 0)
    elapsed = np.append(0, np.cumsum(watched))[last] + np.clip(
        edges - prices.time[last], 0, np.append(watched, 0)[last]
    )
    seconds = (elapsed[1] - elapsed[0]) / SECOND
    totals = np.cumsum(activity)[last]
    # The last instants of a sample, or the first after an open, are too short to show a rate.
    seen = seconds >= 10
    origins = minutes.origin[seen]
    minute = wall_clock(origins, clock.tz) // MINUTE
    day = np.unique(minutes.date[seen], return_inverse=True)[1]
    busy = fit_pattern((totals[1] - totals[0])[seen], seconds[seen], minute, day, np.ones(MINUTES))
    span = max(step, MINUTE)
    realized = path.realized(origins - (span - MINUTE) // 2, span, step)
    return busy, fit_pattern(realized, seconds[seen], minute, day, busy.rates)


def _returns(
    forecaster: Forecaster, prices: Prices, path: Path, windows: Windows, means: Floats, stride: int
) -> Returns:
    """The distribution of the sample's returns over their forecasts, at each horizon."""

    def standardized(horizon: int) -> Floats:
        whole = _whole(windows, horizon, prices)
        origins = windows.origin[whole]
        variance = forecaster.variance(means[whole], *forecaster.usual(origins, horizon), np.ones(1))
        return path.returns(origins, horizon) / np.sqrt(variance)

    at_step = np.mean(standardized(forecaster.step) ** 2)
    sizes = []
    noise = np.ones(len(HORIZONS))
    for j, horizon in enumerate(HORIZONS * SECOND):
        values = standardized(horizon)
        # Below the step, bounce adds to the variance. Few moves cannot show by how much.
        if horizon < forecaster.step and at_step and np.count_nonzero(values) >= _FEWEST_CHANGES:
            noise[j] = max(float(np.mean(values**2) / at_step), 1.0)
        sizes.append(size_quantiles(values / np.sqrt(noise[j]), len(values) * min(stride / horizon, 1.0)))
    return Returns(np.array(sizes), noise)
