import pytest

import uhfmodels as uhf
from support.unitroot import spy_log_prices


@pytest.fixture
def market():
    """Thirty days with six jumps, and a regressor."""
    market = uhf.simulate_jump_diffusion(30, jumps=6, rng=3)
    noise = uhf.simulate_jump_diffusion(30, rng=4)["log_price"].diff().fillna(0)
    return market.assign(is_jump=market["jump"] != 0, x=noise)


@pytest.fixture
def y(market):
    return market["log_price"].copy()


@pytest.fixture(scope="session")
def spy():
    return spy_log_prices()
