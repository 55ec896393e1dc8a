"""Correlated shocks as sums of independent ones, which are all that a filter takes.

The covariance is factored as L D L' in the order in which the shocks are declared. Each shock keeps its name
for the part that the earlier ones do not explain, and the equations read L times those parts.
"""

from collections.abc import Container, Mapping

from statecast.language.graph import ONE, ZERO, Graph, Symbol
from statecast.system import operations as op

# What is left of a variance after a correlation of 1 is a few roundings of it, of either sign.
_ROUNDING = 1e-13

Loadings = dict[str, dict[str, int]]
"""The nodes of L below its diagonal: each shock's loading on the independent parts of earlier ones."""


def factor(
    graph: Graph, variances: Mapping[str, int], correlations: Mapping[frozenset[str], int]
) -> tuple[Loadings, dict[str, int]]:
    """L, and D. A negative entry of D means that no distribution has these correlations."""
    apply, loadings, own = graph.apply, Loadings(), dict[str, int]()
    sds = {name: apply(op.SQRT, variance) for name, variance in variances.items()}
    for name, variance in variances.items():
        row, left = dict[str, int](), variance
        for earlier in loadings:
            correlation = correlations.get(frozenset({name, earlier}), ZERO)
            shared = apply(op.MULTIPLY, correlation, apply(op.MULTIPLY, sds[name], sds[earlier]))
            for first in sorted(row.keys() & loadings[earlier].keys()):
                both = apply(op.MULTIPLY, row[first], loadings[earlier][first])
                shared = apply(op.SUBTRACT, shared, apply(op.MULTIPLY, both, own[first]))
            if shared != ZERO:
                # Nothing loads on a shock that has no variance of its own.
                divisor = apply(op.ADD, own[earlier], apply(op.SUBTRACT, ONE, apply(op.SIGN, own[earlier])))
                row[earlier] = apply(op.DIVIDE, shared, divisor)
                left = apply(op.SUBTRACT, left, apply(op.MULTIPLY, row[earlier], shared))
        floor = apply(op.MULTIPLY, graph.constant(_ROUNDING), variance)
        own[name] = apply(op.MULTIPLY, apply(op.LESS, floor, apply(op.ABS, left)), left) if row else left
        loadings[name] = row
    return loadings, own


def as_sums(graph: Graph, loadings: Loadings, inputs: Container[str]) -> dict[Symbol, int]:
    """What to put in the place of each correlated shock, at each lag at which it is read."""
    sums = {}
    for node, (name, lag) in list(graph.symbols.items()):
        total = node
        for earlier, loading in loadings.get(name, {}).items() if lag >= 0 else ():
            read = [symbol for symbol in graph.symbols_in(loading) if symbol.name in inputs]
            then = graph.substituted(loading, {s: graph.symbol(Symbol(s.name, s.lag + lag)) for s in read})
            total = graph.apply(
                op.ADD, total, graph.apply(op.MULTIPLY, then, graph.symbol(Symbol(earlier, lag)))
            )
            sums[Symbol(name, lag)] = total
    return sums
