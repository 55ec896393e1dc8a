"""From a request and its data to a fitted nowcast."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Dataset
from statecast.data.stationarity import trends
from statecast.errors import quote
from statecast.factors.cost import estimate_cost
from statecast.jobs.contract import Progress, ignore_progress
from statecast.limits import Limits
from statecast.nowcasting.blueprint import Blueprint, single_model
from statecast.nowcasting.combination import combination
from statecast.nowcasting.fitted import FittedNowcast, Member
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.grid import until
from statecast.nowcasting.preparation.learning import learn_recipe
from statecast.nowcasting.preparation.recipe import Panel, Recipe
from statecast.specs.base import Notice
from statecast.specs.nowcast import NowcastFields

_FEW_TARGET_VALUES = 20


@dataclass(frozen=True, eq=False)
class Groundwork:
    """All that comes before estimation, and so all that can be refused."""

    recipe: Recipe
    panel: Panel
    blueprints: list[Blueprint]

    def seconds(self, limits: Limits, extra_rows: int = 0) -> float:
        """A guess at the time that fitting takes. Refuses models that are past a limit."""
        total = 0.0
        for blueprint in self.blueprints:
            cost = estimate_cost(blueprint.design, len(self.panel.ordinals) + extra_rows)
            limits.check("max_lags", blueprint.design.lags, "`model.lags`")
            limits.check(
                "max_states", cost.states, "The number of states that the factors and their lags need"
            )
            limits.check("max_job_bytes", cost.bytes, "The memory that the model needs, in bytes,")
            total += cost.seconds
        return total


def lay_groundwork(
    request: NowcastFields, dataset: Dataset, limits: Limits, target: Definition | None = None
) -> Groundwork:
    """Prepare the panel, and settle the models to fit to it."""
    recipe = learn_recipe(
        request,
        dataset,
        limits,
        target=request.target,
        exclude=request.exclude,
        outliers=request.outliers,
        screen=request.screen,
        fixed=target,
    )
    panel = recipe.panel(until(dataset, request.end))
    arguments = (request.model, request.series or {}, recipe, recipe.masked(panel))
    blueprints = combination(*arguments) if request.model.method == "auto" else [single_model(*arguments)]
    return Groundwork(recipe, panel, blueprints)


def fit(
    request: NowcastFields,
    dataset: Dataset,
    progress: Progress = ignore_progress,
    *,
    limits: Limits | None = None,
    target: Definition | None = None,
) -> FittedNowcast:
    """Fit on the data up to the request's `end`. `target` is a definition of the target settled earlier."""
    # Imported here, as planning has no use for the compiled kernels.
    from statecast.nowcasting.estimating import estimate_member

    work = lay_groundwork(request, dataset, limits or Limits(), target)
    values, column = work.recipe.masked(work.panel), work.recipe.names.index(request.target)
    total_weight = sum(blueprint.weight for blueprint in work.blueprints)
    members = tuple(
        estimate_member(
            blueprint,
            work.recipe,
            values,
            blueprint.weight / total_weight,
            _reporter(work.blueprints, index, progress),
        )
        for index, blueprint in enumerate(work.blueprints)
    )
    warnings = (
        *work.recipe.warnings,
        *(notice for blueprint in work.blueprints for notice in blueprint.warnings),
        *_doubts(request, members, values[:, column]),
    )
    shared = {name: getattr(request, name) for name in NowcastFields.model_fields}
    settings = NowcastFields(**shared | {"data": {}, "end": None})
    return FittedNowcast(work.recipe, members, settings, warnings)


def _reporter(blueprints: list[Blueprint], index: int, progress: Progress) -> Callable[[int, float], None]:
    if len(blueprints) > 1:
        progress(index, len(blueprints), "models")
        return lambda iteration, loglikelihood: None
    return lambda iteration, loglikelihood: progress(
        iteration, blueprints[0].design.max_iterations, "iterations"
    )


def _doubts(request: NowcastFields, members: tuple[Member, ...], target: Floats) -> list[Notice]:
    doubts = []
    if request.model.method == "em" and not members[0].converged:
        message = (
            f"EM had not converged after {request.model.max_iterations} iterations. "
            "Raise `model.max_iterations` or `model.tolerance`."
        )
        doubts.append(Notice(code="not_converged", message=message))
    if (count := np.count_nonzero(~np.isnan(target))) < _FEW_TARGET_VALUES:
        message = (
            f"The model was fitted on only {count} values of the target, so its intervals are too narrow."
        )
        doubts.append(Notice(code="short_target", message=message))
    if trends(target):
        message = (
            f"The target {quote(request.target)} still trends under its transform, but the model pulls it "
            "back to its mean, so the forecasts are poor. Give it a `transform` such as `pct` or `diff`."
        )
        doubts.append(Notice(code="trending_target", message=message))
    return doubts
