"""Turn the filter's and the smoother's arrays into tables by period."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from statecast.arrays import Floats
from statecast.data.dataset import Dataset
from statecast.data.sample import Sample
from statecast.filtering.results import Filtered, Moments, Smoothed
from statecast.language.binding import Problem
from statecast.language.model import Model
from statecast.specs.estimation import (
    EstimatedPaths,
    Innovations,
    PathDistribution,
    SmoothedShocks,
    TrueValues,
)


@dataclass(frozen=True)
class Inference:
    """What the sample says of a model's states, at one set of parameter values."""

    problem: Problem
    filtered: Filtered
    smoothed: Smoothed
    level: float

    @property
    def tracked_slots(self) -> slice:
        model = self.problem.model
        return slice(len(model.states), len(model.states) + len(model.tracked))

    def states(self) -> EstimatedPaths:
        return self._paths(slice(len(self.problem.model.states)))

    def parameter_paths(self) -> EstimatedPaths:
        return self._paths(self.tracked_slots)

    def bounded_interval(self, mean: Floats, sd: Floats, slots: slice) -> tuple[Floats, Floats]:
        """The normal interval of these slots, cut to the bounds of the tracked parameters among them."""
        bounds = np.full((len(self.problem.model.slots), 2), (-np.inf, np.inf))
        bounds[self.tracked_slots] = self.problem.tracked_bounds
        lower, upper = _interval(mean, sd, self.level)
        return np.maximum(lower, bounds[slots, 0]), np.minimum(upper, bounds[slots, 1])

    def _paths(self, slots: slice) -> EstimatedPaths:
        predicted, _ = _known(self.filtered.predicted, slots)
        filtered, filtered_sd = _known(self.filtered.filtered, slots)
        smoothed, smoothed_sd = _known(self.smoothed.states, slots)
        lower, upper = self.bounded_interval(smoothed, smoothed_sd, slots)
        return EstimatedPaths.by_period(
            self.problem.periods,
            list(self.problem.model.slots[slots]),
            predicted=predicted,
            filtered=filtered,
            filtered_sd=filtered_sd,
            smoothed=smoothed,
            smoothed_sd=smoothed_sd,
            lower=lower,
            upper=upper,
        )

    def standardized_innovations(self) -> Floats:
        """(period, observation), NaN where the value is missing or its prediction is diffuse or exact."""
        predicted, sd = _known(self.filtered.observations)
        return (self.problem.observed - predicted) / np.where(sd > 0, sd, np.nan)

    def innovations(self) -> Innovations:
        predicted, sd = _known(self.filtered.observations)
        return Innovations.by_period(
            self.problem.periods,
            list(self.problem.model.observations),
            value=self.problem.observed - predicted,
            predicted=predicted,
            sd=sd,
            actual=self.problem.observed,
            standardized=self.standardized_innovations(),
        )

    def shocks(self) -> SmoothedShocks:
        """Without the tracked parameters' drifts, which their paths already show."""
        model = self.problem.model
        own = [index for index in range(len(model.shocks)) if index not in model.drifts.values()]
        mean, sd = _known(self.smoothed.shocks, own)
        return SmoothedShocks.by_period(
            self.problem.periods, [model.shocks[i] for i in own], mean=mean, sd=sd
        )

    def forecasts(self, horizon: int) -> PathDistribution:
        """The last `horizon` periods. A state that shares an observation's name is listed once."""
        model = self.problem.model
        states = [slot for slot, name in enumerate(model.states) if name not in model.observations]
        pairs = zip(_known(self.smoothed.observations), _known(self.smoothed.states, states), strict=True)
        mean, sd = (np.hstack(pair)[-horizon:] for pair in pairs)
        lower, upper = _interval(mean, sd, self.level)
        names = [*model.observations, *(model.states[slot] for slot in states)]
        periods = self.problem.periods[-horizon:]
        return PathDistribution.by_period(periods, names, mean=mean, sd=sd, lower=lower, upper=upper)


def truth_table(model: Model, dataset: Dataset, sample: Sample) -> TrueValues | None:
    """The columns that are named after states or tracked parameters, and that the model does not read."""
    read = {*sample.names, *(choice.column for choice in sample.choices.values())}
    named = (dataset.by_name.get(name) for name in (*model.states, *model.tracked) if name not in read)
    columns = [series for series in named if series and series.frequency is sample.frequency]
    if not columns:
        return None
    ordinals = sample.ordinals[sample.first : sample.stop]
    values = np.column_stack([series.at(ordinals) for series in columns])
    return TrueValues.by_period(
        sample.labels(sample.first, sample.stop), [series.name for series in columns], value=values
    )


def _interval(mean: Floats, sd: Floats, level: float) -> tuple[Floats, Floats]:
    margin = ndtri((1 + level) / 2) * sd
    return mean - margin, mean + margin


def _known(moments: Moments, columns: slice | list[int] = slice(None)) -> tuple[Floats, Floats]:
    """Means and sds, both NaN where a diffuse start leaves the mean arbitrary."""
    variance = moments.variance[:, columns]
    unknown = np.isinf(variance)
    return np.where(unknown, np.nan, moments.mean[:, columns]), np.sqrt(np.where(unknown, np.nan, variance))
