import gc
import os
import signal
import time
from pathlib import Path

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import uhfmodels as uhf


def acd(ticks):
    return uhf.ACD(uhf.adjust_diurnal(uhf.durations(ticks))["adj_duration"])


def run(estimator, source, **options):
    return uhf.fit_many(estimator, source, **{"n_jobs": 1, "progress": False} | options)


@pytest.fixture(scope="module")
def market():
    parts = [uhf.simulate_ticks(days=3, rng=seed).assign(symbol=name) for seed, name in enumerate("BA")]
    return pd.concat(parts).sort_index(kind="stable")


@pytest.fixture(scope="module")
def files(market, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ticks")
    for (symbol, day), ticks in market.groupby(["symbol", market.index.date]):
        ticks.to_csv(folder / f"{symbol}-{day}.csv")
    return sorted(folder.iterdir())


def test_groups_equal_fits_one_by_one(market):
    table = run(acd, market, by=["symbol", "day"])
    assert list(table.columns[:4]) == ["symbol", "day", "term", "estimate"]
    assert table["symbol"].tolist() == ["A"] * 9 + ["B"] * 9
    alone = acd(market[market["symbol"] == "B"].loc["2024-01-04"]).fit()
    assert_array_equal(
        table[["estimate", "std_err", "pvalue"]].tail(3).T, [alone.params, alone.bse, alone.pvalues]
    )
    assert table["error"].isna().all()


def test_tests_and_numbers(market):
    tests = run(lambda ticks: acd(ticks).fit().ljung_box(), market, by="symbol")
    assert tests["pvalue"][0] == acd(market[market["symbol"] == "A"]).fit().ljung_box().pvalue
    unnamed = market.assign(symbol=market["symbol"].where(market["symbol"] == "A"))
    assert run(lambda ticks: {"ticks": len(ticks)}, unnamed, by="symbol")["estimate"].sum() == len(market)
    assert run(len, market, by="day")["estimate"].sum() == len(market)


def test_failures_and_warnings_become_cells(files, tmp_path):
    (tmp_path / "empty.csv").touch()
    table = run(
        lambda ticks: acd(ticks).fit(maxiter=0),
        [tmp_path / "empty.csv", files[0], tmp_path / "gone"],
        by="day",
    )
    assert table["error"].notna().tolist() == [True, False, False, False, True]
    assert "did not converge" in table["warnings"][1]
    with pytest.warns(uhf.DataWarning, match="Every group failed.*not this str"):
        assert "must return results" in run(repr, files[:1])["error"][0]


def test_workers_change_nothing_and_read_their_own_files(files):
    pattern = files[0].parent / "*.csv"
    pd.testing.assert_frame_equal(run(acd, pattern, n_jobs=2), run(acd, files), check_exact=True)
    readers = run(lambda read: read, files, n_jobs=2, read=lambda path: {"pid": os.getpid()})
    assert os.getpid() not in set(readers["estimate"])


def test_the_garbage_collector_works_as_before_here_and_in_the_workers(files):
    before = gc.get_threshold(), gc.get_freeze_count()
    run(len, files)
    assert gc.get_threshold() == before[0]
    assert gc.get_freeze_count() <= before[1]
    thresholds = run(lambda _: gc.get_threshold()[0], files, n_jobs=2)["estimate"]
    # Only each worker's first job may have another.
    assert (thresholds != before[0][0]).sum() <= 2


def test_a_group_that_kills_its_worker_loses_nothing_else(files):
    def read(path):
        if Path(path) == files[2]:
            os._exit(1)
        return {"size": os.path.getsize(path)}

    table = run(lambda read: read, files, read=read, n_jobs=2)
    assert table["error"].notna().tolist() == [False, False, True, False, False, False]
    assert table["estimate"].dropna().tolist() == [path.stat().st_size for path in np.delete(files, 2)]


def test_on_dask_only_a_group_that_always_kills_its_worker_is_lost(files, tmp_path):
    distributed = pytest.importorskip("distributed")
    mark = tmp_path / "killed"

    def read(path):
        distributed.get_worker()  # raises anywhere but on the cluster
        if Path(path) == files[5] or (Path(path) == files[0] and not mark.exists()):
            if Path(path) == files[0]:
                mark.touch()
            os.kill(os.getpid(), signal.SIGTERM if os.name == "nt" else signal.SIGKILL)
            time.sleep(5)
        return uhf.read_ticks(path)

    options = {"n_workers": 2, "threads_per_worker": 1, "host": "127.0.0.1"}
    options |= {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    # Dask would otherwise try each task four times, and start a worker for each.
    options["scheduler_kwargs"] = {"allowed_failures": 0}
    with (
        distributed.LocalCluster(**options) as cluster,
        distributed.Client(cluster),
        joblib.parallel_config("dask"),
    ):
        table = uhf.fit_many(acd, files, read=read, progress=False)
    assert mark.exists()
    assert table["error"].iloc[-1] == "KilledWorker: the worker died."
    expected = run(acd, files[:5])
    pd.testing.assert_frame_equal(table.iloc[:-1, :-1], expected.iloc[:, :-1], check_exact=True)


def test_the_bar_goes_to_standard_error(market, capsys):
    uhf.fit_many(lambda ticks: {"ticks": len(ticks)}, market, by="day", n_jobs=1)
    out, err = capsys.readouterr()
    assert not out
    assert "3/3" in err


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda market: run(uhf.ACD, market, by="day"), "function of a table"),
        (lambda market: run(acd, market), "needs by="),
        (lambda market: run(acd, market, by="symbl"), "Did you mean 'symbol'"),
        (lambda market: run(acd, market, by=market.index.date), "must name columns"),
        (lambda market: run(acd, market, by=pd.Grouper(freq="W")), "must name columns"),
        (lambda market: run(acd, {"A": market}), "list of paths"),
        (lambda market: run(acd, "nowhere/*.csv"), "No file matches"),
        (lambda market: run(acd, [market]), "list of paths"),
        (lambda market: run(acd, market, by="day", n_jobs=0), "n_jobs must be"),
    ],
)
def test_bad_arguments(market, call, message):
    with pytest.raises(uhf.InputError, match=message):
        call(market)
