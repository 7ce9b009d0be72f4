"""From the cells of a ``RawTable`` to numbers and times."""
