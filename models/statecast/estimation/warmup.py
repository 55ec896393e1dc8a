"""Compiles, or loads from the cache, the kernels of the unscented and particle filters, and of the score."""

import numpy as np

from statecast import catalog
from statecast.estimation.filter_choice import FilterChoice
from statecast.estimation.filters import filter_for
from statecast.filtering.lane_filter import LaneFilter
from statecast.language.binding import bind
from statecast.language.resolution import compile_model
from statecast.limits import Limits


def warm_up() -> None:
    """Each kernel has one signature, so one small model compiles them for all."""
    problem = bind(compile_model(catalog.definition("keynes"), Limits()), ["1"], {"output": np.ones(1)})
    for choice in (FilterChoice("unscented"), FilterChoice("particle", 2)):
        filter_for(problem, choice).smooth(problem.values)
    model = compile_model(catalog.definition("tvp_regression"), Limits())
    data = dict.fromkeys((*model.observations, *model.inputs), np.arange(8.0) ** 2)
    regression = filter_for(bind(model, list("12345678"), data))
    system = regression.system_at(regression.starting_values)
    LaneFilter(system, regression.data, 2).compare([system, system], regression.loglikelihood())
