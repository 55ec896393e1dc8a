"""A second look at indicators for which the unit root test is a poor guide.

A survey balance through one long slump looks like a random walk to the ADF test, and differencing it throws
away most of what it says. An industry's noisy output with no trend looks stationary, though only its change
speaks of growth. The target settles such doubts: the reading that follows it clearly better wins.
"""

from dataclasses import replace

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Dataset
from statecast.data.stationarity import may_be_differenced, may_be_stationary
from statecast.nowcasting.preparation.aggregation import aggregate, correlations, weights
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.grid import Ranges
from statecast.nowcasting.preparation.outliers import Yardstick
from statecast.nowcasting.preparation.recipe import Panel

# The other reading wins with a correlation of this much, and this many times the first's. These were settled
# on backtests of US and Greek panels, and the rule was extended after a first look at six other countries.
_LEAST_CORRELATION = 0.3
_CLEARLY_BETTER = 1.2
# Chance gives a wandering series a large correlation with a short target. This is about a test at 1%.
_LEAST_STANDARD_ERRORS = 2.5
# Half the bound for an outlier, by judgement: one crisis quarter would otherwise decide the correlation.
_ORDINARY_IN_IQRS = 5.0


def review_transforms(
    panel: Panel, definitions: list[Definition], target_name: str, dataset: Dataset, excluded: Ranges
) -> dict[str, Definition]:
    """New definitions for the indicators that are better read as a level than as a change, or the reverse."""
    target = panel.names.index(target_name)
    doubtful = [
        column
        for column, definition in enumerate(definitions)
        if definition.chosen_by == "test"
        and (definition.transform != "level" or may_be_differenced(panel.values[:, column]))
        and definition.frequency is panel.frequency
        and column != target
    ]
    if not doubtful:
        return {}
    alternatives = [_other_reading(definitions[column]) for column in doubtful]
    other = Panel.of(alternatives, dataset, panel.frequency, int(panel.ordinals[0]), int(panel.ordinals[-1]))
    outcome = np.where(panel.touching(excluded, [definitions[target]]), np.nan, panel.values[:, [target]])
    outcome[Yardstick.of(outcome).distances(outcome) > _ORDINARY_IN_IQRS] = np.nan
    by = weights(definitions[target].aggregation("change"), definitions[target].frequency, panel.frequency)

    def strength(values: Floats) -> Floats:
        return np.abs(correlations(aggregate(values[: len(outcome)], by), outcome[:, 0]))

    overlap = (~np.isnan(other.values[: len(outcome)]) & ~np.isnan(outcome)).sum(axis=0).clip(1)
    floor = np.maximum(_LEAST_CORRELATION, _LEAST_STANDARD_ERRORS / np.sqrt(overlap))
    better = strength(other.values) > np.maximum(floor, _CLEARLY_BETTER * strength(panel.values[:, doubtful]))
    return {
        alternative.name: alternative
        for alternative, values, wins in zip(alternatives, other.values.T, better, strict=True)
        if wins and (alternative.transform != "level" or may_be_stationary(values))
    }


def _other_reading(definition: Definition) -> Definition:
    transform = "diff" if definition.transform == "level" else "level"
    return replace(definition, transform=transform, chosen_by="target")
