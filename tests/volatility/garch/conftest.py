import pytest

from support.volatility import market


@pytest.fixture(scope="session")
def trades():
    return market(6000, seed=0)
