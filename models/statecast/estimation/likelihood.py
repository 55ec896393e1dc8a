"""The likelihood that parameters are fitted to.

The exact diffuse likelihood charges each diffuse direction the log of its effect on the first observations.
Where that effect depends on an estimated coefficient, as with `p*(y[-1] - y[-2])` in levels, the likelihood
grows without limit as the coefficient goes to zero, whatever the data. The fit then takes the periods that
pin down the start as given. That is a true density of the other periods, in which those terms cancel.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.estimation.filters import ModelFilter
from statecast.estimation.unknowns import Unknowns
from statecast.filtering.protocol import Data

# Any small relative change serves, if it moves a term that depends on it by far more than `_ROUNDING`.
_NUDGE = 1e-3
_ROUNDING = 1e-9


@dataclass(frozen=True)
class Likelihood:
    """Called with a point, it gives a log-likelihood, or minus infinity."""

    model_filter: ModelFilter
    unknowns: Unknowns
    presample: ModelFilter | None
    """Filters the values that are taken as given, if any are."""

    @classmethod
    def of(cls, model_filter: ModelFilter, unknowns: Unknowns, presample: int) -> Self:
        """The first `presample` periods are taken as given in any case."""
        given = _periods_of_start(model_filter, unknowns)
        given[:presample] = True
        return cls(
            model_filter, unknowns, _seeing_only(model_filter, given[:, None]) if given.any() else None
        )

    def __call__(self, point: Floats) -> float:
        values = self.unknowns.values_at(point)
        whole = self.model_filter.loglikelihood(values)
        if self.presample is None or whole == -np.inf:
            return whole
        given = self.presample.loglikelihood(values)
        return whole - given if given > -np.inf else given


def leading(model_filter: ModelFilter, periods: int) -> ModelFilter:
    """The same model on its first periods alone."""
    return _seeing_only(model_filter, np.ones((periods, 1), dtype=bool))


def _periods_of_start(model_filter: ModelFilter, unknowns: Unknowns) -> Bools:
    """Those that pin down the diffuse start, if its charge depends on the estimates."""
    none = np.zeros(len(model_filter.data.periods), dtype=bool)
    if not unknowns.any_structural:
        return none
    # Starting values such as 0 and 1 can hide a diffuse direction that all the values near them have.
    start = unknowns.start
    nudge = _NUDGE * np.sqrt(2 + np.arange(len(start))) * np.where(start == 0, 1.0, -start)
    near, further = unknowns.values_at(start + nudge), unknowns.values_at(start + 2 * nudge)
    if model_filter.loglikelihood(near) == -np.inf:
        return none
    if not ((system := model_filter.system_at(near)).program.linear and system.initialization.flat):
        return none
    if not (spent := model_filter.filter(near).diffuse_cells).any():
        return none
    charge = _seeing_only(model_filter, spent).loglikelihood
    if abs(charge(near) - charge(further)) < _ROUNDING:
        return none
    return np.any(spent, axis=1)


def _seeing_only(model_filter: ModelFilter, cells: Bools) -> ModelFilter:
    data, stop = model_filter.data, int(np.flatnonzero(cells.any(axis=1))[-1]) + 1
    observed = np.where(cells[:stop], data.observed[:stop], np.nan)
    return model_filter.on(Data(data.periods[:stop], observed, data.inputs[:stop], stop))
