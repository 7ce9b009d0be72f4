"""A table that compares several ACD specifications on the same durations."""

import numbers
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.errors import InputError, collect_warnings
from uhfmodels.base.validation.options import choice, flag, integer, make_rng, number
from uhfmodels.duration.clock import RawDurations, Resolution, clock_steps
from uhfmodels.duration.comparison.data import (
    DurationModel,
    refuse_other_data,
    same_clock,
    sample_of,
    with_steps_pinned,
)
from uhfmodels.duration.comparison.ratio import describe
from uhfmodels.duration.diagnostics.distribution import (
    BINS,
    dispersion_statistic,
    pearson_statistic,
    transforms_of,
)
from uhfmodels.duration.diagnostics.fit import Fit, refuse_unusable, warned
from uhfmodels.duration.diagnostics.mean import (
    MAX_LAGS,
    RemainingACDTest,
    SmoothTransitionTest,
    TimeVaryingTest,
)
from uhfmodels.duration.diagnostics.transforms import ROUNDINGS
from uhfmodels.duration.forecasting import DurationResults
from uhfmodels.duration.results import ACDResults

_LOSSES = ("log_loss", "qlike", "mse")
_LEAST_ROWS = 20
_OTHER_CLOCK = (
    "Its llf, aic, bic and log_loss do not compare with those of the first model that allows for rounding. "
    "Give both the same resolution and ties."
)


def compare_acd(
    models: Mapping[Any, DurationModel | DurationResults] | Iterable[DurationModel | DurationResults],
    *,
    holdout: float | None = 0.2,
    lags: int = 15,
    diagnostics: bool = True,
    resolution: Resolution = "auto",
    durations: RawDurations = None,
    rounding: str = "stamps",
    rng: RNGLike = None,
) -> pd.DataFrame:
    """Compare models of the same durations by fit, diagnostics and loss out of sample.

    Parameters
    ----------
    models : dict or list of ACD, BurstACD or their results
        A dict's keys name the rows. Models that are not yet fitted are fitted here.
    holdout : float, int or None
        The share, or the number, of the last durations on which to judge predictions. For that each
        model is fitted again to the earlier ones alone. All other columns use the whole sample.
    lags : int
        Of the Ljung-Box test and the test of no remaining ACD.
    diagnostics : bool
        Whether to run the tests.
    resolution, durations, rounding, rng
        As for `PITTest`.

    Returns
    -------
    DataFrame
        One row a model, in the order given. ``df_model``, ``llf``, ``aic``, ``bic`` and
        ``converged`` describe the fit. The columns that begin with ``p_`` are p-values.
        ``log_loss``, ``qlike`` and ``mse`` are the means of minus the log density, of
        x / psi + log psi and of (x - psi)^2, one step ahead; each has beside it the standard error
        of its gap to the best model's. ``notes`` holds warnings and the reason for any NaN.
        It also marks the rows whose likelihood does not compare, because another row allows for
        rounding and they do not, or not in the same way.

    Examples
    --------
    >>> x = uhf.ACD([1.0], dist="weibull").simulate([0.1, 0.1, 0.8, 0.8], 3000)
    >>> table = uhf.compare_acd([uhf.ACD(x), uhf.ACD(x, dist="weibull")])
    >>> table["bic"].idxmin()
    'linear(1, 1), weibull'
    """
    if not isinstance(models, Iterable) or isinstance(models, str):
        raise InputError(f"models must be a list or a dict of ACD models, not {type(models).__name__}.")
    given = dict(models if isinstance(models, Mapping) else enumerate(models))
    if not given:
        raise InputError("models is empty. Pass the ACD models to compare.")
    (first, reference), *others = ((name, _model_of(name, item)) for name, item in given.items())
    for name, model in others:
        refuse_other_data(model, f"models[{name!r}]", reference, f"models[{first!r}]")
    held_out, lags = _held_out(holdout, reference.nobs), integer("lags", lags, 1, MAX_LAGS)
    # One seed for all, so that the rows differ by their models alone.
    seed = int(make_rng(rng).integers(2**63))
    if flag("diagnostics", diagnostics):
        with _noting([]):
            if reference.resolution is None:
                clock_steps(sample_of(reference), resolution, durations)
        choice("rounding", rounding, ROUNDINGS)
    rounded = [model for model in (reference, *dict(others).values()) if model.resolution is not None]
    labels, rows, losses = [], [], []
    for name, item in given.items():
        notes: list[str] = []
        with _noting(notes):
            results = item.fit() if isinstance(item, DurationModel) else item
        notes += results.notes
        if rounded and not same_clock(results.model, rounded[0]):
            notes.append(_OTHER_CLOCK)
        row = {key: getattr(results, key) for key in ("df_model", "llf", "aic", "bic", "converged")}
        if diagnostics:
            row |= _pvalues(results, lags, (resolution, durations, rounding, seed), notes)
        if held_out:
            losses.append(np.full((len(_LOSSES), held_out), np.nan))
            with _noting(notes, "Out of sample: ", InputError):
                losses[-1] = _losses(results, held_out)
        labels.append(name if isinstance(models, Mapping) else _label(results))
        rows.append(row | {"notes": " ".join(dict.fromkeys(notes))})
    labels = [
        f"{label} ({labels[: i + 1].count(label)})" if labels.count(label) > 1 else label
        for i, label in enumerate(labels)
    ]
    table = pd.DataFrame(rows, pd.Index(labels, name="model", tupleize_cols=False))
    if held_out:
        table = table.assign(**_loss_columns(np.array(losses)))
    table = table[[*table.columns.drop("notes"), "notes"]]
    table.attrs = {"nobs": reference.nobs, "holdout": held_out}
    if noted := [repr(label) for label, row in zip(labels, rows, strict=True) if row["notes"]]:
        warned(f"Read the column 'notes' for {', '.join(noted)}.")
    return table


def _model_of(name: Any, item: DurationModel | DurationResults) -> DurationModel:
    if isinstance(item, DurationModel):
        return item
    if not isinstance(item, DurationResults):
        raise InputError(
            f"models[{name!r}] must be a fitted ACD model or BurstACD model, or one still to be fitted, "
            f"not {type(item).__name__}."
        )
    refuse_unusable(item, f"models[{name!r}]", estimated=True)
    return item.model


def _label(results: DurationResults) -> str:
    if isinstance(results, ACDResults):
        return describe(Fit.of(results))
    regressors = results.model.exog_names
    return f"burst, exog {' + '.join(regressors)}" if regressors else "burst"


def _held_out(holdout: Any, nobs: int) -> int:
    if holdout is None:
        return 0
    whole = isinstance(holdout, numbers.Integral)
    count = integer("holdout", holdout) if whole else round(number("holdout", holdout, 0, 1) * nobs)
    if min(count, nobs - count) < _LEAST_ROWS:
        raise InputError(
            f"holdout takes {count:,} of {nobs:,} durations, but both parts need at least {_LEAST_ROWS}. "
            "Change it, or pass None."
        )
    return count


@contextmanager
def _noting(notes: list[str], prefix: str = "", *errors: type[Exception]) -> Iterator[None]:
    """Turn a model's warnings, and these errors, into notes: one row must not end the table."""
    with collect_warnings() as messages:
        try:
            yield
        except errors as error:
            notes.append(f"{prefix}{error}")
    notes += [f"{prefix}{message}" for message in messages]


def _pvalues(results: Any, lags: int, clock: tuple[Any, ...], notes: list[str]) -> dict[str, float]:
    transforms = cache(lambda: transforms_of(results, *clock))

    def dispersion() -> float:
        stat, dist = dispersion_statistic(transforms())
        return float(dist.sf(stat))

    tests: dict[str, Callable[[], float]] = {
        "p_ljung_box": lambda: results.ljung_box(lags).pvalue,
        "p_remaining_acd": lambda: RemainingACDTest(results, lags=lags).pvalue,
        "p_smooth_transition": lambda: SmoothTransitionTest(results).pvalue,
        "p_time_varying": lambda: TimeVaryingTest(results).pvalue,
        "p_dispersion": dispersion,
        "p_pit": lambda: stats.chi2.sf(*pearson_statistic(transforms(), BINS, True)[:2]),
    }
    pvalues = dict.fromkeys(tests, np.nan)
    for name, test in tests.items():
        with _noting(notes, "", InputError):
            pvalues[name] = test()
    return pvalues


def _losses(results: DurationResults, held_out: int) -> np.ndarray:
    """Each loss of each held-out duration, from a fit that has seen nothing of them."""
    specification, sample = with_steps_pinned(results.model)
    rows = slice(results.nobs - held_out)
    early = replace(
        sample,
        values={name: values[rows] for name, values in sample.values.items()},
        index=None if sample.index is None else sample.index[rows],
        kept=None,
        auxiliary={},
    )
    # The start-up value and a default threshold are worked out afresh from the early rows, and then kept.
    # A saved model has its threshold among its options, so the default is known by its value.
    specification = replace(specification, resolved={})
    breaks = specification.options.get("breaks")
    if breaks is not None and np.allclose(breaks, results.model.endog.mean(), rtol=1e-12, atol=0):
        specification.options = {k: value for k, value in specification.options.items() if k != "breaks"}
    model = specification.rebuild(early)
    estimates = dict(zip(results.param_names, results.params, strict=True))
    params = np.array(
        model.fit(fixed={name: estimates[name] for name in results.fixed}, cov_type="opg").params
    )
    whole = with_steps_pinned(model)[0].rebuild(sample)
    expected, durations = np.asarray(whole.predict(params))[-held_out:], whole.endog[-held_out:]
    if not np.isfinite(expected).all():
        raise InputError("An expected duration is not positive.")
    log_loss = -np.asarray(whole.loglikeobs(params))[-held_out:]
    return np.array([log_loss, durations / expected + np.log(expected), (durations - expected) ** 2])


def _loss_columns(losses: np.ndarray) -> dict[str, np.ndarray]:
    """Mean losses, and errors of the gaps to the best from the means of stretches, as gaps are dependent."""
    columns, count = {}, losses.shape[2]
    edges = np.linspace(0, count, int(np.sqrt(count)) + 1).astype(int)
    for name, values in zip(_LOSSES, losses.swapaxes(0, 1), strict=True):
        columns[name] = means = values.mean(axis=1)
        with np.errstate(invalid="ignore"):
            gaps = values - values[np.argmin(np.where(np.isnan(means), np.inf, means))]
            stretches = np.add.reduceat(gaps, edges[:-1], axis=1) / np.diff(edges)
            columns[f"{name}_se"] = stretches.std(axis=1, ddof=1) / np.sqrt(len(edges) - 1)
    return columns
