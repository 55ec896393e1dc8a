"""Take up the estimation that `from_job` names: its model, its estimates and its way of reading data."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from statecast.data.dataset import Dataset
from statecast.errors import InvalidInput, quote
from statecast.estimation.estimates import Estimates
from statecast.estimation.stored import StoredEstimation, restore
from statecast.jobs.contract import FinishedJob, Json, Sources
from statecast.language.binding import Problem
from statecast.language.model import Model
from statecast.language.parts import Column, columns_of
from statecast.language.resolution import compile_model, merge_patch, resolve_model
from statecast.limits import Limits
from statecast.specs.data import SeriesChoice
from statecast.specs.estimation import EstimationRequest
from statecast.specs.model import ModelRequest
from statecast.specs.simulation import SimulationRequest

_INHERITED = ("start", "frequency", "fading", "presample", "parameter_uncertainty", "filter", "particles")


@dataclass(frozen=True)
class Earlier:
    job: FinishedJob
    stored: StoredEstimation
    model: Model
    """With the request's overrides."""
    overridden: frozenset[str]
    """The parameters that those name."""

    @classmethod
    def of(cls, request: ModelRequest, sources: Sources, limits: Limits) -> Self | None:
        """A request may repeat that job's model, but not contradict it."""
        if request.from_job is None:
            return None
        job, named = sources.job(request.from_job), f"the job {quote(request.from_job)}"
        if job.kind != "estimation":
            raise InvalidInput(f"`from_job` needs an estimation, but {named} is of the kind {job.kind}.")
        if job.fit is None:
            raise InvalidInput(f"`from_job` needs the estimates, which {named} did not store. Run it again.")
        stored, overrides = restore(job.fit, limits), request.overrides or {}
        if request.model is not None:
            given = request.model if isinstance(request.model, str) else None
            if given != job.request.get("model", "") and stored.model.definition not in (
                resolve_model(request.model, patch, sources, limits, lambda: _columns(stored)).definition
                for patch in (None, overrides)
            ):
                raise InvalidInput(
                    f"`model` differs from that of {named}, which `from_job` reuses. Leave out `model`, or "
                    "leave out `from_job` to fit afresh."
                )
        if overrides == job.request.get("overrides") and "from_job" not in job.request:
            overrides = {}
        model = compile_model(merge_patch(stored.model.definition, overrides), limits)
        patched = overrides.get("parameters")
        return cls(job, stored, model, frozenset(patched if isinstance(patched, dict) else ()))

    @property
    def statistics(self) -> dict[str, float]:
        """Those that belong to the fit. The first values, which it starts from, are the new data's."""
        return {key: value for key, value in self.stored.statistics.items() if not key.startswith("first(")}

    def series(self, own: dict[str, SeriesChoice] | None, dataset: Dataset) -> dict[str, SeriesChoice]:
        """That job's choices, under the request's own. An optional series may have left the data."""
        model = self.model
        return {
            name: choice
            for name, choice in self.stored.sample.choices.items()
            if name in (*model.observations, *model.inputs)
            and (name not in model.optional or (choice.column or name) in dataset.by_name)
        } | (own or {})

    def estimates(self, problem: Problem) -> Estimates:
        """That job's, except for the parameters that `overrides` names."""
        old, names = self.stored.estimates, problem.model.parameters
        kept = [name in names and name not in self.overridden for name in old.uncertainty]
        uncertainty = {
            name: old.uncertainty[name] for name in np.compress(kept, list(old.uncertainty)).tolist()
        }
        values = problem.values.copy()
        for name in uncertainty:
            values[names.index(name)] = old.values[self.stored.model.parameters.index(name)]
        draws = old.draws[:, kept] if old.draws is not None and uncertainty else None
        return replace(old, values=values, uncertainty=uncertainty, draws=draws)


def requested_model(
    request: EstimationRequest | SimulationRequest, sources: Sources, limits: Limits
) -> tuple[Model, Earlier | None]:
    """That of `from_job`, with that job, or else the request's own."""
    if earlier := Earlier.of(request, sources, limits):
        return earlier.model, earlier
    columns = columns_of(request, sources, limits)
    return resolve_model(request.model or "", request.overrides, sources, limits, columns), None


def _columns(stored: StoredEstimation) -> dict[str, Column]:
    """As that job's parts saw them."""
    sample, renamed = stored.sample, stored.model.columns
    return {renamed.get(name, name): Column.of(sample.frequency, sample.ordinals) for name in sample.names}


def settings_of(job: FinishedJob) -> Json:
    """How an estimation read and filtered its data, whether it said so itself or took it from another."""
    given = job.resolved.get("settings", {}) | job.request
    return {name: given[name] for name in _INHERITED if given.get(name) is not None}
