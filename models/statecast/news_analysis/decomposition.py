"""The algebra of news, for a predictor that is linear in the data, or is so piece by piece.

For a given pattern of missing values, a Gaussian model's prediction is a constant plus a weighted sum of
the values present. So adding values moves it by their weights, in the larger pattern, times what could not
be foreseen of them. Changing a value moves it by its weight times the change, and withdrawing one is the
same as changing it to what the rest would lead one to expect. However many values were revised, that takes
three predictions and two sets of weights. Each prediction is made from its own data, not from the impacts,
so that their adding up is a real check. Where the weights change on the way from one panel to the other, the
impacts take their means along it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from statecast.arrays import Floats


class Belief(Protocol):
    """What a model makes of one (period, series) panel."""

    @property
    def prediction(self) -> float: ...

    def expected(self) -> Floats:
        """Every cell's conditional mean."""
        ...

    def weights(self) -> Floats:
        """The prediction's derivative in every cell that has a value, and 0 in the others."""
        ...


_Belief = TypeVar("_Belief", bound=Belief)


@dataclass(frozen=True)
class Decomposition:
    """The arrays are (period, series)."""

    previous: float
    revised: float
    """The prediction from the old cells at their new values."""
    current: float
    revision_impacts: Floats
    expected: Floats
    weights: Floats
    release_impacts: Floats


def decompose(
    believe: Callable[[Floats], _Belief],
    old: Floats,
    new: Floats,
    mean_weights: Callable[[_Belief, _Belief], Floats] | None = None,
    derivatives: bool = True,
) -> Decomposition:
    """Split the move from one panel to another of the same shape.

    A predictor that is not linear needs `mean_weights`: those of a belief, on the way to it from another.
    Without `derivatives`, those also stand in for the result's `weights`, which saves a pass.
    """
    had, has = ~np.isnan(old), ~np.isnan(new)
    kept = np.where(had, new, np.nan)
    between = believe(kept)
    expected = between.expected()
    before, after, revisions = between, believe(new), np.zeros(old.shape)
    if (had & (old != new)).any():
        before = believe(old)
        slopes = mean_weights(before, between) if mean_weights else before.weights()
        revisions = np.where(had, slopes * (np.where(has, new, expected) - old), 0)
    if mean_weights and not derivatives:
        weights = slopes = mean_weights(after, between)
    else:
        weights = after.weights()
        slopes = mean_weights(after, between) if mean_weights else weights
    releases = np.where(has & ~had, slopes * (new - expected), 0)
    previous, revised, current = before.prediction, between.prediction, after.prediction
    return Decomposition(previous, revised, current, revisions, expected, weights, releases)
