"""What if: assumed values are put in the data, which the fitted model then takes as a new vintage."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency, days_of_month, label, labels, last_months, parse_period
from statecast.errors import InvalidInput, quote, suggest
from statecast.jobs.contract import Json
from statecast.limits import Limits
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.forecast_window import ForecastWindow, forecast_window
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.paths import continued
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.outliers import EXTREME
from statecast.nowcasting.preparation.recipe import Panel, Recipe
from statecast.specs.base import Notice
from statecast.specs.outlook import BASELINE, Assumption, NowcastAssumptions, NowcastScenarios, Scenarios

_Forecaster = Callable[[Dataset, int], Floats]
"""From data and a column of the panel to that series' mean in each row of the baseline's window."""


class _Cell(NamedTuple):
    """An assumption's place. They sort by time."""

    row: int
    column: int
    ordinal: int
    field: str
    assumption: Assumption


@dataclass(frozen=True, eq=False)
class _Scenario:
    name: str
    cells: list[_Cell]
    panel: Panel
    rows: list[Json]
    """Of the `assumptions` table."""


def check_scenarios(
    scenarios: Scenarios, recipe: Recipe, dataset: Dataset, window: ForecastWindow, limits: Limits
) -> int:
    """Refuses what cannot be assumed, with no need of a fit. Returns the passes over the data to expect."""
    passes = len(scenarios)

    def usual(_: Dataset, column: int) -> Floats:
        nonlocal passes
        passes += 1
        return np.full(len(window.panel.ordinals), recipe.mean[column])

    for name, assumptions in scenarios.items():
        _applied(name, assumptions, recipe, dataset, window, limits, usual)
    return passes


def run_scenarios(
    scenarios: Scenarios,
    fitted: FittedNowcast,
    dataset: Dataset,
    window: ForecastWindow,
    baseline: Mixture,
    level: float,
    limits: Limits,
) -> tuple[Json, list[Notice]]:
    """The tables by name, and the warnings."""
    recipe, periods = fitted.recipe, labels(fitted.target.frequency, window.periods)
    if not scenarios:
        return {}, []

    def expected(data: Dataset, column: int) -> Floats:
        members = fitted.given(recipe.panel(data, int(window.panel.ordinals[-1])).values, column)
        return np.sum([weight * own.expected()[:, series] for weight, own, series in members], axis=0)

    figures, rows = [np.array([baseline.mean, *baseline.interval(level)])], []
    warnings: list[Notice] = []
    for name, assumptions in scenarios.items():
        scenario = _applied(name, assumptions, recipe, dataset, window, limits, expected)
        forecast = fitted.predict_from(scenario.panel, window.periods)
        assumed = scenario.panel.values[window.rows, recipe.target_column]
        figures.append(np.where(np.isnan(assumed), [forecast.mean, *forecast.interval(level)], assumed))
        rows += scenario.rows
        warnings += _extremes(scenario, recipe)
    mean, lower, upper = np.swapaxes(figures, 0, 1)
    table = NowcastScenarios.of(
        scenario=[name for name in (BASELINE, *scenarios) for _ in periods],
        period=periods * len(figures),
        mean=mean,
        lower=lower,
        upper=upper,
        difference=mean - mean[0],
    )
    return {"scenarios": table, "assumptions": NowcastAssumptions.of_rows(rows)}, warnings


def _applied(
    name: str,
    assumptions: list[Assumption],
    recipe: Recipe,
    dataset: Dataset,
    window: ForecastWindow,
    limits: Limits,
    forecaster: _Forecaster,
) -> _Scenario:
    cells, rows = _cells(name, assumptions, recipe, dataset, window), []
    for cell in cells:
        definition, assumption = recipe.definitions[cell.column], cell.assumption
        history, steps = definition.levels(dataset), []
        if assumption.pct is not None and len(history.ordinals) and history.ordinals[-1] < cell.ordinal - 1:
            ahead, _ = continued(definition, history, window.panel, forecaster(dataset, cell.column))
            between = ahead.ordinals < cell.ordinal
            steps = [
                (*each, "forecast")
                for each in zip(ahead.ordinals[between], ahead.values[between], strict=True)
            ]
        steps.append((cell.ordinal, assumption.value, "value" if assumption.pct is None else "pct"))
        for ordinal, given, source in steps:
            base = float(definition.levels(dataset).at(np.array([ordinal - 1]))[0])
            value = _grown(cell, definition, base) if given is None else float(given)
            dataset = _with_value(dataset, definition, int(ordinal), value)
            rows.append(
                {"scenario": name, "name": definition.name, "period": label(definition.frequency, ordinal)}
                | {"value": value, "pct": 100 * (value / base - 1) if base > 0 else None, "source": source}
            )
    try:
        panel = forecast_window(recipe, dataset, 0, limits).panel.through(int(window.panel.ordinals[-1]))
    except InvalidInput as error:
        raise type(error)(f"In the scenario {quote(name)}: {error}") from None
    for cell in cells:
        if np.isnan(panel.values[cell.row, cell.column]):
            raise InvalidInput(
                f"`{cell.field}` gives {quote(cell.assumption.name)} no number under its transform "
                f"{recipe.definitions[cell.column].transform}. Check the value, and those before it."
            )
    return _Scenario(name, cells, panel, rows)


def _cells(
    name: str, assumptions: list[Assumption], recipe: Recipe, dataset: Dataset, window: ForecastWindow
) -> list[_Cell]:
    cells: dict[tuple[int, int], _Cell] = {}
    for index, assumption in enumerate(assumptions):
        field = f"scenarios.{name}[{index}]"
        column = _column(assumption.name, field, recipe, dataset)
        own, panel = recipe.definitions[column].frequency, window.panel
        period = parse_period(assumption.period, f"{field}.period", undated=own is Frequency.UNDATED)
        row = (period.ordinal + 1) * own.periods_of(panel.frequency) - 1 - recipe.start
        said = f"`{field}.period` is {quote(assumption.period)}"
        if period.frequency is not own:
            raise InvalidInput(
                f"{said}, but the model has {quote(assumption.name)} as {own}. "
                f"Give a period such as {panel.own_label(panel.last_row, own)}."
            )
        if row < 0:
            raise InvalidInput(f"{said}, which is before the sample starts in {panel.own_label(0, own)}.")
        if row >= len(panel.ordinals):
            last = label(recipe.target.frequency, window.periods[-1])
            raise InvalidInput(f"{said}, which is after the last forecast, {last}. Raise `horizon`.")
        if (row, column) in cells:
            raise InvalidInput(f"{said}, for which the scenario already has {quote(assumption.name)}.")
        cells[row, column] = _Cell(row, column, period.ordinal, field, assumption)
    return [cells[key] for key in sorted(cells)]


def _column(name: str, field: str, recipe: Recipe, dataset: Dataset) -> int:
    """A series may be called by its own name or by its column's."""
    for names in (recipe.names, [definition.column for definition in recipe.definitions]):
        if name in names:
            dataset.column(recipe.definitions[names.index(name)].column, field)
            return names.index(name)
    reason = next((row["reason"] for row in recipe.report if row["name"] == name), None)
    hint = f" It was left out: {reason}." if reason else suggest(name, recipe.names)
    raise InvalidInput(f"`{field}.name` is {quote(name)}, which is not a series of the model.{hint}")


def _grown(cell: _Cell, definition: Definition, base: float) -> float:
    if not base > 0:
        raise InvalidInput(
            f"`{cell.field}.pct` needs a positive value of {quote(definition.name)} in "
            f"{label(definition.frequency, cell.ordinal - 1)} to grow from. Give a `value` instead."
        )
    return base * (1 + (cell.assumption.pct or 0) / 100)


def _with_value(dataset: Dataset, definition: Definition, ordinal: int, value: float) -> Dataset:
    """A daily or weekly series takes it on every one of its days in the month."""
    series, ordinals = dataset.by_name[definition.column], np.array([ordinal])
    if series.frequency in (Frequency.DAILY, Frequency.WEEKLY):
        days = np.array(days_of_month(ordinal))
        ordinals = days[(days - series.ordinals[-1:].sum()) % series.frequency.step == 0]
        kept = last_months(series.frequency, series.ordinals) != ordinal
    else:
        series = replace(definition.levels(dataset), name=series.name)
        kept = series.ordinals != ordinal
    ordinals = np.append(ordinals, series.ordinals[kept])
    values = np.append(np.full(len(ordinals) - kept.sum(), value), series.values[kept])
    order = np.argsort(ordinals)
    changed: Series = replace(series, ordinals=ordinals[order], values=values[order])
    return replace(dataset, series=tuple((dataset.by_name | {series.name: changed}).values()))


def _extremes(scenario: _Scenario, recipe: Recipe) -> Iterator[Notice]:
    """A growth rate given as a `value` is the likeliest slip."""
    distances = recipe.yardstick.distances(scenario.panel.values)
    worst = max(scenario.cells, key=lambda cell: distances[cell.row, cell.column])
    if (distance := distances[worst.row, worst.column]) > EXTREME:
        message = (
            f"In the scenario {quote(scenario.name)}, {quote(worst.assumption.name)} in "
            f"{worst.assumption.period} is {distance:.3g} interquartile ranges from its median, far past "
            "what the model was fitted on. A `value` is in the units of the data, and a `pct` is a change."
        )
        yield Notice(code="extreme_assumption", message=message)
