"""Text as Windows, spreadsheets and people save it."""

import re

import pytest

import uhfmodels as uhf
from tests.ticks.io.files import PLAIN, assert_refused, assert_same, read, short_id
from uhfmodels.ticks.io.formats import decoding, delimited

CLEAN = (
    "time,price,volume,note\n"
    "2024-01-02 09:30:00,1234.5,1500,Zürich\n"
    "2024-01-02 09:30:07,1234.75,200,x\n"
    "2024-01-15 15:59:59,999.125,12000,y\n"
)
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
GERMAN = (
    "Datum;Uhrzeit;Kurs;Volumen;note\r\n"
    "02.01.2024;09:30:00;1.234,50 €;1.500;Zürich\r\n"
    "02.01.2024;09:30:07;1.234,75 €;200;x\r\n"
    "15.01.2024;15:59:59;999,125 €;12.000;y\r\n"
)


def each_cell(change, text=CLEAN):
    return "".join(",".join(map(change, line.split(","))) + "\n" for line in text.splitlines())


VARIANTS = {
    **{code: CLEAN.encode(code) for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "end-of-file mark": CLEAN + "\x1a",
    "semicolons": CLEAN.replace(",", ";"),
    "pipes": CLEAN.replace(",", "|"),
    "unicode text": CLEAN.replace(",", "\t").encode("utf-16"),
    "aligned": each_cell(lambda cell: cell.replace(" ", "T").rjust(22)).replace(",", " "),
    "german": GERMAN,
    "french": GERMAN.replace(";1.", ";1\u202f").replace("12.0", "12\xa00"),
    "swiss": CLEAN.replace("1234", "1'234"),
    "thousands": CLEAN.replace("1234.5", '"$1,234.50"').replace("12000", '"12,000"'),
    "quoted": each_cell('"{}"'.format),
    "quoted and padded": each_cell(' "{}" '.format),
    "padded": each_cell("  {}\xa0".format),
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "trailing separators below the header": HEADER + "".join(ROWS).replace("\n", ",\n"),
    "empty first column": each_cell(str, "".join("," + line for line in (HEADER, *ROWS))),
    "titles": "Time and price of each trade\nDate,2024-01-16\nSymbol,ABC,,\n\n# volume in shares\n" + CLEAN,
    "units": HEADER + ",USD,shares,\n" + "".join(ROWS),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "empty rows": "\n" + HEADER + "\n" + ROWS[0] + "  \n,,,\n" + ROWS[1] + ROWS[2] + ",,,\n,\n\n",
    "files run together": HEADER + ROWS[0] + "\ufeff" + HEADER + ROWS[1] + ROWS[2],
}


@pytest.fixture(params=[None, 7])
def blocks(request, monkeypatch):
    """Run once as usual, and once with blocks that end anywhere in a line."""
    if request.param:
        monkeypatch.setattr(decoding, "BLOCK", request.param)
        monkeypatch.setattr(delimited, "_HEAD_BYTES", 0)


def test_the_clean_file():
    assert read(CLEAN).to_dict("list") == {
        "price": [1234.5, 1234.75, 999.125],
        "volume": [1500, 200, 12000],
        "note": ["Zürich", "x", "y"],
    }


@pytest.mark.parametrize("name", VARIANTS)
def test_gives_the_clean_files_result(name, monkeypatch):
    expected = read(CLEAN)
    assert_same(read(VARIANTS[name]), expected)
    monkeypatch.setattr(decoding, "BLOCK", 7)
    assert_same(read(VARIANTS[name]), expected)


@pytest.mark.parametrize(
    "row",
    [
        "",
        ",,,",
        HEADER.strip(),
        "2024-01-16 09:30:00,,,z",
        "2024-01-16 09:30:00,NA,1,z",
        '2024-01-16 09:30:00,"1,234.5",1,z',
        "16 Jan 2024 09:30,1,1,z",
        " 2024-01-16 09:30:00 , 1 ,1,z",
    ],
)
@pytest.mark.parametrize("zone", ["", "+01:00"])
def test_a_long_file_may_stop_being_plain(row, zone, monkeypatch):
    text = re.sub(r"(\d:\d\d)(?= ?,)", rf"\1{zone}", CLEAN + "".join(ROWS) + row + "\n" + "".join(ROWS))
    expected = read(text)
    monkeypatch.setattr(decoding, "BLOCK", 50)
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 0)
    assert_same(read(text), expected)


def test_code_pages():
    with pytest.warns(uhf.DataWarning, match="cp1252.*line 2"):
        assert_same(read(GERMAN.encode("cp1252")), read(CLEAN))
    assert_same(read(GERMAN.encode("cp1252"), encoding="cp1252"), read(CLEAN))
    for word, code in [("Москва", "cp1251"), ("上海", "gbk"), ("東京", "cp932")]:
        content = CLEAN.replace("Zürich", "z").replace(",y", f",{word}").encode(code)
        assert_refused(content, "line 4.*encoding=")
        assert read(content, encoding=code)["note"].iloc[-1] == word


@pytest.mark.usefixtures("blocks")
def test_line_breaks_in_quotes():
    text = CLEAN + '2024-01-16 09:30:00,1,1,"two\n""lines"""\n2024-01-16 09:30:01,1,1,5" disk\n'
    assert read(text)["note"].tolist()[-2:] == ['two\n"lines"', '5" disk']
    assert_refused(text + "2024-01-16 09:30:02,?,1,z\n", "line 8")


@pytest.mark.usefixtures("blocks")
@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2024-01-16 09:30:00,10,5,1,z", "is 5, not 4, in line 7"),
        ("2024-01-16 09:30:00,10", "is 2, not 4, in line 7"),
        ('2024-01-16 09:30:00,"10,5",1,z', "'10,5' in line 7"),
        ('2024-01-16 09:30:00,"1,23.5",1,z', "'1,23.5' in line 7"),
        ("2024-01-16 09:30:00,#DIV/0!,1,z", "'#DIV/0!' in line 7"),
        ("2024-01-16 09:30:00,1\x002,1,z", "line 7"),
        ("2024-01-16,10,1,z", "line 7.*no time of day"),
        ("2924-01-16 09:30:00,10,1,z", "line 7.*years"),
        ("Total,,13700,", "'Total' in line 7"),
        (",10,1,z", "'' in line 7"),
        ('2024-01-16 09:30:00,10,1,"z', "quotation mark in line 7"),
        ('2024-01-16 09:30:00,10,1,"z\n2024-01-16 09:30:01,10,1,z"', "quotation mark in line 7"),
    ],
    ids=short_id,
)
def test_a_bad_row_has_its_line_number(row, message):
    assert_refused(f"Title\r\n{CLEAN}\n{row}\n{ROWS[0]}", message)


@pytest.mark.parametrize(
    ("text", "point", "comma"),
    [
        ("time;price\n2024-01-02 09:30;1.234\n", 1.234, 1234),
        ("time;price\n2024-01-02 09:30;1,234\n", 1234, 1.234),
        ('time,price\n2024-01-02 09:30,"1,234"\n', 1234, 1.234),
    ],
)
def test_an_ambiguous_mark_is_never_guessed(text, point, comma):
    assert_refused(text, "line 2.*decimal=")
    assert [read(text, decimal=mark)["price"].item() for mark in ".,"] == [point, comma]


def test_one_mistyped_price_does_not_rescale_the_others():
    rows = "".join(f"2024-01-02 09:30\t{price}\n" for price in ("105.375", "105.125", "105,5"))
    assert_refused("time\tprice\n" + rows, "decimal=")


def test_rows_above_a_header_are_not_taken_for_a_title():
    assert_refused(PLAIN[11:] + PLAIN, "no header")
