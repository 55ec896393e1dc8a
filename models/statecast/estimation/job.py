"""Run an estimation: settle the parameters, filter and smooth at them, and report."""

from dataclasses import replace

import numpy as np

from statecast.arrays import Floats
from statecast.errors import listing
from statecast.estimation.averaging import averaged_forecasts, widen_states
from statecast.estimation.diagnostics import check_innovations, poor_fit
from statecast.estimation.dynamics import decomposition_table, response_tables
from statecast.estimation.earlier import Earlier
from statecast.estimation.estimates import Estimates
from statecast.estimation.exactness import is_linear_given_the_past
from statecast.estimation.filter_choice import FilterChoice
from statecast.estimation.filters import ModelFilter, filter_for
from statecast.estimation.likelihood import leading
from statecast.estimation.mle import maximize_likelihood, maximize_posterior
from statecast.estimation.parameters import parameter_table, weakly_identified
from statecast.estimation.particle_results import check_particles, last_periods, pooled
from statecast.estimation.planning import Settled, settle
from statecast.estimation.preparation import Setup
from statecast.estimation.split import parts_table
from statecast.estimation.stored import store
from statecast.estimation.tables import Inference, draw_in_batches, draws_table, posterior_table, truth_table
from statecast.estimation.unknowns import find_unknowns
from statecast.filtering.particle import ParticleFilter
from statecast.filtering.particle_pass import ParticlePass
from statecast.filtering.protocol import Filter
from statecast.jobs.contract import Context, Json, Outcome, Progress
from statecast.language.binding import Problem
from statecast.language.resolution import compile_model
from statecast.specs.base import Notice
from statecast.specs.estimation import (
    EstimationRequest,
    EstimationResult,
    EstimationSummary,
    EstimationTables,
    PathDistribution,
)

_LINEARISED = Notice(
    code="linearised_draws",
    message="The model is nonlinear, so the paths are drawn from its linearisation along the filter's "
    "estimates. They follow the posterior only approximately.",
)
_LINEARISED_FORECASTS = Notice(
    code="linearised_forecasts",
    message="The filter is exact, since the model is linear given the observed past. Forecasts beyond one "
    "period have no such past, so they come from its linearisation. A simulation with `from_job` does not.",
)


# Searches probe absurd values, and NaN stands for the unknown, so neither is worth NumPy's warning.
@np.errstate(all="ignore")
def run(request: EstimationRequest, context: Context) -> Outcome:
    """Estimate by the method that the plan settled."""
    settled: Settled = context.prepared or _settled_again(request, context)
    request, setup, earlier = settled.request, settled.setup, settled.earlier
    model, progress, resolved = setup.problem.model, context.progress, context.resolved
    choice = FilterChoice(request.filter or "extended", request.particles, resolved.get("seed", 0))
    problem, model_filter = setup.problem, filter_for(setup.problem, choice)
    estimates, sampled = (
        (earlier.estimates(problem), None) if earlier else _estimate(problem, model_filter, request, context)
    )
    inference = _infer(problem, model_filter, estimates, request)
    is_drawn = choice.draws_particles(model)
    is_exact = not is_drawn and is_linear_given_the_past(model, inference.filtered)
    particles = check_particles(inference, model_filter, request.particles)
    averages = bool(request.parameter_uncertainty) and estimates.draws is not None
    widened = _widened(inference, model_filter, estimates, progress) if averages else inference
    paths = _drawn_paths(inference, model_filter.method, sampled, request, context)
    responses, shares = (
        response_tables(inference, model_filter, estimates, request.impulse_periods, progress)
        if request.impulse_periods
        else (None, None)
    )
    innovations = inference.standardized_innovations()[request.presample :]
    tables = EstimationTables(
        states=widened.states(),
        parameter_paths=widened.parameter_paths(),
        parameters=parameter_table(inference, estimates, request.fading),
        innovations=inference.innovations(),
        forecasts=_forecasts(setup, choice, estimates, request, progress, averages=averages),
        posterior=None if paths is None else posterior_table(problem, paths, request.level),
        draws=draws_table(problem, paths, request.keep_draws)
        if paths is not None and request.keep_draws
        else None,
        shocks=inference.shocks(estimates.values),
        parts=parts_table(widened, estimates.values),
        missing=widened.missing(),
        diagnostics=check_innovations(list(model.observations), innovations),
        particles=particles.table,
        densities=estimates.densities,
        impulse_responses=responses,
        variance_decomposition=shares,
        decomposition=decomposition_table(inference, model_filter, estimates)
        if request.decomposition
        else None,
        truth=truth_table(model, settled.dataset, setup.sample),
    )
    warnings = [
        *setup.notices,
        *estimates.notices,
        *_ignored_priors(problem, request),
        *weakly_identified(tables.parameters, problem.parameters),
        *_undetermined_states(inference),
        *particles.notices,
        *([] if is_drawn else _unseen_states(inference)),
        *poor_fit(tables.diagnostics),
        *[_LINEARISED] * (paths is not None and not is_exact and not is_drawn),
        *[_LINEARISED_FORECASTS] * (is_exact and not model.linear and request.horizon > 1),
    ]
    summary = _summary(inference, model_filter, estimates, request).model_copy(
        update={"linear": is_exact, "parameter_uncertainty": averages, "seed": resolved.get("seed")}
        | {"effective_sample_size": particles.least_size, "loglikelihood_error": particles.error}
    )
    result = EstimationResult(summary=summary, tables=tables, warnings=warnings)
    return Outcome(result, fit=store(setup, estimates, request.fading, choice))


def _settled_again(request: EstimationRequest, context: Context) -> Settled:
    """From what the plan stored."""
    resolved, sources, limits = context.resolved, context.sources, context.limits
    model, earlier = compile_model(resolved["model"], limits), Earlier.of(request, sources, limits)
    chosen: Json = {key: resolved[key] for key in ("method", "filter", "particles") if key in resolved}
    return settle(request.model_copy(update=chosen), model, earlier, sources, limits)


def _estimate(
    problem: Problem, model_filter: ModelFilter, request: EstimationRequest, context: Context
) -> tuple[Estimates, Floats | None]:
    """The parameters, and the paths that were drawn along with them."""
    method, model = request.method, problem.model
    if method == "ekf":
        return Estimates(problem.values), None
    unknowns = find_unknowns(problem.parameters, problem.shock_variances, model.structural_parameters)
    if method != "gibbs":
        maximize = maximize_likelihood if method == "mle" else maximize_posterior
        return maximize(model_filter, unknowns, request, context.progress), None
    from statecast.estimation.gibbs import sample_posterior  # Few commands need the samplers.
    from statecast.estimation.particle_gibbs import sample_with_particles

    shown, seed = len(model.states) + len(model.tracked), context.resolved["seed"]
    sample = sample_with_particles if isinstance(model_filter.method, ParticleFilter) else sample_posterior
    return sample(model_filter, unknowns, shown, request, seed, context.progress)


def _infer(
    problem: Problem, model_filter: ModelFilter, estimates: Estimates, request: EstimationRequest
) -> Inference:
    filtered = model_filter.filter(estimates.values)
    return Inference(problem, filtered, model_filter.method.smooth(filtered), request.level)


def _widened(
    inference: Inference, model_filter: ModelFilter, estimates: Estimates, progress: Progress
) -> Inference:
    problem, filtered = inference.problem, inference.filtered
    if not isinstance(filtered, ParticlePass):
        return widen_states(inference, model_filter, estimates, progress)
    smoothed = pooled(problem, filtered, model_filter, estimates, len(problem.periods), progress)
    return replace(inference, smoothed=smoothed)


def _drawn_paths(
    inference: Inference, method: Filter, sampled: Floats | None, request: EstimationRequest, context: Context
) -> Floats | None:
    """The chains' paths if there are any, or else those asked for at the estimates."""
    if not request.draws_or_default:
        return None
    paths = sampled
    if paths is None:
        problem, filtered, seed = inference.problem, inference.filtered, context.resolved["seed"]
        paths = draw_in_batches(problem, method, filtered, request.draws, seed, context.progress)
    # The sampler holds a state that the data never pin down at an arbitrary value.
    paths[:, np.isinf(inference.smoothed.states.variance[:, : paths.shape[2]])] = np.nan
    return paths


def _forecasts(
    setup: Setup,
    choice: FilterChoice,
    estimates: Estimates,
    request: EstimationRequest,
    progress: Progress,
    *,
    averages: bool,
) -> PathDistribution | None:
    if (problem := setup.with_horizon) is None:
        return None
    model_filter = filter_for(problem, choice)
    filtered = model_filter.filter(estimates.values)
    if isinstance(filtered, ParticlePass):
        ahead = (
            pooled(problem, filtered, model_filter, estimates, request.horizon, progress)
            if averages
            else last_periods(filtered, request.horizon)
        )
        return Inference(problem, filtered, ahead, request.level).forecasts(request.horizon)
    inference = Inference(problem, filtered, model_filter.method.smooth(filtered), request.level)
    if averages:
        return averaged_forecasts(inference, model_filter, estimates, request.horizon, progress)
    return inference.forecasts(request.horizon)


def _ignored_priors(problem: Problem, request: EstimationRequest) -> list[Notice]:
    given = [parameter for parameter in problem.parameters if parameter.prior]
    causes = {
        "`mle` uses no priors. Set `method` to mode or gibbs": [
            parameter.name for parameter in given if parameter.role == "estimated" and request.method == "mle"
        ],
        "only an estimated parameter has a use for one": [p.name for p in given if p.role != "estimated"],
    }
    return [
        Notice(code="prior_ignored", message=f"The prior of {listing(names)} is ignored: {cause}.")
        for cause, names in causes.items()
        if names
    ]


def _undetermined_states(inference: Inference) -> list[Notice]:
    states = inference.problem.model.states
    diffuse = np.isinf(inference.smoothed.states.variance[:, : len(states)]).any(axis=0)
    if not diffuse.any():
        return []
    message = (
        f"The data never pin down the diffuse start of {listing(np.array(states)[diffuse])}, so the "
        "estimates are null. Give a mean and a variance in `initial`, or more data."
    )
    return [Notice(code="weakly_identified", message=message)]


def _unseen_states(inference: Inference) -> list[Notice]:
    """Linearising hides whatever acts only through a shock's size, such as a log variance."""
    model = inference.problem.model
    if model.linear:
        return []
    before = inference.filtered.predicted.variance[:, : len(model.states)]
    after = inference.smoothed.states.variance[:, : len(model.states)]
    unseen = (after == before).all(axis=0) & np.isfinite(before).all(axis=0) & before.any(axis=0)
    message = (
        f"The data have no effect on {listing(np.array(model.states)[unseen])}, so the estimates only repeat "
        "`initial` and the equations. Only the particle filter can see a state that only scales a shock."
    )
    return [Notice(code="weakly_identified", message=message)] if unseen.any() else []


def _summary(
    inference: Inference, model_filter: ModelFilter, estimates: Estimates, request: EstimationRequest
) -> EstimationSummary:
    method, problem, loglikelihood = (
        request.method or "ekf",
        inference.problem,
        inference.filtered.loglikelihood,
    )
    if request.presample:
        loglikelihood -= leading(model_filter, request.presample).loglikelihood(estimates.values)
    deviance, fitted = -2 * loglikelihood, len(estimates.uncertainty)
    count = int(np.count_nonzero(~np.isnan(problem.observed[request.presample :])))
    return EstimationSummary(
        method=method,
        filter=request.filter or "extended",
        particles=request.particles,
        linear=problem.model.linear,
        loglikelihood=loglikelihood,
        observations=count,
        start=problem.periods[0],
        end=problem.periods[-1],
        level=request.level,
        converged=estimates.converged,
        iterations=estimates.iterations,
        aic=deviance + 2 * fitted if method == "mle" else None,
        bic=deviance + np.log(count) * fitted if method == "mle" else None,
        log_posterior=estimates.log_posterior,
        log_marginal_likelihood=estimates.log_marginal_likelihood,
        draws=request.draws_or_default or None,
    )
