"""Set-up shared by the tests and the docstring examples."""

import os

# One BLAS thread a worker: the matrices are small and the tests run in parallel.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("MPLBACKEND", "Agg")
os.environ["UHFMODELS_OFFLINE"] = "1"

import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings

import uhfmodels

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=40, database=None)
settings.load_profile("seeded")


@pytest.fixture(autouse=True, scope="session")
def _example_names(doctest_namespace):
    doctest_namespace.update(np=np, pd=pd, uhf=uhfmodels)


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    if "matplotlib.pyplot" in sys.modules:
        sys.modules["matplotlib.pyplot"].close("all")
