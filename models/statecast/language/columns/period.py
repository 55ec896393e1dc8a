"""One period of a model, equation by equation, drawing only what keeps the rest from being normal.

Last period's slots, the shocks, this period's slots and the observations are jointly normal for as long as
each equation is linear in them. Where one is not, the variable at fault is given a value first, and the
others are conditioned on it. So `exp(h/2)*e` draws h and leaves e alone, and a drifting coefficient on an
observed lag draws nothing that is not known already.
"""

from collections import Counter
from collections.abc import Callable
from functools import partial

from statecast.errors import InvalidInput, listing
from statecast.language.columns.gaussian import Gaussian, Variable
from statecast.language.columns.writer import Writer
from statecast.language.graph import ONE, ZERO, Symbol
from statecast.language.layout import Block, Slopes
from statecast.language.model import Model, Written
from statecast.system import operations as op

# The kinds of variable. UNBOUNDED is a tracked parameter before it is held within its bounds.
OLD, NEW, UNBOUNDED, SHOCK, OBSERVATION = "old", "new", "unbounded", "shock", "observation"
Locate = Callable[[Symbol], Variable | None]


class Period:
    """The caller adds the OLD slots, and says how a variable is drawn and how a shock comes about."""

    def __init__(self, model: Model, *, data: int = 0) -> None:
        """`data` counts the period's numbers besides its inputs."""
        assert isinstance(model.form, Written)
        self.model, self.equations, self.layout = model, model.form.equations, model.form.layout
        terms = model.assembly.input_terms
        self.writer = Writer(self.equations.graph, len(terms) + data)
        self.joint = Gaussian(self.writer)
        self._inputs = dict(zip(terms, self.writer.data, strict=False))
        self._shocks = {name: index for index, name in enumerate(model.shocks)}

    def draw(self, variable: Variable) -> None:
        self.joint.draw(variable)

    def add_shock(self, variable: Variable, variance: int) -> None:
        self.joint.add(variable, ZERO, {variable: variance})

    def in_transition(self, symbol: Symbol) -> Variable | None:
        name, lag = symbol
        if name in self._shocks and not lag:
            return Variable(SHOCK, self._shocks[name])
        slot = self.layout.slots.get(Symbol(name, max(lag - 1, 0)))
        return None if slot is None else Variable(OLD if lag or name in self.model.tracked else NEW, slot)

    def in_measurement(self, symbol: Symbol) -> Variable | None:
        if symbol.name in self.layout.noises:
            return Variable(SHOCK, self._shocks[symbol.name])
        return Variable(NEW, self.layout.slots[symbol]) if symbol in self.layout.slots else None

    def locator(self, shock: int) -> Locate:
        return self.in_transition if shock < self.model.state_shocks else self.in_measurement

    def value(self, root: int, locate: Locate) -> int:
        """An expression at the variables' means. Those that are still to be solved for count as zero."""

        def value_of(symbol: Symbol) -> int | None:
            variable = locate(symbol)
            return self._inputs.get(symbol) if variable is None else self.joint.means.get(variable, ZERO)

        return self.writer.copied(root, value_of)

    def shock(self, index: int) -> Variable:
        """It joins the distribution when it is first needed."""
        variable = Variable(SHOCK, index)
        if variable not in self.joint.means:
            locate, variance = self.locator(index), self.equations.shocks[self.model.shocks[index]].variance
            for tracked in filter(None, map(locate, self.equations.graph.symbols_in(variance))):
                self.draw(tracked)
            self.add_shock(variable, self.value(variance, locate))
        return variable

    def move(self, block: Block, kind: str = NEW) -> None:
        """Add a block's slots: x = g + G x + B others, solved for x."""
        unknowns = [Variable(NEW, slot) for slot in block.slots]
        every = [self._by_variable(self.layout.transition_slopes[s], self.in_transition) for s in block.slots]
        self._make_linear(every, self.in_transition, unknowns)
        w, rows = self.writer, []
        for unknown, slopes in zip(unknowns, every, strict=True):
            row: dict[Variable | None, int] = dict(self._open_slopes(slopes, self.in_transition).items())
            row[None] = self.value(self.layout.transition[unknown.position], self.in_transition)
            rows.append(row | {unknown: w.less(row.get(unknown, ZERO), ONE)})
        for unknown, row in _solved(w, rows, unknowns).items():
            others = {variable: slope for variable, slope in row.items() if variable is not None}
            self.joint.add_sum(Variable(kind, unknown.position), row.get(None, ZERO), others)

    def measure(self, index: int) -> Variable:
        slopes = self._by_variable(self.layout.measurement_slopes[index], self.in_measurement)
        self._make_linear([slopes], self.in_measurement, [])
        mean = self.value([*self.equations.observations.values()][index], self.in_measurement)
        self.joint.add_sum(Variable(OBSERVATION, index), mean, self._open_slopes(slopes, self.in_measurement))
        return Variable(OBSERVATION, index)

    def _by_variable(self, slopes: Slopes, locate: Locate) -> dict[Variable, int]:
        located = {variable: node for symbol, node in slopes.items() if (variable := locate(symbol))}
        for variable in located:
            if variable.kind == SHOCK:
                self.shock(variable.position)
        return located

    def _is_open(self, variable: Variable) -> bool:
        return variable not in self.joint.means or self.joint.variance(variable) != ZERO

    def _open_slopes(self, slopes: dict[Variable, int], locate: Locate) -> dict[Variable, int]:
        return {one: self.value(slope, locate) for one, slope in slopes.items() if self._is_open(one)}

    def _make_linear(
        self, every: list[dict[Variable, int]], locate: Locate, unknowns: list[Variable]
    ) -> None:
        """Draw one of each pair that multiply each other: a variable that is curved in itself goes first."""
        pairs = [
            (one, other)
            for slopes in every
            for one, slope in slopes.items()
            for other in filter(None, map(locate, self.equations.graph.symbols_in(slope)))
        ]
        while pairs := [pair for pair in pairs if all(map(self._is_open, pair))]:
            counts = Counter(one for pair in pairs for one in pair if one not in unknowns)
            if not counts:
                names = listing(self.model.slots[unknown.position] for unknown in unknowns)
                raise InvalidInput(f"the simultaneous equations of {names} are not linear in those states")
            self.draw(max(counts, key=partial(self._merit, pairs, counts)))

    def _merit(
        self, pairs: list[tuple[Variable, Variable]], counts: Counter[Variable], one: Variable
    ) -> tuple[int, ...]:
        """An observed lag is known. A tracked parameter moves too slowly for its particles to stay varied."""
        name = (
            self.model.shocks[one.position] if one.kind == SHOCK else [*self.layout.slots][one.position].name
        )
        is_observed = one.kind == OLD and name in self.model.observations
        return (one, one) in pairs, is_observed, one.kind != SHOCK, name in self.model.states, counts[one]


def _solved(
    w: Writer, rows: list[dict[Variable | None, int]], unknowns: list[Variable]
) -> dict[Variable, dict[Variable | None, int]]:
    """Gauss and Jordan's elimination. A row's terms sum to zero, with its constant under None."""
    solved: dict[Variable, dict[Variable | None, int]] = {}
    # An unknown with a plain number for a pivot goes first, as that can never vanish.
    while waiting := [unknown for unknown in unknowns if unknown not in solved]:
        entries = [(row, unknown) for row in rows for unknown in waiting if row.get(unknown, ZERO) != ZERO]
        row, unknown = max(entries, key=lambda entry: abs(w.graph.constants.get(entry[0][entry[1]], 0.0)))
        rows = [other for other in rows if other is not row]
        scale = w.apply(op.DIVIDE, w.graph.constant(-1.0), row.pop(unknown))
        found = {key: w.times(scale, node) for key, node in row.items()}
        for other in [*rows, *solved.values()]:
            weight = other.pop(unknown, ZERO)
            for key, node in found.items():
                other[key] = w.apply(op.ADD, other.get(key, ZERO), w.times(weight, node))
        solved[unknown] = found
    return solved
