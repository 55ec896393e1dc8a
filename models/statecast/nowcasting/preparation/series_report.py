"""The running account of a preparation: what was found of each series, and why any was dropped."""

from collections import defaultdict
from typing import Any

from statecast.errors import InvalidInput, listing, quote
from statecast.jobs.contract import Json
from statecast.nowcasting.preparation.recipe import NO_EXTENT
from statecast.specs.base import Notice
from statecast.specs.nowcast import PreparedSeries

_BLANK = (
    dict.fromkeys(PreparedSeries.model_fields) | NO_EXTENT | {"used": True, "seasonal": "none", "outliers": 0}
)


class SeriesReport:
    """Becomes the `series` table and the warnings."""

    def __init__(self, frequencies: dict[str, str], target: str | None) -> None:
        self.target = target
        self.rows: dict[str, Json] = {
            name: _BLANK | {"name": name, "frequency": frequency} for name, frequency in frequencies.items()
        }
        self._dropped: dict[str, list[str]] = defaultdict(list)
        self._notices: list[Notice] = []

    def note(self, name: str, **facts: Any) -> None:
        self.rows[name].update(facts)

    def is_used(self, name: str) -> bool:
        return self.rows[name]["used"]

    def drop(self, name: str, reason: str, *, asked_for: bool = False) -> None:
        """Leave a series out, with a warning unless that was asked for. The target cannot be left out."""
        if name == self.target:
            raise InvalidInput(f"The target {quote(name)} cannot be used: {reason}.")
        self.note(name, used=False, reason=reason)
        if not asked_for:
            self._dropped[reason].append(name)

    def warn(self, code: str, message: str) -> None:
        self._notices.append(Notice(code=code, message=message))

    @property
    def drops(self) -> list[str]:
        """A sentence for each reason."""
        return [f"Left out {listing(names)}: {reason}." for reason, names in self._dropped.items()]

    @property
    def warnings(self) -> tuple[Notice, ...]:
        return (*(Notice(code="series_dropped", message=drop) for drop in self.drops), *self._notices)
