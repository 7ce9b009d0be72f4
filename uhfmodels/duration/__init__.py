"""Autoregressive conditional duration models."""

from uhfmodels.duration.burst.model import BurstACD
from uhfmodels.duration.burst.results import BurstACDResults
from uhfmodels.duration.comparison.ratio import LikelihoodRatioTest
from uhfmodels.duration.comparison.table import compare_acd
from uhfmodels.duration.diagnostics.distribution import ExcessDispersionTest, PITTest
from uhfmodels.duration.diagnostics.mean import RemainingACDTest, SmoothTransitionTest, TimeVaryingTest
from uhfmodels.duration.distributions.base import DurationDistribution
from uhfmodels.duration.means.base import MeanEquation
from uhfmodels.duration.model import ACD
from uhfmodels.duration.results import ACDResults
