"""Climb a likelihood by the method of scoring: Newton's steps, with the information matrix as the curvature.

That matrix knows the parameters' units and correlations from the first step, so a climb takes about ten. Far
from a peak the steps are damped, as by Levenberg and Marquardt. Near one, BFGS corrects the matrix toward the
true curvature (Fletcher and Xu, 1987). A step is taken only if the objective itself rises.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.linalg.lapack import dposv

from statecast.arrays import Floats
from statecast.estimation.score import Score
from statecast.estimation.search import Objective
from statecast.estimation.unknowns import Space

# In natural steps: the shift that a slope is taken over, and the range in which one is good enough. A shift
# errs by about its size, and by the innovations' rounding over its size.
_SHIFT = 1e-5
_SHORTEST, _LONGEST = 1e-8, 1e-2
# A shift grows by at most this at a time, and stays above its parameter's rounding.
_MOST_GROWTH, _ROUNDING = 1e4, 1e-13
_MOST_MEASUREMENTS = 6
# The rest shape a climb's path, but not the peak's place. They were tuned on ARMA and trend-cycle models.
_FIRST_DAMPING, _HELD_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-2, 1e-6, 1e-12, 1e3
# A step that gained less than this was near a peak.
_NEAR_A_PEAK = 0.3
# The least share of a variance that one step leaves, and the share of a step at which it counts as blocked.
_DEEPEST_CUT = 0.05
_BLOCKED = 0.2
_MOST_TRIALS = 8


class Stage(NamedTuple):
    """Where a climb stands."""

    point: Floats
    height: float
    gain: float
    """What the next step should add to the height."""
    aim: Floats
    """Where that step leads."""
    steps: Floats
    """The natural steps at the point, roughly."""
    slopes: Floats
    curvature: Floats
    """In the parameters as they are written."""


class _Squares:
    """Coordinates that square an sd. The likelihood is level in an sd at zero, but not in a variance."""

    def __init__(self, space: Space) -> None:
        self._squared = space.power == 2
        self._any, self._space = bool(self._squared.any()), space
        self.lower, self.upper = self.of(space.lower), self.of(space.upper)

    def of(self, point: Floats) -> Floats:
        return np.where(self._squared, point * point, point) if self._any else point

    def point(self, at: Floats) -> Floats:
        return self._space.clip(np.where(self._squared, np.sqrt(np.abs(at)), at) if self._any else at)

    def written(
        self, at: Floats, lengths: Floats, slopes: Floats, curvature: Floats
    ) -> tuple[Floats, Floats, Floats]:
        """Natural steps, slopes and a curvature, for the parameters as they are written."""
        if not self._any:
            return lengths, slopes, curvature
        units = np.where(self._squared, np.sqrt(np.abs(at + lengths)) + np.sqrt(np.abs(at)), 1.0)
        return lengths / units, slopes * units, curvature * units * units[:, None]


def climb(
    objective: Objective, score: Score, space: Space, point: Floats, freedom: Floats | None = None
) -> Iterator[Stage]:
    """Yields before each step. It ends only when no step rises: the caller decides what is high enough.

    `freedom` projects onto the only directions that it may take. Holding the others is meant to leave little
    more than a regression, so such a climb starts all but undamped.
    """
    chart, is_scale = _Squares(space), space.is_scale
    damping = _FIRST_DAMPING if freedom is None else _HELD_DAMPING
    at, height = chart.of(point), objective(point)
    shifts = _SHIFT * 0.1 * np.where(at == 0, 1.0, np.abs(at))
    curvature, moved, before, gained = np.zeros((0, 0)), at, at, np.inf
    while height > -np.inf and (measured := _measure(score, chart, point, at, height, shifts)):
        slopes, information, shifts = measured
        is_near = gained < _NEAR_A_PEAK
        curvature = _corrected(curvature, moved, before - slopes) if is_near else information
        lengths = shifts / _SHIFT
        # A variance far from its lower bound falls only part of the way, as its likelihood is no parabola.
        room = at - chart.lower
        lowest = -np.where(is_scale & (room > lengths), (1 - _DEEPEST_CUT) * room, room)
        highest = chart.upper - at
        while True:
            step = _step(slopes, curvature, damping, freedom, lowest, highest)
            promise = float(slopes.dot(step))
            gain = (1 + damping) * (promise - float(curvature.dot(step).dot(step)) / 2)
            aim = chart.point(at + step)
            yield Stage(point, height, gain, aim, *chart.written(at, lengths, slopes, curvature))
            share, there = _line_search(objective, chart, at, height, step, promise)
            moved = share * step
            if share < _BLOCKED:
                # A wall, such as the limit of stationarity, blocks the coefficients but not the variances.
                step = _step(
                    slopes, information, damping, freedom, *np.where(is_scale, (lowest, highest), 0.0)
                )
                other, higher = _line_search(objective, chart, at, height, step, float(slopes @ step))
                moved, there = (other * step, higher) if higher > there else (moved, there)
            if there > height:
                break
            if damping >= _MOST_DAMPING:
                return
            curvature, damping = information, max(1e3 * damping, _FIRST_DAMPING)
        damping = damping / 10 if share == 1 else damping / max(share, 1e-2)
        damping = min(max(damping, _LEAST_DAMPING), _MOST_DAMPING)
        point, before, gained, height = chart.point(at + moved), slopes, there - height, there
        at = chart.of(point)


def _measure(
    score: Score, chart: _Squares, point: Floats, at: Floats, height: float, shifts: Floats
) -> tuple[Floats, Floats, Floats] | None:
    """The slopes and the information, and the shifts that suit them. Each shift avoids bounds and walls."""
    measured, signs = None, np.ones(len(at))
    for _ in range(_MOST_MEASUREMENTS):
        shifted = chart.point(at + np.where(at + shifts > chart.upper, -shifts, signs * shifts))
        taken = chart.of(shifted) - at
        if np.count_nonzero(taken) < len(at) or (found := score(point, height, shifted)) is None:
            return None
        rises, products = found
        if not math.isfinite(rises.dot(rises)):
            signs, shifts = np.where(np.isfinite(rises), signs, -signs), shifts / 2
            continue
        # A parameter that has no effect here keeps its shift.
        sizes = [math.sqrt(square) or _SHIFT for square in products.diagonal().tolist()]
        shifts = np.maximum(
            shifts * [min(_SHIFT / size, _MOST_GROWTH) for size in sizes], _ROUNDING * np.abs(at)
        )
        measured = rises / taken, products / taken / taken[:, None], shifts
        if min(sizes) > _SHORTEST and max(sizes) < _LONGEST:
            break
    return measured


def _corrected(curvature: Floats, step: Floats, fall: Floats) -> Floats:
    """BFGS's update, from the slopes' `fall` over a step. Powell's damping keeps it positive definite."""
    pushed = curvature @ step
    expected, found = step @ pushed, step @ fall
    if not expected > 0:
        return curvature
    if found < 0.2 * expected:
        weight = 0.8 * expected / (expected - found)
        fall, found = weight * fall + (1 - weight) * pushed, 0.2 * expected
    return curvature + fall * (fall / found)[:, None] - pushed * (pushed / expected)[:, None]


def _step(
    slopes: Floats, curvature: Floats, damping: float, freedom: Floats | None, lowest: Floats, highest: Floats
) -> Floats:
    """Newton's damped step. Whatever passes one of its limits is held there, and the rest solved again."""
    if freedom is not None:
        slopes, curvature = freedom.dot(slopes), freedom.dot(curvature).dot(freedom)
        return np.asarray(freedom.dot(_step(slopes, curvature, damping, None, lowest, highest)))
    diagonal = curvature.diagonal()
    matrix = curvature.copy()
    matrix.flat[:: len(slopes) + 1] += damping * diagonal
    held = (diagonal <= 0) | (np.where(slopes < 0, lowest, highest) == 0)
    step = np.zeros(len(slopes))
    while (count := np.count_nonzero(held)) < len(held):
        if count:
            free = (~held).nonzero()[0]
            rows = matrix.take(free, 0)
            _, step[free], failed = dposv(rows.take(free, 1), slopes[free] - rows.dot(step * held))
        else:
            _, step, failed = dposv(matrix, slopes)
        if failed:
            return np.full(len(slopes), np.nan)
        outside = (step < lowest) | (step > highest)
        if not np.count_nonzero(outside):
            break
        # Only the first limit that the step meets is sure to bind.
        limits = np.where(step < 0, lowest, highest)
        first = np.argmin(np.where(outside, limits / step, np.inf))
        step[first], held[first] = limits[first], True
    return step


def _line_search(
    objective: Objective, chart: _Squares, at: Floats, height: float, step: Floats, promise: float
) -> tuple[float, float]:
    """A share of the step at which the objective rises, or zero, and the height there."""
    share = 1.0
    for _ in range(_MOST_TRIALS if promise > 0 else 0):
        there = objective(chart.point(at + share * step))
        # Armijo's rule. Failing it, the next trial is at the top of a parabola.
        if there - height > 0.1 * share * promise or there - height > 1:
            return share, there
        top = share * promise / (2 * (share * promise - (there - height)))
        share *= max(top, 0.2) if there > -np.inf else 0.5
    return 0.0, height
