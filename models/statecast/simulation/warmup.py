"""Compiles, or loads from the cache, the kernels of the simulator and of the solver for leads."""

import numpy as np

from statecast.dynamics.simulator import Simulator
from statecast.language.binding import bind
from statecast.language.resolution import compile_model
from statecast.language.systems import system_function
from statecast.limits import Limits


def warm_up() -> None:
    definition = {"equations": ["x = x[+1]/2 + x[-1]/4 + w"], "shocks": {"w": {"variance": 1}}}
    problem = bind(compile_model(definition, Limits()), ["1"], {})
    Simulator(problem, system_function(problem)(problem.values)).without_shocks(np.zeros(1))
