"""The model of the durations."""

import numpy as np

from uhfmodels.base.inference import diagnostics
from uhfmodels.duration import ACD
from uhfmodels.report.finding import LEVEL, Finding, draw_series, p_text
from uhfmodels.report.market import Market, quietly


def fill(market: Market, out: Finding) -> None:
    x = market.adjusted["adj_duration"]
    results, component = (quietly(ACD(x, mean=mean)) for mean in ("linear", "component"))
    if component.bic < results.bic and not component.notes:
        results = component
    out.show_fit(results)
    clustering = diagnostics.ljung_box(x.to_numpy(), 15, "durations")
    out.numbers |= {"mean": results.model.mean_equation.name, "half_life": results.half_life}
    out.numbers["clustering_pvalue"] = clustering.pvalue
    if clustering.pvalue >= LEVEL:
        out.sentence = (
            f"There is no evidence that {market.noun} cluster in time ({p_text(clustering.pvalue)})."
        )
    else:
        fading = f"half of a lasting change in pace is gone after {results.half_life:,.0f} {market.noun}"
        fading = fading if np.isfinite(results.half_life) else "a change in pace does not fade in this sample"
        left = "; the model leaves some of this dependence unexplained" * (results.ljung_box().pvalue < LEVEL)
        out.sentence = f"Durations depend on earlier ones ({p_text(clustering.pvalue)}), and {fading}{left}."
    out.notes.append(
        "The component equation is shown if it fits soundly with the lower BIC, else the linear one."
    )
    label = "Multiple of the typical duration"
    out.draw(
        "Expected duration", lambda ax: draw_series(ax, results.fittedvalues, "Expected duration", label)
    )
