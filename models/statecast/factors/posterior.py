"""What a model says about a panel: its likelihood, the factors, and every cell, published or not.

Two answers rest on one identity. With `S` the covariance of the observed cells and `c` their covariance with
some target cell, the target's weights are `S^-1 c`, and its covariance with any other cell falls by that
cell's expectation had the data been `c`. Both come from smoothing `c` as if it were a panel.
"""

from collections.abc import Sequence
from functools import cached_property
from weakref import WeakValueDictionary

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.factors.autoregression import autocovariances
from statecast.factors.filter_pass import CellValues, FilterPass
from statecast.factors.model import Parameters
from statecast.factors.recursions import SliceMoments
from statecast.factors.schedule import holes

# A cell's covariances and its weights come of one pass. A tracker wants both, for its few open periods.
_PASSES_KEPT = 3
_IN_USE: WeakValueDictionary[tuple[Parameters, bytes], FilterPass] = WeakValueDictionary()


class Posterior:
    """Moments given all of `panel`, each computed on first use. Append empty rows to forecast."""

    def __init__(self, parameters: Parameters, panel: Floats) -> None:
        self.parameters = parameters
        self._panel = np.asarray(panel, dtype=float)
        self._observed = ~np.isnan(self._panel)
        self._filtered = _filtered(parameters, self._panel, self._observed).checked()
        self._schedule = self._filtered.schedule
        self._passes: dict[tuple[int, int], tuple[Floats, SliceMoments]] = {}

    @property
    def loglikelihood(self) -> float:
        return self._filtered.loglikelihood

    @property
    def factors(self) -> Floats:
        """Rows by factors."""
        return self._slices[self._schedule.presample :, : self.parameters.factors]

    @cached_property
    def factor_sds(self) -> Floats:
        """Rows by factors."""
        own = np.arange(self.parameters.factors)
        variances = self._filtered.smooth(covariances=True).covariances[self._schedule.presample :, own, own]
        return np.sqrt(np.maximum(variances, 0.0))

    @cached_property
    def common(self) -> Floats:
        """The factors' part of every cell."""
        unaggregated = self._slices[:, : self.parameters.factors] @ self.parameters.loadings.T
        return _aggregate(unaggregated, self.parameters.weights)

    @cached_property
    def expected(self) -> Floats:
        """The mean of every cell, with its idiosyncratic part: the value itself where there is one."""
        return self._expectations(self._panel, self._slices, slice(None))

    def expected_of(self, series: int) -> Floats:
        """One column of `expected`."""
        return self._expectations(self._panel, self._slices, slice(series, series + 1))[:, 0]

    def covariance(self, series: int, rows: Sequence[int]) -> Floats:
        """The joint covariance of one series' cells in these rows."""
        chosen = np.asarray(rows, dtype=np.int64)
        joint = np.zeros((len(chosen), len(chosen)))
        for k in np.flatnonzero(~self._observed[chosen, series]):
            prior, smoothed = self._smoothed_covariances(series, int(chosen[k]))
            explained = self._expectations(prior, smoothed.means, slice(series, series + 1))
            joint[k] = prior[chosen, series] - explained[chosen, 0]
        joint = (joint + joint.T) / 2
        np.fill_diagonal(joint, np.maximum(joint.diagonal(), 0.0))
        return joint

    def weights(self, series: int, row: int) -> Floats:
        """How one cell's expectation moves with each observed cell. The weights of the rest are zero."""
        schedule, weights = self._schedule, np.zeros(self._panel.shape)
        if self._observed[row, series]:
            weights[row, series] = 1.0
            return weights
        prior, smoothed = self._smoothed_covariances(series, row % len(weights))

        # A quasi-difference's smoothing error is its residual over its variance. Where there is no noise to
        # divide by, the cell is an update of its own, and the smoother has the error.
        links, residuals = schedule.links, (prior - self._signal(smoothed.means)).ravel()
        carries, variances = (
            self._filtered.carries[links.cell_groups],
            self._filtered.variances[links.cell_groups],
        )
        errors = (residuals[schedule.cells] - carries * residuals[schedule.earlier_cells]) / variances
        exact = schedule.update_noise[links.update_starts[:-1]] == 0
        errors[links.cell_starts[:-1][exact]] = smoothed.errors[links.update_starts[:-1][exact]]

        weights.ravel()[schedule.cells] = errors
        np.subtract.at(weights.ravel(), schedule.earlier_cells, carries * errors)
        return weights

    @cached_property
    def _slices(self) -> Floats:
        return self._filtered.smooth(covariances=False).means

    def _smoothed_covariances(self, series: int, row: int) -> tuple[Floats, SliceMoments]:
        """Every cell's prior covariance with one cell, and the smoother's pass over those as if data."""
        if (series, row) in self._passes:
            return self._passes[series, row]
        prior = self._prior_covariances(series, row)
        found = prior, self._filtered.on(prior).smooth(covariances=False)
        if len(self._passes) < _PASSES_KEPT:
            self._passes[series, row] = found
        return found

    def _signal(self, slices: Floats, columns: slice = slice(None)) -> Floats:
        """The part of each cell that the state accounts for."""
        parameters, latent = self.parameters, self.parameters.latent
        terms = parameters.factors + (np.cumsum(latent) - 1)[columns][latent[columns]]
        unaggregated = slices[:, : parameters.factors] @ parameters.loadings[columns].T
        unaggregated[:, latent[columns]] += slices[:, terms]
        return _aggregate(unaggregated, parameters.weights[columns])

    def _expectations(self, values: Floats, slices: Floats, columns: slice) -> Floats:
        values, observed = values[:, columns], self._observed[:, columns]
        signal = self._signal(slices, columns)
        persistence = np.where(self.parameters.latent, 0.0, self.parameters.persistence)[columns]
        terms = _bridge(np.where(observed, values - signal, np.nan), persistence)
        return np.where(observed, values, signal + terms)

    @cached_property
    def _autocovariances(self) -> Floats:
        periods = len(self._schedule.slices.counts)
        return autocovariances(self.parameters.transition, self.parameters.shock_covariance, periods)

    def _prior_covariances(self, series: int, row: int) -> Floats:
        """Every cell's covariance with one cell, before any data."""
        parameters, presample = self.parameters, self._schedule.presample
        periods, loadings = len(self._autocovariances), parameters.loadings[series]
        persistence = parameters.persistence[series]
        term = parameters.variances[series] / (1 - persistence**2) * persistence ** np.arange(periods)

        # By distance, from 1 - periods to periods - 1: a slice's covariance with the unaggregated series.
        after, before = self._autocovariances @ loadings, loadings @ self._autocovariances
        own_term = np.outer(term, np.flatnonzero(parameters.latent) == series)
        by_distance = np.vstack([np.hstack([before, own_term])[:0:-1], np.hstack([after, own_term])])
        slices = np.zeros((periods, by_distance.shape[1]))
        for lag, weight in enumerate(parameters.weights[series]):
            first = periods - 1 - (row + presample - lag)
            slices += weight * by_distance[first : first + periods]

        prior = self._signal(slices)
        if not parameters.latent[series]:
            prior[:, series] += term[np.abs(np.arange(len(prior)) - row)]
        return prior


def _filtered(parameters: Parameters, panel: Floats, observed: Bools) -> FilterPass:
    """News reads a vintage and its revision, which have values in the same cells and so share their gains."""
    key = parameters, observed.tobytes()
    if (alike := _IN_USE.get(key)) is not None:
        return alike.on(panel)
    observations = CellValues.of(panel, parameters, persistent=parameters.persistence != 0)
    filtered = _IN_USE[key] = FilterPass(parameters, observations)
    return filtered


def _aggregate(values: Floats, weights: Floats) -> Floats:
    """Each series' weighted sum of its own lags, which uses up the presample."""
    presample = weights.shape[1] - 1
    total = values[presample:] * weights[:, 0]
    for lag in range(1, presample + 1):
        columns = np.flatnonzero(weights[:, lag])
        total[:, columns] += values[presample - lag : -lag, columns] * weights[columns, lag]
    return total


def _bridge(terms: Floats, persistence: Floats) -> Floats:
    """Fill each AR(1) column's gaps with its mean given the nearest value on either side."""
    observed, last = ~np.isnan(terms), len(terms) - 1
    rows, columns, previous, following = holes(observed)
    left = np.where(previous >= 0, persistence[columns] ** (rows - previous), 0.0)
    right = np.where(following <= last, persistence[columns] ** (following - rows), 0.0)

    filled = np.where(observed, terms, 0.0)
    from_left = left * (1 - right**2) * filled[previous, columns]
    from_right = right * (1 - left**2) * filled[np.minimum(following, last), columns]
    filled[rows, columns] = (from_left + from_right) / (1 - (left * right) ** 2)
    return filled
