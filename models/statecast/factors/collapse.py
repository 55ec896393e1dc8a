"""Jungbacker and Koopman's collapse: a few observations that say as much about the state as a link's many.

Scale a link's quasi-differences to unit noise, and let `u` hold the aggregated factors now and `gap` periods
ago. With the factorisation `Z = Q R`,

    y = Z u + noise        becomes        Q1'y = R u + noise,        Q2'y = noise,

again with unit noise. The filter sees only the first part, which is no longer than `u`. The second adds its
sum of squares to the likelihood. Householder reflections find `Q` without any judgement of rank, so equal
series and equal AR coefficients need no care.
"""

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import inner, kernel
from statecast.factors.schedule import Links
from statecast.rows import add_product, dot, fill

# A column with a smaller sum of squares is zero already, and reflecting it would risk overflow.
_ZERO_SQUARES = 1e-200


@kernel(fastmath={"contract"})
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
        alike = links.by_pattern[links.pattern_starts[pattern] : links.pattern_starts[pattern + 1]]
        groups = links.cell_groups[links.cell_starts[alike[0]] : links.cell_starts[alike[0] + 1]]
        rank = links.update_starts[alike[0] + 1] - links.update_starts[alike[0]]

        # The columns of Z, then each link's y, are stored as rows: the inner loops run over the series.
        columns = np.empty((width + len(alike), len(groups)))
        for i, group in enumerate(groups):
            for column in range(width):
                columns[column, i] = scales[group] * coefficients[group, column]
        for k, link in enumerate(alike):
            first, y = links.cell_starts[link], columns[width + k]
            for i, group in enumerate(groups):
                y[i] = scales[group] * (current[first + i] - carries[group] * earlier[first + i])
        for column in range(min(rank, len(groups) - 1)):
            _reflect(columns, column)

        for k, link in enumerate(alike):
            first = links.update_starts[link]
            for i in range(rank):
                values[first + i] = columns[width + k, i]
                for column in range(width):
                    loadings[first + i, column] = columns[column, i]
            remainder += dot(columns[width + k, rank:], columns[width + k, rank:])
    return loadings, values, remainder


@inner
def _reflect(columns: Floats, pivot: int) -> None:
    """Householder's reflection: zero row `pivot` beyond its diagonal, and reflect the rows below alike."""
    mirror = columns[pivot, pivot:]
    squares = dot(mirror, mirror)
    diagonal = -np.sqrt(squares) if mirror[0] > 0 else np.sqrt(squares)
    if squares > _ZERO_SQUARES:
        mirror[0] -= diagonal
        scale = 1 / (diagonal * mirror[0])
        for below in range(pivot + 1, len(columns)):
            row = columns[below, pivot:]
            add_product(row, scale * dot(mirror, row), mirror)
    fill(mirror, 0.0)
    mirror[0] = diagonal


@kernel
def observation_rows(links: Links, chosen: Ints, loadings: Floats, factors: int, states: int) -> Floats:
    """Each update of the `chosen` links, as a row over its period's state.

    A row of `loadings` has the factors now, the factors `gap` periods ago, and the latent terms now.
    """
    width, count = loadings.shape[1] - factors, 0
    for link in chosen:
        count += links.update_starts[link + 1] - links.update_starts[link]
    rows, row = np.zeros((count, states)), 0
    for link in chosen:
        for update in range(links.update_starts[link], links.update_starts[link + 1]):
            for lag in range(links.spans[link]):
                weight = links.weights[link, lag]
                now, then = lag * width, (links.places[link] + lag) * width
                for j in range(factors):
                    rows[row, now + j] += weight * loadings[update, j]
                    rows[row, then + j] += weight * loadings[update, factors + j]
                for j in range(factors, width):
                    rows[row, now + j] += weight * loadings[update, factors + j]
            row += 1
    return rows
