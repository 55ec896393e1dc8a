"""The routines of the particle filter: a period forwards, and the same period backwards."""

import math
from functools import lru_cache

from statecast.errors import InvalidInput, quote
from statecast.language.columns.gaussian import Variable
from statecast.language.columns.period import NEW, OBSERVATION, OLD, UNBOUNDED, Period
from statecast.language.columns.writer import Writer
from statecast.language.graph import ONE, ZERO
from statecast.language.layout import Block
from statecast.language.model import Model
from statecast.system import operations as op
from statecast.system.routine import ParticleRoutines, Routine

# A Student-t shock is normal given its *stretch*, by which its squared scale is multiplied.
STRETCH = "stretch"
# Below this, Wilson and Hilferty's cube root goes on as an exponential, so that every normal gives a stretch.
# It bears on the evenness of the weights, not on what they converge to.
_SMALLEST_ROOT = 0.4


class _Particle(Period):
    """Its first inputs are a particle's means and covariances."""

    def __init__(self, model: Model, drawn: list[int], memory: int) -> None:
        super().__init__(model, data=2 * len(model.observations))
        w, slots = self.writer, range(len(model.slots))
        means, free = [w.new_input() for _ in slots], [slot for slot in slots if slot not in drawn]
        self.pairs = [(one, other) for one in free for other in free if other <= one]
        entries = {pair: w.new_input() for pair in self.pairs}
        for slot in slots:
            own = {Variable(OLD, other): entries[slot, other] for other in free if (slot, other) in entries}
            self.joint.add(Variable(OLD, slot), means[slot], own)
        for _ in range(memory):
            w.new_input()
        self.drawn, self.log_weight = set(drawn), ZERO
        self.memory: dict[Variable, int] = {}
        """What was drawn, other than this period's slots."""

    def weigh(self, log_density: int) -> None:
        self.log_weight = self.writer.apply(op.ADD, self.log_weight, log_density)

    def draw(self, variable: Variable) -> None:
        if variable.kind == NEW:
            self.drawn.add(variable.position)
        elif self.joint.variance(variable) != ZERO:
            self.memory[variable] = self.joint.draw(variable)
        self.joint.draw(variable)

    def add_shock(self, variable: Variable, variance: int) -> None:
        if (student := self.equations.student.get(self.model.shocks[variable.position])) is not None:
            degrees, ratio = (self.value(node, lambda _: None) for node in student)
            stretch = self.stretch(Variable(STRETCH, variable.position), degrees)
            variance = self.writer.times(self.writer.apply(op.DIVIDE, variance, ratio), stretch)
        super().add_shock(variable, variance)

    def stretch(self, variable: Variable, freedom: int) -> int:
        """It is a / g, where g is gamma with the shape a = freedom / 2.

        g is drawn as d u^3, with u = 1 + z / √(9 d), which is nearly right, and the weight makes it exact.
        """
        w, number, z = self.writer, self.writer.graph.constant, self.writer.new_input()
        shape, floor = w.times(number(0.5), freedom), number(_SMALLEST_ROOT)
        d = w.apply(op.MAX, w.less(shape, number(1 / 3)), w.times(number(0.5), shape))
        slope = w.apply(op.DIVIDE, ONE, w.apply(op.SQRT, d))
        straight = w.apply(op.ADD, ONE, w.times(number(1 / 3), slope, z))
        root = w.apply(op.MAX, straight, floor)
        log_root, beyond = w.apply(op.LOG, root), w.apply(op.DIVIDE, w.less(straight, root), floor)
        log_gamma = w.apply(op.ADD, w.apply(op.LOG, d), w.times(number(3.0), w.total([log_root, beyond])))
        gamma, constant = w.apply(op.EXP, log_gamma), w.apply(op.LOG, w.times(number(math.tau**0.5), slope))
        terms = w.times(shape, log_gamma), w.times(number(0.5), z, z), w.less(constant, _log_gamma(w, shape))
        self.weigh(w.less(w.total(terms), w.total([gamma, log_root])))
        self.memory[variable] = w.apply(op.DIVIDE, shape, gamma)
        return self.memory[variable]

    def move(self, block: Block, kind: str = NEW) -> None:
        """A tracked parameter that leaves its bounds is put back on them, as in a simulation."""
        slot, w = block.slots[0], self.writer
        tracked = self.equations.parameters.get(self.model.slots[slot])
        constants = self.equations.graph.constants
        if not tracked or all(math.isinf(constants.get(node, 0)) for node in (tracked.lower, tracked.upper)):
            return super().move(block)
        super().move(block, UNBOUNDED)
        self.draw(Variable(UNBOUNDED, slot))
        lower, upper = (self.value(node, lambda _: None) for node in (tracked.lower, tracked.upper))
        held = w.apply(op.MIN, w.apply(op.MAX, self.joint.means[Variable(UNBOUNDED, slot)], lower), upper)
        self.joint.add(Variable(NEW, slot), held, {})
        return self.drawn.add(slot)

    def observe(self, index: int) -> int:
        count = len(self.model.observations)
        value, seen = self.writer.data[index - 2 * count], self.writer.data[index - count]
        is_noisy = index in self.layout.noises.values() and not self.may_lack_noise(index)
        return self.joint.observe(Variable(OBSERVATION, index), value, seen, may_be_exact=not is_noisy)

    def may_lack_noise(self, index: int) -> bool:
        """Whether its noise is nothing, or could be so in some period."""
        shocks, graph = self.equations.shocks, self.equations.graph
        variances = [shocks[name].variance for name, owner in self.layout.noises.items() if owner == index]
        return ZERO in variances or not graph.names_in(*variances).isdisjoint(self.model.inputs)

    def forwards(self, *, observes: bool) -> list[tuple[int, int]]:
        """Gives the observations' means and variances.

        A linear observation comes as early as it can, so that whatever is drawn after it has heard of it.
        """
        graph, joint, moments = self.equations.graph, self.joint, {}
        moving = {*self.model.states, *self.model.tracked, *self.model.shocks}
        slopes, forced = self.layout.measurement_slopes, sorted(self.drawn)

        def measure(index: int) -> None:
            variable = self.measure(index)
            moments[index] = joint.means[variable], joint.variance(variable)
            if joint.variance(variable) == ZERO and not self.may_lack_noise(index):
                name = quote(self.model.observations[index])
                raise InvalidInput(f"the observation {name} has no normal noise that enters it linearly")
            if observes:
                self.weigh(self.observe(index))
            joint.forget(variable)

        early = {
            index: {
                variable for variable in map(self.in_measurement, own) if variable and variable.kind == NEW
            }
            for index, own in enumerate(slopes)
            if moving.isdisjoint(graph.names_in(*own.values()))
            and graph.names_in(
                *(self.equations.shocks[s.name].variance for s in own if s.name in self.layout.noises)
            ).isdisjoint(moving)
        }
        for block in self.layout.blocks:
            self.move(block)
            for index in [
                k for k, needs in early.items() if k not in moments and needs <= joint.means.keys()
            ]:
                measure(index)
        for variable in [one for one in joint.means if one.kind != NEW]:
            joint.forget(variable)
        for index in sorted({*range(len(slopes))} - moments.keys()):
            measure(index)
        for slot in forced:
            self.draw(Variable(NEW, slot))
        return [moments[index] for index in range(len(slopes))]

    def slots(self, kind: str) -> list[Variable]:
        return [Variable(kind, slot) for slot in range(len(self.model.slots))]


class _Replay(_Particle):
    """The same period, when the next state vector and the period's draws are given."""

    def __init__(self, model: Model, drawn: list[int], memory: list[Variable]) -> None:
        super().__init__(model, drawn, len(memory))
        self._given = {variable: self.writer.new_input() for variable in [*self.slots(NEW), *memory]}

    def draw(self, variable: Variable) -> None:
        if variable in self._given and self.joint.means[variable] != self._given[variable]:
            self.weigh(self.joint.observe(variable, self._given[variable]))
        self.joint.draw(variable)

    def stretch(self, variable: Variable, freedom: int) -> int:
        return self._given.get(variable, ONE)

    def backwards(self) -> tuple[Routine, Routine]:
        model, joint, given = self.model, self.joint, len(self.writer.inputs)
        for block in self.layout.blocks:
            self.move(block)
        for variable in self.slots(NEW):
            self.draw(variable)
        link = self.writer.routine([self.log_weight], given)
        states, observations = [joint.draw(variable) for variable in self.slots(OLD)], []
        for index, is_seen in enumerate(self.writer.data[-len(model.observations) :]):
            variable = self.measure(index)
            # Drawing it only where it is missing is the same as observing it at its value or at a draw.
            w, value = self.writer, self.writer.data[index - 2 * len(model.observations)]
            noise = w.times(w.apply(op.SQRT, w.apply(op.MAX, joint.variance(variable), ZERO)), w.new_input())
            missing = w.apply(op.CHAIN, w.less(ONE, is_seen), w.total([joint.means[variable], noise]))
            observations.append(w.total([value, missing]))
            joint.observe(variable, observations[-1])
        shocks = [joint.draw(self.shock(index)) for index in range(len(model.shocks))]
        for name, size in self.equations.sizes.items():
            index = model.shocks.index(name)
            shocks[index] = self.writer.times(shocks[index], self.value(size, self.locator(index)))
        return link, self.writer.routine([*states, *shocks, *observations])


def _log_gamma(w: Writer, a: int) -> int:
    """Stirling's series at a + 8, where it is good to 1e-8, and then Γ(a + 1) = a Γ(a) back."""
    number = w.graph.constant
    *steps, x = (w.apply(op.ADD, a, number(float(k))) for k in range(9))
    inverse, leading = w.apply(op.DIVIDE, ONE, x), w.times(w.less(x, number(0.5)), w.apply(op.LOG, x))
    series = w.times(number(1 / 12), inverse), w.times(number(-1 / 360), inverse, inverse, inverse)
    lost = w.total([x, w.apply(op.LOG, w.times(*steps))])
    return w.less(w.total([leading, number(math.log(math.tau) / 2), *series]), lost)


@lru_cache(maxsize=32)
def _outline(model: Model) -> tuple[list[int], list[Variable]]:
    """The slots that are drawn, and what else is. Raises `InvalidInput`, with a clause that says why."""
    particle = _Particle(model, [], 0)
    particle.forwards(observes=False)
    if drawn := sorted(particle.drawn):
        particle = _Particle(model, drawn, 0)
        particle.forwards(observes=False)
    return drawn, list(particle.memory)


def particle_rows(model: Model) -> int:
    """The numbers in one particle."""
    drawn, memory = _outline(model)
    free = len(model.slots) - len(drawn)
    return len(model.slots) + free * (free + 1) // 2 + len(memory)


@lru_cache(maxsize=32)
def particle_routines(model: Model) -> ParticleRoutines:
    drawn, memory = _outline(model)
    step, ahead = (_Particle(model, drawn, len(memory)) for _ in range(2))
    step.forwards(observes=True)
    w, new = step.writer, step.slots(NEW)
    means = [step.joint.means[variable] for variable in new]
    covariances = [step.joint.covariances[new[one]].get(new[other], ZERO) for one, other in step.pairs]
    # This is zero, unless a particle has left an equation's domain. That gets no weight.
    step.weigh(w.less(w.total(means), w.total(means)))
    moments = ahead.forwards(observes=False)
    moments = [(ahead.joint.means[variable], ahead.joint.variance(variable)) for variable in new] + moments
    return ParticleRoutines(
        drawn,
        step.pairs,
        w.routine([*means, *covariances, *(step.memory[variable] for variable in memory), step.log_weight]),
        ahead.writer.routine([*(m for m, _ in moments), *(v for _, v in moments), ahead.log_weight]),
        *_Replay(model, drawn, memory).backwards(),
    )
