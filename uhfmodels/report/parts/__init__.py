"""The report's parts. Each fills in a finding, or raises InputError to say what the data lack."""

from collections.abc import Callable

from uhfmodels.base.errors import InputError, collect_warnings
from uhfmodels.report.finding import Finding
from uhfmodels.report.market import Market
from uhfmodels.report.parts import acd, data, diurnal, markov, noise, realized, spread, unit_root, volatility

PARTS: dict[str, tuple[str, Callable[[Market, Finding], None]]] = {
    "data": ("Data", data.fill),
    "diurnal": ("Time of day", diurnal.fill),
    "acd": ("Durations", acd.fill),
    "volatility": ("Volatility", volatility.fill),
    "spread": ("Spread", spread.fill),
    "jumps": ("Jumps", unit_root.fill_jumps),
    "unit_root": ("Unit root", unit_root.fill_unit_root),
    "markov": ("Markov property", markov.fill),
    "noise": ("Noise", noise.fill),
    "realized": ("Daily variance", realized.fill),
}


def examine(market: Market, key: str) -> Finding:
    """Run one part. Whatever goes wrong in it costs no other part."""
    title, fill = PARTS[key]
    finding = Finding(key, title)
    with collect_warnings() as messages:
        try:
            if key != "data":
                market.require_ticks()
            fill(market, finding)
        except InputError as error:
            return Finding(key, title, "skipped", str(error))
        except Exception as error:
            return Finding(key, title, "failed", f"{type(error).__name__}: {error}")
    finding.cautions = list(dict.fromkeys([*finding.cautions, *messages]))
    # The page's head says once that the data are simulated.
    finding.notes = [n for n in finding.notes if n not in (*finding.cautions, "The data are simulated.")]
    # In the other two, the fit stands only beside the figures on which the sentence rests.
    if finding.numbers.get("converged") is False and key not in ("volatility", "spread"):
        finding.sentence = "The fit did not converge, so its numbers should not be relied on."
    return finding
