"""Fuzz the parsers of rows and of columns, or ``load`` with atheris, the kernels built with AddressSanitizer.

Usage: python -m benchmarks.fuzz rows|cells|load [seconds]

It needs Linux, clang and ``pip install atheris``, and works in build/fuzz. An input that crashes, or
raises anything but InputError, is written there as crash-*; pass its path as a third argument to replay it.
"""

import io
import os
import shutil
import subprocess
import sys
import warnings
import zipfile
from decimal import ROUND_HALF_UP, Decimal, localcontext
from itertools import pairwise
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
WORK = ROOT / "build" / "fuzz"
SANITIZE = "-fsanitize=address,fuzzer-no-link"
ROWS = [
    b"\x03\x02\x01\x04\x002024-01-02 09:30:00.25,10.5,100,A\n2024-01-02T09:30:01,-0.125,7,B\n",
    b"\x02\x04\x01\x01" + b"1381239000123,1.39144,137500\n7,165.45000,0\n" * 8,
    b"\x01\x03\x012024-02-29 23:59:59.123456789+05:30,1\n2024-02-29 23:59:59Z,\n",
]
CELLS = [
    b"20240102 09:30:00.125,20240103 23:59:59.000",
    b".1234567890123456789,0.123456789012345678",
    b"1381239000123,-7,0,12345678",
    b"34200.017459617,34200.18,35821.088778456004,7",
    b"165.45000000,0.25000000,-3.5,N,P,,\r\n\r",
]


def build():
    """A copy of the package whose kernels are instrumented."""
    shutil.copytree(
        ROOT / "uhfmodels", WORK / "uhfmodels", dirs_exist_ok=True, ignore=shutil.ignore_patterns("*.so")
    )
    for name in ("setup.py", "pyproject.toml", "README.md", "LICENSE"):
        shutil.copy2(ROOT / name, WORK)
    compiler = {"CC": "clang", "CFLAGS": SANITIZE, "LDSHARED": "clang -shared"}
    subprocess.run(
        [sys.executable, "setup.py", "-q", "build_ext", "-i"], cwd=WORK, env=os.environ | compiler, check=True
    )


def parse_rows(data):
    """The first byte gives the number of columns, the next their kinds, and the rest is the text."""
    import numpy as np

    from uhfmodels._ext import ticks_rows

    width = data[0] % 8 + 1 if data else 0
    kinds = bytes(kind % 5 for kind in data[1 : 1 + width])
    text = data[1 + width :] + b"\n" * (not data.endswith(b"\n"))
    if not kinds or not text:
        return
    rows = text.count(b"\n")
    assert ticks_rows.count_lines(text) == rows
    texts = kinds.count(0)
    cells = [np.zeros(rows, np.int64) for _ in range(len(kinds) - texts)]
    outputs = cells, np.zeros((texts, rows + 1), np.int32), np.zeros((texts, len(text)), np.uint8)
    # A copy of the exact size, since bytes end in a spare zero that would hide a read past the end.
    if not ticks_rows.split_rows(np.frombuffer(text, np.uint8).copy(), ord(","), kinds, *outputs):
        return
    lines = [line.split(b",") for line in text.split(b"\n")[:-1]]
    assert {len(line) for line in lines} == {len(kinds)}
    for ends, letters, column in zip(
        *outputs[1:], (j for j, kind in enumerate(kinds) if not kind), strict=True
    ):
        assert [letters[a:b].tobytes() for a, b in pairwise(ends)] == [line[column] for line in lines]
    for values, column in zip(cells, (j for j, kind in enumerate(kinds) if kind), strict=True):
        written = [line[column] for line in lines]
        if kinds[column] == 1:
            np.testing.assert_array_equal(values.view(float), [float(cell or "nan") for cell in written])
        elif kinds[column] == 4:
            assert values.tolist() == [int(cell) for cell in written]
        else:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # NumPy converts an offset to UTC, and says so
                assert values.tolist() == [np.datetime64(cell.decode(), "ns").astype(int) for cell in written]


def parse_cells(data):
    """The text between commas is a column, which every reader of columns is given."""
    import numpy as np

    from uhfmodels._ext import ticks_cells, ticks_rows

    fed = ticks_rows.without_returns(b"x", np.frombuffer(data, np.uint8).copy())
    assert fed == b"x" + data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    cells = data.split(b",")
    column = np.frombuffer(b"".join(cells), np.uint8).copy(), np.cumsum([0, *map(len, cells)], dtype=np.int32)
    floats = np.zeros(len(cells))
    whole = np.zeros(len(cells), np.int64)
    nanos = np.zeros(len(cells), np.int64)
    if ticks_cells.read_floats(*column, floats):
        assert floats.tolist() == list(map(float, cells))
    if ticks_cells.read_whole(*column, whole):
        assert [b"%d" % value for value in whole] == cells
    if ticks_cells.read_counts(*column, whole, nanos):
        with localcontext() as context:
            context.prec = 50
            exact = [Decimal(cell.decode()).scaleb(9).to_integral_value(ROUND_HALF_UP) for cell in cells]
        assert [int(a) * 10**9 + int(b) for a, b in zip(whole, nanos, strict=True)] == exact
    is_new = np.zeros(len(cells), np.uint8)
    if ticks_cells.read_clocks(b"20240102 09:30:00.125", (8, 9, 12, 15, 18), *column, nanos, is_new):
        assert nanos.tolist() == [
            np.datetime64(f"1970-01-01T{c[9:].decode()}", "ns").astype(int) for c in cells
        ]
        assert is_new[1:].tolist() == [a[:8] != b[:8] for a, b in pairwise(cells)]
    keys = np.zeros(8, np.uint64)
    codes = np.zeros(len(cells), np.int32)
    if ticks_cells.code_cells(keys, *column, codes):
        assert [int(key).to_bytes(8, "little") for key in keys[codes]] == [c.ljust(8, b"\xff") for c in cells]
    prices = np.array([sum(cell) % 2 for cell in cells], float)
    kept = ticks_cells.one_side(prices, floats, *column)[1]
    assert kept.tobytes() == b"".join(cell for cell in cells if sum(cell) % 2)


def saved_files():
    return [path.read_bytes() for path in sorted((ROOT / "tests" / "frozen").glob("*.uhf"))]


def load_file(data, originals):
    """The first byte picks a file, and the rest replaces its JSON, which gets past the checksums."""
    import uhfmodels as uhf

    file = io.BytesIO(data)
    if data and not data.startswith(b"PK"):
        file = io.BytesIO()
        with (
            zipfile.ZipFile(io.BytesIO(originals[data[0] % len(originals)])) as old,
            zipfile.ZipFile(file, "w") as new,
        ):
            for name in old.namelist():
                new.writestr(name, data[1:] if name.endswith("json") else old.read(name))
    try:
        uhf.load(file, max_bytes=10**8)
    except uhf.InputError:
        return


def fuzz(target, seconds, *replayed):
    import atheris

    with atheris.instrument_imports(include=["uhfmodels"]):
        import uhfmodels.base.persistence.loading

    assert WORK in Path(uhfmodels.__file__).parents
    warnings.simplefilter("ignore")
    originals = saved_files()
    seeds = CELLS if target == "cells" else ROWS
    if target == "load":
        documents = [zipfile.ZipFile(io.BytesIO(file)).read("results.json") for file in originals]
        seeds = [bytes([i]) + document for i, document in enumerate(documents)] + originals[:3]
    corpus = WORK / f"corpus-{target}"
    corpus.mkdir(exist_ok=True)
    for i, seed in enumerate(seeds):
        (corpus / f"seed-{i}").write_bytes(seed)
    options = [f"-max_total_time={seconds}", "-timeout=30", "-rss_limit_mb=4000", "-print_final_stats=1"]
    function = {"rows": parse_rows, "cells": parse_cells}.get(target, lambda data: load_file(data, originals))
    atheris.Setup([sys.argv[0], *options, *(replayed or [str(corpus)])], function)
    atheris.Fuzz()


def main(target, seconds="600", *replayed):
    if target not in ("rows", "cells", "load"):
        sys.exit(__doc__)
    if Path.cwd() == WORK:
        return fuzz(target, seconds, *replayed)
    import atheris

    build()
    sanitizer = {
        "LD_PRELOAD": str(Path(atheris.path()) / "asan_with_fuzzer.so"),
        "ASAN_OPTIONS": "detect_leaks=0:allocator_may_return_null=1",
        "PYTHONMALLOC": "malloc",
        "PYTHONPATH": str(WORK),
    }
    command = [sys.executable, __file__, target, seconds, *map(os.path.abspath, replayed)]
    return subprocess.run(command, cwd=WORK, env=os.environ | sanitizer).returncode


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
