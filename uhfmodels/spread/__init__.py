"""The bid-ask spread: from quotes, from the sides of trades, or from prices alone."""

from uhfmodels.spread.costs.liquidity import liquidity
from uhfmodels.spread.costs.signing import sign_trades
from uhfmodels.spread.discrete.model import DiscreteBidAsk
from uhfmodels.spread.discrete.results import DiscreteBidAskResults
from uhfmodels.spread.edge import edge_spread
from uhfmodels.spread.moments import moment_estimates, rounding_moments
