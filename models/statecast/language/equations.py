"""Reads a definition written as equations: every name declared, and every expression a node of one graph."""

import math
import re
from collections.abc import Container, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from statecast.errors import InvalidInput, listing, quote, suggest
from statecast.language.correlations import Loadings, as_sums, factor
from statecast.language.derivatives import gradient
from statecast.language.graph import ONE, ZERO, Graph, Symbol
from statecast.language.names import (
    CONSTANTS,
    EQUATION,
    GUESS,
    SETTING,
    SIZE,
    START,
    VARIANCE,
    Kind,
    Names,
    Place,
    in_order,
    steady_state_of,
)
from statecast.language.parser import bare_names
from statecast.language.statistics import Statistic
from statecast.language.unknowns import Line, Sides, declare_states, isolated
from statecast.limits import Limits
from statecast.specs import model as specs
from statecast.system import operations as op

Role = Literal["fixed", "tracked", "estimated"]
_INITIAL_KEY = re.compile(r"([^\s\[(]+)\s*(?:[\[(]\s*-\s*([0-9]{1,9})\s*[\])])?")
# Factoring a covariance takes the cube of its size in nodes, which for this many is a second.
_MOST_CORRELATED = 80
# A Student-t's variance is its squared scale times df / (df - 2). Where that is infinite, or nearly, this
# round number stands in. It sets only a stationary start and the size of an impulse.
_LARGEST_VARIANCE_RATIO = 10.0


class Spread(NamedTuple):
    """A variance. `given` is the node of what the user wrote in `field`, be that a variance or an sd."""

    variance: int
    given: int
    field: str


class Student(NamedTuple):
    degrees: int
    ratio: int
    """Its variance over its squared scale."""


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
    start: int | None


@dataclass(frozen=True)
class Equations:
    """Integers are nodes of `graph`."""

    graph: Graph
    states: dict[str, int]
    """Each one's right side or, where there is a `steady_state`, its equation's left side less its right."""
    texts: dict[str, str]
    """Each state's equation as it was written."""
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
    derived: dict[str, int]
    correlations: dict[frozenset[str], int]
    loadings: Loadings
    covariances: dict[frozenset[Symbol], int]
    """Between listed states, before the first period."""
    steady_state: dict[str, int] | None
    """The closed forms and guesses of a model that is to be solved to first order, and else None."""
    solved: Sequence[int] = ()
    """The symbols of such a solution's coefficients. A program takes their values after the parameters'."""
    sizes: dict[str, int] = field(default_factory=dict)
    """The sds and scales that depend on states. The equations multiply the shock, of unit size, by it."""
    student: dict[str, Student] = field(default_factory=dict)
    """The Student-t shocks."""
    levels: dict[int, int] = field(default_factory=dict)
    """A cache of `without_shocks`. `layout` fills it, so that nothing is added to a shared graph later."""

    def without_shocks(self, root: int) -> int:
        if root not in self.levels:
            quiet = {symbol: ZERO for symbol in self.graph.symbols_in(root) if symbol.name in self.shocks}
            self.levels[root] = self.graph.substituted(root, quiet)
        return self.levels[root]

    @property
    def tracked(self) -> list[str]:
        return [name for name, parameter in self.parameters.items() if parameter.role == "tracked"]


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
    written = [_split(text, f"model.equations[{i}]") for i, text in enumerate(spec.equations)]
    observed = [_split_observation(o.equation, f"model.observations[{i}]") for i, o in enumerate(listed)]
    inputs = [(i, None) if isinstance(i, str) else (i.name, i.default) for i in spec.inputs]
    parameters = {name: _completed(name, given) for name, given in spec.parameters.items()}
    derived = {
        name: str(parameter.value)
        for name, parameter in parameters.items()
        if _is_derived(parameter, parameters)
    }
    parameters = {name: parameter for name, parameter in parameters.items() if name not in derived}

    names = Names(limits)
    for name, _ in inputs:
        names.declare(name, Kind.INPUT, "model.inputs")
        names.series.append(name)
    for name in spec.shocks:
        names.declare(name, Kind.SHOCK, "model.shocks")
    for name, parameter in parameters.items():
        names.declare(name, Kind.TRACKED if _is_tracked(parameter) else Kind.CONSTANT, "model.parameters")
    for name in derived:
        names.declare(name, Kind.DERIVED, "model.parameters")
    for line in observed:
        _declare_observation(names, line)
    for name in in_order(derived, "model.parameters"):
        names.derived[name] = names.read(derived[name], START, f"model.parameters.{name}")
    sides = declare_states(names, written)
    texts = {name: line.text for name, line in zip(sides, written, strict=True)}
    texts |= {line.left: line.text for line in observed if line.left not in texts}

    measurement = {line.left: _measurement(names, line) for line in observed}
    shocks = {name: _shock(names, name, shock) for name, shock in spec.shocks.items()}
    pairs = _correlations(names, spec, shocks)
    sizes = _move_sizes(names, shocks, sides, measurement)
    student = _student(names, spec, shocks)
    shocks |= _drifts(names, parameters)
    graph = names.graph
    resting = {*map(steady_state_of, sides)}
    is_solved = spec.steady_state is not None or any(
        lag < 0 or name in resting for name, lag in graph.symbols.values()
    )
    if is_solved and sizes:
        raise InvalidInput(
            f"The size of {listing(sizes)} depends on a state, which the first-order solution of a model "
            "with leads would drop. Give it a constant size, or make it a Student-t shock."
        )
    lags = _make_states_of_observations(names, sides, measurement, shocks, is_solved)
    transition = {
        name: graph.apply(op.SUBTRACT, *own) if is_solved else isolated(graph, own, name, texts[name])
        for name, own in sides.items()
    }
    loadings = _make_independent(names, pairs, shocks, transition, measurement)
    initial = _initial(names, spec)
    return Equations(
        graph=graph,
        states=transition,
        texts={name: texts[name] for name in transition},
        observations=measurement,
        shocks=shocks,
        parameters={name: _parameter(names, name, parameter) for name, parameter in parameters.items()},
        initial=initial | _starts_in_the_data(names, lags, initial) | _starting_guesses(names, parameters),
        inputs=dict(inputs),
        optional=frozenset(name for name, default in inputs if default is not None)
        | {line.left for line, observation in zip(observed, listed, strict=True) if observation.optional},
        derived={name: names.derived[name] for name in derived},
        correlations=pairs,
        loadings=loadings,
        covariances=_covariances(names, spec, initial),
        steady_state=_steady_state(names, spec.steady_state or {}) if is_solved else None,
        statistics=names.statistics,
        sizes=sizes,
        student=student,
    )


def _split(text: str, field: str) -> Line:
    left, equals, right = (part.strip() for part in text.partition("="))
    if not equals:
        raise InvalidInput(f"`{field}` is {quote(text)}, which has no '='.")
    return Line(field, text, left, right)


def _split_observation(text: str, field: str) -> Line:
    left, equals, right = (part.strip() for part in text.partition("="))
    if not left.isidentifier():
        raise InvalidInput(
            f"`{field}` is {quote(text)}. Write it as 'column = expression', or a state's bare name, with "
            "one name on the left."
        )
    return Line(field, text, left, right if equals else left)


def _declare_observation(names: Names, line: Line) -> None:
    if line.left != line.right:
        names.declare(line.left, Kind.OBSERVATION, line.field)
    if line.left in names.series:
        raise InvalidInput(f"`{line.field}`: {quote(line.left)} is listed twice. Keep one.")
    names.series.append(line.left)


def _measurement(names: Names, line: Line) -> int:
    if line.left == line.right and names.kinds.get(line.left) is not Kind.STATE:
        raise InvalidInput(
            f"`{line.field}` is the bare name {quote(line.left)}, which is not a state."
            + suggest(line.left, names.of(Kind.STATE))
        )
    return names.read(line.right, EQUATION, line.field, line.text)


def _make_states_of_observations(
    names: Names,
    sides: dict[str, Sides],
    measurement: dict[str, int],
    shocks: Container[str],
    is_solved: bool,
) -> dict[str, int]:
    """An observation that an equation reads becomes a state observed without error. Gives each one's lag.

    Unlike a column of inputs, a state can be missing, forecast and simulated. An observation that has to be
    solved along with the equations becomes a state too.
    """
    graph = names.graph
    read = sorted(graph.symbols_in(*(side for own in sides.values() for side in own), *measurement.values()))
    lags = {name: lag for name, lag in read if names.kinds.get(name) is Kind.OBSERVATION}
    if is_solved:
        lags = {name: 0 for name, node in measurement.items() if _needs_solving(names, node)} | lags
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
        sides[name] = Sides(graph.symbol(Symbol(name)), graph.substituted(measurement[name], drifted))
        measurement[name] = graph.symbol(Symbol(name))
    return lags


def _needs_solving(names: Names, node: int) -> bool:
    """Whether it reads a lead or a steady state, or is not linear."""
    moving = {*names.of(Kind.STATE, Kind.OBSERVATION, Kind.SHOCK)}
    resting = {*map(steady_state_of, moving)}
    if any(lag < 0 or name in resting for name, lag in names.graph.symbols_in(node)):
        return True
    return not moving.isdisjoint(names.graph.names_in(*gradient(names.graph, node, moving).values()))


def _steady_state(names: Names, given: dict[str, float | str]) -> dict[str, int]:
    graph, nodes = names.graph, dict[str, int]()
    for name in in_order(given, "model.steady_state"):
        field = f"model.steady_state.{name}"
        if names.kinds.get(name) is not Kind.STATE:
            raise InvalidInput(
                f"`model.steady_state` has {quote(name)}, which is not a state."
                + suggest(name, names.of(Kind.STATE))
            )
        node = names.read(given[name], GUESS, field)
        others = [symbol for symbol in graph.symbols_in(node) if names.kinds.get(symbol.name) is Kind.STATE]
        if lacking := [str(symbol) for symbol in others if symbol.lag or symbol.name not in nodes]:
            raise InvalidInput(f"`{field}` uses {listing(lacking)}, which `steady_state` does not give.")
        nodes[name] = graph.substituted(node, {symbol: nodes[symbol.name] for symbol in others})
    return nodes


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


def _completed(name: str, given: float | str | specs.Parameter) -> specs.Parameter:
    """Any prior but a plain inverse gamma marks a parameter as one to estimate, and supplies a value."""
    if not isinstance(given, specs.Parameter):
        return specs.Parameter(value=given)
    family, fields = (
        next(iter(given.prior.model_dump(exclude_none=True).items())) if given.prior else ("", {})
    )
    value = given.value
    if value is None:
        value = (
            f"(({fields['lower']}) + ({fields['upper']}))/2" if family == "uniform" else fields.get("mean")
        )
    if value is None:
        raise InvalidInput(f"`model.parameters.{name}.value` is required.")
    is_implied = given.estimate is None and family not in ("", "inverse_gamma") and not _is_tracked(given)
    return given.model_copy(update={"value": value, "estimate": given.estimate or is_implied or None})


def _is_derived(parameter: specs.Parameter, parameters: Container[str]) -> bool:
    is_plain = parameter.model_dump(exclude_defaults=True).keys() <= {"value", "description"}
    value = parameter.value
    return is_plain and isinstance(value, str) and any(name in parameters for name in bare_names(value))


def _spread(names: Names, given: float | str, place: Place, field: str, *, is_sd: bool = False) -> Spread:
    node = names.read(given, place, field)
    if (number := names.graph.constants.get(node, 0.0)) < 0:
        raise InvalidInput(f"`{field}` is {number:g}, but a variance or sd cannot be negative.")
    return Spread(names.graph.apply(op.MULTIPLY, node, node) if is_sd else node, node, field)


def _shock(names: Names, name: str, shock: specs.Shock) -> Spread:
    field = f"model.shocks.{name}"
    if shock.student_t is not None or shock.scale is not None:
        if shock.scale is None or shock.student_t is None or (shock.variance, shock.sd) != (None, None):
            raise InvalidInput(
                f"`{field}` is a Student-t shock, so it needs `scale` and `student_t`, and no `variance` or "
                "`sd`. In `overrides`, null removes one."
            )
        return _spread(names, shock.scale, SIZE, f"{field}.scale", is_sd=True)
    if shock.variance is not None and shock.sd is None:
        return _spread(names, shock.variance, SIZE, f"{field}.variance")
    if shock.sd is not None and shock.variance is None:
        return _spread(names, shock.sd, SIZE, f"{field}.sd", is_sd=True)
    raise InvalidInput(
        f"`{field}` needs either `variance` or `sd`, and not both. In `overrides`, null removes one."
    )


def _move_sizes(
    names: Names, shocks: dict[str, Spread], sides: dict[str, Sides], measurement: dict[str, int]
) -> dict[str, int]:
    """Write a size that depends on states into the equations, which are solved in the order that it needs."""
    graph, states = names.graph, {*names.of(Kind.STATE, Kind.OBSERVATION)}
    timed, sizes, products = states.union(names.of(Kind.INPUT)), {}, {}
    read = graph.symbols_in(*(side for own in sides.values() for side in own), *measurement.values())
    for name, (variance, given, where) in shocks.items():
        if states.isdisjoint(graph.names_in(given)):
            continue
        size = graph.apply(op.SQRT, given) if given == variance else given
        shocks[name] = Spread(ONE, ONE, where)
        for shock in (symbol for symbol in read if symbol.name == name):
            lagged = {s: Symbol(s.name, s.lag + shock.lag) for s in graph.symbols_in(size) if s.name in timed}
            then = graph.substituted(size, {symbol: graph.symbol(lag) for symbol, lag in lagged.items()})
            sizes[name], products[shock] = size, graph.apply(op.MULTIPLY, then, graph.symbol(shock))
    if not products:
        return sizes
    for name, own in sides.items():
        _refuse_own_size(graph, name, own, sizes)
        sides[name] = Sides(*(graph.substituted(side, products) for side in own))
    for name, node in measurement.items():
        _refuse_own_size(graph, name, [node], sizes)
        measurement[name] = graph.substituted(node, products)
    return sizes


def _refuse_own_size(graph: Graph, name: str, roots: Sequence[int], sizes: dict[str, int]) -> None:
    for shock, lag in graph.symbols_in(*roots):
        if shock in sizes and not lag and Symbol(name) in graph.symbols_in(sizes[shock]):
            raise InvalidInput(
                f"The size of {quote(shock)} depends on {quote(name)}, which that shock moves in the same "
                f"period. If a lag was meant, write it as {quote(Symbol(name, 1))}."
            )


def _student(names: Names, spec: specs.EquationModel, shocks: dict[str, Spread]) -> dict[str, Student]:
    """Gives them their variances, in the place of their squared scales."""
    graph, student = names.graph, {}
    for name, shock in spec.shocks.items():
        if shock.student_t is not None:
            degrees = names.read(shock.student_t, CONSTANTS, f"model.shocks.{name}.student_t")
            floor = graph.apply(op.DIVIDE, degrees, graph.constant(_LARGEST_VARIANCE_RATIO))
            excess = graph.apply(op.MAX, graph.apply(op.SUBTRACT, degrees, graph.constant(2.0)), floor)
            student[name] = Student(degrees, graph.apply(op.DIVIDE, degrees, excess))
            variance = graph.apply(op.MULTIPLY, shocks[name].variance, student[name].ratio)
            shocks[name] = shocks[name]._replace(variance=variance)
    return student


def _correlations(
    names: Names, spec: specs.EquationModel, shocks: dict[str, Spread]
) -> dict[frozenset[str], int]:
    pairs: dict[frozenset[str], int] = {}
    steady = {*names.of(Kind.CONSTANT, Kind.INPUT), *names.statistics}
    for name, shock in spec.shocks.items():
        for other, given in shock.correlations.items():
            field, pair = f"model.shocks.{name}.correlations", frozenset({name, other})
            if other not in spec.shocks or other == name:
                hint = suggest(other, (shock for shock in spec.shocks if shock != name))
                raise InvalidInput(f"`{field}` has {quote(other)}, which is not another shock.{hint}")
            if pair in pairs:
                raise InvalidInput(f"`{field}` has {quote(other)}, which lists {quote(name)} too. Keep one.")
            if shock.student_t is not None or spec.shocks[other].student_t is not None:
                raise InvalidInput(
                    f"`{field}`: a Student-t shock cannot be correlated. Use one shock in both equations."
                )
            if moving := names.graph.names_in(shocks[name].variance, shocks[other].variance) - steady:
                raise InvalidInput(
                    f"`{field}`: a correlated shock's size cannot depend on {listing(sorted(moving))}. "
                    "Use one shock in both equations instead."
                )
            pairs[pair] = names.read(given, CONSTANTS, f"{field}.{other}")
    return pairs


def _make_independent(
    names: Names, pairs: dict[frozenset[str], int], shocks: dict[str, Spread], *expressions: dict[str, int]
) -> Loadings:
    """Rewrites the shocks, and the expressions that read them, in terms of independent shocks."""
    correlated = frozenset().union(*pairs)
    variances = {name: spread.variance for name, spread in shocks.items() if name in correlated}
    if len(variances) > _MOST_CORRELATED:
        raise InvalidInput(f"The model has over {_MOST_CORRELATED} correlated shocks. Give it as matrices.")
    loadings, own = factor(names.graph, variances, pairs)
    shocks |= {name: shocks[name]._replace(variance=variance) for name, variance in own.items()}
    if sums := as_sums(names.graph, loadings, names.of(Kind.INPUT)):
        for nodes in expressions:
            nodes |= {name: names.graph.substituted(node, sums) for name, node in nodes.items()}
    return loadings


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
        start=None
        if parameter.start is None or not parameter.estimate
        else setting(parameter.start, "start"),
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


def _covariances(
    names: Names, spec: specs.EquationModel, initial: dict[Symbol, InitialMoments | None]
) -> dict[frozenset[Symbol], int]:
    pairs: dict[frozenset[Symbol], int] = {}
    for key, entry in () if isinstance(spec.initial, str) else spec.initial.items():
        for other, given in () if isinstance(entry, str) else entry.covariances.items():
            field = f"model.initial.{key}.covariances"
            pair = frozenset(_initial_symbol(names, name) for name in (key, other))
            if len(pair) < 2 or not all(map(initial.get, pair)):
                raise InvalidInput(
                    f"`{field}` has {quote(other)}, which is not another state that `initial` gives a "
                    "`mean` and a `variance`."
                )
            if pair in pairs:
                raise InvalidInput(f"`{field}` has {quote(other)}, which lists {quote(key)} too. Keep one.")
            pairs[pair] = names.read(given, CONSTANTS, f"{field}.{other}")
    return pairs


def _initial_symbol(names: Names, key: str) -> Symbol:
    found = _INITIAL_KEY.fullmatch(key.strip())
    kind = names.kinds.get(found[1]) if found else None
    if found and kind is Kind.STATE:
        return Symbol(found[1], int(found[2] or 0))
    if kind in (Kind.TRACKED, Kind.CONSTANT, Kind.DERIVED):
        raise InvalidInput(
            f"`model.initial` has {quote(key)}, which is {kind}. Give it a `value` under `parameters`."
        )
    raise InvalidInput(
        f"`model.initial` has {quote(key)}, which is not a state with an equation, or a lag of one."
        + suggest(key, names.of(Kind.STATE))
    )
