"""The bridge: its indicators are filled and summed to the target's periods, and the target regressed on them.

In standardised units, and with periods for t:

    signal[t] = terms[t] @ coefficients - usual_signal
    y[t] = constant + slope * signal[t] - damping * clip(signal[t], knee)
           + lag * y[t - 1] + drift[t] + error[t]
    drift[t + 1] = persistence * (drift[t] + gain * clip(error[t], largest_error))

where `clip(x, c)` holds x between -c and c. So a small signal, much of which is noise, counts for less than a
large one, and a crisis does not drag the drift along for years. A missing y is replaced by its forecast, and
so has no error. The target tells the indicators nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from typing import ClassVar, Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from statecast.arrays import Bools, Floats, Ints
from statecast.jobs.contract import Fit, Json
from statecast.nowcasting.members.bridge.filling import Autoregression, Filled
from statecast.nowcasting.members.bridge.terms import summed
from statecast.nowcasting.members.protocol import Diagnostics, Parameter
from statecast.nowcasting.members.volatility import Volatility
from statecast.nowcasting.preparation.recipe import Panel
from statecast.specs.base import Table
from statecast.specs.nowcast import NowcastContributions


@dataclass(frozen=True)
class Equation:
    """The numbers in the target's equation above. The field names are a stored format."""

    constant: float = 0.0
    usual_signal: float = 0.0
    slope: float = 1.0
    damping: float = 0.0
    knee: float = 0.0
    lag: float = 0.0
    persistence: float = 0.0
    gain: float = 0.0
    largest_error: float = 0.0


_PARTS: Json = {"filling": Autoregression, "equation": Equation, "volatility": Volatility}


@dataclass(eq=False, kw_only=True)
class BridgeMember:
    """The field names are a stored format: add to them, with a default, and never rename them."""

    kind: ClassVar[str] = "bridge"
    name: str = "bridge"
    method: str = "bridge"
    columns: Ints
    target: int
    """The target's position among `columns`. The others are the indicators."""
    start: int
    """The ordinal of the first row."""
    steps: Ints
    """The rows in a period of each series."""
    centre: Floats
    scale: Floats
    filling: Autoregression
    term_names: list[str]
    term_indicators: Ints
    term_weights: Floats
    """(lag, term)."""
    coefficients: Floats
    equation: Equation
    optimism: float = 1.0
    """Multiplies the variance of the errors, which are smaller where they were fitted."""
    loglikelihood: float = 0.0
    volatility: Volatility

    @property
    def step(self) -> int:
        return int(self.steps[self.target])

    def given(self, values: Floats) -> "BridgeConditional":
        return BridgeConditional(self, (values - self.centre) / self.scale)

    def diagnostics(self) -> Diagnostics:
        return Diagnostics(factors=0, loglikelihood=self.loglikelihood, iterations=0, converged=True)

    def prominence(self) -> tuple[int, ...]:
        """Below any factor model."""
        return ()

    def tables(self, panel: Panel, level: float) -> dict[str, Table]:
        """The parts of the first unpublished period's forecast, in the target's units."""
        values, target = panel.values[:, self.columns], self.target
        names = [panel.names[column] for column in self.columns]
        if not len(known := np.flatnonzero(~np.isnan(values[:, target]))):
            return {}
        row = int(known[-1]) + self.step
        own, centre, scale = self.given(values), self.centre[target], self.scale[target]
        equation, signal = self.equation, own.signal[row]
        bend = equation.slope - equation.damping * _clipped_slopes(signal, 0.0, equation.knee)
        coefficients = scale * np.append(bend * self.coefficients, [equation.lag, 1, 1])
        constant = centre / scale + equation.constant - bend * equation.usual_signal
        terms = np.append(own.terms[row], [own.path[row - self.step], own.drift[row], constant])
        table = NowcastContributions.of(
            name=[*self._of_terms(names), *[names[target]] * 3],
            term=[*self.term_names, "lag", "drift", "constant"],
            coefficient=coefficients,
            value=terms,
            contribution=coefficients * terms,
        )
        return {"contributions": table}

    def parameters(self, names: list[str]) -> Iterator[Parameter]:
        filling, target = self.filling, names[self.target]
        indicators, components = [n for n in names if n != target], range(1, filling.response.shape[1] + 1)
        yield from Parameter.by_name("mean", self.centre, names)
        yield from Parameter.by_name("sd", self.scale, names)
        for lag, own in enumerate(filling.own, 1):
            yield from Parameter.by_name("own_lag", own, indicators, lag)
        yield from Parameter.matrix("component_weight", filling.components, indicators, components)
        yield from Parameter.matrix("component_response", filling.response, indicators, components, 1)
        yield from Parameter.symmetric("shock_covariance", filling.covariance, indicators)
        terms = zip(
            self._of_terms(names), self.term_names, self.coefficients, self.term_weights.T, strict=True
        )
        for name, term, coefficient, weights in terms:
            yield Parameter("coefficient", name, term, None, coefficient)
            yield from (Parameter("aggregation", name, term, k, w) for k, w in enumerate(weights) if w)
        yield from (Parameter(key, target, None, None, value) for key, value in vars(self.equation).items())
        yield Parameter("error_variance", target, None, None, self.optimism * self.volatility.error_variance)

    def _of_terms(self, names: list[str]) -> list[str]:
        """Each term's series, given the names of `columns`."""
        return [names[at + (at >= self.target)] for at in self.term_indicators]

    def store(self) -> Fit:
        own: Json = {key: value for key, value in vars(self).items() if key not in _PARTS}
        for part in _PARTS:
            own |= vars(getattr(self, part))
        arrays = {key: value for key, value in own.items() if isinstance(value, np.ndarray)}
        return Fit({key: value for key, value in own.items() if key not in arrays}, arrays)

    @classmethod
    def restore(cls, stored: Fit) -> Self:
        own: Json = {**stored.facts, **stored.arrays}
        for name, part in _PARTS.items():
            own[name] = part(
                **{field.name: own.pop(field.name) for field in fields(part) if field.name in own}
            )
        return cls(**own)


def _clipped_slopes(values: Floats, origins: Floats | float, bound: float) -> Floats:
    """The mean slope of clipping on the way from the origins to the values."""
    moves, inside = values - origins, np.abs(values) <= bound
    clipped = np.clip(values, -bound, bound) - np.clip(origins, -bound, bound)
    return np.where(moves != 0, clipped / np.where(moves != 0, moves, 1), inside)


class BridgeConditional:
    """The two recursions run on one vintage's standardised values, and traced back for weights and errors.

    The equation is evaluated at every row. Within a period it gives the target over the period's length up to
    that row, which is never observed and feeds nothing that is.
    """

    def __init__(self, member: BridgeMember, values: Floats) -> None:
        self._member, self._values, target = member, values, member.target
        steps, which = np.unique(member.steps, return_inverse=True)
        due = ((member.start + 1 + np.arange(len(values))[:, None]) % steps == 0)[:, which]
        self._ends: Bools = due[:, target]
        self._seen = self._ends & ~np.isnan(values[:, target])
        self.filled = Filled(member.filling, np.delete(values, target, 1), np.delete(due, target, 1))
        self._by_lag = np.zeros((len(member.columns) - 1, len(member.term_weights)))
        """(indicator, lag): the signal's weights, with each indicator's terms added up."""
        np.add.at(self._by_lag, member.term_indicators, (member.term_weights * member.coefficients).T)
        by_lag = summed(self.filled.values @ self._by_lag, np.eye(len(member.term_weights)))
        self.signal = by_lag.sum(axis=1) - member.equation.usual_signal

    @cached_property
    def terms(self) -> Floats:
        return summed(self.filled.values[:, self._member.term_indicators], self._member.term_weights)

    @cached_property
    def _recursion(self) -> Floats:
        """By row: the target or its forecast, that forecast, and the drift in it."""
        member, own, step = self._member, self._member.equation, self._member.step
        explained = (
            own.constant + own.slope * self.signal - own.damping * self.signal.clip(-own.knee, own.knee)
        )
        path, rest, drift = [0.0] * step, [], 0.0
        by_row = explained, self._values[:, member.target], self._ends, self._seen
        for part, actual, ends, seen in zip(*(each.tolist() for each in by_row), strict=True):
            forecast = part + own.lag * path[-step] + drift
            path.append(actual if seen else forecast)
            rest.append((forecast, drift))
            if ends:
                error = max(-own.largest_error, min(path[-1] - forecast, own.largest_error))
                drift = own.persistence * (drift + own.gain * error)
        return np.vstack([path[step:], np.transpose(rest)])

    @property
    def path(self) -> Floats:
        return self._recursion[0]

    @property
    def drift(self) -> Floats:
        return self._recursion[2]

    @property
    def errors(self) -> Floats:
        """By row, NaN where the target has no value."""
        return np.where(self._seen, self.path - self._recursion[1], np.nan)

    @property
    def _own_errors(self) -> Floats:
        """Less those of periods whose signal was mostly filled in: that doubt is counted apart."""
        member = self._member
        present = np.delete(~np.isnan(self._values), member.target, 1)[:, member.term_indicators]
        informed = np.zeros_like(present)
        for lag, weights in enumerate(member.term_weights[: len(present)]):
            informed[lag:] |= present[: len(present) - lag] & (weights != 0)
        sizes = np.abs(member.coefficients) * np.linalg.norm(member.term_weights, axis=0)
        return np.where(informed @ sizes >= sizes.sum() / 2, self.errors, np.nan)

    def expected(self) -> Floats:
        return self._expected

    @cached_property
    def _expected(self) -> Floats:
        member = self._member
        return member.centre + member.scale * np.insert(self.filled.values, member.target, self.path, axis=1)

    def moments(self, series: int, rows: list[int]) -> tuple[Floats, Floats]:
        member = self._member
        # What is missing from years before the series' last value has no bearing on its errors.
        last = min(np.flatnonzero(~np.isnan(self._values[:, series])).max(initial=0), *rows)
        since = max(int(last) - len(member.term_weights) - len(member.filling.own), 0)
        sd = np.sqrt(member.optimism * member.volatility.error_variance)
        traces = (self._traced(series, row, self, since) for row in rows)
        errors = np.array([np.append(self.filled.errors(fills, since), sd * own) for fills, _, own in traces])
        covariance = errors @ errors.T
        if series == member.target:
            covariance = member.volatility.scaled(
                covariance, self._values, self._own_errors, rows, member.step
            )
        return self.expected()[rows, series], member.scale[series] ** 2 * covariance

    def weights(self, series: int, row: int, origin: Self | None = None) -> tuple[float, Floats]:
        scale, (traced, in_target, _) = self._member.scale, self._traced(series, row, origin or self, 0)
        weights = np.insert(self.filled.weights(traced), self._member.target, in_target, axis=1)
        weights *= scale[series] / scale
        expected = self.expected()
        return float(expected[row, series] - np.vdot(weights, expected)), weights

    def explained(self, series: int) -> Floats:
        """For the target, each period's forecast from its indicators and the periods before."""
        member = self._member
        if series != member.target:
            return self.expected()[:, series]
        return member.centre[series] + member.scale[series] * self._recursion[1]

    def _traced(self, series: int, row: int, origin: Self, since: int) -> tuple[Floats, Floats, Floats]:
        """A cell's derivatives from `since` on: in the indicators, the target and its unseen errors."""
        member, slopes = self._member, np.zeros(self.filled.values.shape)
        in_target, in_errors = np.zeros(len(slopes)), np.zeros(0)
        if series == member.target:
            in_signal, in_target, in_errors = self._traced_target(row % len(slopes), origin, since)
            by_lag = self._by_lag
            ahead = sliding_window_view(np.append(in_signal, np.zeros(by_lag.shape[1] - 1)), by_lag.shape[1])
            slopes = np.ascontiguousarray(ahead) @ by_lag.T
        else:
            slopes[row, series - (series > member.target)] = 1
        return self.filled.traced(slopes, since), in_target, in_errors

    def _traced_target(self, last: int, origin: Self, since: int) -> tuple[Floats, Floats, Floats]:
        """The derivatives of the target at a row: in each signal, each value, and each unseen error."""
        own, step = self._member.equation, self._member.step
        bends = own.slope - own.damping * _clipped_slopes(self.signal, origin.signal, own.knee)
        errors, before = (each.path - each._recursion[1] for each in (self, origin))  # 0 where unseen.
        gains = (own.gain * _clipped_slopes(errors, before, own.largest_error)).tolist()
        ends, seen = self._ends.tolist(), self._seen.tolist()
        in_forecasts, in_path, in_errors = np.zeros((3, len(self._values))).tolist()
        in_path[last], in_drift = 1.0, 0.0
        for row in range(last, since - 1, -1):
            in_error = 0.0
            if ends[row]:
                in_drift *= own.persistence
                in_error = in_drift * gains[row]
            if seen[row]:
                in_path[row] += in_error
                in_forecasts[row] = -in_error
            else:
                in_forecasts[row], in_errors[row] = in_path[row], in_path[row] + in_error
            in_drift += in_forecasts[row]
            if row >= step:
                in_path[row - step] += own.lag * in_forecasts[row]
        return bends * in_forecasts, np.where(self._seen, in_path, 0.0), np.array(in_errors)
