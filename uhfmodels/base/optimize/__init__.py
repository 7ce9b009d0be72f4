"""Maximising a likelihood. Nothing here knows a model: it sees a `search.Likelihood`."""
