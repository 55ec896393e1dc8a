"""Forecasts of a transformed series, as levels and as other figures that depend on the whole path."""

from collections.abc import Callable

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Series
from statecast.data.transforms import TRANSFORMS
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.preparation.definition import Definition

# Of a central difference, whose error is of the order of its square.
_STEP_IN_SDS = 1e-2
# Short moves keep growth rates above -100%. A far root has a probability of all but 0 or 1 wherever it is.
_NEWTON_STEPS = 8
_LONGEST_MOVE_IN_SDS = 4.0
_FAR_IN_SDS = 10.0
_CLOSE_IN_SDS = 1e-4

OfPaths = Callable[[Floats], Floats]
"""From (..., period) paths to (..., figure) numbers."""


def level_forecasts(
    definition: Definition, history: Series, forecast: Mixture, level: float
) -> tuple[Floats, Floats, Floats]:
    """The level and its bounds in the periods straight after `history`, which is as in the data."""
    levels = PathFigures(inverse(definition, history, len(forecast.mean)), forecast)
    return levels.central, *levels.interval(level)


class PathFigures:
    """The distribution of figures that each depend on a whole forecast path, as a level does.

    Each rests on the forecast errors of several periods, which are correlated. Its bound is its value on the
    likeliest path that takes the errors' weighted sum to that sum's own bound. This is exact for logs and
    differences and for one period ahead, and right to first order for compounded growth rates.
    """

    @np.errstate(all="ignore")
    def __init__(self, figures: OfPaths, forecast: Mixture) -> None:
        self._figures, self._mean = figures, forecast.mean
        mean, steps = forecast.mean, _STEP_IN_SDS * forecast.sd
        slopes = (figures(mean + np.diag(steps)) - figures(mean - np.diag(steps))).T / steps
        slopes = np.nan_to_num(slopes / np.abs(slopes).max(axis=1, keepdims=True))
        self._sums = forecast.combined(slopes)
        self._directions = slopes @ forecast.covariance / self._sums.sd[:, None] ** 2
        self.central = figures(mean)
        """On the mean path."""

    def interval(self, level: float) -> tuple[Floats, Floats]:
        lower, upper = map(self._at, self._sums.interval(level))
        return lower, upper

    @np.errstate(all="ignore")
    def below_zero(self) -> Floats:
        """The probability that the sum falls short of the figure's root, which Newton's method finds."""
        from scipy.special import ndtr  # Slow to import, and planning has no use for it.

        sums, sd = self._sums, self._sums.sd
        root = sums.mean
        for _ in range(_NEWTON_STEPS):
            value = self._at(root)
            move = value * _STEP_IN_SDS / (self._at(root + _STEP_IN_SDS * sd) - value)
            root = root - sd * np.nan_to_num(move).clip(-_LONGEST_MOVE_IN_SDS, _LONGEST_MOVE_IN_SDS)
            near = np.abs(root - sums.mean) < _FAR_IN_SDS * sd
            if not (near & (np.abs(move) > _CLOSE_IN_SDS)).any():
                break
        return sums.weights @ ndtr((root - sums.means) / sums.sds)

    @np.errstate(all="ignore")
    def _at(self, sums: Floats) -> Floats:
        return np.diag(self._figures(self._mean + (sums - self._sums.mean)[:, None] * self._directions))


def inverse(definition: Definition, history: Series, periods: int) -> OfPaths:
    """From (..., period) paths of the transformed series to its levels."""
    adjusted = definition.continuous(history).values
    ordinals = history.ordinals[-1] + 1 + np.arange(periods)
    transform, seasonal = TRANSFORMS[definition.transform], definition.seasonal

    def undo(paths: Floats) -> Floats:
        levels = transform.invert(paths / definition.scale, adjusted, definition.frequency.per_year)
        return levels if seasonal is None else seasonal.restore(levels, ordinals)

    return undo
