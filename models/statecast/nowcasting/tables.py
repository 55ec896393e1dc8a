"""A nowcast's result tables."""

import numpy as np

from statecast.arrays import Floats
from statecast.data.periods import labels
from statecast.jobs.contract import Json
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.forecast_window import ForecastWindow
from statecast.nowcasting.levels import level_forecasts
from statecast.nowcasting.members.protocol import Member, Parameter
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.preparation.recipe import Panel
from statecast.specs.nowcast import (
    NowcastFitted,
    NowcastForecasts,
    NowcastHistory,
    NowcastMembers,
    NowcastParameters,
)


def forecasts(
    fitted: FittedNowcast, window: ForecastWindow, forecast: Mixture, level: float
) -> NowcastForecasts:
    lower, upper = forecast.interval(level)
    central, level_lower, level_upper = level_forecasts(fitted.target, window.history, forecast, level)
    return NowcastForecasts.by_period(
        labels(fitted.target.frequency, window.periods),
        [fitted.target.name],
        mean=forecast.mean,
        sd=forecast.sd,
        lower=lower,
        upper=upper,
        level=central,
        level_lower=level_lower,
        level_upper=level_upper,
    )


def history_and_fit(
    fitted: FittedNowcast, window: ForecastWindow, explained: Floats
) -> tuple[NowcastHistory, NowcastFitted]:
    """`explained` is the part of the target that the members explain, by row of the panel."""
    rows = np.array([fitted.row(period) for period in window.history.ordinals])
    inside = rows >= 0
    periods, name = labels(fitted.target.frequency, window.history.ordinals[inside]), [fitted.target.name]
    actual = window.panel.published[rows[inside], fitted.recipe.target_column]
    return (
        NowcastHistory.by_period(periods, name, value=actual, level=window.history.values[inside]),
        NowcastFitted.by_period(periods, name, actual=actual, fitted=explained[rows[inside]]),
    )


def of_each_kind(fitted: FittedNowcast, panel: Panel, level: float) -> Json:
    """The tables that describe a model, such as its factors, from the most prominent member of each kind."""
    shown: dict[str, Member] = {}
    for member in sorted(fitted.members, key=lambda member: member.prominence(), reverse=True):
        shown.setdefault(member.kind, member)
    return {name: table for member in shown.values() for name, table in member.tables(panel, level).items()}


def members(fitted: FittedNowcast, forecast: Mixture) -> NowcastMembers:
    rows = zip(fitted.members, fitted.weights, forecast.means[:, 0], forecast.sds[:, 0], strict=True)
    return NowcastMembers.of_rows(
        [
            {"name": m.name, "weight": weight, "method": m.method, "series": len(m.columns)}
            | {"nowcast": mean, "sd": sd, **m.diagnostics()}
            for m, weight, mean, sd in rows
        ]
    )


def parameters(fitted: FittedNowcast) -> NowcastParameters:
    rows = [
        (member.name, *row)
        for member in fitted.members
        for row in member.parameters([fitted.recipe.names[column] for column in member.columns])
    ]
    return NowcastParameters.of(
        **dict(zip(("member", *Parameter._fields), zip(*rows, strict=True), strict=True))
    )
