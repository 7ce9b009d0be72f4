"""The model of the durations."""

import numpy as np
import pandas as pd

from uhfmodels.base.errors import InputError
from uhfmodels.base.inference import diagnostics
from uhfmodels.duration import ACD, ACDResults, BurstACD, BurstACDResults
from uhfmodels.report.finding import LEVEL, Finding, draw_series, p_text
from uhfmodels.report.market import Market, latest, quietly

# Bursts are looked for if this share of the durations is under this share of their mean. Of exponential
# durations, 2% are.
_SHORT_SHARE = 0.1
_SHORT = 0.02
_BURST_ROWS = 20_000
# ACD models that are quick to fit, and can have many short durations without any bursts.
_RIVALS = [("linear", "weibull"), ("log1", "weibull"), ("log1", "lognormal")]


def _acd(x: pd.Series, out: Finding) -> ACDResults:
    out.notes.append(
        "The component equation is shown if it fits soundly with the lower BIC, else the linear one."
    )
    linear, component = (quietly(ACD(x, mean=mean)) for mean in ("linear", "component"))
    return component if component.bic < linear.bic and not component.notes else linear


def _bursts(x: pd.Series, out: Finding) -> BurstACDResults | None:
    """The mixture, if it finds bursts and beats ACD models of the same durations on the same clock."""
    if np.mean(x < _SHORT * x.mean()) < _SHORT_SHARE:
        return None
    notes: list[str] = []
    x = latest(x, _BURST_ROWS, notes)
    try:
        results = quietly(BurstACD(x))
        step = results.model.resolution
        bic = min(quietly(ACD(x, mean=mean, dist=dist, resolution=step)).bic for mean, dist in _RIVALS)
    except InputError:
        return None
    if not (results.converged and results.has_bursts and results.bic < bic):
        return None
    out.notes += [
        *notes,
        f"The mixture with bursts is shown because its BIC is {bic - results.bic:,.0f} below that of the "
        "best of three ACD models with Weibull or lognormal errors, on the same durations and clock.",
    ]
    return results


def _fading(half_life: float, lower: float, upper: float, noun: str) -> str:
    if np.isnan(lower):
        return "this sample does not show how fast a change in pace fades"
    if np.isinf(lower):
        return "a change in pace does not fade in this sample"
    if np.isinf(upper):
        return f"half of a lasting change in pace takes at least {lower:,.0f} {noun} to go, if it ever does"
    return (
        f"half of a lasting change in pace is gone after {half_life:,.0f} {noun} "
        f"(95% interval {lower:,.0f} to {upper:,.0f})"
    )


def fill(market: Market, out: Finding) -> None:
    x = market.adjusted["adj_duration"]
    bursts = _bursts(x, out)
    results = bursts or _acd(x, out)
    out.show_fit(results)
    clustering = diagnostics.ljung_box(x.to_numpy(), 15, "durations")
    lower, upper = results.half_life_interval()
    share = float(bursts.burst_probability.mean()) if bursts else None
    out.numbers |= {
        "mean": "burst" if bursts else results.model.mean_equation.name,
        "half_life": results.half_life,
        "half_life_lower": lower,
        "half_life_upper": upper,
        "burst_share": share,
        "clustering_pvalue": clustering.pvalue,
    }
    opening = f"About {share:.0%} of the {market.noun} follow another in a quick burst. " if bursts else ""
    if clustering.pvalue >= LEVEL:
        claim = "durations depend on earlier ones" if bursts else f"{market.noun} cluster in time"
        out.sentence = f"{opening}There is no evidence that {claim} ({p_text(clustering.pvalue)})."
    else:
        fading = _fading(results.half_life, lower, upper, market.noun)
        left = "; the model leaves some of this dependence unexplained" * (results.ljung_box().pvalue < LEVEL)
        out.sentence = (
            f"{opening}Durations depend on earlier ones ({p_text(clustering.pvalue)}), and {fading}{left}."
        )
    label = "Multiple of the typical duration"
    out.draw(
        "Expected duration", lambda ax: draw_series(ax, results.fittedvalues, "Expected duration", label)
    )
