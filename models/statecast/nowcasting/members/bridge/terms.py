"""A bridge's regressors: each is a weighted sum of one indicator's latest rows."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from statecast.arrays import Floats
from statecast.data.transforms import TRANSFORMS
from statecast.nowcasting.preparation.aggregation import weights
from statecast.nowcasting.preparation.recipe import Recipe

# Tuned with the rest of the default: see docs/accuracy.md.
_TRUST_IN_HARD_DATA = 3.0


class Term(NamedTuple):
    """One way in which an indicator enters."""

    name: str
    weights: Floats
    """By row, the latest first."""


def terms_of(recipe: Recipe, column: int) -> Iterator[Term]:
    """A change is summed to the target's period as the target's own changes are.

    A level, such as a survey's balance, may tell of the target's growth by its height or by its change, or
    be a growth rate that the user worked out. It enters all three ways, and the data weigh them.
    """
    target, indicator = recipe.target, recipe.definitions[column]
    step, aggregation = indicator.frequency.periods_of(recipe.frequency), _aggregation(recipe)
    summed = mean = np.ones(1)
    if step <= target.frequency.periods_of(recipe.frequency):
        summed = weights(aggregation, target.frequency, indicator.frequency)
        mean = weights("mean", target.frequency, indicator.frequency)
    transform, ways = TRANSFORMS[indicator.transform], {"sum": summed}
    if not transform.differences or transform.over_year:
        ways["change"] = np.convolve(summed, [1, -1])
        if not np.array_equal(mean, summed):
            ways["mean"] = mean
    # A coarse series is 0 between its periods' ends, so a repeated weight picks out its latest value.
    return (Term(name, np.repeat(own, step)) for name, own in ways.items())


def trust_in(recipe: Recipe, column: int, standardised: Floats) -> float:
    """More for hard data, which a target like GDP is added up from, than its correlation alone would give.

    Output and sales are measured with noise, so their growth rates tend to reverse. Those of prices, money
    and employment tend to persist. `standardised` has the series' values, with none missing.
    """
    transform = TRANSFORMS[recipe.definitions[column].transform]
    may_be_growth = transform.multiplicative or not transform.differences
    return _TRUST_IN_HARD_DATA if may_be_growth and standardised[1:] @ standardised[:-1] < 0 else 1.0


def _aggregation(recipe: Recipe) -> str:
    """A target on the grid has none, but its change over a year is still the sum of a year's changes."""
    own = recipe.aggregations[recipe.target_column]
    return "yearly_change" if own == "none" and TRANSFORMS[recipe.target.transform].over_year else own


def summed(values: Floats, by: Floats) -> Floats:
    """Each column's sum over its latest rows, with the (lag, column) weights `by`. Earlier rows are 0."""
    padded = np.vstack([np.zeros((len(by) - 1, values.shape[1])), values])
    return np.einsum("rcl,lc->rc", sliding_window_view(padded, len(by), axis=0), by[::-1])
