"""Better draws for a period that surprises the particles, as the second quarter of 2020 does.

Hardly any of the usual standard normals explain such a period. So trial draws look for those that do, round
by round (population Monte Carlo). The period's real draws then come from a mixture around them, and are
weighted back. Trial and real draws are independent, so the likelihood stays unbiased.
"""

import numpy as np

from statecast.arrays import Floats
from statecast.system.column_interpreter import Machine, run

# All of these bear on how well the particles survive, not on what they converge to. They are round numbers,
# tried on `okun_gap` with Student-t shocks through 2020, and on `stochastic_volatility` with an outlier.
_TRIALS, _ROUNDS, _CENTRES = 1000, 3, 48
_USUAL = 16
"""So many more of the mixture's parts are the usual normal, which bounds every weight."""
_FAR = 4.0
"""The sd of the first round's centres, in the few normals that each of them moves."""
_UNUSUAL, _NARROW = 1.8, 0.6
"""A later centre keeps only the normals beyond the first, and has the second for its sd in those."""


def propose(
    step: Machine, data: Floats, particles: Floats, weights: Floats, rng: np.random.Generator
) -> Floats:
    """(normal, particle), with a last row for the log of the weights that the draws need."""
    shape = _CENTRES, step.inputs - len(particles)
    centres = _FAR * rng.standard_normal(shape) * (rng.random(shape) < 2 / (shape[1] + 1))
    sds, cumulative = np.ones(shape), np.cumsum(weights)
    for _ in range(_ROUNDS):
        trials = _from_mixture(centres, sds, _TRIALS, rng)
        parents = particles[:, choose(cumulative, _TRIALS, rng)]
        logs = np.nan_to_num(run(step, np.vstack([parents, trials[:-1]]), data)[-1] + trials[-1], nan=-np.inf)
        # Capping the largest weights keeps several explanations alive.
        shares = np.exp(np.minimum(logs - np.partition(logs, -_CENTRES // 8)[-_CENTRES // 8], 0))
        centres = trials[:-1, choose(np.cumsum(shares), _CENTRES, rng)].T
        is_unusual = np.abs(centres) > _UNUSUAL
        centres, sds = centres * is_unusual, np.where(is_unusual, _NARROW, 1.0)
    return _from_mixture(centres, sds, len(weights), rng)


def choose(cumulative: Floats, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling, from the running sum of the weights."""
    points = (rng.random() + np.arange(count)) * (cumulative[-1] / count)
    return np.minimum(np.searchsorted(cumulative, points, side="right"), len(cumulative) - 1)


def _from_mixture(centres: Floats, sds: Floats, count: int, rng: np.random.Generator) -> Floats:
    parts = rng.integers(len(centres) + _USUAL, size=count).clip(max=len(centres))
    centres, sds = np.vstack([centres, 0 * centres[0]]), np.vstack([sds, 1 + 0 * sds[0]])
    normals = centres[parts] + sds[parts] * rng.standard_normal((count, centres.shape[1]))
    # The log of each part's density over the standard normal's.
    logs = normals**2 @ ((1 - sds**-2) / 2).T + normals @ (centres / sds**2).T
    logs -= ((centres / sds) ** 2 / 2 + np.log(sds)).sum(axis=1)
    shares = np.append(np.ones(len(centres) - 1), _USUAL) / (len(centres) - 1 + _USUAL)
    return np.vstack([normals.T, -np.log(np.exp(logs.clip(max=700)) @ shares)])
