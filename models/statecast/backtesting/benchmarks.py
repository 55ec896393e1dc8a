"""The benchmarks, which see only the target's own past."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np

from statecast.arrays import Floats
from statecast.data.dataset import Dataset
from statecast.data.reshaping import within
from statecast.errors import InvalidInput, quote
from statecast.nowcasting.preparation.definition import Definition
from statecast.nowcasting.preparation.grid import excluded_ranges, touching
from statecast.specs.backtest import BacktestRequest

# An AR(1) has two coefficients, and needs one more value for its variance.
_LEAST_PAIRS = 3
# Set by judgement, to keep the search short and the orders few for a sample of some dozens of quarters.
_MOST_LAGS = 2
_VALUES_PER_PARAMETER = 4
# The bound of Hyndman and Khandakar's `auto.arima`.
_SMALLEST_ROOT = 1.01


@dataclass(frozen=True)
class OwnPast:
    """From the sample's start to the last published period."""

    values: Floats
    to_fit: Floats
    """The same, less the periods that the request excludes."""
    last_period: int

    @classmethod
    def of(cls, target: Definition, known: Dataset, request: BacktestRequest) -> "OwnPast":
        series = target.apply(known)
        rows = np.flatnonzero(within(series, request.start, None) & ~np.isnan(series.values))
        kept = slice(rows[0], rows[-1] + 1) if len(rows) else slice(0)
        ordinals, values = series.ordinals[kept], series.values[kept]
        excluded = touching(excluded_ranges(request.exclude, target.frequency), ordinals, 1)
        to_fit = np.where(excluded, np.nan, values)
        if len(_lagged_pairs(to_fit)[0]) < _LEAST_PAIRS:
            raise InvalidInput(f"{quote(target.name)} has too few observations in a row to fit an AR(1).")
        return cls(values, to_fit, int(ordinals[-1]))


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
        model = _model((values - self.centre) / self.scale, self.order)
        forecast = model.filter(self.parameters, cov_type="none").get_forecast(steps)
        mean, sd = float(forecast.predicted_mean[-1]), float(forecast.se_mean[-1])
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
