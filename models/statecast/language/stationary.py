"""How a nonlinear model's unlisted states start. Their equations are linear, but for shocks' sizes."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from statecast.arrays import Floats
from statecast.errors import InvalidInput, quote
from statecast.language.graph import Symbol
from statecast.language.model import Written
from statecast.system.ordering import reach

# As in `filtering.initialization`.
_UNIT_ROOT = 1 - 1e-9


class LinearPart(NamedTuple):
    """c, T and R Q R', with zeros in the rows of the slots that are not linear."""

    intercept: Floats
    slopes: Floats
    covariance: Floats


def linear_part(form: Written, first: Callable[[Symbol], Any], means: Floats) -> LinearPart:
    """The shocks' sizes are taken at the slots' `means`. `first` gives the other names' first values."""
    equations, layout, size = form.equations, form.layout, len(means)
    slots, shocks, rows = layout.slots, layout.state_shocks, sorted(layout.straight)

    def value_of(symbol: Symbol, states: Floats = means) -> Any:
        slot = slots.get(Symbol(symbol.name))
        return 0.0 if symbol.name in equations.shocks else first(symbol) if slot is None else states[slot]

    def column(symbol: Symbol) -> int:
        if symbol.lag:
            return size + slots[Symbol(symbol.name, symbol.lag - 1)]
        if symbol.name in shocks:
            return 2 * size + shocks.index(symbol.name)
        return slots[symbol] + size * (symbol.name not in equations.states)

    cells = {(row, column(s)): node for row in rows for s, node in layout.transition_slopes[row].items()}
    variances = [equations.shocks[name].variance for name in shocks]
    numbers = equations.graph.evaluate([*cells.values(), *variances], value_of)
    terms = np.zeros((size, 2 * size + len(shocks) + 1))
    for cell, number in zip(cells, numbers, strict=False):
        terms[cell] = number
    sides = [equations.without_shocks(layout.transition[row]) for row in rows]
    terms[rows, -1] = equations.graph.evaluate(sides, lambda symbol: value_of(symbol, 0 * means))
    solved: Any = np.linalg.solve(
        np.eye(size) - np.nan_to_num(terms[:, :size]), np.nan_to_num(terms[:, size:])
    )
    loadings = solved[:, size:-1]
    return LinearPart(solved[:, -1], solved[:, :size], (loadings * numbers[len(cells) :]) @ loadings.T)


def check_stationary(form: Written, first: Callable[[Symbol], Any]) -> None:
    """An unlisted state with a unit root would start diffuse, which no nonlinear term can take."""
    layout, symbols = form.layout, list(form.layout.slots)
    if not layout.unlisted:
        return
    slopes = linear_part(form, first, np.zeros(len(symbols))).slopes
    masks = reach([np.flatnonzero(row).tolist() for row in slopes])
    for slot in sorted(layout.unlisted & layout.in_curves):
        upstream = [other for other in range(len(symbols)) if masks[slot] >> other & 1]
        if np.abs(np.linalg.eigvals(slopes[np.ix_(upstream, upstream)])).max() >= _UNIT_ROOT:
            raise InvalidInput(
                f"{quote(symbols[slot])} has no stationary distribution, and a term that is not linear has "
                "no value while it is diffuse. Give `model.initial` a `mean` and a `variance` for it."
            )
