"""Flattens a laid-out model into a `Program`."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from statecast.arrays import Floats
from statecast.language.equations import Equations
from statecast.language.graph import ZERO, Graph, Symbol
from statecast.language.layout import Block, Layout, Slopes
from statecast.system import operations as op
from statecast.system import program as codes
from statecast.system.program import Program, Table, Tape, table

_Row = tuple[int, ...]


@dataclass(frozen=True)
class Assembly:
    """A program, and what its registers must be given."""

    program: Program
    registers: Floats
    """The constants in their places."""
    statistics: dict[str, int]
    """Each one's register."""
    input_terms: list[Symbol]
    """The columns of the table of inputs that the program reads."""
    shock_spans: Table


def assemble(equations: Equations, layout: Layout) -> Assembly:
    graph = equations.graph
    parameters = [graph.symbol(Symbol(name)) for name in equations.parameters] + [*equations.solved]
    input_terms = [symbol for symbol in graph.symbols.values() if symbol.name in equations.inputs]
    constants = {*equations.statistics, *(graph.symbols[node].name for node in parameters)}
    settled = _settled(graph, constants - {*equations.tracked})
    initial = [(slot, s.mean, s.spread.variance) for slot, s in layout.initial.items() if s is not None]

    transition = _TapeWriter(equations, layout, settled, input_terms, is_transition=True)
    transition.write(layout.state_shocks, layout.blocks, layout.transition, layout.transition_slopes)
    measurement = _TapeWriter(equations, layout, settled, input_terms, is_transition=False)
    every = Block(list(range(len(equations.observations))), simultaneous=False, linear=True)
    measurement.write(
        list(layout.noises), [every], [*equations.observations.values()], layout.measurement_slopes
    )

    starts = graph.beneath(node for row in initial for node in row[1:])
    program = Program(
        setup=table(instructions(graph, sorted({*settled, *starts})), 4),
        parameters=np.array(parameters, dtype=np.int64),
        initial=table(initial, 3),
        transition=transition.tape(),
        measurement=measurement.tape(),
        linear=layout.linear,
    )
    registers = np.zeros(len(graph.nodes))
    registers[list(graph.constants)] = list(graph.constants.values())
    statistics = {key: graph.symbol(Symbol(key)) for key in equations.statistics}
    return Assembly(program, registers, statistics, input_terms, _shock_spans(layout, len(equations.states)))


def _shock_spans(layout: Layout, states: int) -> Table:
    """A shock in any state's equation may reach all the states, through their current values."""
    moved: dict[Symbol, list[int]] = {Symbol(name): [] for name in layout.state_shocks}
    for slot, slopes in enumerate(layout.transition_slopes):
        for symbol in moved.keys() & slopes.keys():
            moved[symbol] += [0, states - 1] if slot < states else [slot]
    return table([(min(slots), max(slots) + 1) if slots else (0, 0) for slots in moved.values()], 2)


def _settled(graph: Graph, names: set[str]) -> set[int]:
    """The nodes that depend only on `names`, and so are the same in every period."""
    settled = set(graph.constants) | {node for node, symbol in graph.symbols.items() if symbol.name in names}
    for node, (operation, left, right) in enumerate(graph.nodes):
        if operation != op.SYMBOL and left in settled and right in settled:
            settled.add(node)
    return settled


def instructions(graph: Graph, nodes: Iterable[int]) -> list[_Row]:
    return [
        (graph.nodes[node][0], node, *graph.nodes[node][1:])
        for node in nodes
        if node not in graph.constants and node not in graph.symbols
    ]


class _TapeWriter:
    """The transition reads last period's vector, and the measurement this period's."""

    def __init__(
        self,
        equations: Equations,
        layout: Layout,
        settled: set[int],
        input_terms: list[Symbol],
        *,
        is_transition: bool,
    ) -> None:
        self._equations, self._graph, self._layout = equations, equations.graph, layout
        self._inputs = {symbol: column for column, symbol in enumerate(input_terms)}
        self._is_transition = is_transition
        # The registers from which later equations read the first results.
        self._unknowns = [self._graph.symbol(Symbol(name)) for name in equations.states if is_transition]
        self._settled, self._done = settled, set(settled)
        self._shocks: dict[Symbol, int] = {}
        self._code: list[_Row] = []
        self._loads: list[_Row] = []
        self._stages: list[_Row] = []
        self._results: list[_Row] = []
        self._slopes: list[_Row] = []
        self._variances_stop = self._slopes_start = 0

    def write(self, shocks: list[str], blocks: list[Block], values: list[int], slopes: list[Slopes]) -> None:
        self._shocks = {Symbol(name): index for index, name in enumerate(shocks)}
        for symbol, index in self._shocks.items():
            variance = self._equations.shocks[symbol.name].variance
            self._emit([variance])
            self._loads.append((codes.SHOCK, index, self._graph.symbol(symbol), variance))
        self._variances_stop = len(self._code)
        for block in blocks:
            if block.simultaneous:
                self._write_known_terms(block, values)
            self._write_block(block, values, slopes)
        self._slopes_start = len(self._code)
        self._emit(row[3] for row in self._slopes)

    def tape(self) -> Tape:
        return Tape(
            code=table(self._code, 4),
            variances_stop=self._variances_stop,
            slopes_start=self._slopes_start,
            loads=table(self._loads, 4),
            stages=table(self._stages, 7),
            results=table(self._results, 3),
            slopes=table(self._slopes, 4),
            varies=not self._is_linear() or any(row[0] == codes.INPUT for row in self._loads),
        )

    def _is_linear(self) -> bool:
        """A nonlinear model's measurement often is, and then its matrices are written only once."""
        if self._layout.linear or self._is_transition:
            return self._layout.linear
        variances = [row[3] for row in self._loads if row[0] == codes.SHOCK]
        return self._settled.issuperset([*variances, *(row[3] for row in self._slopes)])

    def _write_known_terms(self, block: Block, values: list[int]) -> None:
        """A solver runs its stage several times, so what needs none of its unknowns goes before it."""
        nodes = self._graph.beneath([values[position] for position in block.slots], self._done)
        unknown = {self._unknowns[position] for position in block.slots}
        for _, node, *operands in instructions(self._graph, nodes):
            if not unknown.isdisjoint(operands):
                unknown.add(node)
        starts = self._begin_stage(codes.DIRECT)
        self._emit(node for node in nodes if node not in unknown)
        self._end_stage(codes.DIRECT, starts)

    def _begin_stage(self, method: int) -> _Row:
        """Its first instruction, result and slope. Direct stages in a row make one."""
        if method == codes.DIRECT and self._stages and self._stages[-1][0] == codes.DIRECT:
            return self._stages.pop()[1::2]
        return len(self._code), len(self._results), len(self._slopes)

    def _end_stage(self, method: int, starts: _Row) -> None:
        stops = len(self._code), len(self._results), len(self._slopes)
        self._stages.append((method, *(edge for span in zip(starts, stops, strict=True) for edge in span)))

    def _write_block(self, block: Block, values: list[int], slopes: list[Slopes]) -> None:
        method = (codes.LINEAR if block.linear else codes.NEWTON) if block.simultaneous else codes.DIRECT
        starts = self._begin_stage(method)
        for position in block.slots:
            value = values[position]
            unknown = self._unknowns[position] if position < len(self._unknowns) else value
            rows = [self._slope(position, symbol, node, block) for symbol, node in slopes[position].items()]
            self._slopes += sorted(rows)
            self._results.append((position, value, unknown))
            self._emit([value, *(row[3] for row in rows if row[1] == codes.UNKNOWN)])
            if method == codes.DIRECT and unknown != value:
                self._code.append((op.COPY, unknown, value, ZERO))
        if method != codes.DIRECT:
            self._slopes[starts[2] :] = sorted(self._slopes[starts[2] :], key=lambda row: -row[1])
        self._end_stage(method, starts)

    def _slope(self, position: int, symbol: Symbol, node: int, block: Block) -> _Row:
        source, index = self._source(symbol, block)
        return block.slots.index(position) if source == codes.UNKNOWN else position, source, index, node

    def _emit(self, roots: Iterable[int]) -> None:
        nodes = self._graph.beneath(roots, self._done)
        self._done.update(nodes)
        self._code += instructions(self._graph, nodes)
        for node in nodes:
            if node in self._graph.symbols:
                source, index = self._source(self._graph.symbols[node])
                if source in (codes.STATE, codes.INPUT):
                    self._loads.append((source, index, node, ZERO))

    def _source(self, symbol: Symbol, block: Block | None = None) -> tuple[int, int]:
        slots = self._layout.slots
        if symbol in self._inputs:
            return codes.INPUT, self._inputs[symbol]
        if symbol in self._shocks:
            return codes.SHOCK, self._shocks[symbol]
        if self._is_transition and symbol.lag:
            return codes.STATE, slots[Symbol(symbol.name, symbol.lag - 1)]
        if not self._is_transition or symbol.name not in self._equations.states:
            return codes.STATE, slots[symbol]
        if block is not None and slots[symbol] in block.slots:
            return codes.UNKNOWN, block.slots.index(slots[symbol])
        return codes.EARLIER, slots[symbol]
