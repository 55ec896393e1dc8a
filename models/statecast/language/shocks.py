"""Shocks that are not plain normals: those whose size depends on states, and Student-t ones."""

from collections.abc import Container, Iterator

from statecast.language.equations import Equations
from statecast.language.graph import Symbol
from statecast.language.model import Model, Written
from statecast.system import operations as op


def hidden_sizes(model: Model) -> list[str]:
    """The shocks whose size depends on a state that the data do not give. Only particles can follow that.

    Besides those declared so, they are the ones that an equation multiplies by such a state, as in
    `exp(h/2)*e`. Noise in proportion to a level, as in `x*(1 + e)`, is none of them: that linearises well.
    """
    if not isinstance(model.form, Written) or model.linear:
        return []
    equations = model.form.equations
    known = _known_from_the_past(model, equations)
    declared = [
        name
        for name, size in equations.sizes.items()
        if not all(_is_known(symbol, model, known) for symbol in equations.graph.symbols_in(size))
    ]
    return list(dict.fromkeys([*declared, *_multiplied(model, model.form, known)]))


def _multiplied(model: Model, form: Written, known: Container[str]) -> Iterator[str]:
    equations, layout, graph = form.equations, form.layout, form.equations.graph
    roots = *equations.states.values(), *equations.observations.values()
    every = *layout.transition_slopes[: len(equations.states)], *layout.measurement_slopes
    for root, slopes in zip(roots, every, strict=True):
        level = graph.beneath([equations.without_shocks(root)])
        in_level = graph.names_in(*level)
        for shock, slope in slopes.items():
            if shock.name in equations.shocks and shock.name not in graph.names_in(slope):
                scales = [n for n in graph.beneath([slope]) if graph.nodes[n][0] == op.EXP and n not in level]
                unseen = [symbol for symbol in graph.symbols_in(slope) if symbol.name not in in_level]
                if not all(_is_known(symbol, model, known) for symbol in unseen + graph.symbols_in(*scales)):
                    yield shock.name


def _is_known(symbol: Symbol, model: Model, known: Container[str]) -> bool:
    is_observed = symbol.lag > 0 and symbol.name in model.observations
    return is_observed or symbol.name in known or symbol.name not in model.states


def _known_from_the_past(model: Model, equations: Equations) -> set[str]:
    """The states that have no shock, and read only observed lags and each other, as a GARCH variance does."""
    graph = equations.graph
    known = {name for name, root in equations.states.items() if graph.names_in(root).isdisjoint(model.shocks)}
    while unknown := {
        name
        for name in known
        if not all(_is_known(symbol, model, known) for symbol in graph.symbols_in(equations.states[name]))
    }:
        known -= unknown
    return known
