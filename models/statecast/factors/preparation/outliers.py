"""Values that would wreck a fit: a series' own extremes, and spells in which much of the panel is extreme."""

from dataclasses import dataclass

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.factors.preparation.grid import Ranges

# Distances from the median, in interquartile ranges.
EXTREME = 10.0
"""McCracken and Ng's rule for an outlier."""
UNUSUAL = 3.0
_VIOLENT = 6.0
_VIOLENT_FOR_TARGET = 7.0

_BROAD_SHARE = 0.15
_VIOLENT_SHARE = 0.2
_LEAST_SERIES = 2


@dataclass(frozen=True, eq=False)
class Yardstick:
    """What is ordinary for each series."""

    median: Floats
    spread: Floats
    """The interquartile range, widened for a series that seldom moves. At 0, nothing is extreme."""

    @classmethod
    def of(cls, values: Floats) -> "Yardstick":
        tail, low, median, high, top = _quantiles(values, np.array([0.05, 0.25, 0.5, 0.75, 0.95]))
        return cls(median, np.maximum(high - low, (top - tail) / 4))

    def distances(self, values: Floats) -> Floats:
        """From the median, in spreads. NaN where there is no value."""
        with np.errstate(over="ignore"):
            return np.abs(values - self.median) / np.where(self.spread > 0, self.spread, np.inf)

    def of_columns(self, columns: Ints) -> "Yardstick":
        return Yardstick(self.median[columns], self.spread[columns])


def broad_rows(distances: Floats, beyond: float = UNUSUAL, share: float = _BROAD_SHARE) -> Bools:
    """The rows in which a good share of the series that have a value are far out."""
    far = (distances > beyond).sum(axis=1)
    return far >= np.maximum(share * np.isfinite(distances).sum(axis=1), _LEAST_SERIES)


def upheavals(distances: Floats, ordinals: Ints, target: int, rows_per_period: int) -> Ranges:
    """The spells, such as a lockdown and its rebound, that no fit should see.

    Masking only their extreme values would leave the merely large ones, and those alone would then set the
    loadings and the factors' dynamics. A spell is a run of broad rows in which the panel or the target moves
    violently. A recession is broad without being violent, has much to teach, and stays in.
    """
    violent = broad_rows(distances, _VIOLENT, _VIOLENT_SHARE)
    for row in np.flatnonzero(distances[:, target] > _VIOLENT_FOR_TARGET):
        violent[max(row + 1 - rows_per_period, 0) : row + 1] = True
    runs = np.flatnonzero(np.diff(broad_rows(distances), prepend=False, append=False)).reshape(-1, 2)
    return tuple(
        (int(ordinals[first]), int(ordinals[stop - 1])) for first, stop in runs if violent[first:stop].any()
    )


def _quantiles(values: Floats, probabilities: Floats) -> Floats:
    """`np.nanquantile` down each column, without its loop over columns."""
    ordered = np.sort(values, axis=0)
    positions = np.outer(probabilities, np.maximum(np.isfinite(values).sum(axis=0) - 1, 0))
    below = np.take_along_axis(ordered, np.floor(positions).astype(int), axis=0)
    above = np.take_along_axis(ordered, np.ceil(positions).astype(int), axis=0)
    return below + (above - below) * (positions % 1)
