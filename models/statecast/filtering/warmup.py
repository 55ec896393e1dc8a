"""Compiles, or loads from the cache, the kernels of the Kalman filter and its smoothers."""

import numpy as np

from statecast.filtering.initialization import initialized
from statecast.filtering.kalman import KalmanFilter
from statecast.filtering.protocol import Data
from statecast.filtering.weights import observation_weights
from statecast.system.linear import linear_system


def warm_up() -> None:
    """Each kernel has one signature, so one small system compiles them for all. Its state stays unknown."""
    system = linear_system(["x"], ["y"], transition=1, design=0, state_covariance=1, diffuse=[0])
    kalman = KalmanFilter()
    initialized(system, np.zeros(0))
    filtered = kalman.filter(system, Data(["1", "2"], np.zeros((2, 1)), np.zeros((2, 0)), 2))
    kalman.smooth(filtered)
    kalman.draw_paths(filtered, 2, np.random.default_rng(0))
    observation_weights(filtered, "x", 0)
