"""Checks of what users pass: series, tables, scalar options and time spans."""
