"""Compiles, or loads from the cache, the kernels of the unscented and particle filters."""

import numpy as np

from statecast import catalog
from statecast.estimation.filter_choice import FilterChoice
from statecast.estimation.filters import filter_for
from statecast.language.binding import bind
from statecast.language.resolution import compile_model
from statecast.limits import Limits


def warm_up() -> None:
    """Each kernel has one signature, so one small model compiles them for all."""
    problem = bind(compile_model(catalog.definition("keynes"), Limits()), ["1"], {"output": np.ones(1)})
    for choice in (FilterChoice("unscented"), FilterChoice("particle", 2)):
        filter_for(problem, choice).smooth(problem.values)
