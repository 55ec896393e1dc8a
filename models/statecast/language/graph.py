"""Expressions as one graph, in which a subexpression that occurs twice is one node.

A node is its position in the graph, and always comes after its operands. Going through nodes in order
therefore evaluates them, with no recursion however long the expression.
"""

from collections.abc import Callable, Container, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from statecast.system import operations as op

ZERO, ONE = 0, 1


class Symbol(NamedTuple):
    """A name, some periods ago. A lead is a negative lag."""

    name: str
    lag: int = 0

    def __str__(self) -> str:
        return f"{self.name}[{-self.lag:+}]" if self.lag else self.name


class Graph:
    """Builds nodes, leaving out the arithmetic that changes nothing."""

    def __init__(self) -> None:
        self.nodes: list[tuple[int, int, int]] = []
        """Each node's operation and operands. An operand that is not used is `ZERO`."""
        self.constants: dict[int, float] = {}
        self.symbols: dict[int, Symbol] = {}
        self._known: dict[object, int] = {}
        self.constant(0.0)
        self.constant(1.0)

    def constant(self, value: float) -> int:
        node = self._intern(value, (op.CONSTANT, ZERO, ZERO))
        self.constants.setdefault(node, value)
        return node

    def symbol(self, symbol: Symbol) -> int:
        node = self._intern(symbol, (op.SYMBOL, ZERO, ZERO))
        self.symbols[node] = symbol
        return node

    def apply(self, operation: int, left: int, right: int = ZERO) -> int:
        if (simpler := self._simplified(operation, left, right)) is not None:
            return simpler
        if left in self.constants and right in self.constants:
            with np.errstate(all="ignore"):
                value = op.calculate(operation, self.constants[left], self.constants[right])
            return self.constant(float(value))
        return self._intern((operation, left, right), (operation, left, right))

    def beneath(self, roots: Iterable[int], known: Container[int] = ()) -> list[int]:
        """The nodes that `roots` need, themselves included, in order. The search stops at `known` ones."""
        found, waiting = set(), list(roots)
        while waiting:
            node = waiting.pop()
            if node not in found and node not in known:
                found.add(node)
                waiting += self.nodes[node][1:]
        return sorted(found)

    def symbols_in(self, *roots: int) -> list[Symbol]:
        return [self.symbols[node] for node in self.beneath(roots) if node in self.symbols]

    def names_in(self, *roots: int) -> frozenset[str]:
        return frozenset(symbol.name for symbol in self.symbols_in(*roots))

    def substituted(self, root: int, replacements: Mapping[Symbol, int]) -> int:
        """The expression with other nodes in the place of some symbols."""
        new = {node: replacements.get(symbol, node) for node, symbol in self.symbols.items()}
        for node in self.beneath([root], known={*new, *self.constants}):
            operation, left, right = self.nodes[node]
            new[node] = self.apply(operation, new.get(left, left), new.get(right, right))
        return new.get(root, root)

    def evaluate(self, roots: list[int], value_of: Callable[[Symbol], Any]) -> list[Any]:
        """The roots' values, which are arrays wherever a symbol's is."""
        values: dict[int, Any] = {}
        with np.errstate(all="ignore"):
            for node in self.beneath(roots):
                operation, left, right = self.nodes[node]
                if operation == op.CONSTANT:
                    values[node] = self.constants[node]
                elif operation == op.SYMBOL:
                    values[node] = value_of(self.symbols[node])
                else:
                    values[node] = op.calculate(operation, values[left], values[right])
        return [values[root] for root in roots]

    def _intern(self, key: object, content: tuple[int, int, int]) -> int:
        node = self._known.setdefault(key, len(self.nodes))
        if node == len(self.nodes):
            self.nodes.append(content)
        return node

    def _simplified(self, operation: int, left: int, right: int) -> int | None:
        if operation in (op.MULTIPLY, op.CHAIN):
            if ZERO in (left, right):
                return ZERO
            return right if left == ONE else left if right == ONE else None
        if operation == op.ADD and left == ZERO:
            return right
        if operation in (op.ADD, op.SUBTRACT) and right == ZERO:
            return left
        if operation in (op.DIVIDE, op.POWER) and right == ONE:
            return left
        if operation == op.POWER and self.constants.get(right) == 2:
            return self.apply(op.MULTIPLY, left, left)
        return None
