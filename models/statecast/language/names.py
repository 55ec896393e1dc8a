"""What each name in a model stands for, and where it may be used."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import StrEnum
from graphlib import CycleError, TopologicalSorter

from statecast.errors import InvalidInput, listing, quote, suggest
from statecast.language.graph import ZERO, Graph, Symbol
from statecast.language.parser import STEADY_STATE, bare_names, parse
from statecast.language.statistics import Statistic
from statecast.limits import Limits

# However high the limit on one equation is set, reading a model stays a matter of seconds.
_LONGEST_MODEL = 500_000


class Kind(StrEnum):
    """Each value reads as part of a sentence."""

    STATE = "a state"
    OBSERVATION = "an observation"
    INPUT = "an input"
    SHOCK = "a shock"
    CONSTANT = "a parameter"
    TRACKED = "a tracked parameter"
    DERIVED = "a derived parameter"


@dataclass(frozen=True)
class Place:
    """A part of a definition, and the names that it may use. Statistics may be used anywhere."""

    kinds: frozenset[Kind]
    allowed: str
    is_open: bool = False
    """Whether an undeclared name is let through, as a state that is yet to be given its equation."""


_PARAMETERS = frozenset({Kind.CONSTANT, Kind.TRACKED, Kind.DERIVED})
EQUATION = Place(frozenset(Kind), "the model's names")
OPEN_EQUATION = Place(EQUATION.kinds, EQUATION.allowed, is_open=True)
CONSTANTS = Place(_PARAMETERS - {Kind.TRACKED}, "constant parameters and statistics of the data")
GUESS = Place(CONSTANTS.kinds | {Kind.STATE}, "constant parameters, statistics and other steady states")
VARIANCE = Place(_PARAMETERS | {Kind.INPUT}, "parameters, inputs and statistics of the data")
SIZE = Place(
    VARIANCE.kinds | {Kind.STATE, Kind.OBSERVATION}, "parameters, inputs, states and statistics of the data"
)
START = Place(_PARAMETERS, "parameters and statistics of the data, such as first(y)")
SETTING = Place(frozenset(), "numbers and statistics of the data, such as var(y)")


def steady_state_of(state: str) -> str:
    """The name of a state's steady state. No declared name can look like it."""
    return f"{STEADY_STATE}({state})"


def in_order(expressions: Mapping[str, float | str], field: str) -> list[str]:
    """The names, each after those that its expression uses."""
    uses = {
        name: sorted(expressions.keys() & bare_names(given)) if isinstance(given, str) else []
        for name, given in expressions.items()
    }
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = listing(error.args[1][1:])
        raise InvalidInput(f"`{field}` defines {circle} in a circle. Give one of them a number.") from None


class Names:
    """A model's declarations, and the reader of its expressions."""

    def __init__(self, limits: Limits) -> None:
        self.graph = Graph()
        self.kinds: dict[str, Kind] = {}
        self.series: list[str] = []
        """The observations and inputs, which statistics may be taken of."""
        self.statistics: dict[str, Statistic] = {}
        self.derived: dict[str, int] = {}
        """Each derived parameter's expression, which stands in its place wherever it is used."""
        self._limits = limits
        self._characters = 0

    def declare(self, name: str, kind: Kind, field: str) -> None:
        if not name.isidentifier():
            raise InvalidInput(
                f"`{field}` declares {quote(name)}, which is not a name: use letters, digits and '_', and "
                "start with a letter. `series` can map a name to a column that is called anything."
            )
        if name in self.kinds:
            raise InvalidInput(f"`{field}`: {_clash(name, self.kinds[name], kind)}")
        self.kinds[name] = kind

    def of(self, *kinds: Kind) -> tuple[str, ...]:
        return tuple(name for name, kind in self.kinds.items() if kind in kinds)

    def statistic(self, statistic: Statistic) -> int:
        self.statistics[str(statistic)] = statistic
        return self.graph.symbol(Symbol(str(statistic)))

    def read(self, given: float | str, place: Place, field: str, shown: str | None = None) -> int:
        """The node of a number or an expression. A refusal quotes `shown`, by default the expression."""
        if not isinstance(given, str):
            return self.graph.constant(given)
        self._characters += len(given)
        if self._characters > _LONGEST_MODEL:
            raise InvalidInput(
                f"The model's expressions hold over {_LONGEST_MODEL:,} characters. Give it as matrices."
            )
        try:
            return parse(given, self.graph, _Scope(self, place), self._limits)
        except InvalidInput as error:
            raise type(error)(f"`{field}`, {quote(shown or given)}: {error}") from None


@dataclass(frozen=True)
class _Scope:
    names: Names
    place: Place

    def declares(self, name: str) -> bool:
        return name in self.names.kinds

    def symbol(self, symbol: Symbol) -> int:
        name, kind = quote(symbol.name), self.names.kinds.get(symbol.name)
        if kind is None and self.place.is_open:
            return self.names.graph.symbol(symbol)
        if kind is None:
            hint = suggest(symbol.name, self.names.of(*self.place.kinds))
            raise InvalidInput(
                f"{name} has no equation, and is not among the `parameters`, `shocks` or `inputs`."
                + (hint if hint.endswith("?") else "")
            )
        if kind not in self.place.kinds:
            raise InvalidInput(f"{name} is {kind}, but only {self.place.allowed} can be used here.")
        if symbol.lag and kind in _PARAMETERS:
            raise InvalidInput(f"{name} is {kind}, which has no lags or leads.")
        if symbol.lag < 0 and kind is Kind.INPUT:
            raise InvalidInput(
                f"{quote(symbol)} is a lead of an input, but inputs come as surprises. If it is foreseen, "
                "give its later values a column of their own, and read that column's lags."
            )
        return self._derived(symbol.name) if kind is Kind.DERIVED else self.names.graph.symbol(symbol)

    def _derived(self, name: str) -> int:
        if name not in self.names.derived:
            raise InvalidInput(f"{quote(name)} is a derived parameter, which has no lags or leads.")
        node = self.names.derived[name]
        if Kind.TRACKED not in self.place.kinds and (tracked := self.names.of(Kind.TRACKED)):
            for other in self.names.graph.names_in(node).intersection(tracked):
                self.symbol(Symbol(other))
        return node

    def at_steady_state(self, node: int) -> int:
        graph, resting = self.names.graph, {}
        if Kind.SHOCK not in self.place.kinds:
            raise InvalidInput(f"'{STEADY_STATE}' can be used only in an equation or an observation.")
        for symbol in graph.symbols_in(node):
            kind = self.names.kinds.get(symbol.name, Kind.STATE if symbol.name.isidentifier() else None)
            if kind in (Kind.INPUT, Kind.OBSERVATION):
                raise InvalidInput(f"{quote(symbol.name)} is {kind}, but only a state has a steady state.")
            if kind is Kind.STATE:
                resting[symbol] = graph.symbol(Symbol(steady_state_of(symbol.name)))
            elif kind is Kind.SHOCK:
                resting[symbol] = ZERO
        return graph.substituted(node, resting)

    def statistic(self, statistic: Statistic) -> int:
        if statistic.series not in self.names.series:
            raise InvalidInput(
                f"{quote(statistic.series)} is not an observation or an input, so it has no statistics."
                + suggest(statistic.series, self.names.series)
            )
        return self.names.statistic(statistic)


def _clash(name: str, first: Kind, second: Kind) -> str:
    if first is second:
        has = "has two equations" if first is Kind.STATE else "is listed twice"
        return f"{quote(name)} {has}. Keep one."
    advice = "Rename one of them."
    if {first, second} == {Kind.STATE, Kind.OBSERVATION}:
        advice = "Rename the state, or list its bare name if it is observed without error."
    first, second = sorted((first, second), key=list(Kind).index)
    return f"{quote(name)} is both {first} and {second}. {advice}"
