"""A quarterly or annual series that a file repeats in each of its finer rows."""

from dataclasses import replace

import numpy as np

from statecast.data.dataset import Series
from statecast.data.periods import Frequency

# A rate that is merely held for months would move in the same month of the quarter six times running once
# in 243 samples, and seldom does so in most quarters.
_LEAST_CHANGES = 6
_LEAST_SHARE_CHANGING = 0.5


def without_repeats(series: Series) -> Series:
    """At the coarsest frequency at which it moves. Any other series comes back as it is.

    A value belongs to the period in which it first appears, which is right both where it fills its own
    period's rows and where it was carried forward from the last of them.
    """
    if series.frequency not in (Frequency.MONTHLY, Frequency.QUARTERLY):
        return series
    ordinals, values = series.present, series.values[~np.isnan(series.values)]
    moved, adjacent = np.diff(values) != 0, np.diff(ordinals) == 1
    changes = ordinals[1:][moved & adjacent]
    if len(changes) < _LEAST_CHANGES:
        return series
    for frequency in (Frequency.ANNUAL, Frequency.SEMIANNUAL, Frequency.QUARTERLY):
        rows = frequency.periods_of(series.frequency)
        if rows == 1 or ((changes - changes[0]) % rows).any():
            continue
        periods, first, within = np.unique(
            (ordinals - changes[0] % rows) // rows, return_index=True, return_inverse=True
        )
        own = values[first]
        if len(changes) >= _LEAST_SHARE_CHANGING * len(periods) and (own[within] == values).all():
            moves = np.flatnonzero(np.diff(own)) + 1
            # Where every earlier period has moved, a last value that stands still was only carried forward.
            stop = moves[-1] + 1 if len(moves) == moves[-1] else len(own)
            return replace(series, frequency=frequency, ordinals=periods[:stop], values=own[:stop])
    return series
