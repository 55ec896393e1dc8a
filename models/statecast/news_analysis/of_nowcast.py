"""News for a nowcast."""

import numpy as np

from statecast.data.dataset import Dataset
from statecast.errors import InvalidInput, quote, suggest
from statecast.jobs.contract import Context, Fit
from statecast.limits import Limits
from statecast.news_analysis.beliefs import Beliefs
from statecast.news_analysis.comparison import Subject, compare_panels, target_cell
from statecast.news_analysis.decomposition import Decomposition
from statecast.nowcasting.fitted import FittedNowcast, stored_vintage
from statecast.nowcasting.fitting import fit, prepare
from statecast.nowcasting.forecast_window import forecast_window
from statecast.nowcasting.preparation.candidates import with_named_columns
from statecast.nowcasting.preparation.recipe import Recipe
from statecast.nowcasting.warnings import misfits, of_vintage
from statecast.specs.base import Notice
from statecast.specs.news import NewsRequest

_SECONDS_PER_CELL = 5e-7


class NowcastNews:
    """A stored nowcast and a later vintage."""

    def __init__(self, request: NewsRequest, stored: Fit, later: Dataset, limits: Limits) -> None:
        self._fitted, self.later, self._limits = FittedNowcast.from_fit(stored), later, limits
        recipe, self.earlier = self._fitted.recipe, stored_vintage(stored)
        name = request.target or self._fitted.target.name
        if name not in recipe.names:
            raise InvalidInput(
                f"`target` is {quote(name)}, which the job did not use.{suggest(name, recipe.names)}"
            )
        self._target = target = recipe.definitions[recipe.names.index(name)]
        # This refuses what `from_job` would: a vintage with no target, or with a log of a negative value.
        self._window = forecast_window(recipe, later, 0, limits)
        self._of_refit: tuple[Notice, ...] = ()
        latest = self._window.panel
        old = recipe.panel(self.earlier)
        published = old.ordinals[~np.isnan(old.values[:, recipe.names.index(name)])]
        period, self._ordinal = target_cell(
            request.period, target.frequency, recipe.frequency, published, recipe.start
        )
        through = max(self._ordinal, old.ordinals[-1], latest.ordinals[latest.last_row])
        limits.check("max_periods", through - recipe.start + 1, "The number of periods up to `period`")
        limits.check("max_cells", (through - recipe.start + 1) * len(recipe.names), "The number of cells")
        self.subject = Subject(name, period, target)
        self.comparison = compare_panels(recipe, old, latest, through)

    def seconds(self, refit: bool) -> float:
        """A guess at the job's time. Refuses a refit that cannot be made, or compared."""
        seconds = _SECONDS_PER_CELL * self.comparison.old.size * len(self._fitted.members)
        if not refit:
            return seconds
        prepared = prepare(
            self._fitted.settings,
            with_named_columns(self._fitted.settings, self.later),
            self._limits,
            self._fitted.target,
        )
        self._require_comparable(prepared.recipe)
        return seconds + prepared.seconds(self._limits)

    def warnings(self) -> list[Notice]:
        given = self._fitted, self.later, self._window
        return [*of_vintage(*given), *misfits(*given), *self._of_refit]

    def decompose(self) -> Decomposition:
        column, row = self._cell(self._fitted.recipe)
        return Beliefs(self._fitted, column).decompose(self.comparison.old, self.comparison.new, row)

    def refitted(self, context: Context) -> float:
        """The prediction of a fresh fit to the later vintage, with the target in the same units."""
        fitted, later = self._fitted, with_named_columns(self._fitted.settings, self.later)
        fresh = fit(fitted.settings, later, context.progress, limits=self._limits, target=fitted.target)
        self._of_refit = fresh.warnings
        panel = fresh.recipe.panel(later, self._ordinal)
        return fresh.expected(panel.values, *self._cell(fresh.recipe))

    def _cell(self, recipe: Recipe) -> tuple[int, int]:
        """The column and the row to explain, in this recipe's panel."""
        return recipe.names.index(self._target.name), self._ordinal - recipe.start

    def _require_comparable(self, recipe: Recipe) -> None:
        target = self._target
        same = [(d.name, d.transform) for d in recipe.definitions].count((target.name, target.transform))
        if not same or recipe.frequency is not self.comparison.calendar or self._ordinal < recipe.start:
            raise InvalidInput(
                f"A fresh fit no longer has {quote(target.name)} in {self.subject.period} as the job did, "
                "so the two cannot be compared. Leave out `refit`."
            )
