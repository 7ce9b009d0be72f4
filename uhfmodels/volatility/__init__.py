"""Models of volatility: forecasts in clock time, and Engle's UHF-GARCH."""

from uhfmodels.volatility.garch.model import UHFGARCH
from uhfmodels.volatility.garch.results import UHFGARCHResults
from uhfmodels.volatility.intraday.backtest import VolatilityBacktest
from uhfmodels.volatility.intraday.model import IntradayVolatility
from uhfmodels.volatility.intraday.results import IntradayVolatilityResults
from uhfmodels.volatility.pace import DurationVolatilityTest
