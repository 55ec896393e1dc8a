"""Some nodes of a graph as a function of a vector, to be called many times."""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from statecast.arrays import Floats
from statecast.language.assembler import instructions
from statecast.language.graph import Graph, Symbol
from statecast.system import operations as op
from statecast.system.program import Table, table

Execute = Callable[[Table, Floats], None]
"""Runs instructions on registers."""


def execute_in_python(code: Table, registers: Floats) -> None:
    """For the checks at submission, which load no kernel."""
    for operation, target, left, right in code.tolist():
        registers[target] = op.calculate(operation, registers[left], registers[right])


class Formulas:
    """Symbols that are not `arguments` take their values from `known`, by name."""

    def __init__(
        self,
        graph: Graph,
        roots: Sequence[int],
        arguments: Sequence[Symbol],
        known: Mapping[str, float],
        execute: Execute,
    ) -> None:
        nodes = graph.beneath(roots)
        self._arguments = np.array([graph.symbol(symbol) for symbol in arguments], dtype=np.int64)
        self._roots, self._execute = np.array(roots, dtype=np.int64), execute
        self._code = table(instructions(graph, nodes), 4)
        self._registers = np.zeros(max([*nodes, *self._arguments, 0]) + 1)
        for node in nodes:
            symbol = graph.symbols.get(node)
            self._registers[node] = known.get(symbol.name, 0.0) if symbol else graph.constants.get(node, 0.0)

    def __call__(self, arguments: Floats) -> Floats:
        registers = self._registers.copy()
        registers[self._arguments] = arguments
        self._execute(self._code, registers)
        return registers[self._roots]
