"""The ragged edge: how far behind the panel each series ends."""

from collections.abc import Collection

from statecast.data.periods import Frequency

_LONGEST_DELAY_IN_MONTHS = 6
_LONGEST_LEAD_IN_MONTHS = 18
_SHARE_UP_TO_DATE = 0.2


def present_end(ends: Collection[int], target_end: int | None, months_per_step: int = 1) -> int:
    """The last of the series' ends, leaving aside a few projections that run years past the rest."""
    reached = sorted(ends, reverse=True)[int(_SHARE_UP_TO_DATE * len(ends))]
    reached = reached if target_end is None else max(reached, target_end)
    lead = max(_LONGEST_LEAD_IN_MONTHS // months_per_step, 1)
    return max(end for end in ends if end <= reached + lead)


def is_discontinued(frequency: Frequency, months_behind: int) -> bool:
    """Whether a series that ends so long before the panel has stopped, rather than being published late."""
    return months_behind > _LONGEST_DELAY_IN_MONTHS + 2 * max(frequency.months - 1, 0)
