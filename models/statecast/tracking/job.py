"""Running a tracker."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import compress
from math import fsum
from typing import TypeVar

import numpy as np

from statecast.errors import listing
from statecast.jobs.contract import Context, Fit, Json, Outcome
from statecast.nowcasting import warnings
from statecast.nowcasting.fitting import fit
from statecast.nowcasting.preparation.candidates import with_named_columns
from statecast.nowcasting.preparation.choices import columns_left_out
from statecast.specs.base import Notice, Table
from statecast.specs.tracker import (
    Evolution,
    Impacts,
    Outcomes,
    TrackedReleases,
    TrackedVintages,
    TrackerRequest,
    TrackerResult,
    TrackerSummary,
    TrackerTables,
)
from statecast.tracking.history import History
from statecast.tracking.planning import CARRIED_OVER, Start, set_up
from statecast.tracking.tracker import Reading, Tracker
from statecast.tracking.vintages import Vintage

_Table = TypeVar("_Table", bound=Table)


def run(given: TrackerRequest, context: Context) -> Outcome:
    request, start, vintages = set_up(given, context.sources, context.limits)
    if start is None:
        first, *vintages = vintages
        with first.named_in_faults():
            fitted = fit(
                request, with_named_columns(request, first.data), context.progress, limits=context.limits
            )
        start = Start(fitted, first, None)
    tracker = _track(request, start, vintages, context)
    latest, history = tracker.latest, tracker.history
    outcomes = history.tables["outcomes"]
    tables = TrackerTables(
        evolution=_table(Evolution, history.tables["evolution"]),
        impacts=_table(Impacts, history.tables["impacts"]),
        releases=_table(TrackedReleases, tracker.latest_releases()),
        outcomes=_table(
            Outcomes, outcomes | {"latest": np.array([*map(latest.published, outcomes["ordinal"])])}
        ),
        vintages=_table(TrackedVintages, history.tables["vintages"]),
        series=latest.fitted.recipe.table(latest.window.panel),
    )
    notices = [
        *_warnings(tracker),
        *(warnings.ignored_settings(given, start.fitted) if given.from_job else ()),
    ]
    result = TrackerResult(summary=_summary(request, latest, tables), tables=tables, warnings=notices)
    model, past = latest.fitted.to_fit(latest.vintage.data), history.store()
    tracked = {"settings": {name: getattr(request, name) for name in CARRIED_OVER}, "history": past.facts}
    return Outcome(result, Fit(model.facts | {"tracker": tracked}, {**model.arrays, **past.arrays}))


def _track(request: TrackerRequest, start: Start, vintages: list[Vintage], context: Context) -> Tracker:
    history = History() if start.history is None else History.restore(start.history)
    with start.vintage.named_in_faults():
        reading = Reading.of(start.fitted, start.vintage, request.horizon, context.limits)
        tracker = Tracker(request, context.limits, history, reading)
        if start.history is None:
            tracker.begin()
        else:
            tracker.resume()
    for done, vintage in enumerate(vintages):
        context.progress(done, len(vintages), "vintages")
        with vintage.named_in_faults():
            tracker.advance(vintage, is_last=done == len(vintages) - 1)
    return tracker


def _table(kind: type[_Table], columns: Json) -> _Table:
    return kind.of(**{name: columns.get(name, []) for name in kind.model_fields})


def _summary(request: TrackerRequest, latest: Reading, tables: TrackerTables) -> TrackerSummary:
    evolution, impacts, days, target = (
        tables.evolution,
        tables.impacts,
        tables.vintages.vintage,
        latest.fitted.target,
    )
    row, previous_day = evolution.vintage.index(latest.day), days[-2] if days[1:] else None
    period, moves = evolution.period[row], defaultdict(list)
    for day, moved, kind, impact in zip(
        impacts.vintage, impacts.period, impacts.kind, impacts.impact, strict=True
    ):
        if day == latest.day and moved == period:
            moves[kind].append(impact or 0.0)
    means = dict(zip(zip(evolution.vintage, evolution.period, strict=True), evolution.mean, strict=True))
    return TrackerSummary(
        target=target.name,
        target_label=target.label,
        transform=target.transform,
        scale=target.scale,
        vintage=latest.day,
        period=period,
        nowcast=evolution.mean[row],
        lower=evolution.lower[row],
        upper=evolution.upper[row],
        level=request.level,
        previous_vintage=previous_day,
        previous=means.get((previous_day or "", period)),
        revisions=fsum(moves["revision"]),
        releases=fsum(moves["release"]),
        reestimation=fsum(moves["reestimation"]),
        vintages=len(days),
        refit=request.refit,
        fitted_on=max(compress(days, tables.vintages.fitted)),
        columns_left_out=len(columns_left_out(latest.fitted.settings, latest.vintage.data, target.name)),
    )


def _warnings(tracker: Tracker) -> Iterator[Notice]:
    """A nowcast's warnings about the latest vintage and fit, and one of each kind about the steps there."""
    latest = tracker.latest
    given = latest.fitted, latest.vintage.data, latest.window
    of_steps = defaultdict(list)
    for day, notice in tracker.warnings:
        of_steps[notice.code].append((day, notice))
    for code, found in of_steps.items():
        *earlier, day = dict.fromkeys(day for day, _ in found)
        again = f" Earlier vintages with this warning: {listing(earlier)}." if earlier else ""
        messages = " ".join(notice.message for own, notice in found if own == day)
        yield Notice(code=code, message=f"In the vintage of {day}: {messages}{again}")
    said = {notice.code for day, notice in tracker.warnings if day == latest.day}
    of_latest = [*warnings.of_vintage(*given, tracker.forecast), *warnings.changed_vintage(*given)]
    yield from (notice for notice in of_latest if notice.code not in said)
    yield from latest.fitted.warnings
