"""Tick tables: reading, trading hours, durations, diurnal patterns, simulation."""

from uhfmodels.ticks.bars import make_bars
from uhfmodels.ticks.cleaning import clean_ticks
from uhfmodels.ticks.diurnal import DiurnalPattern, adjust_diurnal
from uhfmodels.ticks.events import durations
from uhfmodels.ticks.hours import TradingHours
from uhfmodels.ticks.io.reading import read_ticks
from uhfmodels.ticks.quotes.best import best_quotes
from uhfmodels.ticks.quotes.matching import match_quotes
from uhfmodels.ticks.sampling import sample_prices
from uhfmodels.ticks.simulation import simulate_ticks
