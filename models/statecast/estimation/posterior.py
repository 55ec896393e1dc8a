"""Draw whole paths at given parameters, and tabulate drawn paths."""

import numpy as np

from statecast.arrays import Floats
from statecast.filtering.draws import draw_paths
from statecast.filtering.results import Filtered
from statecast.jobs.contract import Progress
from statecast.language.binding import Problem
from statecast.specs.base import Notice
from statecast.specs.estimation import DrawnPaths, PathDistribution

_VALUES_IN_A_BATCH = 2**21

LINEARISED = Notice(
    code="linearised_draws",
    message="The model is nonlinear, so the paths are drawn from its linearisation along the filter's "
    "estimates. They follow the posterior only approximately.",
)


def draw_in_batches(
    problem: Problem, filtered: Filtered, count: int, seed: int, progress: Progress
) -> Floats:
    """(draw, period, name) paths of the states and tracked parameters."""
    model, generator = problem.model, np.random.default_rng(seed)
    paths = np.empty((count, len(problem.periods), len(model.states) + len(model.tracked)))
    batch = max(_VALUES_IN_A_BATCH // (len(problem.periods) * (len(model.slots) + len(model.shocks))), 1)
    for first in range(0, count, batch):
        stop = min(first + batch, count)
        paths[first:stop] = draw_paths(filtered, stop - first, generator).states[:, :, : paths.shape[2]]
        progress(stop, count, "draws")
    return paths


def posterior_table(problem: Problem, paths: Floats, level: float) -> PathDistribution:
    """Moments and quantiles over the draws."""
    # Sorting contiguous rows first is several times faster than partitioning along the strided axis.
    ordered = paths.reshape(len(paths), -1).T.copy()
    ordered.sort()
    ranks = np.array([1 - level, 1 + level]) / 2 * (len(paths) - 1)
    below, above = ordered[:, np.floor(ranks).astype(int)], ordered[:, np.ceil(ranks).astype(int)]
    lower, upper = (below + (above - below) * (ranks % 1)).T
    mean = ordered.mean(axis=1)
    sd = ordered.std(axis=1, ddof=1) if len(paths) > 1 else np.full_like(mean, np.nan)
    return PathDistribution.by_period(
        problem.periods, _names(problem), mean=mean, sd=sd, lower=lower, upper=upper
    )


def draws_table(problem: Problem, paths: Floats, count: int) -> DrawnPaths:
    """Evenly spaced draws, since a chain's neighbouring draws are alike."""
    names, periods = _names(problem), problem.periods
    return DrawnPaths.of(
        draw=np.repeat(np.arange(1, count + 1), len(periods) * len(names)),
        period=[period for period in periods for _ in names] * count,
        name=names * len(periods) * count,
        value=paths[np.linspace(0, len(paths) - 1, count).round().astype(int)],
    )


def _names(problem: Problem) -> list[str]:
    return [*problem.model.states, *problem.model.tracked]
