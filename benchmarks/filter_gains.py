"""What the unscented and particle filters gain over the extended one, on simulated data.

    python -m benchmarks.filter_gains [SIMULATIONS]

For each model and filter it prints the filtered estimate's root mean squared error, as the median over the
simulations, and how often its 95% interval held the truth. A filter that fails counts as the worst.
"""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

from statecast import catalog
from statecast.dynamics.simulator import Simulator
from statecast.errors import ComputationFailed
from statecast.estimation.filter_choice import FilterChoice
from statecast.estimation.filters import filter_for
from statecast.language.binding import bind
from statecast.language.resolution import compile_model, merge_patch
from statecast.limits import Limits

# The usual test of a nonlinear filter (Gordon, Salmond and Smith, 1993). The sign of x is hard to tell.
GROWTH = {
    "equations": ["x = 0.5*x[-1] + 25*x[-1]/(1 + x[-1]^2) + 8*cos(1.2*(t - 1)) + w"],
    "observations": ["y = x^2/20 + v"],
    "inputs": ["t"],
    "shocks": {"w": {"variance": 10}, "v": {"variance": 1}},
    "initial": {"x": {"mean": 0.1, "variance": 2}},
}
_KEYNES = catalog.definition("keynes")
_TRUE_KEYNES = merge_patch(_KEYNES, {"parameters": {"a": 0.6, "b": 0.6, "d": 1.01}})
_PERIODS, _PARTICLES = 100, 2000


def compare(truth: Any, fitted: Any, names: list[str], simulations: int) -> Iterator[str]:
    """A row of the table for each filter. A name is a state, or a parameter that the truth holds fixed."""
    source, model = (compile_model(definition, Limits()) for definition in (truth, fitted))
    periods, inputs = [str(t + 1) for t in range(_PERIODS)], {"t": np.arange(1.0, _PERIODS + 1)}
    empty, rng = bind(source, periods, inputs), np.random.default_rng(0)
    simulator = Simulator(empty, filter_for(empty).system_at(empty.values))
    paths = simulator.paths(np.tile(simulator.start, (simulations, 1)), rng)
    slots = [model.slots.index(name) for name in names]
    for choice in (FilterChoice("extended"), FilterChoice("unscented"), FilterChoice("particle", _PARTICLES)):
        errors, held = np.full((simulations, len(names)), np.inf), np.zeros((simulations, len(names)))
        for k, path in enumerate(paths):
            known = dict(zip(source.shown, path.T, strict=True))
            known |= {
                name: np.full(_PERIODS, x) for name, x in zip(source.parameters, empty.values, strict=True)
            }
            problem = bind(model, periods, inputs | {name: known[name] for name in model.observations})
            try:
                found = filter_for(problem, choice._replace(seed=k)).filter().filtered
            except ComputationFailed:
                continue
            misses = found.mean[:, slots] - np.column_stack([known[name] for name in names])
            errors[k] = np.sqrt((misses**2).mean(axis=0))
            held[k] = (np.abs(misses) < 1.96 * found.sd[:, slots]).mean(axis=0)
        cells = (
            f"{e:.3g} ({h:.0%})" for e, h in zip(np.median(errors, axis=0), held.mean(axis=0), strict=True)
        )
        yield f"| `{choice.name}` | {' | '.join(cells)} | {np.isinf(errors[:, 0]).sum()} failed |"


if __name__ == "__main__":
    count = int(sys.argv[1]) if sys.argv[1:] else 100
    for title, *case in (
        ("keynes", _TRUE_KEYNES, _KEYNES, ["y", "g", "a", "d"]),
        ("growth", GROWTH, GROWTH, ["x"]),
    ):
        print(title, *case[2])
        for row in compare(case[0], case[1], list(case[2]), count):
            print(row, flush=True)
