"""A decomposition as tables: by value, by series and by category."""

from collections import defaultdict

import numpy as np

from statecast.jobs.contract import Json
from statecast.news_analysis.comparison import Comparison
from statecast.news_analysis.decomposition import Decomposition
from statecast.specs.news import NewsByCategory, NewsBySeries, Revisions

NO_CATEGORY = "Other"


def release_columns(sides: Comparison, found: Decomposition) -> Json:
    """Those of `Releases`."""
    columns, rows = np.nonzero(sides.released.T)
    actual, expected = sides.new[rows, columns], found.expected[rows, columns]
    series = [sides.series[column] for column in columns.tolist()]
    transforms: list[str] = [own.transform or "level" for own in series]
    scales = [own.scale or 1.0 for own in series]
    return {
        **_named(sides, columns.tolist()),
        "period": [sides.period_of(int(row), int(column)) for row, column in zip(rows, columns, strict=True)],
        "actual": actual,
        "expected": expected,
        "news": actual - expected,
        "weight": found.weights[rows, columns],
        "impact": found.release_impacts[rows, columns],
        "transform": transforms,
        "scale": scales,
        "actual_pct": _in_per_cent(actual / scales, transforms),
        "expected_pct": _in_per_cent(expected / scales, transforms),
    }


def revisions(sides: Comparison, found: Decomposition) -> Revisions:
    columns = np.flatnonzero(sides.changed + sides.withdrawn)
    return Revisions.of(
        **_named(sides, columns.tolist()),
        impact=found.revision_impacts.sum(axis=0)[columns],
        changed=sides.changed[columns],
        withdrawn=sides.withdrawn[columns],
    )


def by_series(sides: Comparison, found: Decomposition) -> NewsBySeries:
    released, revised = found.release_impacts.sum(axis=0), found.revision_impacts.sum(axis=0)
    columns = np.flatnonzero(sides.released.sum(axis=0) + sides.changed + sides.withdrawn)
    columns = columns[np.argsort(-np.abs(released + revised)[columns], kind="stable")]
    return NewsBySeries.of(
        **_named(sides, columns.tolist()),
        releases=released[columns],
        revisions=revised[columns],
        impact=(released + revised)[columns],
    )


def by_category(series: NewsBySeries) -> NewsByCategory:
    sums: dict[str, np.ndarray] = defaultdict(lambda: np.zeros(3))
    for category, *parts in zip(
        series.category, series.releases, series.revisions, series.impact, strict=True
    ):
        sums[category] += np.array(parts, dtype=float)
    ranked = sorted(sums, key=lambda category: -abs(sums[category][2]))
    released, revised, impact = np.reshape([sums[category] for category in ranked], (-1, 3)).T
    return NewsByCategory.of(category=ranked, releases=released, revisions=revised, impact=impact)


def _named(sides: Comparison, columns: list[int]) -> Json:
    return {
        "name": [sides.names[column] for column in columns],
        "label": [sides.series[column].label for column in columns],
        "category": [sides.series[column].category or NO_CATEGORY for column in columns],
    }


@np.errstate(over="ignore")
def _in_per_cent(unscaled: np.ndarray, transforms: list[str]) -> np.ndarray:
    """A log change becomes the rate that its publisher would quote. NaN for what is no growth rate."""
    rates = np.where(np.isin(transforms, ("pct", "pct_annualized", "pct_yoy")), unscaled, np.nan)
    return np.where(np.isin(transforms, "log_diff"), 100 * np.expm1(unscaled), rates)
