"""The augmented Dickey-Fuller test, with a constant and the lag chosen by AIC.

It gives statsmodels' `adfuller` statistic, but reads every lag's fit off one Cholesky factor, and skips rows
that touch a missing value. A backtest runs it on every series at every refit.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from statecast.arrays import Floats

# MacKinnon's (2010) response surfaces for the critical value, as polynomials in 1 / rows.
_CRITICAL_VALUES = {
    0.01: (-3.43035, -6.5393, -16.786, -79.433),
    0.05: (-2.86154, -2.8903, -4.234, -40.040),
    0.10: (-2.56677, -1.5384, -2.809, 0.0),
}
# By judgement. With fewer rows for each regressor, the lags are halved.
_ROWS_PER_COLUMN = 3


def is_stationary(values: Floats, level: float) -> bool:
    """Whether the test rejects a unit root at the level 0.01, 0.05 or 0.10."""
    statistic, rows = dickey_fuller(values)
    return statistic < sum(term / rows**power for power, term in enumerate(_CRITICAL_VALUES[level]))


def dickey_fuller(values: Floats, most_lags: int | None = None) -> tuple[float, int]:
    """The statistic and the rows that it rests on. It is NaN where the regression is singular."""
    count = int(np.count_nonzero(~np.isnan(values)))
    if most_lags is None:
        # Schwert's rule, capped for a short series.
        most_lags = min(int(np.ceil(12 * (count / 100) ** 0.25)), count // 6)
    if count < _ROWS_PER_COLUMN * 3:
        return np.nan, 1
    levels = values - np.nanmean(values)
    while len(design := _design(levels, most_lags)) < _ROWS_PER_COLUMN * (most_lags + 2) and most_lags:
        most_lags //= 2
    try:
        design = _design(levels, _best_lags(design))
        # With the level last among the regressors, its t ratio is in the factor's last row.
        design[:, [1, -2]] = design[:, [-2, 1]]
        *_, explained, residual = np.linalg.cholesky(design.T @ design)[-1]
    except np.linalg.LinAlgError:
        return np.nan, 1
    rows, columns = design.shape
    return float(explained / residual * np.sqrt(max(rows - columns + 1, 0))), rows


def _design(levels: Floats, lags: int) -> Floats:
    """The complete rows of: a constant, the last level, the lagged changes, and the change to explain."""
    changes = sliding_window_view(np.diff(levels), lags + 1)
    design = np.empty((len(changes), lags + 3))
    design[:, 0] = 1
    design[:, 1] = levels[lags:-1]
    design[:, 2:-1] = changes[:, :-1][:, ::-1]
    design[:, -1] = changes[:, -1]
    return design[~np.isnan(design.sum(axis=1))]


def _best_lags(design: Floats) -> int:
    projections = np.linalg.cholesky(design.T @ design)[-1]
    unexplained = np.cumsum(projections[::-1] ** 2)[::-1][2:]
    return int(np.argmin(len(design) * np.log(unexplained) + 2 * np.arange(len(unexplained))))
