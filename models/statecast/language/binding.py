"""Joins a model to its data, refusing whatever does not fit. It loads no kernel, so planning can use it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from statecast.arrays import Floats
from statecast.errors import InvalidInput, listing, quote
from statecast.filtering.protocol import Data
from statecast.language.equations import Equations
from statecast.language.graph import Symbol
from statecast.language.model import Given, Model, Written
from statecast.language.settings import Parameter, ValueOf, check_spread, settle
from statecast.specs.base import Notice


@dataclass(frozen=True, eq=False)
class Problem(Data):
    """Data, with the model that they are bound to. Methods take `values`, by default the starting ones."""

    model: Model
    fading: float
    statistics: dict[str, float]
    parameters: tuple[Parameter, ...]
    values: Floats
    notices: tuple[Notice, ...]

    @property
    def bytes(self) -> int:
        """The memory that filtering and smoothing take."""
        slots, shocks, series = len(self.model.slots), len(self.model.shocks), len(self.model.observations)
        a_period = slots * (6 * slots + self.model.state_shocks + 3 * series + 12) + 6 * shocks + 16 * series
        return 8 * len(self.periods) * a_period

    @property
    def seconds(self) -> float:
        """A rough guess at the time of one pass of the filter."""
        slots, series = len(self.model.slots), len(self.model.observations)
        work = slots**2 * (slots / 4 + series) + 4 * len(self.model.assembly.registers) + 30 * series
        form = self.model.form
        solving = (
            1e-4 + 1e-8 * len(form.forward.stacked) ** 3 if isinstance(form, Written) and form.forward else 0
        )
        return 2e-5 + solving + len(self.periods) * (1e-7 + 1e-9 * work)

    @property
    def tracked_bounds(self) -> Floats:
        """(tracked parameter, lower and upper)"""
        return np.array([(p.lower, p.upper) for p in self.parameters if p.role == "tracked"]).reshape(-1, 2)

    def shock_variances(self, values: Floats | None = None) -> Floats:
        """(period, shock). A tracked parameter counts at its starting guess, and a state at 1."""
        form, periods = self.model.form, len(self.periods)
        if isinstance(form, Given):
            parts = (
                form.system.matrices.shock_variances[:periods],
                form.system.matrices.noise_variances[:periods],
            )
            return np.hstack([np.broadcast_to(part, (periods, part.shape[1])) for part in parts])
        nodes = [form.equations.shocks[name].variance for name in self.model.shocks]
        variances = np.empty((periods, len(nodes)))
        for column, variance in enumerate(form.equations.graph.evaluate(nodes, self.value_of(values))):
            variances[:, column] = variance
        return variances * self.shock_sizes(np.ones((periods + 1, len(self.model.slots))), values) ** 2

    def shock_sizes(self, states: Floats, values: Floats | None = None) -> Floats:
        """(period, shock): what the equations multiply each by, given the state vectors from the start on."""
        sizes, known = np.ones((len(self.periods), len(self.model.shocks))), self.value_of(values)
        if isinstance(form := self.model.form, Written):

            def value_of(symbol: Symbol) -> Floats:
                slot = form.layout.slots.get(Symbol(symbol.name, max(symbol.lag - 1, 0)))
                return (
                    known(symbol) if slot is None else states[:-1, slot] if symbol.lag else states[1:, slot]
                )

            for name, size in form.equations.sizes.items():
                sizes[:, self.model.shocks.index(name)] = form.equations.graph.evaluate([size], value_of)[0]
        return sizes

    def degrees_of_freedom(self, values: Floats | None = None) -> dict[int, tuple[float, float]]:
        """Those of each Student-t shock, by its position, and its scale over its sd in a system."""
        if isinstance(form := self.model.form, Given):
            return {}
        equations, found = form.equations, {}
        for name, student in equations.student.items():
            degrees, ratio = equations.graph.evaluate([student.degrees, student.ratio], self.value_of(values))
            found[self.model.shocks.index(name)] = float(degrees), float(ratio**-0.5)
        return found

    def tracked_variances(self, values: Floats | None = None) -> Floats:
        """The variances of the tracked parameters' starting guesses."""
        if isinstance(form := self.model.form, Given):
            return np.zeros(0)
        starts = [form.equations.initial[Symbol(name)] for name in self.model.tracked]
        nodes = [start.spread.variance for start in starts if start is not None]
        return np.array(form.equations.graph.evaluate(nodes, self.value_of(values)), dtype=np.float64)

    def derived(self, values: Floats | None = None) -> dict[str, float]:
        """The derived parameters. A tracked parameter counts at its starting guess."""
        if isinstance(form := self.model.form, Given):
            return {}
        numbers = form.equations.graph.evaluate(list(form.equations.derived.values()), self.value_of(values))
        return dict(zip(form.equations.derived, map(float, numbers), strict=True))

    def shock_loadings(self, values: Floats | None = None) -> Floats | None:
        """(period, declared shock, the system's independent shock), or None if no shocks are correlated."""
        form, shocks = self.model.form, self.model.shocks
        if isinstance(form, Given) or not form.equations.loadings:
            return None
        loadings = np.tile(np.eye(len(shocks)), (len(self.periods), 1, 1))
        for name, row in form.equations.loadings.items():
            numbers = form.equations.graph.evaluate(list(row.values()), self.value_of(values))
            for earlier, number in zip(row, numbers, strict=True):
                loadings[:, shocks.index(name), shocks.index(earlier)] = number
        return loadings

    def value_of(self, values: Floats | None = None) -> ValueOf:
        """Looks up a parameter, a statistic, or an input by period."""
        numbers = dict(zip(self.model.parameters, self.values if values is None else values, strict=True))
        numbers |= self.statistics
        columns = dict(zip(self.model.assembly.input_terms, self.inputs.T, strict=True))
        return lambda symbol: columns[symbol] if symbol in columns else numbers[symbol.name]


def bind(
    model: Model,
    periods: list[str],
    series: Mapping[str, Floats],
    *,
    sample_size: int | None = None,
    statistics: Mapping[str, float] | None = None,
    fading: float = 1.0,
) -> Problem:
    """Each of `series` ends at the last period, and may start earlier, to supply its lags.

    An observation that is left out is missing throughout. Statistics are taken over the first `sample_size`
    periods, unless an earlier problem's are given.
    """
    count = len(periods)
    sample_size = count if sample_size is None else sample_size
    observed = np.full((count, len(model.observations)), np.nan)
    for column, name in enumerate(model.observations):
        if name in series:
            observed[:, column] = _lagged(series[name], 0, count)
    if isinstance(model.form, Given):
        notices = _check_periods(model.form, periods)
        inputs, values = np.zeros((count, 0)), np.zeros(0)
        return Problem(periods, observed, inputs, sample_size, model, fading, {}, (), values, notices)

    equations = model.form.equations
    lacking = model.optional.difference(series)
    absent = tuple(name for name in (*model.observations, *model.inputs) if name in lacking)
    inputs = _inputs(model, equations, periods, series)
    if statistics is None:
        sample = {name: _lagged(values, 0, count)[:sample_size] for name, values in series.items()}
        statistics = statistics_of(model, sample) | _values_before(equations, periods, series)
    parameters = settle(model.form, tuple(statistics.items()))
    problem = Problem(
        model=model,
        periods=periods,
        observed=observed,
        inputs=inputs,
        sample_size=sample_size,
        fading=fading,
        statistics=dict(statistics),
        parameters=parameters,
        values=np.array([parameter.value for parameter in parameters], dtype=np.float64),
        notices=model.notices + _absences(equations, absent),
    )
    if model.inputs:
        _check_varying_spreads(problem, model.form)
    return problem


def _lagged(values: Floats, lag: int, count: int) -> Floats:
    known = values[: max(len(values) - lag, 0)][-count:]
    return known if len(known) == count else np.concatenate([np.full(count - len(known), np.nan), known])


def _inputs(model: Model, equations: Equations, periods: list[str], series: Mapping[str, Floats]) -> Floats:
    terms = model.assembly.input_terms
    inputs = np.empty((len(periods), len(terms)))
    for column, (name, lag) in enumerate(terms):
        if name not in series and equations.inputs[name] is None:
            raise InvalidInput(f"The model needs the input {quote(name)}. Give `data` that hold it.")
        inputs[:, column] = (
            _lagged(series[name], lag, len(periods)) if name in series else equations.inputs[name]
        )
    for row, column in np.argwhere(np.isnan(inputs))[:1]:
        term = terms[column]
        earlier = f", which reads it {term.lag} earlier as {quote(term)}" if term.lag else ""
        raise InvalidInput(
            f"The input {quote(term.name)} has no value for {periods[row]}{earlier}. An input is needed in "
            "every period, future ones too: add it to the data, or ask for fewer periods."
        )
    return inputs


def statistics_of(model: Model, series: Mapping[str, Floats]) -> dict[str, float]:
    """The statistics that the model uses. Those of a series that is left out get stand-ins."""
    if isinstance(model.form, Given):
        return {}
    equations, statistics = model.form.equations, {}
    for key, statistic in equations.statistics.items():
        column = series.get(statistic.series)
        if column is None or (statistic.series in model.optional and np.isnan(column).all()):
            statistics[key] = statistic.without_data(equations.inputs.get(statistic.series) or 0.0)
        else:
            statistics[key] = statistic.of(column)
    return statistics


def _values_before(
    equations: Equations, periods: list[str], series: Mapping[str, Floats]
) -> dict[str, float]:
    """The values before the first period that lagged observations start from."""
    values = {}
    for key, (_, name, _, lag) in equations.statistics.items():
        if lag and name in series:
            values[key] = float(_lagged(series[name], lag, len(periods))[0])
            if np.isnan(values[key]):
                raise InvalidInput(
                    f"In {periods[0]} the model reads {quote(Symbol(name, lag))}, for which the data have no "
                    f"value. Set a later `start`, or give {quote(name)} a start in `model.initial`."
                )
    return values


def _absences(equations: Equations, absent: tuple[str, ...]) -> tuple[Notice, ...]:
    notices = []
    if inputs := [
        f"{quote(name)} at {equations.inputs[name]:g}" for name in absent if name in equations.inputs
    ]:
        message = f"The data lack optional inputs, which are held at their defaults: {', '.join(inputs)}."
        notices.append(Notice(code="default_inputs", message=message))
    if observations := [name for name in absent if name not in equations.inputs]:
        message = f"The data lack {listing(observations)}, which the model treats as never observed."
        notices.append(Notice(code="absent_observations", message=message))
    return tuple(notices)


def _check_varying_spreads(problem: Problem, form: Written) -> None:
    equations, value_of = form.equations, problem.value_of()
    for spread in equations.shocks.values():
        if not equations.graph.names_in(spread.given).isdisjoint(equations.inputs):
            check_spread(equations, spread, value_of, problem.periods)


def _check_periods(form: Given, periods: list[str]) -> tuple[Notice, ...]:
    span = f"{len(periods)} periods, {periods[0]} to {periods[-1]}"
    for field, count in form.periods.items():
        if count < len(periods):
            raise InvalidInput(
                f"`model.{field}.by_period` has {count} entries, but needs one for each of {span}, "
                "forecasts included."
            )
    if longer := [field for field, count in form.periods.items() if count > len(periods)]:
        message = (
            f"`by_period` of {listing(longer)} has more entries than the {span}. The first ones are used."
        )
        return (Notice(code="unused_periods", message=message),)
    return ()
