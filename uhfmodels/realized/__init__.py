"""Realized variance and covariance."""

from uhfmodels.realized.covariance import HayashiYoshidaResults, hayashi_yoshida
from uhfmodels.realized.variance import plot_signature, realized_variance
