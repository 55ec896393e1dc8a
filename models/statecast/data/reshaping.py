"""One series at a time: fill its calendar, average it to months, transform it."""

from dataclasses import replace

import numpy as np

from statecast.arrays import Bools, Ints
from statecast.data.dataset import Series
from statecast.data.days import is_seven_day
from statecast.data.periods import Frequency, label, last_months, span
from statecast.data.transforms import Transform
from statecast.errors import InvalidInput, quote
from statecast.limits import Limits


def full_calendar(
    frequency: Frequency, rows: Ints, limits: Limits, what: str, *, closed_up: bool = False
) -> Ints:
    """Every period from the first row to the last. Trading days keep their rows, as do `closed_up` days."""
    if not len(rows) or (frequency is Frequency.DAILY and (closed_up or not is_seven_day(rows))):
        limits.check("max_periods", len(rows), f"The number of periods in {what}")
        return rows
    if frequency is Frequency.WEEKLY and np.any((rows - rows[0]) % 7):
        return rows
    limits.check(
        "max_periods", (rows[-1] - rows[0]) // frequency.step + 1, f"The number of periods in {what}"
    )
    return np.arange(rows[0], rows[-1] + 1, frequency.step)


def regular(series: Series, limits: Limits, *, closed_up: bool = False) -> Series:
    """The same series with an empty row for each period that its file skips."""
    ordinals = full_calendar(
        series.frequency, series.ordinals, limits, quote(series.name), closed_up=closed_up
    )
    if len(ordinals) == len(series.ordinals):
        return series
    return replace(series, ordinals=ordinals, values=series.at(ordinals))


def monthly_means(series: Series) -> Series:
    """A daily or weekly series as each month's mean of the values present. Any other comes back as it is."""
    if series.frequency not in (Frequency.DAILY, Frequency.WEEKLY):
        return series
    months = last_months(series.frequency, series.ordinals)
    if not len(months):
        return replace(series, frequency=Frequency.MONTHLY)
    ordinals = np.arange(months[0], months[-1] + 1)
    present = ~np.isnan(series.values)
    rows = months[present] - months[0]
    counts = np.bincount(rows, minlength=len(ordinals))
    means = np.bincount(rows, series.values[present], len(ordinals)) / np.where(counts, counts, np.nan)
    return replace(series, frequency=Frequency.MONTHLY, ordinals=ordinals, values=means)


def transformed(
    series: Series, transform: Transform, scale: float = 1, start: str | None = None, end: str | None = None
) -> Series:
    """Transform and scale a `regular` series, or refuse it if that gives no number within the sample."""
    frequency = series.frequency
    if transform.needs_calendar and frequency in (Frequency.UNDATED, Frequency.DAILY):
        raise InvalidInput(
            f"The transform {transform.name} of {quote(series.name)} needs a fixed number of periods a year, "
            f"but the series is {frequency}. Choose another transform, or give it other periods."
        )
    if transform.steps:
        undefined = transform.undefined(series.values, frequency.per_year) & within(series, start, end)
        if undefined.any():
            raise InvalidInput(_why_undefined(series, transform, int(undefined.argmax())))
    with np.errstate(over="ignore"):
        values = transform.apply(series.values, frequency.per_year) * scale
    if np.isinf(values).any():
        raise InvalidInput(f"The scale {scale:g} takes {quote(series.name)} past the largest number.")
    return replace(series, values=values)


def sign_change(
    series: Series, transform: Transform, start: str | None = None, end: str | None = None
) -> str | None:
    """Where a growth rate is taken of a series that crosses zero in the sample, a sentence that says so."""
    if not transform.multiplicative or not (series.values <= 0).any():
        return None
    inside = within(series, start, end)
    inside[max(int(inside.argmax()) - transform.lost(series.frequency.per_year), 0) : inside.argmax()] = True
    rows = np.flatnonzero(inside & ~np.isnan(series.values))
    if not len(crossings := np.flatnonzero(np.diff(np.sign(series.values[rows])))):
        return None
    before, after = (
        f"{series.values[row]:g} in {label(series.frequency, series.ordinals[row])}"
        for row in rows[crossings[-1] : crossings[-1] + 2]
    )
    return (
        f"{quote(series.name)} changes sign, from {before} to {after}, so its growth under the transform "
        f"{transform.name} means nothing. Use `diff` or `level`, or cut that period off."
    )


def within(series: Series, start: str | None, end: str | None) -> Bools:
    """Which of its rows lie between a request's `start` and `end`."""
    inside = np.ones(len(series.ordinals), dtype=bool)
    if start is not None:
        inside &= series.ordinals >= span(start, series.frequency, "start")[0]
    if end is not None:
        inside &= series.ordinals <= span(end, series.frequency, "end")[1]
    return inside


def _why_undefined(series: Series, transform: Transform, row: int) -> str:
    used = range(row, max(row - transform.lost(series.frequency.per_year), 0) - 1, -1)
    culprit = next((earlier for earlier in used if series.values[earlier] <= 0), row)
    return (
        f"The transform {transform.name} of {quote(series.name)} gives no number, as the series is "
        f"{series.values[culprit]:g} in {label(series.frequency, series.ordinals[culprit])}. "
        "Logs and growth rates need values above zero: use `diff` or `level`, or cut that period off."
    )
