"""The benchmarks, which see only the target's own past, masked as it is for the nowcast."""

import warnings
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.data.dataset import Dataset
from statecast.data.reshaping import within
from statecast.errors import InvalidInput, quote
from statecast.nowcasting.preparation.grid import last_rows, touching
from statecast.nowcasting.preparation.outliers import upheavals
from statecast.nowcasting.preparation.recipe import Panel, Recipe

# An AR(1) has two coefficients, and needs one more value for its variance.
_LEAST_PAIRS = 3
# Set by judgement, to keep the search short and the orders few for a sample of some dozens of quarters.
_MOST_LAGS = 2
_VALUES_PER_PARAMETER = 4
# The bound of Hyndman and Khandakar's `auto.arima`.
_SMALLEST_ROOT = 1.01
_MEDIAN_YEARS = 5
_MEDIAN_UNDATED_PERIODS = 20


@dataclass(frozen=True)
class OwnPast:
    """From the sample's start to the last published period."""

    values: Floats
    to_fit: Floats
    """The same, less the periods that the nowcast's fit would not see."""
    last_period: int
    per_year: int

    @classmethod
    def of(cls, recipe: Recipe, start: str | None, known: Dataset, panel: Panel) -> "OwnPast":
        """`panel` is the recipe's, of the `known` data."""
        target = recipe.target
        series = target.apply(known)
        rows = np.flatnonzero(within(series, start, None) & ~np.isnan(series.values))
        kept = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0)
        ordinals, values = series.ordinals[kept], series.values[kept]
        step = target.frequency.periods_of(recipe.frequency)
        # The target's own sample may begin before the panel does.
        hidden = touching(recipe.excluded, last_rows(target.frequency, ordinals, recipe.frequency), step)
        to_fit = np.where(hidden | np.isin(ordinals, masked_periods(recipe, panel)), np.nan, values)
        if len(_lagged_pairs(to_fit)[0]) < _LEAST_PAIRS:
            raise InvalidInput(f"{quote(target.name)} has too few observations in a row to fit an AR(1).")
        return cls(values, to_fit, int(ordinals[-1]), target.frequency.per_year)


def masked_periods(recipe: Recipe, panel: Panel) -> Ints:
    """The target's published periods that the recipe hides, with any upheaval that came after its time."""
    column, own = recipe.target_column, recipe.target.frequency
    if recipe.masks_outliers:
        values = np.where(panel.touching(recipe.excluded, recipe.definitions), np.nan, panel.published)
        spells = upheavals(recipe.yardstick.deviations(values), recipe.start, recipe.frequency, column, own)
        recipe = replace(recipe, upheavals=(*recipe.upheavals, *spells))
    hidden = np.isnan(recipe.masked(panel)[:, column]) & ~np.isnan(panel.published[:, column])
    return panel.ordinals[hidden] // own.periods_of(recipe.frequency)


def predict_median(past: OwnPast) -> tuple[float, float]:
    """The median of the last five years, and the sd of a new value about it."""
    recent = past.to_fit[-(_MEDIAN_YEARS * past.per_year or _MEDIAN_UNDATED_PERIODS) :]
    count = max(int(np.count_nonzero(~np.isnan(recent))), _LEAST_PAIRS)
    values = past.to_fit[~np.isnan(past.to_fit)][-count:]
    # A normal sample's median has pi / 2 times the variance of its mean.
    return float(np.median(values)), float(values.std(ddof=1) * np.sqrt(1 + np.pi / 2 / count))


def _lagged_pairs(values: Floats) -> tuple[Floats, Floats]:
    """Each value that follows a value, and the one that it follows."""
    both = ~np.isnan(values[1:] + values[:-1])
    return values[1:][both], values[:-1][both]


def predict_ar1(fitted_on: Floats, last: float, steps: int) -> tuple[float, float]:
    """The mean and sd, `steps` after the value `last`, of an AR(1) with a constant by least squares."""
    now, before = _lagged_pairs(fitted_on)
    spread = before - before.mean()
    slope = float(spread @ now / (spread @ spread)) if spread.any() else 0.0
    constant = now.mean() - slope * before.mean()
    noise = np.sum((now - constant - slope * before) ** 2) / (len(now) - 2)
    powers = slope ** np.arange(steps)
    return float(constant * powers.sum() + slope**steps * last), float(np.sqrt(noise * (powers**2).sum()))


@dataclass(frozen=True)
class Arima:
    """Differenced as the KPSS test asks. Terms are added, up to (2, 2), while that lowers the AICc."""

    order: tuple[int, int, int]
    parameters: Floats
    centre: float
    scale: float
    """The search is reliable only on values of about unit size."""

    @classmethod
    def chosen_for(cls, values: Floats) -> "Arima":
        known = values[~np.isnan(values)]
        differences = _differences_needed(known)
        centre, scale = float(known.mean()), float(np.diff(known, differences).std()) or 1.0
        standard = (values - centre) / scale
        best = (0, differences, 0)
        fits = {best: _fit(standard, best)}
        for terms in range(1, min(2 * _MOST_LAGS, len(known) // _VALUES_PER_PARAMETER - 2) + 1):
            for p in range(max(terms - _MOST_LAGS, 0), min(terms, _MOST_LAGS) + 1):
                fits[p, differences, terms - p] = _fit(standard, (p, differences, terms - p))
            best = min(fits, key=lambda order: fits[order][0])
            if terms >= _MOST_LAGS and best[0] + best[2] < terms:
                break
        return cls(best, fits[best][1], centre, scale)

    def predict(self, values: Floats, steps: int) -> tuple[float, float]:
        """The mean and sd, `steps` after the end of `values`."""
        padded = np.append((values - self.centre) / self.scale, np.full(steps, np.nan))
        filtered = _model(padded, self.order).filter(self.parameters, return_ssm=True)
        mean, sd = float(filtered.forecasts[0, -1]), float(np.sqrt(filtered.forecasts_error_cov[0, 0, -1]))
        return self.centre + self.scale * mean, self.scale * sd


def _model(values: Floats, order: tuple[int, int, int]) -> Any:
    from statsmodels.tsa.arima.model import ARIMA

    # A constant in levels, a linear trend after one difference, and neither after two.
    return ARIMA(values, order=order, trend="ctn"[order[1]])


def _fit(values: Floats, order: tuple[int, int, int]) -> tuple[float, Floats]:
    """The AICc and the parameters. An order that cannot be fitted just loses."""
    model = _model(values, order)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            fitted = model.fit(cov_type="none")
        except (np.linalg.LinAlgError, ValueError):
            return np.inf, model.start_params
    # At the edge of stationarity the filter can break down, and then reports a likelihood of zero.
    sound = np.isfinite(fitted.aicc) and (fitted.filter_results.forecasts_error_cov > 0).all()
    # With MA terms, a short sample's likelihood often peaks at a unit root, and such a fit forecasts wildly.
    if sound and order[2]:
        with np.errstate(divide="ignore"):
            sound = (np.abs([*fitted.arroots, *fitted.maroots]) > _SMALLEST_ROOT).all()
    return (float(fitted.aicc) if sound else np.inf), fitted.params


def _differences_needed(values: Floats) -> int:
    from statsmodels.tsa.stattools import kpss

    for differences in range(2):
        series = np.diff(values, differences)
        if len(series) < 3 * _VALUES_PER_PARAMETER or not series.std():
            return differences
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that the p-value is outside its table
            # Schwert's rule for the lags.
            if kpss(series, nlags=int(12 * (len(series) / 100) ** 0.25))[1] >= 0.05:
                return differences
    return 2
