"""What the filter, the smoother and the path sampler give back. Nothing writes to their arrays."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.filtering import buffers
from statecast.filtering.buffers import Options, Start, Trace
from statecast.language.binding import Problem
from statecast.language.program import System


@dataclass(frozen=True, eq=False)
class Moments:
    """(period, name). A variance is never negative, and is infinite for what is still diffuse."""

    mean: Floats
    variance: Floats

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.variance)


@dataclass(frozen=True, eq=False)
class Filtered:
    """One pass of the filter, with the model as it was linearised on the way."""

    problem: Problem
    values: Floats
    loglikelihood: float
    system: System
    trace: Trace
    start: Start
    """Its mean and covariance are complete: those of the whole vector before the first period."""
    options: Options

    @property
    def start_mean(self) -> Floats:
        return self.start.mean

    @property
    def start_covariance(self) -> Floats:
        return self.start.covariance

    @cached_property
    def count(self) -> int:
        """The cells that have a value."""
        return int(np.count_nonzero(~np.isnan(self.problem.observed)))

    @cached_property
    def diffuse_cells(self) -> Bools:
        """(period, observation): the cells that were spent on the diffuse start."""
        return self.trace.cells[:, buffers.DIFFUSE_VARIANCE] != 0

    @cached_property
    def diffuse_count(self) -> int:
        return int(np.count_nonzero(self.diffuse_cells))

    @cached_property
    def diffuse_periods(self) -> int:
        """The first periods, in which some prediction had an infinite variance."""
        return (
            int(np.isinf(self.trace.predicted_variance).any(axis=1).sum()) if len(self.start.diffuse) else 0
        )

    @cached_property
    def predicted(self) -> Moments:
        """The state vector, given the periods before."""
        return Moments(self.trace.predicted_mean, self.trace.predicted_variance.clip(min=0))

    @cached_property
    def filtered(self) -> Moments:
        """The state vector, given its own period too."""
        variance = np.diagonal(self.trace.filtered_covariance, axis1=1, axis2=2).clip(min=0)
        head = self.diffuse_periods
        variance[:head][self.trace.root[:head].any(axis=1)] = np.inf
        return Moments(self.trace.filtered_mean, variance)

    @cached_property
    def observations(self) -> Moments:
        """Each observation, missing or not, given the periods before."""
        cells = self.trace.cells
        return Moments(cells[:, buffers.EXPECTED], cells[:, buffers.EXPECTED_VARIANCE])

    @cached_property
    def standardized(self) -> Floats:
        """Each innovation, given all the cells before it, over its sd. NaN where missing or diffuse."""
        cells = self.trace.cells
        counts = (cells[:, buffers.VARIANCE] > 0) & (cells[:, buffers.DIFFUSE_VARIANCE] == 0)
        return cells[:, buffers.INNOVATION] / np.sqrt(np.where(counts, cells[:, buffers.VARIANCE], np.nan))

    @cached_property
    def shock_variances(self) -> Floats:
        """(period, shock), before any data."""
        return np.hstack(
            [self.by_period(self.system.shock_variances), self.by_period(self.system.noise_variances)]
        )

    def by_period(self, part: Floats) -> Floats:
        """One of the system's arrays, with an entry for each period."""
        periods = len(self.problem.periods)
        return np.broadcast_to(part[:periods], (periods, *part.shape[1:]))


@dataclass(frozen=True, eq=False)
class Smoothed:
    """Given all the data."""

    states: Moments
    """The whole state vector."""
    shocks: Moments
    observations: Moments
    """A cell that has a value is that value, with no variance."""


@dataclass(frozen=True, eq=False)
class Draws:
    """Joint draws given all the data."""

    states: Floats
    """(draw, period, slot)"""
    shocks: Floats | None
    """(draw, period, shock)"""
    initial: Floats
    """(draw, slot): the state vector before the first period."""
