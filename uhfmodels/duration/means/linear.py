"""The linear and the component equation of Engle (2000)."""

import numpy as np

from uhfmodels._ext import duration_linear
from uhfmodels._ext.duration_recursion import Recursion
from uhfmodels.base.aliases import Bounds
from uhfmodels.base.errors import InputError
from uhfmodels.base.optimize.search import Coordinates
from uhfmodels.duration.means.base import BuiltInMean, register
from uhfmodels.duration.means.lagged import LaggedMean, largest_root


@register("linear", saved_name="LinearMean")
class LinearMean(LaggedMean):
    """psi = omega + sum of alpha x + sum of beta psi."""

    is_affine = True

    @property
    def bounds(self) -> Bounds:
        # Later lags may be negative: real fits need that, and it can leave psi positive.
        return {"omega": (0, None), "alpha.L1": (0, None), **({"beta.L1": (0, 1)} if self.q == 1 else {})}

    def start_at(self, mean_duration: float, response: float, persistence: float) -> np.ndarray:
        params = self._filled({"alpha.L1": response, "beta.L1": persistence - response})
        params[0] = mean_duration * (1 - params.sum())
        return params

    def recursion(self, params: np.ndarray) -> Recursion:
        return duration_linear.Linear(params, self.p, self.q)

    def persistence(self, params: np.ndarray) -> float:
        return largest_root(self.lagged(params, "alpha") + self.lagged(params, "beta"))

    def long_run_mean(self, params: np.ndarray, shift: float) -> float:
        return (
            (params[0] + shift) / (1 - params[1:].sum()) if self.persistence(params) < 1 - 1e-12 else np.nan
        )

    def warnings(self, params: np.ndarray) -> list[str]:
        warnings = []
        if self.q and not params[1 : 1 + self.p].any():
            warnings.append(
                "Past durations have no effect, so beta is not identified and its test is not valid."
            )
        if self.q > 1 and largest_root(params[1 + self.p :]) > 1:
            warnings.append("The betas are explosive, so the start-up never dies out: lower the order.")
        return warnings


class _Intercept:
    """Searches over omega (1 - rho): in omega itself the likelihood is a long curved ridge."""

    def from_params(self, params: np.ndarray) -> np.ndarray:
        return np.r_[params[0] * (1 - params[1]), params[1:]]

    def to_params(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gap = 1 - point[1]
        slopes = np.eye(len(point))
        slopes[0, :2] = 1 / gap, point[0] / gap**2
        return np.r_[point[0] / gap, point[1:]], slopes


@register("component", saved_name="ComponentMean")
class ComponentMean(BuiltInMean):
    """A permanent component q with root rho, and psi - q with root alpha + beta: equation (30)."""

    name = "component"
    param_names = ("omega", "rho", "phi", "alpha.L1", "beta.L1")
    is_affine = True
    has_long_memory = True
    unit_roots = ("rho",)

    @property
    def bounds(self) -> Bounds:
        # At rho = 1 omega would drop out of the model.
        return {
            "omega": (0, None),
            "rho": (0, 1 - 1e-7),
            "phi": (0, 1),
            "alpha.L1": (0, 1),
            "beta.L1": (0, 1),
        }

    def __init__(self, order: tuple[int, int], breaks: object = ()) -> None:
        if order != (1, 1):
            raise InputError(
                f'mean="component" has one lag of each kind, so order must be (1, 1), not {order}.'
            )

    def start_params(self, mean_duration: float) -> np.ndarray:
        return np.array([mean_duration, 0.997, 0.015, 0.05, 0.88])

    def starting_values(self, mean_duration: float) -> list[np.ndarray]:
        others = [(0.9995, 0.005, 0.06, 0.91), (0.985, 0.04, 0.05, 0.5), (0.95, 0.06, 0.1, 0.2)]
        return [self.start_params(mean_duration), *(np.array([mean_duration, *rest]) for rest in others)]

    def recursion(self, params: np.ndarray) -> Recursion:
        return duration_linear.Component(params)

    def coordinates(self, free: np.ndarray) -> Coordinates | None:
        return _Intercept() if free[:2].all() else None

    def persistence(self, params: np.ndarray) -> float:
        _, rho, phi, alpha, beta = params
        return float(max(rho if phi else 0.0, alpha + beta if alpha else 0.0))

    def long_run_mean(self, params: np.ndarray, shift: float) -> float:
        transitory = params[3] + params[4]
        return params[0] + shift / (1 - transitory) if max(params[1], transitory) < 1 else np.nan

    def warnings(self, params: np.ndarray) -> list[str]:
        _, rho, phi, alpha, beta = params
        if phi == 0 or alpha == 0:
            return ['One component has no effect, so its root is not identified: use mean="linear".']
        if alpha + beta > rho:
            return ["alpha + beta exceeds rho: the transitory component is the more persistent one."]
        return []
