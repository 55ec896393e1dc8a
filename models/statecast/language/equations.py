"""A definition written as equations, once it has been read: every expression is a node of one graph."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from statecast.language.correlations import Loadings
from statecast.language.graph import ZERO, Graph, Symbol
from statecast.language.statistics import Statistic

Role = Literal["fixed", "tracked", "estimated"]


class Spread(NamedTuple):
    """A variance. `given` is the node of what the user wrote in `field`, be that a variance or an sd."""

    variance: int
    given: int
    field: str


class Student(NamedTuple):
    degrees: int
    ratio: int
    """Its variance over its squared scale."""


class InitialMoments(NamedTuple):
    """A listed state's mean and variance before the first period."""

    mean: int
    spread: Spread


class ParameterNodes(NamedTuple):
    role: Role
    value: int
    lower: int
    upper: int
    prior: tuple[str, dict[str, int]] | None
    """Its family, and the fields that were given."""
    start: int | None


@dataclass(frozen=True)
class Equations:
    """Integers are nodes of `graph`."""

    graph: Graph
    states: dict[str, int]
    """Each one's right side or, where there is a `steady_state`, its equation's left side less its right."""
    texts: dict[str, str]
    """Each state's equation as it was written."""
    observations: dict[str, int]
    shocks: dict[str, Spread]
    """The declared ones, and then the tracked parameters' drifts."""
    parameters: dict[str, ParameterNodes]
    initial: dict[Symbol, InitialMoments | None]
    """The listed states, None where diffuse, and the tracked parameters."""
    inputs: dict[str, float | None]
    """Each with its default."""
    optional: frozenset[str]
    statistics: dict[str, Statistic]
    derived: dict[str, int]
    correlations: dict[frozenset[str], int]
    loadings: Loadings
    covariances: dict[frozenset[Symbol], int]
    """Between listed states, before the first period."""
    steady_state: dict[str, int] | None
    """The closed forms and guesses of a model that is to be solved to first order, and else None."""
    solved: Sequence[int] = ()
    """The symbols of such a solution's coefficients. A program takes their values after the parameters'."""
    sizes: dict[str, int] = field(default_factory=dict)
    """The sds and scales that depend on states. The equations multiply the shock, of unit size, by it."""
    student: dict[str, Student] = field(default_factory=dict)
    """The Student-t shocks."""
    levels: dict[int, int] = field(default_factory=dict)
    """A cache of `without_shocks`. `layout` fills it, so that nothing is added to a shared graph later."""

    def without_shocks(self, root: int) -> int:
        if root not in self.levels:
            quiet = {symbol: ZERO for symbol in self.graph.symbols_in(root) if symbol.name in self.shocks}
            self.levels[root] = self.graph.substituted(root, quiet)
        return self.levels[root]

    @property
    def tracked(self) -> list[str]:
        return [name for name, parameter in self.parameters.items() if parameter.role == "tracked"]


def drift_shock_of(parameter: str) -> str:
    """The name of the shock that moves a tracked parameter. No declared name can look like it."""
    return f"drift({parameter})"
