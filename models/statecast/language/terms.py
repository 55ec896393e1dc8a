"""The terms that an observation sums, each under the name of what it is made of."""

from typing import NamedTuple

from statecast.language.equations import Equations
from statecast.system import operations as op

_SIGNS = {op.ADD: (1, 1), op.SUBTRACT: (1, -1), op.NEGATE: (-1,)}


class Term(NamedTuple):
    label: str
    nodes: list[tuple[int, int]]
    """Each with its sign."""
    unknowns: int
    """How many states and tracked parameters it reads, counting each lag."""
    has_shocks: bool


def terms_of(equations: Equations, observation: str) -> list[Term]:
    """A term goes by its inputs, or else its states. All those with shocks make one, which comes last."""
    graph, moving = equations.graph, {*equations.states, *equations.tracked}
    grouped: dict[str, list[tuple[int, int]]] = {}
    noisy, waiting = [], [(1, equations.observations[observation])]
    while waiting:
        sign, node = waiting.pop()
        operation, *operands = graph.nodes[node]
        if operation in _SIGNS:
            waiting += [(sign * own, each) for own, each in zip(_SIGNS[operation], operands, strict=False)][
                ::-1
            ]
        elif not (names := graph.names_in(node)).isdisjoint(equations.shocks):
            noisy.append((sign, node))
        else:
            label = "*".join(sorted(names & equations.inputs.keys() or names & moving)) or "constant"
            grouped.setdefault(label, []).append((sign, node))
    terms = [
        Term(label, nodes, sum(s.name in moving for s in graph.symbols_in(*(n for _, n in nodes))), False)
        for label, nodes in grouped.items()
    ]
    shocks = sorted(graph.names_in(*(node for _, node in noisy)) & equations.shocks.keys())
    return terms + [Term(" + ".join(shocks), noisy, 0, True)] * bool(noisy)
