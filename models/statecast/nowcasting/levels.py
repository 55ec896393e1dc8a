"""Forecasts of a transformed series, as levels."""

from collections.abc import Callable

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Series
from statecast.data.transforms import TRANSFORMS
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.preparation.definition import Definition

# Of a central difference, whose error is of the order of its square.
_STEP_IN_SDS = 1e-2


def level_forecasts(
    definition: Definition, history: Series, forecast: Mixture, level: float
) -> tuple[Floats, Floats, Floats]:
    """The level and its bounds in the periods straight after `history`, which is as in the data.

    A level rests on all the forecast errors up to its period, which are correlated. Its bound is the level at
    the end of the likeliest path that takes the errors' weighted sum to that sum's own bound. This is exact
    for logs and differences and for one period ahead, and right to first order for compounded growth rates.
    """
    undo = _inverse(definition, history, len(forecast.mean))
    mean, steps = forecast.mean, _STEP_IN_SDS * forecast.sd
    with np.errstate(all="ignore"):
        slopes = (undo(mean + np.diag(steps)) - undo(mean - np.diag(steps))).T / steps
        slopes = np.nan_to_num(slopes / np.abs(slopes).max(axis=1, keepdims=True))
        sums = forecast.combined(slopes)
        directions = slopes @ forecast.covariance / sums.sd[:, None] ** 2
        lower, upper = (
            np.diag(undo(mean + (bound - sums.mean)[:, None] * directions)) for bound in sums.interval(level)
        )
        return undo(mean), lower, upper


def _inverse(definition: Definition, history: Series, periods: int) -> Callable[[Floats], Floats]:
    """From (..., period) paths of the transformed series to its levels."""
    adjusted = definition.continuous(history).values
    ordinals = history.ordinals[-1] + 1 + np.arange(periods)
    transform, seasonal = TRANSFORMS[definition.transform], definition.seasonal

    def undo(paths: Floats) -> Floats:
        levels = transform.invert(paths / definition.scale, adjusted, definition.frequency.per_year)
        return levels if seasonal is None else seasonal.restore(levels, ordinals)

    return undo
