"""Reads a definition written as equations: every name declared, and every expression a node of one graph."""

import math
import re
from collections.abc import Container
from dataclasses import dataclass
from typing import Literal, NamedTuple

from statecast.errors import InvalidInput, quote, suggest
from statecast.language.graph import ZERO, Graph, Symbol
from statecast.language.names import EQUATION, SETTING, START, VARIANCE, Kind, Names, Place
from statecast.language.statistics import Statistic
from statecast.limits import Limits
from statecast.specs import model as specs
from statecast.system import operations as op

Role = Literal["fixed", "tracked", "estimated"]
_INITIAL_KEY = re.compile(r"([^\s\[(]+)\s*(?:[\[(]\s*-\s*([0-9]{1,9})\s*[\])])?")


class Spread(NamedTuple):
    """A variance. `given` is the node of what the user wrote in `field`, be that a variance or an sd."""

    variance: int
    given: int
    field: str


class InitialMoments(NamedTuple):
    """A listed state's mean and variance before the first period."""

    mean: int
    spread: Spread


class ParameterNodes(NamedTuple):
    role: Role
    value: int
    lower: int
    upper: int
    prior: tuple[str, dict[str, int]] | None
    """Its family, and the fields that were given."""


@dataclass(frozen=True)
class Equations:
    """Integers are nodes of `graph`."""

    graph: Graph
    states: dict[str, int]
    observations: dict[str, int]
    shocks: dict[str, Spread]
    """The declared ones, and then the tracked parameters' drifts."""
    parameters: dict[str, ParameterNodes]
    initial: dict[Symbol, InitialMoments | None]
    """The listed states, None where diffuse, and the tracked parameters."""
    inputs: dict[str, float | None]
    """Each with its default."""
    optional: frozenset[str]
    statistics: dict[str, Statistic]

    @property
    def tracked(self) -> list[str]:
        return [name for name, parameter in self.parameters.items() if parameter.role == "tracked"]


class _Line(NamedTuple):
    field: str
    text: str
    left: str
    right: str


def drift_shock_of(parameter: str) -> str:
    """The name of the shock that moves a tracked parameter. No declared name can look like it."""
    return f"drift({parameter})"


def read_equations(spec: specs.EquationModel, limits: Limits) -> Equations:
    """Refuses, by name, whatever is wrong with the text."""
    if not spec.equations and not spec.observations:
        raise InvalidInput("`model` has no `equations` and no `observations`.")
    limits.check("max_states", len(spec.equations), "The number of `model.equations`")
    limits.check("max_series", len(spec.observations) + len(spec.inputs), "The number of the model's series")
    listed = [specs.Observation(equation=o) if isinstance(o, str) else o for o in spec.observations]
    states = [_split(text, f"model.equations[{i}]") for i, text in enumerate(spec.equations)]
    observed = [_split(o.equation, f"model.observations[{i}]", bare=True) for i, o in enumerate(listed)]
    inputs = [(i, None) if isinstance(i, str) else (i.name, i.default) for i in spec.inputs]
    parameters = {
        name: given if isinstance(given, specs.Parameter) else specs.Parameter(value=given)
        for name, given in spec.parameters.items()
    }

    names = Names(limits)
    for line in states:
        names.declare(line.left, Kind.STATE, line.field)
    for name, _ in inputs:
        names.declare(name, Kind.INPUT, "model.inputs")
        names.series.append(name)
    for name in spec.shocks:
        names.declare(name, Kind.SHOCK, "model.shocks")
    for name, parameter in parameters.items():
        names.declare(name, Kind.TRACKED if _is_tracked(parameter) else Kind.CONSTANT, "model.parameters")
    for line in observed:
        _declare_observation(names, line)

    transition, measurement = (
        {line.left: names.read(line.right, EQUATION, line.field, line.text) for line in lines}
        for lines in (states, observed)
    )
    shocks = {name: _shock(names, name, shock) for name, shock in spec.shocks.items()}
    shocks |= _drifts(names, parameters)
    lags = _make_states_of_observations(names, transition, measurement, shocks)
    initial = _initial(names, spec)
    return Equations(
        graph=names.graph,
        states=transition,
        observations=measurement,
        shocks=shocks,
        parameters={name: _parameter(names, name, parameter) for name, parameter in parameters.items()},
        initial=initial | _starts_in_the_data(names, lags, initial) | _starting_guesses(names, parameters),
        inputs=dict(inputs),
        optional=frozenset(name for name, default in inputs if default is not None)
        | {line.left for line, observation in zip(observed, listed, strict=True) if observation.optional},
        statistics=names.statistics,
    )


def _split(text: str, field: str, *, bare: bool = False) -> _Line:
    left, equals, right = (part.strip() for part in text.partition("="))
    if not (equals or bare) or not left.isidentifier():
        form = "'column = expression', or a state's bare name" if bare else "'state = expression'"
        raise InvalidInput(f"`{field}` is {quote(text)}. Write it as {form}, with one name on the left.")
    return _Line(field, text, left, right if equals else left)


def _declare_observation(names: Names, line: _Line) -> None:
    if line.left != line.right:
        names.declare(line.left, Kind.OBSERVATION, line.field)
    elif names.kinds.get(line.left) is not Kind.STATE:
        raise InvalidInput(
            f"`{line.field}` is the bare name {quote(line.left)}, which is not a state."
            + suggest(line.left, names.of(Kind.STATE))
        )
    if line.left in names.series:
        raise InvalidInput(f"`{line.field}`: {quote(line.left)} is listed twice. Keep one.")
    names.series.append(line.left)


def _make_states_of_observations(
    names: Names, transition: dict[str, int], measurement: dict[str, int], shocks: Container[str]
) -> dict[str, int]:
    """An observation that an equation reads becomes a state observed without error. Gives each one's lag.

    Unlike a column of inputs, a state can be missing, forecast and simulated.
    """
    graph = names.graph
    read = sorted(graph.symbols_in(*transition.values(), *measurement.values()))
    lags = {name: lag for name, lag in read if names.kinds.get(name) is Kind.OBSERVATION}
    if not lags:
        return lags
    drifted = {
        Symbol(name): graph.apply(
            op.ADD, graph.symbol(Symbol(name)), graph.symbol(Symbol(drift_shock_of(name)))
        )
        for name in names.of(Kind.TRACKED)
        if drift_shock_of(name) in shocks
    }
    for name in filter(lags.__contains__, names.series):
        names.kinds[name] = Kind.STATE
        transition[name] = graph.substituted(measurement[name], drifted)
        measurement[name] = graph.symbol(Symbol(name))
    return lags


def _starts_in_the_data(
    names: Names, lags: dict[str, int], listed: Container[Symbol]
) -> dict[Symbol, InitialMoments | None]:
    """As in a regression, a lagged observation starts from the rows before the sample."""
    exact = Spread(ZERO, ZERO, "model.initial")
    return {
        Symbol(name, lag): InitialMoments(names.statistic(Statistic("first", name, 0, lag + 1)), exact)
        for name, deepest in lags.items()
        for lag in range(deepest)
        if Symbol(name) not in listed and Symbol(name, lag) not in listed
    }


def _is_tracked(parameter: specs.Parameter) -> bool:
    return parameter.variance is not None or parameter.drift_variance is not None


def _spread(names: Names, given: float | str, place: Place, field: str, *, is_sd: bool = False) -> Spread:
    node = names.read(given, place, field)
    if (number := names.graph.constants.get(node, 0.0)) < 0:
        raise InvalidInput(f"`{field}` is {number:g}, but a variance or sd cannot be negative.")
    return Spread(names.graph.apply(op.MULTIPLY, node, node) if is_sd else node, node, field)


def _shock(names: Names, name: str, shock: specs.Shock) -> Spread:
    field = f"model.shocks.{name}"
    if shock.variance is not None and shock.sd is None:
        return _spread(names, shock.variance, VARIANCE, f"{field}.variance")
    if shock.sd is not None and shock.variance is None:
        return _spread(names, shock.sd, VARIANCE, f"{field}.sd", is_sd=True)
    raise InvalidInput(
        f"`{field}` needs either `variance` or `sd`, and not both. In `overrides`, null removes one."
    )


def _drifts(names: Names, parameters: dict[str, specs.Parameter]) -> dict[str, Spread]:
    drifts = {}
    for name, parameter in parameters.items():
        field = f"model.parameters.{name}.drift_variance"
        drift = _spread(names, parameter.drift_variance or 0.0, VARIANCE, field)
        if drift.variance != ZERO:
            drifts[drift_shock_of(name)] = drift
    return drifts


def _parameter(names: Names, name: str, parameter: specs.Parameter) -> ParameterNodes:
    def setting(given: float | str | None, key: str, default: float = 0.0) -> int:
        return names.read(default if given is None else given, SETTING, f"model.parameters.{name}.{key}")

    if parameter.estimate and _is_tracked(parameter):
        raise InvalidInput(
            f"`model.parameters.{name}` has `estimate`, which fits a constant, and also `variance` or "
            "`drift_variance`, which track it. Keep one kind. In `overrides`, null removes a key."
        )
    prior = None
    if parameter.prior is not None:
        ((family, fields),) = parameter.prior.model_dump(exclude_none=True).items()
        prior = family, {key: setting(given, f"prior.{family}.{key}") for key, given in fields.items()}
    return ParameterNodes(
        role="estimated" if parameter.estimate else "tracked" if _is_tracked(parameter) else "fixed",
        value=setting(parameter.value, "value"),
        lower=setting(parameter.lower, "lower", -math.inf),
        upper=setting(parameter.upper, "upper", math.inf),
        prior=prior,
    )


def _starting_guesses(
    names: Names, parameters: dict[str, specs.Parameter]
) -> dict[Symbol, InitialMoments | None]:
    return {
        Symbol(name): InitialMoments(
            names.graph.symbol(Symbol(name)),
            _spread(names, parameter.variance or 0.0, START, f"model.parameters.{name}.variance"),
        )
        for name, parameter in parameters.items()
        if _is_tracked(parameter)
    }


def _initial(names: Names, spec: specs.EquationModel) -> dict[Symbol, InitialMoments | None]:
    if isinstance(spec.initial, str):
        return {Symbol(name): None for name in names.of(Kind.STATE)}
    initial: dict[Symbol, InitialMoments | None] = {}
    for key, given in spec.initial.items():
        symbol, field = _initial_symbol(names, key), f"model.initial.{key}"
        if symbol in initial:
            raise InvalidInput(f"`model.initial` lists {quote(symbol)} twice. Keep one.")
        initial[symbol] = None
        if isinstance(given, specs.InitialState):
            mean = names.read(given.mean, START, f"{field}.mean")
            initial[symbol] = InitialMoments(mean, _spread(names, given.variance, START, f"{field}.variance"))
    return initial


def _initial_symbol(names: Names, key: str) -> Symbol:
    found = _INITIAL_KEY.fullmatch(key.strip())
    kind = names.kinds.get(found[1]) if found else None
    if found and kind is Kind.STATE:
        return Symbol(found[1], int(found[2] or 0))
    if kind in (Kind.TRACKED, Kind.CONSTANT):
        raise InvalidInput(
            f"`model.initial` has {quote(key)}, which is {kind}. Give it a `value` under `parameters`."
        )
    raise InvalidInput(
        f"`model.initial` has {quote(key)}, which is not a state with an equation, or a lag of one."
        + suggest(key, names.of(Kind.STATE))
    )
