"""Run an estimation: settle the parameters, filter and smooth at them, and report."""

import numpy as np

from statecast.arrays import Floats
from statecast.errors import listing
from statecast.estimation.diagnostics import check_innovations, poor_fit
from statecast.estimation.estimates import Estimates, parameter_table, weakly_identified
from statecast.estimation.filters import ModelFilter, filter_for
from statecast.estimation.gibbs import sample_posterior
from statecast.estimation.mle import maximize_likelihood
from statecast.estimation.preparation import Setup, prepare
from statecast.estimation.stored import store
from statecast.estimation.tables import (
    Inference,
    draw_in_batches,
    draws_table,
    posterior_table,
    truth_table,
)
from statecast.estimation.unknowns import find_unknowns
from statecast.filtering.protocol import Filter
from statecast.jobs.contract import Context, Outcome
from statecast.jobs.datasets import load_data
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


# Searches probe absurd values, and NaN stands for the unknown, so neither is worth NumPy's warning.
@np.errstate(all="ignore")
def run(request: EstimationRequest, context: Context) -> Outcome:
    """Estimate by the method that the plan settled."""
    model = compile_model(context.resolved["model"], context.limits)
    dataset = load_data(request.data, context.sources, context.limits)
    setup = prepare(request, model, dataset, context.limits)
    problem, model_filter = setup.problem, filter_for(setup.problem)
    estimates, sampled = _estimate(problem, model_filter, request, context)
    inference = _infer(problem, model_filter, estimates, request)
    paths = _drawn_paths(inference, model_filter.method, sampled, request, context)
    tables = EstimationTables(
        states=inference.states(),
        parameter_paths=inference.parameter_paths(),
        parameters=parameter_table(inference, estimates, request.fading),
        innovations=inference.innovations(),
        forecasts=_forecasts(setup, estimates, request),
        posterior=None if paths is None else posterior_table(problem, paths, request.level),
        draws=draws_table(problem, paths, request.keep_draws)
        if paths is not None and request.keep_draws
        else None,
        shocks=inference.shocks(),
        diagnostics=check_innovations(list(model.observations), inference.standardized_innovations()),
        truth=truth_table(model, dataset, setup.sample),
    )
    warnings = [
        *setup.notices,
        *estimates.notices,
        *weakly_identified(tables.parameters),
        *_undetermined_states(inference),
        *_unseen_states(inference),
        *poor_fit(tables.diagnostics),
        *([_LINEARISED] if paths is not None and not model.linear else []),
    ]
    result = EstimationResult(
        summary=_summary(inference, estimates, request, context), tables=tables, warnings=warnings
    )
    return Outcome(result, fit=store(setup, estimates.values, request.fading) if model.linear else None)


def _estimate(
    problem: Problem, model_filter: ModelFilter, request: EstimationRequest, context: Context
) -> tuple[Estimates, Floats | None]:
    """The parameters, and the paths that were drawn along with them."""
    method, model = context.resolved["method"], problem.model
    if method == "ekf":
        return Estimates(problem.values), None
    unknowns = find_unknowns(problem.parameters, problem.shock_variances, model.structural_parameters)
    if method == "mle":
        return maximize_likelihood(model_filter, unknowns, request, context.progress), None
    shown, seed = len(model.states) + len(model.tracked), context.resolved["seed"]
    return sample_posterior(model_filter, unknowns, shown, request, seed, context.progress)


def _infer(
    problem: Problem, model_filter: ModelFilter, estimates: Estimates, request: EstimationRequest
) -> Inference:
    filtered = model_filter.filter(estimates.values)
    return Inference(problem, filtered, model_filter.method.smooth(filtered), request.level)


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


def _forecasts(setup: Setup, estimates: Estimates, request: EstimationRequest) -> PathDistribution | None:
    if (problem := setup.with_horizon) is None:
        return None
    return _infer(problem, filter_for(problem), estimates, request).forecasts(request.horizon)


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
        "`initial` and the equations. The extended filter cannot see a state that only scales a shock: "
        "for a log variance, observe the log of the squared series."
    )
    return [Notice(code="weakly_identified", message=message)] if unseen.any() else []


def _summary(
    inference: Inference, estimates: Estimates, request: EstimationRequest, context: Context
) -> EstimationSummary:
    method, filtered, problem = context.resolved["method"], inference.filtered, inference.problem
    deviance, fitted = -2 * filtered.loglikelihood, len(estimates.uncertainty)
    count = int(np.count_nonzero(~np.isnan(problem.observed)))
    return EstimationSummary(
        method=method,
        linear=problem.model.linear,
        loglikelihood=filtered.loglikelihood,
        observations=count,
        start=problem.periods[0],
        end=problem.periods[-1],
        level=request.level,
        converged=estimates.converged,
        iterations=estimates.iterations,
        aic=deviance + 2 * fitted if method == "mle" else None,
        bic=deviance + np.log(count) * fitted if method == "mle" else None,
        draws=request.draws_or_default or None,
        seed=context.resolved.get("seed"),
    )
