"""Puts a model in first-order form: one state vector, an equation for each of its slots, and their slopes.

The vector holds the states, then the tracked parameters, then what has to be remembered: deeper lags, lagged
shocks, and the shocks that an observation shares with another equation. Carrying those in the state leaves
the observations with independent noise, so that the filter can take them one at a time.
"""

from collections import Counter
from dataclasses import dataclass, replace

from statecast.errors import InvalidInput, listing, quote
from statecast.language.derivatives import gradient
from statecast.language.equations import Equations, InitialMoments, drift_shock_of
from statecast.language.graph import Symbol
from statecast.limits import Limits
from statecast.system import operations as op
from statecast.system.ordering import blocks, reach

Slopes = dict[Symbol, int]


@dataclass(frozen=True)
class Block:
    """Slots whose equations are solved together."""

    slots: list[int]
    simultaneous: bool
    linear: bool
    """In its own unknowns, so that one step of Newton's method solves it."""


@dataclass(frozen=True)
class Layout:
    """Integers other than slots are nodes of the equations' graph."""

    slots: dict[Symbol, int]
    remembered: int
    """How many slots the fading factor applies to: all but the observations' shared noise."""
    transition: list[int]
    transition_slopes: list[Slopes]
    measurement_slopes: list[Slopes]
    blocks: list[Block]
    state_shocks: list[str]
    noises: dict[str, int]
    """The shocks that only one observation has, each with that observation's position."""
    initial: dict[int, InitialMoments | None]
    """By slot. None is diffuse."""
    linear: bool
    # The rest are for a model that is not linear.
    straight: frozenset[int] = frozenset()
    """The slots that are linear but for their shocks' sizes, and that depend on no others."""
    unlisted: frozenset[int] = frozenset()
    """The states among them that need a start, and have none in `initial`."""
    in_curves: frozenset[int] = frozenset()
    """The states that a nonlinear term reads, directly or not."""


def build_layout(equations: Equations, limits: Limits) -> Layout:
    """Refuses a model that is too large, or whose start cannot be used."""
    graph = equations.graph
    moving = {*equations.states, *equations.tracked, *equations.shocks}
    state_slopes = [gradient(graph, node, moving) for node in equations.states.values()]
    measurement_slopes = [gradient(graph, node, moving) for node in equations.observations.values()]
    depths = _depths(equations, state_slopes, measurement_slopes)
    noises = _private_noises(equations, depths, state_slopes, measurement_slopes)
    shared = [name for name, depth in depths.items() if name in equations.shocks and name not in noises]

    symbols = [Symbol(name) for name in [*equations.states, *equations.tracked]]
    symbols += [Symbol(name, lag) for name in equations.states for lag in range(1, depths.get(name, 0) + 1)]
    lagged = {s.name for slopes in state_slopes + measurement_slopes for s in slopes if s.lag}
    symbols += [Symbol(name, lag) for name in shared if name in lagged for lag in range(depths[name] + 1)]
    remembered = len(symbols)
    symbols += [Symbol(name) for name in shared if name not in lagged]
    limits.check("max_states", len(symbols), "The number of states, with lags and tracked parameters,")

    slots = {symbol: slot for slot, symbol in enumerate(symbols)}
    carried = [_carried(equations, symbol) for symbol in symbols[len(state_slopes) :]]
    transition_slopes = state_slopes + [gradient(graph, node, moving) for node in carried]
    curved = moving & graph.names_in(
        *(node for slopes in state_slopes + measurement_slopes for node in slopes.values()),
        *(spread.variance for spread in equations.shocks.values()),
    )
    layout = Layout(
        slots=slots,
        remembered=remembered,
        transition=[*equations.states.values(), *carried],
        transition_slopes=transition_slopes,
        measurement_slopes=measurement_slopes,
        blocks=_blocks(equations, slots, state_slopes),
        state_shocks=[name for name in equations.shocks if name not in noises],
        noises=noises,
        initial=_initial(equations, slots),
        linear=not curved,
    )
    return _with_nonlinear_start(equations, layout, curved) if curved else layout


def _depths(equations: Equations, state_slopes: list[Slopes], measurement: list[Slopes]) -> dict[str, int]:
    """The deepest lag that the vector must hold of each name. State equations read last period's vector."""
    wanted = [(s.name, s.lag - 1) for slopes in state_slopes for s in slopes if s.lag]
    wanted += [symbol for slopes in measurement for symbol in slopes]
    depths: dict[str, int] = {}
    for name, lag in wanted:
        depths[name] = max(depths.get(name, 0), lag)
    return depths


def _private_noises(
    equations: Equations, depths: dict[str, int], state_slopes: list[Slopes], measurement: list[Slopes]
) -> dict[str, int]:
    uses = Counter(symbol.name for slopes in state_slopes + measurement for symbol in slopes)
    return {
        name: position
        for position, slopes in enumerate(measurement)
        for name, _ in slopes
        if name in equations.shocks and uses[name] == 1 and not depths[name]
    }


def _carried(equations: Equations, symbol: Symbol) -> int:
    """The equation of a slot that has none written: it passes on a value, plus any drift."""
    graph, drift = equations.graph, drift_shock_of(symbol.name)
    node = graph.symbol(symbol)
    return graph.apply(op.ADD, node, graph.symbol(Symbol(drift))) if drift in equations.shocks else node


def _blocks(equations: Equations, slots: dict[Symbol, int], state_slopes: list[Slopes]) -> list[Block]:
    current = [
        {slots[s]: node for s, node in slopes.items() if s.name in equations.states and not s.lag}
        for slopes in state_slopes
    ]
    ordered = []
    for block in blocks(reach(current)):
        within = [node for slot in block for other, node in current[slot].items() if other in block]
        linear = not any(slots.get(symbol) in block for symbol in equations.graph.symbols_in(*within))
        ordered.append(Block(block, bool(within), linear))
    return ordered + [Block([slot], False, True) for slot in range(len(state_slopes), len(slots))]


def _initial(equations: Equations, slots: dict[Symbol, int]) -> dict[int, InitialMoments | None]:
    for symbol in equations.initial:
        if symbol not in slots:
            raise InvalidInput(
                f"`model.initial` has {quote(symbol)}, which the model never reads. `initial` stands one "
                f"period before the first row, so that entry would be the first "
                f"{quote(Symbol(symbol.name, symbol.lag + 1))}."
            )
    return {
        slot: equations.initial[symbol if symbol in equations.initial else Symbol(symbol.name)]
        for symbol, slot in slots.items()
        if symbol in equations.initial or Symbol(symbol.name) in equations.initial
    }


def _straight(equations: Equations, layout: Layout) -> frozenset[int]:
    graph, moving = equations.graph, {*equations.states, *equations.tracked, *equations.shocks}
    levels = [
        equations.without_shocks(node) for node in [*layout.transition, *equations.observations.values()]
    ]
    needs, bent = [], 0
    for slot, level in enumerate(levels[: len(layout.slots)]):
        slopes = gradient(graph, level, moving)
        needs.append([layout.slots[Symbol(name)] for name, _ in slopes])
        bent |= (not moving.isdisjoint(graph.names_in(*slopes.values()))) << slot
    return frozenset(slot for slot, mask in enumerate(reach(needs)) if not mask & bent)


def _with_nonlinear_start(equations: Equations, layout: Layout, curved: set[str]) -> Layout:
    """The filter linearises at its estimate, so it needs one of whatever the slopes depend on."""
    slots, initial = layout.slots, layout.initial
    state_slopes = layout.transition_slopes[: len(equations.states)]
    lagged = {s.name for slopes in state_slopes for s in slopes if s.lag}
    lagged |= {symbol.name for symbol in slots if symbol.lag}
    why = f"The model is not linear in {listing(sorted(curved))}"
    position, straight = (
        {name: slots[Symbol(name)] for name in equations.states},
        _straight(equations, layout),
    )
    unlisted = [name for name, slot in position.items() if name in lagged and slot not in initial]
    if lacking := [name for name in unlisted if position[name] not in straight]:
        raise InvalidInput(
            f"{why}, and a nonlinear model has no stationary or diffuse start of its own. "
            f"Give `model.initial` a `mean` and a `variance` for {listing(lacking)}."
        )
    masks = reach([[position[s.name] for s in slopes if s.name in position] for slopes in state_slopes])
    read = [masks[position[name]] for name in curved & {*position}]
    in_curves = frozenset(slot for slot in position.values() if any(mask >> slot & 1 for mask in read))
    for symbol, slot in slots.items():
        is_diffuse = slot in initial and initial[slot] is None and symbol.name in lagged
        if is_diffuse and position[symbol.name] in in_curves:
            raise InvalidInput(
                f"{why}, so a nonlinear term has no value while {quote(symbol)} is diffuse. "
                "Give it a `mean` and a `variance` in `model.initial`."
            )
    unstarted = frozenset(position[name] for name in unlisted)
    return replace(layout, straight=straight, unlisted=unstarted, in_curves=in_curves)
