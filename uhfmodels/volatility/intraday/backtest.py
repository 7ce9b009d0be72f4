"""A table of forecasts beside what followed, and its scores."""

import numpy as np
import pandas as pd

from uhfmodels.base.errors import InputError
from uhfmodels.base.summary import Summary, Table


class VolatilityBacktest(pd.DataFrame):
    """The table of `IntradayVolatilityResults.backtest`: a DataFrame that can also score itself.

    It has a row for each origin, with the forecast ``variance`` and quantiles, and with the log return
    ``ret`` and the ``realized`` variance that followed. A selection of rows can be scored too.

    Examples
    --------
    >>> ticks = uhf.simulate_ticks(days=5)
    >>> table = uhf.IntradayVolatility(ticks.loc[:"2024-01-04"]).fit().backtest(ticks.loc["2024-01-05":])
    >>> table.between_time("09:30", "12:00").scores().index.tolist()
    ['nobs', 'qlike', 'bias', 'coverage', 'nominal']
    """

    @property
    def _constructor(self) -> type["VolatilityBacktest"]:
        return VolatilityBacktest

    def _constructor_from_mgr(self, mgr: object, axes: object) -> "VolatilityBacktest":
        # pandas 2.2.0 would call the constructor in a way that it deprecates itself.
        return self._from_mgr(mgr, axes=axes)

    def scores(self) -> pd.Series:
        r"""Score the forecasts :math:`f` against the realized variances :math:`RV`.

        Returns
        -------
        Series
            ``nobs``; ``qlike``, the mean of :math:`RV/f + \log f`, of which less is better; ``bias``,
            the mean forecast over the mean realized variance, which should be one; and ``coverage``,
            the share of returns from the lowest quantile to the highest, which should be ``nominal``.
            These two are NaN with fewer than two quantiles.
        """
        if not len(self) or not {"variance", "ret", "realized"} <= set(self.columns):
            raise InputError(
                "Scores need at least one row, and the columns 'variance', 'ret' and 'realized'."
            )
        forecast = self["variance"]
        realized = self["realized"]
        scores = {
            "nobs": len(self),
            "qlike": (realized / forecast + np.log(forecast)).mean(),
            "bias": forecast.mean() / realized.mean() if realized.any() else np.inf,
            "coverage": np.nan,
            "nominal": np.nan,
        }
        levels = self._levels()
        if len(levels) > 1:
            scores["coverage"] = self["ret"].between(self[levels.idxmin()], self[levels.idxmax()]).mean()
            scores["nominal"] = levels.max() - levels.min()
        return pd.Series(scores)

    def summary(self) -> Summary:
        """The scores, and the share of returns below each quantile.

        Returns
        -------
        Summary
        """
        scores = self.scores()
        pairs: list[tuple[str, object]] = [
            ("Forecasts", len(self)),
            ("QLIKE", scores["qlike"]),
            ("Mean forecast / mean realized", scores["bias"]),
        ]
        if scores["nominal"] > 0:
            pairs.append((f"Coverage of the {100 * scores['nominal']:g}% range", f"{scores['coverage']:.1%}"))
        rows = [
            [name, f"{(self['ret'] < self[name]).mean():.1%}", f"{(self['ret'] <= self[name]).mean():.1%}"]
            for name in self._levels().index
        ]
        tables = [Table.of_pairs(pairs), Table(rows, ["quantile", "returns below", "returns at or below"])]
        note = (
            "QLIKE is the mean of realized / forecast + log forecast. Of two forecasts, the lower is better."
        )
        return Summary("Backtest of volatility forecasts", tables, [note])

    def _levels(self) -> pd.Series:
        """The level of each column that is named like "5%"."""
        names = [name for name in self.columns if str(name).endswith("%")]
        return pd.to_numeric(pd.Series([name[:-1] for name in names], names), errors="coerce").dropna() / 100
