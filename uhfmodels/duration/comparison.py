"""A table that compares several ACD specifications on the same durations."""

from __future__ import annotations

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
from uhfmodels.duration.comparison_nesting import refuse_other_data
from uhfmodels.duration.comparison_ratio import describe, held_values
from uhfmodels.duration.model import ACD
from uhfmodels.duration.results import ACDResults
from uhfmodels.duration.specification_clock import clock_steps
from uhfmodels.duration.specification_gradients import caution, fitted_model
from uhfmodels.duration.specification_law import BINS, dispersion_statistic, pearson_statistic
from uhfmodels.duration.specification_mean import (
    MAX_LAGS,
    RemainingACDTest,
    SmoothTransitionTest,
    TimeVaryingTest,
)
from uhfmodels.duration.specification_transforms import ROUNDINGS, Transforms

_LOSSES = ("log_loss", "qlike", "mse")
_LEAST_ROWS = 20


def compare_acd(
    models: Mapping[Any, ACD | ACDResults] | Iterable[ACD | ACDResults],
    *,
    holdout: float | None = 0.2,
    lags: int = 15,
    diagnostics: bool = True,
    resolution: Any = "auto",
    durations: Any = None,
    rounding: str = "stamps",
    rng: RNGLike = None,
) -> pd.DataFrame:
    """Compare ACD specifications of the same durations by fit, diagnostics and loss out of sample.

    Parameters
    ----------
    models : dict or list of ACD or ACDResults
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

    Examples
    --------
    >>> x = uhf.ACD([1.0], dist="weibull").simulate([0.1, 0.1, 0.8, 0.8], 3000)
    >>> table = uhf.compare_acd([uhf.ACD(x), uhf.ACD(x, dist="weibull")])
    >>> table["bic"].idxmin()
    'linear(1, 1), weibull'
    """
    given = _named(models)
    (first, reference), *others = ((name, _model_of(name, item)) for name, item in given.items())
    for name, model in others:
        refuse_other_data(model, f"models[{name!r}]", reference, f"models[{first!r}]")
    held_out, lags = _held_out(holdout, reference.nobs), integer("lags", lags, 1, MAX_LAGS)
    # One seed for all, so that the rows differ by their models alone.
    seed = int(make_rng(rng).integers(2**63))
    if flag("diagnostics", diagnostics):
        with _noting([]):
            clock_steps(reference, resolution, durations)
        choice("rounding", rounding, ROUNDINGS)
    labels, rows, losses = [], [], []
    for name, item in given.items():
        notes: list[str] = []
        with _noting(notes):
            results = item.fit() if isinstance(item, ACD) else item
        notes += results.notes
        row = {key: getattr(results, key) for key in ("df_model", "llf", "aic", "bic", "converged")}
        if diagnostics:
            row |= _pvalues(results, lags, (resolution, durations, rounding, seed), notes)
        if held_out:
            losses.append(np.full((len(_LOSSES), held_out), np.nan))
            with _noting(notes, "Out of sample: ", InputError):
                losses[-1] = _losses(results, held_out)
        labels.append(name if isinstance(models, Mapping) else describe(results))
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
        caution(f"Read the column 'notes' for {', '.join(noted)}.")
    return table


def _named(models: Any) -> dict[Any, Any]:
    if not isinstance(models, Iterable) or isinstance(models, str):
        raise InputError(f"models must be a list or a dict of ACD models, not {type(models).__name__}.")
    named = dict(models if isinstance(models, Mapping) else enumerate(models))
    if not named:
        raise InputError("models is empty. Pass the ACD models to compare.")
    return named


def _model_of(name: Any, item: Any) -> ACD:
    if isinstance(item, ACD):
        return item
    model = fitted_model(item, f"models[{name!r}]")
    if item.applied:
        raise InputError(
            f"models[{name!r}] was not estimated on its data. Pass refit=True to apply or append."
        )
    return model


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


def _pvalues(results: ACDResults, lags: int, clock: tuple[Any, ...], notes: list[str]) -> dict[str, float]:
    transforms = cache(lambda: Transforms(results, *clock))

    def dispersion() -> float:
        stat, law = dispersion_statistic(transforms())
        return float(law.sf(stat))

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


def _losses(results: ACDResults, held_out: int) -> np.ndarray:
    """Each loss of each held-out duration, from a fit that has seen nothing of them."""
    sample, rows = results.model._sample, slice(results.nobs - held_out)
    early = replace(
        sample,
        values={name: values[rows] for name, values in sample.values.items()},
        index=None if sample.index is None else sample.index[rows],
        kept=None,
    )
    # Start-up values and knots are worked out afresh from the early rows, and then kept.
    model = replace(results.model._specification(), resolved={}).rebuild(early)
    params = model.fit(fixed=held_values(results), cov_type="opg")._params
    whole = model._specification().rebuild(sample)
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
