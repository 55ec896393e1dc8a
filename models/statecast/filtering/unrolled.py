"""The extended filter's prediction step for one model, written out in full and compiled.

The interpreter starts at once, but in every period it works out again what to do and which entries are zero.
A search or a sampler filters the same model thousands of times, so that is then settled once. The result
covers the ordinary case. In a period with a poor pivot or a number that is not finite, it changes nothing,
and leaves the interpreter to find the answer or the fault.
"""

import math
import sys
from collections import defaultdict
from functools import reduce
from typing import Literal

from statecast.arrays import Floats
from statecast.system import operations as op
from statecast.system.form import System
from statecast.system.interpreter import CANCELLED
from statecast.system.machine_code import ONE, ZERO, Compiled, Function, Value, number
from statecast.system.program import DIRECT, EARLIER, INPUT, NEWTON, SHOCK, STATE, UNKNOWN

WAIT = 100_000
"""Periods. By then the interpreter has cost about as much as compiling does, whatever the model's size."""
# The function's arguments, as `forward` passes them.
_ARRAYS = _REGISTERS, _STATE, _INPUTS, _MEAN, _TRANSITION, _VARIANCES, _COVARIANCE = range(7)
# Past this many instructions, compiling takes long and loops over whole rows are about as fast.
_LONGEST = 4000
# The usual bound of sparse solvers, which also keep an order of pivots for as long as it serves.
_LARGEST_MULTIPLIER = 10.0

_Row = dict[int, Value]
"""By column, without the entries that are always zero."""


class UnrolledPrediction:
    """It is compiled once the filter has run for long enough."""

    def __init__(self, system: System, periods: int) -> None:
        self._system, self._passes = system, {"likelihood": 0, "record": 0}
        self._passes_to_wait = WAIT / periods if system.program.transition.varies else math.inf
        self._compiled: Compiled | None = None
        self._was_tried = False

    def address(self, use: Literal["likelihood", "record"], solver: Floats) -> int:
        """For the next pass, or 0 if it is to be interpreted. `solver` has the interpreter's latest pivots.

        The two ways round differently. So each use is counted apart, and the pass that a search reports is
        then the very one that its stored fit repeats.
        """
        self._passes[use] += 1
        if self._passes[use] <= self._passes_to_wait:
            return 0
        if not self._was_tried:
            self._compiled, self._was_tried = _compile(self._system, solver), True
        return self._compiled.address if self._compiled else 0


def _compile(system: System, solver: Floats) -> Compiled | None:
    """Nothing for a model that is too large, or that needs Newton's method."""
    tape = system.program.transition
    if NEWTON in tape.stages[:, 0] or max(len(tape.code), len(system.slots) ** 2) > _LONGEST:
        return None
    writer = _Writer(system, solver)
    writer.propagate(writer.linearise())
    return writer.function.compiled() if len(writer.function) <= _LONGEST else None


class _Writer:
    """Takes the interpreter's steps, on the names of numbers."""

    def __init__(self, system: System, solver: Floats) -> None:
        program, self.function = system.program, Function(len(_ARRAYS))
        self._tape, self._solver, self._size = program.transition, solver, len(system.slots)
        self._constants, self._variances = system.constants, dict[int, Value]()
        self._set_up = {*program.parameters.tolist(), *program.setup[:, 1].tolist()}
        self._registers: dict[int, Value] = {}
        self._checked: list[Value] = []

    def linearise(self) -> list[_Row]:
        """Write the mean, and give the rows of T and R side by side."""
        tape, function, stages = self._tape, self.function, self._tape.stages.tolist()
        for source, index, register, _ in tape.loads.tolist():
            array = {STATE: _STATE, INPUT: _INPUTS}.get(source)
            self._registers[register] = ZERO if array is None else function.load(array, index)
        self._execute(0, tape.variances_stop)
        for stage in stages:
            self._evaluate(stage)
        self._execute(tape.slopes_start, len(tape.code))
        for position, _, register in tape.results.tolist():
            self._checked.append(self._read(register))
            function.store(_MEAN, position, self._read(register))
        for source, index, _, register in tape.loads.tolist():
            if source == SHOCK:
                self._variances[self._size + index] = self._read(register)
                function.store(_VARIANCES, index, self._read(register))
        rows: list[_Row] = [{} for _ in range(self._size)]
        for stage in stages:
            self._add_slopes(stage, rows)
        return rows

    def propagate(self, slopes: list[_Row]) -> None:
        """Write T and R, and P = T P T' + R Q R'."""
        function, size, width = self.function, self._size, self._size + len(self._variances)
        halves = [self._times_covariance(row) for row in slopes]
        function.clear(_TRANSITION, size * width)
        for i, row in enumerate(slopes):
            for k, slope in row.items():
                function.store(_TRANSITION, i * width + k, slope)
            for j in range(i + 1):
                if len(row) > len(slopes[j]):  # The sum runs over the shorter row.
                    entry = self._weighted(slopes[j], halves[i])
                else:
                    entry = self._weighted(row, halves[j])
                if entry != function.load(_COVARIANCE, j * size + i):  # Tracked parameters keep theirs.
                    function.store(_COVARIANCE, i * size + j, entry)
                    function.store(_COVARIANCE, j * size + i, entry)
            self._checked.append(entry)
        total = reduce(lambda total, value: function.add_product(total, ONE, value), self._checked, ZERO)
        function.require_at_most(function.apply(op.ABS, total), number(sys.float_info.max))

    def _times_covariance(self, row: _Row) -> list[Value]:
        """A new state's covariances with the old states, and then with the shocks."""
        function, size = self.function, self._size
        of_states = {k: slope for k, slope in row.items() if k < size}
        if [*of_states.values()] == [ONE]:
            with_states = [function.load(_COVARIANCE, min(of_states) * size + j) for j in range(size)]
        else:
            with_states = function.combined_rows(of_states, _COVARIANCE, size)
        shocks = sorted(self._variances.items())
        return with_states + [
            function.add_product(ZERO, row.get(k, ZERO), variance) for k, variance in shocks
        ]

    def _weighted(self, weights: _Row, values: list[Value]) -> Value:
        return reduce(lambda total, k: self.function.add_product(total, weights[k], values[k]), weights, ZERO)

    def _read(self, register: int) -> Value:
        if register in self._registers:
            return self._registers[register]
        if register in self._set_up:
            return self.function.load(_REGISTERS, register)
        return number(self._constants[register])

    def _execute(self, start: int, stop: int) -> None:
        for operation, target, left, right in self._tape.code[start:stop].tolist():
            self._registers[target] = self.function.apply(operation, self._read(left), self._read(right))

    def _evaluate(self, stage: list[int]) -> None:
        """One step from zero solves a linear stage."""
        if stage[0] != DIRECT:
            _, sides, unknowns = self._tape.results[stage[3] : stage[4]].T.tolist()
            self._registers.update(dict.fromkeys(unknowns, ZERO))
            self._execute(stage[1], stage[2])
            solution = self._solved(stage, [{0: self._read(side)} for side in sides])
            self._registers.update(zip(unknowns, (row[0] for row in solution), strict=True))
        self._execute(stage[1], stage[2])

    def _add_slopes(self, stage: list[int], rows: list[_Row]) -> None:
        for position, source, index, register in self._tape.slopes[stage[5] : stage[6]].tolist():
            if source != UNKNOWN:
                row = rows[position]
                terms = rows[index] if source == EARLIER else {index + self._size * (source == SHOCK): ONE}
                for k, term in terms.items():
                    row[k] = self.function.add_product(row.get(k, ZERO), self._read(register), term)
        if stage[0] != DIRECT:
            positions = self._tape.results[stage[3] : stage[4], 0].tolist()
            for position, row in zip(
                positions, self._solved(stage, [rows[p] for p in positions]), strict=True
            ):
                rows[position] = row

    def _solved(self, stage: list[int], sides: list[_Row]) -> list[_Row]:
        """By Gauss and Jordan's elimination of I - dg/dx, whose columns are numbered from -1 down."""
        function, size = self.function, len(sides)
        rows = [defaultdict(lambda: ZERO, {**side, ~i: ONE}) for i, side in enumerate(sides)]
        for i, source, j, register in self._tape.slopes[stage[5] : stage[6]].tolist():
            if source == UNKNOWN:
                rows[i][~j] = self._difference(rows[i][~j], self._read(register), ONE)
        for column in range(size):
            best = min(max(int(self._solver[stage[3] + column, -1]), column), size - 1)
            rows[column], rows[best] = rows[best], rows[column]
            leading = rows[column]
            inverse = function.apply(op.DIVIDE, ONE, leading.pop(~column, ZERO))
            leading.update({k: function.add_product(ZERO, entry, inverse) for k, entry in leading.items()})
            self._checked.append(inverse)
            for i, row in enumerate(rows):
                if (factor := row.pop(~column, ZERO)) != ZERO:
                    row.update({k: self._difference(row[k], factor, entry) for k, entry in leading.items()})
                    if i > column:
                        multiplier = function.apply(op.ABS, function.apply(op.MULTIPLY, factor, inverse))
                        function.require_at_most(multiplier, number(_LARGEST_MULTIPLIER))
        return [dict(row) for row in rows]

    def _difference(self, value: Value, left: Value, right: Value) -> Value:
        """`value - left * right`, or zero where only rounding would be left."""
        result = self.function.add_product(value, self.function.apply(op.NEGATE, left), right)
        return result if value == ZERO else self.function.zeroed_below(result, CANCELLED, value)
