"""Engle's UHF-GARCH model."""
