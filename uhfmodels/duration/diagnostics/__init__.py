"""Specification tests of a fitted duration model."""
