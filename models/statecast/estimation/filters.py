"""A model, its data and a filter, as estimation sees them. Only `filter_for` names a concrete filter."""

import math
from copy import copy
from dataclasses import dataclass, replace
from typing import Self, cast

from statecast.arrays import Floats
from statecast.errors import ComputationFailed
from statecast.estimation.filter_choice import FilterChoice, default_filter, default_particles
from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.particle import ParticleFilter
from statecast.filtering.protocol import Data, Filter, Filtered, Smoothed
from statecast.language.binding import Problem
from statecast.language.columns.particles import particle_routines
from statecast.language.lean import without_unread_states
from statecast.language.systems import system_function
from statecast.system.form import SystemFunction


@dataclass(frozen=True)
class ModelFilter:
    """Filters one model's data at any values of its parameters, by default the starting ones."""

    method: Filter
    system_at: SystemFunction
    data: Data
    starting_values: Floats
    lean: "ModelFilter | None" = None
    """A filter of fewer states, with the same likelihood."""

    def loglikelihood(self, values: Floats | None = None) -> float:
        """Minus infinity where the model has no system, or one that cannot be filtered."""
        if self.lean is not None:
            return self.lean.loglikelihood(values)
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
        return replace(self, method=copy(self.method), data=data, lean=self.lean and self.lean.on(data))


def filter_for(problem: Problem, choice: FilterChoice | None = None) -> ModelFilter:
    """By default the model's own filter. A linear model with normal shocks leaves all three the same."""
    model = problem.model
    choice, method = choice or FilterChoice(default_filter(model)), cast(Filter, KalmanFilter(problem.fading))
    if choice.draws_particles(model):
        count = choice.particles or default_particles(problem)
        method = ParticleFilter(particle_routines(model), count, choice.seed)
    elif choice.name == "unscented" and not model.linear:
        from statecast.filtering.unscented import UnscentedFilter  # Few commands need its kernels.
        from statecast.language.columns.sigma import sigma_routines

        method = UnscentedFilter(sigma_routines(model), problem.fading)
    lean = None
    if isinstance(method, KalmanFilter) and (smaller := without_unread_states(model)) is not model:
        lean = ModelFilter(
            copy(method), system_function(replace(problem, model=smaller)), problem, problem.values
        )
    return ModelFilter(method, system_function(problem), problem, problem.values, lean)
