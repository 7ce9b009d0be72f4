"""Forecasts by joint simulation of durations and returns, in trades or in clock time."""

import copy
from collections.abc import Mapping
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from uhfmodels._ext.volatility_garch import real_time
from uhfmodels.base.aliases import ArrayLike
from uhfmodels.base.data.formula import mentions
from uhfmodels.base.data.sample import Sample
from uhfmodels.base.errors import InputError
from uhfmodels.base.inference.diagnostics import refuse_short_bootstrap
from uhfmodels.base.validation.inputs import as_finite
from uhfmodels.ticks.diurnal import DiurnalPattern
from uhfmodels.volatility.garch.equations import NEED_EXPECTED
from uhfmodels.volatility.garch.paths import Matrices
from uhfmodels.volatility.garch.state import EndState

# Trades simulated in one call, in all and at a time.
MAX_SIMULATED, _BATCH = 1_000_000_000, 1_000_000
# Simulated returns kept for their quantiles.
MAX_KEPT = 50_000_000
# Cells of a day in which the diurnal factors are taken as constant.
_CELLS = 8000
# The trades whose pace tells how many a horizon will hold.
_RECENT_ROWS = 200


def _as_rows(values: Any) -> Any:
    if isinstance(values, Mapping):
        return pd.DataFrame({name: np.atleast_1d(column) for name, column in values.items()})
    return values if values is None or isinstance(values, pd.Series | pd.DataFrame) else np.atleast_1d(values)


class Futures:
    """Draws joint paths that go on from the end of the sample."""

    def __init__(
        self,
        end: EndState,
        sample: Sample,
        acd: Any,
        method: str,
        future: dict[str, Any],
        rng: np.random.Generator,
    ) -> None:
        self.end = end
        self.simulator = copy.copy(end.simulator)
        # Its last rows will do.
        self.sample = sample
        self.acd = acd
        self.method = method
        self.future = {name: _as_rows(values) for name, values in future.items()}
        self.rng = rng
        self.matrices: Matrices = {}
        # For paths in real time: the factors over a day or week, their spacing, and the start's place.
        self.clock: tuple[np.ndarray, float, float] | None = None
        # The mean expected duration of late.
        self.pace = 1.0
        if acd is None:
            self._check_no_acd()
        else:
            self._check_acd()
        if method == "bootstrap":
            refuse_short_bootstrap(len(end.residuals))

    def _check_no_acd(self) -> None:
        if not self.end.has_unit_durations:
            raise InputError(
                "The durations are not all one, so the forecast needs acd: an ACD model fitted to them."
            )
        if self.simulator.effects.keys() & NEED_EXPECTED:
            raise InputError("The model's terms use expected durations, so the forecast needs acd.")
        if self.future["acd_exog"] is not None:
            raise InputError("acd_exog has no use without acd.")

    def _check_acd(self) -> None:
        if not (hasattr(self.acd, "simulate_paths") and hasattr(self.acd, "hazard")):
            raise InputError(
                f"acd must be the results of an ACD fit, not {type(self.acd).__name__}. "
                "Give the horizon as steps= or seconds=."
            )
        recent = self.acd._recent(_RECENT_ROWS)
        self.pace = float(recent.expected.mean())
        theirs = recent.durations
        ours = self.end.durations.last(20)
        if self.future["acd_exog"] is None and recent.regressors:
            raise InputError(f"acd has the regressors {recent.regressors}, so this needs acd_exog=.")
        if self.future["acd_exog"] is not None and not recent.regressors:
            raise InputError("acd has no regressors, so acd_exog has no use.")
        shared = min(len(theirs), len(ours), 20)
        if not np.allclose(theirs[-shared:], ours[-shared:], rtol=1e-6, atol=0):
            raise InputError(
                "acd does not end with this model's durations. Fit both to the same column, or bring the "
                "ACD results up to date with append."
            )
        if recent.has_zeros and self.method == "bootstrap":
            raise InputError('acd was fitted to some zero durations, which have no return: use ties="merge".')

    def use_real_time(self, diurnal: DiurnalPattern, start: Any) -> None:
        if not isinstance(diurnal, DiurnalPattern):
            raise InputError(f"diurnal must be a DiurnalPattern, not {type(diurnal).__name__}.")
        index: Any = self.sample.index
        if start is None and not isinstance(index, pd.DatetimeIndex):
            raise InputError(
                "The data have no time stamps, so diurnal= needs start=, the time of the last trade."
            )
        if isinstance(index, pd.DatetimeIndex) and len(index) > 1:
            gaps = np.diff(index[-50:].asi8) * (np.timedelta64(1, index.unit) / np.timedelta64(1, "s"))
            if np.isclose(gaps, self.end.durations.last(len(gaps)), rtol=1e-7, atol=0).mean() > 0.5:
                raise InputError(
                    "The model was fitted to durations in real seconds, so there is no adjustment to undo. "
                    "Leave out diurnal=, or fit adj_ret and adj_duration."
                )
        try:
            stamp = pd.Timestamp(index[-1] if start is None else start)
        except (TypeError, ValueError):
            raise InputError(f"start must be a time stamp, not {start!r}.") from None
        cell = (diurnal.span[1] - diurnal.span[0]) / _CELLS
        times, weekdays, passed = diurnal.trading_grid(stamp, _CELLS)
        durations = np.concatenate([diurnal.duration_factor(times, day) for day in weekdays])
        returns = np.concatenate([diurnal.return_factor(times, day) for day in weekdays])
        self.clock = np.array([durations, returns * np.sqrt(durations)]), cell, cell * passed

    def _given(self, name: str, steps: int) -> Any:
        """The caller's future rows; a single row serves for every step."""
        values = self.future[name]
        return values if values is None or len(values) != 1 else values.take(np.zeros(steps, int), axis=0)

    def _matrix(self, name: str, steps: int) -> tuple[np.ndarray, np.ndarray]:
        moving, constant = self.end.known_columns[name]
        given = self._given(name, steps)
        if len(moving) and (given is None or isinstance(given, pd.DataFrame)):
            columns = self.sample.columns[name]
            known = moving | constant
            if given is None and known.all():
                return np.ones((steps, len(moving))), moving
            # A placeholder must not feed another column, such as the log of the duration.
            unread = [c for c in compress(columns, known) if sum(mentions(o, c) for o in columns) == 1]
            if given is not None:
                given = given.assign(**{column: 1.0 for column in unread if column not in given})
        return self.sample.future_matrix(name, given, steps), moving

    def draw(self, steps: int, paths: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Durations, returns and variances per trade, one row a path."""
        if not self.matrices or len(self.matrices["exog"][0]) != steps:
            self.matrices = {name: self._matrix(name, steps) for name in ("exog", "exog_var")}
        if self.acd is None:
            durations = expected = np.ones((paths, steps))
        else:
            durations, expected = self.acd.simulate_paths(
                steps, paths, exog=self._given("acd_exog", steps), method=self.method, rng=self.rng
            )
        if self.method == "bootstrap":
            residuals = self.end.residuals
            shocks = (residuals.draw((paths, steps), self.rng) - residuals.mean) / (residuals.std or 1.0)
        else:
            shocks = self.simulator.draw_shocks((paths, steps), self.rng)
        returns, variances = self.simulator.run(shocks, durations, expected, self.matrices)
        if self.clock is not None:
            durations, scale = real_time(durations, *self.clock)
            returns *= scale
            variances *= scale**2
        return durations, returns, variances

    def typical_duration(self) -> float:
        return self.pace * (1.0 if self.clock is None else 1 / float(np.mean(1 / self.clock[0][0])))

    def in_fitted_units(self, seconds: np.ndarray, variances: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Horizons and the variances up to them, with the diurnal pattern taken out again."""
        if self.clock is None:
            return seconds, variances
        (durations, scales), cell, start = self.clock
        edges = cell * np.arange(len(durations) + 1)

        def integral(rates: np.ndarray) -> np.ndarray:
            totals = cell * np.r_[0.0, rates.cumsum()]
            turns, rest = np.divmod(start + np.r_[0.0, seconds], edges[-1])
            reached = turns * totals[-1] + np.interp(rest, edges, totals)
            return np.asarray(reached[1:] - reached[0])

        adjusted = integral(1 / durations)
        return adjusted, variances * adjusted / integral(scales**2 / durations)


def by_trades(futures: Futures, steps: int, paths: int, quantiles: np.ndarray) -> pd.DataFrame:
    if steps * paths > MAX_KEPT:
        raise InputError(f"paths times steps must be at most {MAX_KEPT:,}. Ask for fewer paths.")
    cumulated = np.empty((paths, steps))
    means = np.zeros((2, steps))
    batch = max(_BATCH // steps, 1)
    for first in range(0, paths, batch):
        durations, returns, variances = futures.draw(steps, min(batch, paths - first))
        np.cumsum(returns, axis=1, out=cumulated[first : first + batch])
        means += [durations.sum(axis=0) / paths, variances.sum(axis=0) / paths]
    columns = {
        "seconds": means[0].cumsum(),
        "variance_per_trade": means[1],
        **_describe(cumulated, quantiles),
    }
    return pd.DataFrame(columns, pd.RangeIndex(1, steps + 1, name="step"))


def by_clock(futures: Futures, seconds: float | ArrayLike, paths: int, quantiles: np.ndarray) -> pd.DataFrame:
    horizons = as_finite([seconds] if np.ndim(seconds) == 0 else seconds, "seconds")
    if not (len(horizons) and horizons.min() > 0):
        raise InputError("seconds must be one or more positive horizons.")
    if len(horizons) * paths > MAX_KEPT:
        raise InputError(f"paths times horizons must be at most {MAX_KEPT:,}. Ask for fewer paths.")
    for name, values in futures.future.items():
        if values is not None and len(values) != 1:
            raise InputError(
                f"In clock time the number of trades is unknown: give {name} one row for all steps."
            )
    # Generous, so that nearly every path reaches the last horizon at the first attempt.
    steps = int(2 * horizons.max() / futures.typical_duration()) + 30
    done = 0
    cumulated, trades = np.empty((2, paths, len(horizons)))
    while done < paths:
        if steps * paths > MAX_SIMULATED or steps > 10 * _BATCH:
            raise InputError(
                f"Reaching {horizons.max():g} seconds takes up to {steps:,} trades on each of {paths:,} "
                f"paths; the limits are {10 * _BATCH:,} a path and {MAX_SIMULATED:,} in all. Ask for less."
            )
        durations, returns, _ = futures.draw(steps, min(max(_BATCH // steps, 1), paths - done))
        times = durations.cumsum(axis=1)
        if times[:, -1].min() <= horizons.max():
            # Keeping only the paths that got there would favour slow trading.
            steps = int(1.5 * steps)
            continue
        counts = np.array([np.searchsorted(row, horizons, side="right") for row in times])
        totals = np.take_along_axis(returns.cumsum(axis=1), counts - 1, axis=1)
        rows = slice(done, done + len(times))
        cumulated[rows] = np.where(counts > 0, totals, 0.0)
        trades[rows] = counts
        done = rows.stop
    columns = {"trades": trades.mean(axis=0), **_describe(cumulated, quantiles)}
    return pd.DataFrame(columns, pd.Index(horizons, name="seconds"))


def _describe(returns: np.ndarray, quantiles: np.ndarray) -> dict[str, np.ndarray]:
    levels = zip(quantiles, np.quantile(returns, quantiles, axis=0), strict=True)
    moments = {"mean": returns.mean(axis=0), "variance": returns.var(axis=0)}
    return moments | {f"{100 * q:g}%": values for q, values in levels}
