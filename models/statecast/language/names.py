"""What each name in a model stands for, and where it may be used."""

from dataclasses import dataclass
from enum import StrEnum

from statecast.errors import InvalidInput, quote, suggest
from statecast.language.graph import Graph, Symbol
from statecast.language.parser import parse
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


@dataclass(frozen=True)
class Place:
    """A part of a definition, and the names that it may use. Statistics may be used anywhere."""

    kinds: frozenset[Kind]
    allowed: str


_PARAMETERS = frozenset({Kind.CONSTANT, Kind.TRACKED})
EQUATION = Place(frozenset(Kind), "the model's names")
VARIANCE = Place(_PARAMETERS | {Kind.INPUT}, "parameters, inputs and statistics of the data")
START = Place(_PARAMETERS, "parameters and statistics of the data, such as first(y)")
SETTING = Place(frozenset(), "numbers and statistics of the data, such as var(y)")


class Names:
    """A model's declarations, and the reader of its expressions."""

    def __init__(self, limits: Limits) -> None:
        self.graph = Graph()
        self.kinds: dict[str, Kind] = {}
        self.series: list[str] = []
        """The observations and inputs, which statistics may be taken of."""
        self.statistics: dict[str, Statistic] = {}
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
        if kind is None:
            hint = suggest(symbol.name, self.names.of(*self.place.kinds))
            raise InvalidInput(
                f"{name} has no equation, and is not among the `parameters`, `shocks` or `inputs`."
                + (hint if hint.endswith("?") else "")
            )
        if kind not in self.place.kinds:
            raise InvalidInput(f"{name} is {kind}, but only {self.place.allowed} can be used here.")
        if symbol.lag and kind in _PARAMETERS:
            raise InvalidInput(f"{name} is {kind}, which has no lags.")
        return self.names.graph.symbol(symbol)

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
    return f"{quote(name)} is both {first} and {second}. {advice}"
