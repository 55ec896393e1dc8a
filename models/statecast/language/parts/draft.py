"""The equations, shocks and parameters that parts add to a model."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from statecast.errors import InvalidInput, quote
from statecast.language.parts.calendar import Column
from statecast.limits import Limits


class Site(NamedTuple):
    """Where one part stands in a model."""

    field: str
    name: str
    series: str | None
    """The observation that gives it its scale and calendar."""
    column: Column | None

    def variance(self, divisor: int) -> float | str:
        """A starting value in the series' units. The search moves them all together before it moves each."""
        return f"var(diff({self.series}))/{divisor}" if self.series else 1 / divisor

    def season(self, wanted: str) -> float:
        """The data's own seasonal period."""
        if self.column and self.column.season >= 2:
            return self.column.season
        cause = f"{quote(self.series)} is {self.column.frequency}" if self.column else "no data give one"
        raise InvalidInput(f"`{self.field}` needs a period, since {cause}. Give {wanted}.")


@dataclass
class Draft:
    """Each part reserves its room before it writes anything."""

    limits: Limits
    given: dict[str, Any]
    """The parameters that the user wrote."""
    equations: list[str] = field(default_factory=list)
    workings: list[str] = field(default_factory=list)
    """The equations of states that only serve a part. Results list these last."""
    shocks: dict[str, Any] = field(default_factory=dict)
    parameters: dict[str, Any] = field(default_factory=dict)
    diffuse: list[str] = field(default_factory=list)
    states: int = 0

    def reserve(self, site: Site, states: int, lag: int = 0) -> None:
        self.states += states
        self.limits.check("max_lags", lag, f"The deepest lag that `{site.field}` needs")
        self.limits.check("max_states", self.states, f"The number of states with `{site.field}`")

    def estimated(self, name: str, value: float | str, **bounds: float) -> str:
        self.parameters[name] = {"value": value, "estimate": True, **bounds}
        return name

    def shock(self, name: str, start: float | str, shares_with: str = "") -> str:
        """The shock to the state `name`. Its variance is estimated, and may be that of another state's."""
        variance = self.estimated(f"{shares_with or name}_variance", start, lower=0)
        self.shocks[f"{name}_shock"] = {"variance": variance}
        return f"{name}_shock"
