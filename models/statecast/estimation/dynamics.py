"""A fitted model's responses to shocks, and each shock's part in its variance and its history."""

import numpy as np

from statecast.arrays import Floats
from statecast.dynamics.decomposition import historical_decomposition, variance_shares
from statecast.dynamics.simulator import Simulator
from statecast.estimation.averaging import at_each_draw
from statecast.estimation.estimates import Estimates
from statecast.estimation.filters import ModelFilter
from statecast.estimation.sizes import draws_for_bands
from statecast.estimation.tables import Inference
from statecast.jobs.contract import Progress
from statecast.specs.estimation import EstimatedResponses, ShockParts, VarianceShares


def response_tables(
    inference: Inference, model_filter: ModelFilter, estimates: Estimates, horizon: int, progress: Progress
) -> tuple[EstimatedResponses, VarianceShares]:
    """To shocks that strike after the sample, from its last state and with its last inputs held."""
    problem, last = inference.problem, inference.smoothed.states.mean[-1]
    model = problem.model

    def responses_at(values: Floats) -> Floats:
        simulator = Simulator(problem, model_filter.system_at(values), first=len(problem.periods))
        return simulator.impulse_responses(horizon, last)

    responses = responses_at(estimates.values)
    lower = upper = np.full_like(responses, np.nan)
    if estimates.draws is not None:
        drawn = list(
            at_each_draw(responses_at, problem, estimates, draws_for_bands(responses.size), progress)
        )
        lower, upper = np.quantile(drawn, [(1 - inference.level) / 2, (1 + inference.level) / 2], axis=0)
    shocks, names = np.array(model.shocks, dtype=object), np.array(model.shown, dtype=object)
    shock, step, name = np.indices(responses.shape)
    columns = {"shock": shocks[shock], "horizon": step, "name": names[name]}
    banded = columns | {"value": responses, "lower": lower, "upper": upper}
    shares = columns | {"share": variance_shares(responses)}
    return (
        EstimatedResponses.of(**{key: column[model.own_shocks] for key, column in banded.items()}),
        VarianceShares.of(**{key: column.T for key, column in shares.items()}),
    )


def decomposition_table(inference: Inference, model_filter: ModelFilter, estimates: Estimates) -> ShockParts:
    problem, names = inference.problem, inference.problem.model.shown
    system, loadings = model_filter.system_at(estimates.values), problem.shock_loadings(estimates.values)
    parts = historical_decomposition(problem, system, inference.smoothed, loadings)
    return ShockParts.by_period(
        problem.periods,
        [name for name in names for _ in parts],
        shock=list(parts) * len(names) * len(problem.periods),
        value=np.stack(list(parts.values()), axis=2),
    )
