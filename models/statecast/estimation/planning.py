"""Check an estimation at submission, and size it."""

import numpy as np

from statecast.errors import InvalidInput, listing
from statecast.estimation.preparation import Setup, prepare
from statecast.estimation.unknowns import default_starts
from statecast.jobs.contract import Plan, Sources, settle_seed
from statecast.jobs.datasets import load_data
from statecast.language.binding import Problem
from statecast.language.resolution import resolve_model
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


def plan(request: EstimationRequest, sources: Sources, limits: Limits) -> Plan:
    """Refuse what cannot run, and settle the model, the method and the seed."""
    model = resolve_model(request.model, request.overrides, sources, limits)
    setup = prepare(request, model, load_data(request.data, sources, limits), limits)
    unknowns = [parameter.name for parameter in setup.problem.parameters if parameter.role == "estimated"]
    method = request.method or ("mle" if unknowns else "ekf")
    _check_method(request, method, setup.problem, unknowns)
    seconds = _size_output(request, setup, limits) + _seconds_to_fit(
        request, method, setup.problem, len(unknowns)
    )
    resolved = {"model": model.definition, "method": method}
    return Plan(seconds, resolved | ({"seed": settle_seed(request.seed)} if request.draws_or_default else {}))


def _check_method(request: EstimationRequest, method: Method, problem: Problem, unknowns: list[str]) -> None:
    if method == "ekf":
        return
    if not unknowns:
        raise InvalidInput(
            f'`method` is {method}, but no parameter has "estimate": true. Mark those to fit, or use ekf.'
        )
    _check_enough_data(problem, unknowns)
    if method != "gibbs":
        return
    if request.fading != 1:
        raise InvalidInput("`fading` is no part of a model's posterior, so it has to be 1 with gibbs.")
    if request.draws_or_default < _FEWEST_DRAWS_IN_A_CHAIN * request.chains:
        raise InvalidInput(
            f"`draws` is {request.draws}, but each of the {request.chains} `chains` needs at least "
            f"{_FEWEST_DRAWS_IN_A_CHAIN}."
        )


def _check_enough_data(problem: Problem, unknowns: list[str]) -> None:
    model, count = problem.model, np.count_nonzero(~np.isnan(problem.observed))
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
    cells += request.horizon * 6 * (len(model.states) + observations)
    limits.check(
        "max_result_cells", cells, "The number of cells in the result (see `keep_draws` and `horizon`)"
    )
    drawn = draws * periods * paths
    memory = setup.problem.bytes + (setup.with_horizon.bytes if setup.with_horizon else 0)
    memory += _BYTES_A_CELL * cells + 8 * _COPIES_OF_THE_DRAWS * drawn
    limits.check("max_job_bytes", memory, "The memory in bytes for these states, periods and `draws`")
    filtering = _PASSES_TO_REPORT * (setup.with_horizon or setup.problem).seconds
    return filtering + _SECONDS_A_CELL * cells + _SECONDS_A_DRAWN_VALUE * draws * periods * len(model.slots)


def _seconds_to_fit(request: EstimationRequest, method: Method, problem: Problem, unknowns: int) -> float:
    if method == "ekf":
        return 0.0
    starts = request.starts or default_starts(unknowns)
    seconds = starts * _GRADIENTS_IN_A_SEARCH * (unknowns + 1) * problem.seconds
    if method == "gibbs":
        sweeps = request.draws_or_default + request.chains * request.burn_in
        seconds += sweeps * (_SECONDS_A_SWEEP + (unknowns + _PASSES_TO_REPORT) * problem.seconds)
    return seconds
