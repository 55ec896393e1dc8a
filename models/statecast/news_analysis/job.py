"""Running news."""

from statecast.jobs.contract import Context, Outcome
from statecast.news_analysis import tables
from statecast.news_analysis.comparison import vintage_warnings
from statecast.news_analysis.planning import set_side_by_side
from statecast.specs.news import NewsRequest, NewsResult, NewsSummary, NewsTables, Releases


def run(request: NewsRequest, context: Context) -> Outcome:
    news = set_side_by_side(request, context.sources, context.limits)
    sides, subject, found = news.comparison, news.subject, news.decompose()
    current = news.refitted(context) if request.refit else found.current
    by_series = tables.by_series(sides, found)
    summary = NewsSummary(
        target=subject.name,
        target_label=subject.series.label,
        period=subject.period,
        transform=subject.series.transform or "level",
        scale=subject.series.scale or 1,
        previous=found.previous,
        revisions=found.revised - found.previous,
        releases=found.current - found.revised,
        reestimation=current - found.current,
        current=current,
        previous_vintage=sides.describe(news.earlier, sides.old),
        vintage=sides.describe(news.later, sides.new),
        largest=next(iter(by_series.name), None),
    )
    found_tables = NewsTables(
        releases=Releases.of(**tables.release_columns(sides, found)),
        revisions=tables.revisions(sides, found),
        by_series=by_series,
        by_category=tables.by_category(by_series),
    )
    warnings = [*vintage_warnings(sides), *news.warnings()]
    return Outcome(NewsResult(summary=summary, tables=found_tables, warnings=warnings))
