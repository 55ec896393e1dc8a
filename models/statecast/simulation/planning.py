"""Checks and sizes a simulation at submission."""

from statecast.estimation.earlier import requested_model
from statecast.jobs.contract import Plan, Sources, settle_seed
from statecast.limits import Limits
from statecast.simulation.continuation import continue_from
from statecast.simulation.scenario import prepare
from statecast.specs.simulation import Bands, ImpulseResponses, Paths, SimulationRequest

_SECONDS_A_CELL = 1.5e-7
_BYTES_A_CELL = 80


def plan(request: SimulationRequest, sources: Sources, limits: Limits) -> Plan:
    limits.check("max_periods", request.periods, "`periods`")
    limits.check("max_periods", request.impulse_periods, "`impulse_periods`")
    limits.check("max_paths", request.paths, "`paths`")
    model, earlier = requested_model(request, sources, limits)

    names = len(model.shown)
    responses = len(model.shocks) * (request.impulse_periods + 1) if request.impulse_periods else 0
    cells = names * (
        request.periods
        * (request.paths * len(Paths.model_fields) + (request.paths > 1) * len(Bands.model_fields))
        + responses * len(ImpulseResponses.model_fields)
    )
    limits.check("max_result_cells", cells, "The number of cells in the result")
    limits.check("max_cells", request.periods * (names + len(model.inputs)), "The number of cells in a path")
    scratch = 8 * request.periods * (len(model.shocks) + len(model.assembly.input_terms))
    limits.check("max_job_bytes", _BYTES_A_CELL * cells + scratch, "The memory needed, in bytes,")
    if earlier:
        sample = continue_from(earlier, request, sources, limits).first
    else:
        prepare(request, model, sources, limits)
        sample = 0

    a_step = 1e-9 * (50 + len(model.slots) * (len(model.slots) + len(model.shocks) + len(model.observations)))
    seconds = _SECONDS_A_CELL * cells + a_step * (request.paths * (request.periods + 2 * sample) + responses)
    return Plan(seconds, {"model": model.definition, "seed": settle_seed(request.seed)})
