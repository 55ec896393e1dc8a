"""What an estimation reports differently with particles: drawn forecasts, and how far to trust the filter."""

from dataclasses import dataclass, replace

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.estimation.averaging import at_each_draw
from statecast.estimation.estimates import Estimates
from statecast.estimation.filters import ModelFilter
from statecast.estimation.tables import Inference
from statecast.filtering.particle import ParticleFilter
from statecast.filtering.particle_pass import ParticlePass
from statecast.filtering.particle_smoother import SmoothedPaths, summarise, trace_back
from statecast.filtering.protocol import Smoothed
from statecast.jobs.contract import Progress
from statecast.language.binding import Problem
from statecast.specs.base import Notice
from statecast.specs.estimation import ParticleSizes

# With fewer, a mean's Monte Carlo error is over a fifth of its sd, and an interval ends at one particle.
_COLLAPSED = 25
# Past this, the likelihood cannot rank two models that differ by less than a Bayes factor of 50.
_LARGEST_ERROR = 2.0
# The parameters' error is mixed in from this many draws of them. Each gets a small filter, and a few paths.
_DRAWS, _PATHS_A_DRAW, _FEWER, _FEWEST = 200, 20, 20, 500
# A forecast's 2.5% quantile is then good to 2% of its sd. Long horizons get fewer, to keep to 128 MB.
_FORECAST_PATHS, _VALUES_HELD = 20_000, 2**24


@dataclass(frozen=True)
class ParticleChecks:
    """How the particles fared at the estimates."""

    table: ParticleSizes | None
    least_size: float | None
    error: float | None
    notices: list[Notice]


def check_particles(inference: Inference, model_filter: ModelFilter, count: int | None) -> ParticleChecks:
    """With nothing to draw, the `count` particles are all alike, and exact."""
    filtered, method, periods = inference.filtered, model_filter.method, inference.problem.periods
    if not isinstance(filtered, ParticlePass):
        return ParticleChecks(None, count, 0.0 if count else None, [])
    assert isinstance(method, ParticleFilter) and isinstance(inference.smoothed, SmoothedPaths)
    sizes, error = filtered.effective_sample_sizes, method.monte_carlo_error(filtered)
    lines, least = inference.smoothed.lines, min(_COLLAPSED, method.count / 4)
    advice, message = "Raise `particles`, or give the shocks fatter tails.", ""
    if (is_collapsed := sizes < least).any():
        worst, times = int(sizes.argmin()), int(is_collapsed.sum())
        others = f" They did so in {times} periods in all, first in {periods[is_collapsed.argmax()]}."
        message = (
            f"The particles collapsed in period {periods[worst]}, to an effective sample size of "
            f"{sizes[worst]:.1f} out of {method.count:,}.{others * (times > 1)} The likelihood, and the "
            f"estimates around that period, are unreliable. {advice}"
        )
    elif lines.min() < least:
        message = (
            f"The smoothed paths collapsed to {lines.min()} distinct particles in period "
            f"{periods[lines.argmin()]}, so the estimates around it are unreliable. Raise `particles`."
        )
    elif not error < _LARGEST_ERROR:
        message = (
            f"The log-likelihood's Monte Carlo error is over {_LARGEST_ERROR:g}. The particles fared worst "
            f"in period {periods[sizes.argmin()]}. {advice}"
        )
    notices = [Notice(code="particles_collapsed", message=message)] if message else []
    return ParticleChecks(
        ParticleSizes.of(period=periods, ess=sizes),
        sizes.min(),
        error if np.isfinite(error) else None,
        notices,
    )


def last_periods(filtered: ParticlePass, periods: int) -> Smoothed:
    """Those alone, from more paths than a whole sample could have."""
    affordable = _VALUES_HELD // (periods * len(filtered.routines.retreat.outputs))
    count = max(min(_FORECAST_PATHS, affordable), _DRAWS)
    paths, lines = trace_back(filtered, count, periods, np.random.default_rng([filtered.seed, 3]))
    return summarise(filtered, paths[1:], lines)


def pooled(
    problem: Problem,
    filtered: ParticlePass,
    model_filter: ModelFilter,
    estimates: Estimates,
    periods: int,
    progress: Progress,
) -> Smoothed:
    """The last `periods`, over paths at many draws of the parameters."""
    method, rng = model_filter.method, np.random.default_rng([filtered.seed, 4])
    assert isinstance(method, ParticleFilter)
    count = min(max(method.count // _FEWER, _FEWEST), method.count)
    each = min(
        max(_VALUES_HELD // (_DRAWS * periods * len(filtered.routines.retreat.outputs)), 1), _PATHS_A_DRAW
    )

    def paths_at(values: Floats) -> tuple[Floats, Ints]:
        small = replace(method, count=count, seed=int(rng.integers(2**62)), windows=filtered.windows)
        return trace_back(small.filter(model_filter.system_at(values), problem), each, periods, rng)

    paths, lines = zip(*at_each_draw(paths_at, problem, estimates, _DRAWS, progress), strict=True)
    return summarise(filtered, np.concatenate(paths, axis=2)[1:], np.sum(lines, axis=0))
