import numpy as np
import pytest

from support.markov import HOURS, beside, quotes
from uhfmodels.report.finding import Finding
from uhfmodels.report.market import Market
from uhfmodels.report.parts import examine


@pytest.fixture(autouse=True)
def _no_pictures(monkeypatch):
    monkeypatch.setattr(Finding, "draw", lambda *args: None)


def finding(ticks):
    return examine(Market(ticks, HOURS, "file", []), "markov")


def market(counts, **options):
    return quotes(np.random.default_rng(3), counts, **options)


def test_a_markov_spread_passes_beside_clustered_bids_and_on_uneven_days():
    clustered = market([3000], alpha=0.25)["ask"]
    for ticks in (beside(clustered, np.random.default_rng(1)), market([150, 900, 300, 600])):
        assert finding(ticks).sentence.startswith("The spread may be a Markov process")


def test_clustered_changes_reject():
    assert finding(market([500] * 4, alpha=0.2)).sentence.startswith("The spread is not a Markov process")


@pytest.mark.parametrize(
    ("ticks", "doubt"),
    [
        (lambda: market([500] * 4, alpha=0.2).assign(price=50.0), "only at trades"),
        (lambda: market([2000], alpha=0.2), "one day"),
        (lambda: market([800] * 6, burst=100), "time-of-day pattern could"),
    ],
)
def test_a_rejection_with_another_cause_is_no_verdict(ticks, doubt):
    sentence = finding(ticks()).sentence
    assert doubt in sentence
    assert sentence.endswith("may still be a Markov process.")


def test_a_spread_that_hardly_moves_is_skipped():
    found = finding(market([40]))
    assert (found.status, found.sentence[:18]) == ("skipped", "The spread changes")
