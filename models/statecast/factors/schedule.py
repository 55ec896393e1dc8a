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

import numpy as np

from statecast.arrays import Bools, Floats, Ints, row_bytes


class Slices(NamedTuple):
    """The slices in each period's state, newest first."""

    counts: Ints  # by period
    periods: Ints  # period by place: the period that the slice belongs to
    sources: Ints  # period by place: where the slice stood one period earlier
    twins: Ints  # by period: its latest twin before it, or -1
    square_starts: Ints  # by period: the sum of the earlier counts' squares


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


def plan_schedule(
    observed: Bools, weights: Floats, *, latent: Bools, differenced: Bools, factors: int, lags: int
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
    packed = cell_groups.astype(np.min_scalar_type(len(group_keys)))
    text, edges = packed.tobytes(), (cell_starts * packed.itemsize).tolist()
    patterns = _numbered([text[first:stop] for first, stop in pairwise(edges)])
    counts, held, sources = _slices(_last_uses(rows + presample, lags, periods, link_gaps, spans))
    kinds = _kinds(counts, held, sources, lags, periods, patterns)
    slices = Slices(counts, held, sources, _twins(kinds), _starts(counts**2))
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
    breaks = np.ones(len(rows) + 1, dtype=bool)
    breaks[1:-1] = (rows[1:] != rows[:-1] + 1) | (columns[1:] != columns[:-1])
    run = breaks[:-1].cumsum() - 1
    return rows, columns, rows[breaks[:-1]][run] - 1, rows[breaks[1:]][run] + 1


def _gaps(observed: Bools) -> Ints:
    """For each value, the rows since its series' previous one, or 0 for the first."""
    gaps = np.ones((len(observed) + 1, observed.shape[1]), np.int64)
    _, columns, before, after = holes(observed)
    gaps[0], gaps[after, columns] = 0, np.where(before >= 0, after - before, 0)
    return gaps[:-1]


def _schemes(weights: Floats, latent: Bools) -> Ints:
    """A number shared by the series that can be collapsed together. An exact observation stands alone."""
    alone = np.where(latent, 1 + np.arange(len(latent)), 0)
    return _numbered(row_bytes(np.column_stack([alone, weights])))


def _cells_by_link(observed: Bools, gaps: Ints, schemes: Ints) -> tuple[Ints, Ints]:
    rows, series = observed.shape
    cells = np.flatnonzero(observed)
    keys = ((np.arange(rows)[:, None] * series + schemes) * rows + gaps).ravel()[cells]
    order = np.argsort(keys, kind="stable")
    breaks, keys = np.ones(len(cells) + 1, dtype=bool), keys[order]
    breaks[1:-1] = keys[1:] != keys[:-1]
    return cells[order], np.flatnonzero(breaks)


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
    return _numbered(row_bytes(traits))


def _twins(kinds: Ints) -> Ints:
    order, twins = np.argsort(kinds, kind="stable"), np.full(len(kinds), -1)
    twins[order[1:]] = np.where(np.diff(kinds[order]) == 0, order[:-1], -1)
    return twins


def _numbered(keys: list[bytes]) -> Ints:
    numbers: dict[bytes, int] = {}
    return np.array([numbers.setdefault(key, len(numbers)) for key in keys], dtype=np.int64)


def _starts(counts: Ints) -> Ints:
    return np.concatenate([[0], np.cumsum(counts)])
