"""A model, its data and a filter, as estimation sees them. Only `filter_for` names a concrete filter."""

import math
from copy import copy
from dataclasses import dataclass, replace
from typing import Self

from statecast.arrays import Floats
from statecast.errors import ComputationFailed
from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.protocol import Data, Filter, Filtered, Smoothed
from statecast.language.binding import Problem
from statecast.language.systems import system_function
from statecast.system.form import SystemFunction


@dataclass(frozen=True)
class ModelFilter:
    """Filters one model's data at any values of its parameters, by default the starting ones."""

    method: Filter
    system_at: SystemFunction
    data: Data
    starting_values: Floats

    def loglikelihood(self, values: Floats | None = None) -> float:
        """Minus infinity where the model has no system, or one that cannot be filtered."""
        try:
            system = self.system_at(self.starting_values if values is None else values)
        except ComputationFailed:
            return -math.inf
        return self.method.loglikelihood(system, self.data)

    def filter(self, values: Floats | None = None) -> Filtered:
        return self.method.filter(
            self.system_at(self.starting_values if values is None else values), self.data
        )

    def smooth(self, values: Floats) -> Smoothed:
        return self.method.smooth(self.filter(values))

    def on(self, data: Data) -> Self:
        """The same model on other data. The filter is copied, so that each keeps its own scratch space."""
        return replace(self, method=copy(self.method), data=data)


def filter_for(problem: Problem) -> ModelFilter:
    """Choose the filter for a model that is bound to its data."""
    return ModelFilter(KalmanFilter(problem.fading), system_function(problem), problem, problem.values)
