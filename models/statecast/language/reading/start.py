"""Reads where the states start: `initial`, the rows before the sample, and `steady_state`."""

import re
from collections.abc import Container

from statecast.errors import InvalidInput, listing, quote, suggest
from statecast.language.equations import InitialMoments, Spread
from statecast.language.graph import ZERO, Symbol
from statecast.language.names import CONSTANTS, GUESS, START, Kind, Names, in_order
from statecast.language.reading.shocks import read_spread
from statecast.language.statistics import Statistic
from statecast.specs import model as specs

_INITIAL_KEY = re.compile(r"([^\s\[(]+)\s*(?:[\[(]\s*-\s*([0-9]{1,9})\s*[\])])?")


def read_initial(names: Names, spec: specs.EquationModel) -> dict[Symbol, InitialMoments | None]:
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
            initial[symbol] = InitialMoments(
                mean, read_spread(names, given.variance, START, f"{field}.variance")
            )
    return initial


def read_covariances(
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


def starts_in_the_data(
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


def read_steady_state(names: Names, given: dict[str, float | str]) -> dict[str, int]:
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
