"""The target's growth in each way that it is quoted, from the joint distribution of its forecasts.

Every measure compares the mean level of one run of periods with that of an earlier run, so each is a function
of the forecast path.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Series
from statecast.data.periods import Frequency, label
from statecast.data.seasonal import learn_seasonality
from statecast.data.transforms import TRANSFORMS
from statecast.errors import quote
from statecast.nowcasting.levels import PathFigures, inverse
from statecast.nowcasting.mixture import Mixture
from statecast.nowcasting.preparation.definition import Definition
from statecast.specs.outlook import NowcastGrowth, TargetUnits

_LOG_SCALES = {"log": 1, "log_times_100": 100}
# Past the longest `horizon`. The memory needed is the square of this.
_MOST_PERIODS = 144


class _Quote(NamedTuple):
    """The mean level of the `length` periods up to `last`, over that of `lag` periods earlier."""

    measure: str
    period: str
    last: int
    lag: int
    length: int = 1
    power: int = 1


def growth_table(
    target: Definition, units: TargetUnits | None, history: Series, forecast: Mixture, level: float
) -> tuple[NowcastGrowth | None, str | None]:
    """For the periods straight after `history`, which is as in the data. Also why any measure is left out."""
    if units is None and not TRANSFORMS[target.transform].multiplicative:
        return None, (
            f"Growth rates are left out, as {quote(target.name)} could be a level, a logarithm or a growth "
            "rate already. Say which in `target_units`."
        )
    notes = []
    if len(forecast.mean) > _MOST_PERIODS:
        forecast = forecast.first(_MOST_PERIODS)
        notes.append(f"Growth is given for the first {_MOST_PERIODS} periods only.")
    periods = history.ordinals[-1] + 1 + np.arange(len(forecast.mean))
    quotes = list(_quotes(target, periods.tolist()))
    if not target.frequency.per_year:
        notes.append("The data have no dates, so only growth on the period before is given.")
    if units == "pct_yoy" and target.frequency is not Frequency.ANNUAL:
        quotes = [each for each in quotes if each.measure == "year_on_year"]
        notes.append("Rates on a year earlier do not fix the path within a year, so only they are given.")
    elif target.seasonal is None and learn_seasonality(history, "auto") is not None:
        quotes = [each for each in quotes if each.measure != "annualized"]
        notes.append(
            "The target's seasonal pattern is in its growth on the period before, so no annual rate is "
            "given. Set its `seasonal` to adjust."
        )
    if not quotes:
        return None, " ".join(notes)
    figures = PathFigures(_Rates(target, units or "level", history, len(periods), quotes), forecast)
    known = np.isfinite(figures.central)
    if lost := [f"{q.measure} for {q.period}" for q, ok in zip(quotes, known, strict=True) if not ok]:
        more = f" and {len(lost) - 4} more" if len(lost) > 4 else ""
        notes.append(f"Left out, as a level in it is missing or not positive: {', '.join(lost[:4])}{more}.")
    lower, upper = figures.interval(level)
    table = NowcastGrowth.of(
        period=np.array([each.period for each in quotes])[known],
        measure=np.array([each.measure for each in quotes])[known],
        mean=figures.central[known],
        lower=lower[known],
        upper=upper[known],
        below_zero=figures.below_zero()[known],
    )
    return table if known.any() else None, " ".join(notes) or None


def _quotes(target: Definition, periods: list[int]) -> Iterator[_Quote]:
    per_year = target.frequency.per_year
    for period in periods:
        name = label(target.frequency, period)
        yield _Quote("period", name, period, 1)
        if per_year:
            yield _Quote("annualized", name, period, 1, power=per_year)
            yield _Quote("year_on_year", name, period, per_year)
    # A stock's year is its level at the year's end.
    length = 1 if target.measured == "end" else per_year
    for period in periods:
        if per_year and (period + 1) % per_year == 0:
            yield _Quote(
                "calendar_year", label(Frequency.ANNUAL, period // per_year), period, per_year, length
            )


class _Rates:
    """From (..., period) paths of the transformed target to (..., quote) growth in per cent.

    Growth on the period before is without the seasonal pattern, if one was removed. Growth over a year is of
    the data as they are published.
    """

    def __init__(
        self, target: Definition, units: TargetUnits, history: Series, periods: int, quotes: list[_Quote]
    ) -> None:
        self._target, self._units, self._undo = target, units, inverse(target, history, periods)
        # A calendar year reaches back furthest: to the start of the year before.
        past = 2 * max(target.frequency.per_year, 1)
        self._ordinals = history.ordinals[-1] + 1 + np.arange(-past, periods)
        self._past = history.at(self._ordinals[:past])
        _, _, last, lag, length, self._power = map(np.array, zip(*quotes, strict=True))
        self._last, self._lag = last - self._ordinals[0], lag
        self._runs = {int(each): np.flatnonzero(length == each) for each in set(length)}

    def __call__(self, paths: Floats) -> Floats:
        past = np.broadcast_to(self._past, (*paths.shape[:-1], len(self._past)))
        data, seasonal = np.concatenate([past, self._undo(paths)], axis=-1), self._target.seasonal
        ratios = self._ratios(data)
        if seasonal is not None:
            ratios = np.where(self._lag == 1, self._ratios(seasonal.remove(data, self._ordinals)), ratios)
        return 100 * (ratios**self._power - 1)

    def _ratios(self, data: Floats) -> Floats:
        if self._units == "pct_yoy":
            return 1 + data[..., self._last] / 100
        steps, ratios = self._steps(data), np.empty((*data.shape[:-1], len(self._last)))
        # Chained from each quote's own first period, so that an earlier gap costs it nothing.
        for length, own in self._runs.items():
            for lag in set(self._lag[own].tolist()):
                at = own[self._lag[own] == lag]
                rows = self._last[at, None] + 1 + np.arange(-lag - length, 0)
                levels = steps[..., rows]
                if self._units.startswith("pct"):
                    levels[..., 0] = 1
                    levels = levels.cumprod(axis=-1)
                base = levels[..., :length].sum(axis=-1)
                ratios[..., at] = levels[..., -length:].sum(axis=-1) / np.where(base > 0, base, np.nan)
        return np.where((ratios < 0) & (self._power > 1), np.nan, ratios)

    def _steps(self, data: Floats) -> Floats:
        """Levels, or for growth rates each level over the one before."""
        if self._units == "level":
            return data
        if self._units in _LOG_SCALES:
            return np.exp((data - self._past[-1]) / _LOG_SCALES[self._units])
        root = self._target.frequency.per_year if self._units == "pct_annualized" else 1
        return (1 + data / 100).clip(0) ** (1 / max(root, 1))
