"""The table of parameters, which says how much the data taught about each."""

import numpy as np

from statecast.arrays import Floats
from statecast.errors import quote
from statecast.estimation.derived import derived_uncertainty
from statecast.estimation.estimates import Estimates, Uncertainty
from statecast.estimation.tables import Inference
from statecast.language.settings import Parameter
from statecast.specs.base import Notice
from statecast.specs.estimation import ParameterEstimates

# Removing this share of a variance narrows an interval by only a tenth. The line is a judgement.
_LEAST_LEARNED = 0.2
# So is this one: an estimate this many sds from its prior's mean does not repeat it.
_MOVED = 0.5


def parameter_table(inference: Inference, estimates: Estimates, fading: float) -> ParameterEstimates:
    """One row a parameter. One marked `estimate` counts as fixed if the method left it alone."""
    tracked = _last_tracked(inference, estimates.values, fading)
    rows = []
    for parameter, value in zip(inference.problem.parameters, estimates.values, strict=True):
        role, start, uncertainty = "fixed", parameter.value, Uncertainty()
        if parameter.name in tracked:
            role, (value, uncertainty) = "tracked", tracked[parameter.name]
        elif parameter.name in estimates.uncertainty:
            role, start, uncertainty = (
                "estimated",
                parameter.first_guess,
                estimates.uncertainty[parameter.name],
            )
        rows.append(
            {"name": parameter.name, "role": role, "start": start, "estimate": value} | uncertainty.known
        )
    problem = inference.problem
    errors = derived_uncertainty(problem, estimates, inference.level)
    for (name, value), start in zip(
        problem.derived(estimates.values).items(), problem.derived().values(), strict=True
    ):
        if not name.startswith("_"):
            row = {"name": name, "role": "derived", "start": start, "estimate": value}
            rows.append(row | errors.get(name, Uncertainty()).known)
    return ParameterEstimates.of_rows(rows)


def weakly_identified(table: ParameterEstimates, parameters: tuple[Parameter, ...]) -> list[Notice]:
    """Names every parameter about which the data removed little doubt, and which they did not move."""
    priors = {p.name: p.prior for p in parameters if p.prior and p.role == "estimated"}
    weak = [
        quote(name)
        for name, estimate, learned in zip(table.name, table.estimate, table.learned, strict=True)
        if learned is not None
        and learned < _LEAST_LEARNED
        and not (name in priors and abs((estimate or 0) - priors[name].mean) > _MOVED * priors[name].sd)
    ]
    message = (
        f"The data say little about {', '.join(weak)}: they remove under {_LEAST_LEARNED:.0%} of the "
        "variance. These estimates mostly repeat the priors or starting guesses, and are not findings."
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
