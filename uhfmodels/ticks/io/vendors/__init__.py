"""Vendors' files: what their columns are, on which clock, and in which units.

A new vendor is a row of ``table.VENDORS``, with a function only if its rows need more than names and a scale.
"""
