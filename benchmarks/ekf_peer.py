"""The extended Kalman filter without statecast: SymPy solves and differentiates, and filterpy filters.

The benchmark times it, and the tests use it as their oracle. Only this project's own equations reach SymPy.
"""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import sympy
from filterpy.kalman import ExtendedKalmanFilter
from scipy.stats import multivariate_normal

from statecast.arrays import Floats


@dataclass(frozen=True)
class Pass:
    """One array a period, over the states and then the parameters."""

    predicted: Floats
    predicted_covariance: Floats
    filtered: Floats
    filtered_covariance: Floats
    slopes: Floats
    innovations: Floats
    innovation_covariance: Floats

    @property
    def loglikelihood(self) -> float:
        pairs = zip(self.innovations, self.innovation_covariance, strict=True)
        return sum(multivariate_normal.logpdf(error, cov=covariance) for error, covariance in pairs)

    def smoothed(self) -> tuple[Floats, Floats]:
        """Rauch, Tung and Striebel's means and covariances."""
        mean, covariance = self.filtered.copy(), self.filtered_covariance.copy()
        for t in range(len(mean) - 2, -1, -1):
            ahead = self.predicted_covariance[t + 1]
            gain = covariance[t] @ self.slopes[t + 1].T @ np.linalg.pinv(ahead, rcond=1e-13, hermitian=True)
            mean[t] += gain @ (mean[t + 1] - self.predicted[t + 1])
            covariance[t] += gain @ (covariance[t + 1] - ahead) @ gain.T
        return mean, covariance


class SymbolicFilter:
    """For a definition with first lags only, no inputs, and every parameter tracked."""

    def __init__(self, definition: dict[str, Any]) -> None:
        equations = dict(_sides(text) for text in definition["equations"])
        measured = sympy.Matrix([_sides(text)[1] for text in definition["observations"]])
        parameters = [_symbol(name) for name in definition["parameters"]]
        shocks = [_symbol(name) for name in definition["shocks"]]
        now = [*equations, *parameters]
        before = [*(sympy.Symbol(f"{state}_lag") for state in equations), *parameters]
        slopes, constants = sympy.linear_eq_to_matrix(
            [state - side for state, side in equations.items()], [*equations]
        )
        moved = sympy.Matrix([*slopes.LUsolve(constants), *parameters])

        def compiled(arguments: list[Any], *matrices: Any) -> Any:
            quiet = [matrix.subs(dict.fromkeys(shocks, 0)) for matrix in matrices]
            return sympy.lambdify([arguments], quiet, cse=True)

        self._transition = compiled(before, moved, moved.jacobian(before), moved.jacobian(shocks))
        self._measurement = compiled(now, measured, measured.jacobian(now), measured.jacobian(shocks))
        self._shocks = np.diag(
            [s.get("variance", s.get("sd", 0) ** 2) for s in definition["shocks"].values()]
        )
        starts = [
            definition["initial"].get(str(state)[2:], {"mean": 0, "variance": 0}) for state in equations
        ]
        tracked = list(definition["parameters"].values())
        self._mean = np.array([s["mean"] for s in starts] + [p["value"] for p in tracked], dtype=float)
        self._covariance = np.diag([float(start["variance"]) for start in starts + tracked])
        self._drift = np.diag([0.0] * len(starts) + [p["drift_variance"] for p in tracked])

    def run(self, observed: Floats, fading: float = 1.0) -> Pass:
        ekf = ExtendedKalmanFilter(len(self._mean), observed.shape[1])
        ekf.x, ekf.P = self._mean.copy(), self._covariance.copy()
        history = []
        for values in observed:
            moved, ekf.F, loadings = self._transition(ekf.x)
            ekf.Q = fading * (loadings @ self._shocks @ loadings.T + self._drift)
            ekf.P = fading * ekf.P
            ekf.predict()
            predicted = ekf.x = moved.ravel()
            expected, design, noise = self._measurement(predicted)
            ekf.update(
                values, lambda _, c=design: c, lambda _, h=expected: h.ravel(), noise @ self._shocks @ noise.T
            )
            history.append((predicted, ekf.P_prior, ekf.x, ekf.P, ekf.F, values - expected.ravel(), ekf.S))
        return Pass(*(np.array(column, dtype=float) for column in zip(*history, strict=True)))


def _symbol(name: str) -> Any:
    return sympy.Symbol(f"v_{name}")


def _sides(equation: str) -> tuple[Any, Any]:
    """Names get a prefix, as SymPy has its own `lambda`, `beta`, `gamma` and `pi`."""
    left, right = equation.replace("[-1]", "_lag").split("=")
    return _symbol(left.strip()), sympy.sympify(re.sub(r"\b([A-Za-z]\w*)\b(?!\()", r"v_\1", right))
