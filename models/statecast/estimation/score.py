"""The score and the information matrix of a linear model's likelihood, or of its posterior."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Self

import numpy as np

from statecast.arrays import Floats
from statecast.errors import ComputationFailed
from statecast.estimation.likelihood import Likelihood
from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.lane_filter import LaneFilter
from statecast.language.binding import Problem
from statecast.language.priors import Prior

# With fewer parameters, plain differences take milliseconds, and a first job is spared compiling the lanes.
_FEWEST_PARAMETERS = 3


class Score:
    """It sees the parameters only through the systems that they give, so it serves solved models too."""

    def __init__(self, likelihood: Likelihood, priors: Sequence[Prior | None], lanes: LaneFilter) -> None:
        self._likelihood, self._lanes = likelihood, lanes
        self._priors = [(index, prior) for index, prior in enumerate(priors) if prior]

    @classmethod
    def of(cls, likelihood: Likelihood, priors: Sequence[Prior | None] = ()) -> Self | None:
        """None for a model that the lanes do not suit."""
        model_filter, unknowns = likelihood.model_filter.lean or likelihood.model_filter, likelihood.unknowns
        likelihood = replace(likelihood, model_filter=model_filter)
        data, count = model_filter.data, len(unknowns.names) + 1
        is_plain = (
            isinstance(model_filter.method, KalmanFilter) and isinstance(data, Problem) and data.fading == 1
        )
        if not is_plain or count <= _FEWEST_PARAMETERS:
            return None
        try:
            system = model_filter.system_at(unknowns.starting_values)
        except ComputationFailed:
            return None
        suits = LaneFilter.suits(system, data, count)
        return cls(likelihood, priors, LaneFilter(system, data, count)) if suits else None

    def __call__(self, point: Floats, height: float, shifted: Floats) -> tuple[Floats, Floats] | None:
        """The rise from `height` as each parameter alone moves to `shifted`, and those moves' information.

        A rise is NaN where the model cannot be evaluated. None says that the lanes lost their digits.
        """
        likelihood, unknowns = self._likelihood, self._likelihood.unknowns
        values = np.repeat(unknowns.values_at(point)[None], len(point) + 1, axis=0)
        values[np.arange(1, len(values)), unknowns.positions] = shifted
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
        if (found := self._lanes.compare(systems, height)) is None:
            return None
        return rises + found[0], found[1] + np.diag(bends) if self._priors else found[1]
