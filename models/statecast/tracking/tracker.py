"""The step from one vintage to the next.

The earlier fit reads both vintages, which gives the news of each period that is open in both. If a new fit is
due, what it changes on the later vintage is re-estimation. So the impacts sum to each move. A step reads only
what a fit stores, so extending a tracker gives the same numbers as making it in one go.
"""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from statecast.data.periods import label, labels
from statecast.jobs.contract import Json
from statecast.limits import Limits
from statecast.news_analysis.beliefs import Beliefs
from statecast.news_analysis.comparison import Comparison, compare_panels, vintage_warnings
from statecast.news_analysis.decomposition import Decomposition
from statecast.news_analysis.tables import NO_CATEGORY, release_columns
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.fitting import fit
from statecast.nowcasting.forecast_window import ForecastWindow, forecast_window
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.preparation.candidates import with_named_columns
from statecast.nowcasting.preparation.outliers import EXTREME
from statecast.nowcasting.preparation.vintage_warnings import changed_units
from statecast.nowcasting.warnings import extremes, first_recent_row
from statecast.specs.base import Notice
from statecast.specs.tracker import TrackerRequest
from statecast.tracking.history import History
from statecast.tracking.vintages import Vintage

REESTIMATION = "Re-estimation"
# Panels are lengthened to a multiple of this. Most steps then compare two of one length, and so can reuse
# the earlier one's passes of the smoother. Empty rows change no prediction.
_ROWS_ROUNDED_TO = 24


@dataclass(frozen=True, eq=False)
class Reading:
    """A vintage, as one fit sees it."""

    fitted: FittedNowcast
    vintage: Vintage
    window: ForecastWindow
    beliefs: Beliefs

    @classmethod
    def of(
        cls,
        fitted: FittedNowcast,
        vintage: Vintage,
        horizon: int,
        limits: Limits,
        beliefs: Beliefs | None = None,
    ) -> Self:
        """`beliefs` are those of the same fit, which remember the vintage before."""
        window = forecast_window(fitted.recipe, vintage.data, horizon, limits)
        return cls(fitted, vintage, window, beliefs or Beliefs(fitted, fitted.recipe.target_column))

    def open_through(self, last: int) -> Self:
        """The same, with the periods up to this one open, whatever its horizon."""
        periods = np.arange(self.window.periods[0], last + 1)
        rows, panel = [self.fitted.row(period) for period in periods], self.window.panel
        panel = panel.through(max(self.fitted.recipe.start + rows[-1], int(panel.ordinals[-1])))
        return replace(self, window=replace(self.window, panel=panel, periods=periods, rows=rows))

    @property
    def day(self) -> str:
        return self.vintage.day.isoformat()

    @property
    def end(self) -> int:
        """The ordinal that its panel is lengthened to."""
        ordinals = self.window.panel.ordinals
        return int(ordinals[-1]) + -len(ordinals) % _ROWS_ROUNDED_TO

    def published(self, period: int) -> float:
        """The target's transformed value, or NaN."""
        row, values = self.fitted.row(period), self.window.panel.published
        return float(values[row, self.fitted.recipe.target_column]) if 0 <= row < len(values) else np.nan


class Tracker:
    """A history, and the reading of the last vintage in it."""

    def __init__(self, request: TrackerRequest, limits: Limits, history: History, latest: Reading) -> None:
        self._request, self._limits = request, limits
        self.history, self.latest = history, latest
        self.forecast: Mixture | None = None
        self.warnings: list[tuple[str, Notice]] = []
        """Each with the date of its vintage."""
        self._last_news: tuple[Comparison, dict[int, Decomposition]] | None = None

    def begin(self) -> None:
        """Enter the first vintage, which has no news."""
        self._add_predictions()
        self.history.add("vintages", vintage=self.latest.day, released=0, revised=0, fitted=True)

    def resume(self) -> None:
        """Take up a history. What it last predicted is open, even if `horizon` is now another."""
        predicted = self.history.tables["evolution"]["vintage"].count(self.latest.day)
        self.latest = self.latest.open_through(int(self.latest.window.periods[0]) + predicted - 1)

    def advance(self, vintage: Vintage, *, is_last: bool) -> None:
        """Only the last vintage's releases are listed one by one, with their weights."""
        before, refit = self.latest, self._request.refit
        fitted, was_open = before.fitted, before.window.periods
        self.latest = after = self._read(fitted, vintage, before.beliefs)
        published = was_open[was_open < after.window.periods[0]].tolist()
        is_refit = refit == "always" or (refit == "on_release" and bool(published))
        if is_refit:
            data = with_named_columns(fitted.settings, vintage.data)
            fresh = fit(fitted.settings, data, limits=self._limits, target=fitted.target)
            self.latest = self._read(fresh, vintage)
        means = self._add_predictions()

        old, new = before.window.panel, after.window.panel
        sides = compare_panels(fitted.recipe, old, new, max(before.end, after.end))
        news = {
            p: after.beliefs.decompose(sides.old, sides.new, fitted.row(p), derivatives=is_last)
            for p in was_open.tolist()
            if p in means
        }
        self._last_news = sides, news
        for period, found in news.items():
            self._add_impacts(period, sides, found, means[period] - found.current if is_refit else None)
        for period in published:
            row = {"period": self._label(period), "ordinal": period, "first": after.published(period)}
            self.history.add("outcomes", vintage=after.day, **row)
        counts = {
            "released": int(sides.released.sum()),
            "revised": int((sides.changed + sides.withdrawn).sum()),
        }
        self.history.add("vintages", vintage=after.day, fitted=is_refit, **counts)
        notices = [*vintage_warnings(sides), *changed_units(fitted.recipe, after.window.panel)]
        # Weighing odd values takes another pass of the smoother, so only new and extreme ones get it.
        recent = slice(first_recent_row(fitted, before.window), None)
        was, now = (
            fitted.recipe.yardstick.distances(own[recent]) > EXTREME for own in (sides.old, sides.new)
        )
        if (now & ~was).any():
            notices += extremes(self.latest.fitted, self.latest.window, self.forecast)
        self.warnings += [(after.day, notice) for notice in notices]

    def latest_releases(self) -> Json:
        """The columns of `TrackedReleases`."""
        releases = History()
        if self._last_news is not None:
            sides, by_period = self._last_news
            for period, found in by_period.items():
                releases.add("releases", predicted=self._label(period), **release_columns(sides, found))
        return releases.tables["releases"]

    def _read(self, fitted: FittedNowcast, vintage: Vintage, beliefs: Beliefs | None = None) -> Reading:
        """A period stays open until it is published. One that left and came back would move unexplained."""
        reading = Reading.of(fitted, vintage, self._request.horizon, self._limits, beliefs)
        last = int(self.latest.window.periods[-1])
        return reading.open_through(last) if last > reading.window.periods[-1] else reading

    def _add_predictions(self) -> dict[int, float]:
        window, frequency = self.latest.window, self.latest.fitted.target.frequency
        values = window.panel.through(self.latest.end).values
        self.forecast = forecast = self.latest.beliefs.forecast(values, window.rows)
        lower, upper = forecast.interval(self._request.level)
        columns = {"period": labels(frequency, window.periods), "mean": forecast.mean}
        self.history.add("evolution", vintage=self.latest.day, **columns, lower=lower, upper=upper)
        return dict(zip(window.periods.tolist(), forecast.mean.tolist(), strict=True))

    def _add_impacts(self, period: int, sides: Comparison, found: Decomposition, refit: float | None) -> None:
        where = {"vintage": self.latest.day, "period": self._label(period)}
        for kind, counts, impacts in (
            ("release", sides.released.sum(axis=0), found.release_impacts),
            ("revision", sides.changed + sides.withdrawn, found.revision_impacts),
        ):
            columns = np.flatnonzero(counts).tolist()
            self.history.add(
                "impacts",
                **where,
                kind=kind,
                category=[sides.series[column].category or NO_CATEGORY for column in columns],
                name=[sides.names[column] for column in columns],
                impact=impacts.sum(axis=0)[columns],
            )
        if refit is not None:
            self.history.add(
                "impacts", **where, kind="reestimation", category=REESTIMATION, name=None, impact=refit
            )

    def _label(self, period: int) -> str:
        return label(self.latest.fitted.target.frequency, period)
