"""Whether the filter of a nonlinear model is exact all the same.

`y = rho*y[-1] + e` with a drifting `rho` multiplies two states. But if y is observed without error, `y[-1]`
is a known number by the time that it is used, and the model is linear in all that is unknown.
"""

import numpy as np

from statecast.filtering.protocol import Filtered
from statecast.language.graph import Symbol
from statecast.language.model import Model, Written

# An exact observation leaves a variance of zero but for rounding: this share of the predicted one.
_ROUNDING = 1e-12


def is_linear_given_the_past(model: Model, filtered: Filtered) -> bool:
    if model.linear or not isinstance(model.form, Written):
        return True
    equations, layout = model.form.equations, model.form.layout
    before, after = filtered.predicted.variance[:-1], filtered.filtered.variance[:-1]
    start = filtered.initialization
    varies = np.count_nonzero(np.isinf(after) | (after > _ROUNDING * before), axis=0)
    unsettled = {
        name
        for (name, lag), slot in layout.slots.items()
        if start.covariance[slot, slot] or slot in start.diffuse or (varies[slot] and not lag)
    }
    moving = {*equations.states, *equations.tracked, *equations.shocks}

    def is_known(symbol: Symbol) -> bool:
        return symbol.name not in moving or (
            symbol.lag > 0 and symbol.name in model.states and symbol.name not in unsettled
        )

    nodes = [spread.variance for spread in equations.shocks.values()]
    for slopes in (*layout.transition_slopes, *layout.measurement_slopes):
        nodes += [node for symbol, node in slopes.items() if not is_known(symbol)]
    return all(map(is_known, equations.graph.symbols_in(*nodes)))
