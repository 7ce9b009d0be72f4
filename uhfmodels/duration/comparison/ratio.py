"""The likelihood-ratio test of two ACD models."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize, stats

from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.errors import InputError, collect_warnings
from uhfmodels.base.hypothesis import LEVELS, HypothesisTest
from uhfmodels.base.progress import progress_bar
from uhfmodels.base.validation.options import choice, flag, integer, make_rng
from uhfmodels.duration.comparison.data import refuse_other_data, same_clock
from uhfmodels.duration.comparison.nesting import (
    in_search_parameters,
    locate,
    maximized,
    same_distribution,
    starting_after,
)
from uhfmodels.duration.diagnostics.fit import Fit, basis, fit_notes, log_gradients, warned
from uhfmodels.duration.distributions.base import DurationDistribution
from uhfmodels.duration.results import ACDResults

MAX_REPS = 100_000
# Fits reach their maximum, or a limit, to within this much log-likelihood.
_SLACK = 0.01


class _ChiSquareMixture:
    """An equal mixture of chi-squared distributions with df - 1 and df degrees of freedom."""

    def __init__(self, df: int) -> None:
        self.df = df
        # With no degrees of freedom, the lower half is a mass at zero.
        self.halves = [stats.chi2(k) for k in (df, df - 1) if k]

    def sf(self, x: float) -> float:
        return 1.0 if x <= 0 else float(sum(half.sf(x) for half in self.halves)) / 2

    def pdf(self, x: np.ndarray) -> np.ndarray:
        return np.asarray(sum(half.pdf(np.maximum(x, 0.02)) for half in self.halves)) / 2

    def ppf(self, probability: float) -> float:
        return float(optimize.brentq(lambda x: self.sf(x) - 1 + probability, 0, 50 + 3 * self.df))


class _Residuals(DurationDistribution):
    """Draws from a fit's residuals."""

    def __init__(self, dist: DurationDistribution, residuals: np.ndarray) -> None:
        self.param_names, self.residuals = dist.param_names, residuals

    def sample(self, size: int | tuple[int, ...], params: Any, rng: RNGLike = None) -> np.ndarray:
        return make_rng(rng).choice(self.residuals, size)


def _quasi_scale(small: Fit, large: Fit, point: np.ndarray) -> float:
    """The mean of the statistic for each restriction if the distribution is wrong: 1 if it is right."""
    fitted = basis(log_gradients(small.acd, small.params)[small.free])
    tested = basis(log_gradients(large.acd, point)[large.free], fitted)
    expected = np.asarray(small.acd.model.predict(small.params))
    shape = small.params[small.acd.shapes]
    step = 1e-3
    down, here, up = (small.acd.log_densities(expected * np.exp(k * step), shape) for k in (-1, 0, 1))
    scores = (up - down) / (2 * step)
    curvature = np.mean(2 * here - up - down) / step**2
    return float(np.mean(tested**2 @ scores**2) / curvature)


class LikelihoodRatioTest(HypothesisTest):
    r"""Test an ACD model against a larger one that was fitted to the same durations.

    The test works out whether, and where, the larger model holds the smaller. It refuses pairs
    whose statistic has no known distribution, unless asked to simulate that.

    Parameters
    ----------
    restricted, unrestricted : ACDResults
    method : {"asymptotic", "bootstrap"}
        The bootstrap fits both models to series drawn from the restricted one. It also serves
        where a parameter is not identified under the null, and for models that are not nested.
    robust : bool
        If both fits have the same distribution, do not presume it to be right: the statistic is divided by
        ``scale``, or the bootstrap draws from the residuals.
    reps : int
        The bootstrap's series.
    rng : int or Generator, optional
    progress : bool
        Show a progress bar during the bootstrap.

    Attributes
    ----------
    ratio : float
        Twice the gain in log-likelihood. ``stat`` is ``ratio / scale``.
    scale : float
        The correction for a quasi-likelihood; about the residuals' variance in exponential fits.
    df : int
        The difference in the number of estimated parameters.

    Notes
    -----
    With the two maximised log-likelihoods, the statistic is

    .. math:: 2 (\ell_\text{unrestricted} - \ell_\text{restricted}) / \text{scale}.

    With a restriction on a bound or at a limit, such as the Weibull distribution within Burr's, the null
    distribution is an equal mixture of chi-squared distributions with ``df`` - 1 and ``df`` degrees of
    freedom [1]_. With several such restrictions that mixture gives an upper bound on the p-value.

    References
    ----------
    .. [1] Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood estimators
       and likelihood ratio tests under nonstandard conditions. *Journal of the American Statistical
       Association* 82, 605-610.

    Examples
    --------
    >>> x = uhf.ACD([1.0], dist="weibull").simulate([0.1, 0.1, 0.8, 0.8], 3000)
    >>> test = uhf.LikelihoodRatioTest(uhf.ACD(x).fit(), uhf.ACD(x, dist="weibull").fit())
    >>> test.df, test.pvalue < 0.01
    (1, True)
    """

    def __init__(
        self,
        restricted: ACDResults,
        unrestricted: ACDResults,
        *,
        method: str = "asymptotic",
        robust: bool = True,
        reps: int = 199,
        rng: RNGLike = None,
        progress: bool = False,
    ) -> None:
        self.method = choice("method", method, ["asymptotic", "bootstrap"])
        reps, generator = integer("reps", reps, 19, MAX_REPS), make_rng(rng)
        progress = flag("progress", progress)
        small = Fit.of(restricted, "restricted", estimated=True)
        large = Fit.of(unrestricted, "unrestricted", estimated=True)
        notes = fit_notes(restricted, "The restricted fit") + fit_notes(unrestricted, "The unrestricted fit")
        refuse_other_data(unrestricted.model, "unrestricted", restricted.model, "restricted")
        if not same_clock(unrestricted.model, restricted.model):
            raise InputError(
                "The two models differ in resolution or ties, so their likelihoods do not compare. "
                "Give both the same."
            )
        self.df, self.scale = unrestricted.df_model - restricted.df_model, 1.0
        quasi = flag("robust", robust) and same_distribution(small, large)
        levels = np.array(list(LEVELS.values()))
        if self.method == "bootstrap":
            stat = self.ratio = 2 * (unrestricted.llf - restricted.llf)
            dist = _null_ratios(small, large, quasi, reps, generator, progress, notes)
            pvalue = (1 + np.sum(dist >= stat - 1e-6)) / (1 + len(dist))
            ranks = np.floor(levels * (1 + len(dist)) + 1e-9).astype(int)
            critical = np.r_[np.inf, np.sort(dist)[::-1]][ranks]
        else:
            dist = self._asymptotic_null(restricted, unrestricted, quasi, notes)
            stat = self.ratio / self.scale
            pvalue, critical = dist.sf(stat), [dist.ppf(1 - level) for level in levels]
        super().__init__(
            name="Likelihood-ratio test",
            null=f"The restricted model holds: {describe(small)}",
            alternative=f"The unrestricted one is needed: {describe(large)}",
            stat=stat,
            pvalue=pvalue,
            critical_values=dict(zip(LEVELS, critical, strict=True)),
            nobs=restricted.nobs,
            null_distribution=dist,
            notes=notes,
        )

    def _asymptotic_null(
        self, restricted: ACDResults, unrestricted: ACDResults, quasi: bool, notes: list[str]
    ) -> Any:
        """Set ``ratio`` and ``scale``, and return the distribution of their quotient."""
        fits = Fit.of(restricted), Fit.of(unrestricted)
        first, second = (fit.acd for fit in fits)
        if self.df < 1:
            raise InputError(
                f"restricted has {restricted.df_model} estimated parameters and unrestricted "
                f"{unrestricted.df_model}. Put the smaller model first; rank others with compare_acd."
            )
        if not np.array_equal(first.starts, second.starts) or not np.isclose(
            first.initial, second.initial, rtol=1e-9, atol=0
        ):
            raise InputError("The two models differ in sessions or initial, so neither holds the other.")
        lags = first.equation.lags, second.equation.lags
        small, large = (starting_after(fit, max(lags)) for fit in fits)
        if lags[0] != lags[1]:
            notes.append(f"The model with fewer lags was fitted again with {max(lags)} start-up values too.")
        large = in_search_parameters(large)
        point, bounds = locate(small, large)
        if large.llf < small.llf - _SLACK:
            large = maximized(large, point)
            notes.append(warned("The unrestricted fit was below the restricted one, and was run again."))
        if large.llf < small.llf - _SLACK:
            raise InputError("unrestricted is not at its maximum. Fit it again with other start_params.")
        self.ratio = 2 * (large.llf - small.llf)
        if self.ratio < (2 * _SLACK if large.llf < small.llf else 1e-6):
            self.ratio = 0.0
        if quasi:
            self.scale = _quasi_scale(small, large, point)
            notes.append(
                "The ratio is divided by a scale, so that the distribution of the errors need not be right."
            )
        else:
            notes.append("The null hypothesis includes that the restricted model's distribution is right.")
        if restricted.on_boundary:
            names = ", ".join(restricted.on_boundary)
            notes.append(
                warned(f'The restricted fit has {names} on a bound: confirm with method="bootstrap".')
            )
        if not bounds:
            return stats.chi2(self.df)
        notes.append(
            f"The null lies on a bound or at a limit, so the statistic is half chi-squared({self.df - 1}) "
            f"and half chi-squared({self.df})."
            + (" With several bounds the p-value is too large." * (bounds > 1))
        )
        return _ChiSquareMixture(self.df)

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        return [
            ("Restrictions", self.df),
            ("Ratio", self.ratio),
            ("Scale", self.scale),
            ("Method", self.method),
        ]


def describe(fit: Fit) -> str:
    """A specification in a few words."""
    acd = fit.acd
    # The words label rows of compare_acd, which programs may index by them.
    words = [acd.equation.name, acd.distribution.name if acd.knows_distribution else "own law"]
    words += [f"exog {' + '.join(acd.model.exog_names)}"] if len(acd.regressors) else []
    return ", ".join(words + [f"{name} = {value:g}" for name, value in fit.fixed.items()])


def _null_ratios(
    small: Fit, large: Fit, quasi: bool, reps: int, rng: np.random.Generator, progress: bool, notes: list[str]
) -> np.ndarray:
    """The ratio in series drawn from the restricted fit, with its regressors and sessions."""
    acd = small.acd
    if acd.clock is not None:
        raise InputError(
            'The bootstrap cannot draw rounded durations. Use method="asymptotic", or compare_acd.'
        )
    if quasi:
        acd = acd.variant(distribution=_Residuals(acd.distribution, acd.model.residuals(small.params)))
    source: Any = acd.model

    def maximum(fit: Fit, durations: np.ndarray) -> float:
        sample = replace(fit.acd.sample, values=fit.acd.sample.values | {"endog": durations})
        return float(fit.acd.model._specification().rebuild(sample).fit(fixed=fit.fixed, cov_type="opg").llf)

    ratios = []
    sessions = acd.sample.values.get("sessions")
    # Fits on a bound are to be expected under the null.
    with collect_warnings():
        for _ in progress_bar(range(reps), progress, "Bootstrap"):
            try:
                durations = source.simulate(small.params, source.nobs, rng, sessions=sessions)
                ratios.append(2 * (maximum(large, durations) - maximum(small, durations)))
            except NotImplementedError as error:
                raise InputError(f"The bootstrap cannot draw from restricted. {error}") from None
            except InputError as error:
                reason = error
    if len(ratios) < reps / 2:
        raise InputError(f"Most series of the bootstrap failed. {reason}")
    if len(ratios) < reps:
        notes.append(warned(f"{reps - len(ratios)} of {reps} series failed and are left out. {reason}"))
    drawn = "its residuals" if quasi else "its fitted distribution"
    notes.append(
        f"The p-value is from {len(ratios):,} series of the restricted model, with errors from {drawn}."
    )
    return np.array(ratios)
