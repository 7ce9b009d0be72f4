"""Small files for the reader's tests."""

import io
import zipfile
from pathlib import Path

import pandas as pd
import pytest

import uhfmodels as uhf

SAMPLES = Path(__file__).parent / "samples"
PLAIN = b"time,price\n2024-01-02 09:30:00,10.5\n2024-01-02 09:30:01,10.25\n"


def read(text, **options):
    return uhf.read_ticks(io.BytesIO(text.encode() if isinstance(text, str) else text), **options)


def zipped(members):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return buffer.getvalue()


def assert_same(ticks, expected):
    pd.testing.assert_frame_equal(ticks, expected, check_exact=True)
    assert ticks.attrs == expected.attrs


def assert_refused(source, message, **options):
    """Reading a file's content, a path or a table raises our own error, of one line."""
    with pytest.raises(uhf.InputError, match=message) as caught:
        (read if isinstance(source, str | bytes) else uhf.read_ticks)(source, **options)
    assert "\n" not in str(caught.value)


def short_id(value):
    return ascii(value[:30]) if isinstance(value, str) else type(value).__name__
