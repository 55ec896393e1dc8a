"""A model that has been checked and compiled. It is cached and shared, so nothing may write to it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from statecast.errors import InvalidInput, listing
from statecast.language.assembler import Assembly, assemble
from statecast.language.equations import Equations, drift_shock_of
from statecast.language.forward.structure import Structure, build_structure
from statecast.language.graph import ZERO
from statecast.language.layout import Layout, build_layout
from statecast.language.reading.definition import read_equations
from statecast.limits import Limits
from statecast.specs.base import Notice
from statecast.specs.data import TransformName
from statecast.specs.model import EquationModel
from statecast.system.form import System


@dataclass(frozen=True, eq=False)
class Written:
    """What there is to a model given as equations."""

    equations: Equations
    layout: Layout
    forward: Structure | None = None
    """For a model that is solved to first order. `equations` and `layout` are then those of its solution."""


@dataclass(frozen=True, eq=False)
class Given:
    """What there is to a model given as matrices."""

    system: System
    """Its initialization holds only the moments that were given."""
    periods: Mapping[str, int]
    """How many periods each field that varies covers."""


@dataclass(frozen=True, eq=False)
class Model:
    """Names, in the order of every array's axes, and the compiled form."""

    definition: dict[str, Any]
    form: Written | Given
    assembly: Assembly
    states: tuple[str, ...]
    observations: tuple[str, ...]
    slots: tuple[str, ...]
    """The whole state vector: the states, the tracked parameters, and then lags and carried shocks."""
    listed: frozenset[int]
    """The slots that were given a mean and a variance."""
    diffuse: frozenset[int]
    """The slots that were declared diffuse. `systems` chooses the start of those that are neither."""
    shocks: tuple[str, ...]
    """Those that move the state vector, drifts included, and then the observations' own noises."""
    state_shocks: int
    """How many of them move the state vector."""
    variance_parameters: frozenset[str] = frozenset()
    """The parameters in the shocks' variances."""
    tracked: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    parameters: tuple[str, ...] = ()
    optional: frozenset[str] = frozenset()
    """The inputs and observations that the data may lack."""
    data_lags: Mapping[str, int] = field(default_factory=dict)
    """How far before the sample the model reads each input, and each observation that it starts from."""
    structural_parameters: frozenset[str] = frozenset()
    """Those in an equation or an observation."""
    transforms: Mapping[str, TransformName] = field(default_factory=dict)
    """What is done by default to each observation's column."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """The column that an observation reads by default, where it has another name."""
    notices: tuple[Notice, ...] = ()

    @property
    def linear(self) -> bool:
        """In the states, the shocks and the tracked parameters: the filter is then exact."""
        return self.assembly.program.linear

    @property
    def student_shocks(self) -> list[str]:
        return list(self.form.equations.student) if isinstance(self.form, Written) else []

    @property
    def tail_parameters(self) -> frozenset[str]:
        """Those in the degrees of freedom."""
        if not isinstance(form := self.form, Written):
            return frozenset()
        return form.equations.graph.names_in(
            *(student.degrees for student in form.equations.student.values())
        )

    @property
    def sized_shocks(self) -> list[str]:
        """Those whose declared size depends on a state."""
        return list(self.form.equations.sizes) if isinstance(self.form, Written) else []

    @property
    def shown(self) -> list[str]:
        """What a path lists. A state that is observed under its own name comes once."""
        return list(dict.fromkeys([*self.states, *self.drift_shocks, *self.observations]))

    @property
    def own_shocks(self) -> list[int]:
        """The positions of the shocks that are not a tracked parameter's drift."""
        return sorted({*range(len(self.shocks))} - {*self.drift_shocks.values()})

    @property
    def drift_shocks(self) -> dict[str, int]:
        """The position among the shocks of each drifting parameter's."""
        names = {name: drift_shock_of(name) for name in self.tracked}
        return {name: self.shocks.index(drift) for name, drift in names.items() if drift in self.shocks}


def compile_equations(spec: EquationModel, definition: dict[str, Any], limits: Limits) -> Model:
    """`definition` is the JSON of `spec`."""
    written = read_equations(spec, limits)
    if strangers := [name for name in spec.split if name not in written.observations]:
        raise InvalidInput(f"`model.split` has {listing(strangers)}, which is not an observation.")
    forward = None if written.steady_state is None or not written.states else build_structure(written, limits)
    equations = written if forward is None else forward.rules
    layout = build_layout(equations, limits)
    assembly = assemble(equations, layout)
    graph, parameters = equations.graph, frozenset(equations.parameters)
    shocks = (*layout.state_shocks, *layout.noises)
    variances = [equations.shocks[name].variance for name in shocks]
    in_variances = graph.names_in(*variances, *equations.sizes.values())
    roots = [*written.states.values(), *written.observations.values(), *(written.steady_state or {}).values()]
    if sized := {symbol: ZERO for symbol in graph.symbols.values() if symbol.name in equations.sizes}:
        roots = [graph.substituted(root, sized) for root in roots]
    in_equations = graph.names_in(*roots).union(equations.sizes)
    starts = [start for start in layout.initial.values() if start is not None]
    in_starts = graph.names_in(*(node for start in starts for node in (start.mean, start.spread.variance)))
    in_starts = (in_starts | graph.names_in(*equations.covariances.values())) - frozenset(equations.tracked)
    used = in_equations | in_starts | in_variances
    estimated = [name for name, parameter in equations.parameters.items() if parameter.role != "fixed"]
    earlier = [(s.series, s.lag) for s in equations.statistics.values() if s.lag]
    return Model(
        definition=definition,
        form=Written(equations, layout, forward),
        assembly=assembly,
        states=tuple(equations.states),
        observations=tuple(equations.observations),
        slots=tuple(map(str, layout.slots)),
        listed=frozenset(slot for slot, start in layout.initial.items() if start is not None),
        diffuse=frozenset(slot for slot, start in layout.initial.items() if start is None),
        shocks=shocks,
        state_shocks=len(layout.state_shocks),
        variance_parameters=in_variances & parameters,
        tracked=tuple(equations.tracked),
        inputs=tuple(equations.inputs),
        parameters=tuple(equations.parameters),
        optional=equations.optional,
        data_lags=dict.fromkeys(equations.inputs, 0) | dict(sorted([*assembly.input_terms, *earlier])),
        structural_parameters=in_equations & parameters,
        transforms={
            name: given.transform
            for name, given in zip(equations.observations, spec.observations, strict=True)
            if not isinstance(given, str) and given.transform
        },
        columns={
            name: given.column
            for name, given in zip(equations.observations, spec.observations, strict=True)
            if not isinstance(given, str) and given.column
        },
        notices=(
            *_unused([name for name in (*spec.shocks, *equations.inputs, *estimated) if name not in used]),
            *_kinks(forward),
            *_left_in_translation(spec),
        ),
    )


def _left_in_translation(spec: EquationModel) -> list[Notice]:
    skipped = f"These commands and MATLAB lines of the Dynare file were not run: {'; '.join(spec.skipped)}."
    differing = f"The results may differ from Dynare's. {' '.join(spec.differences)}"
    return [
        *([Notice(code="dynare_skipped", message=skipped)] if spec.skipped else []),
        *([Notice(code="dynare_differs", message=differing)] if spec.differences else []),
    ]


def _kinks(forward: Structure | None) -> tuple[Notice, ...]:
    if forward is None or not forward.kinked:
        return ()
    message = (
        f"The first-order solution of {listing(forward.kinked)} keeps only the side of its `min`, `max` or "
        "`abs` that holds at the steady state, so no bound is enforced."
    )
    return (Notice(code="kink_ignored", message=message),)


def _unused(names: list[str]) -> tuple[Notice, ...]:
    message = f"The model declares {listing(names)}, which no equation or variance uses."
    return (Notice(code="unused", message=message),) if names else ()
