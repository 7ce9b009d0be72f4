"""The UHF-GARCH model of volatility."""

from uhfmodels.volatility.garch.model import UHFGARCH
from uhfmodels.volatility.garch.results import UHFGARCHResults
