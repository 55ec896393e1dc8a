"""Find the maximum of a log-likelihood within bounds, whatever the parameters' units.

Quasi-Newton methods stall when one parameter is 1e-9 and another 1e12. So each parameter is measured in its
*natural step*, the change in it that moves the log-likelihood by about one. That depends on where the search
stands, so a search goes in rounds: measure the steps, run L-BFGS-B, and repeat until nothing is left to gain.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from statecast.arrays import Floats
from statecast.estimation.unknowns import Space

Objective = Callable[[Floats], float]
"""A log-likelihood. It is minus infinity where the model cannot be evaluated."""

# These two only end a loop that is going nowhere.
_MOST_ROUNDS = 25
_MOST_PROBES = 40
# Near a maximum, a gain this small is a move of about a thousandth of a standard error.
NEGLIGIBLE_GAIN = 1e-6
# The next three are in natural steps, where the curvature is near 1. A forward difference errs by half its
# length, and by the likelihood's rounding over its length. This one balances them at a rounding of 1e-10.
_DIFFERENCE = 1e-5
# What L-BFGS-B aims for: ten times the error of that difference.
_SOUGHT_SLOPE = 1e-4
# A search has converged if no slope is steeper: the maximum is then about a twentieth of a standard error
# away.
_LEVEL_SLOPE = 0.05
# Below minus this, the rounding of a log-likelihood spoils its differences.
_DEEPEST = 1e8
# e^200 is 1e87, so that a variance's square is still a finite number.
_LARGEST_EXPONENT = 200.0


@dataclass(frozen=True)
class Optimum:
    """Where a search ended."""

    point: Floats
    height: float
    steps: Floats
    """The natural steps there."""
    iterations: int
    converged: bool


class _Highest:
    """An objective that remembers its highest point, so that a mere probe can carry a search off a saddle."""

    def __init__(self, objective: Objective, point: Floats) -> None:
        self._objective = objective
        self.point, self.height = point, objective(point)

    def __call__(self, point: Floats) -> float:
        height = self._objective(point)
        if height > self.height:
            self.point, self.height = point, height
        return height


def local_search(objective: Objective, space: Space, point: Floats, max_iterations: int) -> Optimum:
    """Search from one point, where the objective has to be finite."""
    steps = 0.1 * np.where(point == 0, 1.0, np.abs(point))
    start = Optimum(_approach(objective, space, point), -np.inf, steps, 0, converged=False)
    return finish_search(objective, space, start, max_iterations)


def finish_search(objective: Objective, space: Space, reached: Optimum, max_iterations: int) -> Optimum:
    """Go on from where another search ended. If that converged, only probe for a higher point nearby."""
    highest, steps, iterations = _Highest(objective, reached.point), reached.steps, reached.iterations
    slopes = np.full(len(steps), 0.0 if reached.converged else np.inf)
    for _ in range(_MOST_ROUNDS):
        point, height = highest.point, highest.height
        steps = _natural_steps(highest, space, point, height, steps)
        if not (slopes * steps).max() < 10 * _SOUGHT_SLOPE or highest.height - height > NEGLIGIBLE_GAIN:
            slopes, used = _run_round(
                highest, _Chart(space, point, steps), height, max_iterations - iterations
            )
            iterations += used
        if highest.height - height <= NEGLIGIBLE_GAIN:
            return Optimum(
                point, height, steps, iterations, converged=bool((slopes * steps).max() < _LEVEL_SLOPE)
            )
        if iterations >= max_iterations:
            break
    return Optimum(highest.point, highest.height, steps, iterations, converged=False)


def _approach(objective: Objective, space: Space, point: Floats) -> Floats:
    """From a start so poor that a change of one is lost in the rounding, climb in coarser units first."""
    steps = 0.1 * np.where(point == 0, 1.0, np.abs(point))
    for _ in range(_MOST_ROUNDS):
        if (depth := -objective(point)) <= _DEEPEST:
            break
        coarse = _Highest(partial(_in_units, objective, depth / 10), point)
        height = coarse.height
        steps = _natural_steps(coarse, space, point, height, steps)
        _run_round(coarse, _Chart(space, point, steps), height, _MOST_PROBES)
        if coarse.height <= height + NEGLIGIBLE_GAIN:
            break
        point = coarse.point
    return point


def _in_units(objective: Objective, unit: float, point: Floats) -> float:
    return objective(point) / unit


def _natural_steps(objective: Objective, space: Space, point: Floats, height: float, guess: Floats) -> Floats:
    """For each parameter, about the change that moves the objective by one; `guess` where none does."""

    def change(index: int, step: float) -> float:
        changes = []
        for shifted in (point[index] + step, point[index] - step):
            if space.lower[index] <= shifted <= space.upper[index]:
                probe = point.copy()
                probe[index] = shifted
                changes.append(abs(objective(probe) - height))
        return min(changes, default=np.inf)

    def natural_step(index: int) -> float:
        too_small, too_large, step = 0.0, np.inf, float(guess[index])
        for _ in range(_MOST_PROBES):
            moved = change(index, step)
            if 0.1 <= moved <= 3:
                return step
            too_small, too_large = (step, too_large) if moved < 0.1 else (too_small, step)
            if too_large < 2 * too_small:
                return too_small
            if too_small and np.isfinite(too_large):
                step = float(np.sqrt(too_small) * np.sqrt(too_large))
            else:
                step *= float(np.clip(np.sqrt(0.5 / max(moved, 1e-12)), 1e-2, 1e2))
        return float(guess[index])

    return np.array([natural_step(index) for index in range(len(point))])


class _Chart:
    """Coordinates that are 0 at `origin` and count natural steps from it.

    A variance's coordinate turns logarithmic far from its lower bound, as the likelihood does. It stays
    linear near the bound, so that the search can reach the bound and leave it again.
    """

    def __init__(self, space: Space, origin: Floats, steps: Floats) -> None:
        self._space, self._origin, self._steps = space, origin, steps
        self._curved = space.is_scale
        self._reach = np.where(self._curved, origin - space.lower + steps, steps)
        self.lower, self.upper = self._coordinates(space.lower), self._coordinates(space.upper)

    def _coordinates(self, point: Floats) -> Floats:
        offset = (point - self._origin) / self._reach
        bent = np.log1p(np.maximum(offset, np.finfo(float).eps - 1))
        return np.where(self._curved, bent, offset) * self._reach / self._steps

    def units(self, coordinates: Floats) -> Floats:
        """The change in each parameter for a unit of its coordinate."""
        return self._steps * np.exp(self._curved * coordinates * self._steps / self._reach)

    def points(self, coordinates: Floats) -> Floats:
        offset = coordinates * self._steps / self._reach
        offset = np.where(self._curved, np.expm1(np.minimum(offset, _LARGEST_EXPONENT)), offset)
        inside = self._space.clip(self._origin + offset * self._reach)
        # Rounding must not leave an estimate a hair off its bound.
        inside = np.where(coordinates <= self.lower, self._space.lower, inside)
        return np.where(coordinates >= self.upper, self._space.upper, inside)


def _run_round(objective: Objective, chart: _Chart, height: float, max_iterations: int) -> tuple[Floats, int]:
    """Run L-BFGS-B. Gives the size of each unblocked slope at its end, and the iterations used."""
    from scipy.optimize import fmin_l_bfgs_b  # It is slow to import, and most fits end without it.

    size = len(chart.lower)
    stencil = np.eye(size + 1, size, k=-1)

    def loss_and_slopes(at: Floats) -> tuple[float, Floats]:
        shifts = np.where(at + _DIFFERENCE > chart.upper, -_DIFFERENCE, _DIFFERENCE)
        here, *beside = chart.points(at + stencil * shifts)
        value = objective(here)
        if not np.isfinite(value):
            # The line search needs a number. Any loss above the round's first, 0, sends it back.
            return 10.0, np.zeros(size)
        rises = np.array([objective(point) - value for point in beside])
        # Next to a wall the slope is unknown. It is taken as steep, and away from the wall.
        return height - value, -np.where(np.isfinite(rises), rises, -_DIFFERENCE) / shifts

    at, _, report = fmin_l_bfgs_b(
        loss_and_slopes,
        np.zeros(size),
        bounds=list(zip(chart.lower, chart.upper, strict=True)),
        m=max(10, min(3 * size, 50)),
        factr=1e5,
        pgtol=_SOUGHT_SLOPE,
        maxiter=max_iterations,
    )
    falls = report["grad"]
    blocked = np.where(falls > 0, at <= chart.lower, at >= chart.upper)
    return np.where(blocked, 0.0, np.abs(falls) / chart.units(at)), report["nit"]
