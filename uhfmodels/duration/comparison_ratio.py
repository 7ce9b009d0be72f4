"""The likelihood-ratio test of two ACD models."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import optimize, stats

from uhfmodels.base.aliases import RNGLike
from uhfmodels.base.errors import InputError, collect_warnings
from uhfmodels.base.hypothesis import LEVELS, HypothesisTest
from uhfmodels.base.progress import progress_bar
from uhfmodels.base.validation.options import choice, flag, integer, make_rng
from uhfmodels.duration.comparison_nesting import Fit, locate, refuse_other_data, same_law
from uhfmodels.duration.distribution import DurationDistribution
from uhfmodels.duration.results import ACDResults
from uhfmodels.duration.specification_gradients import basis, caution, fit_notes, fitted_model, log_gradients

MAX_REPS = 100_000
# Fits reach their maximum, or a limit, to within this much log-likelihood.
_SLACK = 0.01


def held_values(results: ACDResults) -> dict[str, float]:
    return {name: results._params[results.param_names.index(name)] for name in results.fixed}


class _BoundaryLaw:
    """An equal mixture of chi-squared laws with df - 1 and df degrees of freedom."""

    def __init__(self, df: int) -> None:
        self.df = df

    def sf(self, x: float) -> float:
        if x <= 0:
            return 1.0
        return float(stats.chi2.sf(x, self.df) + (stats.chi2.sf(x, self.df - 1) if self.df > 1 else 0)) / 2

    def pdf(self, x: np.ndarray) -> np.ndarray:
        x = np.maximum(x, 0.02)
        return (
            np.asarray(stats.chi2.pdf(x, self.df) + (stats.chi2.pdf(x, self.df - 1) if self.df > 1 else 0))
            / 2
        )

    def ppf(self, probability: float) -> float:
        return float(optimize.brentq(lambda x: self.sf(x) - 1 + probability, 0, 50 + 3 * self.df))


class _Residuals(DurationDistribution):
    """Draws from a fit's residuals."""

    def __init__(self, law: DurationDistribution, residuals: np.ndarray) -> None:
        self.param_names, self.residuals = law.param_names, residuals

    def sample(self, size: int | tuple[int, ...], params: Any, rng: RNGLike = None) -> np.ndarray:
        return make_rng(rng).choice(self.residuals, size)


def _quasi_scale(small: Fit, large: Fit, point: np.ndarray) -> float:
    """The mean of the statistic for each restriction if the law is wrong: 1 if it is right."""
    fitted = basis(log_gradients(small.model, small.params)[small.free])
    tested = basis(log_gradients(large.model, point)[large.free], fitted)
    errors, shape, step = small.model.residuals(small.params), small.model._split(small.params)[2], 1e-3
    down, here, up = (small.model.distribution.logpdf(errors * np.exp(k * step), shape) for k in (-1, 0, 1))
    scores, curvature = 1 + (up - down) / (2 * step), np.mean(2 * here - up - down) / step**2
    return float(np.mean(tested**2 @ scores**2) / curvature)


class LikelihoodRatioTest(HypothesisTest):
    """Test an ACD model against a larger one that was fitted to the same durations.

    The test works out whether, and where, the larger model holds the smaller. It refuses pairs
    whose statistic has no known law, unless asked to simulate that.

    Parameters
    ----------
    restricted, unrestricted : ACDResults
    method : {"asymptotic", "bootstrap"}
        The bootstrap fits both models to series drawn from the restricted one. It also serves
        where a parameter is not identified under the null, and for models that are not nested.
    robust : bool
        If both fits have the same law, do not presume it to be right: the statistic is divided by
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
    With a restriction on a bound or at a limit, such as the Weibull law within Burr's, the null
    distribution is an equal mixture of chi-squared laws with ``df`` - 1 and ``df`` degrees of
    freedom. With several such restrictions that mixture gives an upper bound on the p-value.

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
        progress, notes = flag("progress", progress), []
        for name, results in {"restricted": restricted, "unrestricted": unrestricted}.items():
            fitted_model(results, name)
            if results.applied:
                raise InputError(f"{name} was not estimated on its data. Pass refit=True to apply or append.")
            notes += fit_notes(results, f"The {name} fit")
        refuse_other_data(unrestricted.model, "unrestricted", restricted.model, "restricted")
        self.df, self.scale = unrestricted.df_model - restricted.df_model, 1.0
        quasi = flag("robust", robust) and same_law(restricted, unrestricted)
        levels = np.array(list(LEVELS.values()))
        if self.method == "bootstrap":
            stat = self.ratio = 2 * (unrestricted.llf - restricted.llf)
            law = _null_ratios(restricted, unrestricted, quasi, reps, generator, progress, notes)
            pvalue = (1 + np.sum(law >= stat - 1e-6)) / (1 + len(law))
            ranks = np.floor(levels * (1 + len(law)) + 1e-9).astype(int)
            critical = np.r_[np.inf, np.sort(law)[::-1]][ranks]
        else:
            law = self._asymptotic_law(restricted, unrestricted, quasi, notes)
            stat = self.ratio / self.scale
            pvalue, critical = law.sf(stat), [law.ppf(1 - level) for level in levels]
        super().__init__(
            name="Likelihood-ratio test",
            null=f"The restricted model holds: {describe(restricted)}",
            alternative=f"The unrestricted one is needed: {describe(unrestricted)}",
            stat=stat,
            pvalue=pvalue,
            critical_values=dict(zip(LEVELS, critical, strict=True)),
            nobs=restricted.nobs,
            null_distribution=law,
            notes=notes,
        )

    def _asymptotic_law(
        self, restricted: ACDResults, unrestricted: ACDResults, quasi: bool, notes: list[str]
    ) -> Any:
        """Set ``ratio`` and ``scale``, and return the law of their quotient."""
        models = restricted.model, unrestricted.model
        if self.df < 1:
            raise InputError(
                f"restricted has {restricted.df_model} estimated parameters and unrestricted "
                f"{unrestricted.df_model}. Put the smaller model first; rank others with compare_acd."
            )
        if not np.array_equal(models[0]._starts, models[1]._starts) or not np.isclose(
            models[0].initial, models[1].initial, rtol=1e-9, atol=0
        ):
            raise InputError("The two models differ in sessions or initial, so neither holds the other.")
        lags = [model.mean_equation.lags for model in models]
        small, large = (Fit.of(results).starting_after(max(lags)) for results in (restricted, unrestricted))
        if lags[0] != lags[1]:
            notes.append(f"The model with fewer lags was fitted again with {max(lags)} start-up values too.")
        large = large.restated()
        point, bounds = locate(small, large, restricted._knows_law() and unrestricted._knows_law())
        if large.llf < small.llf - _SLACK:
            large = large.climbed(large.model, point)
            notes.append(caution("The unrestricted fit was below the restricted one, and was run again."))
        if large.llf < small.llf - _SLACK:
            raise InputError("unrestricted is not at its maximum. Fit it again with other start_params.")
        self.ratio = 2 * (large.llf - small.llf)
        if self.ratio < (2 * _SLACK if large.llf < small.llf else 1e-6):
            self.ratio = 0.0
        if quasi:
            self.scale = _quasi_scale(small, large, point)
            notes.append("The ratio is divided by a scale, so that the law of the errors need not be right.")
        else:
            notes.append(
                "The null hypothesis includes that the restricted model's law of the errors is right."
            )
        if restricted.on_boundary:
            names = ", ".join(restricted.on_boundary)
            notes.append(
                caution(f'The restricted fit has {names} on a bound: confirm with method="bootstrap".')
            )
        if not bounds:
            return stats.chi2(self.df)
        notes.append(
            f"The null lies on a bound or at a limit, so the law is half chi-squared({self.df - 1}) and half "
            f"chi-squared({self.df})." + (" With several bounds the p-value is too large." * (bounds > 1))
        )
        return _BoundaryLaw(self.df)

    def _summary_pairs(self) -> list[tuple[str, Any]]:
        return [
            ("Restrictions", self.df),
            ("Ratio", self.ratio),
            ("Scale", self.scale),
            ("Method", self.method),
        ]


def describe(results: ACDResults) -> str:
    """A specification in a few words."""
    model = results.model
    words = [model.mean_equation.name, model.distribution.name if results._knows_law() else "own law"]
    words += [f"exog {' + '.join(model.exog_names)}"] if model._k_exog else []
    return ", ".join(words + [f"{name} = {value:g}" for name, value in held_values(results).items()])


def _null_ratios(
    restricted: ACDResults,
    unrestricted: ACDResults,
    quasi: bool,
    reps: int,
    rng: np.random.Generator,
    progress: bool,
    notes: list[str],
) -> np.ndarray:
    """The ratio in series drawn from the restricted fit, with its regressors and sessions."""
    source = restricted.model
    if quasi:
        source = source._variant(distribution=_Residuals(source.distribution, np.asarray(restricted.resid)))

    def maximum(results: ACDResults, durations: np.ndarray) -> float:
        sample = results.model._sample
        model = results.model._specification().rebuild(
            replace(sample, values=sample.values | {"endog": durations})
        )
        return float(model.fit(fixed=held_values(results), cov_type="opg").llf)

    ratios, sessions = [], source._sample.values.get("sessions")
    # Fits on a bound are to be expected under the null.
    with collect_warnings():
        for _ in progress_bar(range(reps), progress, "Bootstrap"):
            try:
                durations = source.simulate(restricted._params, source.nobs, rng, sessions=sessions)
                ratios.append(2 * (maximum(unrestricted, durations) - maximum(restricted, durations)))
            except NotImplementedError as error:
                raise InputError(f"The bootstrap cannot draw from restricted. {error}") from None
            except InputError as error:
                reason = error
    if len(ratios) < reps / 2:
        raise InputError(f"Most series of the bootstrap failed. {reason}")
    if len(ratios) < reps:
        notes.append(caution(f"{reps - len(ratios)} of {reps} series failed and are left out. {reason}"))
    drawn = "its residuals" if quasi else "its fitted law"
    notes.append(
        f"The p-value is from {len(ratios):,} series of the restricted model, with errors from {drawn}."
    )
    return np.array(ratios)
