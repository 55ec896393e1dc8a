"""Values that would wreck a fit: a series' own extremes, and spells in which much of the panel is extreme."""

from dataclasses import dataclass

import numpy as np

from statecast.arrays import Bools, Floats, Ints

EXTREME = 10.0
"""McCracken and Ng's distance from the median, in interquartile ranges."""
UNUSUAL = 4.0
BROAD_SHARE = 0.2
AFTERMATH_SHARE = 0.1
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


def broad_rows(distances: Floats, share: float = BROAD_SHARE) -> Bools:
    """The rows in which a good share of the series that have a value are unusual."""
    unusual = (distances > UNUSUAL).sum(axis=1)
    return unusual >= np.maximum(share * np.isfinite(distances).sum(axis=1), _LEAST_SERIES)


def upheavals(distances: Floats, ordinals: Ints) -> tuple[tuple[int, int], ...]:
    """The first and last ordinal of each spell, such as a lockdown and its rebound, that no fit should see.

    Masking only the extreme values in it would leave the merely large ones, and they alone would then set
    the loadings and the factors' dynamics. A recession is broad without being extreme, and stays in.
    """
    unsettled = np.concatenate([[False], broad_rows(distances, AFTERMATH_SHARE), [False]])
    edges = np.flatnonzero(np.diff(unsettled)).reshape(-1, 2)
    violent = broad_rows(distances) & broad_rows(distances * UNUSUAL / VIOLENT, AFTERMATH_SHARE)
    return tuple(
        (int(ordinals[first]), int(ordinals[stop - 1])) for first, stop in edges if violent[first:stop].any()
    )


VIOLENT = 6.0


def _quantiles(values: Floats, probabilities: Floats) -> Floats:
    """`np.nanquantile` down each column, without its loop over columns."""
    ordered = np.sort(values, axis=0)
    positions = np.outer(probabilities, np.maximum(np.isfinite(values).sum(axis=0) - 1, 0))
    below = np.take_along_axis(ordered, np.floor(positions).astype(int), axis=0)
    above = np.take_along_axis(ordered, np.ceil(positions).astype(int), axis=0)
    return below + (above - below) * (positions % 1)
