"""One pass of the Kalman filter: its moments, and what its smoothers need besides."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.filtering.buffers import Fading, Trace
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
        trace = self.trace
        return self.system.initialization._replace(
            mean=trace.initial_mean, covariance=trace.initial_covariance
        )

    @cached_property
    def diffuse_cells(self) -> Bools:
        return self.trace.diffuse_variance != 0

    @cached_property
    def diffuse_count(self) -> int:
        return int(np.count_nonzero(self.diffuse_cells))

    @cached_property
    def diffuse_periods(self) -> int:
        """The first periods, in which some prediction had an infinite variance."""
        return int(np.isinf(self.trace.predicted_variance).any(axis=1).sum()) if self.trace.root.size else 0

    @cached_property
    def predicted(self) -> Moments:
        return Moments(self.trace.predicted_mean, self.trace.predicted_variance.clip(min=0))

    @cached_property
    def filtered(self) -> Moments:
        variance = np.diagonal(self.trace.filtered_covariance, axis1=1, axis2=2).clip(min=0)
        head = self.diffuse_periods
        variance[:head][self.trace.root[:head].any(axis=1)] = np.inf
        return Moments(self.trace.filtered_mean, variance)

    @cached_property
    def observations(self) -> Moments:
        return Moments(self.trace.expected, self.trace.expected_variance)

    @cached_property
    def shock_variances(self) -> Floats:
        parts = self.matrices.shock_variances, self.matrices.noise_variances
        return np.hstack([self.by_period(part) for part in parts])

    def by_period(self, part: Floats) -> Floats:
        """One of the matrices, with an entry for each period."""
        periods = len(self.data.periods)
        return np.broadcast_to(part[:periods], (periods, *part.shape[1:]))
