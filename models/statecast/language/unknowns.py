"""Which state each equation determines, where its left side is more than that state's name."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from statecast.errors import InvalidInput, quote
from statecast.language.graph import Graph, Symbol
from statecast.language.names import EQUATION, OPEN_EQUATION, Kind, Names, Place, steady_state_of
from statecast.system import operations as op

# Only the order of these costs matters: an equation is for the state that its writer put first.
_ALONE, _LEFT, _RIGHT, _OTHER_PERIOD, _ABSENT = 0, 1, 3, 1_000, 1_000_000


class Line(NamedTuple):
    """An equation's text, split at its equals sign."""

    field: str
    text: str
    left: str
    right: str


class Sides(NamedTuple):
    left: int
    right: int


def declare_states(names: Names, lines: Sequence[Line]) -> dict[str, Sides]:
    """The states are the names that nothing else declares. Gives each one's equation, in the lines' order."""

    def read(line: Line, place: Place) -> Sides:
        return Sides(*(names.read(side, place, line.field, line.text) for side in (line.left, line.right)))

    alone = [line.left for line in lines if line.left.isidentifier()]
    is_plain = len({*alone} - {*names.kinds}) == len(lines)
    for line in lines:
        is_new = line.left.isidentifier() and line.left not in names.kinds
        if is_new or names.kinds.get(line.left) is Kind.OBSERVATION:
            names.declare(line.left, Kind.STATE, line.field)
    if is_plain:
        return {line.left: read(line, EQUATION) for line in lines}

    graph, sides = names.graph, [read(line, OPEN_EQUATION) for line in lines]
    found = graph.symbols_in(*(own.left for own in sides)) + graph.symbols_in(*(own.right for own in sides))
    undeclared = [name for name, _ in found if name.isidentifier() and name not in names.kinds]
    # More than twice as many are sure to leave one over, which is all that a refusal needs.
    unknowns = [*names.of(Kind.STATE), *dict.fromkeys(undeclared)][: 2 * len(lines)]
    states = _match(graph, sides, unknowns)
    for line, state in zip(lines, states, strict=True):
        if state is not None and state not in names.kinds:
            names.declare(state, Kind.STATE, line.field)
    resting = {*map(steady_state_of, names.of(Kind.STATE))}
    for line, own, state in zip(lines, sides, states, strict=True):
        if state is None:
            _refuse_surplus(names, line)
        if not graph.names_in(*own) <= {*names.kinds, *names.statistics, *resting}:
            read(line, EQUATION)  # Refuses the name that no equation is left for.
    return {state: own for state, own in zip(states, sides, strict=True) if state is not None}


def _refuse_surplus(names: Names, line: Line) -> None:
    if line.left in names.kinds:
        names.declare(line.left, Kind.STATE, line.field)
    raise InvalidInput(
        f"`{line.field}`, {quote(line.text)}, has no state of its own to determine. A model needs as many "
        "equations as states, which are the names that nothing else declares."
    )


def _match(graph: Graph, equations: Sequence[Sides], names: Sequence[str]) -> list[str | None]:
    """One of `names` for each equation, which holds it, and no name twice. None where they run out."""
    from scipy.optimize import linear_sum_assignment  # Slow to import, and few models need it.

    columns = {name: column for column, name in enumerate(names)}
    costs = np.full((len(equations), len(names)), _ABSENT)
    for row, (left, right) in enumerate(equations):
        for side, cost in ((right, _RIGHT), (left, _ALONE if left in graph.symbols else _LEFT)):
            for name, lag in graph.symbols_in(side):
                if name in columns:
                    costs[row, columns[name]] = min(
                        costs[row, columns[name]], cost + _OTHER_PERIOD * bool(lag)
                    )
    pairs = dict(zip(*linear_sum_assignment(costs), strict=True))
    return [
        names[pairs[row]] if row in pairs and costs[row, pairs[row]] < _ABSENT else None
        for row in range(len(equations))
    ]


def isolated(graph: Graph, sides: Sides, name: str, text: str) -> int:
    """The right side of `name = ...`, which may hold the name too.

    What surrounds it is undone if it is on one side only, as in `log(y/y[-1]) = g`. Otherwise the equation
    is left to the solver of simultaneous equations.
    """
    state = graph.symbol(Symbol(name))
    if sides.left == state:
        return sides.right
    holding = {state}
    for node in graph.beneath(sides):
        if not holding.isdisjoint(graph.nodes[node][1:]):
            holding.add(node)
    if holding.isdisjoint(sides):
        raise InvalidInput(
            f"{quote(text)} is the only equation left to determine {quote(name)}, but has only its lags."
        )
    side, rest = sides if sides.left in holding else sides[::-1]
    while side != state and rest not in holding:
        operation, left, right = graph.nodes[side]
        if (left in holding) == (right in holding) or operation not in _INVERSES:
            break
        if left in holding:
            side, rest = left, graph.apply(_INVERSES[operation], rest, right)
        elif operation in (op.ADD, op.MULTIPLY):
            side, rest = right, graph.apply(_INVERSES[operation], rest, left)
        else:
            side, rest = right, graph.apply(operation, left, rest)
    return rest if side == state else graph.apply(op.ADD, state, graph.apply(op.SUBTRACT, rest, side))


_INVERSES = {
    op.ADD: op.SUBTRACT,
    op.SUBTRACT: op.ADD,
    op.MULTIPLY: op.DIVIDE,
    op.DIVIDE: op.MULTIPLY,
    op.NEGATE: op.NEGATE,
    op.LOG: op.EXP,
    op.EXP: op.LOG,
}
