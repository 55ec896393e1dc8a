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
from statecast.filtering.proposals import Window, cross, learn
from statecast.filtering.protocol import Data
from statecast.system.column_interpreter import Machine, load
from statecast.system.form import Initialization, System
from statecast.system.routine import ParticleRoutines

# A period that leaves this share of the particles effective is run again, with better draws. Finding them
# can cost as much as the whole pass, so it is kept for real surprises, and to where it helps.
_SURPRISED, _LEAST_GAIN = 0.02, 2.0
# A window has this many periods on either side of its surprise, and with later ones grows to this length.
_REACH, _LONGEST = 2, 8
# So many runs, with this many times fewer particles, give the likelihood's error to about a fifth.
_REPEATS, _FEWER = 12, 4


@dataclass(frozen=True)
class ParticleFilter:
    """The same seed gives the same pass."""

    routines: ParticleRoutines
    count: int
    seed: int
    windows: tuple[Window, ...] | None = None
    """The periods that get better draws, and how. By default a pass finds them as it goes, which biases the
    likelihood by a trace."""

    smooth = staticmethod(particle_smoother.smooth)
    draw_paths = staticmethod(particle_smoother.draw_paths)

    def loglikelihood(self, system: System, data: Data) -> float:
        with suppress(ComputationFailed):
            return self._run(system, data, 2 if self.windows is not None else _LONGEST + 1).loglikelihood
        return -math.inf

    def filter(self, system: System, data: Data) -> ParticlePass:
        return self._run(system, data, len(data.periods) + 1)

    def monte_carlo_error(self, filtered: ParticlePass) -> float:
        """The sd of the log-likelihood from one seed to another."""
        fewer = -(-self.count // _FEWER)
        seeds = np.random.default_rng(self.seed).integers(2**62, size=_REPEATS).tolist()
        small = replace(self, count=fewer, windows=filtered.windows)
        repeats = [replace(small, seed=seed).loglikelihood(filtered.system, filtered.data) for seed in seeds]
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
        if self.windows is None:
            t, windows = _advance_and_learn(step, by_period, cloud, rng)
        else:
            t, windows = _advance_through(self.windows, step, by_period, cloud, rng), self.windows
        if t < periods:
            raise ComputationFailed(
                f"The filter failed in period {data.periods[t]}: no particle could have given the data. "
                "Look for an equation that leaves its domain, or an observation that has no noise."
            )
        loglikelihood = float(cloud.loglikelihoods.sum() + start.correction)
        return ParticlePass(
            routines, system, data, by_period, start, self.seed, cloud, loglikelihood, windows
        )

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


def _advance_through(
    windows: tuple[Window, ...], step: Machine, data: Floats, cloud: Cloud, rng: np.random.Generator
) -> int:
    """Returns the periods that were filtered."""
    t = 0
    for window in windows:
        t = advance(step, data[: window.first], cloud, rng, t, 0.0)
        if t < window.first or (t := cross(window, step, data, cloud, rng)) < window.stop:
            return t
    return advance(step, data, cloud, rng, t, 0.0)


def _advance_and_learn(
    step: Machine, data: Floats, cloud: Cloud, rng: np.random.Generator
) -> tuple[int, tuple[Window, ...]]:
    """Go back over each surprise with a window, which takes in the one before if they meet."""
    count, windows, t = cloud.weights.shape[1], list[Window](), 0
    floor = _SURPRISED * count * (step.inputs > cloud.particles.shape[1])
    while (t := advance(step, data, cloud, rng, t, floor)) < len(data):
        first, stop, share = max(t - _REACH, 0), min(t + 1 + _REACH, len(data)), cloud.sizes[t + 1] / count
        if windows and first < windows[-1].stop:
            first = windows[-1].first if stop - windows[-1].first <= _LONGEST else windows[-1].stop
        for span in ((first, stop), (t, t + 1)) if floor else ():
            window, promised = learn(*span, step, data, cloud, rng)
            if promised > np.nan_to_num(_LEAST_GAIN * share):
                windows = [*(earlier for earlier in windows if earlier.stop <= window.first), window]
                if (t := cross(window, step, data, cloud, rng)) < window.stop:
                    return t, tuple(windows)
                break
        else:
            if not share > 0:
                break
            # Where every period is hard, better draws do not help, and are tried ever more rarely.
            t, floor = t + 1, floor * 0.7
    return t, tuple(windows)
