"""How a coarser series is made of the grid's periods, and so how it correlates with the finer ones."""

import numpy as np

from statecast.arrays import Floats
from statecast.data.periods import Frequency
from statecast.nowcasting.preparation.definition import OF_STOCK, Definition

# By judgement: a correlation over fewer periods is mostly chance.
_LEAST_OVERLAP = 6
# An aggregation is judged by its squared correlations with the best few series, as most of a panel says
# nothing of it. The options correlate highly, so an unusual one needs a margin. Both are set by judgement.
_BEST_SERIES = 3
_CLEARLY_BETTER = 1.15
# The usual aggregation comes first. Levels are ambiguous, as people send growth rates that they worked out
# themselves; and a yearly change is the mean of the finer series only if those are yearly changes too.
_OPTIONS = {
    "level": ("change", "mean", "yearly_change"),
    "log": ("mean",),
    "diff2": ("second_change", "change_of_change"),
    "log_diff2": ("second_change", "change_of_change"),
    "pct_diff": ("second_change", "change_of_change"),
    "pct_yoy": ("yearly_change", "mean"),
    "diff_yoy": ("yearly_change", "mean"),
}


def weights(aggregation: str, own: Frequency, grid: Frequency) -> Floats:
    """The weights of the grid's periods, the latest first.

    A quarter's growth is 1, 2, 3, 2, 1 times the growth of its months and the two before. Those are Mariano
    and Murasawa's (2003) weights, which take the quarter's level for the geometric mean of its months. Their
    factor of a third is left to the loadings. The other aggregations follow from the same approximation.
    A stock at a period's end is not averaged over it, so its growth is the plain sum of its months'.
    """
    period = np.ones(own.periods_of(grid))
    match aggregation.removeprefix("end_"):
        case "change":
            at_end = period
        case "second_change":
            at_end = np.convolve(period, period)
        case "change_of_change":
            at_end = np.convolve(np.convolve(period, period), [1, -1])
        case "yearly_change":
            at_end = np.ones(grid.per_year)
        case _:
            at_end = np.ones(1)
    return at_end if aggregation in OF_STOCK.values() else np.convolve(at_end, period)


def choose_aggregation(definition: Definition, grid: Frequency, own: Floats, finer: Floats) -> str:
    """The usual one for its transform, unless another ties it clearly better to the `finer` series."""
    if definition.frequency.periods_of(grid) == 1:
        return "none"
    usual, *others = map(definition.aggregation, _OPTIONS.get(definition.transform, ("change",)))

    def fit(aggregation: str) -> float:
        found = correlations(aggregate(finer, weights(aggregation, definition.frequency, grid)), own)
        return float(np.sort(np.nan_to_num(found) ** 2)[-_BEST_SERIES:].sum())

    if others and fit(best := max(others, key=fit)) > _CLEARLY_BETTER * fit(usual):
        return best
    return usual


def aggregate(values: Floats, by: Floats) -> Floats:
    """Weighted sums over each row and those before it, NaN where one is missing."""
    padded = np.vstack([np.full((len(by) - 1, values.shape[1]), np.nan), values])
    return np.sum([weight * padded[row : row + len(values)] for row, weight in enumerate(by[::-1])], axis=0)


@np.errstate(over="ignore", invalid="ignore")
def correlations(values: Floats, other: Floats) -> Floats:
    """Of each column with `other`, over the rows that both have. NaN where those are too few."""
    values, other = values[~np.isnan(other)], other[~np.isnan(other), None]
    both = ~np.isnan(values)
    count = both.sum(axis=0)

    def centred(columns: Floats) -> Floats:
        return np.where(both, columns - np.where(both, columns, 0).sum(axis=0) / count.clip(1), 0)

    left, right = centred(values), centred(other)
    size = np.sqrt((left**2).sum(axis=0) * (right**2).sum(axis=0))
    return (left * right).sum(axis=0) / np.where((count >= _LEAST_OVERLAP) & (size > 0), size, np.nan)
