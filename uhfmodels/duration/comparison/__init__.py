"""Comparisons of duration models on the same data."""
