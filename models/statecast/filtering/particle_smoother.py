"""Whole paths given all the data, by backward simulation (Godsill, Doucet and West, 2004).

Traced back through their parents, all the particles soon come from one. So each path, given its next state,
picks among the period's particles afresh. A few Metropolis-Hastings moves from the parent do that, at a cost
that does not grow with the number of particles. The normal part of the state is then drawn given the next.
"""

from dataclasses import dataclass

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.filtering import smoother
from statecast.filtering.algebra import root_of
from statecast.filtering.particle_pass import ParticlePass
from statecast.filtering.particle_steps import retreat
from statecast.filtering.proposals import choose
from statecast.filtering.protocol import Draws, Moments, Sampled, Smoothed
from statecast.system.column_interpreter import load

# One move in a few is accepted, so a path changes its line about once a period. More gain little.
_MOVES = 3
# With the most paths, a smoothed mean's own error is under 2% of its sd. Large models get fewer, to keep to
# 128 MB and a few seconds.
_FEWEST_PATHS, _MOST_PATHS = 200, 4000
_VALUES_HELD, _INSTRUCTIONS = 2**24, 1e10


@dataclass(frozen=True, eq=False)
class SmoothedPaths(Smoothed):
    lines: Ints
    """For each period, the distinct particles that the paths pass through."""


def smooth(filtered: ParticlePass) -> SmoothedPaths:
    routines, periods = filtered.routines, len(filtered.by_period)
    work = periods * (len(routines.retreat.code) + (_MOVES + 1) * len(routines.link.code))
    affordable = min(
        _VALUES_HELD // (periods * len(routines.retreat.outputs)), int(_INSTRUCTIONS / (work + 1))
    )
    count = min(max(affordable, _FEWEST_PATHS), _MOST_PATHS)
    paths, lines = trace_back(filtered, count, periods, np.random.default_rng([filtered.seed, 2]))
    smoothed = summarise(filtered, paths[1:], lines)
    # The filter knows the last period better than the paths do.
    last = filtered.filtered
    smoothed.states.mean[-1], smoothed.states.variance[-1] = last.mean[-1], last.variance[-1]
    return smoothed


def summarise(filtered: ParticlePass, paths: Floats, lines: Ints) -> SmoothedPaths:
    """The moments of (period, slot and then shock and observation, path), over the last periods."""
    slots, shocks = len(filtered.system.slots), len(filtered.system.shocks)
    mean, variance = np.empty((2, *paths.shape[:2]))
    for t, values in enumerate(paths):
        shifted = values - values[:, :1]
        mean[t], variance[t] = values[:, 0] + shifted.mean(axis=1), shifted.var(axis=1)
    states, own, observations = (
        Sampled(mean[:, part], variance[:, part], paths[:, part])
        for part in (slice(slots), slice(slots, slots + shocks), slice(slots + shocks, None))
    )
    if filtered.start.exact:
        exact = smoother.smooth(filtered.start.exact)
        pairs: tuple[tuple[Moments, Moments], ...] = (
            (states, exact.states),
            (observations, exact.observations),
        )
        for ours, theirs in pairs:
            ours.variance[np.isinf(theirs.variance[-len(paths) :])] = np.inf
    return SmoothedPaths(states, own, observations, lines)


def draw_paths(
    filtered: ParticlePass, count: int, rng: np.random.Generator, *, shocks: bool = False
) -> Draws:
    slots, system = len(filtered.system.slots), filtered.system
    paths = trace_back(filtered, count, len(filtered.by_period), rng)[0].transpose(2, 0, 1)
    own = paths[:, 1:, slots : slots + len(system.shocks)] if shocks else None
    return Draws(paths[:, 1:, :slots], own, paths[:, 0, :slots])


def trace_back(
    filtered: ParticlePass, count: int, periods: int, rng: np.random.Generator
) -> tuple[Floats, Ints]:
    """The last `periods`, after the states of the one before, and the distinct particles in each."""
    routines, system, cloud = filtered.routines, filtered.system, filtered.cloud
    link, draw = (load(routine, system, count) for routine in (routines.link, routines.retreat))
    slots, paths = len(system.slots), np.zeros((periods + 1, len(draw.outputs), count))
    chosen = rng.permutation(choose(np.cumsum(cloud.weights[-1]), count, rng)).astype(np.uint32)
    last, covariances = cloud.particles[-1][:, chosen], np.zeros((count, slots, slots))
    for row, (one, other) in enumerate(routines.pairs, start=slots):
        covariances[:, one, other] = covariances[:, other, one] = last[row]
    paths[-1, :slots] = (
        last[:slots] + (root_of(covariances) @ rng.standard_normal((count, slots, 1)))[..., 0].T
    )
    lines, trial, scores = np.zeros(periods, dtype=np.int64), np.empty_like(chosen), np.empty(count)
    retreat(link, draw, filtered.by_period, cloud, rng, _MOVES, chosen, trial, slots, paths, scores, lines)
    return paths, lines
