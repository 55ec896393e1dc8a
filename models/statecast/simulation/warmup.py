"""Compiles, or loads from the cache, the kernels of the simulator and of the solver for leads."""

import numpy as np

from statecast.dynamics.simulator import Simulator
from statecast.language.binding import bind
from statecast.language.resolution import compile_model
from statecast.language.systems import system_function
from statecast.limits import Limits


def warm_up() -> None:
    model = compile_model({"equations": ["x = x[+1]/2 + w"], "shocks": {"w": {"variance": 1}}}, Limits())
    problem = bind(model, ["1"], {})
    Simulator(problem, system_function(problem)(problem.values)).without_shocks(np.zeros(1))
