"""The shape of a maximum: which estimates are on a bound, which the data leave open, and the rest's errors.

Strongly correlated estimates make a ridge, along which the curvature is too slight to measure in steps that
suit each parameter alone. So the Hessian is taken again along its own eigenvectors, each stretched to one
standard error, until it is near the identity. Newton's steps meanwhile climb what the search left of the
ridge. A direction is flat only if no length shows a parabola along it.
"""

from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.estimation.search import Objective, Optimum
from statecast.estimation.unknowns import Space

# Of second differences, as shares of an axis. The first errs by about its square. The shorter ones serve
# next to a bound, or where a ridge bends.
_LENGTHS = (1e-2, 1e-3, 1e-4)
# So a curvature under this cannot be told from zero, and one a hundred times as large is good to 1%.
_NOISE = _LENGTHS[0] ** 2
_MEASURED = 100 * _NOISE
# A parabola has one curvature at all lengths. A quartic's grows fourfold when the length doubles.
_DISAGREEMENT = 0.25
# In natural steps. On a longer axis, the rounding of the parameters is as large as `_NOISE`.
_LONGEST_AXIS = 1e9
# The maximum is then a seventieth of a standard error away.
_NEGLIGIBLE_GAIN = 1e-4
# An estimate within this many natural steps of a bound is tried on it. It stays there if that loses nothing.
_NEAR = 0.1
_NO_LOSS = 1e-5
# A parameter is part of the flat directions if its loading on them is over a tenth. That is a judgement.
_SHARE_OF_FLAT_DIRECTION = 0.01
# These two only end a loop that is going nowhere.
_MOST_ROUNDS = 20
_MOST_HALVINGS = 12


@dataclass(frozen=True)
class Peak(Optimum):
    """An optimum with its normal approximation."""

    axes: Floats
    """(direction, parameter): one standard error along each of the independent directions that have one."""
    on_bound: Bools
    flat: Bools
    """Those in which the objective is flat, alone or along with others."""

    @property
    def sds(self) -> Floats:
        return np.where(self.on_bound | self.flat, np.nan, np.linalg.norm(self.axes, axis=0))


def examine(objective: Objective, space: Space, optimum: Optimum, *, climb: bool = True) -> Peak:
    """The inverse of the observed information at the optimum, which it first finishes if it may `climb`."""

    def inside(at: Floats) -> float:
        return -np.inf if np.count_nonzero(space.clip(at) != at) else objective(at)

    point, height, on_bound = _settle_on_bounds(objective, space, optimum)
    steps, flat = optimum.steps, []
    axes, curvatures, gain = np.diag(steps)[~on_bound], np.zeros(0), 0.0
    for _ in range(_MOST_ROUNDS):
        probes = [
            _probe(inside, point, height, axis) if np.abs(axis / steps).max() < _LONGEST_AXIS else None
            for axis in axes
        ]
        flat += [axis for axis, probe in zip(axes, probes, strict=True) if probe is None]
        axes = axes[[probe is not None for probe in probes]]
        slopes, information = _derivatives(inside, point, height, axes, [p for p in probes if p is not None])
        if not np.isfinite(information).all():
            curvatures = np.zeros(len(axes))
            break
        curvatures, directions = np.linalg.eigh(information)
        stretch = np.maximum(np.abs(curvatures), _NOISE) ** -0.5
        axes = stretch[:, None] * (directions.T @ axes)
        slopes = stretch * (directions.T @ slopes) * (np.abs(curvatures) > 10 * _NOISE)
        gain, before = slopes @ slopes / 2, height
        if climb:
            point, height = _step(inside, point, height, slopes @ axes)
        if height - before < _NEGLIGIBLE_GAIN and (np.abs(curvatures) > _MEASURED).all():
            break
    determined = curvatures > _MEASURED
    flat += list(axes[~determined])
    is_maximum = gain < 10 * _NEGLIGIBLE_GAIN and not flat
    found = replace(
        optimum, point=point, height=height, converged=optimum.converged or (climb and is_maximum)
    )
    return Peak(**vars(found), axes=axes[determined], on_bound=on_bound, flat=_involved(flat, steps))


def _settle_on_bounds(objective: Objective, space: Space, optimum: Optimum) -> tuple[Floats, float, Bools]:
    """The likelihood is level in an sd at zero, so a search only ever comes near it."""
    point, height, on_bound = optimum.point, optimum.height, space.on_bound(optimum.point)
    nearest = np.where(point - space.lower < space.upper - point, space.lower, space.upper)
    distances = np.abs(point - nearest) / optimum.steps
    for index in np.flatnonzero(~on_bound & (distances < _NEAR)):
        moved = np.where(np.arange(len(point)) == index, nearest, point)
        if (there := objective(moved)) > height - _NO_LOSS:
            point, height, on_bound[index] = moved, there, True
        else:
            on_bound[index] = distances[index] < 2 * _LENGTHS[-1]
    return point, height, on_bound


def _probe(objective: Objective, point: Floats, height: float, axis: Floats) -> Floats | None:
    """A length at which the objective is a parabola along the axis, with its slope and curvature there."""
    for length in _LENGTHS:
        ahead, behind, far_ahead, far_behind = (objective(point + k * length * axis) for k in (1, -1, 2, -2))
        near = (2 * height - ahead - behind) / length**2
        far = (2 * height - far_ahead - far_behind) / (2 * length) ** 2
        if np.isfinite(near + far) and abs(far - near) < _DISAGREEMENT * abs(near) + _NOISE:
            return np.array([length, (8 * (ahead - behind) - far_ahead + far_behind) / (12 * length), near])
    return None


def _derivatives(
    objective: Objective, point: Floats, height: float, axes: Floats, probes: list[Floats]
) -> tuple[Floats, Floats]:
    """The slopes along the axes, and minus the Hessian, by central differences."""
    lengths, slopes, curvatures = np.reshape(probes, (-1, 3)).T
    shifts, falls, information = lengths[:, None] * axes, curvatures * lengths**2, np.diag(curvatures)
    for i, j in combinations(range(len(axes)), 2):
        shift = shifts[i] + shifts[j]
        fall = 2 * height - objective(point + shift) - objective(point - shift)
        information[i, j] = information[j, i] = (fall - falls[i] - falls[j]) / (2 * lengths[i] * lengths[j])
    return slopes, information


def _step(objective: Objective, point: Floats, height: float, step: Floats) -> tuple[Floats, float]:
    for share in 0.5 ** np.arange(_MOST_HALVINGS):
        if (there := objective(point + share * step)) > height:
            return point + share * step, there
    return point, height


def _involved(directions: list[Floats], steps: Floats) -> Bools:
    if not directions:
        return np.zeros(len(steps), dtype=bool)
    basis, _ = np.linalg.qr((np.reshape(directions, (-1, len(steps))) / steps).T)
    return (basis**2).sum(axis=1) > _SHARE_OF_FLAT_DIRECTION
