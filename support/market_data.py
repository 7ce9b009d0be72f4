"""Where the real market data are. They are not part of the project."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
_BESIDE = ROOT.parent / "shared" / "data"
DATA = Path(os.environ.get("UHFMODELS_DATA") or (_BESIDE if _BESIDE.is_dir() else ROOT / "data"))

# Engle (2000) leaves out these short days and puts the spline's knots here.
ENGLE_EXCLUDED = ["1990-11-23", "1990-12-24", "1990-12-31"]
ENGLE_KNOTS = ["09:30", "10:00", "11:00", "12:00", "13:00", "14:00", "15:00", "15:30", "16:00"]


def data_file(name):
    """Return the path of a data file; without it skip the test, or fail it where data are required."""
    path = DATA / name
    if not path.exists():
        reason = f"{path} is missing: run make data, or set UHFMODELS_DATA to the folder of market data"
        if os.environ.get("UHFMODELS_REQUIRE_DATA"):
            pytest.fail(reason)
        pytest.skip(reason)
    return path


def engle_events():
    """The diurnally adjusted IBM trades of Engle (2000)."""
    import uhfmodels as uhf

    ticks = uhf.read_ticks(data_file("ibm_torq_1990.csv.gz"))
    hours = uhf.TradingHours("09:30", "16:00", exclude=ENGLE_EXCLUDED)
    return uhf.adjust_diurnal(uhf.durations(ticks, hours=hours), knots=ENGLE_KNOTS)
