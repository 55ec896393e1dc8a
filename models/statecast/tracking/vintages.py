"""A tracker's vintages, in the order of their dates."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from statecast.data.dataset import Dataset
from statecast.errors import InvalidInput, StatecastError, listing, quote
from statecast.jobs.contract import Sources
from statecast.jobs.datasets import load_vintage
from statecast.limits import Limits
from statecast.nowcasting.preparation.grid import until
from statecast.specs.data import DatedVintage
from statecast.specs.tracker import TrackerRequest


@dataclass(frozen=True, eq=False)
class Vintage:
    """Data with a date."""

    data: Dataset
    day: date
    called: str
    """In a refusal."""

    @contextmanager
    def named_in_faults(self) -> Iterator[None]:
        try:
            yield
        except StatecastError as error:
            raise type(error)(f"In the vintage of {self.day}, {self.called}: {error}") from None


def dated_vintages(
    request: TrackerRequest, after: date | None, sources: Sources, limits: Limits
) -> list[Vintage]:
    """Refuses those with no date, with another's date, or that are not later than `after`."""
    vintages, undated = [], []
    for index, given in enumerate(request.vintages):
        data = load_vintage(given, sources, limits)
        ids = given.data if isinstance(given, DatedVintage) else given
        name = data.name or (ids if isinstance(ids, str) else None)
        called = f"`vintages[{index}]`" + (f" ({quote(name)})" if name else "")
        if data.vintage is None:
            undated.append(called)
        else:
            vintages.append(Vintage(until(data, request.end), data.vintage, called))
    if undated:
        raise InvalidInput(
            f"There is no date for {listing(undated, str)}. Give each dataset its `vintage`, or write the "
            'vintage as {"data": ..., "vintage": "2016-12-23"}.'
        )
    vintages.sort(key=lambda vintage: vintage.day)
    for one, other in pairwise(vintages):
        if one.day == other.day:
            raise InvalidInput(
                f"The date {one.day} comes twice, in {one.called} and in {other.called}. Leave one out or "
                "correct its date. If they are parts of one vintage, give them together as a list."
            )
    if stale := [f"{v.called} of {v.day}" for v in vintages if after is not None and v.day <= after]:
        raise InvalidInput(
            f"The earlier job's last vintage is of {after}, so it cannot be extended by "
            f"{listing(stale, str)}. Give only later vintages, or start a new tracker with all of them."
        )
    return vintages
