"""statsmodels' optimisers, run in coordinates that make them blind to units as well."""

import warnings

import numpy as np
from statsmodels.base.model import LikelihoodModel

from uhfmodels.base.optimize.derivatives import jacobian, scaled_eigh
from uhfmodels.base.optimize.scoring import Evaluation, Objective, Optimum, maximize, remaining_gain

_SETTINGS: dict[str, dict[str, float]] = {
    "bfgs": {"gtol": 1e-5},
    "lbfgs": {"pgtol": 1e-5, "factr": 10.0},
    "nm": {"xtol": 1e-4, "ftol": 1e-8},
    "powell": {"xtol": 1e-6, "ftol": 1e-12},
    "cg": {"gtol": 1e-5},
    "ncg": {"avextol": 1e-6},
    "basinhopping": {"niter": 5, "seed": 0},
    "minimize": {},
}
METHODS = ["newton", *_SETTINGS]


class _Whitened(LikelihoodModel):
    """The objective with one unit about one standard error, and a slope back into the box outside it."""

    def __init__(
        self, objective: Objective, start: np.ndarray, at: Evaluation, lower: np.ndarray, upper: np.ndarray
    ) -> None:
        super().__init__(np.zeros(1))
        self.objective, self.start, self.at, self.lower, self.upper = objective, start, at, lower, upper
        values, vectors, self.scale = scaled_eigh(at.information)
        self.axes = vectors / np.sqrt(np.maximum(values, 1e-8)) / self.scale[:, None]
        # Nelder-Mead sizes its first simplex by the starting values, so they must not be zero.
        self.origin = np.full(len(start), 20.0)

    def point(self, params: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The nearest point of the box, and the way from it to ``params``."""
        wanted = self.start + self.axes @ (np.ravel(params) - self.origin)
        inside = np.clip(wanted, self.lower, self.upper)
        return inside, wanted - inside

    def _value(self, params: np.ndarray) -> tuple[float, np.ndarray]:
        inside, excess = self.point(params)
        found = self.objective(inside)
        if found is None:
            away = np.ravel(params) - self.origin
            return -1e6 - float(away @ away), -2 * away
        score = np.where(excess == 0, found.score, -excess * self.scale**2)
        return found.llf - self.at.llf - float(np.sum((excess * self.scale) ** 2)) / 2, score @ self.axes

    def loglike(self, params: np.ndarray) -> float:
        return self._value(params)[0]

    def score(self, params: np.ndarray) -> np.ndarray:
        return self._value(params)[1]

    def hessian(self, params: np.ndarray) -> np.ndarray:
        return jacobian(self.score, np.array(params), np.eye(len(params)))


def maximize_with(
    method: str,
    objective: Objective,
    start: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    maxiter: int,
    disp: bool,
) -> Optimum | None:
    """As `maximize`. Convergence is judged by the score, not by what the method reports."""
    if method == "newton":
        # statsmodels' version has no line search, and leaves the admissible region.
        return maximize(objective, start, lower, upper, maxiter, disp, newton=True)
    start = np.clip(start, lower, upper)
    at = objective(start)
    if at is None:
        return None
    problem = _Whitened(objective, start, at, lower, upper)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            found = problem.fit(
                problem.origin,
                method=method,
                maxiter=maxiter,
                disp=disp,
                skip_hessian=True,
                **_SETTINGS[method],
            )
            point, report = problem.point(found.params)[0], found.mle_retvals
        except np.linalg.LinAlgError:
            point, report = start, {}
    end = objective(point)
    if end is None or end.llf < at.llf:
        point, end = start, at
    converged = remaining_gain(end, point, lower, upper) <= 1e-3
    iterations = int(report.get("iterations", report.get("nit", report.get("gcalls", 0))))
    reason = "" if converged else f"method {method!r} stopped short of the maximum"
    return Optimum(point, end.llf, converged, iterations, (point <= lower) | (point >= upper), reason)
