"""Running a nowcast."""

from dataclasses import replace

from statecast.data.periods import label
from statecast.jobs.contract import Context, Outcome
from statecast.jobs.datasets import load_data
from statecast.nowcasting import tables, warnings
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.fitting import fit
from statecast.nowcasting.forecast_window import ForecastWindow, forecast_window
from statecast.nowcasting.growth import growth_table
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.paths import Paths, indicators, monthly_path
from statecast.nowcasting.planning import earlier_fit
from statecast.nowcasting.preparation.choices import columns_left_out
from statecast.nowcasting.preparation.grid import until
from statecast.nowcasting.scenarios import run_scenarios
from statecast.specs.nowcast import NowcastRequest, NowcastResult, NowcastSummary, NowcastTables


def run(request: NowcastRequest, context: Context) -> Outcome:
    """Fit, or take an earlier job's fit, and forecast from all the data."""
    dataset = until(load_data(request.data, context.sources, context.limits), request.end)
    if request.from_job is None:
        fitted = fit(request, dataset, context.progress, limits=context.limits)
    else:
        fitted = earlier_fit(request, request.from_job, context.sources)
        if request.target_units:
            fitted = replace(
                fitted, settings=fitted.settings.model_copy(update={"target_units": request.target_units})
            )
    window = forecast_window(fitted.recipe, dataset, request.horizon, context.limits)
    paths, units = Paths.of(fitted, window), fitted.settings.target_units
    forecast = paths.forecast
    history, in_sample = tables.history_and_fit(fitted, window, paths.explained)
    growth, growth_note = growth_table(fitted.target, units, window.history, paths.to_year_end, request.level)
    what_if, of_scenarios = run_scenarios(
        request.scenarios, fitted, dataset, window, forecast, request.level, context.limits
    )
    left_out = len(columns_left_out(fitted.settings, dataset, fitted.target.name))
    summary = _summary(fitted, window, forecast, request.level)
    vintage = dataset.vintage and dataset.vintage.isoformat()
    of_data = {"columns_left_out": left_out, "growth_note": growth_note, "vintage": vintage}
    result = NowcastResult(
        summary=summary.model_copy(update=of_data),
        tables=NowcastTables(
            forecasts=tables.forecasts(fitted, window, forecast, request.level),
            growth=growth,
            **what_if,
            indicators=indicators(fitted, dataset, window.panel, paths.expected),
            monthly_path=monthly_path(fitted, window, paths, units),
            history=history,
            fitted=in_sample,
            **tables.of_each_kind(fitted, window.panel, request.level),
            series=fitted.recipe.table(window.panel),
            members=tables.members(fitted, forecast) if fitted.settings.model.method == "auto" else None,
            parameters=tables.parameters(fitted),
        ),
        warnings=[
            *warnings.of_vintage(fitted, dataset, window, forecast),
            *of_scenarios,
            *fitted.warnings,
            *(() if request.from_job is None else warnings.changed_vintage(fitted, dataset, window)),
            *(() if request.from_job is None else warnings.ignored_settings(request, fitted)),
        ],
    )
    return Outcome(result, fitted.to_fit(dataset))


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
