import pytest

import uhfmodels as uhf
from support.intraday import STOCK_HOURS, split


@pytest.fixture(scope="package")
def market():
    """Three days of simulated ticks, and the two that follow."""
    return split(uhf.simulate_ticks(days=5), STOCK_HOURS)


@pytest.fixture(scope="package")
def fit(market):
    return uhf.IntradayVolatility(market[0], STOCK_HOURS).fit()
