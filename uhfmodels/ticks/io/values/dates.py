"""Calendar dates in their usual spellings. Day and month are never guessed."""

import calendar
import datetime
import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from uhfmodels.base.errors import InputError
from uhfmodels.ticks.clock import DAY
from uhfmodels.ticks.io.raw import Column, RawTable, distinct

FIRST_YEAR, LAST_YEAR = 1678, 2261  # what 64 bits of nanoseconds hold
_LAST_SHORT_YEAR = 68  # as in POSIX, 68 is 2068 and 69 is 1969
# Spreadsheets count days from 30 December 1899.
SERIAL_1970 = 25_569
_EPOCH = datetime.date(1970, 1, 1)
_NAMES = "january february march april may june july august september october november december"
_MONTHS = {name[:size]: month for month, name in enumerate(_NAMES.split(), 1) for size in (3, 4, 9)}
_TRIMMINGS = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*[., ]+"
    r"|[ t](?:0?0:00(?::00(?:\.0+)?)?|12:00(?::00)? ?am)(?:z|[+-]\d\d:?\d\d)?$"
    r"|(?<=\d{5})\.0$"
)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_CERTAIN = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        r"(?P<year>\d{4})[-/.年] ?(?P<month>\d\d?|[a-z]+)[-/.月] ?(?P<day>\d\d?)[日.]?",
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)",
        rf"(?P<day>\d\d?)(?:st|nd|rd|th)?[-/. ]*(?P<month>[a-z]+)[-/., ]*{_YEAR}",
        rf"(?P<month>[a-z]+)[-/. ]*(?P<day>\d\d?)(?:st|nd|rd|th)?[-/., ]+{_YEAR}",
    )
]
_EITHER = re.compile(rf"(\d\d?)([-/.])(\d\d?)\2{_YEAR}", re.ASCII)
_IN_NAME = re.compile(r"(?<!\d)((?:19|20)\d\d)([-_.]?)(\d\d)\2(\d\d)(?!\d)")


class AmbiguousDates(InputError):
    """Dates that could have the day or the month first. Another file may settle it."""


def read_dates(raw: RawTable, column: str, values: Column, dayfirst: bool | None) -> NDArray[np.int64]:
    """Return the midnights of ``values``, which are all or part of the cells of ``column``."""
    unique, codes = distinct(values)
    texts = [_TRIMMINGS.sub("", text.lower()[:80]) for text in unique.to_pylist()]
    doubtful = {position: match for position, text in enumerate(texts) if (match := _EITHER.fullmatch(text))}
    if doubtful and dayfirst is None:
        dayfirst = _find_order(raw, column, doubtful, codes) if raw.dayfirst is None else raw.dayfirst
    days = np.empty(len(texts), dtype=np.int64)
    for position, text in enumerate(texts):
        day = _parse(text, bool(dayfirst), raw.serial_shift)
        if day is None:
            order = f" with the {'day' if dayfirst else 'month'} first" if position in doubtful else ""
            expected = f"on a valid date{order} in the years {FIRST_YEAR} to {LAST_YEAR}"
            raise raw.fault(column, int((codes == position).argmax()), expected)
        days[position] = midnight(day)
    return np.asarray(days[codes])


def _find_order(
    raw: RawTable, column: str, doubtful: dict[int, re.Match[str]], codes: NDArray[np.int32]
) -> bool:
    first = next(iter(doubtful.values()))
    dotted = first[2] == "."
    # With a short year, 13/01/24 could also be the 24th of January 2013.
    if dotted or len(first["year"]) == 4:
        for match in doubtful.values():
            if max(int(match[1]), int(match[3])) > 12:
                raw.dayfirst = int(match[1]) > 12
                return raw.dayfirst
        # No country writes the month first with dots.
        if dotted or all(int(match[1]) == int(match[3]) for match in doubtful.values()):
            return True
    elif any(int(match[3]) > 12 for match in doubtful.values()):
        raw.dayfirst = False
        return False
    raise AmbiguousDates(
        f"{raw.describe(column, int((codes == next(iter(doubtful))).argmax()))}, and no date shows whether "
        "the day or the month comes first. Pass dayfirst=True or dayfirst=False."
    )


def _parse(text: str, dayfirst: bool, serial_shift: int) -> datetime.date | None:
    if match := _EITHER.fullmatch(text):
        day, month = (match[1], match[3]) if dayfirst else (match[3], match[1])
        return _date(match["year"], month, day)
    for pattern in _CERTAIN:
        if match := pattern.fullmatch(text):
            return _date(**match.groupdict())
    if re.fullmatch(r"[2-7][0-9]{4}", text):
        return _EPOCH + datetime.timedelta(int(text) + serial_shift - SERIAL_1970)
    return None


def _date(year: str, month: str, day: str) -> datetime.date | None:
    full = int(year) + (0 if len(year) == 4 else 1900 if int(year) > _LAST_SHORT_YEAR else 2000)
    number = int(month) if month.isdigit() else _MONTHS.get(month, 0)
    valid = FIRST_YEAR <= full <= LAST_YEAR and 1 <= number <= 12
    if valid and 1 <= int(day) <= calendar.monthrange(full, number)[1]:
        return datetime.date(full, number, int(day))
    return None


def date_in_name(names: Iterable[str]) -> datetime.date | None:
    """Return the date in the first of a file's names that has one, and only one."""
    for name in names:
        found = {_date(match[1], match[3], match[4]) for match in _IN_NAME.finditer(name)} - {None}
        if len(found) == 1:
            return found.pop()
    return None


def midnight(day: datetime.date) -> int:
    if not FIRST_YEAR <= day.year <= LAST_YEAR:
        raise InputError(f"date must be in the years {FIRST_YEAR} to {LAST_YEAR}, not {day}.")
    return (day - _EPOCH).days * DAY
