"""Each row's instant, from one or several columns and a time zone."""

import re
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from uhfmodels.base.errors import InputError, warn
from uhfmodels.ticks.clock import DAY, SECOND
from uhfmodels.ticks.io.header import UNNAMED, pick_column
from uhfmodels.ticks.io.options import TIME_PARTS, Options
from uhfmodels.ticks.io.raw import RawTable, trimmed, try_cast
from uhfmodels.ticks.io.values.dates import SERIAL_1970, midnight, read_dates
from uhfmodels.ticks.io.values.stamps import Integers, Stamps, clock_time, no_clock, read_stamps, split_number
from uhfmodels.ticks.names import hinted, meaning, says_utc

_HOUR = 3600 * SECOND
# The least steps back that mean a new day and a change of clocks, rather than rows out of order.
_NEW_DAY = 18 * _HOUR
_CLOCK_CHANGE = _HOUR // 4
_FRACTIONS = {"millisecond": 10**6, "microsecond": 10**3, "nanosecond": 1}
_DATE = re.compile(r"\d{1,4}([-/.])(\d\d?|[A-Za-z]{3})\1\d{2,4}|(19|20)\d\d(0[1-9]|1[012])[0-3]\d(?!\d)")
_CLOCK_IN_DATE = re.compile(
    r"(?<![+\d:-])(?!0?0:00(:00(\.0+)?)?(?![\d:.]))\d\d?:\d\d|\d{9}|\d[ T]\d{4}|^\d{5}\.\d*[1-9]"
)


def read_times(
    raw: RawTable, given: dict[str, str], options: Options, symbols: np.ndarray | None
) -> tuple[pd.DatetimeIndex, list[str]]:
    """Return the rows' times and the columns that went into them."""
    found = _time_columns(raw, given)
    date_parts = ["date"] if "date" in found else ["year", "month", "day"]
    has_dates = all(part in found for part in date_parts)
    day = options.day or raw.day
    if "time" in found:
        used = [found["time"]]
        unit = options.time_unit or raw.time_unit
        stamps = read_stamps(raw, found["time"], unit, options.dayfirst, has_dates or day is not None)
    else:
        used = [found[part] for part in ("hour", "minute", "second") if part in found]
        stamps = _from_parts(raw, found)
    if "millisecond" in found and not (stamps.values % SECOND).any():
        used.append(found["millisecond"])
        stamps.values = stamps.values + _below(raw, found["millisecond"], 1000) // 1000
    if "time" not in options.columns:
        stamps.values = _from_finer_column(raw, used, stamps, options)
    stamps.values = _add_fractions(raw, used, stamps.values)
    if (has_dates or day) and _on_placeholder_date(stamps):
        stamps = Stamps(stamps.values % DAY, False)
    if options.day is not None and (stamps.dated or has_dates):
        raise InputError(
            f"date is for files with only times of day, but {raw.origin} has dates. Leave it out."
        )
    if not stamps.dated:
        column = used[0]
        raw.refuse(column, (stamps.values < -DAY) | (stamps.values > 2 * DAY), "a time of day")
        if has_dates:
            used += [found[part] for part in date_parts]
            stamps.values = stamps.values + _midnights(raw, [found[part] for part in date_parts], options)
        elif day is None:
            raise InputError(f"{raw.describe(column, 0)}: only a time of day. Pass date='YYYY-MM-DD'.")
        else:
            if options.day is None and raw.zone is None:
                _refuse_other_dates(raw, used)
            _refuse_new_day(raw, column, stamps.values, symbols)
            stamps.values = np.require(stamps.values, requirements="W")
            stamps.values += midnight(day)
    index = _in_zone(raw, used[0], stamps, options.zone)
    # Workbooks and frames hold a date as its midnight, and the times may be in a column we do not know.
    from_dates = meaning(used[0])[0] == "date" and "time" not in given
    if from_dates and all((part == part.normalize()).all() for part in (index[:100], index)):
        raise no_clock(raw, used[0], 0)
    return index, used


def _are_whole(values: Integers, step: int) -> bool:
    return not ((values[:100] % step).any() or (values % step).any())


def _from_finer_column(raw: RawTable, used: list[str], stamps: Stamps, options: Options) -> Integers:
    """Take the times from a column that has the same with more digits, as MetaTrader's time_msc does."""
    values = stamps.values
    for column in hinted([column for column in raw.columns if column not in used], "finer_time"):
        step = next((step for step in (SECOND, 10**6, 10**3) if _are_whole(values, step)), None)
        if step is None:
            break
        with suppress(InputError):
            finer = read_stamps(raw, column, None, options.dayfirst, False).values
            gain = finer - values if stamps.dated else finer % DAY - values
            # The two may be on different clocks, which differ by whole quarters of an hour.
            gain -= (gain[0] + step) // _CLOCK_CHANGE * _CLOCK_CHANGE
            if (np.abs(gain) < step).all():
                values = values + gain
            elif step == SECOND and not (raw.is_excerpt or _are_whole(finer, step)):
                _warn_of_unused(raw, column, used[0], f"choose with columns={{'time': {column!r}}}")
    return values


def _add_fractions(raw: RawTable, used: list[str], values: Integers) -> Integers:
    """Add a column such as UpdateMillisec or time_m_nano, which holds the digits that the times lack."""
    for name, unit in _FRACTIONS.items():
        for column in hinted([column for column in raw.columns if column not in used], name)[:1]:
            try:
                more = split_number(raw, column)[0] * unit
            except InputError:
                continue
            # It counts from the next larger unit, or from the second.
            step = 1000 * unit if more.max() < 1000 * unit else SECOND
            if more.max() >= step:
                continue
            if _are_whole(values, step):
                values = values + more
            elif not (raw.is_excerpt or (values % step // unit * unit == more).all()):
                _warn_of_unused(raw, column, used[0], "add it to the index yourself")
    return values


def _warn_of_unused(raw: RawTable, column: str, time: str, remedy: str) -> None:
    warn(
        f"Column {column!r} of {raw.origin} seems to have finer times, but does not agree with {time!r} and "
        f"was not used. If it is right, {remedy}."
    )


def _on_placeholder_date(stamps: Stamps) -> bool:
    """Spreadsheets and pandas put a bare time of day on the first day of 1970, or about that of 1900."""
    day = stamps.values[0] // DAY
    placeholder = stamps.dated and not stamps.zone and day in (0, *range(-SERIAL_1970, 3 - SERIAL_1970))
    return bool(placeholder and (stamps.values // DAY == day).all())


def _time_columns(raw: RawTable, given: dict[str, str]) -> dict[str, str]:
    found = {part: column for part in TIME_PARTS if (column := pick_column(raw, part, given))}
    if "day" in found and "date" not in found and _DATE.match(str(raw.columns[found["day"]][0])):
        found["date"] = found.pop("day")
    if "time" in found and not ("hour" in given and "time" not in given):
        return found
    found.pop("time", None)
    clocks = [column for column in hinted(raw.columns, "clock") if _has_clock(raw, column)]
    if "date" in found and _has_clock(raw, found["date"]):
        found["time"] = found.pop("date")
    elif "hour" in found and "minute" in found:
        return found
    elif "hour" in found and ":" in str(raw.columns[found["hour"]][0]):
        found["time"] = found.pop("hour")
    elif "second" in found and "hour" not in found and "minute" not in found:
        found["time"] = found.pop("second")
        raw.time_unit = "s"
    elif "date" in found:
        found["time"] = clocks[0] if clocks else found.pop("date")
    elif raw.has_header and UNNAMED.format(0) in raw.columns and _has_clock(raw, UNNAMED.format(0)):
        found["time"] = UNNAMED.format(0)  # the index that pandas and R write without a name
    else:
        typed = [name for name, values in raw.columns.items() if pa.types.is_timestamp(values.type)]
        if len(typed) != 1 and not clocks:
            raise InputError(
                f"No time column is among {[name[:40] for name in raw.columns][:20]} in the header of "
                f"{raw.origin}. Name it with columns={{'time': ...}}."
            )
        found["time"] = typed[0] if len(typed) == 1 else clocks[0]
    return found


def _has_clock(raw: RawTable, column: str) -> bool:
    """Whether a column's first or last cells have more than a date."""
    values = raw.columns[column]
    texts = [try_cast(values.slice(start, 50), pa.string()) for start in (0, max(len(values) - 50, 0))]
    return any(_CLOCK_IN_DATE.search(cell or "") for text in texts if text for cell in text.to_pylist())


def _below(raw: RawTable, column: str, limit: int) -> Integers:
    """A column of numbers from 0 to under ``limit``, in billionths."""
    whole, fraction = split_number(raw, column)
    raw.refuse(column, whole >= limit, f"from 0 to {limit - 1}")
    return whole * SECOND + fraction


def _from_parts(raw: RawTable, found: dict[str, str]) -> Stamps:
    hour = _below(raw, found["hour"], 25)
    minute = _below(raw, found["minute"], 60)
    for part, values in (("hour", hour), ("minute", minute)):
        raw.refuse(found[part], values % SECOND != 0, "a whole number")
    nanos = _below(raw, found["second"], 60) if "second" in found else np.zeros_like(hour)
    return Stamps(clock_time(raw, found["hour"], hour // SECOND, minute // SECOND, nanos), False)


def _midnights(raw: RawTable, columns: list[str], options: Options) -> Integers:
    parts = [raw.text(column, "dates") for column in columns]
    text = parts[0] if len(parts) == 1 else pc.binary_join_element_wise(*map(trimmed, parts), "-")
    if len(parts) > 1:
        raw.refuse(columns[0], split_number(raw, columns[0])[0] < 1000, "a year of four digits")
    return read_dates(raw, columns[-1], text, options.dayfirst)


def _refuse_other_dates(raw: RawTable, used: list[str]) -> None:
    """The date in a file's name may be that of its export, so it serves only if no column has dates."""
    for column, *cells in zip(raw.columns, raw.cells(0), raw.cells(len(raw) - 1), strict=True):
        if column not in used and all(map(_DATE.match, cells)):
            raise InputError(
                f"{raw.describe(column, 0)}, which looks like a date. Name it with "
                f"columns={{'date': {column!r}}}, or under 'time' if it has the time of day too; or pass "
                "date= for the whole file."
            )


def _refuse_new_day(raw: RawTable, column: str, clock: Integers, symbols: np.ndarray | None) -> None:
    """Sorting would put the ticks after midnight at the start of the day before."""
    wraps = clock[1:] < clock[:-1]
    wraps[wraps] = clock[1:][wraps] < clock[:-1][wraps] - _NEW_DAY
    if symbols is not None:
        wraps &= symbols[1:] == symbols[:-1]
    if wraps.any():
        raise InputError(
            f"{raw.describe(column, int(wraps.argmax()) + 1)}, so the clock passes midnight, but the rows "
            "have no dates. Add a column of dates, or split the file by day."
        )


def _in_zone(raw: RawTable, column: str, stamps: Stamps, zone: Any) -> pd.DatetimeIndex:
    # What cannot be written to belongs to pyarrow, or to the caller's frame.
    values = np.require(stamps.values, requirements="W").view("datetime64[ns]")
    clock: Any = "UTC" if says_utc(column) else raw.zone or zone
    if (
        not stamps.zone
        and clock is not None
        and (offset := _constant_offset(stamps.values, clock)) is not None
    ):
        instants = values.view(np.int64)
        instants -= offset
        return pd.DatetimeIndex(
            instants, dtype=pd.DatetimeTZDtype("ns", zone or clock), name="time", copy=False
        )
    index = pd.DatetimeIndex(values, name="time", copy=False)
    if stamps.zone:
        return index.tz_localize("UTC").tz_convert(zone or raw.zone or stamps.zone)
    if clock is None:
        return index
    local = index.tz_localize(clock, ambiguous="NaT", nonexistent="NaT")
    if local.hasnans:
        summer = _summer_time(raw, column, index, np.flatnonzero(local.isna()), clock)
        local = index.tz_localize(clock, ambiguous=summer)
    return local.tz_convert(zone or clock)


def _constant_offset(wall: Integers, clock: Any) -> int | None:
    """Return the clock's offset from UTC if the times span a day or so in which it does not change."""
    ends = (int(wall.min()) - 2 * _HOUR, int(wall.max()) + 2 * _HOUR)
    if ends[1] - ends[0] > 2 * DAY:
        return None
    first, last = (pd.Timestamp(end).tz_localize(clock, ambiguous="NaT", nonexistent="NaT") for end in ends)
    if first is pd.NaT or last is pd.NaT or ends[0] - first.value != ends[1] - last.value:
        return None
    return int(ends[0] - first.value)


def _summer_time(raw: RawTable, column: str, index: pd.DatetimeIndex, rows: Integers, zone: Any) -> Any:
    """Flag the rows before clocks went back, if the file's order shows that moment."""
    summer = np.ones(len(index), dtype=bool)
    skipped = index[rows].tz_localize(zone, ambiguous=summer[rows], nonexistent="NaT").isna()
    if skipped.any():
        raise InputError(
            f"{raw.describe(column, int(rows[skipped.argmax()]))}, a time that a clock change skips in "
            f"{zone}. If the file is in UTC, pass tz='UTC' and use tz_convert."
        )
    wall = index.asi8
    nights = (wall[rows] + DAY // 2) // DAY
    for night in np.unique(nights):
        repeated = rows[nights == night]
        steps = np.diff(wall[repeated])
        back = np.flatnonzero(steps < 0)
        if len(back) != 1 or steps[back[0]] > -_CLOCK_CHANGE or wall[0] > wall[-1] + _HOUR:
            raise InputError(
                f"{raw.describe(column, int(repeated[0]))}, a time that a clock change repeats in {zone}, "
                "and the order of the rows does not tell which is meant. If the file is in UTC, pass "
                "tz='UTC'; otherwise add UTC offsets."
            )
        summer[repeated[back[0] + 1 :]] = False
    return summer
