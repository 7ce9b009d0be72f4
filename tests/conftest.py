import numpy as np
import pandas as pd
import pytest

import uhfmodels as uhf
from support.market_data import engle_events


@pytest.fixture(scope="session")
def engle():
    return engle_events()


@pytest.fixture(scope="session")
def x():
    """3,000 durations from a linear ACD(1,1) with Weibull errors."""
    durations = uhf.ACD([1.0], dist="weibull").simulate([0.1, 0.15, 0.75, 0.85], 3000, rng=5)
    durations.flags.writeable = False
    return durations


@pytest.fixture
def table(x):
    """Those durations as a table of events on six days, with marks."""
    rng = np.random.default_rng(2)
    times = pd.Timestamp("2024-03-08", tz="America/New_York") + pd.to_timedelta(np.cumsum(x) * 100, unit="s")
    marks = {"z": rng.uniform(0, 1, len(x)), "venue": rng.choice(["N", "P", "Q"], len(x))}
    return pd.DataFrame({"x": x, **marks, "day": np.repeat(list("abcdef"), 500)}, times.rename("time"))
