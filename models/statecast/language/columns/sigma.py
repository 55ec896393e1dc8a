"""The routines that the unscented filter evaluates its points with."""

from functools import lru_cache

from statecast.language.columns.gaussian import Variable
from statecast.language.columns.period import NEW, OLD, Period
from statecast.language.model import Model, Written
from statecast.system import operations as op
from statecast.system.routine import Routine, SigmaRoutines


class _Points(Period):
    """Every variable has a value from the start, so nothing is drawn."""

    def __init__(self, model: Model, kind: str, slots: int, shocks: range) -> None:
        super().__init__(model)
        for slot in range(slots):
            self.joint.add(Variable(kind, slot), self.writer.new_input(), {})
        for index in shocks:
            self.shock(index)

    def add_shock(self, variable: Variable, variance: int) -> None:
        w = self.writer
        self.joint.add(variable, w.times(w.apply(op.SQRT, variance), w.new_input()), {})


@lru_cache(maxsize=32)
def sigma_routines(model: Model) -> SigmaRoutines:
    assert isinstance(model.form, Written)
    equations, layout = model.form.equations, model.form.layout
    variances = [equations.shocks[name].variance for name in layout.noises]
    read = equations.graph.symbols_in(*equations.observations.values(), *variances)
    depth = max((layout.slots.get(symbol, -1) for symbol in read), default=-1) + 1
    points = _Points(model, NEW, depth, range(model.state_shocks, len(model.shocks)))
    observations = [points.joint.means[points.measure(k)] for k in range(len(model.observations))]
    is_linear = all(block.linear for block in layout.blocks)
    return SigmaRoutines(
        _transition(model) if is_linear else None, points.writer.routine(observations), depth
    )


def _transition(model: Model) -> Routine:
    points = _Points(model, OLD, len(model.slots), range(model.state_shocks))
    for block in points.layout.blocks:
        points.move(block)
    return points.writer.routine([points.joint.means[Variable(NEW, k)] for k in range(len(model.slots))])
