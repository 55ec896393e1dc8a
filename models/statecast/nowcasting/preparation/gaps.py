"""Periods that a series skips. The level after them still gives the change across them."""

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Series

LONGEST_GAP_IN_MONTHS = 12
"""By judgement: a change over longer says next to nothing of the months in it."""


def bridged(levels: Series, *, geometric: bool) -> Floats:
    """A consecutive series' values, with each short gap filled at a steady rate."""
    values, missing = levels.values, np.isnan(levels.values)
    if not missing.any() or missing.all():
        return values
    known, holes = np.flatnonzero(~missing), np.flatnonzero(missing)
    holes = holes[(holes > known[0]) & (holes < known[-1])]
    position = np.searchsorted(known, holes)
    before, after = known[position - 1], known[position]
    share, first, last = (holes - before) / (after - before), values[before], values[after]
    with np.errstate(all="ignore"):
        between = first * (last / first) ** share if geometric else first + share * (last - first)
    short = (after - before - 1) * max(levels.frequency.months, 1) <= LONGEST_GAP_IN_MONTHS
    values = values.copy()
    values[holes] = np.where(short & np.isfinite(between), between, np.nan)
    return values
