"""What is checked when a nowcast is submitted."""

from statecast.errors import InvalidInput, quote
from statecast.jobs.contract import Plan, Sources
from statecast.jobs.datasets import load_data
from statecast.limits import Limits
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.fitting import prepare
from statecast.nowcasting.forecast_window import forecast_window
from statecast.nowcasting.preparation.grid import until
from statecast.nowcasting.scenarios import check_scenarios
from statecast.nowcasting.warnings import FROZEN_FIELDS
from statecast.specs.nowcast import NowcastRequest, PredictionRequest

_SECONDS_PER_CELL = 2e-7


def plan(request: NowcastRequest, sources: Sources, limits: Limits) -> Plan:
    """Prepares the whole panel, as nothing short of that knows which series will be left."""
    dataset = until(load_data(request.data, sources, limits), request.end)
    if request.from_job is not None:
        fitted = earlier_fit(request, request.from_job, sources)
        window = forecast_window(fitted.recipe, dataset, request.horizon, limits)
        passes = 1 + check_scenarios(request.scenarios, fitted.recipe, dataset, window, limits)
        return Plan(_SECONDS_PER_CELL * window.panel.values.size * len(fitted.members) * passes)
    prepared = prepare(request, dataset, limits)
    window = forecast_window(prepared.recipe, dataset, request.horizon, limits)
    passes = check_scenarios(request.scenarios, prepared.recipe, dataset, window, limits)
    seconds = prepared.seconds(limits, len(window.panel.ordinals) - len(prepared.panel.ordinals))
    return Plan(seconds + _SECONDS_PER_CELL * window.panel.values.size * len(prepared.specs) * passes)


def earlier_fit(request: PredictionRequest, job_id: str, sources: Sources) -> FittedNowcast:
    """The fit that `from_job` names. A request may repeat that job's settings, but not contradict them."""
    job = sources.job(job_id)
    if job.kind not in ("nowcast", "tracker") or job.fit is None:
        raise InvalidInput(
            f"`from_job` needs a nowcast or a tracker, but the job {quote(job_id)} is of the kind {job.kind}."
        )
    fitted = FittedNowcast.from_fit(job.fit)
    for name in FROZEN_FIELDS:
        if getattr(request, name) not in (
            NowcastRequest.model_fields[name].default,
            getattr(fitted.settings, name),
        ):
            raise InvalidInput(
                f"`{name}` differs from that of the job {quote(job_id)}, which `from_job` reuses. "
                f"Leave out `{name}`, or leave out `from_job` to fit afresh."
            )
    return fitted
