"""Reads a definition written as equations: every name declared, and every expression a node of one graph."""

from collections.abc import Container

from statecast.errors import InvalidInput, listing, quote, suggest
from statecast.language.derivatives import gradient
from statecast.language.equations import Equations, drift_shock_of
from statecast.language.graph import Symbol
from statecast.language.names import EQUATION, START, Kind, Names, in_order, steady_state_of
from statecast.language.reading.parameters import (
    completed,
    is_derived,
    is_tracked,
    read_drifts,
    read_parameter,
    starting_guesses,
)
from statecast.language.reading.shocks import (
    make_independent,
    move_sizes,
    read_correlations,
    read_shock,
    read_student,
)
from statecast.language.reading.start import (
    read_covariances,
    read_initial,
    read_steady_state,
    starts_in_the_data,
)
from statecast.language.unknowns import Line, Sides, declare_states, isolated
from statecast.limits import Limits
from statecast.specs import model as specs
from statecast.system import operations as op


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
    parameters = {name: completed(name, given) for name, given in spec.parameters.items()}
    derived = {
        name: str(parameter.value)
        for name, parameter in parameters.items()
        if is_derived(parameter, parameters)
    }
    parameters = {name: parameter for name, parameter in parameters.items() if name not in derived}

    names = Names(limits)
    for name, _ in inputs:
        names.declare(name, Kind.INPUT, "model.inputs")
        names.series.append(name)
    for name in spec.shocks:
        names.declare(name, Kind.SHOCK, "model.shocks")
    for name, parameter in parameters.items():
        names.declare(name, Kind.TRACKED if is_tracked(parameter) else Kind.CONSTANT, "model.parameters")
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
    shocks = {name: read_shock(names, name, shock) for name, shock in spec.shocks.items()}
    pairs = read_correlations(names, spec, shocks)
    sizes = move_sizes(names, shocks, sides, measurement)
    student = read_student(names, spec, shocks)
    shocks |= read_drifts(names, parameters)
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
    loadings = make_independent(names, pairs, shocks, transition, measurement)
    initial = read_initial(names, spec)
    return Equations(
        graph=graph,
        states=transition,
        texts={name: texts[name] for name in transition},
        observations=measurement,
        shocks=shocks,
        parameters={name: read_parameter(names, name, parameter) for name, parameter in parameters.items()},
        initial=initial | starts_in_the_data(names, lags, initial) | starting_guesses(names, parameters),
        inputs=dict(inputs),
        optional=frozenset(name for name, default in inputs if default is not None)
        | {line.left for line, observation in zip(observed, listed, strict=True) if observation.optional},
        derived={name: names.derived[name] for name in derived},
        correlations=pairs,
        loadings=loadings,
        covariances=read_covariances(names, spec, initial),
        steady_state=read_steady_state(names, spec.steady_state or {}) if is_solved else None,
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
