"""One pass of the Kalman filter: its moments, and what its smoothers need besides."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.filtering.augmented import write_moments
from statecast.filtering.buffers import Fading, Trace
from statecast.filtering.initialization import initialized
from statecast.filtering.protocol import Data, Moments
from statecast.system.form import Initialization, Matrices, System


@dataclass(eq=False)
class KalmanPass:
    """A `Filtered`, which says what each of the moments is."""

    system: System
    data: Data
    fading: Fading
    loglikelihood: float
    matrices: Matrices
    """The system as it was linearised on the way."""
    trace: Trace

    @cached_property
    def initialization(self) -> Initialization:
        _, space = initialized(self.system, np.array(self.data.inputs[0], dtype=np.float64))
        return self.system.initialization._replace(mean=space.mean, covariance=space.covariance)

    @cached_property
    def diffuse_cells(self) -> Bools:
        return self.trace.spent != 0

    @cached_property
    def predicted(self) -> Moments:
        return self._with_start(
            self.trace.predicted_mean, self.trace.predicted_variance, self._slopes, ahead=True
        )

    @cached_property
    def filtered(self) -> Moments:
        variance = np.diagonal(self.trace.filtered_covariance, axis1=1, axis2=2)
        moments = self._with_start(
            self.trace.filtered_mean, variance, np.eye(variance.shape[1])[None], ahead=False
        )
        slots, lower, upper = self.system.bounds
        moments.mean[:, slots] = moments.mean[:, slots].clip(lower, upper)
        return moments

    @cached_property
    def observations(self) -> Moments:
        weights = self.matrices.design[: len(self.data.periods)] @ self._slopes
        return self._with_start(self.trace.expected, self.trace.expected_variance, weights, ahead=True)

    @property
    def _slopes(self) -> Floats:
        return self.matrices.transition[: len(self.data.periods), :, : len(self.system.slots)]

    def _with_start(self, mean: Floats, variance: Floats, weights: Floats, *, ahead: bool) -> Moments:
        """Add the part that is due to b. If `ahead`, the weights are on the state of the period before."""
        rows = slice(-1) if ahead else slice(1, None)
        added = self.moments_of_start(self.trace.fits[rows], self.trace.effects[rows], weights)
        added.variance[: self.fading.periods * ahead] *= self.fading.factor
        return Moments(mean + added.mean, variance.clip(min=0) + added.variance)

    @staticmethod
    def moments_of_start(fits: Floats, effects: Floats, weights: Floats) -> Moments:
        """Of `weights` A b, by period. The fits and the weights may each have one entry for all periods."""
        (periods, _, count), names = effects.shape, weights.shape[1]
        means, variances = np.zeros((2, periods, names))
        if count:
            cell, peaks = np.zeros((3, count)), np.zeros((names, count))
            write_moments(fits, effects, np.ascontiguousarray(weights), cell, peaks, means, variances)
        return Moments(means, variances)

    @cached_property
    def shock_variances(self) -> Floats:
        parts = self.matrices.shock_variances, self.matrices.noise_variances
        return np.hstack([self.by_period(part) for part in parts])

    def by_period(self, part: Floats) -> Floats:
        """One of the matrices, with an entry for each period."""
        periods = len(self.data.periods)
        return np.broadcast_to(part[:periods], (periods, *part.shape[1:]))
