"""From the text of an expression to a node. Only this grammar is understood, and nothing is executed.

sum     = product (("+" | "-") product)*
product = signed (("*" | "/") signed)*
signed  = ("+" | "-")* power
power   = atom (("^" | "**") signed)?
atom    = number | "(" sum ")" | name | name "[" shift "]" | name "(" shift ")" | function "(" arguments ")"
"""

import math
import re
from itertools import pairwise
from typing import Protocol

from statecast.errors import InvalidInput, quote, suggest
from statecast.language.graph import Graph, Symbol
from statecast.language.statistics import STATISTICS, Statistic
from statecast.limits import Limits
from statecast.system import operations as op

_NUMBER = re.compile(r"(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?")
_TOKEN = re.compile(rf"{_NUMBER.pattern}|\*\*|(?:\w|[^\x00-\x7f\s])+|\S")
_WHOLE = re.compile(r"[0-9]{1,9}")
_SUMS = {"+": op.ADD, "-": op.SUBTRACT}
_PRODUCTS = {"*": op.MULTIPLY, "/": op.DIVIDE}
_END = ""
STEADY_STATE = "steady_state"
# Each level of nesting takes up to six Python frames, and Python allows a thousand.
_DEEPEST_FOR_THE_STACK = 100


class Scope(Protocol):
    """What names mean in one expression. Its methods raise `InvalidInput` for what has no place there."""

    def declares(self, name: str) -> bool: ...

    def symbol(self, symbol: Symbol) -> int: ...

    def statistic(self, statistic: Statistic) -> int: ...

    def at_steady_state(self, node: int) -> int: ...


def bare_names(text: str) -> set[str]:
    """The names in an expression, other than those of functions and of what is lagged."""
    tokens = [*_TOKEN.findall(text), _END]
    return {name for name, after in pairwise(tokens) if name.isidentifier() and after not in ("(", "[")}


def parse(text: str, graph: Graph, scope: Scope, limits: Limits) -> int:
    """Add the expression to the graph."""
    limits.check("max_equation_length", len(text), "Its length")
    return _Parser(text, graph, scope, limits).whole()


class _Parser:
    def __init__(self, text: str, graph: Graph, scope: Scope, limits: Limits) -> None:
        self._tokens: list[str] = [*_TOKEN.findall(text), _END]
        self._position = 0
        self._depth = 0
        self._graph, self._scope, self._limits = graph, scope, limits

    def whole(self) -> int:
        node = self._sum()
        if self._next != _END:
            raise self._unexpected("an operator (+ - * / ^)")
        return node

    @property
    def _next(self) -> str:
        return self._tokens[self._position]

    def _take(self) -> str:
        self._position += 1
        return self._tokens[self._position - 1]

    def _skip(self, token: str) -> bool:
        found = self._next == token
        self._position += found
        return found

    def _expect(self, token: str) -> None:
        if not self._skip(token):
            raise self._unexpected(quote(token))

    def _unexpected(self, wanted: str) -> InvalidInput:
        found = "nothing" if self._next == _END else quote(self._next)
        before = "".join(self._tokens[max(self._position - 5, 0) : self._position])
        return InvalidInput(f"Expected {wanted}{f' after {quote(before)}' if before else ''}, found {found}.")

    def _finite(self, node: int) -> int:
        if not math.isfinite(self._graph.constants.get(node, 0.0)):
            raise InvalidInput("Part of it is not a finite number, as 1/0 and log(0) are not.")
        return node

    def _apply(self, operation: int, *operands: int) -> int:
        return self._finite(self._graph.apply(operation, *operands))

    def _sum(self) -> int:
        node = self._product()
        while self._next in _SUMS:
            node = self._apply(_SUMS[self._take()], node, self._product())
        return node

    def _product(self) -> int:
        node = self._signed()
        while self._next in _PRODUCTS:
            node = self._apply(_PRODUCTS[self._take()], node, self._signed())
        return node

    def _signed(self) -> int:
        self._limits.check("max_equation_depth", self._depth, "Its nesting")
        if self._depth > _DEEPEST_FOR_THE_STACK:
            raise InvalidInput("It is nested too deeply. Give part of it an equation of its own.")
        self._depth += 1
        negative = False
        while self._next in _SUMS:
            negative ^= self._take() == "-"
        node = self._atom()
        if self._skip("^") or self._skip("**"):
            node = self._apply(op.POWER, node, self._signed())
        self._depth -= 1
        return self._apply(op.NEGATE, node) if negative else node

    def _atom(self) -> int:
        if self._skip("("):
            node = self._sum()
            self._expect(")")
            return node
        if _NUMBER.fullmatch(self._next):
            return self._finite(self._graph.constant(float(self._take())))
        if not self._next.isidentifier():
            raise self._unexpected("a number, a name or '('")
        return self._named(self._take())

    def _named(self, name: str) -> int:
        if self._next not in ("[", "("):
            return self._scope.symbol(Symbol(name))
        is_call = self._take() == "("
        is_function = is_call and (name in op.FUNCTIONS or name in STATISTICS or name == STEADY_STATE)
        # A user's `exp`, for exports, is lagged by `exp(-1)`, and `exp(x)` is still the function.
        if self._scope.declares(name) or not is_function:
            if (lag := self._lag(name, ")" if is_call else "]")) is not None:
                return self._scope.symbol(Symbol(name, lag))
            if not is_function:
                raise self._neither_lag_nor_call(name, is_call)
        if name == STEADY_STATE:
            node = self._sum()
            self._expect(")")
            return self._scope.at_steady_state(node)
        return self._statistic(name) if name in STATISTICS else self._call(name)

    def _lag(self, name: str, closing: str) -> int | None:
        """Read `-2]` or the like, if that is what follows."""
        is_back = self._next == "-"
        first = self._position + (self._next in _SUMS)
        if not _WHOLE.fullmatch(self._tokens[first]) or self._tokens[first + 1] != closing:
            return None
        lag, self._position = int(self._tokens[first]), first + 2
        self._limits.check("max_lags", lag, f"The {'lag' if is_back else 'lead'} of {quote(name)}")
        return lag if is_back else -lag

    def _neither_lag_nor_call(self, name: str, is_call: bool) -> InvalidInput:
        if not is_call:
            return InvalidInput(f"A lag is a whole number, as in {quote(Symbol(name, 1))}.")
        if self._scope.declares(name):
            return InvalidInput(f"{quote(name)} is not a function. To multiply, write {quote(name + '*(')}.")
        if name == "diff":
            return InvalidInput("'diff' belongs within a statistic. Elsewhere write 'x - x[-1]'.")
        return InvalidInput(f"There is no function {quote(name)}.{suggest(name, op.FUNCTIONS)}")

    def _call(self, name: str) -> int:
        operation = op.FUNCTIONS[name]
        node = self._sum()
        if operation in (op.MIN, op.MAX):
            if self._next != ",":
                raise self._unexpected(f"',' and a second argument of {name}")
            while self._skip(","):
                node = self._apply(operation, node, self._sum())
        else:
            node = self._apply(operation, node)
        self._expect(")")
        return node

    def _statistic(self, function: str) -> int:
        differences = 0
        while self._tokens[self._position : self._position + 2] == ["diff", "("]:
            self._position += 2
            differences += 1
        if not self._next.isidentifier():
            raise self._unexpected("the name of an observation or an input")
        series = self._take()
        for _ in range(differences + 1):
            self._expect(")")
        return self._scope.statistic(Statistic(function, series, differences))
