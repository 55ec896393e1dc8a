"""Exact derivatives, as further nodes of the graph. One backward pass gives all of an expression's."""

import math
from collections.abc import Callable, Container

from statecast.language.graph import ONE, ZERO, Graph, Symbol
from statecast.system import operations as op

_Slope = Callable[[Graph, int, int, int], int]
"""From a node and its left and right operands, the node's derivative in one of them."""


def _one(g: Graph, node: int, a: int, b: int) -> int:
    return ONE


def _minus_one(g: Graph, node: int, a: int, b: int) -> int:
    return g.constant(-1.0)


def _complement(g: Graph, node: int) -> int:
    return g.apply(op.SUBTRACT, ONE, node)


def _normal_density(g: Graph, node: int, a: int, b: int) -> int:
    exponent = g.apply(op.MULTIPLY, g.constant(-0.5), g.apply(op.MULTIPLY, a, a))
    return g.apply(op.DIVIDE, g.apply(op.EXP, exponent), g.constant(math.sqrt(2 * math.pi)))


_IN_LEFT: dict[int, _Slope] = {
    op.ADD: _one,
    op.SUBTRACT: _one,
    op.NEGATE: _minus_one,
    op.MULTIPLY: lambda g, node, a, b: b,
    op.DIVIDE: lambda g, node, a, b: g.apply(op.DIVIDE, ONE, b),
    op.POWER: lambda g, node, a, b: g.apply(op.CHAIN, b, g.apply(op.POWER, a, g.apply(op.SUBTRACT, b, ONE))),
    op.EXP: lambda g, node, a, b: node,
    op.LOG: lambda g, node, a, b: g.apply(op.DIVIDE, ONE, a),
    op.SQRT: lambda g, node, a, b: g.apply(op.DIVIDE, g.constant(0.5), node),
    op.SIN: lambda g, node, a, b: g.apply(op.COS, a),
    op.COS: lambda g, node, a, b: g.apply(op.NEGATE, g.apply(op.SIN, a)),
    op.TANH: lambda g, node, a, b: _complement(g, g.apply(op.MULTIPLY, node, node)),
    op.LOGISTIC: lambda g, node, a, b: g.apply(op.MULTIPLY, node, _complement(g, node)),
    op.NORMCDF: _normal_density,
    op.ABS: lambda g, node, a, b: g.apply(op.SIGN, a),
    op.MIN: lambda g, node, a, b: g.apply(op.LESS, a, b),
    op.MAX: lambda g, node, a, b: g.apply(op.LESS, b, a),
}
_IN_RIGHT: dict[int, _Slope] = {
    op.ADD: _one,
    op.SUBTRACT: _minus_one,
    op.MULTIPLY: lambda g, node, a, b: a,
    op.DIVIDE: lambda g, node, a, b: g.apply(op.NEGATE, g.apply(op.DIVIDE, node, b)),
    op.POWER: lambda g, node, a, b: g.apply(op.CHAIN, node, g.apply(op.LOG, a)),
    op.MIN: lambda g, node, a, b: _complement(g, g.apply(op.LESS, a, b)),
    op.MAX: lambda g, node, a, b: _complement(g, g.apply(op.LESS, b, a)),
}


def gradient(graph: Graph, root: int, variables: Container[str]) -> dict[Symbol, int]:
    """The derivative of `root` in each lag of each of `variables` that it holds."""
    nodes = graph.beneath([root])
    moving = {node for node in nodes if node in graph.symbols and graph.symbols[node].name in variables}
    for node in nodes:
        if not moving.isdisjoint(graph.nodes[node][1:]):
            moving.add(node)
    adjoints = {root: ONE}
    for node in sorted(moving, reverse=True):
        operation, left, right = graph.nodes[node]
        for operand, slopes in ((left, _IN_LEFT), (right, _IN_RIGHT)):
            if operand in moving:
                term = graph.apply(op.CHAIN, adjoints[node], slopes[operation](graph, node, left, right))
                adjoints[operand] = graph.apply(op.ADD, adjoints.get(operand, ZERO), term)
    return {graph.symbols[node]: adjoints[node] for node in nodes if node in moving and node in graph.symbols}
