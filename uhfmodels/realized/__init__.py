"""Realized variance and covariance, the daily measures, and their forecasts."""

from uhfmodels.realized.covariance import HayashiYoshidaResults, hayashi_yoshida
from uhfmodels.realized.har import HAR, HARResults
from uhfmodels.realized.matrix import RealizedCovarianceResults, realized_covariance
from uhfmodels.realized.measures import realized_measures
from uhfmodels.realized.variance import plot_signature, realized_variance
