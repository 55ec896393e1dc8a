"""Running a nowcast."""

import numpy as np

from statecast.arrays import Floats
from statecast.data.periods import label
from statecast.jobs.contract import Context, Outcome
from statecast.jobs.datasets import load_data
from statecast.nowcasting import tables, warnings
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.fitting import fit
from statecast.nowcasting.forecast_window import ForecastWindow, forecast_window
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.planning import earlier_fit
from statecast.nowcasting.preparation.grid import until
from statecast.specs.nowcast import NowcastRequest, NowcastResult, NowcastSummary, NowcastTables


def run(request: NowcastRequest, context: Context) -> Outcome:
    """Fit, or take an earlier job's fit, and forecast from all the data."""
    dataset = until(load_data(request.data, context.sources, context.limits), request.end)
    if request.from_job is None:
        fitted = fit(request, dataset, context.progress, limits=context.limits)
    else:
        fitted = earlier_fit(request, request.from_job, context.sources)
    window = forecast_window(fitted.recipe, dataset, request.horizon, context.limits)
    forecast, explained = _forecast(fitted, window)
    history, in_sample = tables.history_and_fit(fitted, window, explained)
    result = NowcastResult(
        summary=_summary(fitted, window, forecast, request.level),
        tables=NowcastTables(
            forecasts=tables.forecasts(fitted, window, forecast, request.level),
            history=history,
            fitted=in_sample,
            **tables.of_each_kind(fitted, window.panel, request.level),
            series=fitted.recipe.table(window.panel),
            members=tables.members(fitted, forecast) if fitted.settings.model.method == "auto" else None,
            parameters=tables.parameters(fitted),
        ),
        warnings=[
            *warnings.of_vintage(fitted, dataset, window, forecast),
            *fitted.warnings,
            *(() if request.from_job is None else warnings.changed_vintage(fitted, dataset, window)),
            *(() if request.from_job is None else warnings.ignored_settings(request, fitted)),
        ],
    )
    return Outcome(result, fitted.to_fit(dataset))


def _forecast(fitted: FittedNowcast, window: ForecastWindow) -> tuple[Mixture, Floats]:
    """Also the target's fitted values by row, which come of the same pass over the data."""
    by_member, explained = [], np.zeros(len(window.panel.ordinals))
    for weight, conditional, series in fitted.given(window.panel.values, fitted.recipe.target_column):
        by_member.append((weight, *conditional.moments(series, window.rows)))
        explained += weight * conditional.explained(series)
    return Mixture.of(by_member), explained


def _summary(
    fitted: FittedNowcast, window: ForecastWindow, forecast: Mixture, level: float
) -> NowcastSummary:
    target, panel, method = fitted.target, window.panel, fitted.settings.model.method
    shown = max(fitted.members, key=lambda member: member.prominence())
    lower, upper = forecast.interval(level)
    return NowcastSummary(
        target=target.name,
        transform=target.transform,
        scale=target.scale,
        period=label(target.frequency, window.periods[0]),
        nowcast=forecast.mean[0],
        sd=forecast.sd[0],
        lower=lower[0],
        upper=upper[0],
        method=method,
        shown_member=shown.name if method == "auto" else None,
        **shown.diagnostics(),
        series=len(panel.names),
        start=label(panel.frequency, panel.ordinals[0]),
        end=label(panel.frequency, panel.ordinals[panel.last_row]),
    )
