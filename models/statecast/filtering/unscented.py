"""The unscented Kalman filter and its smoother, as a `Filter`. `sigma_points` has the algebra.

The unscented transform amounts to a regression of the equations on the points: slopes, and an error with the
covariance of the bends. The filter is the Kalman filter of that linear system. So the Kalman smoother, run on
it, is the unscented Rauch-Tung-Striebel smoother, and gives the shocks and whole paths too.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, cached_property
from typing import Any

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.compiled import without_dispatch
from statecast.errors import ComputationFailed
from statecast.filtering.buffers import Fading
from statecast.filtering.failures import explain
from statecast.filtering.initialization import initialized
from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.kalman_pass import KalmanPass
from statecast.filtering.proper_start import ProperStart, proper_start
from statecast.filtering.protocol import Data, Draws, Moments, Smoothed
from statecast.filtering.sigma_points import SPREAD, Estimate, Transform, run_unscented
from statecast.system.column_interpreter import Machine, aligned, load
from statecast.system.form import Initialization, Matrices, System
from statecast.system.program import table
from statecast.system.routine import Routine, SigmaRoutines

# The processor takes this many points at a time, so the directions are padded with zeros to a multiple.
_LANES = 8


@dataclass(eq=False)
class UnscentedPass:
    """A `Filtered`, which says what each of the moments is."""

    system: System
    data: Data
    fading: float
    start: ProperStart
    moving: Transform
    measuring: Transform
    estimate: Estimate
    loglikelihood: float

    @property
    def initialization(self) -> Initialization:
        return (self.start.exact or self.start).initialization

    @cached_property
    def regression(self) -> KalmanPass:
        """The Kalman filter's pass over the linear system."""
        return KalmanFilter(self.fading).filter(_linear_system(self), self.data)

    @property
    def predicted(self) -> Moments:
        return self.own_slots(self.regression.predicted)

    @property
    def filtered(self) -> Moments:
        if self.start.exact:
            return self.own_slots(self.regression.filtered)
        return Moments(self.estimate.means, np.diagonal(self.estimate.covariances, 0, 1, 2).clip(min=0))

    @property
    def observations(self) -> Moments:
        return self.regression.observations

    @property
    def diffuse_cells(self) -> Bools:
        return self.regression.diffuse_cells

    @cached_property
    def shock_variances(self) -> Floats:
        """A tracked parameter in one counts at the filter's estimate."""
        system, inputs = self.system, np.array(self.data.inputs, dtype=np.float64)
        program = system.program._replace(initial=system.program.initial[:0])
        program = program._replace(measurement=program.measurement._replace(varies=False))
        rows, varies = [], _variances_vary(system)
        for t, centre in enumerate(self.moving.centres):
            if not t or varies:
                start = Initialization(centre, self.start.initialization.covariance)
                matrices, _ = initialized(system._replace(program=program, initialization=start), inputs[t])
            rows.append(np.append(matrices.shock_variances, matrices.noise_variances))
        return np.array(rows)

    def own_slots(self, moments: Moments) -> Moments:
        size = len(self.system.slots)
        return Moments(moments.mean[:, :size], moments.variance[:, :size])

    @property
    def own_shocks(self) -> list[int]:
        """Their positions in the linear system, where the bends' errors lie between the two kinds."""
        moving, every = self.system.matrices.shock_variances.shape[1], len(self.regression.system.shocks)
        return [*range(moving), *range(every - len(self.system.shocks) + moving, every)]


@dataclass(frozen=True)
class UnscentedFilter:
    routines: SigmaRoutines
    fading: float = 1.0

    def loglikelihood(self, system: System, data: Data) -> float:
        with suppress(ComputationFailed):
            return self._run(
                system, data, len(data.periods) if system.initialization.flat else 1
            ).loglikelihood
        return -math.inf

    def filter(self, system: System, data: Data) -> UnscentedPass:
        return self._run(system, data, len(data.periods))

    def smooth(self, filtered: UnscentedPass) -> Smoothed:
        smoothed, own = KalmanFilter.smooth(filtered.regression), filtered.own_shocks
        variances = filtered.shock_variances
        shocks = (
            smoothed.shocks.mean[:, own] * np.sqrt(variances),
            smoothed.shocks.variance[:, own] * variances,
        )
        return Smoothed(filtered.own_slots(smoothed.states), Moments(*shocks), smoothed.observations)

    def draw_paths(
        self, filtered: UnscentedPass, count: int, rng: np.random.Generator, *, shocks: bool = False
    ) -> Draws:
        size, drawn = (
            len(filtered.system.slots),
            KalmanFilter.draw_paths(filtered.regression, count, rng, shocks=shocks),
        )
        own = (
            None
            if drawn.shocks is None
            else drawn.shocks[..., filtered.own_shocks] * np.sqrt(filtered.shock_variances)
        )
        return Draws(drawn.states[..., :size], own, drawn.initial[:, :size])

    def _run(self, system: System, data: Data, rows: int) -> UnscentedPass:
        start, routines = proper_start(system, data, self.fading), self.routines
        observed, inputs = (np.require(part, np.float64, ["C", "W"]) for part in (data.observed, data.inputs))
        size, series, shocks = (
            len(system.slots),
            len(system.observations),
            system.matrices.shock_variances.shape[1],
        )
        moving = _transform(routines.transition, system, size, shocks, size, rows)
        measuring = _transform(
            routines.measurement, system, routines.depth, len(system.shocks) - shocks, series, rows
        )
        room = size + max(series, shocks)
        now = Estimate(
            mean=np.append(start.initialization.mean, np.zeros(series)),
            covariance=np.zeros((size + series, size + series)),
            means=np.empty((rows, size)),
            covariances=np.empty((rows, size, size)),
            state_covariance=start.initialization.covariance.copy(),
            gain=np.zeros(room),
            before=np.zeros(room),
            pushes=np.zeros(len(system.bounds.slots)),
            failure=np.zeros(3, dtype=np.int64),
        )
        fading = Fading(float(self.fading), system.remembered, data.sample_size)
        solving = system.program.transition, start.space.registers, start.space.solver
        total = _kernel(bool(getattr(run_unscented, "overloads", None)))(
            moving, measuring, *solving, system.bounds, fading, observed, inputs, now
        )
        if not total > -math.inf:
            raise explain(system, data.periods, now.failure, "The unscented filter")
        found = UnscentedPass(system, data, self.fading, start, moving, measuring, now, total)
        return replace(found, loglikelihood=found.regression.loglikelihood) if start.exact else found


@cache
def _kernel(is_compiled: bool) -> Any:
    """Looked up once before it is compiled, and once after."""
    return without_dispatch(run_unscented)


def _variances_vary(system: System) -> bool:
    program = system.program
    return any(
        tape.variances_stop or np.isin(tape.loads[:, 3], tape.loads[:, 2]).any()
        for tape in (program.transition, program.measurement)
    )


def _transform(
    routine: Routine | None, system: System, depth: int, shocks: int, results: int, rows: int
) -> Transform:
    """Its directions are the first `depth` slots', and then the shocks'."""
    size, half = len(system.slots), ((depth + shocks) // _LANES + 1) * _LANES
    width = 2 * half
    if routine:
        machine = load(routine, system, width, most=width)
    else:
        machine = Machine(0, table([], 4), np.zeros(0, dtype=np.uint32), np.zeros((depth + shocks, width)))
    own = np.arange(depth, depth + shocks)
    machine.registers[own, own], machine.registers[own, half + own] = SPREAD, -SPREAD
    return Transform(
        machine=machine,
        bend_weight=min(1.0, 3 / max(size + shocks, 1)),
        centres=np.empty((rows, size)),
        roots=np.empty((rows, depth, size)),
        means=np.empty((rows, results)),
        terms=aligned(rows, results, width),
        values=aligned(results, width),
        shifts=np.empty(results),
    )


def _regression(transform: Transform, shocks: int) -> tuple[Floats, Floats, Floats, Floats]:
    """By period: the intercepts, the slopes in the slots and the shocks, and a root of the bends' errors."""
    (periods, depth, size), half = transform.roots.shape, transform.terms.shape[2] // 2
    slopes, bends = transform.terms[..., :half], transform.terms[..., half : half + depth + shocks]
    root = transform.roots[..., :depth]
    # A direction with no variance has no slope either, so any number will do for its pivot.
    root = root + np.eye(depth) * (np.diagonal(root, 0, 1, 2) == 0)[:, None]
    in_slots = np.zeros((periods, slopes.shape[1], size))
    in_slots[..., :depth] = np.linalg.solve(root, slopes[..., :depth].mT).mT
    intercepts = transform.means - (in_slots @ transform.centres[..., None])[..., 0]
    # With J all ones, (I - g J)^2 = I - c J / 3.
    count = max(depth + shocks, 1)
    share = (1 - math.sqrt(max(1 - transform.bend_weight * count / 3, 0.0))) / count
    errors = bends - share * bends.sum(axis=2, keepdims=True)
    errors[np.abs(errors) < 1e-14 * np.abs(transform.means)[..., None]] = (
        0.0  # The rounding of a straight line.
    )
    return intercepts, in_slots, slopes[..., depth : depth + shocks], errors[..., errors.any(axis=(0, 1))]


def _linear_system(filtered: UnscentedPass) -> System:
    """Shocks have unit variance. The observations' errors may be correlated, so further slots carry them."""
    system, owners = filtered.system, filtered.system.matrices.noise_owners
    size, series, shocks = len(system.slots), len(system.observations), len(system.shocks) - len(owners)
    state_intercept, slopes, loadings, errors = _regression(filtered.moving, shocks)
    intercept, design, noise, curved = _regression(filtered.measuring, len(owners))
    carried = np.flatnonzero(curved.any(axis=(0, 2)))
    periods, whole, first = len(slopes), size + len(carried), shocks + errors.shape[2]
    count = first + curved.shape[2]
    transition = np.zeros((periods, whole, whole + count))
    transition[:, :size, :size], transition[:, size:, whole + first :] = slopes, curved[:, carried]
    transition[:, :size, whole : whole + first] = np.concatenate([loadings, errors], axis=2)
    selected = np.broadcast_to(np.eye(series)[:, carried], (periods, series, len(carried)))
    matrices = Matrices(
        state_intercept=np.pad(state_intercept, [(0, 0), (0, len(carried))]),
        transition=transition,
        shock_variances=np.ones((1, count)),
        observation_intercept=np.ascontiguousarray(intercept),
        design=np.ascontiguousarray(np.concatenate([design, selected], axis=2)),
        noise_loadings=np.ascontiguousarray(noise[:, owners, np.arange(len(owners))]),
        noise_variances=np.ones((1, len(owners))),
        noise_owners=owners,
        shock_spans=table([(0, size)] * first + [(size, whole)] * (count - first), 2),
    )
    own, more = filtered.initialization, (0, len(carried))
    directions = np.pad(own.directions.reshape(-1, size), [(0, 0), more])
    start = Initialization(
        np.pad(own.mean, more), np.pad(own.covariance, more), diffuse=own.diffuse, directions=directions
    )
    slots = (*system.slots, *(system.observations[k] for k in carried))
    names = (*system.shocks[:shocks], *["(bend)"] * (count - shocks), *system.shocks[shocks:])
    return System(slots, names, system.observations, matrices, start, system.remembered, system.bounds)
