"""The test of the Markov property."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from scipy import stats

from uhfmodels.base.aliases import ArrayLike, RNGLike
from uhfmodels.base.categories import DataWarning, InferenceWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.hypothesis import LEVELS, HypothesisTest
from uhfmodels.base.progress import progress_bar
from uhfmodels.base.summary import Table, format_pvalue
from uhfmodels.base.validation.inputs import (
    as_finite,
    common_index,
    index_of,
    is_simulated,
    refuse_rows,
    session_starts,
)
from uhfmodels.base.validation.options import choice, flag, integer, make_rng
from uhfmodels.markov.asymptotic import MAX_EVENTS, kernel_statistic, phillips_perron
from uhfmodels.markov.pace import REMEDIES, confounders
from uhfmodels.markov.permutation import DISCREPANCIES, Pairs, standardize, upper_pvalues
from uhfmodels.markov.plots import plot_dependence
from uhfmodels.markov.states import States, classify, read_states, state_name, transitions

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MIN_PAIRS = 20
# The most groups of states in which the discrepancy is measured apart.
_MAX_GROUPS = 32


class MarkovTest(HypothesisTest):
    r"""Test whether a process that is seen only when it moves is Markov.

    If it is, a duration is independent of earlier ones given the state at which it starts.

    Parameters
    ----------
    durations : array_like
        In time order and free of the time-of-day pattern.
    states : array_like
        ``states[i]`` is the state seen when ``durations[i]`` ends, so two columns of a table of
        events go in as they are. Numbers, text or categories.
    lag : int
        Compare each duration with the one so many events before.
    sessions : array_like, optional
        Each row's trading session. No pair of durations spans two.
    by_session : bool
        Shuffle within each of the ``sessions``, so that days which differ in pace do not make the test
        reject. Use it on real markets.
    method : {"permutation", "asymptotic"}
        Shuffle durations among events with the same transition of the state; or use the normal
        approximation of the working paper, which rejects true nulls and takes up to 200,000 events.
    reps : int
        The number of shuffles, from 19 to 100,000.
    rng : int or Generator, optional
        The default is a fixed seed.
    bins : int, optional
        Cut numeric states into at most so many quantile bins. By default they are left as they are
        if their transitions recur often enough, and otherwise cut into n^0.4 bins, where n is the number
        of events, or with ``by_session`` its mean over the sessions.
    progress : bool
        Show a progress bar for the shuffles.

    Attributes
    ----------
    stat, pvalue : float
        Large statistics reject. The p-value is NaN if shuffling moves almost nothing.
    critical_values : dict
    nobs : int
        The number of pairs of durations.
    method : str
    lag : int
    by_session : bool
    exact : bool
        Whether the size is exact, as it is for the permutation test with states that were not binned.
    table : DataFrame
        By the state at which the later duration starts: ``nobs``, the rank correlation ``corr`` of
        the two durations and, for the permutation test, its two-sided ``pvalue``.
    confounders : tuple of str
        Those of ``"day"`` and ``"time of day"`` by which the pace differs enough to explain a rejection
        at 10%. Each draws a warning. The second is seen only if ``durations`` has a DatetimeIndex
        and covers two days or more.
    unit_root_stat, unit_root_pvalue : float
        Phillips and Perron's Z(t) with a constant, for numeric states. Above a p-value of 0.05 there is
        a warning.
    unit_root_lags : int or None
        Its truncation lag, the integer part of 4 (n / 100)^(2/9).

    Notes
    -----
    For the later duration :math:`d_1`, the state :math:`x` at which it starts and the earlier duration
    :math:`d_2`, the discrepancy is

    .. math:: \int (\hat f - \hat g)^2, \qquad
        g(d_1, x, d_2) = \frac{f(d_1, x) \, f(x, d_2)}{f(x)},

    where :math:`\hat f` is a kernel estimate of the joint density, with durations as ranks. It
    is measured state by state and pooled over states, each with a narrow and a wide bandwidth. The
    statistic is the largest of these four, in standard deviations of the shuffles, so it varies a
    little with ``rng``. The p-value allows for taking the largest.

    The shuffles keep the path of states, so the test does not ask whether that path, apart from
    its timing, is a Markov chain.

    References
    ----------
    Testing the Markov property with ultra high frequency financial data. Working paper.

    Examples
    --------
    >>> events = uhf.simulate_crossings(3000)
    >>> uhf.MarkovTest(events["duration"], events["state"]).pvalue > 0.05
    True
    >>> clustered = events["duration"] * np.exp(np.sin(np.arange(3000) / 20) / 2)
    >>> uhf.MarkovTest(clustered, events["state"]).pvalue
    0.001
    """

    def __init__(
        self,
        durations: ArrayLike,
        states: ArrayLike,
        *,
        lag: int = 1,
        sessions: ArrayLike | None = None,
        by_session: bool = False,
        method: str = "permutation",
        reps: int = 999,
        rng: RNGLike = None,
        bins: int | None = None,
        progress: bool = False,
    ) -> None:
        self.method = choice("method", method, ["permutation", "asymptotic"])
        self.lag = integer("lag", lag, maximum=2**31)
        self.by_session = flag("by_session", by_session)
        if by_session and sessions is None:
            raise InputError("by_session=True needs sessions. Pass sessions=events['session'].")
        if by_session and method != "permutation":
            raise InputError("by_session=True shuffles within sessions, so it needs method='permutation'.")
        self._reps = integer("reps", reps, minimum=19, maximum=100_000)
        bins = None if bins is None else integer("bins", bins)
        progress, random = flag("progress", progress), make_rng(rng)
        self._simulated = is_simulated(durations)
        x, given, starts, index = _read(durations, states, sessions)
        later = _later_rows(len(x), starts, self.lag)
        _check_states(given, method, bins, len(x))

        self.notes = []
        self.unit_root_stat = math.nan
        self.unit_root_pvalue = math.nan
        self.unit_root_lags: int | None = None
        if isinstance(given, States):
            classes = given
        else:
            classes = classify(given, starts, bins, by_session)
            self.unit_root_stat, self.unit_root_pvalue, self.unit_root_lags = phillips_perron(given)
        self._check_data(x)
        self._states = f"{len(classes):,} bins" if classes.binned else len(classes)
        self.exact = method == "permutation" and not classes.binned

        groups = classes.merged(min(round(len(x) ** (1 / 3)), _MAX_GROUPS))
        pairs = Pairs(x, transitions(classes, starts, by_session), groups, later, self.lag)
        self._counts = pairs.counts[:, 1]
        columns = {"nobs": self._counts.sum(axis=(1, 2)), "corr": pairs.observed[len(DISCREPANCIES) :]}
        self.table = pd.DataFrame(columns, groups.labels())
        self._discrepancies: pd.DataFrame | None = None
        self._band: np.ndarray | None = None
        if method == "permutation":
            seeds = random.integers(2**63, size=self._reps).tolist()
            outcome = self._permute(pairs, progress_bar(seeds, progress, "Shuffles"))
        else:
            assert not isinstance(given, States)
            outcome = self._approximate(kernel_statistic(x, given, later, self.lag))
        self.confounders: tuple[str, ...] = ()
        if method == "permutation" and outcome["pvalue"] <= max(LEVELS.values()):
            self.confounders = confounders(pairs.ranks, later, self.lag, starts, index, by_session)
        for name in self.confounders:
            self._warn(REMEDIES[name], InferenceWarning)
        given_day = " and its trading session" if by_session else ""
        earlier = "the one before" if lag == 1 else f"the one {lag:,} events before"
        super().__init__(
            name="Markov test" + (" (simulated data)" if self._simulated else ""),
            null=f"Given the state at which it starts{given_day}, a duration is independent of {earlier}",
            alternative="They are dependent, so the state is not a Markov process",
            nobs=len(later),
            notes=self.notes,
            **outcome,
        )

    def plot_dependence(self, fig: Figure | None = None) -> Figure:
        """Show at which lengths and in which states the two durations depend on each other.

        Ranks are taken among durations with the same transition. For the statistic against its
        null distribution, use `plot`.

        Parameters
        ----------
        fig : Figure, optional
            An empty figure to draw on.

        Returns
        -------
        Figure

        Examples
        --------
        >>> events = uhf.simulate_crossings()
        >>> fig = uhf.MarkovTest(events["duration"], events["state"]).plot_dependence()
        """
        title = f"Dependence of durations at lag {self.lag}" + (" (simulated data)" * self._simulated)
        return plot_dependence(fig, self._counts, self.table, self._band, title)

    def _warn(self, message: str, category: type[Warning]) -> None:
        self.notes.append(message)
        warn(message, category)

    def _check_data(self, durations: np.ndarray) -> None:
        if self.unit_root_pvalue > 0.05:
            self._warn(
                f"states looks like a unit root (Phillips-Perron p-value {self.unit_root_pvalue:.2f}), and "
                "the test is meant for a stationary state. Use the spread, say, instead of a price.",
                DataWarning,
            )
        # Rounding the stamps gives neighbours a rank correlation of about minus this share squared.
        zeros = np.mean(durations == 0)
        if self.lag == 1 and zeros**2 * math.sqrt(len(durations)) > 0.5:
            self._warn(
                f"{zeros:.0%} of the durations are zero. If the time stamps were rounded, that alone makes "
                "neighbours dependent: use ties='merge' in durations, or lag=2.",
                DataWarning,
            )

    def _permute(self, pairs: Pairs, seeds: Iterable[int]) -> dict[str, Any]:
        self.table["pvalue"] = np.nan
        if pairs.problem:
            self._warn(f"There is no p-value, because {pairs.problem}", InferenceWarning)
            return {"stat": math.nan, "pvalue": math.nan, "critical_values": dict.fromkeys(LEVELS, math.nan)}
        if not self.exact:
            self.notes.append("The states were cut into quantile bins, so the p-value is approximate.")
        measures = np.vstack([pairs.observed, pairs.draws(seeds)])
        scores, corr = (
            standardize(measures[:, : len(DISCREPANCIES)]),
            np.nan_to_num(measures[:, len(DISCREPANCIES) :]),
        )
        by_kind = {"stat": scores[0], "pvalue": upper_pvalues(scores)}
        self._discrepancies = pd.DataFrame(by_kind, pd.Index(DISCREPANCIES, name="discrepancy"))
        by_state = upper_pvalues(np.abs(corr - corr.mean(axis=0)))
        self.table["pvalue"] = np.where(self.table["corr"].isna(), np.nan, by_state)
        self._band = np.quantile(corr[1:], [0.025, 0.975], axis=0)

        largest = scores.max(axis=1)
        falling = np.append(np.nan, np.sort(largest[1:])[::-1])
        return {
            "stat": largest[0],
            "pvalue": upper_pvalues(largest),
            "critical_values": {
                key: falling[int(level * len(largest) + 1e-9)] for key, level in LEVELS.items()
            },
            "null_distribution": largest[1:],
        }

    def _approximate(self, stat: float) -> dict[str, Any]:
        self._warn(
            "The normal approximation rejects true nulls: in simulations of Markov processes it did so in "
            "nearly every run. Its printed variance also lacks a factor of 2. Use method='permutation'.",
            InferenceWarning,
        )
        normal = stats.norm()
        critical = {key: normal.isf(level) for key, level in LEVELS.items()}
        return {
            "stat": stat,
            "pvalue": normal.sf(stat),
            "critical_values": critical,
            "null_distribution": normal,
        }

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        pairs: list[tuple[str, Any]] = [("Method", self.method), ("Lag", self.lag)]
        if self.method == "permutation":
            pairs += [("States", self._states), ("Shuffles", self._reps)]
        if not math.isnan(self.unit_root_stat):
            pairs += [("Unit root statistic", self.unit_root_stat), ("Unit root lags", self.unit_root_lags)]
        if not math.isnan(self.unit_root_pvalue):
            pairs.append(("Unit root p-value", format_pvalue(self.unit_root_pvalue)))
        return pairs

    def _summary_tables(self) -> list[Table]:
        kinds = [] if self._discrepancies is None else [Table.of_frame(self._discrepancies)]
        return [*kinds, Table.of_frame(self.table.rename(index=state_name))]


def _read(
    durations: ArrayLike, states: ArrayLike, sessions: ArrayLike | None
) -> tuple[np.ndarray, np.ndarray | States, np.ndarray, pd.Index | None]:
    """Return the durations, the states, the first row of each session, and the index."""
    x = as_finite(durations, "durations")
    refuse_rows(x < 0, "durations", "negative", "Sort the events by time.", index_of(durations))
    given = read_states(states)
    labelled = {} if index_of(sessions) is None else {"sessions": sessions}
    index = common_index({"durations": durations, "states": states, **labelled})
    starts = session_starts(sessions, len(x), index)
    if isinstance(index, pd.DatetimeIndex) and not index.is_monotonic_increasing:
        back = np.append(False, index[1:] < index[:-1])
        back[starts] = False
        refuse_rows(back, "The index of durations", "falling", "Sort the events by time.", index)
    return x, given, starts, index


def _later_rows(nobs: int, starts: np.ndarray, lag: int) -> np.ndarray:
    """The rows that have a duration ``lag`` rows earlier in their session."""
    later = np.flatnonzero(np.arange(nobs) - np.repeat(starts, np.diff(starts, append=nobs)) >= lag)
    if len(later) < _MIN_PAIRS:
        within = f" in {len(starts):,} sessions" if len(starts) > 1 else ""
        raise InputError(
            f"durations has {nobs:,} rows{within}, which make {len(later)} pairs at lag={lag}. "
            f"The test needs at least {_MIN_PAIRS}: pass more events, or lower lag."
        )
    return later


def _check_states(states: np.ndarray | States, method: str, bins: int | None, nobs: int) -> None:
    if isinstance(states, States) and (method == "asymptotic" or bins is not None):
        argument = "method='asymptotic'" if bins is None else "bins"
        raise InputError(f"{argument} needs numeric states, but states holds labels. Convert them first.")
    if method == "asymptotic" and nobs > MAX_EVENTS:
        raise InputError(
            f"method='asymptotic' takes up to {MAX_EVENTS:,} events, not {nobs:,}, since its time grows "
            "with their square. Use method='permutation'."
        )
