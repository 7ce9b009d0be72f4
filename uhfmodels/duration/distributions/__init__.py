"""The distributions of the errors. Each module registers its own."""

from uhfmodels.duration.distributions import generalized, weibull
from uhfmodels.duration.distributions.base import DISTRIBUTIONS
