"""What parts leave to the data: which series they describe, and how many rows make its year."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

from statecast.arrays import Ints
from statecast.data.days import open_weekdays
from statecast.data.periods import Frequency
from statecast.jobs.contract import Sources
from statecast.jobs.datasets import load_data
from statecast.limits import Limits
from statecast.specs.estimation import EstimationRequest
from statecast.specs.simulation import SimulationRequest

_WEEKS_A_YEAR = 365.25 / 7


class Column(NamedTuple):
    """A series that a request offers."""

    frequency: Frequency
    season: float
    """The rows in a year, or in a week of daily data. Below 2 there are no seasons."""
    is_chosen: bool = False
    """Whether the request's `series` names it."""

    @classmethod
    def of(cls, frequency: Frequency, ordinals: Ints, is_chosen: bool = False) -> "Column":
        if frequency is Frequency.DAILY:
            return cls(frequency, int(open_weekdays(ordinals).sum()), is_chosen)
        return cls(
            frequency, _WEEKS_A_YEAR if frequency is Frequency.WEEKLY else frequency.per_year, is_chosen
        )


Columns = Callable[[], Mapping[str, Column]]
"""By name. They are read only for a model with parts."""


def no_columns() -> Mapping[str, Column]:
    return {}


def columns_of(request: EstimationRequest | SimulationRequest, sources: Sources, limits: Limits) -> Columns:
    def read() -> Mapping[str, Column]:
        if request.data is None:
            return {}
        dataset, chosen = load_data(request.data, sources, limits), request.series or {}
        calendar = request.frequency if isinstance(request, EstimationRequest) else None
        offered = dataset.by_name | {
            name: dataset.column(choice.column, f"series.{name}")
            for name, choice in chosen.items()
            if choice.column
        }
        return {
            name: Column.of(Frequency(calendar or series.frequency), series.ordinals, name in chosen)
            for name, series in offered.items()
        }

    return read
