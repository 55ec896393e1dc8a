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
        self.carries, spreads = quasi_differences(parameters.persistence[series], schedule.group_gaps)
        self.variances = np.where(parameters.latent[series], 1.0, parameters.variances[series] * spreads)

        self._by_group = _coefficients(parameters, series, self.carries), self.carries, self.variances**-0.5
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


def quasi_differences(persistence: Floats, gaps: Ints) -> tuple[Floats, Floats]:
    """What an AR(1) carries over each gap, and the variance of the rest in units of one innovation's.

    A gap of 0 carries nothing, and leaves the stationary variance.
    """
    carries = np.where(gaps > 0, persistence**gaps, 0.0)
    return carries, (1 - carries**2) / (1 - persistence**2)


def _coefficients(parameters: Parameters, series: Ints, carries: Floats) -> Floats:
    """Each group's loadings on the factors now, the factors a gap ago, and the latent terms."""
    loadings = parameters.loadings[series]
    own_term = series[:, None] == np.flatnonzero(parameters.latent)
    return np.ascontiguousarray(np.hstack([loadings, -carries[:, None] * loadings, own_term]))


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
