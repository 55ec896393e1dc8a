"""Builds the arithmetic of a `Routine` as a graph, and flattens it into instructions."""

from collections import Counter
from collections.abc import Callable, Iterable

import numpy as np

from statecast.language.graph import ONE, ZERO, Graph, Symbol
from statecast.system import operations as op
from statecast.system.program import table
from statecast.system.routine import CANCELLED, NET, PRECISION, Routine

_LEAVES = (op.CONSTANT, op.SYMBOL)


class Writer:
    """Integers are nodes of its own graph. The model's graph is shared, so it is only read."""

    def __init__(self, source: Graph, data: int) -> None:
        self.graph, self._source = Graph(), source
        self.inputs: list[int] = []
        self.data = [self.graph.symbol(Symbol("data", k)) for k in range(data)]
        self._given: dict[int, int] = {}

    def new_input(self) -> int:
        self.inputs.append(self.graph.symbol(Symbol("input", len(self.inputs))))
        return self.inputs[-1]

    def copied(self, root: int, value_of: Callable[[Symbol], int | None]) -> int:
        """An expression of the model's. `value_of` gives None for a parameter or a statistic."""
        source, new = self._source, dict[int, int]()
        for node in source.beneath([root]):
            operation, left, right = source.nodes[node]
            if operation == op.CONSTANT:
                new[node] = self.graph.constant(source.constants[node])
            elif operation != op.SYMBOL:
                new[node] = self.apply(operation, new[left], new[right])
            elif (value := value_of(source.symbols[node])) is not None:
                new[node] = value
            else:
                new[node] = self._given.setdefault(node, self.graph.symbol(Symbol("given", node)))
        return new[root]

    def apply(self, operation: int, left: int, right: int = ZERO) -> int:
        """Division is slow, and a divisor is often the same for all the columns."""
        graph = self.graph
        if operation == op.NEGATE:
            return self.times(graph.constant(-1.0), left)
        if operation == op.DIVIDE:
            return self.times(left, graph.apply(op.DIVIDE, ONE, right))
        if operation == NET and ZERO in (left, right):
            return graph.apply(op.ADD, left, right)
        if operation == PRECISION and left == ZERO:
            return ZERO
        if operation in (NET, PRECISION) and left in graph.constants and right in graph.constants:
            a, b = graph.constants[left], graph.constants[right]
            if operation == NET:
                return ZERO if abs(a + b) < CANCELLED * abs(a) else graph.constant(a + b)
            return ZERO if a <= CANCELLED * abs(b) else graph.constant(1 / a)
        return graph.apply(operation, left, right)

    def times(self, first: int, *others: int) -> int:
        for other in others:
            first = self.graph.apply(op.MULTIPLY, first, other)
        return first

    def total(self, terms: Iterable[int], operation: int = op.ADD) -> int:
        total = ZERO
        for term in terms:
            total = self.apply(operation, total, term)
        return total

    def less(self, left: int, right: int) -> int:
        return self.graph.apply(op.SUBTRACT, left, right)

    def routine(self, outputs: list[int], inputs: int | None = None) -> Routine:
        """Only what the `outputs` need, from all the inputs or the first so many."""
        graph, needed = self.graph, self.graph.beneath([ZERO, *outputs])
        moving = [*self.inputs[:inputs], *self.data]
        constants, varying = [node for node in needed if node in graph.constants], set(moving)
        steps = [node for node in needed if graph.nodes[node][0] not in _LEAVES]
        for node in steps:
            if not varying.isdisjoint(graph.nodes[node][1:]):
                varying.add(node)
        settled, steps = [n for n in steps if n not in varying], [n for n in steps if n in varying]
        rows = {node: row for row, node in enumerate([*moving, *self._given.values(), *constants, *settled])}
        setup = [(graph.nodes[n][0], rows[n], *(rows[k] for k in graph.nodes[n][1:])) for n in settled]
        # A register is used again once nothing reads it, so that they all stay in the cache.
        reads = Counter([*outputs, *(operand for node in steps for operand in graph.nodes[node][1:])])
        code, free, kept = [], list[int](), len(rows)
        count = kept
        for node in steps:
            operation, *operands = graph.nodes[node]
            rows[node], count = (free.pop(), count) if free else (count, count + 1)
            code.append((operation, rows[node], *(rows[operand] for operand in operands)))
            for operand in operands:
                reads[operand] -= 1
                if not reads[operand] and rows[operand] >= kept:
                    free.append(rows[operand])
        return Routine(
            inputs=len(moving) - len(self.data),
            data=len(self.data),
            given=np.array(list(self._given), dtype=np.int64),
            constants=np.array([graph.constants[node] for node in constants]),
            setup=table(setup, 4),
            code=table(code, 4),
            outputs=np.array([rows[node] for node in outputs], dtype=np.uint32),
            registers=count,
        )
