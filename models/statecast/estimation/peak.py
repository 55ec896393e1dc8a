"""Find the highest point of a likelihood or a posterior, and say what is doubtful about it."""

import numpy as np

from statecast.arrays import Floats
from statecast.errors import ComputationFailed, listing
from statecast.estimation.curvature import Peak, examine
from statecast.estimation.invertibility import invertible_twin
from statecast.estimation.likelihood import Likelihood
from statecast.estimation.score import Score
from statecast.estimation.search import Objective
from statecast.estimation.survey import SAME_HEIGHT, Effort, Survey
from statecast.filtering.initialization import initialized
from statecast.jobs.contract import Progress
from statecast.specs.base import Notice

# In natural steps, and as a share of the root's distance from one: far above an eigenvalue's rounding.
_NUDGE = 0.01
_MOVED = 1e-4


def find_peak(
    objective: Objective, score: Score | None, likelihood: Likelihood, effort: Effort, progress: Progress
) -> Peak:
    """The best of several searches over the unknowns of `likelihood`. Of equal maxima, the invertible one."""
    model_filter, unknowns = likelihood.model_filter, likelihood.unknowns
    survey = Survey(objective, score, likelihood, effort)
    if (best := survey.best_of_starts(unknowns.start, progress)) is None:
        # Fails with the period and the equation, if it is at fault.
        model_filter.filter(unknowns.values_at(unknowns.start))
        raise ComputationFailed(
            "The likelihood cannot be evaluated at or near the starting values of "
            f"{listing(unknowns.names)}. Give them others."
        )
    for _ in unknowns.names:  # Each twin inverts one more moving average.
        twin = invertible_twin(model_filter, unknowns, best)
        if twin is None or not objective(twin) > best.height - 1:
            break
        found = survey.search(twin)
        if found.height < best.height - SAME_HEIGHT:
            break
        best = found
    return examine(objective, unknowns.space, best, climb=best.iterations < effort.max_iterations)


def doubts(peak: Peak, names: list[str], max_iterations: int, surface: str) -> list[Notice]:
    """`surface` is the word for what was climbed."""
    notices = []
    if not peak.converged:
        cause = (
            "it ran out of iterations. Raise `max_iterations`"
            if peak.iterations >= max_iterations
            else f"the {surface} still rises where it stopped, as it does near a unit root, a perfect fit, "
            "or values at which the model has no unique solution. Bound the parameters"
        )
        message = f"The search for {listing(names)} did not converge: {cause}, or start them elsewhere."
        notices.append(Notice(code="not_converged", message=message))
    if peak.on_bound.any():
        message = (
            f"Estimated on a bound: {listing(np.compress(peak.on_bound, names))}. Such an estimate has no "
            "standard error, and the others' standard errors take it as known."
        )
        notices.append(Notice(code="on_bound", message=message))
    if peak.converged and peak.flat.any():
        message = (
            f"The {surface} is flat in {listing(np.compress(peak.flat, names))}, so other values fit as "
            "well, and there is no standard error. Fix some of them, or add data that bear on them."
        )
        notices.append(Notice(code="weakly_identified", message=message))
    return notices


def against_stationarity(peak: Peak, likelihood: Likelihood, *, by_priors: bool) -> list[Notice]:
    """A stationary start holds a root below one whatever the data say, and the peak looks like any other.

    The start's density pushes a root r back with the slope 1 / (2 (1 - r)). Over n periods, data whose own
    root is one or more push it to within about 1 / n of one. A prior that ends at one does so on purpose.
    """
    model_filter, unknowns = likelihood.model_filter, likelihood.unknowns
    stable = model_filter.system_at(unknowns.values_at(peak.point)).initialization.stable
    inputs = np.array(model_filter.data.inputs[0], dtype=np.float64)

    def largest_root(point: Floats) -> float:
        try:
            matrices, _ = initialized(model_filter.system_at(unknowns.values_at(point)), inputs)
        except ComputationFailed:
            return 1.0
        return float(
            np.abs(np.linalg.eigvals(np.nan_to_num(matrices.transition[0][stable][:, stable]))).max()
        )

    if not len(stable) or (1 - (root := largest_root(peak.point))) * len(model_filter.data.periods) > 1:
        return []
    names = [
        parameter.name
        for parameter, nudge in zip(unknowns.parameters, np.diag(_NUDGE * peak.steps), strict=True)
        if not (by_priors and parameter.prior and parameter.prior.family == "beta")
        and abs(largest_root(peak.point + nudge) - root) > _MOVED * (1 - root)
    ]
    message = (
        f"The estimate of {listing(names)} stops against the limit of stationarity, with a root of "
        f"{root:.5g}. The data may want a unit or explosive root, which a stationary start rules out, so do "
        "not trust the standard error. To allow one, give the states an `initial`."
    )
    return [Notice(code="on_bound", message=message)] if names else []
