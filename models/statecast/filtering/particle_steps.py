"""The particle filter's loop over time, and its smoother's. The model is all in their routines."""

import math
from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.compiled import inner, kernel
from statecast.rows import dot
from statecast.system.column_interpreter import Machine, copy_columns, execute_columns, exp, set_data
from statecast.system.program import Table

# Resampling adds noise of its own, so it waits until the effective sample size falls to this customary share.
_RESAMPLE_BELOW = 0.5


class Cloud(NamedTuple):
    """The particles at the start, and after each period. With fewer entries, only the latest are kept."""

    particles: Floats
    """(period, row, particle)"""
    weights: Floats
    """(period, particle), summing to 1."""
    parents: Table
    """(period, particle)"""
    sizes: Floats
    """The effective sample sizes. This and the next have an entry for every period in any case."""
    loglikelihoods: Floats


@kernel
def advance(
    step: Machine,
    data: Floats,
    cloud: Cloud,
    rng: np.random.Generator,
    first: int,
    floor: float,
) -> int:
    """Filter from period `first`. Returns the first whose effective sample size is not above `floor`."""
    kept, rows, count = cloud.particles.shape
    registers = step.registers
    for t in range(first, len(data)):
        before, after = t % kept, (t + 1) % kept
        parents, weights = cloud.parents[after], cloud.weights[after]
        resamples = cloud.sizes[t] < _RESAMPLE_BELOW * count
        _choose_parents(cloud.weights[before], rng.random(), resamples, parents)
        set_data(step, data[t])
        for start in range(0, count, registers.shape[1]):
            width = min(registers.shape[1], count - start)
            _gather(registers, cloud.particles[before], parents[start:], width)
            for row in range(rows, step.inputs):
                normals = registers[row]
                # Neighbours are often copies of one parent, so opposite draws spread them evenly.
                for pair in range((width + 1) // 2):
                    normal = rng.standard_normal()
                    normals[2 * pair], normals[2 * pair + 1] = normal, -normal
            execute_columns(step.code, registers, width)
            for row in range(rows):
                copy_columns(cloud.particles[after, row, start:], registers[step.outputs[row]], width)
            copy_columns(weights[start:], registers[step.outputs[rows]], width)
        cloud.loglikelihoods[t] = _reweigh(weights, cloud.weights[before], resamples)
        cloud.sizes[t + 1] = 1.0 / dot(weights, weights)
        if not cloud.sizes[t + 1] > floor:
            return t
    return len(data)


@inner
def _choose_parents(weights: Floats, uniform: float, resamples: bool, parents: Table) -> None:
    """Systematic resampling. Each particle marks the end of its children, which needs no branching."""
    count = len(parents)
    for i in range(count):
        parents[i] = 0 if resamples else i
    if not resamples:
        return
    total = uniform
    for i in range(count):
        total += count * weights[i]
        if total < count - 1e-6:
            parents[np.uint32(total)] = i + 1
    latest = np.uint32(0)
    for i in range(count):
        latest = max(latest, parents[i])
        parents[i] = min(latest, np.uint32(count - 1))


@inner
def _gather(registers: Floats, particles: Floats, chosen: Table, width: int) -> None:
    for row in range(len(particles)):
        target, source = registers[row], particles[row]
        for i in range(width):
            target[i] = source[chosen[i]]


@kernel(_nrt=False, no_cpython_wrapper=True, no_cfunc_wrapper=True, fastmath={"reassoc"})
def _total(values: Floats) -> float:
    total = 0.0
    for i in range(len(values)):
        total += values[i]
    return total


@inner
def _reweigh(weights: Floats, before: Floats, is_even: bool) -> float:
    """From the logs of this period's weights, the whole ones. Returns the period's log-likelihood."""
    count, largest = len(weights), -math.inf
    for i in range(count):
        is_alive = (weights[i] < math.inf) & (is_even | (before[i] > 0.0))
        weights[i] = weights[i] if is_alive else -math.inf
    for first in range(0, count, 32):  # A test of a whole run is far quicker than a running maximum.
        run, is_larger = weights[first : first + 32], False
        for i in range(len(run)):
            is_larger |= run[i] > largest
        for i in range(len(run) if is_larger else 0):
            largest = max(largest, run[i])
    even = 1.0 / count
    for i in range(count):
        earlier = before[i]
        weights[i] = exp(weights[i] - largest) * (even if is_even else earlier)
    total = _total(weights)
    share = 1.0 / total
    for i in range(count):
        weights[i] *= share
    return largest + math.log(total)


@kernel
def retreat(
    link: Machine,
    draw: Machine,
    data: Floats,
    cloud: Cloud,
    rng: np.random.Generator,
    moves: int,
    chosen: Table,
    trial: Table,
    slots: int,
    paths: Floats,
    scores: Floats,
    distinct: Ints,
) -> None:
    """Extend paths back from the last period's `chosen` particles and their states, in `paths[-1]`.

    `paths` is (period, slot and then shock and observation, path), from the period before the first in hand.
    Each path starts from its particle's parent, and tries `moves` others by Metropolis-Hastings. `distinct`
    gets the number of particles that the paths pass through.
    """
    _, rows, count = cloud.particles.shape
    memory, block, is_used = link.inputs - rows - slots, draw.registers.shape[1], np.zeros(count, np.int64)
    for row in range(len(paths) - 1, 0, -1):
        t = len(data) - len(paths) + row
        particles, weights = cloud.particles[t], cloud.weights[t]
        set_data(link, data[t])
        set_data(draw, data[t])
        for start in range(0, len(chosen), block):
            own = chosen[start : start + block]
            width = len(own)
            for registers in (link.registers, draw.registers):
                for slot in range(slots):
                    copy_columns(registers[rows + slot], paths[row, slot, start:], width)
                _gather(registers[rows + slots :], cloud.particles[t + 1, rows - memory :], own, width)
            for i in range(width):
                distinct[row - 1] += is_used[own[i]] != row
                is_used[own[i]] = row
                own[i] = trial[i] = cloud.parents[t + 1, own[i]]
            for move in range(moves + 1 if moves else 0):
                _gather(link.registers, particles, trial, width)
                execute_columns(link.code, link.registers, width)
                densities = link.registers[link.outputs[0]]
                for i in range(width):
                    uniform = rng.random() * count
                    ratio = exp(densities[i] - scores[i]) * weights[trial[i]]
                    if move == 0 or (uniform - int(uniform)) * weights[own[i]] < ratio:
                        own[i], scores[i] = trial[i], densities[i]
                    trial[i] = int(uniform)
            _gather(draw.registers, particles, own, width)
            for normals in draw.registers[link.inputs : draw.inputs]:
                for i in range(width):
                    normals[i] = rng.standard_normal()
            execute_columns(draw.code, draw.registers, width)
            for k in range(len(draw.outputs)):
                copy_columns(paths[row - (k < slots), k, start:], draw.registers[draw.outputs[k]], width)
