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
    def of(cls, model_filter: ModelFilter, unknowns: Unknowns) -> Self:
        return cls(model_filter, unknowns, _presample(model_filter, unknowns))

    def __call__(self, point: Floats) -> float:
        values = self.unknowns.values_at(point)
        whole = self.model_filter.loglikelihood(values)
        if self.presample is None or whole == -np.inf:
            return whole
        given = self.presample.loglikelihood(values)
        return whole - given if given > -np.inf else given


def _presample(model_filter: ModelFilter, unknowns: Unknowns) -> ModelFilter | None:
    if not unknowns.any_structural:
        return None
    # Starting values such as 0 and 1 can hide a diffuse direction that all the values near them have.
    start = unknowns.start
    nudge = _NUDGE * np.sqrt(2 + np.arange(len(start))) * np.where(start == 0, 1.0, -start)
    near, further = unknowns.values_at(start + nudge), unknowns.values_at(start + 2 * nudge)
    if model_filter.loglikelihood(near) == -np.inf or not model_filter.system_at(near).program.linear:
        return None
    if not (spent := model_filter.filter(near).diffuse_cells).any():
        return None
    charge = _seeing_only(model_filter, spent).loglikelihood
    if abs(charge(near) - charge(further)) < _ROUNDING:
        return None
    return _seeing_only(model_filter, np.reshape(spent.any(axis=1), (-1, 1)))


def _seeing_only(model_filter: ModelFilter, cells: Bools) -> ModelFilter:
    data, stop = model_filter.data, int(np.flatnonzero(cells.any(axis=1))[-1]) + 1
    observed = np.where(cells, data.observed, np.nan)[:stop]
    return model_filter.on(Data(data.periods[:stop], observed, data.inputs[:stop], stop))
