import json
import re
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest

import uhfmodels as uhf
from support.market_data import data_file
from uhfmodels.report import parts
from uhfmodels.report.cli import main
from uhfmodels.report.finding import Finding
from uhfmodels.report.market import Market, busy_hours

SHORT = {"jumps", "unit_root"}


@pytest.fixture(autouse=True)
def _elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def _no_pictures(monkeypatch):
    monkeypatch.setattr(Finding, "draw", lambda *args, **kwargs: None)


def numbers(capsys, *arguments, status=0):
    assert main(["report", "--json", *map(str, arguments)]) == status
    return json.loads(capsys.readouterr().out)["parts"]


class Tags(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.found = []
        with open(path, encoding="utf-8") as page:
            self.feed(page.read())

    def handle_starttag(self, tag, attributes):
        self.found.append((tag, dict(attributes)))


def test_the_demo_writes_one_page_that_needs_nothing_else(capsys):
    assert main(["report", "--demo"]) == 0
    out, err = capsys.readouterr()
    assert "simulated" in out
    assert "Skipped" not in out
    assert "[10/10]" in err
    tags = Tags("report.html").found
    links = [value for _, attributes in tags for name, value in attributes.items() if name in ("src", "href")]
    assert all(link.startswith(("#", "data:image/png")) for link in links)
    for section in " ".join(tag for tag, _ in tags).split("section")[1:]:
        assert {"img", "table", "p"} <= set(section.split())


@pytest.mark.parametrize(
    ("name", "skipped"),
    [
        ("ibm_torq_1990.csv.gz", set()),
        ("lean/ibm_20131007_trade.zip", SHORT | {"markov"}),
        ("taq_trades_raw.csv.gz", SHORT | {"markov"}),
        ("usdjpy_quotes.csv", SHORT),
        ("kraken_BCHEUR.csv", SHORT | {"markov"}),
        ("spy_5min_2018_2020.csv.gz", {"diurnal", "acd", "volatility", "spread", "markov", "noise"}),
    ],
)
def test_real_files(capsys, name, skipped):
    found = numbers(capsys, data_file(name))
    assert {key for key, part in found.items() if part["status"] != "done"} == skipped
    assert all(part["sentence"].endswith(".") for part in found.values())


@pytest.mark.usefixtures("_no_pictures")
def test_quotes_exchange_and_calendar(capsys):
    quotes = ["--quotes", data_file("taq_quotes_raw.csv.gz"), "--exchange", "N", "--calendar", "XNYS"]
    found = numbers(capsys, data_file("taq_trades_raw.csv.gz"), *quotes)
    assert found["markov"]["status"] == "done"
    assert found["data"]["dropped"]["other_exchange"] > 50_000


@pytest.mark.usefixtures("_no_pictures")
def test_the_numbers_are_the_librarys(capsys):
    ticks = uhf.simulate_ticks(days=3)
    pd.concat([ticks.assign(symbol="A"), uhf.simulate_ticks(1, 1).assign(symbol="B")]).to_csv("two.csv")
    found = numbers(capsys, "two.csv", "--symbol", "A", "--hours", "10:00-15:00", "--no-clean")
    events = uhf.adjust_diurnal(uhf.durations(ticks, hours=uhf.TradingHours("10:00", "15:00")))
    results = uhf.ACD(events["adj_duration"], mean=found["acd"]["mean"].partition("(")[0]).fit()
    assert found["acd"]["llf"] == pytest.approx(results.llf)
    assert found["acd"]["params"]["alpha.L1"]["std_err"] == pytest.approx(results.bse["alpha.L1"])
    assert found["data"]["ticks"] + found["data"]["dropped"]["outside_hours"] == len(ticks)


@pytest.mark.usefixtures("_no_pictures")
def test_names_stay_text(capsys):
    uhf.simulate_ticks(days=1).iloc[:40].assign(symbol="<script>{{7*7}}\x1b[2J").to_csv("a&b'.csv")
    assert main(["report", "a&b'.csv", "-o", "page.html"]) == 0
    assert "\x1b" not in capsys.readouterr().out
    assert "script" not in {tag for tag, _ in Tags("page.html").found}
    with open("page.html", encoding="utf-8") as page:
        assert re.search(r"(?s)&lt;script&gt;\{\{7\*7\}\}.*a&amp;b&#39;", page.read())


@pytest.mark.usefixtures("_no_pictures")
def test_a_part_that_breaks_costs_no_other(capsys, monkeypatch):
    monkeypatch.setitem(parts.PARTS, "acd", ("Durations", lambda market, out: 1 / 0))
    uhf.simulate_ticks(days=1).to_csv("day.csv")
    found = numbers(capsys, "day.csv", status=1)
    assert (found["acd"]["status"], found["noise"]["status"]) == ("failed", "done")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ([], "FILE of ticks or --demo"),
        (["gone.csv"], "gone.csv"),
        (["two.csv"], r"2 symbols \(A, B\).*--symbol"),
        (["two.csv", "-o", "two.csv"], "overwrite the data"),
        (["-o", "dates.csv", "two.csv"], "overwrite the data"),
        (["-o", "day.jsonl", "two.csv"], "overwrite the data"),
        (["--demo", "-o", "notes.html"], "not a report"),
        (["two.csv", "--format", "x"], "must be one of.*lobster"),
        (["bare.csv"], "as in --columns time=0 --columns price=NAME"),
        (["two.csv", "--columns", "price=last"], "--columns price must be one of"),
        (["two.csv", "quotes.csv"], "--quotes FILE joins"),
        (["two.csv", "--tz", "Mars/Base"], "Mars/Base"),
        (["dates.csv"], "--dayfirst"),
        (["--demo", "-o", "no/page.html"], "folder that exists"),
        (["--demo", "--hours", "9"], "like 09:30-16:00"),
        (["--demo", "--hours", "01:00-02:00"], "No ticks are left"),
        (["--demo", "--calendar", "XXXX"], "XXXX"),
        (["--demo", "--colour"], "unrecognized"),
    ],
)
def test_bad_input_gives_one_line(capsys, tmp_path, arguments, message):
    (tmp_path / "two.csv").write_text("time,price,symbol\n2024-01-02 10:00,1,A\n2024-01-02 10:01,2,B\n")
    (tmp_path / "dates.csv").write_text("time,price\n03/04/2024 10:00,1\n")
    (tmp_path / "bare.csv").write_text("2024-01-02 10:00,1\n")
    (tmp_path / "quotes.csv").write_text("time,bid,ask\n2024-01-02 10:00,1,2\n")
    (tmp_path / "day.jsonl").write_text('{"time": 1704187800, "price": 1}\n')
    (tmp_path / "notes.html").write_text("<!DOCTYPE html><title>Mine</title>")
    assert main(["report", *arguments]) == 2
    out, err = capsys.readouterr()
    assert not out
    assert re.fullmatch(f"uhfmodels: error: .*{message}.*\n", err)
    assert not (tmp_path / "report.html").exists()


@pytest.mark.usefixtures("_no_pictures")
def test_the_summary_tells_what_may_have_been_misread(capsys):
    def summary(table, *options):
        table.to_csv("day.csv")
        assert main(["report", "day.csv", *options]) == 0
        return " ".join(capsys.readouterr().out.split())

    ticks = uhf.simulate_ticks(days=1, trades_per_day=60)[["price"]]
    zoned, hours = ticks.tz_localize("America/New_York"), ["--hours", "09:30-16:00"]
    assert "such as --tz America/New_York" in summary(zoned, *hours)
    assert "UTC" not in summary(zoned, *hours, "--tz", "UTC")
    assert re.search(r"\['rate'\].*--columns price=NAME", summary(ticks.set_axis(["rate"], axis=1)))
    assert summary(ticks.iloc[:1]).count("needs at least 20 ticks") == len(parts.PARTS) - 1


@pytest.mark.usefixtures("_no_pictures")
def test_a_report_replaces_an_earlier_one_whole_or_not_at_all(tmp_path, monkeypatch):
    def full_disk(descriptor):
        raise OSError("No space left on device")

    ticks = uhf.simulate_ticks(days=1)
    for rows in (5, 6):
        ticks.iloc[:rows].to_csv("day.csv")
        assert main(["report", "day.csv"]) == 0
    ticks.iloc[:7].to_csv("day.csv")
    monkeypatch.setattr("os.fsync", full_disk)
    assert main(["report", "day.csv"]) == 2
    assert "6 trades" in (tmp_path / "report.html").read_text("utf-8")


def test_busy_hours_cut_only_a_trickle():
    rng = np.random.default_rng(0)

    def times(*stretches):
        hours = np.concatenate([rng.uniform(first, last, count) for first, last, count in stretches])
        return pd.Timestamp("2024-01-02") + pd.to_timedelta(hours, unit="h")

    assert busy_hours(times((9.5, 16, 9000), (4, 20, 300))) == uhf.TradingHours("09:30", "16:00")
    assert busy_hours(times((0, 24, 9000), (8, 17, 9000))) is None
    assert busy_hours(times((9.5, 16, 9000))) is None
    lunch = uhf.TradingHours("09:00", "15:00", breaks=[("11:30", "12:30")])
    assert busy_hours(times((9, 11.5, 4000), (11.5, 12.5, 5), (12.5, 15, 4000))) == lunch


def test_bars_with_gaps_are_bars():
    minutes = np.sort(np.random.default_rng(0).choice(1000, 300, replace=False))
    bars = pd.DataFrame({"price": 1.0}, pd.Timestamp("2024-01-02") + pd.to_timedelta(minutes, unit="min"))
    assert Market(bars, None, "", []).is_bars
    assert not Market(uhf.simulate_ticks(days=1), None, "", []).is_bars
