"""The binary files of Databento, R, Stata and SAS, each through the library that knows it."""

import importlib
import io
import re
import shutil
import tempfile
import warnings
from collections.abc import Iterator, Mapping
from pathlib import Path
from types import ModuleType
from typing import IO, Any

import numpy as np
import pandas as pd

from uhfmodels.base.errors import InputError
from uhfmodels.base.validation.options import choice
from uhfmodels.ticks.io.formats.decoding import BLOCK
from uhfmodels.ticks.io.formats.frames import from_frame
from uhfmodels.ticks.io.formats.sources import Part, damage
from uhfmodels.ticks.io.options import Options
from uhfmodels.ticks.io.raw import RawTable

DBN = (b"DBN\x01", b"DBN\x02", b"DBN\x03", b"DBN\x04")
STATISTICAL = re.compile(
    rb"(?P<rda>RD[XA][23]\n)|(?P<rds>X\n\0\0\0[\x02\x03])|(?P<stata><stata_dta>|[n-s][\x01\x02]\x01\0)"
    rb"|(?P<sas7bdat>\0{12}\xc2\xea\x81\x60)|(?P<xport>HEADER RECORD\*{7}LIB)"
)


def optional_library(module: str, kind: str, part: Part) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise InputError(
            f"The content of {part.origin} is {kind}. To read it, run: pip install 'uhfmodels[formats]'."
        ) from None


def dbn_as_csv(stream: IO[bytes], part: Part) -> Iterator[bytes]:
    """Yield a DBN file as the text that Databento would have delivered."""
    dbn = optional_library("databento_dbn", "Databento's DBN", part)
    text = io.BytesIO()
    with damage(part, dbn.DBNError):
        transcoder = dbn.Transcoder(text, dbn.Encoding.CSV, dbn.Compression.NONE)
        while chunk := stream.read(BLOCK):
            transcoder.write(chunk)
            transcoder.flush()
            yield text.getvalue()
            text.seek(0)
            text.truncate()
        if transcoder.buffer():
            raise EOFError("the last record is incomplete")


def from_statistical(stream: IO[bytes], size: int, kind: str, part: Part, options: Options) -> RawTable:
    """Read a file of the ``kind`` that is a group of ``STATISTICAL``."""
    # These libraries have no common class of errors.
    with damage(part, Exception), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # about classes and labels that are left as they are
        if kind == "stata":
            frame = pd.read_stata(stream)
        elif kind in ("rda", "rds"):
            frame = _from_r(stream, kind, part, options)
        else:
            frame = _from_sas(stream, kind, part)
    raw = from_frame(frame, part.origin, options)
    part.check_size(sum(values.nbytes for values in raw.columns.values()), size)
    return raw


def _from_sas(stream: IO[bytes], kind: str, part: Part) -> pd.DataFrame:
    read = getattr(optional_library("pyreadstat", "a SAS file", part), f"read_{kind}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "ticks")  # older versions take no open file
        with path.open("wb") as copy:
            shutil.copyfileobj(stream, copy)
        return read(str(path))[0]


def _from_r(stream: IO[bytes], kind: str, part: Part, options: Options) -> pd.DataFrame:
    rdata = optional_library("rdata", "an R data file", part)
    classes = {"POSIXct": _r_instants, "Date": _r_days, "chron": _r_days, "xts": _r_xts}
    parsed = rdata.parser.parse_data(stream.read(), extension=f".{kind}")
    content = rdata.conversion.convert(parsed, {**rdata.conversion.DEFAULT_CLASS_MAP, **classes})
    objects = content if kind == "rda" else {"": content}
    tables = {str(name): table for name, table in objects.items() if isinstance(table, pd.DataFrame)}
    if options.sheet is not None:
        return tables[choice("sheet", options.sheet, list(tables))]
    if not tables:
        raise InputError(f"No data frame or xts series is in {part.origin}. Save the ticks as one.")
    if len(tables) > 1:
        raise InputError(
            f"There are several tables in {part.origin}, {list(tables)[:20]}. Choose with sheet=."
        )
    return tables.popitem()[1]


def _r_times(counts: Any, scale: float, unit: str) -> pd.DatetimeIndex:
    """R's times are floats, whose digits beyond the ``unit`` are noise."""
    return pd.to_datetime(
        pd.Index(np.rint(np.asarray(counts, dtype=float) * scale), dtype="Int64"), unit=unit
    )


def _r_instants(seconds: Any, attributes: Mapping[str, Any]) -> Any:
    zone = str(np.ravel(attributes.get("tzone", ""))[0]) or "UTC"
    return _r_times(seconds, 1e6, "us").tz_localize("UTC").tz_convert(zone).array


def _r_days(days: Any, attributes: Mapping[str, Any]) -> Any:
    month, day, year = map(int, np.ravel(attributes.get("origin", (1, 1, 1970))))
    return (_r_times(days, 86_400_000, "ms") + (pd.Timestamp(year, month, day) - pd.Timestamp(0))).array


def _r_xts(matrix: Any, attributes: Mapping[str, Any]) -> pd.DataFrame:
    zone = attributes.get("tzone", attributes.get(".indexTZ", ""))
    index = pd.DatetimeIndex(_r_instants(attributes["index"], {"tzone": zone}), name="time")
    return pd.DataFrame(np.asarray(matrix), index, [str(name) for name in attributes["dimnames"][1]])
