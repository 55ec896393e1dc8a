"""One pass over a panel at given parameters: quasi-difference, collapse, filter and, on request, smooth.

An AR(1) term needs no place in the state. If a series' previous value is `g` periods old, then

    x[t] - rho^g x[t-g] = loadings . (f[t] - rho^g f[t-g]) + noise

and the noise is independent over time, with variance `h = variance (1 - rho^2g) / (1 - rho^2)`. With `v` and
`F` the filter's innovations and their variances, and `n` the number of values, the likelihood is

    -2 log L = n log(2 pi) + sum log h + sum (log F + v^2 / F) + the squares that the collapse leaves over.
"""

from copy import copy
from typing import NamedTuple, Self

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.compiled import inlined, kernel
from statecast.errors import ComputationFailed
from statecast.factors.autoregression import initial_steps
from statecast.factors.collapse import collapse, observation_rows
from statecast.factors.model import Parameters
from statecast.factors.recursions import Collapsed, SliceMoments, filter_gains, filter_means, run_smoother
from statecast.factors.schedule import Schedule, plan_schedule


class CellValues(NamedTuple):
    """A panel's values in the order of its schedule's cells."""

    schedule: Schedule
    current: Floats
    earlier: Floats  # The value that each is differenced from.

    @classmethod
    def on(cls, schedule: Schedule, panel: Floats) -> Self:
        values = np.asarray(panel, dtype=float).ravel()
        return cls(schedule, values[schedule.cells], values[schedule.earlier_cells])

    @classmethod
    def of(cls, panel: Floats, parameters: Parameters, *, persistent: Bools | bool) -> Self:
        """Schedule a panel for models shaped like `parameters`, whose terms are AR(1) where `persistent`."""
        schedule = plan_schedule(
            ~np.isnan(panel),
            parameters.weights,
            latent=parameters.latent,
            differenced=persistent & ~parameters.latent,
            factors=parameters.factors,
            lags=parameters.lags,
        )
        return cls.on(schedule, panel)


class FilterPass:
    """The filter, run on construction. `carries` and `variances` describe each group's quasi-difference."""

    def __init__(self, parameters: Parameters, observations: CellValues) -> None:
        self.parameters = parameters
        schedule, current, earlier = observations
        self.schedule, series = schedule, schedule.group_series
        own = parameters.loadings, parameters.persistence, parameters.variances
        loadings, persistence, variances = (np.ascontiguousarray(part) for part in own)
        self.carries, self.variances, coefficients = _group_terms(
            series, schedule.group_gaps, loadings, persistence, variances, parameters.latent
        )
        self._by_group = coefficients, self.carries, self.variances**-0.5
        loadings, values, remainder = collapse(schedule.links, current, earlier, *self._by_group)
        slopes, noises = _slice_transitions(parameters)
        states = schedule.slices.periods.shape[1] * noises.shape[1]
        rows = observation_rows(schedule.links, schedule.novel_links, loadings, parameters.factors, states)
        self._system = Collapsed(
            slopes, noises, schedule.period_starts, rows, schedule.update_rows, schedule.update_noise
        )
        self._gains = filter_gains(schedule.slices, self._system)
        self._filter(values, remainder)

    def on(self, panel: Floats) -> Self:
        """The pass over another panel's values in the same cells, which takes the same gains."""
        other, (schedule, current, earlier) = copy(self), CellValues.on(self.schedule, panel)
        other._filter(*collapse(schedule.links, current, earlier, *self._by_group)[1:])
        return other

    def _filter(self, values: Floats, remainder: float) -> None:
        schedule, variances = self.schedule, self._gains.variances
        means = self._means = filter_means(schedule.slices, self._system, self._gains, values)
        with np.errstate(all="ignore"):
            log_volume = np.log(variances).sum() + schedule.group_counts @ np.log(self.variances)
            squares = remainder + means.innovations @ (means.innovations / variances)
        self.loglikelihood = -0.5 * float(len(schedule.cells) * np.log(2 * np.pi) + log_volume + squares)

    def checked(self) -> Self:
        if not np.isfinite(self.loglikelihood):
            raise ComputationFailed(
                "The factor model's likelihood is not finite. Look for values far outside a series' range."
            )
        return self

    def smooth(self, *, covariances: bool) -> SliceMoments:
        return run_smoother(
            self.schedule.slices, self._system, self._gains, self._means, covariances=covariances
        )


@inlined
def quasi_difference(persistence: float, gap: int) -> tuple[float, float]:
    """What an AR(1) carries over a gap, and the variance of the rest in units of one innovation's.

    A gap of 0 carries nothing, and leaves the stationary variance.
    """
    carry = persistence**gap if gap > 0 else 0.0
    return carry, (1 - carry * carry) / (1 - persistence * persistence)


@kernel
def _group_terms(
    series: Ints, gaps: Ints, loadings: Floats, persistence: Floats, variances: Floats, latent: Bools
) -> tuple[Floats, Floats, Floats]:
    """Each one's carry, noise, and loadings: on the factors now and a gap ago, and on the latent terms."""
    factors, places = loadings.shape[1], np.zeros(len(latent) + 1, np.int64)
    for own in range(len(latent)):
        places[own + 1] = places[own] + latent[own]
    carries, noises = np.zeros(len(series)), np.zeros(len(series))
    coefficients = np.zeros((len(series), 2 * factors + places[-1]))
    for group, own in enumerate(series):
        carries[group], spread = quasi_difference(persistence[own], gaps[group])
        noises[group] = 1.0 if latent[own] else variances[own] * spread
        for j in range(factors):
            coefficients[group, j] = loadings[own, j]
            coefficients[group, factors + j] = -carries[group] * loadings[own, j]
        if latent[own]:
            coefficients[group, 2 * factors + places[own]] = 1.0
    return carries, noises, coefficients


def _slice_transitions(parameters: Parameters) -> tuple[Floats, Floats]:
    """The joint VAR of a slice's factors and latent terms, with the steps of its stationary start."""
    factors, lags = parameters.factors, max(parameters.lags, 1)
    persistence = parameters.persistence[parameters.latent]
    variances = parameters.variances[parameters.latent]
    width = factors + len(persistence)
    slopes, noises = np.zeros((lags + 1, width, lags, width)), np.zeros((lags + 1, width, width))
    for step, (slope, noise) in enumerate(initial_steps(parameters.transition, parameters.shock_covariance)):
        parents = slope.shape[1] // factors
        slopes[step, :factors, :parents, :factors] = slope.reshape(factors, parents, factors)
        noises[step, :factors, :factors] = noise
    terms = np.arange(factors, width)
    slopes[1:, terms, 0, terms] = persistence
    noises[1:, terms, terms] = variances
    noises[0, terms, terms] = variances / (1 - persistence**2)
    return slopes.reshape(lags + 1, width, lags * width), noises
