"""A model's observations and inputs, transformed and laid on one calendar."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.data.calendars import averaged, coarser_than_rows, long_gaps, on_one_calendar, repeated
from statecast.data.dataset import Dataset, Series
from statecast.data.days import open_weekdays
from statecast.data.periods import Frequency, label, labels, span
from statecast.data.reshaping import full_calendar, regular, sign_change, transformed, within
from statecast.data.seasonal import learn_seasonality
from statecast.data.stationarity import choose_transform
from statecast.data.transforms import TRANSFORMS
from statecast.errors import InvalidInput, quote, suggest
from statecast.limits import Limits
from statecast.specs.base import Notice
from statecast.specs.data import SeriesChoice

_AS_IT_IS = SeriesChoice()


@dataclass(frozen=True, eq=False)
class Sample:
    """All the data's rows. The sample is `first:stop`; rows outside it give lagged and future inputs."""

    frequency: Frequency
    ordinals: Ints
    names: list[str]
    values: Floats
    """(row, name), NaN where missing. A coarser series sits in the last row of each of its periods."""
    frequencies: list[Frequency]
    """Each series' own."""
    first: int
    stop: int
    choices: dict[str, SeriesChoice]
    """With nothing left to `auto`, so that a later vintage can be treated alike."""
    warnings: tuple[Notice, ...] = ()

    @property
    def due(self) -> Bools:
        """(row, name): the cells that can hold a value."""
        return (self.ordinals[:, None] + 1) % [
            own.periods_of(self.frequency) for own in self.frequencies
        ] == 0

    @property
    def closed_up(self) -> bool:
        """Whether its rows skip days, so that a lag is of the row before and not of the day before."""
        return self.frequency is Frequency.DAILY and bool((np.diff(self.ordinals) > 1).any())

    @property
    def is_on_chosen_calendar(self) -> bool:
        """Whether only a request's `frequency` could have put its series on this calendar."""
        own = set(self.frequencies)
        return self.frequency not in own or {Frequency.DAILY, Frequency.WEEKLY} <= own

    def labels(self, first: int, stop: int) -> list[str]:
        return labels(self.frequency, self.ordinals[first:stop])

    def own_label(self, row: int, column: int) -> str:
        """A cell's period at its series' frequency: a quarterly value is labelled by its quarter."""
        own = self.frequencies[column]
        return label(own, self.ordinals[row] // own.periods_of(self.frequency))

    def extended(self, rows: int) -> "Sample":
        """With empty rows added, if need be, so that there are at least this many."""
        extra = rows - len(self.ordinals)
        if extra <= 0:
            return self
        return replace(
            self,
            ordinals=np.concatenate([self.ordinals, following(self.frequency, self.ordinals, extra)]),
            values=np.vstack([self.values, np.full((extra, len(self.names)), np.nan)]),
        )


def following(frequency: Frequency, ordinals: Ints, count: int) -> Ints:
    """The next periods. Daily data go on with the days of the week that they usually have."""
    if frequency is not Frequency.DAILY or len(ordinals) < 10:
        return ordinals[-1] + frequency.step * np.arange(1, count + 1)
    days = ordinals[-1] + np.arange(1, 7 * count + 1)
    return days[open_weekdays(ordinals)[days % 7]][:count]


def select_sample(
    dataset: Dataset,
    names: Sequence[str],
    choices: Mapping[str, SeriesChoice] | None,
    *,
    start: str | None,
    end: str | None,
    inputs: Collection[str] = (),
    frequency: Frequency | None = None,
    like: Sample | None = None,
    limits: Limits,
) -> Sample:
    """The series called `names`, of which `inputs` must have begun by the default start.

    The calendar is of `frequency`, or of the kind that an earlier sample had, or else the data's finest.
    """
    choices = choices or {}
    for name in choices:
        if name not in names:
            raise InvalidInput(
                f"`series` has {quote(name)}, which the model does not read.{suggest(name, names)}"
            )
    raw = [dataset.column(choices.get(name, _AS_IT_IS).column or name, f"series.{name}") for name in names]
    closed_up = like is not None and like.closed_up
    if like is not None and like.is_on_chosen_calendar:
        frequency = like.frequency
    given = [regular(series, limits, closed_up=closed_up) for series in raw]
    raw, chosen = on_one_calendar(given, frequency)
    prepared = [
        _prepare(series, choices.get(name, _AS_IT_IS), start, end)
        for name, series in zip(names, raw, strict=True)
    ]
    asked, frequency = frequency is not None, chosen
    ordinals = _calendar(raw, frequency, limits, closed_up)
    limits.check("max_cells", len(ordinals) * len(names), "The number of cells in the sample")
    values = np.column_stack([_placed(series, frequency).at(ordinals) for series, _ in prepared])
    settled = {name: choice for name, (_, choice) in zip(names, prepared, strict=True)}
    if start is None:
        complete = _first_complete_row(values[:, [name in inputs for name in names]])
        first = max(_rows_lost(raw, list(settled.values()), frequency, ordinals), complete)
    else:
        first = int(np.searchsorted(ordinals, span(start, frequency, "start")[0]))
    stop = len(ordinals)
    if end is not None:
        stop = int(np.searchsorted(ordinals, span(end, frequency, "end")[1], side="right"))
    if first >= stop:
        raise InvalidInput(
            f"The sample is empty: the data run from {label(frequency, ordinals[0])} to "
            f"{label(frequency, ordinals[-1])}, and `start`, `end` and the transforms leave none of that."
        )
    own = [series.frequency for series in raw]
    observed = [series for name, series in zip(names, given, strict=True) if name not in inputs]
    signs = (
        sign_change(series, TRANSFORMS[choice.transform or "level"], start, end)
        for series, choice in zip(raw, settled.values(), strict=True)
    )
    warnings = (
        *averaged(given, frequency),
        *(() if asked else coarser_than_rows(given, frequency)),
        *repeated(observed),
        *long_gaps(frequency, ordinals[first:stop]),
        *(Notice(code="sign_change", message=message) for message in signs if message),
        *_automatic_choices(choices, settled),
    )
    return Sample(frequency, ordinals, list(names), values, own, first, stop, settled, warnings)


def _prepare(
    series: Series, choice: SeriesChoice, start: str | None, end: str | None
) -> tuple[Series, SeriesChoice]:
    """The series as the model reads it, and the choice with each `auto` settled."""
    name: str = choice.transform or "level"
    mode = choice.seasonal or ("auto" if name == "auto" else "none")
    seasonality = learn_seasonality(series, mode)
    if seasonality is not None:
        series = replace(series, values=seasonality.remove(series.values, series.ordinals))
    if name == "auto":
        inside = within(series, start, end)
        name = choose_transform(
            replace(series, ordinals=series.ordinals[inside], values=series.values[inside])
        )
    settled = choice.model_copy(update={"transform": name, "seasonal": "adjust" if seasonality else "none"})
    return transformed(series, TRANSFORMS[name], choice.scale or 1, start, end), settled


def _automatic_choices(
    asked: Mapping[str, SeriesChoice], settled: dict[str, SeriesChoice]
) -> tuple[Notice, ...]:
    return tuple(
        Notice(
            code="automatic_preparation",
            message=f"{quote(name)} has the transform {settled[name].transform}, and "
            f"{'its' if settled[name].seasonal == 'adjust' else 'no'} seasonal pattern was removed.",
        )
        for name, choice in asked.items()
        if "auto" in (choice.transform, choice.seasonal)
    )


def _placed(series: Series, calendar: Frequency) -> Series:
    rows = series.frequency.periods_of(calendar)
    return replace(series, frequency=calendar, ordinals=(series.ordinals + 1) * rows - 1)


def _calendar(columns: list[Series], frequency: Frequency, limits: Limits, closed_up: bool) -> Ints:
    rows = np.unique(np.concatenate([_placed(series, frequency).ordinals for series in columns]))
    if not len(rows):
        raise InvalidInput("`data` has no rows.")
    if all(series.frequency is not frequency for series in columns):
        # No series has the rows with which the first period opens.
        lengths = [series.frequency.periods_of(frequency) * series.frequency.step for series in columns]
        opening = min(
            _placed(series, frequency).ordinals[0] - length + 1
            for series, length in zip(columns, lengths, strict=True)
            if len(series.ordinals)
        )
        limits.check("max_periods", rows[-1] - opening + 1, "The number of periods in the data")
        return np.arange(opening, rows[-1] + 1)
    return full_calendar(frequency, rows, limits, "the data", closed_up=closed_up)


def _rows_lost(raw: list[Series], choices: list[SeriesChoice], frequency: Frequency, ordinals: Ints) -> int:
    """The leading rows that the transforms use up. A series that begins later costs the others nothing."""
    begun = [(series, choice) for series, choice in zip(raw, choices, strict=True) if len(series.present)]
    opening = min((_placed(series, frequency).present[0] for series, _ in begun), default=0)
    first = 0
    for series, choice in begun:
        rows = series.frequency.periods_of(frequency)
        lost = TRANSFORMS[choice.transform or "level"].lost(series.frequency.per_year)
        if lost and series.present[0] * rows <= opening:
            usable = series.ordinals[np.searchsorted(series.ordinals, series.present[0]) + lost :]
            first = max(first, int(np.searchsorted(ordinals, usable[0] * rows)) if len(usable) else 0)
    return first


def _first_complete_row(values: Floats) -> int:
    """0 if there is none: the caller then names the input that is missing."""
    return int((~np.isnan(values).any(axis=1)).argmax())
