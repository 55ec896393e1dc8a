"""The smoother's loop, from the last period to the first, in Durbin and Koopman's form.

It inverts no covariance, so identities, lags and exact observations need no special care. While the filter
was diffuse, the score and the information are series in 1/kappa: `scores[k]` and `information[k]` are the
terms of order k.
"""

import math
from typing import NamedTuple

from statecast.arrays import Floats, Ints
from statecast.compiled import kernel
from statecast.filtering.algebra import add_scaled, at, copy_matrix, pull_back, sandwich
from statecast.filtering.buffers import DIFFUSE_VARIANCE, INNOVATION, VARIANCE, Trace
from statecast.filtering.diffuse import project_root
from statecast.filtering.steps import dot, information_before, project, score_before, subtract_symmetrised
from statecast.inner import inlined, inner
from statecast.language.program import System

_STILL_DIFFUSE = 1e-7


class Backward(NamedTuple):
    """The running score and information, and scratch space."""

    scores: Floats
    information: Floats
    vectors: Floats
    squares: Floats
    transposed: Floats


class Estimates(NamedTuple):
    """All but the last are (mean or variance, period, name)."""

    states: Floats
    signals: Floats
    """The design times the state, for cells that were not used."""
    shocks: Floats
    """Of B'r: the shocks' moments follow from these and their variances."""
    errors: Floats
    """The observations' smoothing errors, which do the same for the noises."""
    anchor_information: Floats
    """N as it stands after the period `anchor`."""


@kernel(_nrt=False)
def run_smoother(
    system: System,
    trace: Trace,
    bounded: Ints,
    diffuse_periods: int,
    may_be_unknown: bool,
    anchor: int,
    state: Backward,
    out: Estimates,
) -> None:
    """`may_be_unknown` says that the data did not pin down every diffuse direction."""
    unit = state.vectors[3]
    for t in range(len(trace.cells) - 1, -1, -1):
        design, cells = at(system.design, t), trace.cells[t]
        mean, covariance, root = trace.filtered_mean[t], trace.filtered_covariance[t], trace.root[t]
        rank = len(root) if t < diffuse_periods else 0
        if t == anchor:
            copy_matrix(out.anchor_information, state.information[0])
        for j in range(len(mean)):
            unit[j] = 1.0
            out.states[0, t, j], out.states[1, t, j] = _moments(
                unit, mean, covariance, root, rank, may_be_unknown, state
            )
            unit[j] = 0.0
        for i in range(len(design)):
            if cells[VARIANCE, i] == 0.0:
                moments = _moments(design[i], mean, covariance, root, rank, may_be_unknown, state)
                out.signals[0, t, i], out.signals[1, t, i] = moments
        for k, slot in enumerate(bounded):
            state.scores[0, slot] += trace.pushes[t, k]
        for i in range(len(design) - 1, -1, -1):
            if cells[DIFFUSE_VARIANCE, i] > 0.0:
                errors = _before_diffuse(
                    design[i], trace.gains[t, i], trace.diffuse_gains[t, i], cells, i, state
                )
                out.errors[0, t, i], out.errors[1, t, i] = errors
            elif cells[VARIANCE, i] > 0.0:
                errors = _before_ordinary(design[i], trace.gains[t, i], cells, i, rank > 0, state)
                out.errors[0, t, i], out.errors[1, t, i] = errors
        _before_transition(at(system.transition, t), rank > 0, state, out.shocks[0, t], out.shocks[1, t])


@inner
def _moments(
    weights: Floats,
    mean: Floats,
    covariance: Floats,
    root: Floats,
    rank: int,
    may_be_unknown: bool,
    state: Backward,
) -> tuple[float, float]:
    """The smoothed mean and variance of a weighted sum of the state."""
    finite, infinite, work = state.vectors[0], state.vectors[1], state.vectors[2]
    variance = project(covariance, weights, finite) - project(state.information[0], finite, work)
    estimate = dot(weights, mean) + dot(finite, state.scores[0])
    if rank:
        unknown = project_root(root, rank, weights, infinite)
        estimate += dot(infinite, state.scores[1])
        variance -= project(state.information[2], infinite, work)
        learned = project(state.information[1], infinite, work)
        variance -= 2.0 * dot(work, finite)
        if may_be_unknown and unknown - learned > _STILL_DIFFUSE * unknown:
            variance = math.inf
    return estimate, max(variance, 0.0)


@inlined
def _before_ordinary(
    design: Floats, gain: Floats, cells: Floats, i: int, is_diffuse: bool, state: Backward
) -> tuple[float, float]:
    work, precision = state.vectors[0], 1.0 / cells[VARIANCE, i]
    if is_diffuse:
        score_before(state.scores[1], design, gain, 0.0)
        information_before(state.information[1], design, gain, 0.0, work)
        information_before(state.information[2], design, gain, 0.0, work)
    return (
        score_before(state.scores[0], design, gain, cells[INNOVATION, i] * precision),
        information_before(state.information[0], design, gain, precision, work),
    )


@inner
def _before_diffuse(
    design: Floats, gain: Floats, diffuse_gain: Floats, cells: Floats, i: int, state: Backward
) -> tuple[float, float]:
    """The ordinary step, order by order, plus what the gain's second term passes up from the order below."""
    scores, information, work = state.scores, state.information, state.vectors[2]
    precision = 1.0 / cells[DIFFUSE_VARIANCE, i]
    from_first, from_second = state.vectors[0], state.vectors[1]
    curvature = project(information[0], diffuse_gain, from_first) - cells[VARIANCE, i] * precision**2
    project(information[1], diffuse_gain, from_second)
    add_scaled(from_first, -dot(gain, from_first), design)
    add_scaled(from_second, -dot(gain, from_second), design)

    information_before(information[2], design, gain, curvature, work)
    subtract_symmetrised(information[2], design, from_second)
    information_before(information[1], design, gain, precision, work)
    subtract_symmetrised(information[1], design, from_first)
    score_before(scores[1], design, gain, cells[INNOVATION, i] * precision - dot(diffuse_gain, scores[0]))
    return score_before(scores[0], design, gain, 0.0), information_before(
        information[0], design, gain, 0.0, work
    )


@inner
def _before_transition(
    transition: Floats, is_diffuse: bool, state: Backward, shock_scores: Floats, shock_information: Floats
) -> None:
    size, transposed, work = len(transition), state.transposed, state.vectors[0]
    for i in range(size):
        for j in range(len(transposed)):
            transposed[j, i] = transition[i, j]
    for k in range(len(shock_scores)):
        shock_scores[k] = dot(transposed[size + k], state.scores[0])
        shock_information[k] = project(state.information[0], transposed[size + k], work)
    for order in range(3 if is_diffuse else 1):
        sandwich(state.information[order], transposed, state.squares)
        if order < 2:
            pull_back(state.scores[order], transition, work)
