"""Coordinates in which a posterior is nearer to normal: logs or logits of the distances from its bounds."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from statecast.arrays import Floats
from statecast.estimation.curvature import Peak
from statecast.estimation.unknowns import Space

# Both are in natural steps, and round numbers that bear only on the speed of mixing. A standard error this
# long marks a ridge, which a transform would bend. A bound this far away skews nothing.
_RIDGE = 10
_FAR = 1000


@dataclass(frozen=True)
class Coordinates:
    """A coordinate is log(x - lower) - log(upper - x), without the term of a bound that is infinite here."""

    lower: Floats
    upper: Floats

    @classmethod
    def around(cls, mode: Peak, space: Space) -> Self:
        """A variance or sd is always in logs."""
        reach = np.where(mode.sds > _RIDGE * mode.steps, -1.0, _FAR * mode.steps)
        return cls(
            np.where(space.is_scale | (mode.point - space.lower < reach), space.lower, -np.inf),
            np.where(space.upper - mode.point < reach, space.upper, np.inf),
        )

    def of(self, point: Floats) -> Floats:
        above, below = self._distances(point)
        return np.where(np.isinf(self.lower) & np.isinf(self.upper), point, np.log(above / below))

    def point(self, at: Floats) -> Floats:
        odds, has_lower, has_upper = np.exp(at), np.isfinite(self.lower), np.isfinite(self.upper)
        between = self.lower + (self.upper - self.lower) / (1 + 1 / odds)
        from_lower = np.where(has_upper, between, self.lower + odds)
        return np.where(has_lower, from_lower, np.where(has_upper, self.upper - 1 / odds, at))

    def slopes(self, point: Floats) -> Floats:
        """Of each parameter in its coordinate."""
        above, below = self._distances(point)
        width = self.upper - self.lower
        return above * below / np.where(np.isfinite(width), width, 1.0)

    def _distances(self, point: Floats) -> tuple[Floats, Floats]:
        above, below = point - self.lower, self.upper - point
        return np.where(np.isfinite(above), above, 1.0), np.where(np.isfinite(below), below, 1.0)
