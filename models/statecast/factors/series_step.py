"""The M-step of the series' own parameters: the loadings given the AR(1) terms, then the terms given those.

Maximising over one part at a time is Meng and Rubin's ECM. For one series, with `f` its aggregate of the
factors, take each value's quasi-difference from the one `g` periods before it:

    y = x[t] - rho^g x[t-g]        z = f[t] - rho^g f[t-g]        c = (1 - rho^2g) / (1 - rho^2)

    loadings = (sum E[z z'] / c)^-1 sum E[z y] / c
    variance = mean of E[(y - loadings . z)^2] / c
    rho minimises  n log variance + sum log c

The sums run over the `n` values that the series has, as in Bańbura and Modugno. The complete data differ from
theirs: here they are the factors, the observed cells, and each latent series' unaggregated values. Holes are
not part of them, and neither are the idiosyncratic terms: with those, the data would fix the loadings exactly
and EM could never move them.
"""

from dataclasses import replace

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.compiled import inner, kernel
from statecast.factors.filter_pass import CellValues, quasi_difference
from statecast.factors.model import Design, Parameters
from statecast.factors.moments import group_moments, lagged_moments
from statecast.factors.recursions import SliceMoments

# At 1 a term has no stationary start. Here its variance is 100 times its innovation's: a round figure.
MOST_PERSISTENCE = 0.995
# A grid this coarse only picks the peak. The sections then narrow its bracket from 0.4 to 1e-8, which is as
# closely as double precision can locate a maximum.
_GRID_STEPS = 10
_SECTIONS = 36
_GOLDEN = (5**0.5 - 1) / 2
# Enough to solve for collinear factors, and too little to show otherwise.
_RIDGE = 1e-12


class SeriesStep:
    """Call it with parameters and their smoothed moments, for those with better loadings and terms."""

    def __init__(self, design: Design, observations: CellValues) -> None:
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

    def __call__(self, parameters: Parameters, smoothed: SliceMoments) -> Parameters:
        moments = self._moments(parameters, smoothed)
        free = self._design.loadings == "free"
        loadings = self._loadings(parameters, moments) if free else parameters.loadings
        sums = _residual_sums(self._series, self._counts, moments, np.ascontiguousarray(loadings))
        persistence, variances = self._terms(parameters, sums)
        return replace(parameters, loadings=loadings, persistence=persistence, variances=variances)

    def _moments(self, parameters: Parameters, smoothed: SliceMoments) -> Floats:
        """By group, the moments of a value and its factors, now and a gap earlier."""
        (schedule, current, earlier), factors = self._observations, parameters.factors
        half = factors + 1
        moments = np.zeros((len(self._series), 2 * half, 2 * half))
        group_moments(schedule.links, schedule.slices, smoothed, current, earlier, self._seen, moments)

        for term, (series, first, stop) in enumerate(self._latent_spans, start=factors):
            chosen, group = np.array([term, *range(factors)]), self._starts[series]
            moments[group, :half, :half] = lagged_moments(smoothed, chosen, first, first + 1, 0)
            moments[group + 1] = lagged_moments(smoothed, chosen, first + 1, stop, 1)
            _add_common_part(moments[group : group + 2], np.ascontiguousarray(parameters.loadings[series]))
        return moments.reshape(-1, 2, half, 2, half)

    def _loadings(self, parameters: Parameters, moments: Floats) -> Floats:
        loadings, persistence = map(np.ascontiguousarray, (parameters.loadings, parameters.persistence))
        squares, slopes = _normal_equations(self._series, self._gaps, moments, persistence, loadings)
        return loadings + restricted_least_squares(squares, slopes, self._loads_on)

    def _terms(self, parameters: Parameters, sums: Floats) -> tuple[Floats, Floats]:
        if self._design.idiosyncratic == "ar1":
            return _best_persistence(self._starts, self._gaps, sums, self._floors, parameters.persistence)
        spherical = self._design.idiosyncratic == "spherical"
        counts, squares = np.add.reduceat(sums[:, :2], [0] if spherical else self._starts[:-1]).T
        return parameters.persistence, np.maximum(squares / counts, self._floors)


@kernel(_nrt=False)
def _add_common_part(moments: Floats, loadings: Floats) -> None:
    """From the moments of a term and the factors to those of the value, `term + loadings . f`, and them."""
    for group in range(len(moments)):
        sums = moments[group]
        for term in (0, len(loadings) + 1):
            for i in range(len(loadings)):
                for j in range(len(sums)):
                    sums[term, j] += loadings[i] * sums[term + 1 + i, j]
                for j in range(len(sums)):
                    sums[j, term] += loadings[i] * sums[j, term + 1 + i]


@kernel
def _normal_equations(
    series: Ints, gaps: Ints, moments: Floats, persistence: Floats, loadings: Floats
) -> tuple[Floats, Floats]:
    """For the change in each series' loadings: the sums of `E[z z'] / c`, and of `z` times the residual."""
    factors = loadings.shape[1]
    squares, slopes = np.zeros((len(loadings), factors, factors)), np.zeros(loadings.shape)
    for group in range(len(series)):
        own, sums = series[group], moments[group]
        carry, spread = quasi_difference(persistence[own], gaps[group])
        for i in range(1, factors + 1):
            for j in range(factors + 1):
                crossed = sums[0, i, 1, j] + sums[0, j, 1, i]
                moment = (sums[0, i, 0, j] - carry * (crossed - carry * sums[1, i, 1, j])) / spread
                slopes[own, i - 1] += moment * _residual_weight(loadings[own], j)
                if j > 0:
                    squares[own, i - 1, j - 1] += moment
    return squares, slopes


@kernel
def _residual_sums(series: Ints, counts: Floats, moments: Floats, loadings: Floats) -> Floats:
    """By group: the count, then the sums of `e e`, `e e0` and `e0 e0` for a residual and the earlier."""
    sums = np.zeros((len(series), 4))
    for group in range(len(series)):
        sums[group, 0], own = counts[group], loadings[series[group]]
        for i in range(len(own) + 1):
            for j in range(len(own) + 1):
                weight = _residual_weight(own, i) * _residual_weight(own, j)
                sums[group, 1] += weight * moments[group, 0, i, 0, j]
                sums[group, 2] += weight * moments[group, 0, i, 1, j]
                sums[group, 3] += weight * moments[group, 1, i, 1, j]
    return sums


@inner
def _residual_weight(loadings: Floats, place: int) -> float:
    """In a residual, of the value and then of each factor."""
    return -loadings[place - 1] if place else 1.0


def restricted_least_squares(squares: Floats, products: Floats, allowed: Bools) -> Floats:
    """Solve `squares[i] b = products[i]` for each `i`, with `b` held at zero where it is not `allowed[i]`."""
    solutions = np.ascontiguousarray(products * allowed)
    _eliminate(np.ascontiguousarray(squares * allowed[:, :, None] * allowed[:, None, :]), solutions)
    return solutions


@kernel
def _eliminate(matrices: Floats, vectors: Floats) -> None:
    """Gauss and Jordan's, in place. A positive definite matrix needs no pivoting."""
    for system in range(len(vectors)):
        matrix, vector, largest = matrices[system], vectors[system], 0.0
        for i in range(len(vector)):
            largest = max(largest, matrix[i, i])
        for i in range(len(vector)):
            matrix[i, i] += _RIDGE * largest if largest > 0 else 1.0
        for pivot in range(len(vector)):
            for i in range(len(vector)):
                if i != pivot:
                    share = matrix[i, pivot] / matrix[pivot, pivot]
                    vector[i] -= share * vector[pivot]
                    for j in range(pivot, len(vector)):
                        matrix[i, j] -= share * matrix[pivot, j]
        for i in range(len(vector)):
            vector[i] /= matrix[i, i]


@kernel
def _best_persistence(
    starts: Ints, gaps: Ints, sums: Floats, floors: Floats, previous: Floats
) -> tuple[Floats, Floats]:
    """Each series' coefficient and innovation variance, never worse than the `previous` coefficient.

    A series owns the groups `starts[i]:starts[i + 1]`. A group's `sums` are its count, and the expected sums
    of the residual squared, the residual times the earlier one, and the earlier one squared. Each gap brings
    its own power of the coefficient, so there is no closed form: a grid brackets it, golden sections refine
    it.
    """
    persistence, variances = np.empty(len(floors)), np.empty(len(floors))
    for i in range(len(floors)):
        own_gaps, own_sums = gaps[starts[i] : starts[i + 1]], sums[starts[i] : starts[i + 1]]
        found = _search(own_gaps, own_sums, floors[i], previous[i])
        persistence[i], variances[i] = found, _profile(found, own_gaps, own_sums, floors[i])[1]
    return persistence, variances


@inner
def _search(gaps: Ints, sums: Floats, floor: float, previous: float) -> float:
    step = 2 * MOST_PERSISTENCE / _GRID_STEPS
    best, least = previous, _profile(previous, gaps, sums, floor)[0]
    for k in range(_GRID_STEPS + 1):
        point = MOST_PERSISTENCE - k * step
        loss = _profile(point, gaps, sums, floor)[0]
        if loss < least:
            best, least = point, loss

    # The bracket runs from `kept` to `far`, in either direction, with `inner` at the section nearer `kept`.
    kept, far = max(best - step, -MOST_PERSISTENCE), min(best + step, MOST_PERSISTENCE)
    inner = kept + (1 - _GOLDEN) * (far - kept)
    inner_loss = _profile(inner, gaps, sums, floor)[0]
    for _ in range(_SECTIONS):
        point = kept + _GOLDEN * (far - kept)
        loss = _profile(point, gaps, sums, floor)[0]
        if loss < inner_loss:
            kept, inner, inner_loss = inner, point, loss
        else:
            kept, far = point, kept
    return inner if inner_loss < least else best


@inner
def _profile(persistence: float, gaps: Ints, sums: Floats, floor: float) -> tuple[float, float]:
    """Minus twice the expected log-likelihood at this coefficient's best variance, and that variance."""
    count, squares, log_spreads = 0.0, 0.0, 0.0
    for group in range(len(gaps)):
        carry, spread = quasi_difference(persistence, gaps[group])
        count += sums[group, 0]
        squares += (sums[group, 1] - carry * (2 * sums[group, 2] - carry * sums[group, 3])) / spread
        if gaps[group] != 1:
            log_spreads += sums[group, 0] * np.log(spread)
    variance = max(squares / count, floor)
    return count * np.log(variance) + squares / variance + log_spreads, variance
