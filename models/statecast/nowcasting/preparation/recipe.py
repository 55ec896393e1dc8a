"""A panel's preparation, frozen."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.data.dataset import Dataset
from statecast.data.periods import Frequency, label, span
from statecast.data.transforms import TRANSFORMS
from statecast.data.vintages import is_discontinued, present_end
from statecast.jobs.contract import Json
from statecast.nowcasting.preparation.aggregation import weights
from statecast.nowcasting.preparation.comovement import Comovement
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.grid import Ranges, last_rows, touching
from statecast.nowcasting.preparation.outliers import EXTREME, Yardstick
from statecast.specs.base import Notice
from statecast.specs.nowcast import PreparedSeries


@dataclass(frozen=True, eq=False)
class Panel:
    """Transformed series on one grid, with nothing masked."""

    frequency: Frequency
    ordinals: Ints
    names: list[str]
    values: Floats
    """(period, series), NaN where missing."""
    estimated: Bools
    """The values that are a share of the change across a gap, or are of a month under way."""

    @classmethod
    def of(
        cls,
        definitions: Sequence[Definition],
        dataset: Dataset,
        grid: Frequency,
        start: int,
        through: int | None = None,
        target: str | None = None,
    ) -> "Panel":
        """From `start` to the last value or to `through`, whichever is later. A lacking series is all NaN.

        A panel that is to predict a `target` also takes in what is only estimated.
        """
        placed, length = [], 1 if through is None else max(through - start + 1, 1)
        for column, definition in enumerate(definitions):
            if definition.column in dataset.by_name:
                series, estimated = definition.read(dataset, target)
                step, present = series.frequency.periods_of(grid), series.present
                if len(present) and (stop := (int(present[-1]) + 1) * step - start) > 0:
                    # Its periods are consecutive, so its rows are evenly spaced.
                    opening = int(series.ordinals[0])
                    first = max(opening, start // step)
                    own = slice(first - opening, int(present[-1]) + 1 - opening)
                    rows = slice((first + 1) * step - 1 - start, stop, step)
                    placed.append((rows, column, series.values[own], estimated[own]))
                    length = max(length, stop)
        values = np.full((length, len(definitions)), np.nan)
        flags = np.zeros(values.shape, dtype=bool)
        for rows, column, known, estimated in placed:
            values[rows, column], flags[rows, column] = known, estimated
        names = [definition.name for definition in definitions]
        return cls(grid, start + np.arange(length), names, values, flags)

    def through(self, ordinal: int) -> "Panel":
        """Cut, or lengthened with empty rows, to end at this ordinal."""
        ordinals = np.arange(self.ordinals[0], ordinal + 1)
        shape, kept = (len(ordinals), len(self.names)), min(len(ordinals), len(self.values))
        values, estimated = np.full(shape, np.nan), np.zeros(shape, dtype=bool)
        values[:kept], estimated[:kept] = self.values[:kept], self.estimated[:kept]
        return Panel(self.frequency, ordinals, self.names, values, estimated)

    @property
    def published(self) -> Floats:
        """The values that are not estimated."""
        return np.where(self.estimated, np.nan, self.values)

    @property
    def last_row(self) -> int:
        """The last row that has a value."""
        return int(np.flatnonzero(~np.isnan(self.values).all(axis=1)).max(initial=0))

    def own_label(self, row: int, own: Frequency) -> str:
        """A row's period at a series' frequency."""
        return label(own, self.ordinals[row] // own.periods_of(self.frequency))

    def touching(self, ranges: Ranges, definitions: Sequence[Definition], *, echo: bool = False) -> Bools:
        """The cells whose periods overlap one of these ranges of the grid.

        With `echo`, also the coarser periods whose change from the period before still carries some of it.
        """
        lengths = [definition.frequency.periods_of(self.frequency) for definition in definitions]
        distinct, which = np.unique(lengths, return_inverse=True)
        by_length = [
            touching(ranges, self.ordinals, 2 * length - 1 if echo else length) for length in distinct
        ]
        return np.column_stack(by_length).take(which, axis=1)

    def extents(self, definitions: Sequence[Definition], target: str | None) -> dict[str, Json]:
        """By series, the columns of the `series` table that say where it has values."""
        rows = {
            name: np.flatnonzero(~np.isnan(own)) for name, own in zip(self.names, self.values.T, strict=True)
        }
        ends: dict[str | None, int] = {name: int(own[-1]) for name, own in rows.items() if len(own)}
        edge = present_end(ends.values() or [0], ends.get(target), max(self.frequency.months, 1))
        return {d.name: self._extent(rows[d.name], d.frequency, edge) for d in definitions}

    def _extent(self, rows: Ints, own: Frequency, edge: int) -> Json:
        if not len(rows):
            return NO_EXTENT
        delay = max(edge - int(rows[-1]), 0)
        return {
            "start": self.own_label(rows[0], own),
            "end": self.own_label(rows[-1], own),
            "count": len(rows),
            "delay": delay,
            "discontinued": is_discontinued(own, delay * max(self.frequency.months, 1)),
        }


NO_EXTENT: Json = {"start": None, "end": None, "count": 0, "delay": None, "discontinued": False}


@dataclass(frozen=True, eq=False, kw_only=True)
class Recipe:
    """Learnt from one dataset, and then a fixed function of any vintage. Arrays are by used series."""

    frequency: Frequency
    start: int
    definitions: tuple[Definition, ...]
    target_name: str | None
    aggregations: tuple[str, ...]
    excluded: Ranges
    upheavals: Ranges
    masks_outliers: bool
    yardstick: Yardstick
    mean: Floats
    sd: Floats
    correlations: Floats
    """With the target."""
    report: tuple[Json, ...]
    """The `series` table's rows as of learning, the series that were not used among them."""
    warnings: tuple[Notice, ...] = ()
    comovement: Comovement | None = None
    """Without it, the change across a gap is shared evenly."""

    @cached_property
    def names(self) -> list[str]:
        return [definition.name for definition in self.definitions]

    @property
    def target_column(self) -> int:
        """A nowcast's recipe has a target, and a factor analysis's has none."""
        return self.names.index(str(self.target_name))

    @property
    def target(self) -> Definition:
        return self.definitions[self.target_column]

    @cached_property
    def weights(self) -> list[Floats]:
        """Each series' aggregation weights, such as Mariano and Murasawa's for a quarter's growth."""
        return [
            weights(aggregation, definition.frequency, self.frequency)
            for aggregation, definition in zip(self.aggregations, self.definitions, strict=True)
        ]

    @cached_property
    def fitted_extents(self) -> tuple[Ints, Ints]:
        """By series, the ordinal at which the values that it was learnt from ended, and their count."""
        facts = {row["name"]: row for row in self.report}
        ends = [span(facts[name]["end"], self.frequency, "end")[1] for name in self.names]
        return np.array(ends), np.array([facts[name]["count"] for name in self.names])

    def panel(self, dataset: Dataset, through: int | None = None) -> Panel:
        """Any vintage, transformed. Series that the recipe does not know are ignored."""
        panel = Panel.of(self.definitions, dataset, self.frequency, self.start, through, self.target_name)
        if self.comovement is None or not panel.estimated.any():
            return panel
        return replace(panel, values=self._timed_within_gaps(panel, dataset, self.comovement))

    @np.errstate(over="ignore", invalid="ignore")
    def _timed_within_gaps(self, panel: Panel, dataset: Dataset, comovement: Comovement) -> Floats:
        """The values, with each gap's change moved toward the periods in which the other series moved."""
        values, components = panel.values.copy(), comovement.components(self.standardise(panel.published))
        for column in np.flatnonzero(panel.estimated.any(axis=0)).tolist():
            definition, rows = self.definitions[column], np.flatnonzero(panel.estimated[:, column])
            transform = TRANSFORMS[definition.transform]
            if transform.differences != 1 or transform.over_year:
                continue
            published = last_rows(definition.frequency, definition.levels(dataset).present, self.frequency)
            gaps = np.searchsorted(published, panel.ordinals[rows])
            common = self.sd[column] * comovement.common(components, column, self.weights[column])[rows]
            means = np.bincount(gaps, common)[gaps] / np.bincount(gaps)[gaps]
            values[rows, column] += np.nan_to_num(common - means, posinf=0, neginf=0)
        return values

    def masked(self, panel: Panel) -> Floats:
        """The values to fit."""
        hidden = panel.estimated | panel.touching(self.excluded, self.definitions)
        hidden |= panel.touching(self.upheavals, self.definitions, echo=True)
        if self.masks_outliers:
            hidden |= self.yardstick.distances(panel.values) > EXTREME
        return np.where(hidden, np.nan, panel.values)

    def standardise(self, values: Floats) -> Floats:
        return (values - self.mean) / self.sd

    def table(self, panel: Panel) -> PreparedSeries:
        """What was done to each series, and where the used ones have values in this panel."""
        extents = panel.extents(self.definitions, self.target_name)
        return PreparedSeries.of_rows([row | extents.get(row["name"], {}) for row in self.report])
