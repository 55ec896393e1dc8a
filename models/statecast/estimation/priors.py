"""The priors of the parameters that `gibbs` samples.

Where the model gives none, the prior is flat within the bounds: in the standard deviation for a variance, and
in the parameter itself otherwise. That owes nothing to the data's units or to the starting values. Both are
limits of the inverse gamma, so one pair of numbers describes every prior.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from statecast.arrays import Floats
from statecast.estimation.unknowns import Unknowns
from statecast.language.binding import Problem

_FLAT = (-1.0, 0.0)
_FLAT_IN_THE_ROOT = (-0.5, 0.0)


@dataclass(frozen=True)
class Priors:
    """Independent densities, each proportional to `x^-(shape+1) * exp(-scale/x)`."""

    shape: Floats
    scale: Floats
    variances: Floats
    """NaN where a prior has none."""

    @classmethod
    def of(cls, problem: Problem, unknowns: Unknowns) -> Self:
        space = unknowns.space
        pairs = [
            problem.parameters[position].prior or (_FLAT_IN_THE_ROOT if power == 1 else _FLAT)
            for position, power in zip(unknowns.positions, space.power, strict=True)
        ]
        shape, scale = np.array(pairs).T
        of_uniform = np.where(shape == _FLAT[0], (space.upper - space.lower) ** 2 / 12, np.nan)
        variances = np.where(shape > 2, scale**2 / ((shape - 1) ** 2 * (shape - 2)), of_uniform)
        return cls(shape, scale, np.where(np.isfinite(variances), variances, np.nan))

    def log_density(self, point: Floats) -> float:
        """Up to a constant. It is not finite where a parameter that has to be positive is not."""
        terms = (self.shape + 1) * np.log(point) + self.scale / point
        return -float(terms[self.shape != _FLAT[0]].sum())
