"""`read_ticks` (in ``reading``) and its steps.

``formats`` splits a source into parts and parses each into a ``RawTable`` of untyped columns, which a row
of ``vendors`` may name and scale. ``convert`` then finds the columns (``header``) and types them
(``values``), tells trades from other rows (``row_types``) and checks the result (``sense``); ``joining``
makes one table. ``selection`` leaves out unwanted rows on the way.
"""
