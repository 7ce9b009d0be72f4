"""Finding the header among a file's first rows, and our columns in the header."""

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import choice
from uhfmodels.ticks.io.options import CODES, NUMERIC, Options
from uhfmodels.ticks.io.raw import PADDING, RawTable, distinct, flags, shown, trimmed, try_cast
from uhfmodels.ticks.names import best_of_market, candidates, meaning

HEAD_ROWS = 200  # the header must lie within these
_SEARCH_ON = 20  # rows below a good header in which a better one is still sought
_VALUE = re.compile(r"[-+]?\d[\d .,:/TZ+-]*")
UNNAMED = "column_{}"
TRAILER_ROWS = 5
_CLOSING = re.compile(r"[!#]|(end|eof|trailer|trl|footer|record ?count)\b", re.IGNORECASE)


class Header(NamedTuple):
    """A candidate for the header. Of two, that with the greater ``score`` is the likelier."""

    cells: list[str]  # none if the file has no header
    start: int  # the position of the first row of data
    fits_rows: bool = False
    names_time: bool = False
    known_names: int = 0
    symbol: str | None = None

    @property
    def score(self) -> tuple[bool, bool, int]:
        return self.fits_rows, self.names_time, self.known_names


def filled(row: Sequence[str]) -> list[str]:
    """Return the trimmed cells up to the last that has content."""
    return [cell.strip(PADDING) for cell in row[: count_filled(row)]]


def count_filled(row: Sequence[str]) -> int:
    length = len(row)
    while length and not row[length - 1].strip(PADDING):
        length -= 1
    return length


def count_values(row: Sequence[str]) -> int:
    return sum(bool(_VALUE.fullmatch(cell.strip(PADDING))) for cell in row)


def find_header(rows: Sequence[Sequence[str]], options: Options) -> Header | None:
    """Return the row that names most of our columns, or else where data without known names begin."""
    # No plain header can follow a row of values that is as wide as any.
    if rows and 2 * count_values(rows[0]) > count_filled(rows[0]) == max(map(len, rows)) > 1:
        rows = rows[: _SEARCH_ON + 1]
    used = [(position, row[:length]) for position, row in enumerate(rows) if (length := count_filled(row))]
    if stacked := _stacked_header(rows, used, options):
        return stacked
    given = set(options.columns.values())
    best = None
    above = []
    widest = max((len(cells) for _, cells in used), default=0)
    for order, (position, cells) in enumerate(used):
        if best and all(best.score) and position > best.start + _SEARCH_ON:
            break
        if best is None and 2 * count_values(cells) > len(cells) == widest > 1:
            break  # no header can follow such a row
        cells = filled(cells)
        known = {cell if cell in given else meaning(cell)[0] for cell in cells} - {""}
        if known and len(known) > count_values(cells):
            below = used[order + 1 : order + 4]
            fits = not below or any(len(row) <= len(cells) <= len(rows[later]) for later, row in below)
            score = (fits, bool(known & {"time", "date", *given}), len(known))
            if best is None or score > best.score:
                # A row of units below the header has no digits, as every tick does.
                has_units = len(below) > 1 and not re.search(r"\d", "".join(below[0][1]))
                best = Header(cells, (below[0][0] if has_units else position) + 1, *score)
                above = [row for _, row in used[:order]]
    # Data above a header are not a title.
    if best and not any(
        len(row) >= len(best.cells) > 1 and 2 * count_values(row) > len(row) for row in above
    ):
        return best
    for order, (position, cells) in enumerate(used):
        if count_values(cells):
            before = filled(used[order - 1][1]) if order else []
            headed = len(cells) <= len(before) <= len(rows[position])
            return Header(before if headed else [], position)
    return None


def _stacked_header(
    rows: Sequence[Sequence[str]], used: list[tuple[int, Sequence[str]]], options: Options
) -> Header | None:
    """pandas, and so yfinance, writes two levels of names and then that of the index, a row for each."""
    for order in range(2, min(len(used) - 1, _SEARCH_ON)):
        position, cells = used[order]
        if len(cells) > 1 and cells[0].strip(PADDING):
            continue
        named = [place for place, cell in enumerate(cells) if cell.strip(PADDING)]
        if len(named) > 1 or meaning(cells[named[0]])[0] not in ("time", "date"):
            continue
        upper, lower, first = (filled(used[other][1]) for other in (order - 2, order - 1, order + 1))
        if (
            1 < len(upper) == len(lower) <= len(rows[position])
            and named[0] < len(upper)
            and count_values(first)
        ):
            del upper[named[0]], lower[named[0]]
            names, symbol = flatten_names(upper, lower, options)
            names.insert(named[0], filled(cells)[-1])
            return Header(names, position + 1, True, True, len(names), symbol) if symbol else None
    return None


def flatten_names(upper: list[str], lower: list[str], options: Options) -> tuple[list[str], str | None]:
    """Return one name a column, and the symbol, where one level has the names and the other symbols."""
    known = [len({meaning(cell)[0] for cell in level} - {""}) for level in (upper, lower)]
    if not any(known):
        return [str(pair) for pair in zip(upper, lower, strict=True)], None
    names, owners = (upper, lower) if known[0] >= known[1] else (lower, upper)
    symbols = [symbol for symbol in dict.fromkeys(owners) if symbol]
    chosen = symbols if len(symbols) < 2 else list(options.symbols)
    if symbols and (len(chosen) != 1 or chosen[0] not in symbols):
        raise InputError(f"source has columns for each of {symbols[:20]}. Choose one with symbol=.")
    pairs = zip(names, owners, strict=True)
    flat = [name if owner in ("", *chosen) else f"{name} of {owner}" for name, owner in pairs]
    return flat, chosen[0] if chosen else None


def is_trailer(row: Sequence[str], first: Sequence[str]) -> bool:
    """Whether one of a file's last rows is a closing remark, to judge by the ``first`` row of data."""
    cells, usual = ([cell for cell in filled(either) if cell] for either in (row, first))
    if len(cells) >= len(usual) or not cells:
        return not cells
    if _CLOSING.match(cells[0]):
        return not any(re.search(r"\d:\d\d|\d{9}", cell) for cell in cells[1:])
    # Several words, since a row that was cut short may be left with only its symbol.
    is_prose = len(cells) == 1 and re.match(r"\D.*[ :]", cells[0]) and re.search("[a-z]{3}", cells[0])
    return bool(is_prose) and not usual[0].startswith(cells[0][:3])


def column_names(cells: Sequence[str], origin: str) -> list[str]:
    """Give every column a name of its own."""
    names: dict[str, None] = {}
    for position, cell in enumerate(cells):
        name = cell.strip() or UNNAMED.format(position)
        if name in names and meaning(name)[0]:
            raise InputError(f"The header of {origin} has {shown(name)} twice. Rename one of them.")
        while name in names:
            name += f"_{position}"
        names[name] = None
    return list(names)


def drop_filler(raw: RawTable, header: Sequence[str]) -> None:
    """Remove the rows that are empty, repeat the header, or close a Daily TAQ file."""
    first = next(iter(raw.columns.values()))
    extremes = pc.min_max(first).as_py()
    if not len(raw) or (extremes["min"] >= "0" and extremes["max"] < ":"):
        return
    rows = np.flatnonzero(flags(pc.is_in(trimmed(first), pa.array(["", "END", *header[:1]]))))
    if not len(rows):
        return
    cells = [trimmed(values.take(rows)) for values in raw.columns.values()]
    filler = np.all([flags(pc.equal(column, "")) for column in cells], axis=0)
    if header:
        filler |= np.all([flags(pc.equal(*pair)) for pair in zip(cells, header, strict=True)], axis=0)
    if raw.delimiter == "|":
        filler |= flags(pc.equal(cells[0], "END"))
    keep = np.ones(len(raw), dtype=bool)
    keep[rows[filler]] = False
    raw.keep(keep, None)


def given_columns(raw: RawTable, options: Options) -> dict[str, str]:
    """Resolve the ``columns`` argument against a table. The vendor's word serves where it is silent."""
    header = list(raw.columns)
    found: dict[str, str] = {}
    for name, column in options.columns.items():
        if isinstance(column, str):
            column = choice(f"columns[{name!r}]", column, header)
        elif 0 <= column < len(header):
            column = header[column]
        else:
            raise InputError(
                f"columns[{name!r}] is {column}, but the columns of {raw.origin} are 0 to {len(header) - 1}."
            )
        if column in found.values():
            raise InputError(f"columns uses {column!r} twice. Give each name a column of its own.")
        found[name] = column
    return {name: column for name, column in raw.roles.items() if column not in found.values()} | found


@lru_cache(16)
def _by_meaning(columns: tuple[str, ...]) -> dict[str, list[str]]:
    found: dict[str, list[str]] = {}
    for column in columns:
        found.setdefault(meaning(column)[0], []).append(column)
    return found


def pick_column(raw: RawTable, name: str, given: dict[str, str]) -> str | None:
    """Return the column that is ``name``, by the user's word or by its spelling."""
    if name in given:
        return given[name]
    free = [
        column for column in _by_meaning(tuple(raw.columns)).get(name, ()) if column not in given.values()
    ]
    found = free if len(free) < 2 else best_of_market(free, name) or candidates(free, name)
    if len(found) > 1:
        raise InputError(
            f"Any of {found} in {raw.origin} could be the {name}. Choose with "
            f"columns={{{name!r}: {found[0]!r}}}."
        )
    return found[0] if found else None


def value_columns(raw: RawTable, given: dict[str, str]) -> dict[str, str]:
    """Map our names, other than those of the time, to the table's."""
    found = {name: pick_column(raw, name, given) for name in (*NUMERIC, "symbol")}
    found |= {name: given.get(name) for name in CODES}
    return {name: column for name, column in found.items() if column}


def read_symbols(raw: RawTable, given: dict[str, str]) -> tuple[np.ndarray, list[str]] | None:
    """Return each row's position in the sorted list of symbols; ``None`` if the table names none."""
    if raw.symbol and "symbol" not in given and "symbol" not in map(str.lower, raw.columns):
        return np.zeros(len(raw), dtype=np.int8), [raw.symbol]
    column = pick_column(raw, "symbol", given)
    if column is None:
        return None
    if try_cast(raw.columns[column][:1], pa.string()) is None:
        raise raw.wrong_type(column, "symbols")
    values, codes = distinct(raw.columns[column])
    symbols = [unicodedata.normalize("NFC", symbol) for symbol in values.to_pylist()]
    # TAQ keeps the class of a share apart, and BRK A is not BRK B.
    for suffix in candidates(raw.columns, "suffix")[:1]:
        values, ends = distinct(raw.columns[suffix])
        endings = [f".{ending}" if ending else "" for ending in values.to_pylist()]
        pairs, paired = np.unique(codes.astype(np.int64) * len(endings) + ends, return_inverse=True)
        codes = paired.astype(np.int32)
        parts = [(symbols[pair // len(endings)], endings[pair % len(endings)]) for pair in pairs]
        symbols = [root.removesuffix(ending) + ending for root, ending in parts]
    names = sorted(set(symbols))
    positions = {symbol: position for position, symbol in enumerate(names)}
    kind = np.min_scalar_type(-len(names) - 1)
    return np.array([positions[symbol] for symbol in symbols], dtype=kind).take(codes), names
