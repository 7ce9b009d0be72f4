"""One model or test over many groups or files, in parallel."""

import gc
import glob
import numbers
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager, nullcontext
from functools import partial
from importlib import import_module
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd

import uhfmodels
from uhfmodels.base.errors import InputError, collect_warnings, keeping_filters, warn
from uhfmodels.base.progress import progress_bar
from uhfmodels.base.validation.inputs import in_pandas
from uhfmodels.base.validation.options import choice, integer
from uhfmodels.ticks import read_ticks

Row = dict[str, Any]
Estimator = Callable[[pd.DataFrame], Any]
# From a position to a function and its arguments.
Job = Callable[[int], tuple[Any, ...]]
# Each finished position with its rows, or with the death of its worker.
Outcomes = Iterator[tuple[int, list[Row] | Exception]]

_COLUMNS = {
    "term": object,
    **dict.fromkeys(["estimate", "std_err", "stat", "pvalue"], "float64"),
    "nobs": "Int64",
    "llf": "float64",
    "converged": "boolean",
    "warnings": object,
    "error": object,
}
# In bytes.
_LARGE_BLOCK = 30_000_000
# More objects than importing statsmodels makes.
_IMPORTED_OBJECTS = 500_000
# Holds this process, if it is a worker that has had a job.
_started: set[int] = set()


def fit_many(
    estimator: Estimator,
    source: Any,
    *,
    by: str | Sequence[str] | None = None,
    read: Callable[[str], pd.DataFrame] | None = None,
    n_jobs: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Run one model or test on each group of a table, or on each of many files.

    Parameters
    ----------
    estimator : callable
        Takes one group's table. Returns fitted results, a model to fit, a `HypothesisTest`, a
        number, or a dict of numbers.
    source : DataFrame, or a glob pattern or list of paths
        Each worker reads its own files.
    by : str or list of str, optional
        The columns that define the groups, also within each file. ``"day"`` is the date of the
        index, unless a column has that name.
    read : callable, optional
        Turns a path into a table; `read_ticks` by default.
    n_jobs : int, optional
        The number of worker processes. By default that of ``joblib.parallel_config``, or else one
        a processor. The results do not depend on it.
    progress : bool
        Show a bar on standard error.

    Returns
    -------
    DataFrame
        One row for each group and parameter, in the order of the files and the sorted groups:
        ``file`` and the ``by`` columns, then ``term, estimate, std_err, stat, pvalue, nobs, llf,
        converged, warnings, error``. A group that fails, or whose worker dies each time, has one
        row with its ``error``.

    Examples
    --------
    >>> events = uhf.adjust_diurnal(uhf.durations(uhf.simulate_ticks(days=3)))
    >>> table = uhf.fit_many(lambda day: uhf.ACD(day["adj_duration"]), events, by="day", n_jobs=1)
    >>> table.pivot(index="day", columns="term", values="estimate").shape
    (3, 3)
    """
    if isinstance(estimator, type) or not callable(estimator):
        raise InputError('estimator must be a function of a table, such as lambda t: uhf.ACD(t["duration"]).')
    keys: list[Any] = [] if by is None else list(by) if isinstance(by, list | tuple) else [by]
    if not all(isinstance(key, str | int) for key in keys):
        raise InputError('by must name columns, such as by=["symbol", "day"]. Add other labels as a column.')
    if repeated := [key for key in keys if key in _COLUMNS or keys.count(key) > 1]:
        raise InputError(f"by={repeated[0]!r} would stand twice in the result. Rename that column.")
    source = in_pandas(source)
    if isinstance(source, pd.DataFrame):
        if not keys or read is not None:
            raise InputError('A table needs by=, such as by=["symbol", "day"], and takes no read=.')
        groups = _groups(source, keys)
        labels = [label for label, _ in groups]

        def job(i: int) -> tuple[Any, ...]:
            return _fit_group, estimator, labels[i], source.iloc[groups[i][1]]
    else:
        paths = _paths(source)
        labels = [{"file": path} for path in paths]
        # Workers need not share this process's working directory.
        located = [os.path.abspath(path) for path in paths]

        def job(i: int) -> tuple[Any, ...]:
            return _fit_file, estimator, labels[i], located[i], read or read_ticks, keys

    rows = [row for part in _run(job, labels, n_jobs, progress) for row in part]
    if rows and all("error" in row for row in rows):
        warn(f"Every group failed, the first with {rows[0]['error']}")
    leading = keys if isinstance(source, pd.DataFrame) else ["file", *keys]
    return pd.DataFrame(rows, columns=[*leading, *_COLUMNS]).astype(_COLUMNS)


def _paths(source: Any) -> list[str]:
    if isinstance(source, str | os.PathLike):
        pattern = os.path.expanduser(source)
        paths = [pattern] if os.path.isfile(pattern) else sorted(glob.glob(pattern, recursive=True))
    else:
        paths = list(source) if np.iterable(source) and not isinstance(source, Mapping) else [source]
        if not all(isinstance(path, str | os.PathLike) for path in paths):
            raise InputError("source must be a DataFrame, a glob pattern or a list of paths.")
    if not paths:
        raise InputError(f"No file matches {source!r}.")
    return [os.fspath(path) for path in paths]


def _groups(table: pd.DataFrame, keys: list[str]) -> list[tuple[Row, np.ndarray]]:
    """Each group's label and row positions. Rows with a missing key are a group too."""
    dated = ["day"] if isinstance(table.index, pd.DatetimeIndex) else []
    columns = {}
    for key in keys:
        if key in table.columns:
            columns[key] = table[key].array
        else:
            choice("by", key, [*map(str, table.columns), *dated])
            columns[key] = table.index.tz_localize(None).normalize()
    frame = pd.DataFrame(columns)
    codes = frame.groupby(keys, dropna=False, observed=True).ngroup().to_numpy()
    order = np.argsort(codes, kind="stable")
    parts = np.split(order, np.flatnonzero(np.diff(codes[order])) + 1) if len(table) else []
    labels = frame.iloc[[rows[0] for rows in parts]].to_dict("records")
    return list(zip(labels, parts, strict=True))


def _tidy(outcome: Any) -> list[Row]:
    if isinstance(outcome, Mapping | pd.Series) and len(outcome):
        return [{"term": str(name), "estimate": float(value)} for name, value in outcome.items()]
    if isinstance(outcome, numbers.Real):
        return [{"term": "value", "estimate": float(outcome)}]
    # These import statsmodels, for which a process that only hands out the work need not wait.
    if isinstance(outcome, uhfmodels.UHFModel):
        outcome = outcome.fit()
    if isinstance(outcome, uhfmodels.UHFResults):
        shared = {"nobs": outcome.nobs, "llf": outcome.llf, "converged": outcome.converged}
        columns = outcome.param_names, outcome.params, outcome.bse, outcome.tvalues, outcome.pvalues
        return [dict(zip(_COLUMNS, values, strict=False)) | shared for values in zip(*columns, strict=True)]
    if isinstance(outcome, uhfmodels.HypothesisTest):
        return [{"term": outcome.name, "stat": outcome.stat, "pvalue": outcome.pvalue, "nobs": outcome.nobs}]
    raise TypeError(
        "estimator must return results, a model, a test, a number or a dict of numbers, "
        f"not this {type(outcome).__name__}."
    )


def _failure(label: Row, error: BaseException) -> list[Row]:
    return [label | {"error": f"{type(error).__name__}: {error}"}]


def _with_warnings(rows: list[Row], messages: list[str]) -> list[Row]:
    return [
        row | {"warnings": " ".join([*messages, row.get("warnings") or ""]).strip() or None} for row in rows
    ]


def _fit_group(estimator: Estimator, label: Row, table: pd.DataFrame) -> list[Row]:
    with collect_warnings() as messages:
        try:
            rows = [label | row for row in _tidy(estimator(table))]
        except Exception as error:
            rows = _failure(label, error)
    return _with_warnings(rows, messages)


def _fit_file(
    estimator: Estimator, label: Row, path: str, read: Callable[[str], Any], keys: list[str]
) -> list[Row]:
    with collect_warnings() as messages:
        try:
            table = read(path)
            groups = _groups(table, keys) if keys and len(table) else None
        except Exception as error:
            return _failure(label, error)
    if groups is None:
        return _with_warnings(_fit_group(estimator, label, table), messages)
    rows = [row for key, at in groups for row in _fit_group(estimator, label | key, table.iloc[at])]
    return _with_warnings(rows, messages)


@contextmanager
def _first_job() -> Iterator[None]:
    """Keep the garbage collector off the libraries that a worker imports, during this job and later."""
    _started.add(os.getpid())
    thresholds = gc.get_threshold()
    gc.set_threshold(_IMPORTED_OBJECTS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)
        gc.collect()
        gc.freeze()


def _numbered(
    caller: int, position: int, function: Callable[..., list[Row]], *arguments: Any
) -> tuple[int, list[Row]]:
    # Once glibc has freed a block this large, it keeps smaller ones and need not fetch them for each job.
    np.empty(_LARGE_BLOCK, dtype=np.uint8)
    is_new_worker = os.getpid() not in (caller, *_started)
    with _first_job() if is_new_worker else nullcontext():
        return position, function(*arguments)


def _on_joblib(job: Job, positions: list[int], n_jobs: int) -> Outcomes:
    """A worker's death ends the run, and is the outcome of every job under way."""
    import joblib
    from joblib.externals.loky.process_executor import TerminatedWorkerError

    under_way: dict[int, None] = {}

    def calls() -> Iterator[Any]:
        for i in positions:
            under_way[i] = None
            yield joblib.delayed(_numbered)(os.getpid(), i, *job(i))

    try:
        for i, rows in joblib.Parallel(n_jobs, return_as="generator_unordered", max_nbytes=None)(calls()):
            del under_way[i]
            yield i, rows
    except TerminatedWorkerError as death:
        yield from [(i, death) for i in under_way]


def _on_dask(job: Job, positions: list[int], backend: Any) -> Outcomes:
    """Straight to the client, because joblib's backend hangs or gives up when a task kills its workers."""
    from distributed import KilledWorker, as_completed

    waiting = iter(positions)
    under_way = {}
    finished = as_completed(loop=backend.client.loop)

    def submit(count: int) -> None:
        for i in islice(waiting, count):
            # Dask would look for keys and tasks inside the arguments, but not inside a partial.
            function, *arguments = job(i)
            future = backend.client.submit(partial(function, *arguments), pure=False, **backend.submit_kwargs)
            under_way[future] = i
            finished.add(future)

    # Two jobs a thread keep the workers busy without sending every group at once.
    submit(2 * max(sum(backend.client.nthreads().values()), 1))
    for future in finished:
        try:
            outcome = future.result()
        except KilledWorker as death:
            outcome = death
        yield under_way.pop(future), outcome
        submit(1)


def _run(job: Job, labels: list[Row], n_jobs: int | None, progress: bool) -> list[list[Row]]:
    """Do every job. When a worker dies, the jobs under way are tried alone to find the one that killed it."""
    import joblib
    from threadpoolctl import threadpool_limits

    backend, configured = joblib.parallel.get_active_backend()
    n_jobs = (configured or -1) if n_jobs is None else integer("n_jobs", n_jobs, minimum=-1024)
    if n_jobs == 0:
        raise InputError("n_jobs must be a number of workers, or -1 for one a processor.")
    kind = type(backend).__name__
    on_dask = kind == "DaskDistributedBackend" and n_jobs != 1
    attempt = partial(_on_dask, job, backend=backend) if on_dask else partial(_on_joblib, job, n_jobs=n_jobs)
    done: dict[int, list[Row]] = {}
    suspects: list[int] = []
    if kind != "LokyBackend" or joblib.effective_n_jobs(n_jobs) == 1:
        # The jobs may run here, perhaps in threads, and the limit below holds only for loaded libraries.
        with keeping_filters():
            import_module("uhfmodels.base.model")
    # One thread for linear algebra everywhere, since the order of its sums shows in the last digits.
    with (
        progress_bar(labels, progress, "Fitting") as bar,
        threadpool_limits(1, "blas"),
        joblib.parallel_config("loky", inner_max_num_threads=1) if kind == "LokyBackend" else nullcontext(),
    ):
        while pending := [suspects.pop()] if suspects else [i for i in range(len(labels)) if i not in done]:
            for i, outcome in attempt(pending):
                if isinstance(outcome, Exception) and len(pending) > 1:
                    suspects.append(i)
                    continue
                if isinstance(outcome, Exception):
                    outcome = [labels[i] | {"error": f"{type(outcome).__name__}: the worker died."}]
                done[i] = outcome
                bar.update()
    return [done[i] for i in range(len(labels))]
