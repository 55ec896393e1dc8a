"""What was known at each origin: replayed from the latest data, or taken from real vintages."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from statecast.data.dataset import Dataset
from statecast.data.vintages import Date, as_of, date_of, last_month

# So that an archive of one vintage a quarter serves every origin.
_STALEST_VINTAGE_IN_MONTHS = 3


class Moment(NamedTuple):
    """A prediction to make. Both of the first two are months' ordinals."""

    month: int
    """When it is made: at that month's end."""
    period_end: int
    period: int
    """The ordinal of the target's period."""

    @property
    def origin(self) -> int:
        return self.month - self.period_end


@dataclass(frozen=True)
class History:
    """With `delays`, one dataset replayed in pseudo real time. Without them, real vintages."""

    vintages: Sequence[Dataset]
    target: str
    """Its column."""
    delays: Mapping[str, int] | None = None
    """By column. The target has one only if the request gives it one."""

    def known(self, moment: Moment) -> Dataset | None:
        """The data at an origin, which never have the period to predict. None if no vintage will do."""
        if self.delays is None:
            recent = [vintage for vintage, months in self._current if moment.month in months]
            return as_of([vintage for vintage in recent if self._lacks(vintage, moment)], Date(moment.month))
        hiding = moment.origin + max(self.vintages[0].by_name[self.target].frequency.months, 1)
        delays = {**self.delays, self.target: max(self.delays.get(self.target, 0), hiding)}
        return as_of(self.vintages, Date(moment.month), delays)

    @cached_property
    def _current(self) -> list[tuple[Dataset, range]]:
        return [(vintage, _months_current(vintage)) for vintage in self.vintages]

    def _lacks(self, vintage: Dataset, moment: Moment) -> bool:
        published = last_month(vintage.column(self.target, "vintages"))
        return published is not None and published < moment.period_end


def _months_current(vintage: Dataset) -> range:
    """Quarters with no vintage date may have come out at any time in the next one, so they last longer."""
    first, period = date_of(vintage).month, min(series.frequency.months for series in vintage.series)
    longer = period if vintage.vintage is None and period > 1 else 0
    return range(first, first + _STALEST_VINTAGE_IN_MONTHS + longer)
