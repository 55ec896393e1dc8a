"""Checks a model given as matrices, naming the field at fault, and compiles it."""

import math
from collections import Counter
from typing import Any

import numpy as np

from statecast.arrays import Floats
from statecast.errors import InvalidInput, listing, quote
from statecast.language.assembler import Assembly
from statecast.language.model import Given, Model
from statecast.limits import Limits
from statecast.specs.model import InitialDistribution, MatrixByPeriod, MatrixModel, VectorByPeriod
from statecast.system.form import Matrices, System
from statecast.system.linear import are_covariances, linear_system
from statecast.system.operations import ANGLE_ROUNDING

_Axis = tuple[int, str]


class _Reader:
    """Reads each field as an array whose first axis is the period."""

    def __init__(self) -> None:
        self.periods: dict[str, int] = {}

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

    def covariance(self, given: Any, field: str, axis: _Axis) -> Floats:
        covariances = self.array(given, field, axis, axis)
        for period in np.flatnonzero(~are_covariances(covariances))[:1]:
            where = f"model.{field}{f'.by_period[{period}]' if field in self.periods else ''}"
            raise InvalidInput(
                f"`{where}` is not a covariance: it must be symmetric and positive semi-definite."
            )
        return covariances


def compile_matrices(spec: MatrixModel, definition: dict[str, Any], limits: Limits) -> Model:
    """`definition` is the JSON of `spec`."""
    limits.check("max_states", len(spec.states), "The number of `model.states`")
    limits.check("max_series", len(spec.observations), "The number of `model.observations`")
    for field, names in (("states", spec.states), ("observations", spec.observations)):
        if twice := [name for name, count in Counter(names).items() if count > 1]:
            raise InvalidInput(f"`model.{field}` lists {listing(twice)} twice.")
    reader = _Reader()
    system = _system(spec, reader, limits)
    _check_shared_names(spec, system.matrices)
    return Model(
        definition=definition,
        form=Given(system, reader.periods),
        assembly=Assembly(system.program, system.constants, {}, [], system.matrices.shock_spans),
        states=tuple(spec.states),
        observations=system.observations,
        slots=system.slots,
        listed=frozenset(range(len(system.slots)) if isinstance(spec.initial, InitialDistribution) else ()),
        diffuse=frozenset(range(len(spec.states)) if spec.initial == "diffuse" else ()),
        shocks=system.shocks,
        state_shocks=system.matrices.shock_variances.shape[1],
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
    transition = reader.array(spec.transition, "transition", state, state)
    is_rotation = transition == -transition.transpose(0, 2, 1)
    transition[is_rotation & (np.abs(transition) < ANGLE_ROUNDING * math.pi)] = 0.0
    start = spec.initial if isinstance(spec.initial, InitialDistribution) else None
    return linear_system(
        spec.states,
        spec.observations,
        transition=transition,
        design=reader.array(spec.design, "design", observation, state),
        state_covariance=reader.covariance(spec.state_covariance, "state_covariance", shock),
        selection=None if spec.selection is None else reader.array(spec.selection, "selection", state, shock),
        state_intercept=reader.array(spec.state_intercept, "state_intercept", state),
        observation_intercept=reader.array(spec.observation_intercept, "observation_intercept", observation),
        observation_covariance=reader.covariance(
            spec.observation_covariance, "observation_covariance", observation
        ),
        initial=(
            reader.array(start.mean if start else None, "initial.mean", state),
            reader.covariance(start.covariance if start else None, "initial.covariance", state),
        ),
        limits=limits,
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


def _check_shared_names(spec: MatrixModel, matrices: Matrices) -> None:
    """Results list states and observations by name, so they may share one only if they are the same thing."""
    design = matrices.design
    for position, name in enumerate(spec.observations):
        if name in spec.states:
            is_itself = design[:, position] == np.eye(design.shape[2])[spec.states.index(name)]
            noise = matrices.noise_variances[:, matrices.noise_owners == position]
            if not is_itself.all() or noise.any() or matrices.observation_intercept[:, position].any():
                raise InvalidInput(
                    f"{quote(name)} is in both `model.states` and `model.observations`, and is not that "
                    "state observed without error. Rename the state."
                )
