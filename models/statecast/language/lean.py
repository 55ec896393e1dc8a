"""A solved model without the states that its likelihood does not need."""

from dataclasses import replace
from functools import lru_cache

from statecast.language.assembler import assemble
from statecast.language.layout import build_layout
from statecast.language.model import Model, Written
from statecast.limits import Limits

# The smaller model takes milliseconds to build, which dropping less than this share of the slots won't repay.
_LEAST_DROPPED = 0.15


@lru_cache(maxsize=64)
def without_unread_states(model: Model) -> Model:
    """A rule reads no state of its own period, so a state that is neither lagged nor observed can go."""
    form = model.form
    if not isinstance(form, Written) or form.forward is None or not model.linear:
        return model
    equations = form.equations
    read = {symbol.name for symbol in (*form.forward.drivers, *equations.initial)}
    read |= equations.graph.names_in(*equations.observations.values())
    states = {name: rule for name, rule in equations.states.items() if name in read}
    if not states or len(model.states) - len(states) < _LEAST_DROPPED * len(model.slots):
        return model
    equations = replace(equations, states=states)
    layout = build_layout(equations, Limits(max_states=len(model.slots)))
    return replace(
        model,
        form=Written(equations, layout, form.forward),
        assembly=assemble(equations, layout),
        states=tuple(states),
        slots=tuple(map(str, layout.slots)),
        listed=frozenset(slot for slot, start in layout.initial.items() if start is not None),
        diffuse=frozenset(slot for slot, start in layout.initial.items() if start is None),
    )
