"""Running a nowcast."""

import numpy as np

from statecast.arrays import Floats
from statecast.data.periods import label
from statecast.jobs.contract import Context, Outcome
from statecast.jobs.datasets import load_data
from statecast.nowcasting import cautions, tables
from statecast.nowcasting.fitted import FittedNowcast, Member
from statecast.nowcasting.fitting import fit
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.outlook import Outlook, survey
from statecast.nowcasting.planning import earlier_fit
from statecast.nowcasting.prediction import condition, mix, moments
from statecast.nowcasting.preparation.grid import until
from statecast.specs.nowcast import NowcastRequest, NowcastResult, NowcastSummary, NowcastTables


def run(request: NowcastRequest, context: Context) -> Outcome:
    """Fit, or take an earlier job's fit, and forecast from all the data."""
    dataset = until(load_data(request.data, context.sources, context.limits), request.end)
    if request.from_job is None:
        fitted = fit(request, dataset, context.progress, limits=context.limits)
    else:
        fitted = earlier_fit(request, request.from_job, context.sources)
    outlook = survey(fitted.recipe, fitted.target, dataset, request.horizon, context.limits)
    forecast, common = _forecast(fitted, outlook)
    shown = _fullest(fitted.members)
    history, explained = tables.history_and_fit(fitted, outlook, common)
    result = NowcastResult(
        summary=_summary(fitted, shown, outlook, forecast, request.level),
        tables=NowcastTables(
            forecasts=tables.forecasts(fitted, outlook, forecast, request.level),
            history=history,
            fitted=explained,
            factors=tables.factors(shown, outlook.panel, request.level),
            loadings=tables.loadings(shown, outlook.panel),
            likelihood=tables.likelihood(shown),
            series=fitted.recipe.table(outlook.panel),
            members=tables.members(fitted, forecast) if fitted.settings.model.method == "auto" else None,
        ),
        warnings=[
            *cautions.extremes(fitted, outlook, forecast),
            *fitted.warnings,
            *(() if request.from_job is None else cautions.changed_vintage(fitted, dataset, outlook)),
            *cautions.discontinued(fitted, outlook),
        ],
    )
    return Outcome(result, fitted.to_fit(dataset))


def _fullest(members: tuple[Member, ...]) -> Member:
    """The member that stands for a combination: EM on every series, with the most factors."""
    return max(members, key=lambda m: (not m.drifts, len(m.columns), m.method == "em", m.factors))


def _forecast(fitted: FittedNowcast, outlook: Outlook) -> tuple[Mixture, Floats]:
    """Also the part of the target that the factors explain, by row."""
    by_member, common = [], np.zeros(len(outlook.panel.ordinals))
    for member, posterior in condition(fitted, outlook.panel):
        by_member.append(moments(member, posterior, outlook.rows))
        common += member.weight * member.in_target_units(posterior.common[:, member.target])
    return mix(fitted, by_member), common


def _summary(
    fitted: FittedNowcast, shown: Member, outlook: Outlook, forecast: Mixture, level: float
) -> NowcastSummary:
    target, panel, method = fitted.target, outlook.panel, fitted.settings.model.method
    lower, upper = forecast.interval(level)
    return NowcastSummary(
        target=target.name,
        transform=target.transform,
        scale=target.scale,
        period=label(target.frequency, outlook.periods[0]),
        nowcast=forecast.mean[0],
        sd=forecast.sd[0],
        lower=lower[0],
        upper=upper[0],
        method=method,
        shown_member=shown.name if method == "auto" else None,
        factors=shown.factors,
        loglikelihood=shown.loglikelihoods[-1],
        iterations=len(shown.loglikelihoods) - 1,
        converged=shown.converged,
        series=len(panel.names),
        start=label(panel.frequency, panel.ordinals[0]),
        end=label(panel.frequency, panel.ordinals[panel.last_row]),
    )
