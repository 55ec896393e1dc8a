"""The score and the information matrix of a linear model's likelihood, or of its posterior."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Self

import numpy as np

from statecast.arrays import Floats
from statecast.errors import ComputationFailed
from statecast.estimation.filters import ModelFilter
from statecast.estimation.likelihood import Likelihood
from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.lane_filter import LaneFilter
from statecast.language.binding import Problem
from statecast.language.priors import Prior
from statecast.system.form import System

# A fit this small takes milliseconds without the lanes, which spares a first job compiling them.
_FEW_PARAMETERS = 2
_FEW_VALUES = 1000

_Comparison = Callable[[Sequence[System], float], tuple[Floats, Floats] | None]
"""As `LaneFilter.compare`."""


class Score:
    """It sees the parameters only through the systems that they give, so it serves solved models too."""

    def __init__(self, likelihood: Likelihood, priors: Sequence[Prior | None], compare: _Comparison) -> None:
        self._likelihood, self._compare = likelihood, compare
        self._moved = np.arange(len(likelihood.unknowns.positions)) + 1, likelihood.unknowns.positions
        self._priors = [(index, prior) for index, prior in enumerate(priors) if prior]

    @classmethod
    def of(cls, likelihood: Likelihood, priors: Sequence[Prior | None] = ()) -> Self | None:
        """None for a model that the lanes do not suit."""
        model_filter, unknowns = likelihood.model_filter.lean or likelihood.model_filter, likelihood.unknowns
        likelihood = replace(likelihood, model_filter=model_filter)
        data, count = model_filter.data, len(unknowns.names)
        if not (
            isinstance(model_filter.method, KalmanFilter) and isinstance(data, Problem) and data.fading == 1
        ):
            return None
        try:
            system = model_filter.system_at(unknowns.starting_values)
        except ComputationFailed:
            return None
        if not LaneFilter.suits(system, data, count + 1):
            return None
        if count <= _FEW_PARAMETERS and data.observed.size <= _FEW_VALUES:
            return cls(likelihood, priors, partial(_compare_passes, model_filter))
        return cls(likelihood, priors, LaneFilter(system, data, count + 1).compare)

    def __call__(self, point: Floats, height: float, shifted: Floats) -> tuple[Floats, Floats] | None:
        """The rise from `height` as each parameter alone moves to `shifted`, and those moves' information.

        A rise is NaN where the model cannot be evaluated. None says that the lanes lost their digits.
        """
        likelihood, unknowns = self._likelihood, self._likelihood.unknowns
        values = unknowns.values_at(point)[None].repeat(len(point) + 1, axis=0)
        values[self._moved] = shifted
        rises, bends = np.zeros((2, len(point)))
        systems = [likelihood.model_filter.system_at(values[0])]
        for index, own in enumerate(values[1:]):
            try:
                systems.append(likelihood.model_filter.system_at(own))
            except ComputationFailed:
                systems.append(systems[0])
                rises[index] = np.nan
        if likelihood.presample is not None:
            given = np.array([likelihood.presample.loglikelihood(own) for own in values])
            height, rises = height + given[0], rises - (given[1:] - given[0])
        for index, prior in self._priors:
            start, shift = float(point[index]), float(shifted[index] - point[index])
            here, near, far = (prior.log_density(start + k * shift) for k in range(3))
            height, bends[index] = height - here, max(2 * near - here - far, 0.0) if far > -np.inf else 0.0
            rises[index] += near - here
        if (found := self._compare(systems, height)) is None:
            return None
        return rises + found[0], found[1] + np.diag(bends) if self._priors else found[1]


def _compare_passes(
    model_filter: ModelFilter, systems: Sequence[System], _loglikelihood: float
) -> tuple[Floats, Floats] | None:
    """From a whole pass of the filter for each. The information ignores correlations within a period."""
    try:
        passes = [model_filter.method.filter(system, model_filter.data) for system in systems]
    except ComputationFailed:
        return None
    means = np.array([own.observations.mean for own in passes])
    variances = np.array([own.observations.variance for own in passes])
    used = np.isfinite(variances.sum(axis=0) + model_filter.data.observed) & (variances[0] > 0)
    means, variances = means[:, used], variances[:, used]
    by_mean, by_variance = (means[1:] - means[0]) / np.sqrt(variances[0]), variances[1:] / variances[0] - 1
    heights = np.array([own.loglikelihood for own in passes])
    return heights[1:] - heights[0], by_mean @ by_mean.T + by_variance @ by_variance.T / 2
