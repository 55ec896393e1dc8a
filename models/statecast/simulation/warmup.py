"""Compiles, or loads from the cache, the simulator's kernel."""

import numpy as np

from statecast.language.binding import bind
from statecast.language.resolution import compile_model
from statecast.limits import Limits
from statecast.simulation.simulator import Simulator


def warm_up() -> None:
    model = compile_model({"equations": ["x = x[-1] + w"], "shocks": {"w": {"variance": 1}}}, Limits())
    Simulator(bind(model, ["1"], {})).paths(1, np.random.default_rng(0))
