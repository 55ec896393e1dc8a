"""Scans of a linear model's likelihood over one root at a time, for peaks that scattered starts would miss.

Given its moving average, an ARMA is nearly a regression, with one peak. Its rival peaks thus differ in the
moving average's roots. A cycle near the unit circle is almost a sine wave, and gives the likelihood a narrow
peak at each frequency that stands out in the data.
"""

from collections.abc import Sequence
from itertools import islice

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.estimation.likelihood import Likelihood
from statecast.estimation.roots import Complexes, polynomials
from statecast.estimation.score import Score
from statecast.estimation.scoring import Stage, climb
from statecast.estimation.search import NEGLIGIBLE_GAIN, Objective

# All of these were tuned on ARMA and trend-cycle models of FRED-QD. A moving average's real root is held at
# each of the first. The autoregressive root that nearly cancels it starts no nearer to one than the second.
_REAL_ROOTS = np.array([-0.99, -0.9, -0.6, 0.6, 0.9, 0.99])
_CANCELLING = 0.97
# A faint root and the moving average's that all but cancels it, at either end of the real line.
_FAINT_POLE, _FAINT_ZERO, _ENDS = 0.999999, 0.999, np.array([-1.0, 1.0])
# A root whose log-likelihood is this far below the best leads to no higher peak.
_FAR_BELOW = 8.0
# The other parameters are fitted until they have this little to gain, or for this many steps. They may gain
# half as much again as their next step promises, up to the third figure.
_SETTLED, _MOST_STEPS, _MOST_SURPRISE = 0.5, 10, 15.0
# The frequencies that are scanned, and how many of them become starts.
_PERIODS_A_FREQUENCY, _MOST_FREQUENCIES, _CYCLE_STARTS = 2, 300, 8
# With more coefficients than this, one pair of roots says too little of where they lie.
_MOST_COEFFICIENTS = 4
# A root that no coefficient makes by being exactly zero, to show which ones bear on a cycle.
_ANY_CYCLE = _CANCELLING * np.exp([1j])


class Scans:
    """From `centre`, where the search began. Raises `ComputationFailed` if there is no system beside it."""

    def __init__(self, objective: Objective, score: Score, likelihood: Likelihood, centre: Floats) -> None:
        self._objective, self._score, self._space = objective, score, likelihood.unknowns.space
        self.centre, self._periods = centre, len(likelihood.model_filter.data.periods)
        self._poles, self._zeros = polynomials(likelihood, centre)
        self.is_complete = False
        """Whether the real roots were all that there was to scan: one coefficient, of the only shock."""

    def real_starts(self, peak: Floats, height: float) -> list[Floats]:
        """One for each stretch of a moving average's real root that may hold a higher peak."""
        if not (moved := self._zeros.shifts(_REAL_ROOTS)).any():
            return []
        cancelling = self._poles.shifts(_REAL_ROOTS.clip(-_CANCELLING, _CANCELLING))
        # Only a move along its shift changes a root, so the moving average's other roots stay free.
        freedoms = [_only(~self._space.is_scale) - _along(shift) for shift in moved]
        stages = [
            self._settled(point, freedom, height - _FAR_BELOW)
            for point, freedom in zip(self._shifted(moved, cancelling, peak), freedoms, strict=True)
        ]
        self.is_complete = all(stages) and moved.any(axis=0).sum() == self._space.is_scale.sum() == 1
        heights, starts = _promised(stages), []
        for k, stage in enumerate(stages):
            if stage and heights[k] > height - _FAR_BELOW:
                slope = (stage.slopes - stage.curvature @ (stage.aim - stage.point)) @ (moved[-1] - moved[0])
                # If the neighbour on the uphill side is higher, the climb is left to it.
                if heights[k + 1 if slope > 0 else k - 1] <= heights[k]:
                    starts.append(self._ahead(stage))
        return starts

    def cancelled_cycle_starts(self, peak: Floats, height: float) -> list[Floats]:
        """At the best frequencies for a cycle that a moving average nearly cancels."""
        if not (self._has_cycle() and np.count_nonzero(self._zeros.shifts(_ANY_CYCLE)) > 1):
            return []
        turns = self._turns()[::2]  # These cycles are damped more, so that each covers more frequencies.
        moved = np.vstack([self._zeros.shifts(_REAL_ROOTS[-1] * turn) for turn in turns])
        cancelling = np.vstack([self._poles.shifts(_CANCELLING * turn) for turn in turns])
        freedom, floor = _only(~(moved.any(axis=0) | self._space.is_scale)), height - _FAR_BELOW
        stages = [self._settled(point, freedom, floor) for point in self._shifted(moved, cancelling, peak)]
        return self._highest(stages, floor)

    def faint_root_starts(self, peak: Floats, height: float) -> list[Floats]:
        """With a real root against the unit circle, all but cancelled: a faint shift or zigzag that lasts.

        A free climb would stall at that wall, so each is first taken to its top with the root held.
        """
        if not (moved := self._zeros.shifts(_ENDS * _FAINT_ZERO)).any():
            return []
        cancelling, starts = self._poles.shifts(_ENDS * _FAINT_POLE), []
        for point, zero, pole in zip(self._shifted(moved, cancelling, peak), moved, cancelling, strict=True):
            freedom = np.eye(len(point)) - _along(pole)
            if (near := self._settled(point, freedom - _along(zero), height - _FAR_BELOW)) and (
                top := self._settled(near.point, freedom, height - _FAR_BELOW, NEGLIGIBLE_GAIN)
            ):
                starts += [top.point] * (top.height > height)
        return starts

    def faint_cycle_starts(self) -> list[Floats]:
        """At the best frequencies for a cycle with almost no shocks. Others have to explain the rest."""
        objective, space = self._objective, self._space
        if space.is_scale.sum() < 2 or not self._has_cycle():
            return []
        shift, turns = self._poles.shifts(_ANY_CYCLE)[0], self._turns()

        def effect_without(shock: Bools) -> float:
            point = np.where(shock, space.lower, self.centre)
            change = objective(space.clip(point + shift)) - objective(point)
            return abs(change) if np.isfinite(change) else np.inf

        # The cycle's own shock is the one without which its coefficients do not matter.
        own = min(np.eye(len(shift), dtype=bool)[space.is_scale], key=effect_without)
        point, others = np.where(own, space.lower, self.centre), (shift == 0) & ~own
        if effect_without(own) > NEGLIGIBLE_GAIN or not (
            rest := self._settled(point, _only(others), -np.inf)
        ):
            return []
        # Each cycle is damped enough to cover the frequencies between it and the next.
        shifts = np.vstack([self._poles.shifts(root) for root in np.exp(-np.pi / len(turns) / 2) * turns])
        freedom = _only(own | (others & ~space.is_scale))  # An intercept has to follow the roots.
        stages = [self._settled(point, freedom, np.inf) for point in rest.point + shifts]
        return self._highest(stages, rest.height + NEGLIGIBLE_GAIN)

    def _has_cycle(self) -> bool:
        return 2 <= int(np.count_nonzero(self._poles.shifts(_ANY_CYCLE))) <= _MOST_COEFFICIENTS

    def _turns(self) -> Complexes:
        """(frequency, 1): roots on the unit circle. Shifted for one at a time, they take little memory."""
        count = min(self._periods // _PERIODS_A_FREQUENCY + 1, _MOST_FREQUENCIES)
        return np.exp(1j * np.pi * (np.arange(count)[:, None] + 0.5) / count)

    def _shifted(self, moved: Floats, cancelling: Floats, peak: Floats) -> Floats:
        """The centre, with each shift of the moving average and of the rest. Its variances are the peak's."""
        is_scale, moves = self._space.is_scale, moved.any(axis=0)
        base, cancelling = np.where(is_scale, peak, self.centre), np.where(moves, 0.0, cancelling)
        # An intercept has to follow the roots, or a step would send one to the wall to explain the mean.
        rest = ~(is_scale | moves | cancelling.any(axis=0))
        if rest.any() and (stage := self._settled(base, _only(rest), np.inf)) and np.isfinite(stage.gain):
            base, bends = stage.aim, stage.curvature[:, rest]
            cancelling[:, rest] = -np.linalg.lstsq(bends[rest], (cancelling @ bends).T)[0].T
        return base + moved + cancelling

    def _settled(
        self, point: Floats, freedom: Floats, floor: float, enough: float = _SETTLED
    ) -> Stage | None:
        """Where a climb within that freedom has little more to gain, or too little to reach `floor`."""
        stages, stage = (
            climb(self._objective, self._score, self._space, self._space.clip(point), freedom),
            None,
        )
        for stage in islice(stages, _MOST_STEPS):
            reach = stage.height + stage.gain + min(stage.gain / 2, _MOST_SURPRISE)
            if not (stage.gain > enough and reach > floor):
                break
        return stage

    def _highest(self, stages: Sequence[Stage | None], floor: float) -> list[Floats]:
        """Of those that stand above both their neighbours."""
        heights = _promised(stages)
        tops = [
            stage
            for k, stage in enumerate(stages)
            if stage and max(floor, heights[k - 1]) < heights[k] >= heights[k + 1]
        ]
        tops.sort(key=lambda stage: stage.height + stage.gain, reverse=True)
        return [self._ahead(stage) for stage in tops[:_CYCLE_STARTS]]

    def _ahead(self, stage: Stage) -> Floats:
        return stage.aim if self._objective(stage.aim) > stage.height else stage.point


def _only(free: Bools) -> Floats:
    """The freedom to move those parameters alone."""
    return np.diag(free.astype(float))


def _along(shift: Floats) -> Floats:
    """The freedom to move in that direction alone."""
    return shift[:, None] * shift / np.maximum(shift @ shift, np.finfo(float).tiny)


def _promised(stages: Sequence[Stage | None]) -> list[float]:
    """The height after each one's next step. One more entry stands for what lies past either end."""
    return [stage.height + stage.gain if stage else -np.inf for stage in stages] + [-np.inf]
