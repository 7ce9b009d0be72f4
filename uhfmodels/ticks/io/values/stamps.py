"""One column of times, whether text, numbers or typed, to the nanosecond."""

import math
import re
from dataclasses import dataclass
from decimal import Decimal
from functools import partial
from statistics import median

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from uhfmodels._ext.ticks_cells import read_clocks, read_counts
from uhfmodels.base.errors import InputError
from uhfmodels.ticks.clock import DAY, SECOND
from uhfmodels.ticks.io.raw import (
    Column,
    RawTable,
    distinct,
    flags,
    is_text,
    matches,
    scan,
    text_column,
    trimmed,
    try_cast,
)
from uhfmodels.ticks.io.values.dates import FIRST_YEAR, LAST_YEAR, SERIAL_1970, read_dates

Integers = NDArray[np.int64]

_SCALES = {"s": SECOND, "ms": 10**6, "us": 10**3, "ns": 1}
# Epochs from 1980 to 2100: no unit's range overlaps another's, or that of any way to write a time of day.
_EPOCH_SECONDS = (315_532_800, 4_102_444_800)
_LIMIT = 9_214_646_400 * SECOND  # the end of the last year
# Older versions of pyarrow let a year that does not fit in nanoseconds overflow in silence.
_FAR_YEARS_WRAP = try_cast(pa.array(["2924-01-01 00:00:00"]), pa.timestamp("ns")) is not None
_ZONE = r" ?(?P<zone>Z|(?:UTC|GMT)? ?[+-]\d\d?(?::?\d\d)?|UTC|GMT)?(?: UTC)?"
_WRITTEN = (
    r"(?:(?P<date>.*?[^ ,])(?:[ ,]+|[TD_:-]))??(?P<hour>\d\d?):(?P<minute>\d\d)"
    rf"(?::(?P<second>\d\d)(?:[.,:](?P<fraction>\d+))?)? ?(?P<half>[AaPp]\.?[Mm]\.?)?{_ZONE}"
)
_COMPACT = (
    r"(?P<date>\d{8}|\d{4}-\d\d-\d\d)[ T_-]?(?P<hour>\d\d)(?P<minute>\d\d)"
    rf"(?:(?P<second>\d\d)[., ]?(?P<fraction>\d*))?(?P<half>){_ZONE}"
)
_NUMBER = r"(?P<whole>\d{1,19})(?:[.,](?P<fraction>\d*))?"
_EXPONENT = r"\d(?:[.,]\d+)?[eE]\+?\d\d?"
_LONGEST_ALIKE = 40  # letters
_FEW_DATES = 1000
_EXPECTED = "a time such as 2024-01-31 09:30:00.125"
_EXPECTED_COUNT = "a number of time units like the other rows"
_TYPICAL_ROWS = 101  # their median tells the unit, whatever a few faulty rows say
# Numbers may be HHMMSS if this share are valid so, and are if they stay valid over so many minutes.
_VALID_SHARE = 0.9
_ENOUGH_MINUTES = 40
_FULL_CLOCK = 10**12  # HHMMSS with nine more digits, as Daily TAQ has it, can be read in no other way


@dataclass
class Stamps:
    """Nanoseconds since 1970 if ``dated``, or else since midnight; in UTC if there is a ``zone`` to show."""

    values: Integers
    dated: bool
    zone: str | None = None


def read_stamps(raw: RawTable, column: str, unit: str | None, dayfirst: bool | None, has_day: bool) -> Stamps:
    """Read a column of times. ``has_day`` tells whether a date is known from elsewhere."""
    values = raw.columns[column]
    kind = values.type
    if values.null_count:
        raw.refuse(column, flags(values.is_null()), _EXPECTED)
    if pa.types.is_timestamp(kind) or pa.types.is_time(kind) or pa.types.is_duration(kind):
        counts = raw.arrays.get(column)
        if counts is None:
            counts = values.cast(pa.int32() if pa.types.is_time32(kind) else pa.int64()).to_numpy()
        dated = pa.types.is_timestamp(kind)
        return Stamps(_scaled(raw, column, counts, _SCALES[kind.unit]), dated, kind.tz if dated else None)
    is_float = pa.types.is_floating(kind)
    if not (is_text(values) or pa.types.is_date(kind) or pa.types.is_integer(kind) or is_float):
        raise raw.wrong_type(column, "times")
    first = str(values[0] if pa.types.is_integer(kind) else trimmed(values[:1].cast(pa.string()))[0])
    # As epochs, 12, 14, 17 or more than 19 such digits would lie far outside 1980 to 2100.
    is_compact = unit is None and re.fullmatch(r"(19|20)(\d{10}|\d{12}(\.\d+)?|\d{15}|\d{18,})", first)
    if not is_compact and (is_float or re.fullmatch(f"{_NUMBER}|{_EXPONENT}", first, re.ASCII)):
        return _from_numbers(raw, column, unit, has_day)
    text = values.cast(pa.string())
    stamps = _from_alike(raw, column, text, first, dayfirst)
    stamps = stamps or _from_iso(text, first) or _from_iso(trimmed(text), first)
    return stamps or _from_text(raw, column, trimmed(text), dayfirst)


def _from_alike(raw: RawTable, column: str, text: Column, first: str, dayfirst: bool | None) -> Stamps | None:
    """The quickest way, for times that differ from the first only in their digits, as vendors' do."""
    if not (len(first) <= _LONGEST_ALIKE and first.isascii()):
        return None
    found = re.fullmatch(_COMPACT, first) or re.fullmatch(_WRITTEN, first)
    if not (found and found["second"] and len(found["hour"]) == 2) or found["half"] or found["zone"]:
        return None
    date_end = len(found["date"] or "")
    starts = map(found.start, ("hour", "minute", "second"))
    places = (date_end, *starts, found.start("fraction") if found["fraction"] else len(first))
    values = np.empty(len(text), np.int64)
    is_new = np.empty(len(text), np.uint8)
    if not scan(partial(read_clocks, first.encode(), places), text, values, is_new):
        return None
    if date_end:
        rows = np.flatnonzero(is_new.view(bool))
        # Taking rows would first join all the chunks.
        firsts = (
            text.take(rows)
            if len(rows) > _FEW_DATES
            else text_column([text[row].as_py() for row in rows.tolist()])
        )
        dates = pc.utf8_slice_codeunits(firsts, 0, date_end)
        try:
            midnights = read_dates(raw, column, dates, dayfirst)
        except InputError:
            return None  # the general way names the right row
        values += np.repeat(midnights, np.diff(rows, append=len(values))) if len(rows) > 1 else midnights
    return Stamps(values, bool(date_end))


def _from_iso(text: Column, first: str) -> Stamps | None:
    """The quick way, for times as ISO 8601 has them."""
    dated = bool(re.match(r"\d{4}-\d\d-\d\d[ T]\d\d:", first))
    if not dated:
        if not re.match(r"\d\d?:\d\d", first):
            return None
        start = pc.if_else(pc.equal(pc.find_substring(text, ":"), 1), "1970-01-01 0", "1970-01-01 ")
        text = pc.binary_join_element_wise(start, text, "")
    zone = "UTC" if re.search(r":\d\d(\.\d+)?(Z|[+-]\d\d(:?\d\d)?)$", first) else None
    stamps = cast_iso(text, zone)
    if stamps is None:
        return None
    values = stamps.cast(pa.int64()).to_numpy()
    return Stamps(values, dated, zone) if values.min() >= -_LIMIT and values.max() <= _LIMIT else None


def cast_iso(text: Column, zone: str | None) -> Column | None:
    """Return time stamps if every cell is in ISO 8601, with an offset if and only if there is a ``zone``."""
    stamps = try_cast(text, pa.timestamp("ns", zone))
    # pyarrow takes a date alone for midnight.
    if stamps is None or pc.min(pc.binary_length(text)).as_py() < len("2024-01-31 09:30"):
        return None
    if _FAR_YEARS_WRAP:
        extremes = pc.min_max(text).as_py()
        if extremes["min"] < str(FIRST_YEAR) or extremes["max"] >= str(LAST_YEAR + 1):
            return None
    return stamps


def _whole(text: Column) -> Integers:
    return np.asarray(pc.utf8_lpad(text, 1, "0").cast(pa.int64()).to_numpy())


def _billionths(digits: Column) -> Integers:
    """The digits after a decimal mark, rounded to nine places."""
    return (_whole(pc.utf8_slice_codeunits(pc.utf8_rpad(digits, 10, "0"), 0, 10)) + 5) // 10


def _from_text(raw: RawTable, column: str, text: Column, dayfirst: bool | None) -> Stamps:
    text = pc.replace_substring(text, "\u202f", " ")  # newer systems put it before AM and PM
    pattern = _COMPACT if matches(text[:1], _COMPACT)[0] else _WRITTEN
    parts = pc.extract_regex(text, f"^{pattern}$")
    if parts.null_count:
        row = int(flags(parts.is_null()).argmax())
        if re.fullmatch(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}", text[row].as_py()):
            raise no_clock(raw, column, row)
        if re.search(r":\d\d[\d.]* [A-Z]{3,4}$", text[row].as_py()):
            raise InputError(
                f"{raw.describe(column, row)}, but such names of zones are not unique. Remove them and pass "
                "tz=, or write UTC offsets."
            )
        like_first = f"a time like the first, {text[0].as_py()[:60]!r}"
        raise raw.fault(column, row, like_first if row else _EXPECTED)
    field = dict(zip((entry.name for entry in parts.type), parts.flatten(), strict=True))
    given = {name: flags(pc.not_equal(field[name], "")) for name in ("date", "zone", "half")}
    for name, what in (("date", "a date"), ("zone", "a UTC offset")):
        expected = f"a time {'with' if given[name][0] else 'without'} {what} like the first"
        raw.refuse(column, given[name] != given[name][0], expected)
    hour, minute, second = (_whole(field[name]) for name in ("hour", "minute", "second"))
    if given["half"].any():
        raw.refuse(column, ~given["half"] | (hour > 12), "a time with AM or PM like the others")
        hour = hour % 12 + 12 * flags(pc.starts_with(field["half"], "p", ignore_case=True))
    values = clock_time(raw, column, hour, minute, second * SECOND + _billionths(field["fraction"]))
    if given["date"][0]:
        values += read_dates(raw, column, field["date"], dayfirst)
    if given["zone"][0]:
        zones, codes = distinct(field["zone"])
        offsets = np.array([_offset(zone) for zone in zones.to_pylist()])[codes]
        raw.refuse(column, np.abs(offsets) >= DAY, "a time with a valid UTC offset")
        values -= offsets
    return Stamps(values, bool(given["date"][0]), "UTC" if given["zone"][0] else None)


def _offset(zone: str) -> int:
    digits = re.sub(r"\D", "", zone) or "0"
    hours, minutes = (int(digits), 0) if len(digits) <= 2 else divmod(int(digits), 100)
    return DAY if minutes > 59 else (-1 if "-" in zone else 1) * (60 * hours + minutes) * 60 * SECOND


def no_clock(raw: RawTable, column: str, row: int) -> InputError:
    return InputError(
        f"{raw.describe(column, row)}: a date but no time of day. Complete it, or name the column of times "
        "with columns={'time': ...}, or both with columns={'date': ..., 'time': ...}."
    )


def clock_time(raw: RawTable, column: str, hour: Integers, minute: Integers, nanos: Integers) -> Integers:
    """Return nanoseconds after midnight, refusing what no clock shows."""
    values = (60 * hour + minute) * 60 * SECOND + nanos
    invalid = (hour > 24) | (minute > 59) | (nanos >= 60 * SECOND) | (values > DAY)
    raw.refuse(column, invalid, "a valid time of day")
    return values


def _scaled(raw: RawTable, column: str, counts: np.ndarray, scale: int) -> Integers:
    limit = _LIMIT // scale
    if max(int(counts.max()), -int(counts.min())) > limit:
        raw.refuse(column, (counts > limit) | (counts < -limit), f"in the years {FIRST_YEAR} to {LAST_YEAR}")
    return counts if scale == 1 else counts.astype(np.int64, copy=False) * scale


def split_number(raw: RawTable, column: str) -> tuple[Integers, Integers]:
    """Return the whole part and the billionths of numbers from zero up, with no rounding by floats."""
    values = raw.columns[column]
    if pa.types.is_floating(values.type):
        return _split_floats(raw, column, values.to_numpy())
    if is_text(values):
        counts = np.empty(len(values), np.int64)
        billionths = np.empty_like(counts)
        if scan(read_counts, values, counts, billionths):
            return counts, billionths
    # pyarrow would also take hexadecimal numbers.
    plain = not is_text(values) or pc.all(pc.ascii_is_decimal(values)).as_py()
    whole = try_cast(values, pa.int64()) if plain else None
    if whole is not None and not whole.null_count:
        raw.refuse(column, (whole := whole.to_numpy()) < 0, _EXPECTED_COUNT)
        return whole, np.broadcast_to(np.int64(0), len(whole))
    text = trimmed(raw.text(column, "times"))
    parts = pc.extract_regex(text, f"^{_NUMBER}$")
    if parts.null_count:
        parts = pc.extract_regex(_without_exponents(raw, column, text), f"^{_NUMBER}$")
        raw.refuse(column, flags(parts.is_null()), _EXPECTED_COUNT)
    digits, fraction = parts.flatten()
    raw.refuse(column, flags(pc.greater(pc.utf8_lpad(digits, 19, "0"), str(_LIMIT))), _EXPECTED_COUNT)
    return _whole(digits), _billionths(fraction)


def _without_exponents(raw: RawTable, column: str, text: Column) -> Column:
    rows = np.flatnonzero(matches(text, _EXPONENT))
    cells = text.to_pylist()
    # Spreadsheets save every epoch as 1.70419E+12, which is no time stamp any more.
    if 2 * len(rows) > len(cells) and max(len(cells[row]) for row in rows) < len("1.704187801E+9"):
        raise InputError(
            f"{raw.describe(column, int(rows[0]))}, which has lost its last digits, as happens in "
            "spreadsheets. Use the original file, or format the column as a number before saving."
        )
    for row in rows:
        cells[row] = f"{Decimal(cells[row].replace(',', '.')):f}"
    return pa.chunked_array([cells], pa.string())


def _split_floats(raw: RawTable, column: str, values: np.ndarray) -> tuple[Integers, Integers]:
    raw.refuse(column, ~((values >= 0) & (values < _LIMIT)), _EXPECTED_COUNT)
    largest = values.max()
    if np.spacing(largest) > max(1, 1e-9 * largest):
        raise InputError(
            f"Column {column!r} of {raw.origin} is {values.dtype}, too coarse for times. Use the original."
        )
    # Digits finer than a float's step are noise.
    step = 10 ** max(math.ceil(math.log10(max(float(np.spacing(largest)), 1e-9)) + 9 - 1e-9), 0)
    whole = values.astype(np.int64)
    if step >= SECOND:
        step //= SECOND
        return (whole + step // 2) // step * step, np.zeros(len(whole), dtype=np.int64)
    return whole, np.rint((values.astype(np.float64) - whole) * (SECOND // step)).astype(np.int64) * step


def _from_numbers(raw: RawTable, column: str, unit: str | None, has_day: bool) -> Stamps:
    whole, fraction = split_number(raw, column)
    unit = unit or _epoch_unit(raw, column, whole) or _clock_unit(raw, column, whole, has_day)
    if unit in ("hhmm", "hhmmss"):
        hour, minute, nanos, scale = _digits(raw, column, whole, unit)
        return Stamps(clock_time(raw, column, hour, minute, nanos + fraction * scale // SECOND), False)
    if unit == "days":
        dated = bool(whole.max() > 1)
        # A spreadsheet's day count is good to a millisecond.
        clock = (fraction * 86_400 + 500_000) // 10**6 * 10**6
        return Stamps(
            _scaled(raw, column, whole - dated * (SERIAL_1970 - raw.serial_shift), DAY) + clock, dated
        )
    scale = _SCALES[unit]
    values = _scaled(raw, column, whole, scale)
    # The zeros beside whole numbers are one zero, repeated.
    if fraction.strides[0] and fraction.any():
        values = values + (fraction if unit == "s" else (fraction * scale + SECOND // 2) // SECOND)
    dated = bool(median(values[:_TYPICAL_ROWS].tolist()) > 2 * DAY)
    return Stamps(values, dated, "UTC" if dated else None)


def _epoch_unit(raw: RawTable, column: str, whole: Integers) -> str | None:
    middle = median(whole[:_TYPICAL_ROWS].tolist())
    for unit, scale in _SCALES.items():
        low, high = (seconds * (SECOND // scale) for seconds in _EPOCH_SECONDS)
        if low <= middle < high:
            raw.refuse(column, (whole < low) | (whole >= high), f"an epoch in {unit} like the other rows")
            return unit
    return None


def _width(raw: RawTable, column: str, whole: Integers) -> tuple[int, bool]:
    """The digits before the decimal mark, and whether they are padded with zeros."""
    width = len(str(whole.max()))
    if is_text(raw.columns[column]):
        smallest = raw.columns[column][int(whole.argmin())].as_py().strip()
        if padded := re.match(r"0\d+", smallest):
            return max(width, len(padded[0])), True
    return width, False


def _digits(
    raw: RawTable, column: str, whole: Integers, unit: str
) -> tuple[Integers, Integers, Integers, int]:
    """Return the hour, minute and nanoseconds in hhmm or hhmmss[fff...], and the last digit's worth."""
    if unit == "hhmm":
        return whole // 100, whole % 100, np.zeros_like(whole), 60 * SECOND
    width, padded = _width(raw, column, whole)
    if raw.is_excerpt and not (padded or whole.min() >= _FULL_CLOCK):
        raise _unclear_unit(raw, column, True)
    more = min(max(-(-width // 3) * 3 - 6, 0), 9)
    minutes, rest = np.divmod(whole, 10 ** (more + 2))
    return minutes // 100, minutes % 100, rest * 10 ** (9 - more), 10 ** (9 - more)


def _clock_unit(raw: RawTable, column: str, whole: Integers, has_day: bool) -> str:
    """Tell how a time of day is written as a number, if only one way fits."""
    if raw.is_excerpt:
        raise _unclear_unit(raw, column, has_day)
    largest = int(whole.max())
    if re.fullmatch(r"(19|20)\d\d(0\d|1[012])[0-3]\d", str(largest)) and largest - whole.min() < 10**6:
        raise no_clock(raw, column, 0)
    counts = [unit for unit, scale in _SCALES.items() if DAY // 10 <= largest * scale <= DAY]
    width, padded = _width(raw, column, whole)
    hour, minute, nanos, _ = _digits(raw, column, whole, "hhmmss")
    valid = (hour < 24) & (minute < 60) & (nanos < 60 * SECOND)
    fits = width >= 5 and width % 3 != 1 and valid.mean() > _VALID_SHARE
    # A count of seconds soon has 60 or more where the minutes would be.
    if has_day and fits and (padded or not counts or len(np.unique(60 * hour + minute)) > _ENOUGH_MINUTES):
        return "hhmmss"
    if has_day and counts and not fits:
        return counts[0]
    raise _unclear_unit(raw, column, has_day)


def _unclear_unit(raw: RawTable, column: str, has_day: bool) -> InputError:
    return InputError(
        f"{raw.describe(column, 0)}, which could be a time in several ways. Pass time_unit='s', 'ms', 'us' "
        "or 'ns' for a count since midnight or 1970, 'hhmmss' or 'hhmm' for a clock's digits, or 'days' for "
        f"a spreadsheet's serial number{'' if has_day else '; a time of day also needs date='}."
    )
