"""The loops over rows of `filling.Filled`. Each changes its (row, series) array in place.

That array starts with a row of zeros for each of `own`'s lags. `rows` and `columns` list the missing cells in
time order, and `gains[places[cell]]` is a cell's regression on the surprises in its row.
"""

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import kernel


@kernel(fastmath={"reassoc", "contract"})
def fill(
    values: Floats,
    own: Floats,
    components: Floats,
    response: Floats,
    rows: Ints,
    columns: Ints,
    places: Ints,
    gains: Floats,
) -> None:
    """`components` and `response` are (component, series)."""
    deepest, count = own.shape
    forecast = np.zeros(count)
    for cell in range(len(rows)):
        row = rows[cell] + deepest
        if cell == 0 or rows[cell] != rows[cell - 1]:
            forecast[:] = 0.0
            for lag in range(deepest):
                for series in range(count):
                    forecast[series] += own[lag, series] * values[row - 1 - lag, series]
            for component in range(len(components)):
                score = 0.0
                for series in range(count):
                    score += components[component, series] * values[row - 1, series]
                for series in range(count):
                    forecast[series] += response[component, series] * score
        value = forecast[columns[cell]]
        for series in range(count):
            value += gains[places[cell], series] * (values[row, series] - forecast[series])
        values[row, columns[cell]] = value


@kernel(fastmath={"reassoc", "contract"})
def trace(
    slopes: Floats,
    own: Floats,
    components: Floats,
    response: Floats,
    rows: Ints,
    columns: Ints,
    places: Ints,
    gains: Floats,
) -> None:
    """`fill` in reverse: passes each missing cell's slope on to the cells that it was filled from."""
    deepest, count = own.shape
    to_forecast = np.zeros(count)
    for cell in range(len(rows) - 1, -1, -1):
        row = rows[cell] + deepest
        slope = slopes[row, columns[cell]]
        to_forecast[columns[cell]] += slope
        for series in range(count):
            slopes[row, series] += slope * gains[places[cell], series]
            to_forecast[series] -= slope * gains[places[cell], series]
        if cell == 0 or rows[cell] != rows[cell - 1]:
            for lag in range(deepest):
                for series in range(count):
                    slopes[row - 1 - lag, series] += own[lag, series] * to_forecast[series]
            for component in range(len(components)):
                score = 0.0
                for series in range(count):
                    score += response[component, series] * to_forecast[series]
                for series in range(count):
                    slopes[row - 1, series] += components[component, series] * score
            for series in range(count):
                to_forecast[series] = 0.0
