"""The series that a request asks for, and the sample that they are to be judged on."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from statecast.arrays import Bools
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency, label, span
from statecast.data.repeats import without_repeats
from statecast.data.seasonal import LEAST_YEARS
from statecast.errors import InvalidInput, quote
from statecast.limits import Limits
from statecast.nowcasting.preparation.choices import chosen_series
from statecast.nowcasting.preparation.definition import Definition, consecutive, define
from statecast.nowcasting.preparation.grid import (
    Ranges,
    covered_start,
    excluded_ranges,
    finest,
    last_rows,
    touching,
)
from statecast.specs.data import PanelRequest, SeriesChoice
from statecast.specs.nowcast import Exclusion


@dataclass(frozen=True, eq=False)
class Candidates:
    """Series by name, in the panel's order."""

    choices: dict[str, SeriesChoice]
    levels: dict[str, Series]
    target: str | None
    grid: Frequency
    start: int
    excluded: Ranges

    def fits_the_grid(self, name: str) -> bool:
        return (self.levels[name].frequency is Frequency.UNDATED) == (self.grid is Frequency.UNDATED)

    def define(self, name: str) -> Definition:
        return define(
            name, self.levels[name], self.choices[name], self._usable(name), target=name == self.target
        )

    def is_too_short_to_adjust(self, name: str) -> bool:
        """Where the request insists on an adjustment, as a young series is at a backtest's early origins."""
        levels = self.levels[name]
        count = int(np.count_nonzero(~np.isnan(levels.values[self._usable(name)])))
        return self.choices[name].seasonal == "adjust" and count < LEAST_YEARS * levels.frequency.per_year

    def _usable(self, name: str) -> Bools:
        """What a series is judged on: the sample less exclusions, and a period before for its change."""
        levels = self.levels[name]
        length = levels.frequency.periods_of(self.grid)
        rows = last_rows(levels.frequency, levels.ordinals, self.grid)
        return (rows >= self.start - length) & ~touching(self.excluded, rows, length)

    @property
    def start_label(self) -> str:
        return label(self.grid, self.start)


def gather(
    request: PanelRequest,
    dataset: Dataset,
    limits: Limits,
    target: str | None,
    exclude: Sequence[Exclusion],
    as_listed: Collection[str] = (),
) -> Candidates:
    """Find each series in data that have been cut at the request's `end`.

    Values that are repeated in finer rows are taken at their own frequency, except in the series `as_listed`.
    """
    choices = chosen_series(request, dataset, target)
    limits.check("max_series", len(choices), "The number of series")
    raw = {name: dataset.column(choice.column or name, f"series.{name}") for name, choice in choices.items()}
    raw = {name: series if name in as_listed else without_repeats(series) for name, series in raw.items()}
    if target is not None and not len(raw[target].present):
        raise InvalidInput(f"The target {quote(target)} has no values{_by_the_end(request)}.")
    present = {name: series for name, series in raw.items() if len(series.present)}
    if not present:
        raise InvalidInput(f"`data` has no values{_by_the_end(request)}.")
    undated = target is not None and raw[target].frequency is Frequency.UNDATED
    grid = Frequency.UNDATED if undated else finest(series.frequency for series in present.values())
    require_bounded(list(present.values()), limits)
    levels = {name: consecutive(series, choices[name].measured) for name, series in raw.items()}
    present = {name: levels[name] for name in present if len(levels[name].present)}
    if not present or (target is not None and target not in present):
        raise InvalidInput(
            f"{'`data`' if target is None else f'The target {quote(target)}'} has no whole month."
        )
    if request.start is None:
        others = [
            levels[name]
            for name in present
            if name != target and (levels[name].frequency is Frequency.UNDATED) == (grid is Frequency.UNDATED)
        ]
        start = covered_start(others, None if target is None else levels[target], grid)
    else:
        start = span(request.start, grid, "start")[0]
    return Candidates(choices, levels, target, grid, start, excluded_ranges(exclude, grid))


def with_columns(vintage: Dataset, columns: Iterable[str]) -> Dataset:
    """With an empty series for each column that it lacks, which a fit then drops rather than refuses."""
    frequency = finest(series.frequency for series in vintage.series)
    lacking = (
        Series(name, frequency, np.empty(0, np.int64), np.empty(0))
        for name in dict.fromkeys(columns)
        if name not in vintage.by_name
    )
    return replace(vintage, series=(*vintage.series, *lacking))


def with_named_columns(request: PanelRequest, vintage: Dataset) -> Dataset:
    """The same, for the columns that the request's `series` name."""
    return with_columns(vintage, (choice.column or name for name, choice in (request.series or {}).items()))


def require_bounded(columns: Sequence[Series], limits: Limits) -> None:
    """Two rows far apart are a small file, and yet a long calendar."""
    lengths = [
        (series.present[-1] - series.present[0]) // (30 if series.frequency.per_year > 12 else 1) + 1
        for series in columns
        if len(series.present)
    ]
    limits.check("max_periods", max(lengths, default=0), "The number of periods in the data")
    limits.check("max_cells", sum(lengths), "The number of cells in the data")


def _by_the_end(request: PanelRequest) -> str:
    return "" if request.end is None else f" up to `end`, {quote(request.end)}"


def require_known(columns: dict[str, str], vintages: list[Dataset]) -> None:
    """A series may come and go between vintages, but one that none has is a mistake."""
    for name, column in columns.items():
        if not any(column in vintage.by_name for vintage in vintages):
            vintages[0].column(column, f"series.{name}")
