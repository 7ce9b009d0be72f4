"""The reader returns what was written, or raises its own error."""

import csv
import gzip
import io
import re
import warnings

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import uhfmodels as uhf
from tests.ticks.io.files import read, zipped
from uhfmodels.ticks.io.formats.decoding import text_blocks
from uhfmodels.ticks.io.formats.typed_blocks import parse_plain

ROWS = st.lists(
    st.tuples(
        st.integers(0, 40 * 86_400),
        st.integers(1, 10**7),
        st.integers(0, 10**6),
        st.text("aé,; \"'|\n", max_size=4),
    ),
    min_size=1,
    max_size=6,
)
STYLES = st.fixed_dictionaries(
    {
        "date": st.sampled_from(
            ["%Y-%m-%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%y", "%m/%d/%y"]
        ),
        "clock": st.sampled_from(["%H:%M:%S", "%I:%M:%S %p", "%H%M%S"]),
        "apart": st.booleans(),
        "marks": st.sampled_from([(".", ""), (".", ","), (",", ""), (",", "."), (",", "\xa0")]),
        "decimals": st.integers(1, 4),
        "delimiter": st.sampled_from(",;\t|"),
        "quoting": st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
        "end": st.sampled_from(["\n", "\r\n"]),
        "title": st.sampled_from(["", "Trades by time and price\n\n", "Date,2024-02-01\n"]),
        "encoding": st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
    }
)
START = pd.Timestamp("2024-01-01")
SMALL = uhf.simulate_ticks(days=1, trades_per_day=10)
FILES = [
    SMALL.to_csv().encode(),
    SMALL.to_csv(sep=";", decimal=",", date_format="%d.%m.%Y %H:%M:%S").encode("utf-16"),
    SMALL.set_axis(SMALL.index.asi8).rename_axis("ts").to_csv().encode(),
    SMALL.reset_index().to_json(orient="records", lines=True, date_format="iso").encode(),
    SMALL.to_json(orient="split", date_format="iso").encode(),
    SMALL.to_parquet(),
    gzip.compress(SMALL.to_csv().encode(), mtime=0),
    zipped({"20240102_abc_Trade_Tick.csv": "34200001,105000,30,N,20000021,0\n" * 3}),
    b"EUR/USD,20240131 09:30:00.123,1.1,1.2\n" * 3,
]


def written(rows, style):
    def number(value, decimals):
        return f"{value:_.{decimals}f}".replace(".", style["marks"][0]).replace("_", style["marks"][1])

    text = io.StringIO(style["title"])
    text.seek(0, io.SEEK_END)
    writer = csv.writer(
        text, delimiter=style["delimiter"], quoting=style["quoting"], lineterminator=style["end"]
    )
    writer.writerow(["Date"] * style["apart"] + ["Time", "Price", "Size", "note"])
    for second, price, volume, note in rows:
        when = [(START + pd.Timedelta(seconds=second)).strftime(style[part]) for part in ("date", "clock")]
        values = [number(price / 10 ** style["decimals"], style["decimals"]), number(volume, 0), f"<{note}>"]
        writer.writerow((when if style["apart"] else [" ".join(when)]) + values)
    return text.getvalue().encode(style["encoding"])


@settings(max_examples=100)
@given(ROWS, STYLES)
def test_any_spelling_gives_what_was_written_or_asks(rows, style):
    content = written(rows, style)
    try:
        ticks = read(content)
    except uhf.InputError:
        # Digits after a date in another order are the one spelling here that no argument settles.
        if style["clock"] == "%H%M%S" and not style["apart"] and not style["date"].startswith("%Y"):
            return
        unit = "hhmmss" if style["apart"] else None
        ticks = read(content, dayfirst=style["date"][1] == "d", decimal=style["marks"][0], time_unit=unit)
    expected = [
        (START + pd.Timedelta(seconds=second), price / 10 ** style["decimals"], volume, f"<{note}>")
        for second, price, volume, note in sorted(rows, key=lambda row: row[0])
    ]
    assert list(ticks.itertuples(name=None)) == expected


@given(st.lists(st.tuples(st.integers(0, 20), st.floats(allow_nan=False)), min_size=1, max_size=20))
def test_returns_every_digit_stably_sorted(rows):
    lines = [f"2024-01-02T09:30:00.{step:09},{price!r},{row}" for row, (step, price) in enumerate(rows)]
    ticks = read("\n".join(["time,price,row", *lines]), columns={"price": "price"})
    order = sorted(range(len(rows)), key=lambda row: rows[row][0])
    assert ticks["row"].tolist() == order
    assert list(zip(ticks.index.nanosecond, ticks["price"], strict=True)) == [rows[row] for row in order]
    late = sum(any(step < earlier for earlier, _ in rows[:row]) for row, (step, _) in enumerate(rows))
    assert ticks.attrs == {"dropped": {"out_of_order": late} if late else {}}


@settings(max_examples=150)
@given(
    st.sampled_from(FILES),
    st.lists(
        st.tuples(
            st.integers(0, 999),
            st.integers(0, 3),
            st.binary(max_size=2) | st.sampled_from([*(bytes([b]) for b in b'",;\n -.:e9[{')]),
        ),
        min_size=1,
        max_size=3,
    ),
)
def test_a_damaged_file_gives_a_sound_table_or_our_own_error(content, edits):
    for place, removed, inserted in edits:
        start = place * len(content) // 1000
        content = content[:start] + inserted + content[start + removed :]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", uhf.DataWarning)
        try:
            outcome = read(content)
        except uhf.InputError as error:
            outcome = str(error)
    if isinstance(outcome, str):
        assert "\n" not in outcome
    else:
        assert outcome.index.is_monotonic_increasing
        assert not outcome.index.hasnans


TIMES = st.builds(
    "{:04}-{:02}-{:02}{}{:02}:{:02}:{:02}{}".format,
    st.sampled_from([1677, 1678, 1900, 1969, 2000, 2023, 2024, 2261, 2262]),
    st.integers(1, 13),
    st.sampled_from([1, 15, 28, 29, 30, 31]),
    st.sampled_from(" T"),
    st.integers(0, 24),
    st.integers(0, 60),
    st.integers(0, 60),
    st.sampled_from(["", ".", ".5", ".025", ".123456789", ".1234567891"]),
)
NUMBERS = st.text("0123456789.-", max_size=21) | st.decimals(-(10**9), 10**9, places=7).map("{:f}".format)


def parsed(block, *kinds):
    """The columns that the compiled parser makes of a block, as lists, or None."""
    rows = block.count(b"\n")
    typed = [np.empty(rows, np.int64) for kind in kinds if kind != pa.string()]
    if (texts := parse_plain(block, rows, ",", list(kinds), typed)) is None:
        return None
    return [
        texts.pop(0).to_pylist()
        if kind == pa.string()
        else typed.pop(0).view(float if kind == pa.float64() else np.int64).tolist()
        for kind in kinds
    ]


@settings(max_examples=150)
@given(TIMES, st.sampled_from(["", "Z", "+05:30", "-04:00", "+24:00"]), NUMBERS, st.text("aé 1", max_size=3))
def test_the_one_pass_parser_agrees_with_python_or_declines(time, zone, number, note):
    block = f"{note},{time}{zone},{number}\n".encode() * 2
    columns = parsed(block, pa.string(), pa.timestamp("ns", "UTC" if zone else None), pa.float64())
    if columns is not None:
        assert columns[0] == [note] * 2
        assert columns[1] == [pd.Timestamp(time + zone).as_unit("ns").value] * 2
        np.testing.assert_array_equal(columns[2], [float(number or "nan")] * 2)


@given(st.text("0123456789-", max_size=21) | st.integers(-(2**64), 2**64).map(str))
def test_the_one_pass_parser_takes_just_the_integers_that_print_as_they_were_written(cell):
    is_plain = re.fullmatch(r"0|-?[1-9]\d*", cell) and abs(int(cell)) < 2**63
    assert parsed(f"{cell}\n".encode(), pa.int64()) == ([[int(cell)]] if is_plain else None)
    # Away from the start of a block, digits are read eight at a time.
    columns = parsed(f"{'x' * 20},{cell}\n".encode() * 3, pa.string(), pa.int64())
    assert (columns and columns[1]) == ([int(cell)] * 3 if is_plain else None)


@pytest.mark.parametrize("places", range(10))
def test_numbers_with_equally_many_decimals_are_exact_and_checked(places):
    rng = np.random.default_rng(places)
    cells = [f"{value:.{places}f}" for value in 10 ** rng.uniform(-1, 6, 3000)]

    def column(cells):
        return parsed("".join(f"{'x' * 20},{cell}\n" for cell in cells).encode(), pa.string(), pa.float64())

    assert column(cells)[1] == list(map(float, cells))
    for place in range(len(cells[700])):
        for letter in "/:x":
            assert column([*cells[:700], cells[700][:place] + letter + cells[700][place + 1 :]]) is None


@given(st.lists(st.sampled_from([b"\r", b"\n", b"\r\n", b"a", b"b" * 40]), max_size=30), st.integers(1, 90))
def test_line_ends_do_not_depend_on_where_a_block_ends(pieces, size):
    text = b"".join(pieces) + b"z"
    stream = io.BytesIO(text)
    blocks = list(text_blocks(lambda _: stream.read(size), "source", None, 10_000))
    assert b"".join(block for _, block in blocks) == b"\n".join(text.splitlines()) + b"\n"
    assert blocks[-1][0] + blocks[-1][1].count(b"\n") == len(text.splitlines()) + 1


def test_the_one_pass_parser_takes_an_ordinary_file():
    kinds = [pa.timestamp("ns"), *[pa.float64()] * 4, pa.string()]
    block = SMALL.to_csv(header=False, lineterminator="\n").encode()
    assert parsed(block, *kinds)[3] == SMALL["bid"].tolist()
    for cut in range(block.index(b",SIM") + 1):
        assert parsed(block + block[:cut] + b"\n", *kinds) is None
