"""A model, written as equations or as matrices."""

from typing import Annotated, Any, Literal, Self

from pydantic import Discriminator, Field, StrictBool, StrictFloat, Tag, model_validator

from statecast.specs.base import JobRequest, Spec
from statecast.specs.data import Id, Name, Transform
from statecast.specs.parts import PartsEntry
from statecast.specs.priors import Prior
from statecast.specs.quantities import Quantity, Text, forms

_MOST_ITEMS = 10_000
Diffuse = Annotated[Literal["diffuse"], Tag("Diffuse")]


class Shock(Spec):
    """Noise with mean zero, independent over time. Give `variance` or `sd`, or `scale` with `student_t`."""

    variance: Quantity | None = None
    """A number, or an expression in parameters, inputs, statistics of the data, and states."""
    sd: Quantity | None = None
    """The standard deviation, in the same forms."""
    student_t: Quantity | None = None
    """The degrees of freedom of a Student-t shock: a number, or an expression in parameters."""
    scale: Quantity | None = None
    """What a standard Student-t is multiplied by, in the same forms as `sd`."""
    correlations: dict[Name, Quantity] = Field(default={}, max_length=_MOST_ITEMS)
    """With other shocks, by name: a number, or an expression in parameters. Give each pair once."""


class Parameter(Spec):
    """A parameter: tracked if it has `variance` or `drift_variance`, fitted if `estimate`, or else fixed."""

    value: Quantity | None = None
    """Its value or starting guess: a number, or an expression in statistics such as `var(diff(y))`.
    An expression in other parameters derives it from them. With a `prior`, it defaults to the mean."""
    start: Quantity | None = None
    """Where the search for an estimate starts, if not at `value`. The bounds then apply to this alone."""
    variance: Quantity | None = None
    """The variance of the starting guess of a tracked parameter."""
    drift_variance: Quantity | None = None
    """The variance of each step of a tracked parameter's random walk. It may be an expression."""
    estimate: StrictBool | None = None
    """Whether it is a constant to be fitted by `mle`, `mode` or `gibbs`. By default it is if it has a
    `prior` other than `inverse_gamma`."""
    lower: Quantity | None = None
    """The least value that it may take."""
    upper: Quantity | None = None
    """The greatest value that it may take."""
    prior: Prior | None = None
    """What is believed of an estimated parameter beforehand. `lower` and `upper` truncate it."""
    description: Text | None = None
    """What it means."""


class InitialState(Spec):
    """What is known of a state one period before the first row."""

    mean: Quantity
    """A number, or an expression in parameters and statistics such as `first(output)`."""
    variance: Quantity
    """In the same forms. Zero says that the state is known exactly."""
    covariances: dict[Name, Quantity] = Field(default={}, max_length=_MOST_ITEMS)
    """With other listed states or lags, by name. Give each pair once."""


class Input(Spec):
    """An input that the data may lack."""

    name: Name
    """Its name in the equations."""
    default: StrictFloat | None = None
    """Its value in every period when the data have no such column. Without one, the column is needed."""


class Observation(Spec):
    """An observation that the data may lack, or that needs them transformed."""

    equation: Text
    """`column = expression`, or a state's bare name."""
    optional: StrictBool = False
    """Whether to treat it as missing throughout when the data have no such column."""
    transform: Transform | None = None
    """What an estimation does to its column, unless the request's `series` gives another transform."""
    column: Name | None = None
    """The data's name for it in an estimation, unless `series` gives another. By default, its own name."""


_OBJECT_OR_TEXT = forms("Give a string or an object", str="Text", dict="Object")
_InputEntry = Annotated[Annotated[Name, Tag("Text")] | Annotated[Input, Tag("Object")], _OBJECT_OR_TEXT]
_ObservationEntry = Annotated[
    Annotated[Text, Tag("Text")] | Annotated[Observation, Tag("Object")], _OBJECT_OR_TEXT
]
_ParameterEntry = Annotated[
    Annotated[StrictFloat, Tag("Number")]
    | Annotated[Text, Tag("Expression")]
    | Annotated[Parameter, Tag("Object")],
    forms("Give a number, or an object with a `value`", float="Number", str="Expression", dict="Object"),
]
_InitialEntry = Annotated[
    Diffuse | Annotated[InitialState, Tag("Object")],
    forms('Give "diffuse", or an object with `mean` and `variance`', str="Diffuse", dict="Object"),
]
_Initial = Annotated[
    Diffuse | Annotated[dict[Name, _InitialEntry], Field(max_length=_MOST_ITEMS), Tag("Object")],
    forms('Give an object by state, or "diffuse"', str="Diffuse", dict="Object"),
]


class _Described(Spec):
    description: Text | None = None
    """What the model is for."""
    source: Text | None = None
    """Where it was published."""


class EquationModel(_Described):
    """A model as it stands on paper. The service derives its matrices."""

    equations: list[Text] = Field(default=[], max_length=_MOST_ITEMS)
    """As many as there are states: `y = rho*y[-1] + w`. They may be simultaneous, and have leads."""
    observations: list[_ObservationEntry] = Field(default=[], max_length=_MOST_ITEMS)
    """`column = expression`, or a state's bare name for a state that is observed without error.
    Equations may use an observation, as in `y = rho*y[-1] + v`."""
    inputs: list[_InputEntry] = Field(default=[], max_length=_MOST_ITEMS)
    """Data columns that are taken as given."""
    shocks: dict[Name, Shock] = Field(default={}, max_length=_MOST_ITEMS)
    """By name. One that appears in several equations correlates their noise."""
    parameters: dict[Name, _ParameterEntry] = Field(default={}, max_length=_MOST_ITEMS)
    """By name. A bare number is fixed."""
    initial: _Initial = Field(default={})
    """By state or lag (`y[-1]`), one period before the first row. A linear model's other states start from
    their stationary distribution, or diffuse where there is none."""
    steady_state: Annotated[dict[Name, Quantity], Field(max_length=_MOST_ITEMS)] | None = None
    """Closed forms or first guesses, by state, for a nonlinear model with leads. A model without leads is
    linearised at its steady state too if it has this field."""
    parts: PartsEntry | None = None
    """Trends, seasonals, cycles, ARMA terms and regressors, which are written out as equations. Equations may
    use one by its name, and any other is added to the observation."""
    split: list[Name] = Field(default=[], max_length=_MOST_ITEMS)
    """The observations whose terms an estimation lists in its table `parts`. With `parts`, all of them."""
    presample: int | None = Field(default=None, ge=0, strict=True)
    """The default for an estimation's `presample`."""
    skipped: list[Text] = Field(default=[], max_length=_MOST_ITEMS)
    """For a model translated from Dynare: what was not run. Each job lists it in a warning."""
    differences: list[Text] = Field(default=[], max_length=_MOST_ITEMS)
    """Likewise, what was not followed and would change the answer."""


class DynareModel(_Described):
    """A model as a Dynare file. It is translated to equations, and nothing in it is executed."""

    dynare: str = Field(max_length=1_000_000)
    """The text of the `.mod` file. Its `varobs` are the observations."""


Vector = list[StrictFloat]
Matrix = list[Vector]


class VectorByPeriod(Spec):
    """A vector that varies."""

    by_period: list[Vector] = Field(min_length=1)
    """One for each period of the sample, and then of the forecast."""


class MatrixByPeriod(Spec):
    """A matrix that varies."""

    by_period: list[Matrix] = Field(min_length=1)
    """One for each period of the sample, and then of the forecast."""


VaryingVector = Annotated[
    Annotated[Vector, Tag("Fixed")] | Annotated[VectorByPeriod, Tag("Varying")],
    forms('Give a list of numbers, or {"by_period": [...]}', list="Fixed", dict="Varying"),
]
VaryingMatrix = Annotated[
    Annotated[Matrix, Tag("Fixed")] | Annotated[MatrixByPeriod, Tag("Varying")],
    forms('Give a list of rows, or {"by_period": [...]}', list="Fixed", dict="Varying"),
]


class InitialDistribution(Spec):
    """What is known of the states one period before the first row."""

    mean: Vector
    """One number a state."""
    covariance: Matrix
    """States by states."""


_InitialOfMatrices = Annotated[
    Diffuse | Annotated[InitialDistribution, Tag("Object")],
    forms('Give an object with `mean` and `covariance`, or "diffuse"', str="Diffuse", dict="Object"),
]


class MatrixModel(_Described):
    """A linear model.

    Its states are `x = state_intercept + transition x[-1] + selection w`, and its observations
    `y = observation_intercept + design x + v`.
    """

    states: list[Name] = Field(min_length=1, max_length=_MOST_ITEMS)
    """The names of x."""
    observations: list[Name] = Field(min_length=1, max_length=_MOST_ITEMS)
    """The names of y, which are data columns."""
    transition: VaryingMatrix
    """States by states."""
    state_covariance: VaryingMatrix
    """The covariance of w."""
    design: VaryingMatrix
    """Observations by states."""
    observation_covariance: VaryingMatrix
    """The covariance of v."""
    selection: VaryingMatrix | None = None
    """States by shocks. By default each state has a shock of its own."""
    state_intercept: VaryingVector | None = None
    """Zero by default."""
    observation_intercept: VaryingVector | None = None
    """Zero by default."""
    initial: _InitialOfMatrices | None = None
    """By default the stationary distribution, or diffuse for the states that have none."""


_MATRIX_FIELDS = MatrixModel.model_fields.keys() - EquationModel.model_fields.keys()


def _form_of_model(given: Any) -> str | None:
    if isinstance(given, dict) and "dynare" in given:
        return "DynareModel"
    if isinstance(given, dict):
        is_matrices = "equations" not in given and not _MATRIX_FIELDS.isdisjoint(given)
        return "MatrixModel" if is_matrices else "EquationModel"
    if isinstance(given, EquationModel | MatrixModel | DynareModel):
        return type(given).__name__
    return "Name" if isinstance(given, str) else None


def definition_type(document: Any) -> type[EquationModel | MatrixModel | DynareModel]:
    """The form that a definition's JSON is meant to have."""
    form = _form_of_model(document)
    return MatrixModel if form == "MatrixModel" else DynareModel if form == "DynareModel" else EquationModel


_Definitions = (
    Annotated[EquationModel, Tag("EquationModel")]
    | Annotated[MatrixModel, Tag("MatrixModel")]
    | Annotated[DynareModel, Tag("DynareModel")]
)
Definition = Annotated[
    _Definitions,
    Discriminator(
        _form_of_model,
        custom_error_type="wrong_form",
        custom_error_message="Give an object with `equations`, `parts`, `dynare`, or `states` and matrices",
    ),
]
ModelChoice = Annotated[
    Annotated[Id, Tag("Name")] | _Definitions,
    Discriminator(
        _form_of_model,
        custom_error_type="wrong_form",
        custom_error_message="Give a catalog name, a stored model's id, or a definition",
    ),
]


class ModelRequest(JobRequest):
    """The fields of every job that takes a model."""

    model: ModelChoice | None = None
    """A catalog name, a stored model's id, or a definition. It may be left out with `from_job`."""
    overrides: dict[str, Any] | None = None
    """A JSON merge patch (RFC 7386) on the definition: objects merge, null removes, the rest replaces."""
    from_job: Id | None = None
    """An estimation whose model and estimates are used, with no new fit. A simulation starts at its end."""

    @model_validator(mode="after")
    def _check_model(self) -> Self:
        if self.model is None and self.from_job is None:
            raise ValueError("Give a `model`, or an earlier estimation in `from_job`.")
        return self
