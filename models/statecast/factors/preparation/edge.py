"""The ragged edge: how far behind the panel each series ends."""

from statecast.data.periods import Frequency

_LONGEST_DELAY_IN_MONTHS = 6


def is_discontinued(frequency: Frequency, months_behind: int) -> bool:
    """Whether a series that ends so long before the panel has stopped, rather than being published late."""
    return months_behind > _LONGEST_DELAY_IN_MONTHS + 2 * max(frequency.months - 1, 0)
