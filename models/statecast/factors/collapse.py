"""Replace a link's many observations by a few that say the same about the state.

Once scaled to unit noise, a link's quasi-differences are `y = Z u + noise`, where `u` holds the aggregated
factors now and `gap` periods ago. With `Z = Q R`, the first entries of `Q'y` are observations of `R u`, again
with unit noise, and the rest are pure noise that only the likelihood needs. Householder reflections find `Q`
without any judgement of rank, so equal series and equal AR coefficients need no care.
"""

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import kernel
from statecast.factors.schedule import Links


@kernel(fastmath={"reassoc", "contract"})
def collapse(
    links: Links, current: Floats, earlier: Floats, coefficients: Floats, carries: Floats, scales: Floats
) -> tuple[Floats, Floats, float]:
    """Each update's coefficients and value, and the sum of squares of the pure noise.

    `current` and `earlier` are by cell. By group, `carries` multiplies the earlier value, `scales` brings the
    noise to unit variance, and `coefficients` is a row of `Z` before scaling.
    """
    width = coefficients.shape[1]
    loadings = np.empty((links.update_starts[-1], width))
    values = np.empty(links.update_starts[-1])
    remainder = 0.0
    for pattern in range(len(links.pattern_starts) - 1):
        members = links.by_pattern[links.pattern_starts[pattern] : links.pattern_starts[pattern + 1]]
        groups = links.cell_groups[links.cell_starts[members[0]] : links.cell_starts[members[0] + 1]]
        rank = links.update_starts[members[0] + 1] - links.update_starts[members[0]]

        # The columns of Z, then each link's y, are stored as rows: the inner loops run over the series.
        work = np.empty((width + len(members), len(groups)))
        for i, group in enumerate(groups):
            for column in range(width):
                work[column, i] = scales[group] * coefficients[group, column]
        for k, link in enumerate(members):
            first = links.cell_starts[link]
            for i, group in enumerate(groups):
                work[width + k, i] = scales[group] * (
                    current[first + i] - carries[group] * earlier[first + i]
                )
        for column in range(min(rank, len(groups) - 1)):
            _reflect(work, column)

        for k, link in enumerate(members):
            first = links.update_starts[link]
            for i in range(rank):
                values[first + i] = work[width + k, i]
                for column in range(width):
                    loadings[first + i, column] = work[column, i]
            for value in work[width + k, rank:]:
                remainder += value * value
    return loadings, values, remainder


@kernel(fastmath={"reassoc", "contract"})
def _reflect(work: Floats, pivot: int) -> None:
    """Zero row `pivot` beyond its diagonal, and apply the same reflection to the rows below it."""
    mirror = work[pivot, pivot:]
    squares = 0.0
    for i in range(len(mirror)):
        squares += mirror[i] * mirror[i]
    diagonal = -np.sqrt(squares) if mirror[0] > 0 else np.sqrt(squares)
    if squares > 1e-200:
        mirror[0] -= diagonal
        scale = 1 / (diagonal * mirror[0])
        for below in range(pivot + 1, len(work)):
            row = work[below, pivot:]
            overlap = 0.0
            for i in range(len(row)):
                overlap += mirror[i] * row[i]
            overlap *= scale
            for i in range(len(row)):
                row[i] += overlap * mirror[i]
    for i in range(len(mirror)):
        mirror[i] = 0.0
    mirror[0] = diagonal


@kernel
def lay_out(links: Links, loadings: Floats, factors: int, states: int) -> Floats:
    """Each update's row over its period's state.

    A row of `loadings` has the factors now, the factors `gap` periods ago, and the latent terms now.
    """
    width = loadings.shape[1] - factors
    rows = np.zeros((len(loadings), states))
    for link in range(len(links.periods)):
        for update in range(links.update_starts[link], links.update_starts[link + 1]):
            for lag in range(links.spans[link]):
                weight = links.weights[link, lag]
                now, then = lag * width, (links.places[link] + lag) * width
                for j in range(factors):
                    rows[update, now + j] += weight * loadings[update, j]
                    rows[update, then + j] += weight * loadings[update, factors + j]
                for j in range(factors, width):
                    rows[update, now + j] += weight * loadings[update, factors + j]
    return rows
