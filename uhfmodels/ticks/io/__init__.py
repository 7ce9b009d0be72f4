"""`read_ticks` (in ``reading``) and its steps.

``formats`` splits a source into parts and parses each into a ``RawTable`` of untyped columns, which a row
of ``vendors`` may name and scale. ``convert`` then finds the columns (``header``) and types them
(``values``), and ``joining`` makes one table.
"""
