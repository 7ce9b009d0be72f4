"""Jumps in a series of log prices: detected, or named by the user."""
