"""Reads the parameters: which kind each is, its settings, and the drift and start of a tracked one."""

import math
from collections.abc import Container

from statecast.errors import InvalidInput
from statecast.language.equations import InitialMoments, ParameterNodes, Spread, drift_shock_of
from statecast.language.graph import ZERO, Symbol
from statecast.language.names import SETTING, START, VARIANCE, Names
from statecast.language.parser import bare_names
from statecast.language.reading.shocks import read_spread
from statecast.specs import model as specs


def is_tracked(parameter: specs.Parameter) -> bool:
    return parameter.variance is not None or parameter.drift_variance is not None


def completed(name: str, given: float | str | specs.Parameter) -> specs.Parameter:
    """Any prior but a plain inverse gamma marks a parameter as one to estimate, and supplies a value."""
    if not isinstance(given, specs.Parameter):
        return specs.Parameter(value=given)
    family, fields = (
        next(iter(given.prior.model_dump(exclude_none=True).items())) if given.prior else ("", {})
    )
    value = given.value
    if value is None:
        value = (
            f"(({fields['lower']}) + ({fields['upper']}))/2" if family == "uniform" else fields.get("mean")
        )
    if value is None:
        raise InvalidInput(f"`model.parameters.{name}.value` is required.")
    is_implied = given.estimate is None and family not in ("", "inverse_gamma") and not is_tracked(given)
    return given.model_copy(update={"value": value, "estimate": given.estimate or is_implied or None})


def is_derived(parameter: specs.Parameter, parameters: Container[str]) -> bool:
    is_plain = parameter.model_dump(exclude_defaults=True).keys() <= {"value", "description"}
    value = parameter.value
    return is_plain and isinstance(value, str) and any(name in parameters for name in bare_names(value))


def read_parameter(names: Names, name: str, parameter: specs.Parameter) -> ParameterNodes:
    def setting(given: float | str | None, key: str, default: float = 0.0) -> int:
        return names.read(default if given is None else given, SETTING, f"model.parameters.{name}.{key}")

    if parameter.estimate and is_tracked(parameter):
        raise InvalidInput(
            f"`model.parameters.{name}` has `estimate`, which fits a constant, and also `variance` or "
            "`drift_variance`, which track it. Keep one kind. In `overrides`, null removes a key."
        )
    prior = None
    if parameter.prior is not None:
        ((family, fields),) = parameter.prior.model_dump(exclude_none=True).items()
        prior = family, {key: setting(given, f"prior.{family}.{key}") for key, given in fields.items()}
    return ParameterNodes(
        role="estimated" if parameter.estimate else "tracked" if is_tracked(parameter) else "fixed",
        value=setting(parameter.value, "value"),
        lower=setting(parameter.lower, "lower", -math.inf),
        upper=setting(parameter.upper, "upper", math.inf),
        prior=prior,
        start=None
        if parameter.start is None or not parameter.estimate
        else setting(parameter.start, "start"),
    )


def read_drifts(names: Names, parameters: dict[str, specs.Parameter]) -> dict[str, Spread]:
    drifts = {}
    for name, parameter in parameters.items():
        field = f"model.parameters.{name}.drift_variance"
        drift = read_spread(names, parameter.drift_variance or 0.0, VARIANCE, field)
        if drift.variance != ZERO:
            drifts[drift_shock_of(name)] = drift
    return drifts


def starting_guesses(
    names: Names, parameters: dict[str, specs.Parameter]
) -> dict[Symbol, InitialMoments | None]:
    return {
        Symbol(name): InitialMoments(
            names.graph.symbol(Symbol(name)),
            read_spread(names, parameter.variance or 0.0, START, f"model.parameters.{name}.variance"),
        )
        for name, parameter in parameters.items()
        if is_tracked(parameter)
    }
