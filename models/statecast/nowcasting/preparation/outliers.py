"""Values that would wreck a fit: a series' own extremes, and spells in which much of the panel is extreme."""

from dataclasses import dataclass

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.data.periods import Frequency
from statecast.nowcasting.preparation.grid import Ranges

# Distances from the median, in interquartile ranges.
EXTREME = 10.0
"""McCracken and Ng's rule for an outlier."""
# The rest were tuned on the US, FRED-MD and Greek panels, so that the spring of 2020 is an upheaval and the
# recession of 2008 is not.
UNUSUAL = 3.0
"""Four sds of a normal series. A row is odd when `_BROAD_SHARE` of its series are this far out."""
_BROAD_SHARE = 0.15
_VIOLENT = 6.0
"""A row is violent when `_VIOLENT_SHARE` of its series are this far out."""
_VIOLENT_SHARE = 0.2
_LEAP = 7.0
"""So is a period in which the target is this far out, or is unusual and then moves by `_WHIPLASH`."""
_WHIPLASH = 8.0
_STIRRED = 2.5
"""That counts only if over `_STIRRED_SHARE` of the indicators are this far out, as it may be a typo."""
_STIRRED_SHARE = 0.1
_LEAST_SERIES = 2
"""One series alone is an outlier, however small the panel."""
_AFTERMATH_IN_MONTHS = 18
"""Covers the rebounds of 2020 and 2021, which inflated the target's loadings when they were fitted."""
_MOST_HIDDEN = 0.2
"""The share of the sample that a fit can spare for upheavals with their aftermath."""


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
        return np.abs(self.deviations(values))

    def deviations(self, values: Floats) -> Floats:
        """From the median, in spreads. NaN where there is no value."""
        with np.errstate(over="ignore"):
            return (values - self.median) / np.where(self.spread > 0, self.spread, np.inf)

    def of_columns(self, columns: Ints) -> "Yardstick":
        return Yardstick(self.median[columns], self.spread[columns])


def broad_rows(distances: Floats, beyond: float = UNUSUAL, share: float = _BROAD_SHARE) -> Bools:
    """The rows in which a good share of the series that have a value are far out."""
    far = (distances > beyond).sum(axis=1)
    return far >= np.maximum(share * np.isfinite(distances).sum(axis=1), _LEAST_SERIES)


def upheavals(deviations: Floats, start: int, grid: Frequency, target: int, own: Frequency) -> Ranges:
    """The spells, such as a lockdown and the recovery from it, that no fit should see.

    Masking only their extreme values would leave the merely large ones, and those alone would then set the
    loadings and the factors' dynamics. A spell is a run of odd rows in which the panel or the target moves
    violently, and then its aftermath if the sample can spare that. A recession is broad without being
    violent, has much to teach, and stays in. The rows begin at the ordinal `start`, and the target's
    frequency is `own`.
    """
    distances = np.abs(deviations)
    shaken = _shaken_rows(deviations, target, own.periods_of(grid))
    violent = broad_rows(distances, _VIOLENT, _VIOLENT_SHARE) | shaken
    aftermath = _AFTERMATH_IN_MONTHS // grid.months if grid.months else 0
    core, whole = np.zeros((2, len(distances)), dtype=bool)
    for first, stop in _runs(broad_rows(distances) | shaken):
        if violent[first:stop].any():
            core[first:stop] = whole[first : stop + aftermath] = True
    hidden = whole if whole.mean() <= _MOST_HIDDEN else core
    return tuple((start + first, start + stop - 1) for first, stop in _runs(hidden))


def _shaken_rows(deviations: Floats, target: int, length: int) -> Bools:
    """The periods, of `length` rows, in which the target leaps or whips back and others stir too."""
    own = deviations[:, target]
    following = np.concatenate([own[length:], np.full(length, np.nan)])[: len(own)]
    leaps = (np.abs(own) > _LEAP) | ((np.abs(own) > UNUSUAL) & (np.abs(following - own) > _WHIPLASH))
    others = np.abs(np.delete(deviations, target, axis=1))
    shaken = np.zeros(len(own), dtype=bool)
    for row in np.flatnonzero(leaps):
        period = slice(max(row + 1 - length, 0), row + 1)
        stirred, known = (others[period] > _STIRRED).any(axis=0), np.isfinite(others[period]).any(axis=0)
        shaken[period] = stirred.sum() > _STIRRED_SHARE * known.sum()
    return shaken


def _runs(rows: Bools) -> list[list[int]]:
    """Where each run of true rows starts and stops."""
    return np.flatnonzero(np.diff(rows, prepend=False, append=False)).reshape(-1, 2).tolist()


def _quantiles(values: Floats, probabilities: Floats) -> Floats:
    """`np.nanquantile` down each column, without its loop over columns."""
    ordered = np.sort(values, axis=0)
    positions = np.outer(probabilities, np.maximum(np.isfinite(values).sum(axis=0) - 1, 0))
    below = np.take_along_axis(ordered, np.floor(positions).astype(int), axis=0)
    above = np.take_along_axis(ordered, np.ceil(positions).astype(int), axis=0)
    return below + (above - below) * (positions % 1)
