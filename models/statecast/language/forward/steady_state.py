"""The point at which a nonlinear model is linearised: where it rests, or else a path on which it drifts.

A *point* holds each state's level and then, only if some trend drifts, each state's change in a period.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats
from statecast.errors import ComputationFailed, listing
from statecast.language.forward.structure import Structure

# An equation holds if it misses by under this share of its terms' sizes, which is 10,000 roundings.
_HOLDS = 1e-12
# Where no step helps, this much is put down to a calibration's rounded digits. Dynare allows more.
_NEARLY_HOLDS = 1e-7
# A state counts as at least this large, so that an equation whose terms are all zero can hold.
_SMALLEST_SIZE = 1e-2
# These only end a search that is going nowhere: one that converges takes a dozen steps.
_MOST_STEPS = 60
_MOST_HALVINGS = 25
_MOST_EVALUATIONS = 400
_PROGRESS = 1 - 1e-9
# A direction that moves the equations this much less than another is a unit root's, along which any level is
# a steady state. The search leaves it as guessed.
_FLAT = 1e-11
# Slopes that differ by this share from one period of a drifting path to the next are not constant.
_SAME_SLOPE = 1e-8
# Where either a drift or a level could move, the level takes one part in this number's square.
_DRIFT_FIRST = 1e3


class Linearisation(NamedTuple):
    """The equations' left sides less their right, and their slopes, at some values of the terms."""

    terms: Floats
    residuals: Floats
    slopes: Floats


Linearise = Callable[[Floats], Linearisation]
"""From the terms' values."""


class SteadyState:
    """Finds a structure's steady states."""

    def __init__(self, structure: Structure) -> None:
        self._structure, count = structure, len(structure.equations.states)
        inputs = structure.equations.inputs
        self.at_rest = np.array([inputs.get(term.name) or 0.0 for term in structure.terms])
        """The terms' values while every state is zero."""
        self._levels = (structure.term_states[:, None] == np.arange(count)) * 1.0
        self._lags = np.array([[term.lag] for term in structure.terms]).reshape(-1, 1)

    def terms_at(self, point: Floats, period: int = 0) -> Floats:
        return self.at_rest + self._spread(point, period) @ point

    def holds(self, found: Linearisation, within: float = _HOLDS) -> bool:
        return bool((self._misses(found) <= within).all())

    def near(self, linearise: Linearise, point: Floats) -> Floats | None:
        """Newton's method, halving a step until it helps. None if it gets nowhere."""
        found = self._along(linearise, point)
        for _ in range(_MOST_STEPS):
            if all(map(self.holds, found)):
                break
            residuals, jacobian = self._residuals(found), self._jacobian(found, point)
            if not (np.isfinite(residuals).all() and np.isfinite(jacobian).all()):
                return None
            # Each equation counts alike, whatever its units and the states'.
            sizes = np.maximum(np.abs(point), 1.0)
            weights = 1 / np.maximum(np.concatenate([self._sizes(one) for one in found]), 1e-300)
            step = sizes * np.linalg.lstsq(weights[:, None] * jacobian * sizes, weights * residuals, _FLAT)[0]
            misfit = np.linalg.norm(weights * residuals)
            for _ in range(_MOST_HALVINGS):
                trial = self._along(linearise, point - step)
                if np.linalg.norm(weights * self._residuals(trial)) < _PROGRESS * misfit:
                    break
                step = step / 2
            else:
                break
            point, found = point - step, trial
        is_constant = np.allclose(found[0].slopes, found[-1].slopes, _SAME_SLOPE, 0)
        return point if is_constant and all(self.holds(one, _NEARLY_HOLDS) for one in found) else None

    def search(self, linearise: Linearise, guesses: Iterable[Floats]) -> Floats:
        """Tries each guess, and then a slower method. Names the equations that miss if all fail."""
        starts = list(guesses)
        drifting = [np.r_[start, np.zeros_like(start)] for start in starts]
        for start in (*starts, *drifting):
            if (point := self.near(linearise, start)) is not None and self._is_near(point, start):
                return point
        closest = []
        for start in starts:
            closest.append(self._descend(linearise, start))
            if (point := self.near(linearise, closest[-1])) is not None and self._is_near(point, start):
                return point
        raise self._failure([linearise(self.terms_at(point)) for point in closest])

    def drifts(self, linearise: Linearise, levels: Floats) -> Floats:
        """One step of Newton's method. Where a growth rate has a unit root, it keeps the rate in `levels`."""
        point = np.r_[levels, np.zeros_like(levels)]
        found, sizes = self._along(linearise, point), np.repeat([1.0, _DRIFT_FIRST], len(levels))
        step = np.linalg.lstsq(self._jacobian(found, point) * sizes, self._residuals(found), _FLAT)[0]
        return -_DRIFT_FIRST * step[len(levels) :]

    def _is_near(self, point: Floats, start: Floats) -> bool:
        """Far enough out, any constant is lost in the rounding of the other terms, and all seems to hold."""
        return bool(np.abs(point).max() < 1e9 * max(np.abs(start).max(), 1.0))

    def _descend(self, linearise: Linearise, start: Floats) -> Floats:
        """A trust region, which gets past the poor guesses at which Newton's direction is useless."""
        from scipy.optimize import least_squares  # Slow to import, and few models need it.

        try:
            return least_squares(
                lambda point: self._residuals(self._along(linearise, point)),
                start,
                lambda point: self._jacobian(self._along(linearise, point), point),
                x_scale="jac",
                gtol=None,
                max_nfev=_MOST_EVALUATIONS,
            ).x
        except ValueError:  # Some equation or slope has no value.
            return start

    def _failure(self, attempts: list[Linearisation]) -> ComputationFailed:
        misses, found = min(
            ((np.nan_to_num(self._misses(found), nan=1e6, posinf=1e6), found) for found in attempts),
            key=lambda pair: pair[0].sum(),
        )
        texts = list(self._structure.equations.texts.values())
        worst = [row for row in np.argsort(-misses, kind="stable") if misses[row] >= 1e-3 * misses.max()]
        amounts = ", ".join(f"{found.residuals[row]:.3g}" for row in worst[:8]).replace("nan", "no number")
        return ComputationFailed(
            f"No steady state was found. At the closest point, these equations miss: "
            f"{listing(texts[row] for row in worst)} (by {amounts}). Check them, or give closed forms or "
            "better guesses in `steady_state`."
        )

    def _spread(self, point: Floats, period: int) -> Floats:
        """The terms' slopes in the point."""
        if len(point) == self._levels.shape[1]:
            return self._levels
        return np.hstack([self._levels, self._levels * (period - self._lags)])

    def _along(self, linearise: Linearise, point: Floats) -> list[Linearisation]:
        """A drifting path has twice the unknowns, and so has to hold in two periods."""
        periods = len(point) // self._levels.shape[1]
        return [linearise(self.terms_at(point, period)) for period in range(periods)]

    def _residuals(self, found: list[Linearisation]) -> Floats:
        return np.concatenate([one.residuals for one in found])

    def _jacobian(self, found: list[Linearisation], point: Floats) -> Floats:
        slopes, blocks = np.zeros(self._levels.shape[::-1]), []
        for period, one in enumerate(found):
            slopes[self._structure.slope_rows, self._structure.slope_terms] = one.slopes
            blocks.append(slopes @ self._spread(point, period))
        return np.vstack(blocks)

    def _sizes(self, found: Linearisation) -> Floats:
        structure = self._structure
        terms = np.maximum(np.abs(found.terms), _SMALLEST_SIZE)[structure.slope_terms]
        parts = np.abs(found.slopes) * terms
        return np.asarray(np.bincount(structure.slope_rows, parts, len(found.residuals)), np.float64)

    def _misses(self, found: Linearisation) -> Floats:
        return np.abs(found.residuals) / np.maximum(self._sizes(found), 1e-300)
