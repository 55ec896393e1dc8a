"""Charts over time: lines, bands and fans, for periods of any frequency and samples of any length."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import Any

import numpy as np

from statecast.arrays import Floats, Ints
from statecast_service.reports import figures, wording
from statecast_service.reports.blocks import Block, Chart, Fold, Json, LegendKey, Panels, Text
from statecast_service.reports.columns import Numbers

Periods = Sequence[Any]

_MOST_POINTS = 1200
_INNER_LEVELS = (0.75, 0.5)
_FAN_OPACITY = 0.15
_PANELS_OPEN = 8
_MOST_UNFOLDED = 10
MOST_PANELS = 100
# In interquartile ranges from the median. The US factors of 2008 are inside it, and those of 2020 are not.
_SPIKE = 7

_SCALED = "The inner bands are scaled from the outer one as for a normal distribution."
_THINNED = "Long lines are drawn through their highs and lows; the CSV has every period."
_SAMPLED = "The dots are those of evenly spaced periods."


@dataclass(frozen=True)
class _Calendar:
    pattern: str
    label_format: str
    months: int


_CALENDARS = (
    _Calendar(r"\d{4}S\d", "%YS%h", 6),
    _Calendar(r"\d{4}Q\d", "%YQ%q", 3),
    _Calendar(r"\d{4}-\d\d", "%Y-%m", 1),
    _Calendar(r"\d{4}-\d\d-\d\d", "%Y-%m-%d", 0),
)


@dataclass
class TimeChart:
    """Layers are drawn in the order in which they are added. A layer with no name stays out of the legend."""

    title: str
    subtitle: str = ""
    among: int = 1
    """How many charts its section has. The more there are, the smaller and coarser each is."""
    _traces: list[Json] = field(default_factory=list)
    _legend: list[LegendKey] = field(default_factory=list)
    _periods: set[str] = field(default_factory=set)
    _shapes: list[Json] = field(default_factory=list)
    _notes: list[str] = field(default_factory=list)

    def line(
        self,
        name: str,
        periods: Periods,
        values: Numbers,
        color: str,
        *,
        width: float = 2,
        dash: bool = False,
    ) -> None:
        style = {"color": color, "width": width, "dash": "4px,3px" if dash else "solid"}
        # A value between two gaps has no line to either side, and would vanish without a marker.
        mode = "lines+markers" if _has_lone_values(values) else "lines"
        trace = {"mode": mode, "line": style, "marker": {"size": 2 + width}}
        self._add(
            name, periods, values, trace, LegendKey(name, color, "dash" if dash else "line"), self._points
        )

    def dots(self, name: str, periods: Periods, values: Numbers, color: str, size: float = 6) -> None:
        # Keeping only the highs and lows, as for a line, would show a cloud of dots as two stripes.
        if (step := math.ceil(len(values) / self._points)) > 1:
            periods, values = periods[::step], values[::step]
            self._notes.append(_SAMPLED)
        trace = {"mode": "markers", "marker": {"color": color, "size": size}}
        self._add(name, periods, values, trace, LegendKey(name, color, "dot"), self._points)

    def bars(self, name: str, periods: Periods, values: Numbers, color: str) -> None:
        """Stacked on earlier bars: up from zero where positive, and down where negative."""
        trace = {"type": "bar", "marker": {"color": color, "line": {"width": 0}}}
        self._add(name, periods, values, trace, LegendKey(name, color, "area"), len(values))

    def spaghetti(self, name: str, paths: Sequence[tuple[Periods, Numbers]], color: str) -> None:
        """Many faint lines under one name."""
        style = {"mode": "lines", "line": {"color": figures.tint(color, 0.7), "width": 0.8}}
        for periods, values in paths:
            self._add("", periods, values, style, LegendKey(name, color, "line"), self._points // 4)

    def band(
        self, name: str, periods: Periods, lower: Numbers, upper: Numbers, color: str, opacity: float = 0.17
    ) -> None:
        low, high = np.array(lower, dtype=float), np.array(upper, dtype=float)
        rows = np.flatnonzero(np.isfinite(low) & np.isfinite(high))
        if not len(rows):
            return
        low, high = low[rows], high[rows]
        if len(rows) > self._points:
            starts = np.unique(np.linspace(0, len(rows) - 1, self._points // 2).astype(int))
            rows, low, high = (
                rows[starts],
                np.minimum.reduceat(low, starts),
                np.maximum.reduceat(high, starts),
            )
        fill = figures.tint(color, opacity)
        edge = {"x": self._positions(periods, rows), "mode": "lines", "line": {"width": 0, "color": fill}}
        for values, end, more in (
            (low, "lower", {}),
            (high, "upper", {"fill": "tonexty", "fillcolor": fill}),
        ):
            hover = {"name": f"{name}, {end}"} if name else {"hoverinfo": "skip"}
            self._traces.append(edge | {"y": _compact(values)} | hover | more)
        self._legend.append(LegendKey(name, fill, "area"))

    def fan(
        self, periods: Periods, mean: Numbers, lower: Numbers, upper: Numbers, level: float, color: str
    ) -> None:
        """An interval of probability `level`, with narrower ones inside it."""
        self.band(f"{100 * level:g}% interval", periods, lower, upper, color, _FAN_OPACITY)
        centre, low, high = (np.array(column, dtype=float) for column in (mean, lower, upper))
        for depth, inner in enumerate((each for each in _INNER_LEVELS if each < level), start=2):
            share = NormalDist().inv_cdf(0.5 + inner / 2) / -NormalDist().inv_cdf((1 - level) / 2)
            inner_low, inner_high = ((centre + share * (edge - centre)).tolist() for edge in (low, high))
            self.band("", periods, inner_low, inner_high, color, _FAN_OPACITY)
            stacked = figures.tint(color, 1 - (1 - _FAN_OPACITY) ** depth)
            self._legend.append(LegendKey(f"{inner:.0%}", stacked, "area"))
            self._notes.append(_SCALED)

    def range_without_spikes(self, periods: Periods, values: Numbers) -> list[float] | None:
        """A range for `chart`, if a few values would flatten the rest. The subtitle gives the furthest."""
        array = np.array(values, dtype=float)
        if not np.isfinite(array).any():
            return None
        low, median, high = np.nanpercentile(array, [25, 50, 75])
        rest = array[np.abs(array - median) <= _SPIKE * (high - low)]
        if high == low or np.nanmax(array) - np.nanmin(array) < 1.5 * np.ptp(rest):
            return None
        bottom, top = rest.min() - 0.1 * np.ptp(rest), rest.max() + 0.1 * np.ptp(rest)
        rows = sorted(
            row
            for row in (int(np.nanargmin(array)), int(np.nanargmax(array)))
            if not bottom <= array[row] <= top
        )
        beyond = " and ".join(f"{wording.number(array[row])} in {periods[row]}" for row in rows)
        self.subtitle = "; ".join(filter(None, [self.subtitle, f"off the scale: {beyond}"]))
        return [float(bottom), float(top)]

    def level_marks(self, *values: float) -> None:
        self._shapes += [figures.rule("y", value) for value in values]

    def chart(
        self, height: int = 0, y_range: Sequence[float] | None = None, *, from_zero: bool = False
    ) -> Chart:
        yaxis: Json = {"hoverformat": ",.5~r", "rangemode": "tozero" if from_zero else "normal"}
        yaxis |= {"range": list(y_range)} if y_range else {}
        figure = figures.figure(
            self._traces, self._time_axis(), yaxis, hovermode="x unified", shapes=self._shapes
        )
        if any(trace.get("type") == "bar" for trace in self._traces):
            figure["layout"] |= {"barmode": "relative", "bargap": 0.1}
        note = " ".join(dict.fromkeys(self._notes))
        legend = [key for key in dict.fromkeys(reversed(self._legend)) if key.label]
        return Chart(
            self.title, figure, height or (340 if self.among == 1 else 240), self.subtitle, note, legend
        )

    @property
    def _points(self) -> int:
        return _MOST_POINTS if self.among <= _MOST_UNFOLDED else _MOST_POINTS // 4

    def _add(
        self,
        name: str,
        periods: Periods,
        values: Numbers,
        style: Json,
        key: LegendKey,
        most: int,
    ) -> None:
        array = np.array(values, dtype=float)
        if not np.isfinite(array).any():
            return
        rows = _extremes(array, most)
        if len(rows) < len(array):
            self._notes.append(_THINNED)
        hover = {"name": name} if name else {"hoverinfo": "skip"}
        self._traces.append({"x": self._positions(periods, rows), "y": _compact(array[rows])} | style | hover)
        self._legend.append(key)

    def _positions(self, periods: Periods, rows: Ints) -> list[str | int]:
        labels = [str(periods[row]) for row in rows]
        self._periods.update(labels)
        return [_position(label) for label in labels]

    def _time_axis(self) -> Json:
        sample = min(self._periods, key=len, default="")
        calendar = next((each for each in _CALENDARS if re.fullmatch(each.pattern, sample)), None)
        few = len(self._periods) <= 8
        if calendar is None:
            return {"type": "linear", "tickformat": "d", "hoverformat": "d"} | ({"dtick": 1} if few else {})
        axis: Json = {"type": "date", "hoverformat": calendar.label_format}
        if calendar.months:
            axis["tickformatstops"] = [
                {"dtickrange": [None, "M11"], "value": calendar.label_format},
                {"dtickrange": ["M11", None], "value": "%Y"},
            ]
            if few:
                axis |= {"dtick": f"M{calendar.months}", "tick0": "2000-01-01"}
        return axis


def panels(charts: Sequence[Chart], total: int, noun: str) -> list[Block]:
    """The first few charts, and the rest folded away. `total` counts those that were not drawn too."""
    if len(charts) <= 1:
        return list(charts)
    shown = len(charts) if len(charts) <= _MOST_UNFOLDED else _PANELS_OPEN
    blocks: list[Block] = [Panels(charts[:shown])]
    if rest := charts[shown:]:
        blocks.append(Fold(f"{len(rest)} more {noun}", [Panels(rest)]))
    if total > len(charts):
        blocks.append(Text(f"The first {len(charts)} of {total:,} {noun} are drawn. The CSV has them all."))
    return blocks


def _position(label: str) -> str | int:
    """A number for years and undated periods, and otherwise the date on which the period starts."""
    if found := re.fullmatch(r"(\d+)([QS])(\d)", label):
        return f"{found[1]}-{(int(found[3]) - 1) * (3 if found[2] == 'Q' else 6) + 1:02d}"
    return int(label) if label.lstrip("-").isdigit() else label


def _has_lone_values(values: Numbers) -> bool:
    present = np.pad(np.isfinite(np.array(values, dtype=float)), 1)
    return bool((present[1:-1] & ~present[:-2] & ~present[2:]).any())


def _extremes(values: Floats, most: int) -> Ints:
    """The rows of each stretch's lowest and highest value, so that thinning a line loses no spike."""
    if len(values) <= most:
        return np.arange(len(values))
    width = math.ceil(2 * len(values) / most)
    stretches = np.pad(values, (0, -len(values) % width), constant_values=np.nan).reshape(-1, width)
    starts = width * np.arange(len(stretches))
    lowest = starts + np.where(np.isnan(stretches), np.inf, stretches).argmin(axis=1)
    highest = starts + np.where(np.isnan(stretches), -np.inf, stretches).argmax(axis=1)
    return np.unique(np.concatenate([[0], lowest, highest, [len(values) - 1]]))


def _compact(values: Floats) -> list[float | None]:
    """Eight digits are more than a screen can show, and half the bytes."""
    return [float(f"{value:.8g}") if math.isfinite(value) else None for value in values.tolist()]
