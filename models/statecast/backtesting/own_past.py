"""The target's published values at an origin, as the benchmarks see them."""

from dataclasses import dataclass

import numpy as np

from statecast.arrays import Floats
from statecast.backtesting.rivals import LEAST_PAIRS, lagged_pairs
from statecast.data.dataset import Dataset
from statecast.data.reshaping import within
from statecast.errors import InvalidInput, quote
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.grid import excluded_ranges, touching
from statecast.specs.backtest import BacktestRequest


@dataclass(frozen=True)
class OwnPast:
    """From the sample's start to the last published period."""

    values: Floats
    to_fit: Floats
    """The same, less the periods that the request excludes."""
    last_period: int

    @classmethod
    def of(cls, target: Definition, known: Dataset, request: BacktestRequest) -> "OwnPast":
        series = target.apply(known)
        rows = np.flatnonzero(within(series, request.start, None) & ~np.isnan(series.values))
        kept = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0)
        ordinals, values = series.ordinals[kept], series.values[kept]
        excluded = touching(excluded_ranges(request.exclude, target.frequency), ordinals, 1)
        to_fit = np.where(excluded, np.nan, values)
        if len(lagged_pairs(to_fit)[0]) < LEAST_PAIRS:
            raise InvalidInput(f"{quote(target.name)} has too few observations in a row to fit an AR(1).")
        return cls(values, to_fit, int(ordinals[-1]))
