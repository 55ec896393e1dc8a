"""Better draws around a period that surprises the particles, as those of 2020 do.

Hardly any of the usual standard normals explain such a period, and only the next ones tell which explanation
is right. So a *window* of periods is drawn as one block, with no resampling within it. Short Gibbs chains
over the block's normals find the explanations. The particles' draws come from a mixture of normals around
those, and are weighted back, which leaves the likelihood unbiased.
"""

from typing import NamedTuple

import numpy as np

from statecast.arrays import Floats, Ints
from statecast.filtering.particle_steps import Cloud
from statecast.system.column_interpreter import Machine, run

# All of these bear on how well the particles survive, not on what they converge to. They are round numbers,
# tried on `okun_gap` with Student-t shocks through 2020, and on `stochastic_volatility` with an outlier.
_CHAINS, _SWEEPS, _TRIALS = 128, 3, 4000
_GRID = np.linspace(-9, 9, 25)
_STARTING_SD, _LEAST_SD = 4.0, 0.45
# The mixture's shares: for the whole window, its earlier periods, every chain, and the usual normal.
_FOR_LAST, _FOR_EARLIER, _FOR_ALL, _FOR_USUAL = 0.5, 0.3, 0.1, 0.1


class Window(NamedTuple):
    """A mixture for the normals of the periods from `first` on."""

    first: int
    centres: Floats
    sds: Floats
    """(period, part, normal)"""
    shares: Floats

    @property
    def stop(self) -> int:
        return self.first + len(self.centres)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """(period, normal, particle)"""
        parts = rng.permutation(choose(np.cumsum(self.shares), count, rng))
        centres = self.centres.mT[..., parts]
        return centres + self.sds.mT[..., parts] * rng.standard_normal(centres.shape)

    def ratios(self, normals: Floats) -> Floats:
        """(period, part, particle): each part's density of the normals so far, over the usual one's."""
        logs = (1 - self.sds**-2) / 2 @ normals**2 + self.centres / self.sds**2 @ normals
        logs -= ((self.centres / self.sds) ** 2 / 2 + np.log(self.sds)).sum(axis=2, keepdims=True)
        for t in range(1, len(logs)):
            logs[t] += logs[t - 1]
        return np.exp(logs.clip(-300, 600, out=logs), out=logs)


def cross(window: Window, step: Machine, data: Floats, cloud: Cloud, rng: np.random.Generator) -> int:
    """Filter the window's periods, as `advance` does the others. Returns where it stopped."""
    (kept, _, count), before = cloud.particles.shape, 0.0
    parents = choose(np.cumsum(cloud.weights[window.first % kept]), count, rng)
    particles, normals = cloud.particles[window.first % kept][:, parents], window.draw(count, rng)
    # In pieces, as the ratios have a number for every part and particle.
    pieces = np.array_split(normals, -(-count // _TRIALS), axis=2)
    corrections, logs = np.log(np.hstack([window.shares @ window.ratios(p) for p in pieces])), np.zeros(count)
    for t, own, correction in zip(range(window.first, len(data)), normals, corrections, strict=False):
        found, after = run(step, np.vstack([particles, own]), data[t]), (t + 1) % kept
        particles, logs = found[:-1], logs + found[-1]
        weights, total = _normalised(logs - correction)
        cloud.particles[after], cloud.weights[after], cloud.parents[after] = particles, weights, parents
        cloud.sizes[t + 1], cloud.loglikelihoods[t] = 1 / (weights @ weights), total - before
        if not np.isfinite(total):
            return t
        parents, before = np.arange(count), total
    return min(window.stop, len(data))


def learn(
    first: int, stop: int, step: Machine, data: Floats, cloud: Cloud, rng: np.random.Generator
) -> tuple[Window, float]:
    """A window, and the least share of the particles that it should leave effective."""
    particles, cumulative = (
        cloud.particles[first % len(cloud.particles)],
        np.cumsum(cloud.weights[first % len(cloud.particles)]),
    )
    centres, sds = _explanations(step, data[first:stop], particles[:, choose(cumulative, _CHAINS, rng)], rng)
    usual = [(0, 0), (0, 1), (0, 0)]
    even = np.full(_CHAINS + 1, 1 / (_CHAINS + 1))
    window = Window(first, np.pad(centres, usual), np.pad(sds, usual, constant_values=1.0), even)
    # Trial draws say how much of each period's posterior each part holds.
    normals = window.draw(_TRIALS, rng)
    ratios = window.ratios(normals)
    mixed = even @ ratios
    logs = _log_weights(step, data[first:stop], particles[:, choose(cumulative, _TRIALS, rng)], normals)
    weights = np.array([_normalised(row)[0] for row in logs - np.log(mixed)])
    held = np.nan_to_num(even * (ratios @ (weights / mixed)[..., None])[..., 0])
    shares = _FOR_LAST * held[-1] + _FOR_EARLIER * held.mean(axis=0) + _FOR_ALL * even
    shares[-1] += _FOR_USUAL
    shares /= shares.sum()
    sizes = 1 / (_TRIALS * (weights**2 * mixed / (shares @ ratios)).sum(axis=1))
    return window._replace(shares=shares), float(sizes.min())


def choose(cumulative: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Systematic resampling, from the running sum of the weights."""
    points = (rng.random() + np.arange(count)) * (cumulative[-1] / count)
    return np.minimum(np.searchsorted(cumulative, points, side="right"), len(cumulative) - 1)


def _explanations(
    step: Machine, data: Floats, parents: Floats, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """(period, chain, normal): each normal's mean and sd given the others, where each chain ends.

    Half of the chains explain only some first periods, so that the estimates in those are good too.
    """
    periods, width, chains = len(data), step.inputs - len(parents), np.arange(_CHAINS)
    lasts = np.where(chains % 2, periods - 1, chains // 2 % periods)
    normals = _STARTING_SD * rng.standard_normal((periods * width, _CHAINS))
    centres, sds, parents = (
        np.zeros(normals.shape),
        np.ones(normals.shape),
        parents.repeat(len(_GRID), axis=1),
    )
    for _ in range(_SWEEPS):
        for rows in rng.random(normals.shape).argsort(axis=0):
            values = _GRID + (_GRID[1] - _GRID[0]) * (rng.random((_CHAINS, 1)) - 0.5)
            tried = normals[..., None].repeat(len(_GRID), axis=2)
            tried[rows, chains] = values
            logs = _log_weights(step, data, parents, tried.reshape(periods, width, -1))
            logs = np.nan_to_num(logs.reshape(periods, _CHAINS, -1)[lasts, chains], nan=-1e15).clip(min=-1e15)
            logs -= values**2 / 2
            chances = np.exp(logs - logs.max(axis=1, keepdims=True))
            chances /= chances.sum(axis=1, keepdims=True)
            centres[rows, chains] = mean = (chances * values).sum(axis=1)
            sds[rows, chains] = np.sqrt((chances * (values - mean[:, None]) ** 2).sum(axis=1))
            normals[rows, chains] = values[chains, (logs + rng.gumbel(size=logs.shape)).argmax(axis=1)]
    shape = periods, width, _CHAINS
    return centres.reshape(shape).mT, sds.clip(min=_LEAST_SD).reshape(shape).mT


def _log_weights(step: Machine, data: Floats, particles: Floats, normals: Floats) -> Floats:
    """(period, particle), through each period."""
    logs = []
    for now, own in zip(data, normals, strict=True):
        found = run(step, np.vstack([particles, own]), now)
        particles = found[:-1]
        logs.append(found[-1])
    return np.cumsum(logs, axis=0)


def _normalised(logs: Floats) -> tuple[Floats, float]:
    """The weights, and the log of their mean before."""
    logs = np.where(logs < np.inf, logs, -np.inf)
    weights = np.exp(logs - logs.max())
    return weights / weights.sum(), float(logs.max() + np.log(weights.mean()))
