"""The loops over rows of `filling.Filled`. Each changes its (row, series) array in place.

That array starts with a row of zeros for each of `own`'s lags. `rows` and `columns` list the missing cells in
time order, and `gains[places[cell]]` is a cell's regression on the surprises in its row.
"""

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import kernel
from statecast.rows import add_product, copy, dot, fill


@kernel
def fill_forward(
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
    forecast, surprises = np.zeros(count), np.zeros(count)
    for cell in range(len(rows)):
        row = rows[cell] + deepest
        if cell == 0 or rows[cell] != rows[cell - 1]:
            fill(forecast, 0.0)
            for lag in range(deepest):
                add_product(forecast, own[lag], values[row - 1 - lag])
            for component in range(len(components)):
                add_product(forecast, dot(components[component], values[row - 1]), response[component])
            copy(surprises, values[row])
            add_product(surprises, -1.0, forecast)
        values[row, columns[cell]] = forecast[columns[cell]] + dot(gains[places[cell]], surprises)


@kernel
def trace_back(
    slopes: Floats,
    own: Floats,
    components: Floats,
    response: Floats,
    rows: Ints,
    columns: Ints,
    places: Ints,
    gains: Floats,
) -> None:
    """`fill_forward` in reverse: passes each missing cell's slope on to the cells that it was filled from."""
    deepest, count = own.shape
    to_forecast = np.zeros(count)
    for cell in range(len(rows) - 1, -1, -1):
        row = rows[cell] + deepest
        slope = slopes[row, columns[cell]]
        to_forecast[columns[cell]] += slope
        add_product(slopes[row], slope, gains[places[cell]])
        add_product(to_forecast, -slope, gains[places[cell]])
        if cell == 0 or rows[cell] != rows[cell - 1]:
            for lag in range(deepest):
                add_product(slopes[row - 1 - lag], own[lag], to_forecast)
            for component in range(len(components)):
                add_product(slopes[row - 1], dot(response[component], to_forecast), components[component])
            fill(to_forecast, 0.0)
