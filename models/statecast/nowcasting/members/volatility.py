"""How much wider or narrower than usual a member's intervals should be, given the latest data.

Errors come in calm spells and rough ones, so the variance follows the member's own recent errors. Those tell
of a crisis a period late, so it also follows how wildly the indicators have just moved.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from statecast.arrays import Floats

# Tuned on the coverage of the default's intervals: see docs/accuracy.md.
_LATEST_ERRORS_WEIGHT = 0.4
_USUAL_SHARE = 0.25
"""Of the variance, that which no run of small errors takes away."""
_SD_PER_MEAN_ERROR = 1.1
_RECENT_ROWS = 4
_ORDINARY_WILDNESS = 1.5
# By judgement, as the tuning was of nowcasts: the share of a departure that is left a period later.
_PERSISTENCE = 0.8


@dataclass(frozen=True, eq=False)
class Volatility:
    """The usual sizes, from the sample that was fitted. The field names are a stored format."""

    change_sds: Floats
    """Of each series' change from one row to the next. Infinite for the target and for coarse series."""
    error_variance: float

    @classmethod
    def usual_in(cls, values: Floats, target: int, error_variance: float) -> Self:
        squares = np.diff(values, axis=0) ** 2
        sds = np.sqrt(np.nansum(squares, axis=0) / np.isfinite(squares).sum(axis=0).clip(1))
        sds[target] = 0
        return cls(np.where(sds > 0, sds, np.inf), max(error_variance, np.finfo(float).tiny))

    def scaled(
        self, covariance: Floats, values: Floats, errors: Floats, rows: list[int], step: int
    ) -> Floats:
        """The target's covariance in these rows. `errors` are by row, and `step` rows make a period."""
        wildness, recent = self._wildness(values), 1.0
        # A mean of squares would keep the intervals wide for years after a crisis.
        sizes = _SD_PER_MEAN_ERROR * np.abs(errors) / np.sqrt(self.error_variance * wildness)
        for size in sizes[~np.isnan(sizes)].tolist():
            recent += _LATEST_ERRORS_WEIGHT * (size - recent)
        latest = np.flatnonzero(~np.isnan(values).all(axis=1)).max(initial=0)
        ratios = (_USUAL_SHARE + (1 - _USUAL_SHARE) * recent**2) * wildness[np.minimum(rows, latest)]
        ahead = (np.array(rows) - latest).clip(0) // step
        scales = np.sqrt(ratios ** (_PERSISTENCE**ahead))
        return covariance * np.outer(scales, scales)

    def _wildness(self, values: Floats) -> Floats:
        """By row, from the mean square of the latest standardised changes. It is 1 in ordinary times."""
        changes = np.diff(values, axis=0, prepend=np.nan) / self.change_sds
        counted = ~np.isnan(changes) & np.isfinite(self.change_sds)
        squares, counts = (
            np.convolve(each.sum(axis=1), np.ones(_RECENT_ROWS))[: len(values)]
            for each in (np.where(counted, changes, 0) ** 2, counted)
        )
        return (squares / counts.clip(1) / _ORDINARY_WILDNESS).clip(1)
