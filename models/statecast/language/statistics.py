"""Statistics of the data, such as `var(diff(output))`, which let one definition suit data in any units."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy.linalg import solveh_banded

from statecast.arrays import Floats, Ints
from statecast.errors import InvalidInput, quote
from statecast.language.graph import Symbol

# The standard normal's upper quartile, which makes `mad` estimate a normal sd.
_NORMAL_MAD = 0.6744897501960817
# What Holston, Laubach and Williams start potential output from. It is very smooth, even for quarters.
_SMOOTHING = 36_000


def _mad(values: Floats) -> Any:
    return np.median(np.abs(values - np.median(values))) / _NORMAL_MAD


def _trend(values: Floats, rows: Ints) -> Floats:
    """Hodrick and Prescott's, from the first row present to the last."""
    count = int(rows[-1] - rows[0]) + 1
    bands, right = np.zeros((3, count)), np.zeros(count)
    for band, weights in enumerate(([1, 4, 1], [-2, -2], [1])):
        for shift, weight in enumerate(weights):
            bands[band, shift : shift + max(count - 2, 0)] += _SMOOTHING * weight
    bands[0, rows - rows[0]] += 1
    right[rows - rows[0]] = values - values[0]
    return np.asarray(values[0] + solveh_banded(bands, right, lower=True, check_finite=False))


_LEVELS: dict[str, Callable[[Floats], Any]] = {
    "first": lambda values: values[0],
    "first_trend": lambda values: values[0],
    "last": lambda values: values[-1],
    "mean": np.mean,
}
_SPREADS: dict[str, Callable[[Floats], Any]] = {
    "var": lambda values: values.var(ddof=1),
    "sd": lambda values: values.std(ddof=1),
    "mad": _mad,
}
STATISTICS = _LEVELS | _SPREADS


class Statistic(NamedTuple):
    """A function of a series, after differencing it some times."""

    function: str
    series: str
    differences: int
    lag: int = 0
    """Only for the value before the sample that a lagged observation starts from: `first(y[-1])`."""

    def __str__(self) -> str:
        series = Symbol(self.series, self.lag)
        return f"{self.function}({'diff(' * self.differences}{series}{')' * self.differences})"

    def of(self, column: Floats) -> float:
        """Missing values are skipped, and a change across a gap is shared among its periods."""
        rows = np.flatnonzero(~np.isnan(column))
        needed = self.differences + 1 + (self.function in _SPREADS)
        if len(rows) < needed:
            raise InvalidInput(
                f"The model uses {quote(self)}, which needs {needed} or more values of {quote(self.series)}, "
                f"and the sample has {len(rows)}."
            )
        values = column[rows]
        if self.function == "first_trend":
            values = _trend(values, rows)
            rows = np.arange(len(values))
        with np.errstate(all="ignore"):
            for _ in range(self.differences):
                values, rows = np.diff(values) / np.diff(rows), rows[1:]
            return float(STATISTICS[self.function](values))

    def without_data(self, level: float) -> float:
        """For a series that is absent: as if it had unit spread about `level`."""
        if self.function in _SPREADS:
            return 1.0
        return 0.0 if self.differences else level
