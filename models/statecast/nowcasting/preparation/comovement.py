"""How a panel's series move together within a period, which says when in a gap a series moved.

An even share of the change across a gap would have a series stand still through a collapse and rebound that
all the others show, and the models would believe it. So the shares follow a few principal components of what
was published for those very periods, as in Chow and Lin's interpolation. Later periods have no say, so a new
release does not move an old gap.
"""

from dataclasses import dataclass
from typing import Self

import numpy as np

from statecast.arrays import Bools, Floats

# By judgement: real activity, prices and finance, where the panel has enough series to tell them apart.
_MOST_COMPONENTS = 3
_SERIES_PER_COMPONENT = 8
# Principal components overstate what they explain of a small panel, and no series is to decide them alone.
_LEAST_NOISE = 0.1


@dataclass(frozen=True, eq=False)
class Comovement:
    """Of standardised series."""

    loadings: Floats
    """(series, component). A coarser series loads on the components aggregated as it is."""
    precisions: Floats
    """Of each series' own noise, and 0 for a coarser one, which says nothing of a single row."""

    @classmethod
    def of(cls, values: Floats, on_grid: Bools, weights: list[Floats]) -> Self:
        known, filled = ~np.isnan(values), np.nan_to_num(values)
        finer = filled[:, on_grid]
        count = np.clip(finer.shape[1] // _SERIES_PER_COMPONENT, 1, _MOST_COMPONENTS)
        if finer.shape[1] > len(finer):
            scores = np.linalg.eigh(finer @ finer.T)[1][:, -count:]
        else:
            scores = np.linalg.qr(finer @ np.linalg.eigh(finer.T @ finer)[1][:, -count:])[0]
        scores = scores * np.sqrt(len(scores))
        loadings, noise = np.zeros((values.shape[1], scores.shape[1])), np.ones(values.shape[1])
        for by in {tuple(own) for own in weights}:
            alike = np.array([tuple(own) == by for own in weights])
            regressors, rows, outcomes = _aggregated(scores, np.array(by)), known[:, alike], filled[:, alike]
            products = np.tensordot(rows.T.astype(float), regressors[:, :, None] * regressors[:, None], 1)
            moments = outcomes.T @ regressors
            # One period's worth of ridge keeps the loadings of a short series finite.
            found = np.linalg.solve(products + np.eye(scores.shape[1]), moments[..., None])[..., 0]
            loadings[alike], noise[alike] = found, 1 - (found * moments).sum(axis=1) / rows.sum(axis=0)
        return cls(loadings, on_grid / noise.clip(_LEAST_NOISE))

    def components(self, values: Floats) -> Floats:
        """Their mean in each row, given the values that the row has."""
        weighted = self.loadings * self.precisions[:, None]
        known = (~np.isnan(values)).astype(float)
        information = np.tensordot(known, weighted[:, :, None] * self.loadings[:, None], 1)
        scores = (np.nan_to_num(values) @ weighted)[..., None]
        return np.linalg.solve(information + np.eye(weighted.shape[1]), scores)[..., 0].astype(float)

    def common(self, components: Floats, series: int, by: Floats) -> Floats:
        """By row, what the components lead one to expect of a series with the aggregation weights `by`."""
        return _aggregated(components, by) @ self.loadings[series]


def _aggregated(components: Floats, by: Floats) -> Floats:
    """Rows before the first count as average."""
    return np.column_stack([np.convolve(column, by)[: len(column)] for column in components.T])
