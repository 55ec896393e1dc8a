"""News for a nowcast. That of a combination is the same combination of its members' news."""

from functools import partial

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Dataset
from statecast.errors import InvalidInput, quote, suggest
from statecast.jobs.contract import Context, Fit
from statecast.limits import Limits
from statecast.news_analysis.comparison import Comparison, target_cell
from statecast.news_analysis.decomposition import Decomposition, decompose
from statecast.nowcasting.fitted import FittedNowcast, stored_vintage
from statecast.nowcasting.fitting import fit, prepare
from statecast.nowcasting.forecast_window import forecast_window
from statecast.nowcasting.members.protocol import Member
from statecast.nowcasting.preparation.candidates import with_columns
from statecast.nowcasting.preparation.recipe import Recipe
from statecast.nowcasting.warnings import misfits, of_vintage
from statecast.specs.base import Notice
from statecast.specs.news import NewsRequest

_SECONDS_PER_CELL = 5e-7


class NowcastNews:
    """A stored nowcast and a later vintage."""

    def __init__(self, request: NewsRequest, stored: Fit, later: Dataset, limits: Limits) -> None:
        self._fitted, self._later, self._limits = FittedNowcast.from_fit(stored), later, limits
        recipe, earlier = self._fitted.recipe, stored_vintage(stored)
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
        old = recipe.panel(earlier)
        published = old.ordinals[~np.isnan(old.values[:, recipe.names.index(name)])]
        period, self._ordinal = target_cell(
            request.period, target.frequency, recipe.frequency, published, recipe.start
        )
        through = max(self._ordinal, old.ordinals[-1], latest.ordinals[latest.last_row])
        limits.check("max_periods", through - recipe.start + 1, "The number of periods up to `period`")
        limits.check("max_cells", (through - recipe.start + 1) * len(recipe.names), "The number of cells")
        old, new = old.through(through), latest.through(through)
        self.comparison = Comparison(
            target=name,
            period=period,
            transform=target.transform,
            scale=target.scale,
            calendar=recipe.frequency,
            ordinals=old.ordinals,
            names=recipe.names,
            frequencies=[definition.frequency for definition in recipe.definitions],
            old=old.values,
            new=new.values,
        )

    def seconds(self, refit: bool) -> float:
        """A guess at the job's time. Refuses a refit that cannot be made, or compared."""
        seconds = _SECONDS_PER_CELL * self.comparison.old.size * len(self._fitted.members)
        if not refit:
            return seconds
        prepared = prepare(self._fitted.settings, self._to_refit(), self._limits, self._fitted.target)
        self._require_comparable(prepared.recipe)
        return seconds + prepared.seconds(self._limits)

    def warnings(self) -> list[Notice]:
        given = self._fitted, self._later, self._window
        return [*of_vintage(*given), *misfits(*given), *self._of_refit]

    def decompose(self) -> Decomposition:
        old, new = self.comparison.old, self.comparison.new
        totals, shares = np.zeros(3), np.zeros(old.shape[1])
        arrays = np.zeros((4, *old.shape))
        column, row = self._cell(self._fitted.recipe)
        for weight, member, series in self._fitted.members_with(column):
            believe = partial(_MemberBelief, member, series, row)
            own = decompose(believe, old[:, member.columns], new[:, member.columns], _MemberBelief.weights)
            totals += weight * np.array([own.previous, own.revised, own.current])
            arrays[:, :, member.columns] += weight * np.stack(
                [own.revision_impacts, own.expected, own.weights, own.release_impacts]
            )
            shares[member.columns] += weight
        revisions, expected, weights, releases = arrays
        # What is expected of a series is the mean over the members that have it.
        expected /= np.where(shares > 0, shares, np.nan)
        previous, revised, current = totals.tolist()
        return Decomposition(previous, revised, current, revisions, expected, weights, releases)

    def refitted(self, context: Context) -> float:
        """The prediction of a fresh fit to the later vintage, with the target in the same units."""
        fitted, later = self._fitted, self._to_refit()
        fresh = fit(fitted.settings, later, context.progress, limits=self._limits, target=fitted.target)
        self._of_refit = fresh.warnings
        panel = fresh.recipe.panel(later, self._ordinal)
        return fresh.expected(panel.values, *self._cell(fresh.recipe))

    def _cell(self, recipe: Recipe) -> tuple[int, int]:
        """The column and the row to explain, in this recipe's panel."""
        return recipe.names.index(self._target.name), self._ordinal - recipe.start

    def _to_refit(self) -> Dataset:
        choices = self._fitted.settings.series or {}
        return with_columns(self._later, (choice.column or name for name, choice in choices.items()))

    def _require_comparable(self, recipe: Recipe) -> None:
        target = self._target
        same = [(d.name, d.transform) for d in recipe.definitions].count((target.name, target.transform))
        if not same or recipe.frequency is not self.comparison.calendar or self._ordinal < recipe.start:
            raise InvalidInput(
                f"A fresh fit no longer has {quote(target.name)} in {self.comparison.period} as the job did, "
                "so the two cannot be compared. Leave out `refit`."
            )


class _MemberBelief:
    """A member's conditional distribution, aimed at the one cell to explain."""

    def __init__(self, member: Member, series: int, row: int, values: Floats) -> None:
        self._conditional, self._series, self._row = member.given(values), series, row
        self._values = values
        self._weighted_sum: float | None = None

    @property
    def prediction(self) -> float:
        """Once the weights are known it is their sum over the data, which spares a pass of the smoother."""
        if self._weighted_sum is not None:
            return self._weighted_sum
        return float(self.expected()[self._row, self._series])

    def expected(self) -> Floats:
        return self._conditional.expected()

    def weights(self, origin: "_MemberBelief | None" = None) -> Floats:
        constant, weights = self._conditional.weights(self._series, self._row, origin and origin._conditional)
        self._weighted_sum = constant + float(np.nansum(weights * self._values))
        return weights
