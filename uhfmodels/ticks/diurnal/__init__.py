"""The time-of-day pattern of durations and volatility. Released pickles look for its class here."""

from uhfmodels.ticks.diurnal.pattern import DiurnalPattern, adjust_diurnal
