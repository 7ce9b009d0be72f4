"""The base class of every hypothesis test."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import stats

from uhfmodels.base.plotting import literal, single_axes
from uhfmodels.base.summary import Summary, Table, format_pvalue, format_value

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# The keys of critical_values, and their levels.
LEVELS = {"10%": 0.10, "5%": 0.05, "1%": 0.01}


class HypothesisTest:
    """The outcome of a statistical test.

    A subclass computes its statistic from data and hands the outcome to this constructor.

    Parameters
    ----------
    name, null, alternative : str
        The test's title and its two hypotheses.
    stat, pvalue : float
    critical_values : dict
        By level: ``"10%"``, ``"5%"`` and ``"1%"``.
    nobs : int
    null_distribution : frozen SciPy distribution or array, optional
        The distribution of the statistic under the null, or draws from it, for `plot`.
    notes : sequence of str
        Warnings and remarks, which the summary prints.

    Examples
    --------
    >>> from scipy import stats
    >>> class MeanIsOne(uhf.HypothesisTest):
    ...     def __init__(self, x):
    ...         z = (np.mean(x) - 1) / stats.sem(x)
    ...         super().__init__(
    ...             name="Mean test", null="The mean is one", alternative="It is larger",
    ...             stat=z, pvalue=stats.norm.sf(z), nobs=len(x), null_distribution=stats.norm(),
    ...             critical_values={"10%": 1.282, "5%": 1.645, "1%": 2.326},
    ...         )
    >>> MeanIsOne([0.5, 1.5, 0.25, 1.75]).pvalue
    0.5
    """

    def __init__(
        self,
        *,
        name: str,
        null: str,
        alternative: str,
        stat: float,
        pvalue: float,
        critical_values: Mapping[str, float],
        nobs: int,
        null_distribution: Any = None,
        notes: Sequence[str] = (),
    ) -> None:
        self.name = name
        self.null = null
        self.alternative = alternative
        self.stat = float(stat)
        self.pvalue = float(pvalue)
        self.critical_values = {level: float(value) for level, value in critical_values.items()}
        self.nobs = int(nobs)
        self.null_distribution = null_distribution
        self.notes = list(notes)

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        return []

    def _summary_tables(self) -> list[Table]:
        return []

    def summary(self) -> Summary:
        """The statistic, p-value, critical values and hypotheses.

        Returns
        -------
        Summary
            It prints as text, and has ``as_html``, ``as_latex`` and ``as_csv``.
        """
        pairs = [
            ("Statistic", self.stat),
            ("P-value", format_pvalue(self.pvalue)),
            ("Observations", self.nobs),
        ]
        pairs += self._summary_pairs()
        pairs += [(f"Critical value, {level}", value) for level, value in self.critical_values.items()]
        hypotheses = [f"Null: {self.null.rstrip('.')}.", f"Alternative: {self.alternative.rstrip('.')}."]
        return Summary(self.name, [Table.of_pairs(pairs), *self._summary_tables()], hypotheses + self.notes)

    def plot(self, ax: Axes | None = None) -> Figure:
        """Plot the statistic against its null distribution and 5% critical value.

        Parameters
        ----------
        ax : matplotlib.axes.Axes, optional

        Returns
        -------
        matplotlib.figure.Figure
        """
        fig, ax = single_axes(ax)
        distribution = self.null_distribution
        if hasattr(distribution, "pdf"):
            grid = np.linspace(distribution.ppf(0.002), distribution.ppf(0.9995), 300)
            # A density without limit at zero would flatten the rest.
            density = distribution.pdf(grid)
            density = np.minimum(density, 2 * np.quantile(density, 0.98))
            ax.fill_between(grid, density, color="0.75", label="Null distribution")
        elif distribution is not None:
            ax.hist(
                distribution,
                bins=40,
                density=True,
                histtype="stepfilled",
                color="0.75",
                label="Null distribution",
            )
        if np.isfinite(self.critical_values.get("5%", np.nan)):
            ax.axvline(self.critical_values["5%"], color="0.2", linestyle="--", label="5% critical value")
        if np.isfinite(self.stat):
            ax.axvline(self.stat, color="C3", label=f"Statistic (p-value {format_pvalue(self.pvalue)})")
        ax.set(title=literal(self.name), xlabel="Statistic", ylabel="Density")
        ax.set_ylim(0, 1.35 * ax.get_ylim()[1])
        if ax.get_legend_handles_labels()[0]:
            ax.legend(loc="upper center", fontsize="small", framealpha=1)
        return fig

    def __repr__(self) -> str:
        return f"<{self.name}: stat={format_value(self.stat)}, pvalue={format_pvalue(self.pvalue)}>"

    def _repr_html_(self) -> str:
        return self.summary().as_html()


class ChiSquareTest(HypothesisTest):
    """A test that rejects for large values of a chi-squared statistic with ``df`` degrees of freedom."""

    def __init__(
        self,
        *,
        name: str,
        null: str,
        alternative: str,
        stat: float,
        df: int,
        nobs: int,
        notes: Sequence[str] = (),
    ) -> None:
        distribution = stats.chi2(df)
        self.df = df
        super().__init__(
            name=name,
            null=null,
            alternative=alternative,
            stat=stat,
            pvalue=distribution.sf(stat),
            critical_values=dict(zip(LEVELS, distribution.isf(list(LEVELS.values())), strict=True)),
            nobs=nobs,
            null_distribution=distribution,
            notes=notes,
        )

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        return [("Degrees of freedom", self.df)]
