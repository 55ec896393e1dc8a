"""Turn the filter's and the smoother's arrays, and drawn paths, into tables by period."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from statecast.arrays import Floats
from statecast.data.dataset import Dataset
from statecast.data.sample import Sample
from statecast.estimation.estimates import evenly_spaced
from statecast.filtering.particle_pass import ParticlePass
from statecast.filtering.protocol import Filter, Filtered, Moments, Sampled, Smoothed
from statecast.jobs.contract import Progress
from statecast.language.binding import Problem
from statecast.language.model import Model
from statecast.specs import estimation as specs

# 16 MB of scratch space. Changing it changes which paths a seed gives, but not their distribution.
_VALUES_IN_A_BATCH = 2**21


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

    def states(self) -> specs.EstimatedPaths:
        return self._paths(slice(len(self.problem.model.states)))

    def parameter_paths(self) -> specs.EstimatedPaths:
        return self._paths(self.tracked_slots)

    def bounded_interval(self, mean: Floats, sd: Floats, slots: slice) -> tuple[Floats, Floats]:
        """The normal interval of these slots, cut to the bounds of the tracked parameters among them."""
        bounds = np.full((len(self.problem.model.slots), 2), (-np.inf, np.inf))
        bounds[self.tracked_slots] = self.problem.tracked_bounds
        lower, upper = _interval(mean, sd, self.level)
        return np.maximum(lower, bounds[slots, 0]), np.minimum(upper, bounds[slots, 1])

    def _paths(self, slots: slice) -> specs.EstimatedPaths:
        predicted, _ = _known(self.filtered.predicted, slots)
        filtered, filtered_sd = _known(self.filtered.filtered, slots)
        smoothed, smoothed_sd = _known(self.smoothed.states, slots)
        lower, upper = self.bounded_interval(smoothed, smoothed_sd, slots)
        if isinstance(self.smoothed.states, Sampled):
            lower, upper = _quantiles(self.smoothed.states, slots, self.level)
        return specs.EstimatedPaths.by_period(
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
        if isinstance(self.filtered, ParticlePass):
            return np.where(sd > 0, self.filtered.normal_scores, np.nan)
        return (self.problem.observed - predicted) / np.where(sd > 0, sd, np.nan)

    def innovations(self) -> specs.Innovations:
        predicted, sd = _known(self.filtered.observations)
        return specs.Innovations.by_period(
            self.problem.periods,
            list(self.problem.model.observations),
            value=self.problem.observed - predicted,
            predicted=predicted,
            sd=sd,
            actual=self.problem.observed,
            standardized=self.standardized_innovations(),
        )

    def shocks(self, values: Floats) -> specs.SmoothedShocks:
        """Without the tracked parameters' drifts, which their paths already show."""
        model = self.problem.model
        own = model.own_shocks
        mean, sd = _known(self.smoothed.shocks)
        if (loadings := self.problem.shock_loadings(values)) is not None:
            # The system's shocks are independent ones, whose covariances given the data are not known.
            mean = np.einsum("tij,tj->ti", loadings, mean)
            sd = np.where(np.count_nonzero(loadings, axis=2) > 1, np.nan, sd)
        if model.sized_shocks and not isinstance(self.smoothed.shocks, Sampled):
            states = np.vstack([self.filtered.initialization.mean, self.smoothed.states.mean])
            sizes = self.problem.shock_sizes(states, values)
            mean, sd = mean * sizes, sd * np.abs(sizes)
        return specs.SmoothedShocks.by_period(
            self.problem.periods, [model.shocks[i] for i in own], mean=mean[:, own], sd=sd[:, own]
        )

    def distribution(self, moments: Moments) -> tuple[Floats, Floats, Floats, Floats]:
        """Means, sds, and the ends of the intervals."""
        mean, sd = _known(moments)
        lower, upper = (
            _quantiles(moments, slice(None), self.level)
            if isinstance(moments, Sampled)
            else _interval(mean, sd, self.level)
        )
        return mean, sd, lower, upper

    def missing(self) -> specs.PathDistribution | None:
        rows, columns = gaps = np.nonzero(np.isnan(self.problem.observed))
        if not len(rows):
            return None
        mean, sd, lower, upper = (each[gaps] for each in self.distribution(self.smoothed.observations))
        periods, names = self.problem.periods, self.problem.model.observations
        return specs.PathDistribution.of(
            period=[periods[row] for row in rows],
            name=[names[column] for column in columns],
            mean=mean,
            sd=sd,
            lower=lower,
            upper=upper,
        )

    def forecasts(self, horizon: int) -> specs.PathDistribution:
        """The last `horizon` periods."""
        mean, sd = self.forecast_moments(horizon)
        observations, states = self.smoothed.observations, self.smoothed.states
        if isinstance(observations, Sampled) and isinstance(states, Sampled):
            ends = (
                _quantiles(observations, slice(None), self.level),
                _quantiles(states, self._hidden, self.level),
            )
            return self.forecast_table(mean, sd, *np.concatenate(ends, axis=2)[:, -horizon:])
        return self.forecast_table(mean, sd, *_interval(mean, sd, self.level))

    def forecast_moments(self, horizon: int) -> tuple[Floats, Floats]:
        """Means and sds by (period, name): the observations, and then the other states."""
        pairs = zip(
            _known(self.smoothed.observations), _known(self.smoothed.states, self._hidden), strict=True
        )
        mean, sd = (np.hstack(pair)[-horizon:].copy() for pair in pairs)
        return mean, sd

    def forecast_table(
        self, mean: Floats, sd: Floats, lower: Floats, upper: Floats
    ) -> specs.PathDistribution:
        model, periods = self.problem.model, self.problem.periods[-len(mean) :]
        names = [*model.observations, *(model.states[slot] for slot in self._hidden)]
        return specs.PathDistribution.by_period(periods, names, mean=mean, sd=sd, lower=lower, upper=upper)

    @property
    def _hidden(self) -> list[int]:
        """The states that share no observation's name."""
        model = self.problem.model
        return [slot for slot, name in enumerate(model.states) if name not in model.observations]


def truth_table(model: Model, dataset: Dataset, sample: Sample) -> specs.TrueValues | None:
    """The columns that are named after states or tracked parameters, and that the model does not read."""
    read = {*sample.names, *(choice.column for choice in sample.choices.values())}
    named = (dataset.by_name.get(name) for name in (*model.states, *model.tracked) if name not in read)
    columns = [series for series in named if series and series.frequency is sample.frequency]
    if not columns:
        return None
    ordinals = sample.ordinals[sample.first : sample.stop]
    values = np.column_stack([series.at(ordinals) for series in columns])
    return specs.TrueValues.by_period(
        sample.labels(sample.first, sample.stop), [series.name for series in columns], value=values
    )


def _interval(mean: Floats, sd: Floats, level: float) -> tuple[Floats, Floats]:
    margin = ndtri((1 + level) / 2) * sd
    return mean - margin, mean + margin


def _quantiles(moments: Sampled, columns: slice | list[int], level: float) -> Floats:
    """(lower and upper, period, name)"""
    ends = _ends(np.sort(moments.draws[:, columns]), level)
    return np.where(np.isinf(moments.variance[:, columns]), np.nan, ends)


def _ends(ordered: Floats, level: float) -> Floats:
    """The interval of draws that are sorted along the last axis, with its two ends along the first."""
    ranks = np.array([1 - level, 1 + level]) / 2 * (ordered.shape[-1] - 1)
    below, above = ordered[..., np.floor(ranks).astype(int)], ordered[..., np.ceil(ranks).astype(int)]
    return np.moveaxis(below + (above - below) * (ranks % 1), -1, 0)


def _known(moments: Moments, columns: slice | list[int] = slice(None)) -> tuple[Floats, Floats]:
    """Means and sds, both NaN where a diffuse start leaves the mean arbitrary."""
    variance = moments.variance[:, columns]
    unknown = np.isinf(variance)
    return np.where(unknown, np.nan, moments.mean[:, columns]), np.sqrt(np.where(unknown, np.nan, variance))


def draw_in_batches(
    problem: Problem, method: Filter, filtered: Filtered, count: int, seed: int, progress: Progress
) -> Floats:
    """(draw, period, name) paths of the states and tracked parameters."""
    model, generator = problem.model, np.random.default_rng(seed)
    paths = np.empty((count, len(problem.periods), len(model.states) + len(model.tracked)))
    batch = max(_VALUES_IN_A_BATCH // (len(problem.periods) * (len(model.slots) + len(model.shocks))), 1)
    for first in range(0, count, batch):
        stop = min(first + batch, count)
        drawn = method.draw_paths(filtered, stop - first, generator, shocks=False)
        paths[first:stop] = drawn.states[:, :, : paths.shape[2]]
        progress(stop, count, "draws")
    return paths


def posterior_table(problem: Problem, paths: Floats, level: float) -> specs.PathDistribution:
    """Moments and quantiles over the draws."""
    # Sorting contiguous rows first is several times faster than partitioning along the strided axis.
    ordered = paths.reshape(len(paths), -1).T.copy()
    ordered.sort()
    lower, upper = _ends(ordered, level)
    mean = ordered.mean(axis=1)
    sd = ordered.std(axis=1, ddof=1) if len(paths) > 1 else np.full_like(mean, np.nan)
    return specs.PathDistribution.by_period(
        problem.periods, _names(problem), mean=mean, sd=sd, lower=lower, upper=upper
    )


def draws_table(problem: Problem, paths: Floats, count: int) -> specs.DrawnPaths:
    """Evenly spaced draws."""
    names, periods = _names(problem), problem.periods
    return specs.DrawnPaths.of(
        draw=np.repeat(np.arange(1, count + 1), len(periods) * len(names)),
        period=[period for period in periods for _ in names] * count,
        name=names * len(periods) * count,
        value=evenly_spaced(paths, count),
    )


def _names(problem: Problem) -> list[str]:
    return [*problem.model.states, *problem.model.tracked]
