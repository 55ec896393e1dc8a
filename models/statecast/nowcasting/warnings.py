"""A nowcast's warnings: about its fit, and about the data that it conditions on."""

from collections.abc import Iterator, Sequence

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Dataset
from statecast.data.periods import label
from statecast.data.reshaping import sign_change
from statecast.data.stationarity import trends
from statecast.data.transforms import TRANSFORMS
from statecast.errors import InvalidInput, listing, quote
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.forecast_window import ForecastWindow
from statecast.nowcasting.members.protocol import Member
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.preparation.choices import takes_every_column
from statecast.nowcasting.preparation.outliers import EXTREME, UNUSUAL, broad_rows
from statecast.nowcasting.preparation.vintage_warnings import (
    changed_units,
    months_under_way,
    placeholders,
    recent_gaps,
)
from statecast.specs.base import Notice
from statecast.specs.nowcast import NowcastFields

FROZEN_FIELDS = ("target", "series", "other_series", "start", "screen", "exclude", "outliers", "model")
"""What `from_job` takes from the earlier job."""
# Set by judgement. They decide only whether a warning is given, and how long it is.
_FEW_TARGET_VALUES = 20
_NOTABLE_SWING_IN_SDS = 0.5
_MOST_NAMED = 5


def poor_fit(request: NowcastFields, members: Sequence[Member], target: Floats) -> Iterator[Notice]:
    """`target` has the values that were fitted."""
    if request.model.method == "em" and not members[0].diagnostics()["converged"]:
        message = (
            f"EM had not converged after {request.model.max_iterations} iterations. "
            "Raise `model.max_iterations` or `model.tolerance`."
        )
        yield Notice(code="not_converged", message=message)
    if (count := np.count_nonzero(~np.isnan(target))) < _FEW_TARGET_VALUES:
        message = (
            f"The model was fitted on only {count} values of the target, so its intervals are too narrow."
        )
        yield Notice(code="short_target", message=message)
    if trends(target):
        message = (
            f"The target {quote(request.target)} still trends under its transform, but the model pulls it "
            "back to its mean, so the forecasts are poor. Give it a `transform` such as `pct` or `diff`."
        )
        yield Notice(code="trending_target", message=message)


def of_vintage(
    fitted: FittedNowcast, dataset: Dataset, window: ForecastWindow, forecast: Mixture | None = None
) -> Iterator[Notice]:
    """All that there is to say of the data that a prediction conditions on, be it a nowcast's or news's."""
    yield from extremes(fitted, window, forecast)
    yield from discontinued(fitted, window)
    yield from recent_gaps(fitted.recipe, dataset, first_recent_row(fitted, window))
    yield from months_under_way(fitted.recipe, dataset, window.panel)
    yield from placeholders(fitted.recipe, dataset)


def ignored_settings(request: NowcastFields, fitted: FittedNowcast) -> Iterator[Notice]:
    """Some clients send every default, so one that contradicts `from_job` is not refused as others are."""
    if names := [
        f"`{name}`"
        for name in FROZEN_FIELDS
        if name in request.model_fields_set
        and getattr(request, name) not in (None, getattr(fitted.settings, name))
    ]:
        message = (
            f"The request differs in {', '.join(names)} from the job that `from_job` names, whose own "
            "settings were used. Leave out `from_job` to fit afresh."
        )
        yield Notice(code="setting_ignored", message=message)


def first_recent_row(fitted: FittedNowcast, window: ForecastWindow) -> int:
    """Values from the target's last two published periods on are those that can move a forecast much."""
    return max(window.rows[0] - 2 * fitted.rows_per_period, 0)


def discontinued(fitted: FittedNowcast, window: ForecastWindow) -> Iterator[Notice]:
    """Series that stopped long before the panel did."""
    extents = window.panel.extents(fitted.recipe.definitions, fitted.target.name)
    target, last = extents.pop(fitted.target.name), label(fitted.target.frequency, window.periods[0] - 1)
    # A level after a long gap gives no change, and yet shows that the target goes on.
    if target["discontinued"] and target["end"] == last:
        message = (
            f"The target {quote(fitted.target.name)} ends in {target['end']}, long before the panel does, "
            "so the nowcast is of a period long past. Later periods are in `forecasts`."
        )
        yield Notice(code="stale_target", message=message)
    if ended := [name for name, extent in extents.items() if extent["discontinued"]]:
        message = f"Discontinued, and so of use for the fit but not for the present: {listing(ended)}."
        yield Notice(code="series_discontinued", message=message)


def changed_vintage(fitted: FittedNowcast, dataset: Dataset, window: ForecastWindow) -> Iterator[Notice]:
    """How data differ from what an earlier job's recipe expects."""
    recipe = fitted.recipe
    columns = zip(recipe.names, window.panel.values.T, strict=True)
    if lost := [name for name, values in columns if np.isnan(values).all()]:
        message = f"The data lack {listing(lost)}, which the model uses. It did without."
        yield Notice(code="series_missing", message=message)
    yield from misfits(fitted, dataset, window)


def misfits(fitted: FittedNowcast, dataset: Dataset, window: ForecastWindow) -> Iterator[Notice]:
    """A later vintage's series that are new or in new units, and values that their transform cannot take."""
    recipe = fitted.recipe
    yield from changed_units(recipe, window.panel)
    if new := _new_series(fitted, dataset):
        message = f"The model was fitted without {listing(new)}. Only a fresh fit takes in a new series."
        yield Notice(code="series_ignored", message=message)
    for definition in recipe.definitions:
        transform, start = TRANSFORMS[definition.transform], label(recipe.frequency, recipe.start)
        if definition.column in dataset.by_name and transform.multiplicative:
            try:
                definition.require_defined(dataset, start)
            except InvalidInput as error:
                yield Notice(code="values_skipped", message=f"Some values were treated as missing. {error}")
            if (definition.chosen_by != "file" or definition is recipe.target) and (
                crossing := sign_change(definition.levels(dataset), transform, start)
            ):
                yield Notice(code="sign_change", message=crossing)


def _new_series(fitted: FittedNowcast, dataset: Dataset) -> list[str]:
    """Those that a fresh fit would be offered, and of which this one saw no value."""
    recipe, choices, data = fitted.recipe, fitted.settings.series or {}, dataset.by_name
    known = {row["name"] for row in recipe.report} | {definition.column for definition in recipe.definitions}
    unknown = [name for name in data if name not in known and takes_every_column(fitted.settings)]
    empty = [row["name"] for row in recipe.report if row["reason"] == "empty"]
    columns = {name: (name in choices and choices[name].column) or name for name in empty}
    return unknown + [
        name for name, column in columns.items() if column in data and len(data[column].present)
    ]


def extremes(fitted: FittedNowcast, window: ForecastWindow, forecast: Mixture | None) -> Iterator[Notice]:
    """Recent values far from their series' usual range: all together in a crisis, or alone as with a typo."""
    panel = window.panel
    distances = fitted.recipe.yardstick.distances(panel.values)
    distances[: first_recent_row(fitted, window)] = np.nan
    broad = broad_rows(distances)
    if broad.any():
        periods = ", ".join(
            label(panel.frequency, ordinal) for ordinal in panel.ordinals[broad][-_MOST_NAMED:]
        )
        message = (
            f"Many series are far outside their usual range in {periods}. The forecasts take that in, but "
            "their intervals may well be too narrow."
        )
        yield Notice(code="broad_shock", message=message)
    alone = (distances > UNUSUAL) & ~broad[:, None]
    if not alone.any():
        return
    if forecast is None:
        members = fitted.given(panel.values, fitted.recipe.target_column)
        forecast = Mixture.of([(w, *own.moments(series, window.rows[:1])) for w, own, series in members])
    without = fitted.expected(
        np.where(alone, np.nan, panel.values), fitted.recipe.target_column, window.rows[0]
    )
    swings = abs(without - forecast.mean[0]) > _NOTABLE_SWING_IN_SDS * forecast.sds[:, 0].mean()
    if swings or (distances[alone] > EXTREME).any():
        worst = np.argwhere(alone)[np.argsort(-distances[alone], kind="stable")[:_MOST_NAMED]]
        frequencies = [definition.frequency for definition in fitted.recipe.definitions]
        cells = "; ".join(
            f"{quote(panel.names[column])} in {panel.own_label(row, frequencies[column])} is "
            f"{distances[row, column]:.3g} interquartile ranges from its median"
            for row, column in worst
        )
        message = (
            f"Check the data: {cells}, while the rest of the panel is ordinary. The nowcast is "
            f"{forecast.mean[0]:.4g} with such values, and would be {without:.4g} without them."
        )
        yield Notice(code="extreme_value", message=message)
