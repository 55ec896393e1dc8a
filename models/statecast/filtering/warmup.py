"""Compiles, or loads from the cache, every kernel that a model's jobs use."""

import numpy as np

from statecast.filtering.draws import draw_paths
from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.smoother import smooth
from statecast.filtering.weights import observation_weights
from statecast.language.binding import bind
from statecast.language.resolution import compile_model
from statecast.limits import Limits
from statecast.simulation.simulator import Simulator

_MODEL = {"equations": ["x = x[-1] + w"], "observations": ["y = x"], "shocks": {"w": {"variance": 1}}}


def warm_up() -> None:
    """Each kernel has one signature, so the smallest model compiles them for all."""
    problem = bind(compile_model(_MODEL, Limits()), ["1", "2"], {"y": np.zeros(2)})
    filtered, rng = KalmanFilter(problem).filter(), np.random.default_rng(0)
    smooth(filtered)
    draw_paths(filtered, 2, rng)
    observation_weights(filtered, "x", 0)
    Simulator(problem).paths(1, rng)
