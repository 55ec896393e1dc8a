"""The M-step of the series' own parameters: the loadings given the AR(1) terms, then the terms given those.

The complete data are the factors, the observed cells, and each latent series' unaggregated values. Holes are
not part of them, and neither are the idiosyncratic terms: with those, the data would fix the loadings exactly
and EM could never move them.
"""

from dataclasses import replace

import numpy as np

from statecast.arrays import Floats
from statecast.factors.model import Design, Parameters
from statecast.factors.moments import group_moments, lagged_moments
from statecast.factors.persistence import best_persistence
from statecast.factors.recursions import Smoothed
from statecast.factors.regression import restricted_solutions
from statecast.factors.sweep import Observations, quasi_differences


class SeriesStep:
    def __init__(self, design: Design, observations: Observations) -> None:
        schedule = observations.schedule
        self._design, self._observations = design, observations
        self._loads_on, self._floors = design.loads_on, design.variance_floors
        self._series, self._gaps = schedule.group_series, schedule.group_gaps
        self._starts = np.searchsorted(self._series, np.arange(len(design.weights) + 1))
        self._seen = ~design.latent[self._series]
        self._counts = schedule.group_counts.astype(float)

        # A latent series counts from the first period that its first value reaches back to, up to its last.
        self._latent_spans = []
        rows, columns = np.divmod(schedule.cells, len(design.weights))
        for series in np.flatnonzero(design.latent).tolist():
            periods = rows[columns == series] + schedule.presample
            first, stop = int(periods.min()) + 1 - len(design.weights[series]), int(periods.max()) + 1
            self._latent_spans.append((series, first, stop))
            self._counts[self._starts[series] : self._starts[series + 1]] = 1, stop - first - 1

    def __call__(self, parameters: Parameters, smoothed: Smoothed) -> Parameters:
        moments = self._moments(parameters, smoothed)
        free = self._design.loadings == "free"
        loadings = self._loadings(parameters, moments) if free else parameters.loadings
        persistence, variances = self._terms(parameters, self._residual_sums(loadings, moments))
        return replace(parameters, loadings=loadings, persistence=persistence, variances=variances)

    def _moments(self, parameters: Parameters, smoothed: Smoothed) -> Floats:
        """By group, the moments of a value and its factors, now and a gap earlier."""
        observations, factors = self._observations, parameters.factors
        links, slices, half = observations.schedule.links, observations.schedule.slices, factors + 1
        moments = np.zeros((len(self._series), 2 * half, 2 * half))
        group_moments(
            links, slices, smoothed, observations.current, observations.earlier, self._seen, moments
        )

        for term, (series, first, stop) in enumerate(self._latent_spans, start=factors):
            chosen, group = np.array([term, *range(factors)]), self._starts[series]
            reading = np.eye(2 * half)  # From the term and the factors to the value and the factors.
            reading[0, 1:half] = reading[half, half + 1 :] = parameters.loadings[series]
            moments[group, :half, :half] = lagged_moments(smoothed, chosen, first, first + 1, 0)
            moments[group + 1] = lagged_moments(smoothed, chosen, first + 1, stop, 1)
            moments[group : group + 2] = reading @ moments[group : group + 2] @ reading.T
        return moments.reshape(-1, 2, half, 2, half)

    def _loadings(self, parameters: Parameters, moments: Floats) -> Floats:
        carries, spreads = quasi_differences(parameters.persistence[self._series], self._gaps)
        carry, crossed = carries[:, None, None], moments[:, 0, :, 1]
        differenced = moments[:, 0, :, 0] - carry * (crossed + crossed.mT - carry * moments[:, 1, :, 1])
        totals = np.add.reduceat(differenced / spreads[:, None, None], self._starts[:-1])
        squares = totals[:, 1:, 1:]
        slopes = totals[:, 1:, 0] - np.matvec(squares, parameters.loadings)
        return parameters.loadings + restricted_solutions(squares, slopes, self._loads_on)

    def _residual_sums(self, loadings: Floats, moments: Floats) -> Floats:
        """By group: the count, then the sums of `e e`, `e e0` and `e0 e0` for a residual and the earlier."""
        reading = np.hstack([np.ones((len(loadings), 1)), -loadings])[self._series]
        sums = np.einsum("gaib,gi->gab", np.einsum("gaibj,gj->gaib", moments, reading), reading)
        return np.column_stack([self._counts, sums[:, 0, 0], sums[:, 0, 1], sums[:, 1, 1]])

    def _terms(self, parameters: Parameters, sums: Floats) -> tuple[Floats, Floats]:
        if self._design.idiosyncratic == "ar1":
            return best_persistence(self._starts, self._gaps, sums, self._floors, parameters.persistence)
        spherical = self._design.idiosyncratic == "spherical"
        counts, squares = np.add.reduceat(sums[:, :2], [0] if spherical else self._starts[:-1]).T
        return parameters.persistence, np.maximum(squares / counts, self._floors)
