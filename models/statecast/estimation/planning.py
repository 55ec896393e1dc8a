"""Check an estimation at submission, and size it."""

from dataclasses import dataclass

import numpy as np

from statecast.data.dataset import Dataset
from statecast.errors import InvalidInput, listing
from statecast.estimation.chain import most_steps
from statecast.estimation.earlier import Earlier, requested_model, settings_of
from statecast.estimation.filter_choice import (
    FilterChoice,
    check_filter,
    default_filter,
    default_particles,
    size_particles,
)
from statecast.estimation.preparation import Setup, prepare
from statecast.estimation.sizes import DRAWS_FOR_STATES, MOST_DRAWS, draws_for_bands
from statecast.estimation.unknowns import default_starts
from statecast.jobs.contract import Json, Plan, Sources, settle_seed
from statecast.jobs.datasets import load_data
from statecast.language.binding import Problem
from statecast.language.model import Model, Written
from statecast.language.settings import Parameter
from statecast.language.terms import terms_of
from statecast.limits import Limits
from statecast.specs.estimation import EstimationRequest, Method

_FEWEST_DRAWS_IN_A_CHAIN = 4
# Rough costs, to choose a queue by.
_PASSES_TO_REPORT = 4
_GRADIENTS_IN_A_SEARCH = 40
_SECONDS_A_SWEEP = 3e-4
_SECONDS_A_DRAWN_VALUE = 1e-7
_SECONDS_A_CELL = 2e-7
_BYTES_A_CELL = 64
_COPIES_OF_THE_DRAWS = 3


@dataclass(frozen=True)
class Settled:
    """What a request comes to. Planning and running share it."""

    request: EstimationRequest
    """With its method, and whatever else it left to the model or to an earlier job."""
    dataset: Dataset
    setup: Setup
    earlier: Earlier | None


def plan(request: EstimationRequest, sources: Sources, limits: Limits) -> Plan:
    """Refuse what cannot run, and settle the model, the method and the seed."""
    model, earlier = requested_model(request, sources, limits)
    settled = settle(request, model, earlier, sources, limits)
    request, problem = settled.request, settled.setup.problem
    unknowns = [parameter for parameter in problem.parameters if parameter.role == "estimated"]
    check_filter(request, model)
    _check_method(request, problem, [parameter.name for parameter in unknowns])
    seconds = _size_output(request, settled.setup, limits) + _seconds_to_fit(request, problem, unknowns)
    seconds += size_particles(request, settled.setup.with_horizon or problem, len(unknowns), limits)
    resolved: Json = {"model": model.definition, "method": request.method, "filter": request.filter}
    if request.particles:
        resolved["particles"] = request.particles
    if earlier:
        resolved["settings"] = {name: getattr(request, name) for name in settings_of(earlier.job)}
    if request.draws_or_default or request.particles:
        resolved["seed"] = settle_seed(request.seed)
    return Plan(seconds, resolved, prepared=settled)


def settle(
    request: EstimationRequest, model: Model, earlier: Earlier | None, sources: Sources, limits: Limits
) -> Settled:
    dataset = load_data(request.data, sources, limits)
    if earlier:
        if request.method not in (None, "ekf"):
            raise InvalidInput(f"`from_job` makes no new fit, so `method` cannot be {request.method}.")
        given = request.model_dump(exclude_unset=True, exclude_none=True, exclude={"data", "model"})
        inherited = {name: setting for name, setting in settings_of(earlier.job).items() if name not in given}
        if given.get("filter", "particle") != "particle":
            inherited.pop("particles", None)
        inherited |= {"method": "ekf", "series": earlier.series(request.series, dataset)}
        request = request.model_copy(update=inherited)
    setup = prepare(request, model, dataset, limits, earlier.statistics if earlier else None)
    method = request.method or _default_method(setup.problem.parameters)
    name = request.filter or (earlier.stored.filter.name if earlier and not request.overrides else None)
    name = name or ("particle" if request.particles else default_filter(model, method))
    if request.method is None and method != "ekf" and FilterChoice(name).draws_particles(model):
        method = "gibbs"
    particles = request.particles or (
        default_particles(setup.with_horizon or setup.problem) if name == "particle" else None
    )
    uncertain = request.parameter_uncertainty
    if uncertain is None:
        uncertain = earlier.stored.estimates.is_sampled if earlier else method == "gibbs"
    presample = model.definition.get("presample") if request.presample is None else request.presample
    update = {"method": method, "parameter_uncertainty": uncertain, "presample": presample}
    update |= {"filter": name, "particles": particles}
    return Settled(request.model_copy(update=update), dataset, setup, earlier)


def _default_method(parameters: tuple[Parameter, ...]) -> Method:
    """Priors that are all `inverse_gamma` may have been written for release 0.1.0, which had no `mode`."""
    priors = [parameter.prior for parameter in parameters if parameter.role == "estimated"]
    if any(prior and prior.family != "inverse_gamma" for prior in priors):
        return "mode"
    return "mle" if priors else "ekf"


def _check_method(request: EstimationRequest, problem: Problem, unknowns: list[str]) -> None:
    method, presample = request.method, request.presample or 0
    if np.isnan(problem.observed[presample:]).all():
        raise InvalidInput(f"`presample` is {presample}, which leaves no observation for the likelihood.")
    if method == "ekf":
        return
    if not unknowns:
        raise InvalidInput(
            f'`method` is {method}, but no parameter has "estimate": true. Mark those to fit, or use ekf.'
        )
    _check_enough_data(request, problem, unknowns)
    if method != "gibbs":
        return
    loose = {
        p.name for p in problem.parameters if p.role == "estimated" and not p.prior and p.upper == np.inf
    }
    if loose := loose & problem.model.tail_parameters:
        raise InvalidInput(
            f"Data cannot rule out any large number of degrees of freedom, so {listing(sorted(loose))} "
            "needs a `prior` or an `upper` bound."
        )
    if request.fading != 1:
        raise InvalidInput("`fading` is no part of a model's posterior, so it has to be 1 with gibbs.")
    if request.draws_or_default < _FEWEST_DRAWS_IN_A_CHAIN * request.chains:
        raise InvalidInput(
            f"`draws` is {request.draws}, but each of the {request.chains} `chains` needs at least "
            f"{_FEWEST_DRAWS_IN_A_CHAIN}."
        )


def _check_enough_data(request: EstimationRequest, problem: Problem, unknowns: list[str]) -> None:
    """A parameter whose prior is used needs no data."""
    held = {parameter.name for parameter in problem.parameters if parameter.prior and request.method != "mle"}
    unknowns = [name for name in unknowns if name not in held]
    model, count = problem.model, np.count_nonzero(~np.isnan(problem.observed[request.presample :]))
    if count <= len(unknowns):
        raise InvalidInput(
            f"The sample has too few observations ({count}) to estimate {listing(unknowns)}. "
            "Give more data, or fix some parameters."
        )
    variances = [name for name in unknowns if name in model.variance_parameters]
    changes = np.fmax.reduce(problem.observed) > np.fmin.reduce(problem.observed)
    if variances and not changes.any():
        raise InvalidInput(
            f"The value of {listing(model.observations)} never changes in the sample, so there is no "
            f"variation from which to estimate {listing(variances)}."
        )


def _size_output(request: EstimationRequest, setup: Setup, limits: Limits) -> float:
    """Hold the draws and the tables to the limits. Gives the seconds that they take."""
    model, periods, draws = setup.problem.model, len(setup.problem.periods), request.draws_or_default
    limits.check("max_draws", draws, "`draws`")
    if request.method == "gibbs":
        limits.check("max_draws", request.chains * request.burn_in, "`chains` times `burn_in`")
    paths, observations = len(model.states) + len(model.tracked), len(model.observations)
    per_path = 9 + (6 if draws else 0) + 4 * request.keep_draws
    cells = periods * (paths * per_path + 7 * observations + 4 * len(model.shocks))
    cells += 6 * int(np.isnan(setup.problem.observed).sum())
    if isinstance(model.form, Written):
        split = {*model.definition.get("split", ())}
        cells += 6 * periods * sum(len(terms_of(model.form.equations, name)) for name in split)
    forecasts = request.horizon * (len(model.states) + observations)
    responses = (
        len(model.shown) * len(model.shocks) * (request.impulse_periods + bool(request.impulse_periods))
    )
    parts = request.decomposition * periods * len(model.shown) * (len(model.shocks) + len(model.inputs) + 2)
    cells += 6 * forecasts + 10 * responses + 4 * parts
    limits.check("max_periods", request.impulse_periods, "`impulse_periods`")
    limits.check(
        "max_result_cells",
        cells,
        "The number of cells in the result (see `keep_draws`, `horizon`, `impulse_periods` and "
        "`decomposition`)",
    )
    has_errors = request.method != "ekf" or request.from_job is not None
    banded = has_errors * max(responses, 2 * forecasts * bool(request.parameter_uncertainty))
    drawn = draws * periods * paths + banded * draws_for_bands(banded)
    memory = setup.problem.bytes + (setup.with_horizon.bytes if setup.with_horizon else 0)
    memory += _BYTES_A_CELL * cells + 8 * _COPIES_OF_THE_DRAWS * drawn
    limits.check("max_job_bytes", memory, "The memory in bytes for these states, periods and `draws`")
    repeats = has_errors * (
        bool(request.parameter_uncertainty) * DRAWS_FOR_STATES + bool(banded) * MOST_DRAWS
    )
    filtering = _PASSES_TO_REPORT * (1 + repeats) * (setup.with_horizon or setup.problem).seconds
    return filtering + _SECONDS_A_CELL * cells + _SECONDS_A_DRAWN_VALUE * draws * periods * len(model.slots)


def _seconds_to_fit(request: EstimationRequest, problem: Problem, unknowns: list[Parameter]) -> float:
    if request.method == "ekf":
        return 0.0
    starts = request.starts or default_starts(unknowns, by_priors=request.method != "mle")
    seconds = starts * _GRADIENTS_IN_A_SEARCH * (len(unknowns) + 1) * problem.seconds
    if request.method == "gibbs":
        sweeps = request.draws_or_default + request.chains * request.burn_in
        seconds += sweeps * (
            _SECONDS_A_SWEEP + (most_steps(len(unknowns)) / 2 + _PASSES_TO_REPORT) * problem.seconds
        )
    return seconds
