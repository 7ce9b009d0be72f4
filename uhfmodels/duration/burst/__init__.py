"""Durations that come in bursts."""
