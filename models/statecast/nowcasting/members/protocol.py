"""What a model has to offer to be a member of a nowcast.

    MemberSpec.fit(panel) -> Member        Member.given(values) -> Conditional

Values are (period, series), with NaN where one is missing. They are transformed but not standardised, and
their first row is the recipe's `start`. A member reads only its own `columns` of the panel, so a `series`
below is a position among those.
"""

from collections.abc import Iterable, Iterator
from typing import ClassVar, NamedTuple, Protocol, Self, TypedDict

from statecast.arrays import Floats, Ints
from statecast.jobs.contract import Fit, Progress
from statecast.limits import Limits
from statecast.nowcasting.preparation.recipe import Panel, Recipe
from statecast.specs.base import Notice, Table


class Conditional(Protocol):
    """A member's distribution of every cell, given the values of one vintage. Empty rows are forecast.

    For news to add up exactly, the means must not move when a missing cell is filled with its own mean, and
    `weights` has to account for any move. The covariances may depend on the values in any way.
    """

    def expected(self) -> Floats:
        """The mean of every cell: the value itself where there is one, and otherwise its forecast."""

    def moments(self, series: int, rows: list[int]) -> tuple[Floats, Floats]:
        """The means and the joint covariance of one series' cells in these rows."""

    def weights(self, series: int, row: int, origin: Self | None = None) -> tuple[float, Floats]:
        """One cell's mean as a constant plus a weight times each value. Missing cells weigh 0.

        The weights are the mean's derivatives. `origin` is the member given other values, in no cell that is
        missing here. They are then its slopes on the way from there: times the differences in `expected`,
        they sum to the difference in the mean. A linear model has the same slopes everywhere.
        """

    def explained(self, series: int) -> Floats:
        """By row, a series' fitted values: the part of it that is not its own noise."""


class Diagnostics(TypedDict):
    """How a fit went, as the summary and the `members` table report it."""

    factors: int
    loglikelihood: float
    iterations: int
    converged: bool


class Parameter(NamedTuple):
    """A row of the `parameters` table, less the member's name."""

    parameter: str
    name: str
    other: str | None
    lag: int | None
    value: float

    @classmethod
    def by_name(
        cls, parameter: str, values: Floats, names: list[str], lag: int | None = None
    ) -> Iterator[Self]:
        return (cls(parameter, name, None, lag, value) for name, value in zip(names, values, strict=True))

    @classmethod
    def matrix(
        cls, parameter: str, values: Floats, names: list[str], of: Iterable[object], lag: int | None = None
    ) -> Iterator[Self]:
        for name, row in zip(names, values.tolist(), strict=True):
            yield from (cls(parameter, name, str(o), lag, value) for o, value in zip(of, row, strict=True))

    @classmethod
    def symmetric(cls, parameter: str, values: Floats, names: list[str]) -> Iterator[Self]:
        """The lower triangle."""
        for count, name in enumerate(names, 1):
            yield from cls.matrix(parameter, values[count - 1 : count, :count], [name], names[:count])


class Member(Protocol):
    """A fitted model. It holds all that it needs, so it gives the same numbers once stored and restored."""

    kind: ClassVar[str]
    """Stored with it, so never renamed."""
    name: str
    method: str
    columns: Ints
    """The panel's series that it models, the target among them."""

    def given(self, values: Floats) -> Conditional:
        """Condition on the values of its `columns`."""

    def diagnostics(self) -> Diagnostics: ...

    def prominence(self) -> tuple[int, ...]:
        """The highest member of all gives the summary's diagnostics, and that of each kind its `tables`."""

    def tables(self, panel: Panel, level: float) -> dict[str, Table]:
        """The result's tables that describe a model of this kind, by name."""

    def parameters(self, names: list[str]) -> Iterator[Parameter]:
        """All that it takes to recompute its means, given the names of its `columns`."""

    def store(self) -> Fit: ...

    @classmethod
    def restore(cls, stored: Fit) -> Self:
        """The inverse of `store`, also of an earlier release's. So a new key needs a default."""


class MemberSpec(Protocol):
    """A member before it is fitted. Making one is quick, and refuses what cannot be fitted."""

    warnings: tuple[Notice, ...]
    """Where it departs from the request."""

    def seconds(self, rows: int, limits: Limits) -> float:
        """A guess at the time that a fit to so many rows takes. Refuses a model that is past a limit."""

    def fit(self, recipe: Recipe, panel: Panel, progress: Progress) -> Member:
        """Estimate from `recipe.masked(panel)`, which hides the exclusions and the outliers."""
