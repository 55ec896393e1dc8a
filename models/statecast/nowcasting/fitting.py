"""From a request and its data to a fitted nowcast."""

from dataclasses import dataclass

from statecast.data.dataset import Dataset
from statecast.jobs.contract import Progress, ignore_progress
from statecast.limits import Limits
from statecast.nowcasting.combination import choose_members
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.members.protocol import MemberSpec
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.grid import until
from statecast.nowcasting.preparation.learning import learn_recipe
from statecast.nowcasting.preparation.recipe import Panel, Recipe
from statecast.nowcasting.warnings import poor_fit
from statecast.specs.nowcast import NowcastFields


@dataclass(frozen=True, eq=False)
class PreparedNowcast:
    """All that comes before estimation, and so all that can be refused."""

    recipe: Recipe
    panel: Panel
    specs: dict[MemberSpec, float]
    """The members to fit, and their relative weights."""

    def seconds(self, limits: Limits, extra_rows: int = 0) -> float:
        """A guess at the time that fitting takes. Refuses models that are past a limit."""
        return sum(spec.seconds(len(self.panel.ordinals) + extra_rows, limits) for spec in self.specs)


def prepare(
    request: NowcastFields, dataset: Dataset, limits: Limits, target: Definition | None = None
) -> PreparedNowcast:
    """Prepare the panel, and settle the models to fit to it."""
    choices = {name: getattr(request, name) for name in ("target", "exclude", "outliers", "screen")}
    recipe = learn_recipe(request, dataset, limits, fixed=target, **choices)
    panel = recipe.panel(until(dataset, request.end))
    return PreparedNowcast(recipe, panel, choose_members(request, recipe, recipe.masked(panel)))


def fit(
    request: NowcastFields,
    dataset: Dataset,
    progress: Progress = ignore_progress,
    *,
    limits: Limits | None = None,
    target: Definition | None = None,
) -> FittedNowcast:
    """Fit on the data up to the request's `end`. `target` is a definition of the target settled earlier."""
    prepared = prepare(request, dataset, limits or Limits(), target)
    recipe, panel, specs = prepared.recipe, prepared.panel, prepared.specs
    members = []
    for done, spec in enumerate(specs):
        if len(specs) > 1:
            progress(done, len(specs), "models")
        members.append(spec.fit(recipe, panel, ignore_progress if len(specs) > 1 else progress))
    weights = tuple(weight / sum(specs.values()) for weight in specs.values())
    warnings = (
        *recipe.warnings,
        *(notice for spec in specs for notice in spec.warnings),
        *poor_fit(request, members, recipe.masked(panel)[:, recipe.target_column]),
    )
    shared = {name: getattr(request, name) for name in NowcastFields.model_fields}
    settings = NowcastFields(**shared | {"data": {}, "end": None})
    return FittedNowcast(recipe, tuple(members), weights, settings, warnings)
