"""Sample the posterior of a model that needs particles: particle marginal Metropolis-Hastings.

A chain that keeps an unbiased estimate of the likelihood for as long as it stays at a point has the exact
posterior (Andrieu, Doucet and Holenstein, 2010). Each path comes from the very pass that gave that estimate.
The priors, and the summary of the draws, are those of `gibbs`.
"""

import math
from dataclasses import replace

import numpy as np

from statecast.arrays import Floats
from statecast.estimation.chain import NoisyChains
from statecast.estimation.coordinates import Coordinates
from statecast.estimation.estimates import Estimates
from statecast.estimation.filters import ModelFilter
from statecast.estimation.gibbs import summarise
from statecast.estimation.posterior import RUNAWAY, Posterior
from statecast.estimation.unknowns import Unknowns
from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.particle import ParticleFilter
from statecast.filtering.particle_pass import ParticlePass
from statecast.jobs.contract import Progress
from statecast.specs.estimation import EstimationRequest

# All of these bear on the speed of mixing alone. A chain does most for its time when the log-likelihood's
# variance is about 1 (Doucet and others, 2015), and the particles are set for that.
_SOUGHT_VARIANCE, _REPEATS = 1.0, 30
_FEWEST, _TRIAL, _FEWER = 100, 1000, 5
# The first search is for a step in each coordinate that lowers the log density by well over its noise.
_MOST_ROUNDS, _MOST_TRIES, _LEAST_FALL, _MOST_FALL = 8, 8, 1.5, 10.0
_FIRST_STEP = 0.3


@np.errstate(all="ignore")
def sample_with_particles(
    model_filter: ModelFilter,
    unknowns: Unknowns,
    shown: int,
    request: EstimationRequest,
    seed: int,
    progress: Progress,
) -> tuple[Estimates, Floats]:
    """The parameters' posterior, and (draw, period, slot) paths of the first `shown` slots."""
    *generators, rng = np.random.default_rng(seed).spawn(request.chains + 1)
    target = _Target(model_filter, unknowns, request.presample or 0, rng)
    centre, steps = _climb(target, progress)
    target.tune(centre)
    chains = NoisyChains(target, centre, np.diag(steps), generators)
    kept = -(-request.draws_or_default // request.chains)
    points = np.empty((kept, request.chains, len(unknowns.names)))
    paths = np.empty((kept, request.chains, len(model_filter.data.periods), shown))
    for draw in chains.run(request.burn_in, kept, progress):
        if draw >= 0:
            points[draw] = chains.points
    target.refuse_runaways(points)
    for chain, generator in enumerate(generators):
        # A chain stays put for several sweeps, and one pass gives the paths of them all.
        moves = np.flatnonzero(np.diff(points[:, chain], axis=0).any(axis=1)) + 1
        for stay in np.split(np.arange(kept), moves):
            drawn = ParticleFilter.draw_paths(target.pass_at(points[stay[0], chain]), len(stay), generator)
            paths[stay, chain] = drawn.states[..., :shown]
            progress(chain * kept + stay[-1] + 1, kept * request.chains, "draws")
    estimates = summarise(target.posterior, target.coordinates.point(points), request.level)
    return estimates, paths.reshape(kept * request.chains, *paths.shape[2:])[: request.draws_or_default]


class _Target:
    """An estimate of the log posterior density of the coordinates that the chains move in."""

    def __init__(
        self, model_filter: ModelFilter, unknowns: Unknowns, presample: int, rng: np.random.Generator
    ) -> None:
        assert isinstance(model_filter.method, ParticleFilter)
        # Which periods are taken as given is settled without noise.
        self.posterior = Posterior.of(replace(model_filter, method=KalmanFilter()), unknowns, presample)
        self._model_filter, self._rng, self._space = model_filter, rng, self.posterior.unknowns.space
        self._most = model_filter.method.count
        self._method = replace(model_filter.method, count=min(self._most, _TRIAL))
        self.coordinates = Coordinates(self._space.lower, self._space.upper)
        self._seeds: dict[bytes, int] = {}

    def start(self) -> tuple[Floats, Floats]:
        """The model's own values, moved off any bound, and a first step in each coordinate."""
        space, point = self._space, self.posterior.unknowns.start
        sizes = np.where(point == 0, 1.0, np.abs(point))
        margin = 1e-3 * np.minimum(sizes, space.upper - space.lower)
        at = self.coordinates.of(point.clip(space.lower + margin, space.upper - margin))
        return at, _FIRST_STEP * np.where(np.isinf(space.lower) & np.isinf(space.upper), sizes, 1.0)

    def __call__(self, at: Floats) -> float:
        seed = self._seeds[at.tobytes()] = int(self._rng.integers(2**62))
        return self._height(at, replace(self._method, seed=seed))

    def with_fixed_draws(self, at: Floats) -> float:
        return self._height(at, self._method)

    def _height(self, at: Floats, method: ParticleFilter) -> float:
        point, likelihood = self.coordinates.point(at), self.posterior.likelihood
        extra = self.posterior.log_stretch(point, self.coordinates.slopes(point))
        given = likelihood.presample and replace(likelihood.presample, method=method)
        likelihood = replace(
            likelihood, model_filter=replace(self._model_filter, method=method), presample=given
        )
        return Posterior(likelihood)(point) + extra if np.isfinite(extra) else -math.inf

    def pass_at(self, at: Floats) -> ParticlePass:
        """The one that gave the chain its estimate there."""
        method = replace(self._method, seed=self._seeds.get(at.tobytes(), self._method.seed))
        values = self.posterior.unknowns.values_at(self.coordinates.point(at))
        return method.filter(self._model_filter.system_at(values), self._model_filter.data)

    def learn_windows(self, at: Floats) -> None:
        """They are then held, which keeps the estimate unbiased, and saves finding them again."""
        values = self.posterior.unknowns.values_at(self.coordinates.point(at))
        method = replace(self._method, count=min(self._most, _TRIAL), windows=None)
        filtered = method.filter(self._model_filter.system_at(values), self._model_filter.data)
        self._method = replace(method, windows=filtered.windows)

    def tune(self, at: Floats) -> None:
        """Set the windows and the number of particles for the posterior around this point."""
        self.learn_windows(at)
        variance = np.nan_to_num(np.var([self(at) for _ in range(_REPEATS)], ddof=1), nan=np.inf)
        most = min(max(self._most // _FEWER, _TRIAL), self._most)
        count = min(max(self._method.count * variance / _SOUGHT_VARIANCE, _FEWEST), most)
        self._method = replace(self._method, count=int(count))

    def refuse_runaways(self, visited: Floats) -> None:
        distances = np.abs(self.coordinates.point(visited)).max(axis=(0, 1))
        sizes = np.maximum(np.abs(self.posterior.unknowns.start), 1)
        self.posterior.refuse_improper(distances > RUNAWAY * sizes)


def _climb(target: _Target, progress: Progress) -> tuple[Floats, Floats]:
    """Near the mode, and the sds along the coordinates. It takes long steps, as short ones see only noise."""
    (at, steps), height_at = target.start(), target.with_fixed_draws
    sds = steps.copy()
    for done in range(_MOST_ROUNDS):
        target.learn_windows(at)
        before = height = height_at(at)
        for k, axis in enumerate(np.eye(len(at))):
            for _ in range(_MOST_TRIES):
                ahead, behind = (height_at(at + sign * steps[k] * axis) for sign in (1, -1))
                fall = height - (ahead + behind) / 2
                if max(ahead, behind) > height + _LEAST_FALL:
                    at, height = at + np.sign(ahead - behind) * steps[k] * axis, max(ahead, behind)
                    steps[k] *= 1.5
                elif _LEAST_FALL <= fall <= _MOST_FALL:
                    sds[k] = steps[k] / math.sqrt(2 * fall)
                    at = at + np.clip((ahead - behind) / (4 * fall), -1, 1) * steps[k] * axis
                    height = height_at(at)
                    break
                else:
                    steps[k] *= 1.7 if fall < _LEAST_FALL else 0.45
                    sds[k] = min(sds[k], steps[k])
        progress(done + 1, _MOST_ROUNDS, "rounds")
        if done and height < before + _LEAST_FALL:
            break
    return at, sds
