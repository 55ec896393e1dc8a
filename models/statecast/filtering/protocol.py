"""What every filter takes and gives: a system and data in, a likelihood and moments out."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.system.form import Initialization, System


@dataclass(frozen=True, eq=False)
class Data:
    periods: list[str]
    """Their labels, for messages."""
    observed: Floats
    """(period, observation), NaN where missing."""
    inputs: Floats
    """(period, term): each lag of each input that the system's program reads, if it has one."""
    sample_size: int
    """The periods before the forecast."""


@dataclass(frozen=True, eq=False)
class Moments:
    """(period, name). A variance is never negative, and is infinite for what is still diffuse."""

    mean: Floats
    variance: Floats

    @property
    def sd(self) -> Floats:
        return np.sqrt(self.variance)


@dataclass(frozen=True, eq=False)
class Sampled(Moments):
    """Of a distribution that is not normal, so that its intervals come from the draws."""

    draws: Floats
    """(period, name, draw)"""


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


class Filtered(Protocol):
    """One pass of a filter over the data. Nothing writes to its arrays."""

    loglikelihood: float

    @property
    def initialization(self) -> Initialization:
        """With the mean and covariance of the whole state vector worked out."""

    @property
    def predicted(self) -> Moments:
        """The state vector, given the periods before."""

    @property
    def filtered(self) -> Moments:
        """The state vector, given its own period too."""

    @property
    def observations(self) -> Moments:
        """Each observation, missing or not, given the periods before."""

    @property
    def shock_variances(self) -> Floats:
        """(period, shock), before any data."""

    @property
    def diffuse_cells(self) -> Bools:
        """(period, observation): the cells that were spent on the diffuse start."""


class Filter(Protocol):
    """A way of filtering, with its smoother. Those methods take a `filtered` that the same filter gave."""

    def loglikelihood(self, system: System, data: Data) -> float:
        """Keeps no history. Minus infinity where the system cannot be filtered."""

    def filter(self, system: System, data: Data) -> Filtered:
        """Raises `ComputationFailed`, with the period and the equation, if the numbers break down."""

    def smooth(self, filtered: Any) -> Smoothed: ...

    def draw_paths(self, filtered: Any, count: int, rng: np.random.Generator, *, shocks: bool) -> Draws: ...
