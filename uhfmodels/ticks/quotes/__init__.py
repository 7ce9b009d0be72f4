"""Quotes: which are firm, the best across exchanges, and those that stood at each trade."""
