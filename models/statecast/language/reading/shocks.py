"""Reads the shocks: their sizes, their tails and their correlations."""

from collections.abc import Sequence

from statecast.errors import InvalidInput, listing, quote, suggest
from statecast.language.correlations import Loadings, as_sums, factor
from statecast.language.equations import Spread, Student
from statecast.language.graph import ONE, Graph, Symbol
from statecast.language.names import CONSTANTS, SIZE, Kind, Names, Place
from statecast.language.unknowns import Sides
from statecast.specs import model as specs
from statecast.system import operations as op

# Factoring a covariance takes the cube of its size in nodes, which for this many is a second.
_MOST_CORRELATED = 80
# A Student-t's variance is its squared scale times df / (df - 2). Where that is infinite, or nearly, this
# round number stands in. It sets only a stationary start and the size of an impulse.
_LARGEST_VARIANCE_RATIO = 10.0


def read_spread(names: Names, given: float | str, place: Place, field: str, *, is_sd: bool = False) -> Spread:
    node = names.read(given, place, field)
    if (number := names.graph.constants.get(node, 0.0)) < 0:
        raise InvalidInput(f"`{field}` is {number:g}, but a variance or sd cannot be negative.")
    return Spread(names.graph.apply(op.MULTIPLY, node, node) if is_sd else node, node, field)


def read_shock(names: Names, name: str, shock: specs.Shock) -> Spread:
    field = f"model.shocks.{name}"
    if shock.student_t is not None or shock.scale is not None:
        if shock.scale is None or shock.student_t is None or (shock.variance, shock.sd) != (None, None):
            raise InvalidInput(
                f"`{field}` is a Student-t shock, so it needs `scale` and `student_t`, and no `variance` or "
                "`sd`. In `overrides`, null removes one."
            )
        return read_spread(names, shock.scale, SIZE, f"{field}.scale", is_sd=True)
    if shock.variance is not None and shock.sd is None:
        return read_spread(names, shock.variance, SIZE, f"{field}.variance")
    if shock.sd is not None and shock.variance is None:
        return read_spread(names, shock.sd, SIZE, f"{field}.sd", is_sd=True)
    raise InvalidInput(
        f"`{field}` needs either `variance` or `sd`, and not both. In `overrides`, null removes one."
    )


def move_sizes(
    names: Names, shocks: dict[str, Spread], sides: dict[str, Sides], measurement: dict[str, int]
) -> dict[str, int]:
    """Write a size that depends on states into the equations, which are solved in the order that it needs."""
    graph, states = names.graph, {*names.of(Kind.STATE, Kind.OBSERVATION)}
    timed, sizes, products = states.union(names.of(Kind.INPUT)), {}, {}
    read = graph.symbols_in(*(side for own in sides.values() for side in own), *measurement.values())
    for name, (variance, given, where) in shocks.items():
        if states.isdisjoint(graph.names_in(given)):
            continue
        size = graph.apply(op.SQRT, given) if given == variance else given
        shocks[name] = Spread(ONE, ONE, where)
        for shock in (symbol for symbol in read if symbol.name == name):
            lagged = {s: Symbol(s.name, s.lag + shock.lag) for s in graph.symbols_in(size) if s.name in timed}
            then = graph.substituted(size, {symbol: graph.symbol(lag) for symbol, lag in lagged.items()})
            sizes[name], products[shock] = size, graph.apply(op.MULTIPLY, then, graph.symbol(shock))
    if not products:
        return sizes
    for name, own in sides.items():
        _refuse_own_size(graph, name, own, sizes)
        sides[name] = Sides(*(graph.substituted(side, products) for side in own))
    for name, node in measurement.items():
        _refuse_own_size(graph, name, [node], sizes)
        measurement[name] = graph.substituted(node, products)
    return sizes


def _refuse_own_size(graph: Graph, name: str, roots: Sequence[int], sizes: dict[str, int]) -> None:
    for shock, lag in graph.symbols_in(*roots):
        if shock in sizes and not lag and Symbol(name) in graph.symbols_in(sizes[shock]):
            raise InvalidInput(
                f"The size of {quote(shock)} depends on {quote(name)}, which that shock moves in the same "
                f"period. If a lag was meant, write it as {quote(Symbol(name, 1))}."
            )


def read_student(names: Names, spec: specs.EquationModel, shocks: dict[str, Spread]) -> dict[str, Student]:
    """Gives them their variances, in the place of their squared scales."""
    graph, student = names.graph, {}
    for name, shock in spec.shocks.items():
        if shock.student_t is not None:
            degrees = names.read(shock.student_t, CONSTANTS, f"model.shocks.{name}.student_t")
            floor = graph.apply(op.DIVIDE, degrees, graph.constant(_LARGEST_VARIANCE_RATIO))
            excess = graph.apply(op.MAX, graph.apply(op.SUBTRACT, degrees, graph.constant(2.0)), floor)
            student[name] = Student(degrees, graph.apply(op.DIVIDE, degrees, excess))
            variance = graph.apply(op.MULTIPLY, shocks[name].variance, student[name].ratio)
            shocks[name] = shocks[name]._replace(variance=variance)
    return student


def read_correlations(
    names: Names, spec: specs.EquationModel, shocks: dict[str, Spread]
) -> dict[frozenset[str], int]:
    pairs: dict[frozenset[str], int] = {}
    steady = {*names.of(Kind.CONSTANT, Kind.INPUT), *names.statistics}
    for name, shock in spec.shocks.items():
        for other, given in shock.correlations.items():
            field, pair = f"model.shocks.{name}.correlations", frozenset({name, other})
            if other not in spec.shocks or other == name:
                hint = suggest(other, (shock for shock in spec.shocks if shock != name))
                raise InvalidInput(f"`{field}` has {quote(other)}, which is not another shock.{hint}")
            if pair in pairs:
                raise InvalidInput(f"`{field}` has {quote(other)}, which lists {quote(name)} too. Keep one.")
            if shock.student_t is not None or spec.shocks[other].student_t is not None:
                raise InvalidInput(
                    f"`{field}`: a Student-t shock cannot be correlated. Use one shock in both equations."
                )
            if moving := names.graph.names_in(shocks[name].variance, shocks[other].variance) - steady:
                raise InvalidInput(
                    f"`{field}`: a correlated shock's size cannot depend on {listing(sorted(moving))}. "
                    "Use one shock in both equations instead."
                )
            pairs[pair] = names.read(given, CONSTANTS, f"{field}.{other}")
    return pairs


def make_independent(
    names: Names, pairs: dict[frozenset[str], int], shocks: dict[str, Spread], *expressions: dict[str, int]
) -> Loadings:
    """Rewrites the shocks, and the expressions that read them, in terms of independent shocks."""
    correlated = frozenset().union(*pairs)
    variances = {name: spread.variance for name, spread in shocks.items() if name in correlated}
    if len(variances) > _MOST_CORRELATED:
        raise InvalidInput(f"The model has over {_MOST_CORRELATED} correlated shocks. Give it as matrices.")
    loadings, own = factor(names.graph, variances, pairs)
    shocks |= {name: shocks[name]._replace(variance=variance) for name, variance in own.items()}
    if sums := as_sums(names.graph, loadings, names.of(Kind.INPUT)):
        for nodes in expressions:
            nodes |= {name: names.graph.substituted(node, sums) for name, node in nodes.items()}
    return loadings
