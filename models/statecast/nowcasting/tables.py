"""A nowcast's result tables."""

from statistics import NormalDist

import numpy as np

from statecast.arrays import Floats
from statecast.data.periods import labels
from statecast.factors.posterior import Posterior
from statecast.nowcasting.fitted import FittedNowcast, Member
from statecast.nowcasting.levels import level_forecasts
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.outlook import Outlook
from statecast.nowcasting.preparation.recipe import Panel
from statecast.specs.nowcast import (
    NowcastFactors,
    NowcastFitted,
    NowcastForecasts,
    NowcastHistory,
    NowcastLikelihood,
    NowcastLoadings,
    NowcastMembers,
)


def forecasts(fitted: FittedNowcast, outlook: Outlook, forecast: Mixture, level: float) -> NowcastForecasts:
    lower, upper = forecast.interval(level)
    central, level_lower, level_upper = level_forecasts(fitted.target, outlook.history, forecast, level)
    return NowcastForecasts.by_period(
        labels(fitted.target.frequency, outlook.periods),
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
    fitted: FittedNowcast, outlook: Outlook, common: Floats
) -> tuple[NowcastHistory, NowcastFitted]:
    """`common` is the part of the target that the factors explain, by row of the panel."""
    rows = np.array([fitted.row(period) for period in outlook.history.ordinals])
    inside = rows >= 0
    periods, name = labels(fitted.target.frequency, outlook.history.ordinals[inside]), [fitted.target.name]
    actual = outlook.panel.values[rows[inside], fitted.target_column]
    return (
        NowcastHistory.by_period(periods, name, value=actual, level=outlook.history.values[inside]),
        NowcastFitted.by_period(periods, name, actual=actual, fitted=common[rows[inside]]),
    )


def factors(member: Member, panel: Panel, level: float) -> NowcastFactors:
    posterior = Posterior(member.model, member.standardise(panel))
    margin = -NormalDist().inv_cdf((1 - level) / 2) * posterior.factor_sds
    return NowcastFactors.by_period(
        labels(panel.frequency, panel.ordinals),
        member.factor_names,
        value=posterior.factors,
        sd=posterior.factor_sds,
        lower=posterior.factors - margin,
        upper=posterior.factors + margin,
    )


def loadings(member: Member, panel: Panel) -> NowcastLoadings:
    return NowcastLoadings.of(
        name=[panel.names[column] for column in member.columns for _ in member.factor_names],
        factor=member.factor_names * len(member.columns),
        loading=member.model.loadings,
    )


def likelihood(member: Member) -> NowcastLikelihood:
    return NowcastLikelihood.of(iteration=range(len(member.loglikelihoods)), value=member.loglikelihoods)


def members(fitted: FittedNowcast, forecast: Mixture) -> NowcastMembers:
    return NowcastMembers.of_rows(
        [
            {
                "name": member.name,
                "weight": member.weight,
                "method": member.method,
                "factors": member.factors,
                "series": len(member.columns),
                "nowcast": mean,
                "sd": sd,
                "loglikelihood": member.loglikelihoods[-1],
                "iterations": len(member.loglikelihoods) - 1,
                "converged": member.converged,
            }
            for member, mean, sd in zip(fitted.members, forecast.means[:, 0], forecast.sds[:, 0], strict=True)
        ]
    )
