"""The transform behind `auto`: logs where they suit, then as many differences as the ADF test asks for."""

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Series
from statecast.data.unit_root import is_stationary

# These are rules of thumb, not estimates. Together they were tried on backtests of US and Greek panels.
#
# With fewer values, no test says anything.
_LEAST_VALUES = 6
# A straight line then explains about three quarters of the series' variance.
_TREND_CORRELATION = 0.85
# McCracken and Ng's rule for an outlier.
_JUMP_IN_IQRS = 10.0
# Interest and unemployment rates seldom pass this, while indices start near 100.
_LARGEST_RATE = 30.0
# Logs are the custom for positive series, so they win unless they fit worse by this much a value.
_LOG_HANDICAP = 0.15
# A series that has had time to return to its mean only once or twice cannot be told from a random walk.
_LEAST_HALF_LIVES = 4
# Rates, balances and indices around 100 stay under this, so what is always above it is an amount.
_LEAST_AMOUNT = 500.0
# Output varies by a few per cent over a flat decade, while a flow such as a trade balance varies by far more.
_STEADY_SHARE = 0.1


def choose_transform(series: Series, *, target: bool = False) -> str:
    """The name of a transform that makes a series at consecutive periods stationary.

    A target is to be read by people, so it becomes a growth rate in per cent where another series would get
    a difference of logs.
    """
    present = series.values[~np.isnan(series.values)]
    if len(present) < _LEAST_VALUES or present.min() == present.max():
        return "level"
    logs = _logs_suit(series.values)
    values = np.log(series.values) if logs else series.values / np.abs(present).max()
    if np.count_nonzero(~np.isnan(np.diff(values))) < len(present) // 2:
        return "level"
    if target and _is_steady_amount(present):
        return "pct"
    # Quantities and prices are seldom stationary, so they need stronger evidence to stay as they are.
    if not trends(values) and _looks_stationary(values, 0.01 if logs else 0.05):
        return "level"
    if logs and target:
        return "pct"
    twice = _needs_second_difference(np.diff(_without_jumps(values)))
    return ("log_" if logs else "") + ("diff2" if twice else "diff")


def may_be_stationary(values: Floats) -> bool:
    """Whether a series has no trend, and its shocks fade fast enough to halve a few times in the sample."""
    half_lives = np.count_nonzero(~np.isnan(values)) * (1 - persistence(values)) / np.log(2)
    return half_lives > _LEAST_HALF_LIVES and not trends(values)


def may_be_differenced(values: Floats) -> bool:
    """Below a persistence of a half, a difference would add to the variance instead of removing it."""
    return persistence(values) > 0.5


def _is_steady_amount(values: Floats) -> bool:
    """Such as GDP over a few flat years, or around 2020, which the test would take for stationary."""
    return bool(values.min() > _LEAST_AMOUNT and (values / values.max()).std() < _STEADY_SHARE)


def _logs_suit(values: Floats) -> bool:
    """For what is positive, unless it behaves like a rate in per cent, which may yet fall to zero."""
    if np.nanmin(values) <= 0:
        return False
    logs = np.log(values)
    if trends(logs) and logs[~np.isnan(logs)][-1] > np.nanmedian(logs):
        return True
    paired = ~np.isnan(np.diff(logs))
    if np.nanmax(values) < _LARGEST_RATE or not paired.any():
        return False
    # Box and Cox's comparison of likelihoods, with Laplace errors so that a few large moves do not decide it.
    in_logs = _dispersion(np.diff(logs)[paired]) * np.exp(logs[1:][paired].mean())
    return bool(in_logs <= _dispersion(np.diff(values)[paired]) * np.exp(_LOG_HANDICAP))


def _dispersion(changes: Floats) -> float:
    return float(np.abs(changes - np.median(changes)).mean())


def trends(values: Floats) -> bool:
    """Whether it follows time. The ADF test can miss a trend that flattens, as if it settled at a mean."""
    rows = np.flatnonzero(~np.isnan(values))
    return abs(_correlation(rows.astype(float), values[rows])) > _TREND_CORRELATION


def _looks_stationary(values: Floats, level: float) -> bool:
    """The test, within the bounds of sense that it can overstep with few rows and many lags."""
    calm = _without_jumps(values)
    return not may_be_differenced(calm) or (may_be_stationary(calm) and is_stationary(calm, level))


def _needs_second_difference(changes: Floats) -> bool:
    return may_be_differenced(changes) and not is_stationary(changes, 0.10)


def _without_jumps(values: Floats) -> Floats:
    """A collapse and its rebound would pass for a return to the mean."""
    changes = np.diff(values)
    low, middle, high = np.quantile(changes[~np.isnan(changes)], [0.25, 0.5, 0.75])
    jumps = np.abs(changes - middle) > _JUMP_IN_IQRS * (high - low)
    if jumps.mean() > 0.1:
        return values
    return np.where(np.concatenate([[False], jumps]), np.nan, values)


def persistence(values: Floats) -> float:
    """The correlation of neighbouring values, or 0 if there are none."""
    paired = ~np.isnan(values[1:] + values[:-1])
    return _correlation(values[1:][paired], values[:-1][paired]) if paired.any() else 0.0


@np.errstate(over="ignore", invalid="ignore")
def _correlation(left: Floats, right: Floats) -> float:
    left, right = left - left.mean(), right - right.mean()
    size = np.sqrt((left @ left) * (right @ right))
    return float(left @ right / size) if size > 0 else 0.0
