"""What the first days of a month say of its mean.

Two days of an exchange rate all but give the month, and two days of card spending give little but the
weekend. So each earlier month is cut at the same day, and its whole mean is regressed on what was known by
then. The constant takes up what is usual for those days of the month, and the slopes how much they tell.
"""

from dataclasses import replace

import numpy as np

from statecast.arrays import Bools, Floats, Ints
from statecast.data.dataset import Series
from statecast.data.days import days_to_come
from statecast.data.periods import days_into_month, last_months
from statecast.data.seasonal import Seasonality

# By judgement: three months for each coefficient at the least, and no more than ten years, as habits change.
_LEAST_MONTHS = 24
_MOST_MONTHS = 120
# The models take a value as exact. By judgement, an estimate that is mostly a guess misleads them.
_LEAST_SHARE_EXPLAINED = 0.5


def with_month_under_way(whole: Series, series: Series, seasonal: Seasonality | None) -> Series:
    """The means of a series' `whole` months, and then that of its month under way if its days say enough."""
    due = days_to_come(series)
    if not len(due) or not len(whole.ordinals):
        return whole
    if np.isnan(mean := _expected_mean(series, due, whole, seasonal)):
        return whole
    # There is an estimate only if the month before is whole, so it follows straight on.
    ordinals = np.append(whole.ordinals, whole.ordinals[-1] + 1)
    return replace(whole, ordinals=ordinals, values=np.append(whole.values, mean))


def _expected_mean(series: Series, due: Ints, whole: Series, seasonal: Seasonality | None) -> float:
    present = ~np.isnan(series.values)
    days, values = series.ordinals[present], series.values[present]
    month = last_months(series.frequency, days)
    months = np.arange(max(month[0], month[-1] - _MOST_MONTHS), month[-1] + 1)
    recent = month >= months[0]
    days, values, rows = days[recent], values[recent], month[recent] - months[0]
    means = whole.at(months)
    if seasonal is not None:
        values, means = seasonal.remove(values, months[rows]), seasonal.remove(means, months)
    logs = bool(values.min() > 0)
    if logs:
        values, means = np.log(values), np.log(means)
    weekday = _weekday_effects(days, values - means[rows])
    values = values - weekday[days % 7]
    # Five Sundays in place of four move a month's mean, and that much is known beforehand.
    mix = _means(np.append(rows, np.full(len(due), rows[-1])), weekday[np.append(days, due) % 7], len(months))
    means = means - mix
    early = days_into_month(days) <= days_into_month(days[-1:])[0] + series.frequency.step // 2
    so_far = _means(rows[early], values[early], len(months))
    latest = np.full(len(months), np.nan)
    latest[rows[early]] = values[early]
    before = np.append(np.nan, means[:-1])
    own_past = [np.ones(len(months)), np.diff(before, prepend=np.nan), before - np.nanmedian(values)]
    own_days = [so_far - before, latest - before, _in_other_years(means - so_far)]
    mean = before[-1] + mix[-1] + _last_predicted(means - before, own_past, own_days)
    mean = np.exp([mean]) if logs else np.array([mean])
    return float((mean if seasonal is None else seasonal.restore(mean, months[-1:]))[0])


def _means(groups: Ints, values: Floats, count: int) -> Floats:
    sizes = np.bincount(groups, minlength=count)
    return np.bincount(groups, values, count) / np.where(sizes, sizes, np.nan)


def _weekday_effects(days: Ints, departures: Floats) -> Floats:
    known = ~np.isnan(departures)
    return np.nan_to_num(_means(days[known] % 7, departures[known], 7))


def _in_other_years(values: Floats) -> Floats:
    """For each month, the mean of the same month in the other years. It carries the fixed holidays."""
    known, season = ~np.isnan(values), np.arange(len(values)) % 12
    values = np.where(known, values - values[known].sum() / max(known.sum(), 1), 0)
    others = np.bincount(season, known)[season] - known
    return (np.bincount(season, values)[season] - values) / others.clip(1)


def _last_predicted(outcome: Floats, own_past: list[Floats], own_days: list[Floats]) -> float:
    """By least squares, if `own_days` explain enough of what `own_past` leaves."""
    design = np.column_stack([*own_past, *own_days])
    usable: Bools = ~np.isnan(design.sum(axis=1) + outcome)
    if usable.sum() < _LEAST_MONTHS:
        return np.nan

    def fitted(columns: Floats) -> tuple[float, float]:
        predicted = columns @ np.linalg.lstsq(columns[usable], outcome[usable])[0]
        variance = ((outcome - predicted)[usable] ** 2).sum() / (usable.sum() - columns.shape[1])
        return predicted[-1], variance

    (prediction, left), (_, without) = fitted(design), fitted(design[:, : len(own_past)])
    return prediction if left <= (1 - _LEAST_SHARE_EXPLAINED) * without else np.nan
