"""A start that points can be drawn from. A diffuse one gives way to a very wide normal."""

from typing import NamedTuple

import numpy as np

from statecast.filtering.buffers import Workspace
from statecast.filtering.failures import CAUSE, FINE, explain
from statecast.filtering.initialization import initialized
from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.kalman_pass import KalmanPass
from statecast.filtering.protocol import Data
from statecast.system.form import Initialization, System

# The normal's variance over what the data leave of it. It then moves an estimate by a millionth of its sd,
# and costs the first periods six of their sixteen digits.
_WIDTH = 1e6
# These find the variance to within a factor of two or so, which is all that is needed.
_DRAWS = 16


class ProperStart(NamedTuple):
    initialization: Initialization
    """With the whole mean and covariance, and nothing diffuse."""
    space: Workspace
    """With the registers of the system's program set up."""
    correction: float = 0.0
    """What turns its log-likelihood into that of the diffuse start."""
    exact: KalmanPass | None = None
    """The Kalman filter's pass from the diffuse start, which says what is still unknown, and when."""


def proper_start(system: System, data: Data, fading: float = 1.0) -> ProperStart:
    """Nothing nonlinear reads a diffuse state, so the linearised model can say where one lies."""
    _, space = initialized(system, np.array(data.inputs[0], dtype=np.float64))
    if space.failure[CAUSE] != FINE:
        raise explain(system, data.periods, space.failure, "The filter")
    own = system.initialization
    if not own.flat:
        return ProperStart(Initialization(space.mean, space.covariance), space)
    kalman, slots = KalmanFilter(fading), len(system.slots)
    exact, axes = kalman.filter(system, data), np.eye(slots)[own.diffuse]
    axes = np.vstack([axes, own.directions.reshape(-1, slots)])
    drawn = (kalman.draw_paths(exact, _DRAWS, np.random.default_rng(0)).initial - space.mean) @ axes.T
    centre, variances = drawn.mean(axis=0), drawn.var(axis=0)
    variances = np.where(variances > (1e-12 * centre) ** 2, variances, 1.0)
    wide = Initialization(space.mean + centre @ axes, space.covariance + _WIDTH * (axes.T * variances) @ axes)
    correction = exact.loglikelihood - kalman.loglikelihood(system._replace(initialization=wide), data)
    return ProperStart(wide, space, correction, exact)
