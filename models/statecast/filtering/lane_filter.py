"""Lays nearby systems out as lanes, and filters them. `lanes` has the method."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from statecast.arrays import Floats
from statecast.compiled import without_dispatch
from statecast.filtering.buffers import Fading, new_trace, new_workspace
from statecast.filtering.forward import run_filter
from statecast.filtering.lanes import Lanes, filter_lanes
from statecast.filtering.periods import write_periods
from statecast.filtering.protocol import Data
from statecast.system.form import Matrices, System
from statecast.system.program import NO_PROGRAM

# Past this many slots, BLAS on one system at a time is faster. The lanes may take 32 MB.
_MOST_SLOTS = 60
_MOST_VALUES = 2**22
# Two log-likelihoods agree within this, and a billionth of their size.
_AGREES = 1e-5


class LaneFilter:
    """For systems of one form, on one set of data. It keeps scratch space, so use one a thread."""

    def __init__(self, system: System, data: Data, count: int) -> None:
        self._observed, self._inputs = (
            np.require(part, np.float64, ["C", "W"]) for part in (data.observed, data.inputs)
        )
        shapes, (slots, width) = _shapes(system, data), system.matrices.transition.shape[1:]
        edges = np.cumsum([0, *map(math.prod, shapes)]).tolist()
        spans = list(zip(edges, edges[1:], shapes, strict=False))
        # The Kalman filter writes each system to a row, and the lanes are those rows transposed.
        self._rows, self._columns = np.zeros((count, edges[-1])), np.zeros((edges[-1], count))
        lanes = Lanes._make(self._columns[a:b].reshape(*shape, count) for a, b, shape in spans)
        self._trace = new_trace(system, 1, system.initialization.flat)
        space, self._homes = new_workspace(system, system.initialization.flat), []
        for row in self._rows:
            *parts, mean, covariance = (row[a:b].reshape(shape) for a, b, shape in spans)
            matrices = Matrices._make([*parts, *system.matrices[len(parts) :]])
            self._homes.append((space._replace(mean=mean, covariance=covariance), matrices))
        series, self._origin = len(system.observations), np.zeros(slots)
        self._used = np.zeros(edges[-1], bool)
        used = Lanes._make(self._used[a:b].reshape(shape) for a, b, shape in spans)
        sizes = (series, slots), (series,), (slots, width), (4,)
        scratch = [np.zeros((*size, count)) for size in sizes]
        owners = system.matrices.noise_owners
        self._arguments: list[Any] = [lanes, owners, used.transition, used.design, *scratch]
        self._head = 0
        self._varies = system.program.transition.varies or system.program.measurement.varies
        self._run_filter, self._write_periods = run_filter, write_periods
        self._filter_lanes: Callable[..., float] = filter_lanes

    @staticmethod
    def suits(system: System, data: Data, count: int) -> bool:
        program = system.program
        return (
            program.linear
            and program is not NO_PROGRAM
            and not len(system.bounds.slots)
            and 0 < len(system.slots) <= _MOST_SLOTS
            and count * sum(map(math.prod, _shapes(system, data))) <= _MOST_VALUES
        )

    def compare(self, systems: Sequence[System], loglikelihood: float) -> tuple[Floats, Floats] | None:
        """How far each later system's log-likelihood lies above the first's, and the information along those.

        The first's is given. A *head* of periods, which holds any diffuse start, goes through the Kalman
        filter, and is doubled until the lanes agree with that likelihood. A lane that fails rises by NaN.
        """
        head = max(self._head, systems[0].initialization.flat)
        while 2 * head <= len(self._observed):
            first, *others = self._start(systems, head)
            rest, products = self._filter(head)
            if abs(first + rest - loglikelihood) <= _AGREES + 1e-9 * abs(loglikelihood):
                self._head = head
                return products[0, 1:] + [other - first for other in others], products[1:, 1:]
            head = 1 << head.bit_length()
        return None

    def _start(self, systems: Sequence[System], head: int) -> list[float]:
        """Write the systems' matrices and states after the head. Returns their log-likelihoods in it."""
        program, inputs, heights = systems[0].program, self._inputs, []
        shared = program, systems[0].constants, systems[0].bounds, _NO_FADING, self._observed[:head], inputs
        for system, (space, matrices) in zip(systems, self._homes, strict=True):
            height = self._run_filter(
                system.values, system.initialization, *shared, space, matrices, self._trace, False, head, 0
            )
            heights.append(height if height > -math.inf else math.nan)
            if self._varies:
                self._write_periods(program, space.registers, inputs, self._origin, matrices, space.solver)
            if self._run_filter is run_filter:
                self._run_filter = without_dispatch(run_filter)
                self._write_periods = without_dispatch(write_periods)
        return heights

    def _filter(self, head: int) -> tuple[float, Floats]:
        products = np.empty((len(self._rows), len(self._rows)))
        self._columns[:] = self._rows.T
        np.logical_or.reduce(self._rows, out=self._used)
        rest = self._filter_lanes(self._observed, head, *self._arguments, products)
        if self._filter_lanes is filter_lanes:
            self._filter_lanes = without_dispatch(filter_lanes)
        return rest, products


_NO_FADING = Fading(1.0, 0, 0)


def _shapes(system: System, data: Data) -> list[tuple[int, ...]]:
    """Those of one lane."""
    program, slots = system.program, len(system.slots)
    tapes = [program.transition] * 3 + [program.measurement] * 4
    matrices = [
        (len(data.periods) if tape.varies else 1, *part.shape[1:])
        for tape, part in zip(tapes, system.matrices[:7], strict=True)
    ]
    return [*matrices, (slots,), (slots, slots)]
