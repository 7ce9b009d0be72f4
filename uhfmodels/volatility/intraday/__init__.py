"""Forecasts of the variance in clock time, straight from ticks."""
