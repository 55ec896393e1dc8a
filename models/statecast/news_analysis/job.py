"""News as a result: the totals, a row for each release, and one for each revised series."""

from collections.abc import Iterator

import numpy as np

from statecast.errors import listing
from statecast.jobs.contract import Context, Outcome
from statecast.news_analysis.comparison import Comparison, differs
from statecast.news_analysis.decomposition import Decomposition
from statecast.news_analysis.planning import set_side_by_side
from statecast.specs.base import Notice
from statecast.specs.news import NewsRequest, NewsResult, NewsSummary, NewsTables, Releases, Revisions


def run(request: NewsRequest, context: Context) -> Outcome:
    news = set_side_by_side(request, context.sources, context.limits)
    sides, found = news.comparison, news.decompose()
    current = news.refitted(context) if request.refit else found.current
    summary = NewsSummary(
        target=sides.target,
        period=sides.period,
        transform=sides.transform,
        scale=sides.scale,
        previous=found.previous,
        revisions=found.revised - found.previous,
        releases=found.current - found.revised,
        reestimation=current - found.current,
        current=current,
    )
    tables = NewsTables(releases=_releases(sides, found), revisions=_revisions(sides, found))
    return Outcome(NewsResult(summary=summary, tables=tables, warnings=[*_warnings(sides), *news.warnings()]))


def _releases(sides: Comparison, found: Decomposition) -> Releases:
    columns, rows = np.nonzero((np.isnan(sides.old) & ~np.isnan(sides.new)).T)
    actual, expected, impact = (a[rows, columns] for a in (sides.new, found.expected, found.release_impacts))
    return Releases.of(
        name=[sides.names[column] for column in columns],
        period=[sides.period_of(int(row), int(column)) for row, column in zip(rows, columns, strict=True)],
        actual=actual,
        expected=expected,
        news=actual - expected,
        weight=found.weights[rows, columns],
        impact=impact,
    )


def _revisions(sides: Comparison, found: Decomposition) -> Revisions:
    changed = differs(sides.old, sides.new).sum(axis=0)
    withdrawn = (~np.isnan(sides.old) & np.isnan(sides.new)).sum(axis=0)
    columns = np.flatnonzero(changed + withdrawn)
    return Revisions.of(
        name=[sides.names[column] for column in columns],
        impact=found.revision_impacts.sum(axis=0)[columns],
        changed=changed[columns],
        withdrawn=withdrawn[columns],
    )


def _warnings(sides: Comparison) -> Iterator[Notice]:
    had, has = ~np.isnan(sides.old), ~np.isnan(sides.new)
    if lost := np.compress(had.any(axis=0) & ~has.any(axis=0), sides.names).tolist():
        message = f"The later vintage lacks {listing(lost)}. The loss of those values counts as a revision."
        yield Notice(code="series_missing", message=message)
    elif (had & ~has).sum() > (has & ~had).sum():
        message = (
            "`data` withdraws more values than it adds. Is it the later vintage, with its whole history?"
        )
        yield Notice(code="values_withdrawn", message=message)
    if np.array_equal(sides.old, sides.new, equal_nan=True):
        yield Notice(code="no_news", message="The two vintages hold the same values.")
