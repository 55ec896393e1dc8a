"""From a request to the predictions to make, grouped by the fit that they share."""

from dataclasses import dataclass, replace
from itertools import groupby

import numpy as np

from statecast.backtesting.history import History, Moment
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency, label, span
from statecast.data.repeats import without_repeats
from statecast.data.reshaping import monthly_means
from statecast.data.vintages import closing_months, date_of, ragged_edge
from statecast.errors import InvalidInput, quote, suggest
from statecast.jobs.contract import Sources
from statecast.jobs.datasets import load_data, load_vintage
from statecast.limits import Limits
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.planning import earlier_fit
from statecast.nowcasting.preparation.candidates import require_known, with_columns
from statecast.nowcasting.preparation.choices import chosen_series
from statecast.nowcasting.preparation.definition import Definition, consecutive
from statecast.nowcasting.preparation.grid import covered_start, until
from statecast.nowcasting.preparation.learning import define_target
from statecast.specs.backtest import BacktestRequest

# Set by judgement: ten years of quarters to score, after at least three years for the first fit.
_MOST_PERIODS_BY_DEFAULT = 40
_LEAST_HISTORY_BY_DEFAULT = 12


@dataclass(frozen=True)
class Study:
    """A backtest's data, and the predictions that it is to make."""

    latest: Dataset
    """Up to the request's `end`."""
    end: str | None
    columns: dict[str, str]
    """The column that each of the panel's series is read from."""
    frequency: Frequency
    """The target's."""
    history: History
    refits: list[list[Moment]]
    """Each in order of time, so that a fit made at its first moment has seen nothing of the others."""
    uncovered: list[Moment]
    """Those for which there is no vintage."""
    reused: FittedNowcast | None

    def known(self, moment: Moment) -> Dataset:
        """All that the models are given then."""
        known = self.history.known(moment)
        assert known is not None, "`refits` has only the moments that a vintage covers."
        return with_columns(until(known, self.end), self.columns.values())

    def define_target(self, request: BacktestRequest, limits: Limits) -> Definition:
        """Settled at the first origin, so that every prediction and outcome is in the same units."""
        if self.reused is not None:
            return self.reused.target
        return define_target(request, self.known(self.refits[0][0]), limits)


def set_up_study(request: BacktestRequest, sources: Sources, limits: Limits) -> Study:
    """Read the data, and refuse periods and delays that they do not have."""
    vintages = [load_vintage(given, sources, limits) for given in request.vintages or ()]
    latest = (
        load_data(request.data, sources, limits)
        if request.data is not None
        else max(reversed(vintages), key=date_of)
    )
    reused = None if request.from_job is None else earlier_fit(request, request.from_job, sources)
    latest, vintages = _at_own_frequencies(latest, vintages, reused)
    columns = _columns(request, latest, reused)
    name = str(reused.recipe.target_name if reused else request.target)
    target = latest.column(columns.get(name, name), "target")
    if vintages:
        require_known(columns, [latest, *vintages])
    history = History(vintages, target.name) if vintages else _replay(request, latest, columns, target)
    latest = until(latest, request.end)
    levels = consecutive(latest.by_name[target.name])
    indicators = [latest.by_name[c] for c in set(columns.values()) - {target.name} if c in latest.by_name]
    sampled = request.model_copy(update={"start": reused.settings.start}) if reused else request
    moments = _moments(request, levels, *_periods(sampled, levels, indicators, real_time=bool(vintages)))
    limits.check("max_periods", len(moments), "The number of predictions")
    covered = [moment for moment in moments if not vintages or history.known(moment) is not None]
    if not covered:
        raise InvalidInput(
            "`vintages` has none from the three months up to any origin that still lacks the period to "
            "predict. Check `first`, `last`, `origins` and the vintages' dates."
        )
    groups = groupby(covered, lambda moment: (moment.period - covered[0].period) // request.refit_every)
    uncovered = sorted(set(moments) - set(covered))
    refits = [sorted(group) for _, group in groups]
    return Study(latest, request.end, columns, levels.frequency, history, refits, uncovered, reused)


def _at_own_frequencies(
    latest: Dataset, vintages: list[Dataset], reused: FittedNowcast | None
) -> tuple[Dataset, list[Dataset]]:
    """A quarter's value that is repeated in its months would be known from the first of them."""
    settled = {d.column: d.frequency for d in reused.recipe.definitions} if reused else {}

    def read(dataset: Dataset) -> Dataset:
        own = (s if settled.get(s.name) is s.frequency else without_repeats(s) for s in dataset.series)
        return replace(dataset, series=tuple(own))

    return read(latest), [read(vintage) for vintage in vintages]


def _columns(request: BacktestRequest, latest: Dataset, reused: FittedNowcast | None) -> dict[str, str]:
    if reused is not None:
        return {d.name: d.column for d in reused.recipe.definitions if d.column in latest.by_name}
    return {name: choice.column or name for name, choice in chosen_series(request, latest).items()}


def _replay(request: BacktestRequest, latest: Dataset, columns: dict[str, str], target: Series) -> History:
    panel = {column: latest.column(column, f"series.{name}") for name, column in columns.items()}
    panel[target.name] = target
    delays = ragged_edge(list(panel.values()), target)
    del delays[target.name]
    for name, months in (request.delays or {}).items():
        if columns.get(name, name) in panel:
            delays[columns.get(name, name)] = months
        elif name not in latest.by_name:
            raise InvalidInput(f"`delays` has {quote(name)}, which is not a series.{suggest(name, columns)}")
    return History([Dataset(tuple(panel.values()))], target.name, delays)


def _moments(request: BacktestRequest, target: Series, first: int, last: int) -> list[Moment]:
    periods = np.arange(first, last + 1)
    return [
        Moment(int(end) + origin, int(end), int(period))
        for period, end in zip(periods, closing_months(target.frequency, periods), strict=True)
        for origin in sorted(request.origins)
    ]


def _periods(
    request: BacktestRequest, target: Series, indicators: list[Series], *, real_time: bool
) -> tuple[int, int]:
    frequency, published = target.frequency, target.present
    if request.start is not None:
        published = published[published >= span(request.start, frequency, "start")[0]]
    if not len(published):
        raise InvalidInput(f"The target {quote(target.name)} has no value in the sample.")
    begins, ends = int(published[0]), int(published[-1])
    last = ends if request.last is None else min(span(request.last, frequency, "last")[1], ends + 1)
    if request.first is not None:
        first = span(request.first, frequency, "first")[0]
    elif real_time:
        first = begins + 1
    else:
        first = _default_first(max(begins, _first_covered(target, indicators)), min(last, ends))
    if not begins < first <= min(last, ends):
        raise InvalidInput(
            f"`first` is {label(frequency, first)} and `last` {label(frequency, last)}, but they must be "
            f"in order and leave history to fit: {quote(target.name)} runs from {label(frequency, begins)} "
            f"to {label(frequency, ends)}."
        )
    return first, last


def _first_covered(target: Series, indicators: list[Series]) -> int:
    """The target's period by which a fair share of the indicators have begun."""
    dated = [monthly_means(s) for s in indicators if len(s.present) and s.frequency is not Frequency.UNDATED]
    if not dated or target.frequency is Frequency.UNDATED:
        return int(target.present[0])
    return covered_start(dated, None, Frequency.MONTHLY) // target.frequency.months


def _default_first(begins: int, last: int) -> int:
    """The later half of a sample, less whatever the first fit needs."""
    halfway = (begins + last + 1) // 2
    return min(last, max(halfway, begins + _LEAST_HISTORY_BY_DEFAULT, last + 1 - _MOST_PERIODS_BY_DEFAULT))
