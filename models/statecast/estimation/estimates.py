"""What a method found out about the model's parameters, and the table that says how much the data taught."""

from dataclasses import dataclass, field

import numpy as np

from statecast.arrays import Floats
from statecast.errors import quote
from statecast.estimation.tables import Inference
from statecast.specs.base import Notice
from statecast.specs.estimation import ParameterEstimates

# Removing this share of a variance narrows an interval by only a tenth. The line is a judgement.
_LEAST_LEARNED = 0.2


@dataclass(frozen=True)
class Uncertainty:
    """How well one parameter is known. What a method cannot tell is None or NaN."""

    sd: float | None = None
    lower: float | None = None
    upper: float | None = None
    learned: float | None = None
    r_hat: float | None = None
    ess: float | None = None


@dataclass(frozen=True)
class Estimates:
    """The values to filter at, and how far to trust them."""

    values: Floats
    """Every parameter's, in the model's order."""
    uncertainty: dict[str, Uncertainty] = field(default_factory=dict)
    """For those that were estimated."""
    converged: bool | None = None
    iterations: int | None = None
    notices: list[Notice] = field(default_factory=list)


def parameter_table(inference: Inference, estimates: Estimates, fading: float) -> ParameterEstimates:
    """One row a parameter. One marked `estimate` counts as fixed if the method left it alone."""
    tracked = _last_tracked(inference, estimates.values, fading)
    rows = []
    for parameter, value in zip(inference.problem.parameters, estimates.values, strict=True):
        role, uncertainty = "fixed", Uncertainty()
        if parameter.name in tracked:
            role, (value, uncertainty) = "tracked", tracked[parameter.name]
        elif parameter.name in estimates.uncertainty:
            role, uncertainty = "estimated", estimates.uncertainty[parameter.name]
        known = {
            key: figure if figure is not None and np.isfinite(figure) else None
            for key, figure in vars(uncertainty).items()
        }
        rows.append(
            {"name": parameter.name, "role": role, "start": parameter.value, "estimate": value} | known
        )
    return ParameterEstimates.of_rows(rows)


def weakly_identified(table: ParameterEstimates) -> list[Notice]:
    """Names every parameter about which the data removed little doubt."""
    pairs = zip(table.name, table.learned, strict=True)
    weak = [quote(name) for name, learned in pairs if learned is not None and learned < _LEAST_LEARNED]
    message = (
        f"The data say little about {', '.join(weak)}: they remove under {_LEAST_LEARNED:.0%} of the "
        "variance. These estimates mostly repeat the starting guesses, and are not findings."
    )
    return [Notice(code="weakly_identified", message=message)] if weak else []


def _last_tracked(
    inference: Inference, values: Floats, fading: float
) -> dict[str, tuple[float, Uncertainty]]:
    model, slots = inference.problem.model, inference.tracked_slots
    if not model.tracked:
        return {}
    last = inference.filtered.filtered
    mean, variance = last.mean[-1, slots], last.variance[-1, slots]
    without_data = _variances_without_data(inference, values, fading)
    learned = np.where(without_data > 0, 1 - variance / without_data, np.nan).clip(0, 1)
    sd = np.sqrt(variance)
    uncertainties = map(Uncertainty, sd, *inference.bounded_interval(mean, sd, slots), learned)
    return dict(zip(model.tracked, zip(mean, uncertainties, strict=True), strict=True))


def _variances_without_data(inference: Inference, values: Floats, fading: float) -> Floats:
    """Each tracked parameter's variance in the last period, had nothing been observed."""
    model, shock_variances = inference.problem.model, inference.filtered.shock_variances
    inflation = fading ** np.arange(len(shock_variances), 0, -1.0)
    variances = inflation[0] * inference.problem.tracked_variances(values)
    for index, name in enumerate(model.tracked):
        if name in model.drift_shocks:
            variances[index] += inflation @ shock_variances[:, model.drift_shocks[name]]
    return variances
