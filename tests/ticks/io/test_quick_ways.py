"""The compiled readers of columns, and the unzipping, give what Python and pandas give."""

import io
import struct
import zipfile
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pandas as pd
import pytest

from tests.ticks.io.files import assert_refused, assert_same, read, zipped
from uhfmodels.ticks.io.formats import decoding
from uhfmodels.ticks.io.raw import distinct, text_column

TIMES = pd.date_range("2024-02-28 22:00", periods=300, freq="500123457us", unit="ns")
FORMS = ["%Y%m%d %H:%M:%S.%f", "%Y%m%d %H%M%S%f", "%Y%m%d %H%M%S %f0", "%d.%m.%Y %H:%M:%S,%f", "%d%b%Y:%T.%f"]


def table(**columns):
    return pd.DataFrame({"time": TIMES, "price": 10.5} | columns).to_csv(index=False, sep="\t")


@pytest.mark.parametrize("form", FORMS)
def test_times_of_one_width(form):
    cells = list(TIMES.strftime(form))
    assert read(table(time=cells)).index.equals(TIMES)
    for hour, minute, second in (
        ("24", "00", "01"),
        ("10", "60", "00"),
        ("10", "00", "60"),
        ("1x", "00", "00"),
    ):
        faulty = (
            form.replace("%T", "%H:%M:%S").replace("%H", hour).replace("%M", minute).replace("%S", second)
        )
        cells[200] = TIMES[200].strftime(faulty)
        assert_refused(table(time=cells), "line 202")
    cells[200] = TIMES[200].strftime(form.replace("%d", "32"))
    assert_refused(table(time=cells), "line 202")


def test_seconds_with_any_number_of_decimals():
    cells = [f"{34_200 + places}.{'9876543219549876'[:places]}" for places in range(17)]
    ticks = read(
        "time,price\n" + "".join(f"{cell},1.5\n" for cell in cells), date="1970-01-01", time_unit="s"
    )
    expected = [int(Decimal(cell).scaleb(9).to_integral_value(ROUND_HALF_UP)) for cell in cells]
    assert ticks.index.asi8.tolist() == expected


@pytest.mark.parametrize("count", [3, 128, 129])
@pytest.mark.parametrize("odd", ["", "é", "a\0b", "12345678", "123456789"])
def test_distinct_cells(count, odd):
    cells = [str(number % (count - 1)) for number in range(1000)] + [odd]
    values, codes = distinct(text_column(["unseen", *cells])[1:])
    assert values.to_pylist() == list(dict.fromkeys(cells))
    assert values.take(codes).to_pylist() == cells


@pytest.mark.parametrize(
    ("usual", "odd", "expected"),
    [("0.5", "-1.25", -1.25), ("0.5", "01.5", "01.5"), ("True", "false", False), ("True", "maybe", "maybe")],
)
def test_one_cell_decides_the_type_of_a_column(usual, odd, expected):
    assert read(table(other=[usual] * 299 + [odd]))["other"].tolist()[-1] == expected


def test_semicolons_without_a_header_need_proof_of_the_point():
    rows = "2024-01-02 09:30:00;1.500\n2024-01-02 09:30:01;{}\n"
    columns = {"time": 0, "price": 1}
    assert read(rows.format("1.25"), columns=columns)["price"].tolist() == [1.5, 1.25]
    assert_refused(rows.format("1.250"), "decimals or for thousands", columns=columns)


def test_a_zip_is_read_in_pieces_and_checked(monkeypatch):
    monkeypatch.setattr(decoding, "BLOCK", 1000)
    text = table(volume=np.arange(300) % 7)
    archive = zipped({"a.csv": text})
    assert_same(read(archive), read(text))
    entry = archive.rindex(b"PK\x01\x02")
    packed = zipfile.ZipFile(io.BytesIO(archive)).getinfo("a.csv").compress_size
    # The checksum, the packed size and the unpacked size in the directory.
    for place, value in ((16, 1), (20, packed - 30), (24, len(text) - 30)):
        changed = bytearray(archive)
        struct.pack_into("<I", changed, entry + place, value)
        assert_refused(bytes(changed), "damaged")
