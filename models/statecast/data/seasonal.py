"""Testing a series for a seasonal pattern, and removing it.

Both work on the changes from one period to the next (of the logarithm, for a positive series), laid out as a
table of years by seasons. A collapse or a level shift then spoils a cell or two, where it would bend the
trend of a moving-average method for a year on either side. The pattern may move from year to year. Once
learnt it is a fixed function of the period, so a later vintage is adjusted exactly as the first was.
"""

from dataclasses import dataclass

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.dataset import Series
from statecast.data.periods import Frequency
from statecast.errors import InvalidInput, quote

# With two years, nothing would say which of a season's two values is the odd one.
LEAST_YEARS = 3
# By judgement: enough years for the test to reach its level on quarters, and few enough to see a splice.
_RECENT_YEARS = 8
# Strict, because adjusting a series that needs none changes the very thing that is being predicted.
_TEST_LEVEL = 0.001
# The pattern's sd over that of the rest of the changes, so about 30% of their variance. Decades of data make
# a trace of a pattern significant. Tuned: adjusted US series reach 0.6, and unadjusted price indices 0.7.
_LEAST_SIZE = 0.65
# From a fixed pattern to one that moves within a few years, by halves. Cross-validation picks among them.
_BANDWIDTHS_IN_YEARS = (np.inf, 6.0, 3.0, 1.5)
# By judgement: a straight line through more missing periods would flatten much of the pattern.
_LONGEST_BRIDGED_GAP = 2
# About 4.7 sds of normal noise, which is the bisquare's usual cutoff, at 95% efficiency.
_BISQUARE_MADS = 7.0


@dataclass(frozen=True, eq=False)
class Seasonality:
    """A seasonal pattern for each year of a sample. Years outside it take the nearest year's."""

    first_year: int
    pattern: Floats
    """(year, season), in logarithms if `multiplicative`."""
    multiplicative: bool

    def at(self, ordinals: Ints) -> Floats:
        years, seasons = np.divmod(ordinals, self.pattern.shape[1])
        return self.pattern[(years - self.first_year).clip(0, len(self.pattern) - 1), seasons]

    def remove(self, values: Floats, ordinals: Ints) -> Floats:
        """Adjust values whose last axis runs over `ordinals`."""
        return values / np.exp(self.at(ordinals)) if self.multiplicative else values - self.at(ordinals)

    def restore(self, values: Floats, ordinals: Ints) -> Floats:
        """The inverse of `remove`."""
        return values * np.exp(self.at(ordinals)) if self.multiplicative else values + self.at(ordinals)


def learn_seasonality(series: Series, mode: str) -> Seasonality | None:
    """The pattern to remove: always for the mode `adjust`, and for `auto` if the test finds one."""
    if mode == "none":
        return None
    if series.frequency not in (Frequency.MONTHLY, Frequency.QUARTERLY, Frequency.SEMIANNUAL):
        return _cannot_adjust(series, mode, f"it is {series.frequency}, not monthly or quarterly")
    seasons = series.frequency.per_year
    values = series.values[~np.isnan(series.values)]
    if len(values) < LEAST_YEARS * seasons:
        return _cannot_adjust(series, mode, f"it has {len(values)} values, under {LEAST_YEARS} years")
    multiplicative = bool(values.min() > 0)
    changes = _changes(series.present, np.log(values) if multiplicative else values)
    if mode == "auto" and not _is_seasonal(changes, seasons):
        return None
    first_year, lead = divmod(int(series.present[0]), seasons)
    trail = -(lead + len(changes)) % seasons
    table = np.pad(changes, (lead, trail), constant_values=np.nan).reshape(-1, seasons)
    if np.isnan(table).all(axis=0).any():
        return _cannot_adjust(series, mode, "it lacks the same periods in every year")
    found = Seasonality(first_year, _pattern(table), multiplicative)
    steps = np.diff(found.at(np.arange(series.present[0], series.present[-1] + 1)))
    return None if mode == "auto" and not _is_large(steps, changes[1:], seasons) else found


def friedman_pvalue(table: Floats) -> float:
    """Friedman's test, in its F form, that the columns of a (year, season) table rank alike in every year."""
    from scipy.special import fdtrc

    years, seasons = table.shape
    ranks = np.sign(table[:, :, None] - table[:, None, :]).sum(axis=2)
    between = years * (ranks.mean(axis=0) ** 2).sum()
    within = (ranks**2).sum() - between
    if within <= 0:
        return 0.0 if between > 0 else 1.0
    return float(fdtrc(seasons - 1, (seasons - 1) * (years - 1), (years - 1) * between / within))


def _cannot_adjust(series: Series, mode: str, why: str) -> Seasonality | None:
    if mode == "adjust":
        raise InvalidInput(
            f"{quote(series.name)} cannot be seasonally adjusted: {why}. Set its `seasonal` to none."
        )
    return None


def _changes(ordinals: Ints, values: Floats) -> Floats:
    """The change into every period from the first to the last. Short gaps are bridged by a straight line."""
    steps = np.diff(ordinals)
    rates = np.where(steps <= _LONGEST_BRIDGED_GAP + 1, np.diff(values) / steps, np.nan)
    # Rounding leaves a periodic ripple in the changes of a straight line, which ranks would take seriously.
    size = np.abs(values).max() or 1.0
    return np.concatenate([[np.nan], np.repeat(np.round(rates / size, 12) * size, steps)])


def _is_seasonal(changes: Floats, seasons: int) -> bool:
    """Recent years are also tested alone, as publishers splice unadjusted data onto an adjusted history."""
    table = changes[len(changes) % seasons :].reshape(-1, seasons)
    table = table[~np.isnan(table).any(axis=1)]
    if len(table) < LEAST_YEARS:
        return False
    return min(friedman_pvalue(table), friedman_pvalue(table[-_RECENT_YEARS:])) < _TEST_LEVEL


def _is_large(steps: Floats, changes: Floats, seasons: int) -> bool:
    """Whether the pattern's `steps` are a good part of the changes, in all the years or the recent ones."""
    known = ~np.isnan(changes)
    steps, rest = steps[known], (changes - steps)[known]

    def within(rows: slice) -> bool:
        # The sd of normal noise from its mean deviation, which one collapse sways far less.
        noise = np.sqrt(np.pi / 2) * np.abs(rest[rows] - np.median(rest[rows])).mean()
        return bool(np.hypot.reduce(steps[rows]) >= _LEAST_SIZE * noise * np.sqrt(len(steps[rows])))

    return within(slice(None)) or within(slice(-_RECENT_YEARS * seasons, None))


def _pattern(changes: Floats) -> Floats:
    """Average each season's changes over neighbouring years, and add them up through the year."""
    changes = changes - _yearly_growth(changes)
    weights = _robust_weights(changes - np.nanmedian(changes, axis=0))
    known = np.nan_to_num(changes)
    bandwidth = min(_BANDWIDTHS_IN_YEARS, key=lambda width: _left_out_error(known, weights, width))
    kernel = _kernel(len(changes), bandwidth)
    weights = _robust_weights(changes - _smooth(known, weights, kernel))
    steps = _smooth(known, weights, kernel)
    pattern = np.cumsum(steps - steps.mean(axis=1, keepdims=True), axis=1)
    return pattern - pattern.mean(axis=1, keepdims=True)


def _yearly_growth(changes: Floats) -> Floats:
    """What all of a year's changes share, as a column."""
    unusual = changes - np.nanmedian(changes, axis=0)
    unusual[np.isnan(unusual).all(axis=1)] = 0
    return np.nanmedian(unusual, axis=1, keepdims=True)


def _robust_weights(residuals: Floats) -> Floats:
    """Tukey's bisquare, with a floor that leaves every season something to average."""
    sizes = np.abs(residuals)
    cutoff = _BISQUARE_MADS * (np.nanmedian(sizes) or np.nanmean(sizes) or 1.0)
    return np.nan_to_num((1 - np.minimum(sizes / cutoff, 1) ** 2) ** 2 + 1e-9)


def _kernel(years: int, bandwidth: float) -> Floats:
    distances = np.subtract.outer(np.arange(years), np.arange(years))
    return np.exp(-0.5 * (distances / bandwidth) ** 2) + 1e-9


def _smooth(changes: Floats, weights: Floats, kernel: Floats) -> Floats:
    return kernel @ (weights * changes) / np.maximum(kernel @ weights, np.finfo(float).tiny)


@np.errstate(over="ignore")
def _left_out_error(changes: Floats, weights: Floats, bandwidth: float) -> float:
    """How well the other years predict each year, at this bandwidth."""
    kernel = _kernel(len(changes), bandwidth) * (1 - np.eye(len(changes)))
    return float((weights * (changes - _smooth(changes, weights, kernel)) ** 2).sum())
