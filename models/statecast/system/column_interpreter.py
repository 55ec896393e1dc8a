"""The kernels that run a `Routine`. Like `interpreter`, they are the same for every model."""

import math
from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import inlined, inner, kernel
from statecast.system import operations as op
from statecast.system.form import System
from statecast.system.interpreter import _function
from statecast.system.program import Table
from statecast.system.routine import CANCELLED, NET, PRECISION, Routine

# Columns at a time: enough to hide the reading of an instruction, and few enough to stay in the cache.
_WIDTH = 256
_LOG_TWO, _REST_OF_LOG_TWO = 0.6931471803691238, 1.9082149292705877e-10
# Adding this rounds to a whole number, and leaves it in the low bits.
_ROUNDER = 1.5 * 2.0**52
_BITS_OF_ROOT_HALF = 0x3FE6A09E667F3BCD
_EXP_SERIES = tuple(1 / math.factorial(power) for power in range(12, -1, -1))
_LOG_SERIES = tuple(2 / power for power in range(19, 0, -2))


class Machine(NamedTuple):
    """A routine at one set of parameter values."""

    inputs: int
    code: Table
    outputs: Table
    registers: Floats
    """(register, column)"""


def load(routine: Routine, system: System, width: int = _WIDTH, most: int = _WIDTH) -> Machine:
    """With room for `width` columns at a time, or the `most`."""
    numbers = system.constants.copy()
    numbers[system.program.parameters] = system.values
    fixed, first = np.concatenate([numbers[routine.given], routine.constants]), routine.inputs + routine.data
    width = -(-min(width, most) // 8) * 8
    registers = aligned(routine.registers, width)
    registers.fill(0.0)
    registers[first : first + len(fixed)] = fixed[:, None]
    machine = Machine(routine.inputs, routine.code, routine.outputs, registers)
    run(Machine(0, routine.setup, routine.outputs[:0], registers), np.zeros((0, width)), np.zeros(0))
    return machine


def aligned(*shape: int) -> Floats:
    """An empty array that starts on a line of the cache, so that the processor's widest loads are quick."""
    room = np.empty(math.prod(shape) + 8)
    return room[-room.ctypes.data % 64 // 8 :][: len(room) - 8].reshape(shape)


def run(machine: Machine, inputs: Floats, data: Floats) -> Floats:
    """(output, column), from (input, column)."""
    outputs = np.empty((len(machine.outputs), inputs.shape[1]))
    _run(machine, inputs, data, outputs)
    return outputs


@kernel(_nrt=False)
def _run(machine: Machine, inputs: Floats, data: Floats, outputs: Floats) -> None:
    registers, count = machine.registers, inputs.shape[1]
    set_data(machine, data)
    for first in range(0, count, registers.shape[1]):
        width = min(registers.shape[1], count - first)
        for row in range(len(inputs)):
            copy_columns(registers[row], inputs[row, first:], width)
        execute_columns(machine.code, registers, width)
        for row in range(len(outputs)):
            copy_columns(outputs[row, first:], registers[machine.outputs[row]], width)


@inner
def set_data(machine: Machine, data: Floats) -> None:
    for k in range(len(data)):
        row, value = machine.registers[machine.inputs + k], data[k]
        for i in range(len(row)):
            row[i] = value


@inner
def copy_columns(target: Floats, source: Floats, width: int) -> None:
    for i in range(width):
        target[i] = source[i]


@inlined
def exp(x: float) -> float:
    """The C library's takes one number at a time. This is 2^k exp(r), with r small enough for a series."""
    shifted = x * (1 / math.log(2)) + _ROUNDER
    k = shifted - _ROUNDER
    r, total = x - k * _LOG_TWO - k * _REST_OF_LOG_TWO, 0.0
    for coefficient in _EXP_SERIES:
        total = total * r + coefficient
    power = np.int64((np.float64(shifted).view(np.int64) + 1023) << 52).view(np.float64)
    return 0.0 if x < -708.0 else math.inf if x > 709.0 else total * power


@inlined
def _log(x: float) -> float:
    """Likewise: x is 2^k m with m near 1, and log m = 2 artanh((m - 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    k = (bits - _BITS_OF_ROOT_HALF) >> 52
    m = np.int64(bits - (k << 52)).view(np.float64)
    s, total = (m - 1.0) / (m + 1.0), 0.0
    for coefficient in _LOG_SERIES:
        total = total * (s * s) + coefficient
    edge = -math.inf if x == 0.0 else x if x > 0.0 else math.nan
    return np.int32(k) * math.log(2) + s * total if (x > 0.0) & (x < math.inf) else edge


@inner
def execute_columns(code: Table, registers: Floats, width: int) -> None:  # noqa: C901
    """On the first `width` columns. No instruction may write to a register that it reads."""
    for line in range(len(code)):
        operation = code[line, 0]
        out, a, b = registers[code[line, 1]], registers[code[line, 2]], registers[code[line, 3]]
        if operation == op.MULTIPLY:
            for i in range(width):
                out[i] = a[i] * b[i]
        elif operation == op.ADD:
            for i in range(width):
                out[i] = a[i] + b[i]
        elif operation == op.SUBTRACT:
            for i in range(width):
                out[i] = a[i] - b[i]
        elif operation == NET:
            for i in range(width):
                total = a[i] + b[i]
                out[i] = 0.0 if abs(total) < CANCELLED * abs(a[i]) else total
        elif operation == PRECISION:
            for i in range(width):
                out[i] = 0.0 if a[i] <= CANCELLED * abs(b[i]) else 1.0 / a[i]
        elif operation == op.DIVIDE:
            for i in range(width):
                out[i] = a[i] / b[i]
        elif operation == op.CHAIN:
            for i in range(width):
                out[i] = 0.0 if (a[i] == 0.0) | (b[i] == 0.0) else a[i] * b[i]
        elif operation == op.MAX:
            for i in range(width):
                out[i] = a[i] if (a[i] > b[i]) | (a[i] != a[i]) else b[i]
        elif operation == op.LESS:
            for i in range(width):
                out[i] = 1.0 if a[i] < b[i] else 0.0
        elif operation == op.EXP:
            for i in range(width):
                out[i] = exp(a[i])
        elif operation == op.LOG:
            for i in range(width):
                out[i] = _log(a[i])
        elif operation == op.SQRT:
            for i in range(width):
                out[i] = math.sqrt(a[i])
        else:
            _apply_rare(operation, out, a, b, width)


@inner
def _apply_rare(operation: int, out: Floats, a: Floats, b: Floats, width: int) -> None:
    for i in range(width):
        out[i] = _function(operation, a[i], b[i])
