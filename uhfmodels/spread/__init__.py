"""Spread and volatility from rounded prices."""

from uhfmodels.spread.discrete.model import DiscreteBidAsk
from uhfmodels.spread.discrete.results import DiscreteBidAskResults
from uhfmodels.spread.moments import moment_estimates, rounding_moments
