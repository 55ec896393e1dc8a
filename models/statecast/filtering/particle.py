"""The Rao-Blackwellised particle filter, as a `Filter`.

A particle has one value of each variable that the model is not linear or not normal in. Given those, it
carries the rest as a mean and a covariance, by the Kalman filter. Its weight is the density that it gave the
data. The mean weight of each period, multiplied over the periods, is an unbiased estimate of the likelihood.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from statecast.arrays import Floats
from statecast.errors import ComputationFailed
from statecast.filtering import particle_smoother
from statecast.filtering.algebra import root_of
from statecast.filtering.particle_pass import ParticlePass
from statecast.filtering.particle_steps import Cloud, advance
from statecast.filtering.proper_start import proper_start
from statecast.filtering.proposals import propose
from statecast.filtering.protocol import Data
from statecast.system.column_interpreter import load
from statecast.system.form import Initialization, System
from statecast.system.routine import ParticleRoutines

# A period that leaves this share of the particles effective is run again, with better draws. That costs as
# much as some dozens of periods, so it is kept for real surprises.
_SURPRISED = 0.05
# So many runs, with this many times fewer particles, give the likelihood's error to about a fifth.
_REPEATS, _FEWER = 12, 4


@dataclass(frozen=True)
class ParticleFilter:
    """The same seed gives the same pass."""

    routines: ParticleRoutines
    count: int
    seed: int
    surprises: tuple[int, ...] | None = None
    """The periods that get better draws. By default a pass finds them as it goes, which biases the
    likelihood by a trace."""

    smooth = staticmethod(particle_smoother.smooth)
    draw_paths = staticmethod(particle_smoother.draw_paths)

    def loglikelihood(self, system: System, data: Data) -> float:
        with suppress(ComputationFailed):
            return self._run(system, data, 2).loglikelihood
        return -math.inf

    def filter(self, system: System, data: Data) -> ParticlePass:
        return self._run(system, data, len(data.periods) + 1)

    def monte_carlo_error(self, system: System, data: Data) -> float:
        """The sd of the log-likelihood from one seed to another."""
        fewer = -(-self.count // _FEWER)
        seeds = np.random.default_rng(self.seed).integers(2**62, size=_REPEATS).tolist()
        repeats = [replace(self, count=fewer, seed=seed).loglikelihood(system, data) for seed in seeds]
        return float(np.std(repeats, ddof=1) * math.sqrt(fewer / self.count))

    @np.errstate(all="ignore")
    def _run(self, system: System, data: Data, kept: int) -> ParticlePass:
        routines, count, periods = self.routines, self.count, len(data.periods)
        start, rng = proper_start(system, data), np.random.default_rng(self.seed)
        step, is_seen = load(routines.step, system, count), ~np.isnan(data.observed)
        by_period = np.ascontiguousarray(np.hstack([data.inputs, np.nan_to_num(data.observed), is_seen]))
        cloud = Cloud(
            particles=np.empty((kept, len(step.outputs) - 1, count)),
            weights=np.empty((kept, count)),
            parents=np.empty((kept, count), dtype=np.uint32),
            sizes=np.full(periods + 1, float(count)),
            loglikelihoods=np.zeros(periods),
        )
        cloud.weights[0] = 1 / count
        self._begin(cloud.particles[0], start.initialization, system, rng)
        floors = np.full(periods, _SURPRISED * count if self.surprises is None else 0.0)
        floors[[t for t in self.surprises or () if t < periods]] = np.inf
        gains: dict[int, float] = {}
        t = advance(step, by_period, cloud, rng, 0, floors, np.zeros((0, 0)))
        while t < periods:
            if t in gains or not floors[t]:
                raise ComputationFailed(
                    f"The filter failed in period {data.periods[t]}: no particle could have given the data. "
                    "Look for an equation that leaves its domain, or an observation that has no noise."
                )
            size, surprise = np.nan_to_num(cloud.sizes[t + 1], nan=1.0), t
            proposed = propose(step, by_period[t], cloud.particles[t % kept], cloud.weights[t % kept], rng)
            t = advance(step, by_period, cloud, rng, t, floors, np.ascontiguousarray(proposed))
            gains[surprise] = cloud.sizes[surprise + 1] / size
        loglikelihood = float(cloud.loglikelihoods.sum() + start.correction)
        return ParticlePass(routines, system, data, by_period, start, self.seed, cloud, loglikelihood, gains)

    def _begin(self, rows: Floats, start: Initialization, system: System, rng: np.random.Generator) -> None:
        """Draw the slots that particles hold one value of, and condition the others on them."""
        drawn, pairs, covariance = self.routines.drawn, self.routines.pairs, start.covariance
        own, slots = covariance[np.ix_(drawn, drawn)], len(covariance)
        rows[:slots], rows[slots:] = start.mean[:, None], 0.0
        if drawn:
            root = root_of(own)
            loadings = covariance[:, drawn] @ np.linalg.pinv(root).T
            rows[:slots] += loadings @ rng.standard_normal((len(drawn), self.count))
            covariance = covariance - loadings @ loadings.T
        rows[slots : slots + len(pairs)] = np.reshape([covariance[pair] for pair in pairs], (-1, 1))
        for slot, lower, upper in zip(*system.bounds, strict=True):
            rows[slot] = rows[slot].clip(lower, upper)
