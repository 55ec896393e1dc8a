"""Every kind of job. The routes, the worker, the library and the command line all read this one table."""

from dataclasses import dataclass
from functools import cached_property
from pkgutil import resolve_name
from typing import Any

from statecast.jobs.contract import Context, Json, Outcome, Plan, Sources
from statecast.limits import Limits
from statecast.specs.base import JobRequest, Result, Spec


@dataclass(frozen=True)
class JobKind:
    """A kind's names, and where its code is. That is slow to load, so it is imported on first use."""

    name: str
    collection: str
    """The last segment of its route."""
    specs: str
    """`module:Stem`, where the module defines `StemRequest` and `StemResult`."""
    package: str
    """Holds `planning.plan` and `job.run`, and `job.run_part` if its plans have parts."""

    @cached_property
    def request_type(self) -> type[JobRequest]:
        return resolve_name(f"{self.specs}Request")

    @cached_property
    def result_type(self) -> type[Result]:
        return resolve_name(f"{self.specs}Result")

    def plan(self, request: Spec, sources: Sources, limits: Limits) -> Plan:
        return self._function("planning:plan")(request, sources, limits)

    def run_part(self, request: Spec, context: Context, index: int) -> Json:
        return self._function("job:run_part")(request, context, index)

    def run(self, request: Spec, context: Context) -> Outcome:
        return self._function("job:run")(request, context)

    def _function(self, name: str) -> Any:
        return resolve_name(f"{self.package}.{name}")


KINDS = {
    kind.name: kind
    for kind in (
        JobKind("simulation", "simulations", "statecast.specs.simulation:Simulation", "statecast.simulation"),
        JobKind("estimation", "estimations", "statecast.specs.estimation:Estimation", "statecast.estimation"),
        JobKind("nowcast", "nowcasts", "statecast.specs.nowcast:Nowcast", "statecast.nowcasting"),
        JobKind("news", "news", "statecast.specs.news:News", "statecast.news_analysis"),
        JobKind("tracker", "trackers", "statecast.specs.tracker:Tracker", "statecast.tracking"),
        JobKind("backtest", "backtests", "statecast.specs.backtest:Backtest", "statecast.backtesting"),
        JobKind(
            "factor_analysis",
            "factor-analyses",
            "statecast.specs.factor_analysis:FactorAnalysis",
            "statecast.static_factors",
        ),
    )
}
