"""The parameters to be estimated, as one short vector with bounds."""

from collections.abc import Callable, Sequence, Set
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.language.settings import Parameter

# A second search checks the first. The cap trades time against the chance of a higher maximum, by judgement.
_FEWEST_STARTS = 2
_MOST_STARTS = 8


@dataclass(frozen=True)
class Space:
    """Where the parameters may lie."""

    lower: Floats
    upper: Floats
    power: Floats
    """1 for a variance, 2 for a standard deviation, and 0 for any other parameter."""
    spread: Floats
    """How far a scattered start may plausibly lie from the given one: a prior's sd, or else NaN."""

    @cached_property
    def is_scale(self) -> Bools:
        """Which parameters are variances or standard deviations."""
        return self.power > 0

    def clip(self, point: Floats) -> Floats:
        return np.minimum(np.maximum(point, self.lower), self.upper)

    def holds(self, points: Floats) -> Bools:
        return np.logical_and.reduce((self.lower <= points) & (points <= self.upper), axis=-1)

    def on_bound(self, point: Floats) -> Bools:
        return (point <= self.lower) | (point >= self.upper)


@dataclass(frozen=True)
class Unknowns:
    """The parameters marked `estimate`. A *point* holds these alone, and *values* all the model's."""

    parameters: list[Parameter]
    positions: Ints
    """Of each among the values."""
    space: Space
    starting_values: Floats
    any_structural: bool
    """Whether any enters an equation, and not just variances or the start."""

    @property
    def names(self) -> list[str]:
        return [parameter.name for parameter in self.parameters]

    @property
    def start(self) -> Floats:
        return self.starting_values[self.positions]

    def values_at(self, point: Floats) -> Floats:
        values = self.starting_values.copy()
        values[self.positions] = point
        return values


def default_starts(parameters: Sequence[Parameter], *, by_priors: bool) -> int:
    """The searches to run. More parameters make for more local maxima, unless priors hold them in."""
    loose = sum(not (by_priors and parameter.prior) for parameter in parameters)
    return min(max(2 * (loose - 1), _FEWEST_STARTS), _MOST_STARTS) if loose else 1


def find_unknowns(
    parameters: Sequence[Parameter], shock_variances: Callable[[Floats], Floats], structural: Set[str]
) -> Unknowns:
    """A variance or standard deviation is bounded below by zero, whether or not the model says so.

    `shock_variances` gives them by (period, shock) at some values, and `structural` names the parameters
    that enter an equation.
    """
    values = np.array([parameter.first_guess for parameter in parameters], dtype=np.float64)
    positions = np.flatnonzero([parameter.role == "estimated" for parameter in parameters])
    own = [parameters[position] for position in positions.tolist()]
    probe = values.copy()
    probe[positions] = np.where(probe[positions] == 0, 1.0, probe[positions])
    is_structural = np.array([parameter.name in structural for parameter in own], dtype=bool)
    power, before = np.zeros(len(own)), shock_variances(probe)
    power[~is_structural] = [_power(shock_variances, probe, before, k) for k in positions[~is_structural]]
    lower, upper = np.array([p.lower for p in own]), np.array([p.upper for p in own])
    space = Space(np.where(power > 0, np.maximum(lower, 0), lower), upper, power, np.full(len(own), np.nan))
    return Unknowns(own, positions, space, values, bool(is_structural.any()))


def _power(
    shock_variances: Callable[[Floats], Floats], values: Floats, before: Floats, position: int
) -> float:
    """Double a parameter. It is a variance if all that it enters then double, and an sd if they quadruple."""
    doubled = values.copy()
    doubled[position] *= 2
    after = shock_variances(doubled)
    cells = before != after
    if cells.any() and values[position] > 0:
        for power in (1.0, 2.0):
            if (np.abs(after[cells] - 2**power * before[cells]) <= 1e-9 * after[cells]).all():
                return power
    return 0.0
