"""Compiles a model given as matrices.

The filter takes independent shocks, so each covariance is factored as L D L' with L unit lower triangular.
Observations whose noises are correlated have them carried in the state vector.
"""

import math
from collections import Counter
from typing import Any

import numpy as np

from statecast.arrays import Floats
from statecast.errors import InvalidInput, listing, quote
from statecast.language.assembler import empty_assembly
from statecast.language.model import Given, Model
from statecast.language.operations import ANGLE_ROUNDING
from statecast.language.program import System
from statecast.limits import Limits
from statecast.specs.model import InitialDistribution, MatrixByPeriod, MatrixModel, VectorByPeriod

_ROUNDING = 1e-10
_Axis = tuple[int, str]


class _Reader:
    """Reads each field as an array whose first axis is the period."""

    def __init__(self, limits: Limits) -> None:
        self.periods: dict[str, int] = {}
        self._limits = limits

    def array(self, given: Any, field: str, *axes: _Axis) -> Floats:
        if given is None:
            return np.zeros((1, *(size for size, _ in axes)))
        varies = isinstance(given, MatrixByPeriod | VectorByPeriod)
        entries = given.by_period if varies else [given]
        for period, entry in enumerate(entries):
            _check_shape(entry, f"model.{field}{f'.by_period[{period}]' if varies else ''}", axes)
        if varies:
            self.periods[field] = len(entries)
        return np.array(entries, dtype=np.float64)

    def factors(self, given: Any, field: str, axis: _Axis) -> tuple[Floats, Floats]:
        """L and the diagonal of D."""
        covariances = self.array(given, field, axis, axis)
        for period in np.flatnonzero(~_are_covariances(covariances))[:1]:
            where = f"model.{field}{f'.by_period[{period}]' if field in self.periods else ''}"
            raise InvalidInput(
                f"`{where}` is not a covariance: it must be symmetric and positive semi-definite."
            )
        return _factor(covariances)

    def zeros(self, parts: list[Floats], *shape: int) -> Floats:
        """Room for an array made of `parts`, over the periods that all of them cover."""
        periods = min((len(part) for part in parts if len(part) > 1), default=1)
        self._limits.check(
            "max_job_bytes", 8 * periods * math.prod(shape), "The size of the model's matrices"
        )
        return np.zeros((periods, *shape))


def compile_matrices(spec: MatrixModel, definition: dict[str, Any], limits: Limits) -> Model:
    """`definition` is the JSON of `spec`."""
    limits.check("max_states", len(spec.states), "The number of `model.states`")
    limits.check("max_series", len(spec.observations), "The number of `model.observations`")
    for field, names in (("states", spec.states), ("observations", spec.observations)):
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise InvalidInput(f"`model.{field}` lists {listing(twice)} twice.")
    reader = _Reader(limits)
    system = _system(spec, reader, limits)
    _check_shared_names(spec, system)
    states, size = len(spec.states), system.design.shape[2]
    mean, covariance = np.zeros(size), np.zeros((size, size))
    if isinstance(spec.initial, InitialDistribution):
        axis = (states, "state")
        mean[:states] = reader.array(spec.initial.mean, "initial.mean", axis)[0]
        (lower,), (diagonal,) = reader.factors(spec.initial.covariance, "initial.covariance", axis)
        covariance[:states, :states] = (lower * diagonal) @ lower.T
    noises = [f"noise({name})" for name in spec.observations]
    moved = spec.states if spec.selection is None else range(1, _shock_count(spec) + 1)
    shocks = (*(f"shock({name})" for name in moved), *noises)
    return Model(
        definition=definition,
        form=Given(system, mean, (covariance + covariance.T) / 2, reader.periods),
        assembly=empty_assembly(),
        states=tuple(spec.states),
        observations=tuple(spec.observations),
        slots=(*spec.states, *noises[: size - states]),
        remembered=states,
        listed=frozenset(range(size) if isinstance(spec.initial, InitialDistribution) else ()),
        diffuse=frozenset(range(states) if spec.initial == "diffuse" else ()),
        shocks=shocks,
        noise_owners=system.noise_owners,
        variance_parameters=(frozenset(),) * len(shocks),
    )


def _shock_count(spec: MatrixModel) -> int:
    if spec.selection is None:
        return len(spec.states)
    given = spec.state_covariance
    return max(len(given.by_period[0] if isinstance(given, MatrixByPeriod) else given), 1)


def _system(spec: MatrixModel, reader: _Reader, limits: Limits) -> System:
    n, p, k = len(spec.states), len(spec.observations), _shock_count(spec)
    state, observation = (n, "state"), (p, "observation")
    shock = state if spec.selection is None else (k, "row of `state_covariance`")
    limits.check("max_states", k, "The size of `model.state_covariance`")
    persistence = reader.array(spec.transition, "transition", state, state)
    is_rotation = persistence == -persistence.transpose(0, 2, 1)
    persistence[is_rotation & (np.abs(persistence) < ANGLE_ROUNDING * math.pi)] = 0.0
    loadings = reader.array(spec.design, "design", observation, state)
    mixing, variances = reader.factors(spec.state_covariance, "state_covariance", shock)
    selection = (
        np.eye(n)[None] if spec.selection is None else reader.array(spec.selection, "selection", state, shock)
    )
    drift = reader.array(spec.state_intercept, "state_intercept", state)
    offset = reader.array(spec.observation_intercept, "observation_intercept", observation)
    noise_mixing, noise = reader.factors(spec.observation_covariance, "observation_covariance", observation)
    carried = p if np.tril(noise_mixing, -1).any() else 0
    limits.check("max_states", n + carried, "The number of states and correlated observation noises")

    size = n + carried
    transition = reader.zeros(
        [persistence, selection, mixing, noise_mixing[:, :carried]], size, size + k + carried
    )
    periods = len(transition)
    transition[:, :n, :n] = persistence[:periods]
    transition[:, :n, size : size + k] = selection[:periods] @ mixing[:periods]
    transition[:, n:, size + k :] = noise_mixing[:periods, :carried, :carried]
    shock_variances = reader.zeros([variances, noise], k + carried)
    shock_variances[:, :k] = variances[: len(shock_variances)]
    shock_variances[:, k:] = noise[: len(shock_variances), :carried]
    design = reader.zeros([loadings], p, size)
    design[:, :, :n] = loadings
    design[:, :carried, n:] = np.eye(carried)
    return System(
        state_intercept=np.hstack([drift, np.zeros((len(drift), carried))]),
        transition=transition,
        shock_variances=shock_variances,
        observation_intercept=offset,
        design=design,
        noise_loadings=np.ones((1, p - carried)),
        noise_variances=noise[:, carried:].copy(),
        noise_owners=np.arange(p - carried, dtype=np.int64),
        shock_spans=np.array([(0, n)] * k + [(n, size)] * carried, dtype=np.uint32),
    )


def _check_shape(entry: list[Any], where: str, axes: tuple[_Axis, ...]) -> None:
    (rows, row_is), *inner = axes
    if not inner:
        if len(entry) != rows:
            raise InvalidInput(f"`{where}` has length {len(entry)}, but needs {rows}: one for each {row_is}.")
        return
    columns, column_is = inner[0]
    widths = sorted({len(row) for row in entry}) or [0]
    if len(entry) != rows or widths != [columns]:
        shape = f"is {len(entry)} by {widths[0]}" if len(widths) == 1 else "has rows of different lengths"
        raise InvalidInput(
            f"`{where}` {shape}, but its shape must be {rows} by {columns}: a row for each {row_is}, "
            f"and a column for each {column_is}."
        )


def _are_covariances(matrices: Floats) -> Any:
    """Judged as correlations, so that variances of very different sizes are treated alike."""
    variances = np.diagonal(matrices, axis1=1, axis2=2)
    sds = np.sqrt(variances.clip(min=0))
    with np.errstate(all="ignore"):
        scaled = np.where(matrices == 0, 0.0, matrices / sds[:, :, None] / sds[:, None, :]).clip(-2, 2)
    symmetric = (np.abs(scaled - scaled.transpose(0, 2, 1)) <= 100 * _ROUNDING).all(axis=(1, 2))
    if not np.tril(scaled, -1).any():
        return symmetric & (variances >= 0).all(axis=1)
    return symmetric & (np.linalg.eigvalsh(scaled)[:, 0] >= -100 * _ROUNDING)


def _factor(covariances: Floats) -> tuple[Floats, Floats]:
    """L D L' for every period at once. A shock that earlier ones determine gets no variance of its own."""
    size = covariances.shape[1]
    lower = np.tile(np.eye(size), (len(covariances), 1, 1))
    variances = np.diagonal(covariances, axis1=1, axis2=2).copy()
    if not np.tril(covariances, -1).any():
        return lower[:1], variances
    for j in range(size):
        left = (
            covariances[:, j:, j]
            - (lower[:, j:, :j] @ (lower[:, j, :j] * variances[:, :j])[..., None])[..., 0]
        )
        is_own = left[:, 0] > 1e-3 * _ROUNDING * covariances[:, j, j]
        variances[:, j] = np.where(is_own, left[:, 0], 0.0)
        np.divide(left[:, 1:], left[:, :1], out=lower[:, j + 1 :, j], where=is_own[:, None])
    return lower, variances


def _check_shared_names(spec: MatrixModel, system: System) -> None:
    """Results list states and observations by name, so they may share one only if they are the same thing."""
    for position, name in enumerate(spec.observations):
        if name in spec.states:
            is_itself = system.design[:, position] == np.eye(system.design.shape[2])[spec.states.index(name)]
            noise = system.noise_variances[:, system.noise_owners == position]
            if not is_itself.all() or noise.any() or system.observation_intercept[:, position].any():
                raise InvalidInput(
                    f"{quote(name)} is in both `model.states` and `model.observations`, and is not that "
                    "state observed without error. Rename the state."
                )
