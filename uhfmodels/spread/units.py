"""The units in which a spread can be given."""

# What multiplies a spread. In all but the first it is a share of the price.
UNITS = {"price": 1.0, "relative": 1.0, "bps": 1e4}
