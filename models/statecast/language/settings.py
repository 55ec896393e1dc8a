"""The numbers that a definition settles once the data's statistics are known, and the checks on them."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from statecast.arrays import Floats
from statecast.errors import ComputationFailed, InvalidInput, listing, quote
from statecast.language.equations import Equations, ParameterNodes, Role, Spread
from statecast.language.forward.formulas import execute_in_python
from statecast.language.forward.solver import Solver
from statecast.language.forward.structure import Structure
from statecast.language.graph import ZERO, Symbol
from statecast.language.layout import Block
from statecast.language.model import Written
from statecast.language.priors import Prior, settle_prior
from statecast.language.stationary import check_stationary
from statecast.system.linear import are_covariances
from statecast.system.operations import DIVIDE

ValueOf = Callable[[Symbol], Any]


@dataclass(frozen=True)
class Parameter:
    """A parameter with its expressions worked out. A bound that was not given is infinite."""

    name: str
    role: Role
    value: float
    lower: float
    upper: float
    prior: Prior | None
    start: float | None = None
    """Where a search starts, if not at `value`."""

    @property
    def first_guess(self) -> float:
        return self.start if self.role == "estimated" and self.start is not None else self.value


@lru_cache(maxsize=256)
def settle(form: Written, statistics: tuple[tuple[str, float], ...]) -> tuple[Parameter, ...]:
    """The parameters, having checked the start and that the equations can be solved."""
    equations, known = form.equations, dict(statistics)
    parameters = tuple(
        _parameter(equations, name, nodes, known) for name, nodes in equations.parameters.items()
    )
    known |= {parameter.name: parameter.value for parameter in parameters}

    def value_of(symbol: Symbol) -> float:
        """States, shocks and inputs get arbitrary values, unlikely to be special to any equation."""
        return known.get(symbol.name, 0.5 + 0.4 * math.sin(sum(map(ord, str(symbol)))) ** 2)

    derived = equations.graph.evaluate(list(equations.derived.values()), value_of)
    for (name, node), value in zip(equations.derived.items(), derived, strict=True):
        if not math.isfinite(value):
            _number(equations, node, f"model.parameters.{name}", known)
    _check_correlations(equations, known)
    _check_degrees_of_freedom(equations, known)
    _check_start(form, known, value_of)
    for spread in equations.shocks.values():
        if equations.graph.names_in(spread.given).isdisjoint(equations.inputs):
            check_spread(equations, spread, value_of, [])
    _check_coefficients(equations if form.forward is None else form.forward.equations, known)
    if form.forward is not None:
        _check_solution(form.forward, known)
    for block in form.layout.blocks:
        if block.simultaneous:
            _check_solvable(form, block, value_of)
    if not form.layout.linear:
        _check_first_period(form, known)
    check_stationary(form, value_of)
    return parameters


def _check_degrees_of_freedom(equations: Equations, known: dict[str, float]) -> None:
    for name, student in equations.student.items():
        if (degrees := _number(equations, student.degrees, f"model.shocks.{name}.student_t", known)) <= 0:
            raise InvalidInput(f"`model.shocks.{name}.student_t` is {degrees:g}, but it has to be positive.")


def starting_covariance(form: Written, value_of: ValueOf) -> Floats:
    """(slot, slot), for the slots that `initial` lists."""
    slots = form.layout.slots
    nodes = {(slot, slot): start.spread.variance for slot, start in form.layout.initial.items() if start}
    nodes |= {(slots[one], slots[other]): node for (one, other), node in form.equations.covariances.items()}
    covariance, (rows, columns) = np.zeros((len(slots), len(slots))), zip(*nodes, strict=True)
    entries = form.equations.graph.evaluate(list(nodes.values()), value_of)
    covariance[rows, columns] = covariance[columns, rows] = entries
    return covariance


def is_covariance(matrix: Floats) -> bool:
    return bool(np.isfinite(matrix).all() and are_covariances(matrix[None])[0])


def _check_start(form: Written, known: dict[str, float], value_of: ValueOf) -> None:
    equations = form.equations
    for symbol, start in equations.initial.items():
        if start is not None:
            _number(equations, start.mean, f"model.initial.{symbol}.mean", known)
            check_spread(equations, start.spread, value_of, [])
    if equations.covariances and not is_covariance(starting_covariance(form, value_of)):
        raise InvalidInput(
            "The variances and `covariances` in `model.initial` are impossible together: their matrix must "
            "be positive semi-definite."
        )


def _check_solution(structure: Structure, known: dict[str, float]) -> None:
    values = np.array([known[name] for name in structure.equations.parameters], dtype=np.float64)
    try:
        Solver(structure, known, values, execute_in_python)(values)
    except ComputationFailed as error:
        raise InvalidInput(str(error)) from None


def _check_correlations(equations: Equations, known: dict[str, float]) -> None:
    position = {name: index for index, name in enumerate(equations.loadings)}
    matrix = np.eye(len(position))
    for pair, node in equations.correlations.items():
        one, other = sorted(pair)
        value = _number(equations, node, f"model.shocks.{one}.correlations.{other}", known)
        if abs(value) > 1:
            raise InvalidInput(
                f"The correlation of {listing([one, other])} is {value:g}, not within -1 and 1."
            )
        matrix[position[one], position[other]] = matrix[position[other], position[one]] = value
    if position and not is_covariance(matrix):
        raise InvalidInput(
            f"The correlations of {listing(position)} are impossible together: their matrix must be "
            "positive semi-definite."
        )


def check_spread(equations: Equations, spread: Spread, value_of: ValueOf, periods: list[str]) -> None:
    """Refuse a variance or sd that is negative or not finite. `periods` label one that varies."""
    given, variance = equations.graph.evaluate([spread.given, spread.variance], value_of)
    for row in np.flatnonzero(~(np.greater_equal(given, 0) & np.isfinite(variance)))[:1]:
        when = f" in {periods[row]}" if np.ndim(given) else ""
        raise InvalidInput(
            f"`{spread.field}` comes to {np.ravel(given)[row]:g}{when}, but a variance or sd must be finite "
            f"and not negative.{_where(equations, spread.given, value_of)}"
        )


def _where(equations: Equations, node: int, value_of: ValueOf) -> str:
    symbols = [symbol for symbol in equations.graph.symbols_in(node) if symbol.name not in equations.inputs]
    terms = [f"{quote(symbol)} is {value_of(symbol):g}" for symbol in symbols[:5]]
    return f" Here {', '.join(terms)}." if terms else ""


def _number(equations: Equations, node: int, field: str, known: dict[str, float]) -> float:
    def value_of(symbol: Symbol) -> float:
        return known[symbol.name]

    if node in equations.graph.constants:
        return equations.graph.constants[node]
    value = float(equations.graph.evaluate([node], value_of)[0])
    if not math.isfinite(value):
        raise InvalidInput(f"`{field}` is not a finite number.{_where(equations, node, value_of)}")
    return value


def _parameter(equations: Equations, name: str, nodes: ParameterNodes, known: dict[str, float]) -> Parameter:
    field = f"model.parameters.{name}"
    value, lower, upper = (
        _number(equations, getattr(nodes, key), f"{field}.{key}", known)
        for key in ("value", "lower", "upper")
    )
    if lower > upper or (lower == upper and nodes.role != "fixed"):
        raise InvalidInput(
            f"`{field}` has the `lower` bound {lower:g}, which is not below `upper`, {upper:g}."
        )
    key, node = ("value", nodes.value) if nodes.start is None else ("start", nodes.start)
    start = _number(equations, node, f"{field}.{key}", known)
    if node not in equations.graph.constants:
        start = min(max(start, lower), upper)
    if not lower <= start <= upper:
        raise InvalidInput(f"`{field}` has the {key} {start:g}, outside its bounds, {lower:g} to {upper:g}.")
    prior = None
    if nodes.prior is not None:
        family, given = nodes.prior
        numbers = {key: _number(equations, node, f"{field}.prior", known) for key, node in given.items()}
        prior = settle_prior(family, numbers, f"{field}.prior")
        if nodes.role == "estimated":
            prior.check_start(start, field)
    if nodes.start is None:
        return Parameter(name, nodes.role, start, lower, upper, prior)
    return Parameter(name, nodes.role, value, lower, upper, prior, start)


def _check_coefficients(equations: Equations, known: dict[str, float]) -> None:
    """A term in parameters alone, such as `1/(1 - rho)`, must have a value."""
    graph = equations.graph
    sides = [*equations.states.items(), *equations.observations.items()]
    settled: dict[int, None] = {}
    nodes = graph.beneath(root for _, root in sides)
    for node in nodes:
        is_known = node not in graph.symbols or graph.symbols[node].name in known
        if node == ZERO or (is_known and all(operand in settled for operand in graph.nodes[node][1:])):
            settled[node] = None
    values = dict(zip(settled, graph.evaluate(list(settled), lambda symbol: known[symbol.name]), strict=True))
    for node in nodes:
        operation, _, right = graph.nodes[node]
        divides_by_zero = operation == DIVIDE and values.get(right) == 0
        if divides_by_zero or not math.isfinite(values.get(node, 0.0)):
            name = next(name for name, root in sides if node in graph.beneath([root]))
            raise InvalidInput(
                f"The equation of {quote(name)} has a term that is not a finite number."
                + _where(equations, right if divides_by_zero else node, lambda symbol: known[symbol.name])
            )


def _check_first_period(form: Written, known: dict[str, float]) -> None:
    """Refuse initial means that put an equation outside its domain, as far as that shows without data."""
    equations, layout, graph = form.equations, form.layout, form.equations.graph
    values = {Symbol(name): value for name, value in known.items()}
    values |= {symbol: 0.0 for symbol in graph.symbols.values() if symbol.name in equations.shocks}
    for (name, lag), slot in layout.slots.items():
        if name in equations.states and (start := layout.initial.get(slot)):
            values[Symbol(name, lag + 1)] = _number(equations, start.mean, "model.initial", known)
    states = list(equations.states.items())
    in_order = [states[block.slots[0]] for block in layout.blocks if block.slots[0] < len(states)]
    for name, root in [*in_order, *equations.observations.items()]:
        if all(symbol in values for symbol in graph.symbols_in(root)):
            values[Symbol(name)] = graph.evaluate([root], values.__getitem__)[0]
            if not math.isfinite(values[Symbol(name)]):
                raise InvalidInput(
                    f"The equation of {quote(name)} is not a finite number in the first period."
                    f"{_where(equations, root, values.__getitem__)} Give `model.initial` other means."
                )


def _check_solvable(form: Written, block: Block, value_of: ValueOf) -> None:
    symbols = list(form.layout.slots)
    unknowns = [symbols[slot] for slot in block.slots]
    nodes = [form.layout.transition_slopes[slot].get(s, ZERO) for slot in block.slots for s in unknowns]
    slopes = np.array(form.equations.graph.evaluate(nodes, value_of)).reshape(len(unknowns), -1)
    # The states' units do not move the eigenvalues, as they would a condition number.
    if block.linear and np.isfinite(slopes).all() and _has_unit_root(slopes):
        names = [symbol.name for symbol in unknowns]
        raise InvalidInput(
            f"The simultaneous equations of {listing(names)} have no unique solution at the parameters' "
            f"values. If a lag was meant, write it as {quote(Symbol(names[0], 1))}."
        )


def _has_unit_root(slopes: Any) -> bool:
    """A repeated root is found only roughly, but the product of the near ones' distances is still tiny.

    Rounding of 1e-16 moves a root of multiplicity m by its m-th root, so 1e-4 takes in up to four.
    """
    distances = np.abs(1 - np.linalg.eigvals(slopes))
    return bool(np.prod(distances[distances < 1e-4]) < 1e-12)
