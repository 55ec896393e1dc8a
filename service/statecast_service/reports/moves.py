"""What the reports of news and of trackers share: a prediction's move, and the releases behind it."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import date
from functools import cached_property

from statecast_service.reports import columns, wording
from statecast_service.reports.blocks import Block, Column, Json, KeyFigure, Listing
from statecast_service.reports.document import Table, labels_in
from statecast_service.reports.units import Units, transform_name

CAUSES = {"releases": "New releases", "revisions": "Revisions", "reestimation": "Re-estimation"}
NO_CATEGORY = "Other"
_NEGLIGIBLE = 1e-9


@dataclass(frozen=True)
class Move:
    """A summary's prediction and its causes. A log change is shown times 100, which makes it per cent."""

    summary: Json
    current: float

    @property
    def target(self) -> str:
        return self.summary["target_label"] or self.summary["target"]

    @cached_property
    def units(self) -> Units:
        transform = self.summary["transform"]
        scale = 100 if transform == "log_diff" else self.summary["scale"]
        return Units(transform, scale, self.summary["period"])

    def shown(self, values: Iterable[float | None]) -> list[float]:
        """In `units`."""
        factor = (self.units.scale or 1) / (self.summary["scale"] or 1)
        return [factor * (value or 0) for value in values]

    @cached_property
    def decimals(self) -> int:
        moves = self.shown(move for key in CAUSES if self.matters(move := self.summary[key]))
        of_level = wording.decimals_for(self.shown([self.summary["previous"], self.current]))
        if self.units.is_percent:
            return max(2, min(of_level, 3))
        return min(max(of_level, wording.decimals_for(moves, 1) if moves else 0), of_level + 3)

    def matters(self, move: float | None) -> bool:
        """Whether a move is more than the rounding of floating point."""
        return abs(move or 0) > _NEGLIGIBLE * max(abs(self.summary["previous"] or 0), abs(self.current))

    def amount(self, value: float) -> str:
        return self.units.amount(self.shown([value])[0], self.decimals)

    def signed(self, move: float, more_decimals: int = 0) -> str:
        return wording.fixed(self.shown([move])[0], self.decimals + more_decimals, signed=True)

    def column(self, heading: str, moves: Iterable[float | None]) -> Column:
        return columns.aligned(heading, self.shown(moves), self.decimals + 1, signed=True)

    def change(self) -> str:
        """As in "rose from 1.2% to 1.4%"."""
        before, now = self.amount(self.summary["previous"]), self.amount(self.current)
        verb = "rose" if self.current > self.summary["previous"] else "fell"
        return f"stayed at {now}" if before == now else f"{verb} from {before} to {now}"

    def causes(self) -> list[str]:
        """A sentence, if anything moved."""
        parts = [
            f"{name.lower()} {self._effect(self.summary[key])}"
            for key, name in CAUSES.items()
            if self.matters(self.summary[key])
        ]
        return [f"{wording.capitalize(wording.join(parts))}."] if parts else []

    def largest(self, impacts: Iterable[tuple[str, float | None]], labels: dict[str, str]) -> list[str]:
        """A sentence on the series with the largest net effect, if any had one."""
        for name, impact in summed(impacts)[:1]:
            if self.matters(impact):
                called = labels.get(name) or name
                return [f"The series that counted most was {called}, which {self._effect(impact)}."]
        return []

    def key_figures(self, notes: dict[str, str]) -> list[KeyFigure]:
        return [KeyFigure(name, self.signed(self.summary[key]), notes[key]) for key, name in CAUSES.items()]

    def releases(self, table: Table) -> list[Block]:
        """The largest impact first."""
        table = by_impact(table)
        rows = table.rows()
        shown = [
            series_names(table),
            self.column("Impact", table["impact"]),
            columns.words("Period", table["period"]),
            Column("Actual", [quoted(row, "actual") for row in rows], numeric=True),
            Column("Expected", [quoted(row, "expected") for row in rows], numeric=True),
            *([columns.words("Category", table["category"])] if has_categories(table) else []),
            *([columns.words("Units", map(units_of, rows))] if table.has("transform") else []),
        ]
        note = "Impacts are in percentage points." if self.units.is_percent else ""
        return [Listing("", shown, note)] if table else []

    def sums(self, table: Table) -> Block:
        """Net effects, by series if the table has names and otherwise by category."""
        first = series_names(table) if table.has("name") else columns.words("Category", table["category"])
        parts = {"Net": "impact", "Releases": "releases", "Revisions": "revisions"}
        return Listing("", [first, *(self.column(heading, table[key]) for heading, key in parts.items())])

    def _effect(self, move: float) -> str:
        size = self.shown([move])[0]
        decimals = min(max(self.decimals, wording.decimals_for([size], 1)), self.decimals + 2)
        return f"{'added' if size > 0 else 'took off'} {self.units.move(size, decimals)}"


def summed(impacts: Iterable[tuple[str, float | None]]) -> list[tuple[str, float]]:
    """By name, the largest net effect first."""
    sums: dict[str, float] = defaultdict(float)
    for name, impact in impacts:
        sums[name] += impact or 0
    return sorted(sums.items(), key=lambda pair: -abs(pair[1]))


def by_impact(table: Table) -> Table:
    return table.sorted_by("impact", lambda impact: -abs(impact or 0))


def series_names(table: Table) -> Column:
    return columns.words("Series", map(labels_in(table).get, table["name"]))


def has_categories(table: Table) -> bool:
    return not set(table["category"]) <= {None, NO_CATEGORY}


def vintage_name(text: str) -> str:
    """A date as in "23 Dec 2016". Any other name is left as it is."""
    try:
        day = date.fromisoformat(text)
    except ValueError:
        return text
    return f"{day.day} {day:%b %Y}"


def quoted(row: Json, key: str) -> str:
    """Growth rates in per cent, and their changes in percentage points."""
    if row[f"{key}_pct"] is not None:
        return f"{wording.fixed(row[f'{key}_pct'], 2)}%"
    if row["transform"] == "log_diff2" and row[key] is not None:
        return wording.fixed(100 * row[key] / row["scale"], 2)
    return wording.number(row[key], 4)


def units_of(row: Json) -> str:
    """Those of a release, as `quoted` gives it."""
    if row["transform"] in ("log_diff2", "pct_diff"):
        return transform_name("pct_diff", 1 if row["transform"] == "log_diff2" else row["scale"])
    if row["actual_pct"] is not None:
        return transform_name("pct" if row["transform"] == "log_diff" else row["transform"])
    plain = {"level": "level", "diff": "change"}.get(row["transform"], row["transform"])
    return transform_name(plain, row["scale"]).replace("none", "level")
