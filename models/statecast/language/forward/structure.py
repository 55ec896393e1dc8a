"""What a model with leads is at all values of its parameters: its slopes' places, and its solution's form.

Long leads and lags become further variables, each equal to a neighbour one period away. With y all the
variables, u the shocks and inputs, F those of y that have a lead and P those that have a lag,

    A y_F[+1] + B y + C y_P[-1] + D u + c = 0.
"""

from dataclasses import dataclass, replace
from functools import reduce

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.errors import InvalidInput, listing, quote
from statecast.language.derivatives import gradient
from statecast.language.equations import Equations
from statecast.language.graph import Graph, Symbol
from statecast.language.names import steady_state_of
from statecast.limits import Limits
from statecast.system import operations as op


@dataclass(frozen=True, eq=False)
class Structure:
    """A *term* is a symbol that the equations read: a state, a shock or an input, at some lag or lead."""

    equations: Equations
    """As they were written."""
    terms: list[Symbol]
    term_states: Ints
    """Each term's position among the states, or -1."""
    slopes: list[int]
    """The nodes of the derivatives that are not zero."""
    slope_rows: Ints
    slope_terms: Ints
    slope_columns: Ints
    """Each slope's column in `stacked`, or -1 for a term that stays put: a steady state or a future shock."""
    stacked: Floats
    """[A B C D c], with only the added variables' equations filled in."""
    led: Ints
    lagged: Ints
    """F and P, as positions in y."""
    drivers: list[Symbol]
    """What the solution depends on: y_P[-1], and then u."""
    needs_steady_state: bool
    kinked: list[str]
    """The equations whose slopes jump, as at a lower bound on interest rates."""

    @property
    def rules(self) -> Equations:
        """Each state as a linear function of the drivers, with a symbol for every coefficient."""
        equations, graph = self.equations, self.equations.graph
        drivers = [
            graph.apply(op.SUBTRACT, graph.symbol(s), graph.constant(equations.inputs.get(s.name) or 0.0))
            for s in self.drivers
        ]
        states, solved = {}, []
        for name in equations.states:
            own = [graph.symbol(Symbol(f"rule({name}, {column})")) for column in range(len(drivers) + 1)]
            parts = [graph.apply(op.MULTIPLY, *pair) for pair in zip(own[:-1], drivers, strict=True)]
            states[name] = reduce(lambda total, part: graph.apply(op.ADD, total, part), parts, own[-1])
            solved += own
        return replace(equations, states=states, solved=solved)


def build_structure(equations: Equations, limits: Limits) -> Structure:
    """Refuses what a first-order solution cannot hold."""
    graph, states = equations.graph, {name: position for position, name in enumerate(equations.states)}
    if equations.tracked:
        raise InvalidInput(
            f"A model with leads or a `steady_state` is solved at constant parameters, so it cannot track "
            f"{listing(equations.tracked)}. Estimate it as a constant, or make it a state with an equation."
        )
    resting = {steady_state_of(name): position for name, position in states.items()}
    moving = {*states, *resting, *equations.shocks, *equations.inputs}
    gradients = [gradient(graph, node, moving) for node in equations.states.values()]
    _check_inputs(equations, gradients)
    terms = list(dict.fromkeys(term for slopes in gradients for term in slopes))
    dated = [t for t in terms if t.name in states or (t.name not in resting and t.lag >= 0)]

    added = [
        Symbol(name, lag)
        for name, farthest in dated
        for lag in (*range(int(name in states), farthest), *range(-1, farthest, -1))
    ]
    variables = list(dict.fromkeys([*map(Symbol, states), *added]))
    limits.check("max_states", len(variables), "The number of states, with their leads and lags,")
    read = {*dated, *added}
    led = [i for i, (name, lag) in enumerate(variables) if lag <= 0 and Symbol(name, lag - 1) in read]
    lagged = [i for i, (name, lag) in enumerate(variables) if lag >= 0 and Symbol(name, lag + 1) in read]
    outside = [Symbol(name) for name in (*equations.shocks, *equations.inputs) if Symbol(name) in read]
    drivers = [*(Symbol(variables[i].name, variables[i].lag + 1) for i in lagged), *outside]

    # A term's column: a state of this period is in B, and any other term in A, C or D.
    columns = {Symbol(variables[i].name, variables[i].lag - 1): column for column, i in enumerate(led)}
    columns |= {Symbol(name): len(led) + position for name, position in states.items()}
    columns |= {driver: len(led) + len(variables) + column for column, driver in enumerate(drivers)}
    stacked = np.zeros((len(variables), len(led) + len(variables) + len(drivers) + 1))
    for row in range(len(states), len(variables)):
        stacked[row, [len(led) + row, columns[variables[row]]]] = 1.0, -1.0

    position = {term: index for index, term in enumerate(terms)}
    entries = [(row, term, node) for row, slopes in enumerate(gradients) for term, node in slopes.items()]
    nodes = [node for _, _, node in entries]
    return Structure(
        equations=equations,
        terms=terms,
        term_states=_ints([states.get(name, resting.get(name, -1)) for name, _ in terms]),
        slopes=nodes,
        slope_rows=_ints([row for row, _, _ in entries]),
        slope_terms=_ints([position[term] for _, term, _ in entries]),
        slope_columns=_ints([columns.get(term, -1) for _, term, _ in entries]),
        stacked=stacked,
        led=_ints(led),
        lagged=_ints(lagged),
        drivers=drivers,
        needs_steady_state=any(name in resting for name, _ in terms)
        or not moving.isdisjoint(graph.names_in(*nodes)),
        kinked=[
            equations.texts[name] for name, node in equations.states.items() if _has_kink(graph, node, moving)
        ],
    )


def _has_kink(graph: Graph, root: int, moving: set[str]) -> bool:
    kinks = [node for node in graph.beneath([root]) if graph.nodes[node][0] in (op.MIN, op.MAX, op.ABS)]
    return not moving.isdisjoint(graph.names_in(*kinks))


def _ints(values: list[int]) -> Ints:
    return np.array(values, dtype=np.int64)


def _check_inputs(equations: Equations, gradients: list[dict[Symbol, int]]) -> None:
    """Linearising would drop, in silence, a coefficient that an input moves."""
    for name, slopes in zip(equations.states, gradients, strict=True):
        inside = equations.graph.names_in(*slopes.values()).intersection(equations.inputs)
        if inside:
            raise InvalidInput(
                f"The equation of {quote(name)} is not linear in the input {listing(sorted(inside))}, but "
                "the coefficients of a model with leads are constant. Add the input as a term, put it in a "
                "shock's `sd`, or set a state equal to it, which is then linearised."
            )
