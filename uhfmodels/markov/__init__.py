"""The test of the Markov property."""

from uhfmodels.markov.hypothesis import MarkovTest
from uhfmodels.markov.simulation import simulate_crossings
