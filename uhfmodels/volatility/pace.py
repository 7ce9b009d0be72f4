"""Whether the variance per second depends on the pace of trading."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import stats

from uhfmodels.base.aliases import TimeSpan
from uhfmodels.base.categories import DataWarning
from uhfmodels.base.errors import InputError, warn
from uhfmodels.base.hypothesis import LEVELS, HypothesisTest
from uhfmodels.base.validation.inputs import refuse_rows
from uhfmodels.base.validation.spans import SECOND, time_span
from uhfmodels.ticks.tables import float_column, require_one_symbol, run_starts

Floats = NDArray[np.float64]

# Each return is multiplied by the returns of at least this many events on either side. Runs of buys or sells
# matter more where events are dense, so the number grows as the cube root of the events in a block.
_NEIGHBOURS = 3
# It is also multiplied by those within the time in which the price gathers this share of its typical
# squared change. Rounding errors are correlated for about that long.
_REACH = 0.5
# A block, within which the variance per second is taken as constant, has the events of an average ten
# minutes or of so many reaches, and no fewer than this.
_BLOCK_SECONDS = 600.0
_BLOCK_REACHES = 4
_BLOCK_EVENTS = 10
# The standard error comes from the blocks, so they are made shorter until there are this many.
_WANTED_BLOCKS = 40
_FEWEST_BLOCKS = 10
_FEWEST_CHANGES = 30
# This share of the typical scale is added to each block's, so that no quiet stretch gets all the weight.
_LEAST_SCALE = 0.2


class DurationVolatilityTest(HypothesisTest):
    r"""Test whether the variance per second depends on the pace of trading, robustly to noise.

    Parameters
    ----------
    events : DataFrame
        Trades from `durations`, with ``duration``, ``ret`` and, if there are several, ``session``. They
        need no diurnal adjustment.
    reach : float, str or timedelta, optional
        How long the noise in prices stays correlated. The default is the time in which the price gathers
        half of its median squared change, which suffices for rounding to a tick.

    Attributes
    ----------
    stat : float
        Positive if the variance per second is higher when trades come quickly. The test is two-sided.
    reach : float
        In seconds.
    blocks : int
        The number of blocks.

    Notes
    -----
    A bounce or a rounding error has the same size however short the wait, so squared returns per second
    rise with the pace of trading even if volatility does not. Following Zhou (1996), each return
    :math:`r_i` is instead multiplied by the sum of the returns around it,

    .. math:: z_i = r_i \sum_{j \in N(i)} r_j,

    where :math:`N(i)` holds :math:`i`, three or more events on either side, and all within ``reach``. The
    noise then cancels, and under the null :math:`z_i` has the mean :math:`\sigma^2 x_i`, with :math:`x_i`
    the duration. The statistic is the t-ratio of :math:`\alpha` in the weighted regression

    .. math:: z_i = \alpha + \sigma^2_{b(i)} x_i + e_i,

    where each block :math:`b` of about ten minutes has a variance of its own. A busy and volatile open,
    or a busy and volatile day, is therefore no evidence against the null. The standard error is robust to
    any dependence within a block and between neighbouring blocks.

    References
    ----------
    Engle, R. F. (2000). The econometrics of ultra-high-frequency data. *Econometrica* 68, 1-22.

    Zhou, B. (1996). High-frequency data and volatility in foreign-exchange rates. *Journal of Business
    and Economic Statistics* 14, 45-52.

    Examples
    --------
    >>> test = uhf.DurationVolatilityTest(uhf.durations(uhf.simulate_ticks(days=10)))
    >>> test.stat > 0 and test.pvalue < 0.01
    True
    """

    def __init__(self, events: pd.DataFrame, *, reach: TimeSpan | None = None) -> None:
        duration, returns, opens = _columns(events)
        if reach is None:
            self.reach = _default_reach(duration, returns)
        else:
            self.reach = time_span("reach", reach, shortest=0) / SECOND
        block = _blocks(duration, opens, self.reach)
        self.blocks = int(block[-1]) + 1
        if self.blocks < _FEWEST_BLOCKS:
            raise InputError(
                f"The {len(events):,} events fill only {self.blocks} blocks that outlast the noise, which "
                f"reaches over {self.reach:.3g} seconds, and the test needs {_FEWEST_BLOCKS}. Pass more days."
            )
        neighbours = max(_NEIGHBOURS, round((len(block) / self.blocks) ** (1 / 3)))
        products = returns * _sums_around(returns, duration, opens, self.reach, neighbours)
        terms = np.bincount(block, _contrast(duration, block) * products) / _nearby_variance(returns, block)
        centred = terms - terms.mean()
        stat = terms.sum() / np.sqrt(centred @ centred + centred[1:] @ centred[:-1])
        # Bartlett's weight on one lag leaves two thirds of the degrees of freedom.
        distribution = stats.t(2 * (self.blocks - 1) / 3)
        super().__init__(
            name="Duration and volatility test",
            null="The variance per second does not depend on the pace of trading",
            alternative="It is higher (a positive statistic) or lower when trades come quickly",
            stat=stat,
            pvalue=2 * distribution.sf(abs(stat)),
            critical_values={name: distribution.isf(level / 2) for name, level in LEVELS.items()},
            nobs=len(events),
            null_distribution=distribution,
            notes=_cautions(events, returns),
        )

    def _summary_pairs(self) -> list[tuple[str, object]]:
        return [("Blocks", self.blocks), ("Reach of the noise (s)", self.reach)]


def _columns(events: pd.DataFrame) -> tuple[Floats, Floats, NDArray[np.bool_]]:
    """The durations, the returns, and which events open a trading session."""
    if not isinstance(events, pd.DataFrame) or not {"duration", "ret"} <= set(events.columns):
        raise InputError("events must be a DataFrame with 'duration' and 'ret'. Pass uhf.durations(ticks).")
    require_one_symbol(events, "events")
    duration = float_column(events, "duration", "events")
    returns = float_column(events, "ret", "events")
    wrong = ~(np.isfinite(duration) & (duration >= 0))
    refuse_rows(wrong, "events['duration']", "negative or missing", "Remove those rows.", events.index)
    refuse_rows(
        ~np.isfinite(returns), "events['ret']", "missing or infinite", "Remove those rows.", events.index
    )
    changes = np.count_nonzero(returns)
    if changes < _FEWEST_CHANGES:
        raise InputError(
            f"The price changes {changes} times, and the test needs {_FEWEST_CHANGES}. Pass more days."
        )
    if np.mean(duration == np.median(duration)) > 0.9:
        raise InputError("The events are evenly spaced, like bars, so their pace does not vary. Pass trades.")
    sessions = pd.factorize(events["session"])[0] if "session" in events else np.zeros(len(events))
    return duration, returns, run_starts(sessions)


def _cautions(events: pd.DataFrame, returns: Floats) -> list[str]:
    dropped = events.attrs.get("dropped", {})
    quotes = "unchanged_quote" in dropped or ("trades" in events and (events["trades"] == 0).any())
    if not quotes and not ("below_threshold" in dropped and returns.all()):
        return []
    message = (
        "These events are changes of the price or the quotes, which come quickly because the price moves. "
        "A rejection then says nothing about trading: pass durations(ticks, kind='trade')."
    )
    warn(message, DataWarning)
    return [message]


def _default_reach(duration: Floats, returns: Floats) -> float:
    clock = np.cumsum(duration)
    # Returns over so long a time hold little noise.
    span = min(_BLOCK_SECONDS, clock[-1] / _WANTED_BLOCKS)
    sums = np.bincount((clock / span).astype(np.intp), returns)
    squares = sums[sums != 0] ** 2
    if not len(squares):
        return float(clock[-1])
    # A typical stretch matters, so neither the open nor a jump may set the level.
    per_second = np.minimum(squares, np.quantile(squares, 0.9)).sum() / clock[-1]
    return float(_REACH * np.median(returns[returns != 0] ** 2) / per_second)


def _blocks(duration: Floats, opens: NDArray[np.bool_], reach: float) -> NDArray[np.intp]:
    """Number the blocks: each trading session is cut into parts with equally many events."""
    seconds = max(min(_BLOCK_SECONDS, duration.sum() / _WANTED_BLOCKS), _BLOCK_REACHES * reach)
    size = max(seconds / duration.mean(), _BLOCK_EVENTS)
    firsts = np.flatnonzero(opens)
    lengths = np.diff(firsts, append=len(duration))
    counts = np.maximum(lengths // size, 1).astype(np.intp)
    session = np.cumsum(opens) - 1
    within = (np.arange(len(duration)) - firsts[session]) * counts[session] // lengths[session]
    return (np.cumsum(counts) - counts)[session] + within


def _sums_around(
    returns: Floats, duration: Floats, opens: NDArray[np.bool_], reach: float, neighbours: int
) -> Floats:
    """The sum of each event's return and its neighbours' in the same trading session."""
    rows = np.arange(len(returns))
    clock = np.append(0.0, np.cumsum(duration))
    level = np.append(0.0, np.cumsum(returns))
    edges = np.append(np.flatnonzero(opens), len(returns))
    session = np.cumsum(opens) - 1
    first = np.minimum(np.searchsorted(clock, clock[:-1] - reach, side="right") - 1, rows - neighbours)
    last = np.maximum(np.searchsorted(clock, clock[1:] + reach), rows + 1 + neighbours)
    return level[np.minimum(last, edges[session + 1])] - level[np.maximum(first, edges[session])]


def _contrast(duration: Floats, block: NDArray[np.intp]) -> Floats:
    """Weights that favour short durations, and under which each block's durations sum to zero."""
    mean = (np.bincount(block, duration) / np.bincount(block))[block]
    # In a block of ties alone every duration is zero, and there is nothing to compare.
    relative = np.divide(duration, mean, out=np.ones(len(duration)), where=mean > 0)
    weight = 1 / (1 + relative)
    slope = np.bincount(block, weight * relative) / np.bincount(block, weight * relative**2)
    return weight * (1 - slope[block] * relative)


def _nearby_variance(returns: Floats, block: NDArray[np.intp]) -> Floats:
    """The scale of each block, from the blocks around it, so that it does not depend on its own returns."""
    squares = np.bincount(block, returns**2) / np.bincount(block)
    around = np.convolve(np.pad(squares, 2, mode="reflect"), np.array([1, 1, 0, 1, 1]) / 4, mode="valid")
    return around + _LEAST_SCALE * np.median(squares[squares > 0])
