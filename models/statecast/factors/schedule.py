"""Which observations meet which state, worked out once for a pattern of missing data.

The filter's periods are the panel's rows after a `presample` that the first aggregates reach back into. Each
period adds one *slice* to the state: its factors, then its latent terms. A slice stays for as long as
anything still refers to it, so the state grows for a quarter's last month or a long hole and shrinks again
afterwards.

A series with an AR(1) term enters as a quasi-difference from its previous value, `gap` rows earlier. A gap of
0 marks a value that is taken as it is. The cells of one series with one gap form a *group*, which shares its
coefficients. The cells of one period with one gap and one set of weights form a *link*, which is collapsed
into a few *updates*. Links that hold the same groups form a *pattern*, which is factored only once. Periods
with the same slices and patterns are *twins*: each takes the state's covariance through the same steps.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from statecast.arrays import Bools, Floats, Ints


class Slices(NamedTuple):
    """The slices in each period's state, newest first."""

    counts: Ints  # by period
    periods: Ints  # period by place: the period that the slice belongs to
    sources: Ints  # period by place: where the slice stood one period earlier
    twins: Ints  # by period: its latest twin before it, or -1


class Links(NamedTuple):
    """The links in time order. Link `k` owns the range `starts[k]:starts[k + 1]` of any `*_starts`."""

    periods: Ints
    gaps: Ints
    places: Ints  # where the slice `gap` periods back stands in the state
    spans: Ints  # how many weights count
    weights: Floats  # link by lag
    cell_starts: Ints
    update_starts: Ints
    by_pattern: Ints  # the links again, sorted by pattern
    pattern_starts: Ints  # by pattern, into `by_pattern`
    cell_groups: Ints  # by cell


@dataclass(frozen=True, eq=False)
class Schedule:
    presample: int
    slices: Slices
    links: Links
    cells: Ints  # by cell: its index in the flattened panel
    earlier_cells: Ints  # by cell: the one it is differenced from, or itself
    group_series: Ints
    group_gaps: Ints
    group_counts: Ints
    update_noise: Floats  # by update: 1, or 0 for a series whose term is in the state
    period_starts: Ints  # by period, into the updates
    novel_links: Ints  # those of the periods with no earlier twin, whose rows serve the rest
    update_rows: Ints  # by update: its row among those links' updates


_IN_USE: WeakValueDictionary[tuple[object, ...], Schedule] = WeakValueDictionary()
"""News reads a vintage and its revision, which have values in the same cells and so share a schedule."""


def plan_schedule(
    observed: Bools, weights: Floats, *, latent: Bools, differenced: Bools, factors: int, lags: int
) -> Schedule:
    key = (
        observed.shape,
        factors,
        lags,
        *(part.tobytes() for part in (observed, weights, latent, differenced)),
    )
    if (schedule := _IN_USE.get(key)) is None:
        schedule = _IN_USE[key] = _planned(observed, weights, latent, differenced, factors, lags)
    return schedule


def _planned(
    observed: Bools, weights: Floats, latent: Bools, differenced: Bools, factors: int, lags: int
) -> Schedule:
    rows, series = observed.shape
    presample = weights.shape[1] - 1
    gaps = _gaps(observed) * differenced
    cells, cell_starts = _cells_by_link(observed, gaps, _schemes(weights, latent))
    cell_gaps = gaps.ravel()[cells]

    # A latent term has no cells a row apart, but the M-step keeps its moments in such a group.
    keys = np.concatenate(
        [cells % series * rows + cell_gaps, np.flatnonzero(latent) * rows + min(1, rows - 1)]
    )
    occurs = np.bincount(keys) > 0
    group_keys, cell_groups = np.flatnonzero(occurs), (np.cumsum(occurs) - 1)[keys[: len(cells)]]

    link_rows, leaders = np.divmod(cells[cell_starts[:-1]], series)
    periods, link_gaps = link_rows + presample, cell_gaps[cell_starts[:-1]]
    spans = weights.shape[1] - np.argmax(weights[:, ::-1] != 0, axis=1)[leaders]
    patterns = _numbered(
        [cell_groups[first:stop].tobytes() for first, stop in pairwise(cell_starts.tolist())]
    )
    counts, held, sources = _slices(_last_uses(rows + presample, lags, periods, link_gaps, spans))
    kinds = _kinds(counts, held, sources, lags, periods, patterns)
    slices = Slices(counts, held, sources, _twins(kinds))
    updates = np.minimum(np.diff(cell_starts), np.where(link_gaps > 0, 2 * factors, factors))
    update_starts = _starts(updates)
    period_starts = update_starts[np.searchsorted(periods, np.arange(rows + presample + 1))]
    row_starts = _starts(np.diff(period_starts)[slices.twins < 0])[kinds]
    return Schedule(
        presample=presample,
        slices=slices,
        links=Links(
            periods=periods,
            gaps=link_gaps,
            places=(slices.periods[periods] > (periods - link_gaps)[:, None]).sum(axis=1),
            spans=spans,
            weights=np.ascontiguousarray(weights[leaders]),
            cell_starts=cell_starts,
            update_starts=update_starts,
            by_pattern=np.argsort(patterns, kind="stable"),
            pattern_starts=_starts(np.bincount(patterns)),
            cell_groups=cell_groups,
        ),
        cells=cells,
        earlier_cells=cells - cell_gaps * series,
        group_series=group_keys // rows,
        group_gaps=group_keys % rows,
        group_counts=np.bincount(cell_groups, minlength=len(group_keys)),
        update_noise=np.repeat(np.where(latent[leaders], 0.0, 1.0), updates),
        period_starts=period_starts,
        novel_links=np.flatnonzero(slices.twins[periods] < 0),
        update_rows=np.arange(period_starts[-1])
        + np.repeat(row_starts - period_starts[:-1], np.diff(period_starts)),
    )


def holes(observed: Bools) -> tuple[Ints, Ints, Ints, Ints]:
    """Each missing cell's row and column, and the rows just before and after its run of missing cells."""
    columns, rows = np.divmod(np.flatnonzero(~observed.T), len(observed))
    opens = (np.diff(rows, prepend=-2) != 1) | (np.diff(columns, prepend=-1) != 0)
    run = np.cumsum(opens) - 1
    return rows, columns, rows[opens][run] - 1, rows[np.roll(opens, -1)][run] + 1


def _gaps(observed: Bools) -> Ints:
    """For each value, the rows since its series' previous one, or 0 for the first."""
    gaps = np.ones((len(observed) + 1, observed.shape[1]), np.int64)
    _, columns, before, after = holes(observed)
    gaps[0], gaps[after, columns] = 0, np.where(before >= 0, after - before, 0)
    return gaps[:-1]


def _schemes(weights: Floats, latent: Bools) -> Ints:
    """A number shared by the series that can be collapsed together. An exact observation stands alone."""
    alone = np.where(latent, 1 + np.arange(len(latent)), 0)
    return _numbered([row.tobytes() for row in np.column_stack([alone, weights])])


def _cells_by_link(observed: Bools, gaps: Ints, schemes: Ints) -> tuple[Ints, Ints]:
    rows, series = observed.shape
    cells = np.flatnonzero(observed)
    keys = ((np.arange(rows)[:, None] * series + schemes) * rows + gaps).ravel()[cells]
    order = np.argsort(keys, kind="stable")
    return cells[order], np.append(np.flatnonzero(np.diff(keys[order], prepend=-1)), len(cells))


def _last_uses(count: int, lags: int, periods: Ints, gaps: Ints, spans: Ints) -> Ints:
    """For each period, the last one whose state must hold its slice."""
    last = np.minimum(np.arange(count) + max(lags, 1), count - 1)
    for lag in range(spans.max(initial=0)):
        using = periods[lag < spans]
        np.maximum.at(last, using - lag, using)
        np.maximum.at(last, using - lag - gaps[lag < spans], using)
    return last


def _slices(last_uses: Ints) -> tuple[Ints, Ints, Ints]:
    count = len(last_uses)
    lives = last_uses - np.arange(count) + 1
    born = np.repeat(np.arange(count), lives)
    held_in = born + np.arange(len(born)) - np.repeat(_starts(lives)[:-1], lives)
    counts = np.bincount(held_in)
    order = np.lexsort((-born, held_in))
    places = np.empty_like(born)
    places[order] = np.arange(len(born)) - np.repeat(_starts(counts)[:-1], counts)

    periods, sources = np.full((2, count, counts.max()), -1)
    periods[held_in, places] = born
    sources[held_in, places] = np.where(held_in > born, np.roll(places, 1), -1)
    return counts, periods, sources


def _kinds(counts: Ints, held: Ints, sources: Ints, lags: int, link_periods: Ints, patterns: Ints) -> Ints:
    """By period, a number that twins share, counted in order of first appearance."""
    periods = np.arange(len(counts))
    places = np.arange(len(patterns)) - np.searchsorted(link_periods, link_periods)
    links = np.full((len(counts), places.max(initial=0) + 1), -1)
    links[link_periods, places] = patterns
    ages = np.where(held >= 0, periods[:, None] - held, -1)
    # The first periods have transitions of their own, which make the start stationary.
    traits = np.column_stack([np.minimum(periods, lags + 1), np.roll(counts, 1), ages, sources, links])
    return _numbered([row.tobytes() for row in traits])


def _twins(kinds: Ints) -> Ints:
    order, twins = np.argsort(kinds, kind="stable"), np.full(len(kinds), -1)
    twins[order[1:]] = np.where(np.diff(kinds[order]) == 0, order[:-1], -1)
    return twins


def _numbered(keys: list[bytes]) -> Ints:
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)


def _starts(counts: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(counts)])
