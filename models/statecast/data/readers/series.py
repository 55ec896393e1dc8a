"""From the cells of one series, in the file's order, to a series that rises through time."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.dataset import Series
from statecast.data.periods import Frequency, label
from statecast.data.readers.calendar.frequencies import convert, frequency_of_dates, own_frequency
from statecast.data.readers.calendar.timeline import FREQUENCIES
from statecast.data.readers.grid import text_of
from statecast.data.readers.reading import Reading
from statecast.errors import InvalidInput, listing, quote


@dataclass(frozen=True, eq=False)
class Observations:
    """One entry for each cell."""

    name: str
    codes: Ints
    ordinals: Ints
    values: Floats
    place: Callable[[int], str]
    """Where an entry is in the file."""
    transform: str | None = None
    label: str | None = None


def build_series(observations: list[Observations], reading: Reading) -> list[Series]:
    """One series for each frequency at which each has values."""
    built, slower = [], {}
    for one in observations:
        found = [_at_one_frequency(one, entries, reading) for entries in _by_frequency(one)]
        for index, series in enumerate(found):
            frequency, ordinals, values = own_frequency(series.frequency, series.ordinals, series.values)
            if frequency is not series.frequency and len(found) == 1:
                slower[series.name] = frequency
                series = replace(
                    series, frequency=frequency, ordinals=ordinals, values=values, listed_as=series.frequency
                )
            built.append(replace(series, name=f"{series.name}_{series.frequency}") if index else series)
        if len(found) > 1:
            names = listing(series.name for series in built[-len(found) :])
            message = f"{quote(one.name)} has several frequencies, kept as {names}."
            reading.warn("several_frequencies", message)
    if uneven := [series.name for series in built if _is_uneven(series)]:
        message = "The dates keep to no weekly, monthly or quarterly calendar, so these are daily, with gaps"
        reading.warn("dates_uneven", f"{message}: {listing(uneven)}. Correct any stray date.")
    for frequency in Counter(slower.values()):
        names = listing(name for name, own in slower.items() if own is frequency)
        reading.warn("frequency_detected", f"Read as {frequency}, by the spacing of the values: {names}.")
    return built


def joined(pieces: list[Series], frequency: Frequency) -> Series | None:
    """One series, if each piece carries it further and they agree wherever they meet."""
    pieces = [replace(p, ordinals=convert(p.ordinals, p.frequency, frequency)) for p in pieces]
    if not (pieces := sorted((p for p in pieces if len(p.present)), key=lambda piece: piece.present[0])):
        return None
    if any(b.present[0] == a.present[0] or b.present[-1] <= a.present[-1] for a, b in pairwise(pieces)):
        return None
    ordinals = np.unique(np.concatenate([piece.ordinals for piece in pieces]))
    values = np.full(len(ordinals), np.nan)
    for piece in pieces:
        rows, own = np.searchsorted(ordinals, piece.present), piece.at(piece.present)
        if (np.abs(values[rows] - own) > 0).any():
            return None
        values[rows] = own
    return replace(pieces[-1], frequency=frequency, ordinals=ordinals, values=values)


def _is_uneven(series: Series) -> bool:
    days = series.ordinals
    return series.frequency is Frequency.DAILY and len(days) > 2 and np.median(np.diff(days)) > 4


def _by_frequency(one: Observations) -> list[Ints]:
    """The entries of each frequency that has a value, finest first."""
    if (one.codes == one.codes[0]).all():
        return [np.arange(len(one.codes))]
    codes = np.unique(one.codes[~np.isnan(one.values)]).tolist() or [one.codes.max()]
    return [np.flatnonzero(one.codes == code) for code in reversed(codes)]


def _at_one_frequency(one: Observations, entries: Ints, reading: Reading) -> Series:
    frequency = FREQUENCIES[one.codes[entries[0]]]
    ordinals = one.ordinals[entries]
    if not (ordinals[1:] > ordinals[:-1]).all():
        entries = _in_order(one, entries, frequency, reading)
        ordinals = one.ordinals[entries]
    if frequency is Frequency.DAILY and len(ordinals) > 1:
        # In a long table, the other series' dates may have hidden this one's frequency.
        frequency = frequency_of_dates(ordinals)
        ordinals = convert(ordinals, Frequency.DAILY, frequency)
    return Series(one.name, frequency, ordinals, one.values[entries], one.transform, one.label)


def _in_order(one: Observations, entries: Ints, frequency: Frequency, reading: Reading) -> Ints:
    """Sorted, with one entry for each period: a value wins over a blank, and two values must agree."""
    entries = entries[np.lexsort((np.isnan(one.values[entries]), one.ordinals[entries]))]
    ordinals, values = one.ordinals[entries], one.values[entries]
    repeats = ordinals[1:] == ordinals[:-1]
    twice = repeats & ~np.isnan(values[1:])
    if len(conflicts := np.flatnonzero(twice & (values[1:] != values[:-1]))):
        first, second = (int(entry) for entry in entries[conflicts[0] : conflicts[0] + 2])
        raise InvalidInput(
            f"{quote(one.name)} has two values for {label(frequency, one.ordinals[first])}: "
            f"{text_of(float(one.values[first]))} at {one.place(first)} and "
            f"{text_of(float(one.values[second]))} at {one.place(second)}. Delete or correct one of them."
        )
    if twice.any():
        period = label(frequency, ordinals[np.argmax(twice)])
        reading.warn("duplicates_merged", f"Values given twice alike, first for {period}, were kept once.")
    return entries[np.concatenate([[True], ~repeats])]
