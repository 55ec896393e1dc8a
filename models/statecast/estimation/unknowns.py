"""The parameters to be estimated, as one short vector with bounds."""

from dataclasses import dataclass

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.language.binding import Problem

_FEWEST_STARTS = 2
_MOST_STARTS = 8


@dataclass(frozen=True)
class Space:
    """Where the parameters may lie."""

    lower: Floats
    upper: Floats
    power: Floats
    """1 for a variance, 2 for a standard deviation, and 0 for any other parameter."""

    @property
    def is_scale(self) -> Bools:
        """Which parameters are variances or standard deviations."""
        return self.power > 0

    def clip(self, point: Floats) -> Floats:
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def on_bound(self, point: Floats) -> Bools:
        return (point <= self.lower) | (point >= self.upper)


@dataclass(frozen=True)
class Unknowns:
    """The parameters marked `estimate`. A *point* holds these alone, and *values* all the model's."""

    names: list[str]
    positions: Ints
    """Of each among the values."""
    space: Space
    scaled_shocks: list[Bools]
    """For each, the (period, shock) cells whose variance it enters."""
    starting_values: Floats

    @property
    def start(self) -> Floats:
        return self.starting_values[self.positions]

    def values_at(self, point: Floats) -> Floats:
        values = self.starting_values.copy()
        values[self.positions] = point
        return values


def default_starts(unknowns: int) -> int:
    """The searches to run. More parameters make for more local maxima."""
    return min(max(2 * (unknowns - 1), _FEWEST_STARTS), _MOST_STARTS)


def find_unknowns(problem: Problem) -> Unknowns:
    """A variance or standard deviation is bounded below by zero, whether or not the model says so."""
    positions = np.flatnonzero([parameter.role == "estimated" for parameter in problem.parameters])
    parameters = [problem.parameters[position] for position in positions]
    probe = problem.values.copy()
    probe[positions] = np.where(probe[positions] == 0, 1.0, probe[positions])
    effects = [_effect_on_variances(problem, probe, position) for position in positions.tolist()]
    power = np.array([power for power, _ in effects])
    lower = np.array([parameter.lower for parameter in parameters])
    upper = np.array([parameter.upper for parameter in parameters])
    space = Space(np.where(power > 0, np.maximum(lower, 0), lower), upper, power)
    names = [parameter.name for parameter in parameters]
    return Unknowns(names, positions, space, [cells for _, cells in effects], problem.values)


def _effect_on_variances(problem: Problem, values: Floats, position: int) -> tuple[float, Bools]:
    """Double a parameter. It is a variance if all that it enters then double, and an sd if they quadruple."""
    doubled = values.copy()
    doubled[position] *= 2
    before, after = problem.shock_variances(values), problem.shock_variances(doubled)
    cells = before != after
    if (
        cells.any()
        and values[position] > 0
        and problem.model.parameters[position] not in problem.model.structural_parameters
    ):
        for power in (1.0, 2.0):
            if (np.abs(after[cells] - 2**power * before[cells]) <= 1e-9 * after[cells]).all():
                return power, cells
    return 0.0, cells
