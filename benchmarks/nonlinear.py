"""The three filters beside dynamax and `particles`, and the pound-dollar posterior.

Those two need NumPy 1, so they run in a process and an environment of their own, which `make peers` builds.
Their rows are left out where it is absent. Both sides are timed by the processor's clock, in turns.
"""

import json
import os
import statistics
import subprocess
import sys
import time
import timeit
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

import statecast
from benchmarks.harness import Row, real_file, require_agreement
from statecast import catalog
from statecast.arrays import Floats
from statecast.estimation.filter_choice import FilterChoice
from statecast.estimation.filters import ModelFilter, filter_for
from statecast.filtering import unrolled
from statecast.filtering.kalman import KalmanFilter
from statecast.language.binding import Problem, bind
from statecast.language.resolution import compile_model, merge_patch
from statecast.limits import Limits

_PYTHON = Path(os.environ.get("STATECAST_PEERS") or Path.home() / ".cache/statecast-peers", "bin/python")
_VALUES = {"phi": 0.974, "q": 0.03, "beta": 0.63}


def measure() -> Iterator[Row]:
    name, returns = _returns()
    if hasattr(os, "sched_setaffinity"):  # The peers inherit it. Virtual cores can differ in speed by half.
        os.sched_setaffinity(0, {min(os.sched_getaffinity(0))})
    if _PYTHON.exists():
        yield from _islm()
        yield from _particles(name, returns)
    else:
        print(f"skipped: dynamax and particles, as there is no {_PYTHON}. Run make peers.", file=sys.stderr)
    statecast.estimate(
        model="stochastic_volatility", data={"y": returns.tolist()}, method="ekf", particles=100
    )
    started = time.process_time()
    job = statecast.estimate(model="stochastic_volatility", data={"y": returns.tolist()}, seed=1)
    seconds = time.process_time() - started
    met = seconds < 60 and job.summary["converged"]
    yield Row(f"Posterior of stochastic_volatility, {name}", seconds, target="a minute", met=met)


def _returns() -> tuple[str, Floats]:
    if file := real_file("pound_dollar.csv"):
        return "pound-dollar", np.loadtxt(file, skiprows=1)
    job = statecast.simulate(
        model="stochastic_volatility", overrides={"parameters": _VALUES}, periods=945, seed=1
    )
    return "945 simulated returns", job.tables["paths"].query("name == 'y'")["value"].to_numpy()


def _problem(name: str, overrides: dict[str, Any], **series: Floats) -> Problem:
    model = compile_model(merge_patch(catalog.definition(name), overrides), Limits())
    return bind(model, [str(t + 1) for t in range(len(next(iter(series.values()))))], series)


def _islm() -> Iterator[Row]:
    """Both sides keep every period's means and covariances. dynamax starts from the first prediction.

    Neither side's compiling is timed. Ours waits for some hundreds of passes, which get a row of their own.
    """
    output = 20 + 0.1 * np.random.default_rng(0).normal(size=200)
    problem = _problem("islm", {}, output=output)
    found = KalmanFilter().filter(filter_for(problem).system_at(problem.values), problem)
    slopes, loadings = np.split(found.matrices.transition, [len(problem.model.slots)], axis=2)
    shocks = (loadings * found.matrices.shock_variances[:, None]) @ loadings.mT
    arguments = {
        "output": output.tolist(),
        "noise": found.trace.noise_variance[0, 0],
        "mean": found.predicted.mean[0].tolist(),
        "covariance": (slopes[0] @ found.initialization.covariance @ slopes[0].T + shocks[0]).tolist(),
        "shocks": shocks.tolist(),
    }

    def race(
        work: str, model_filter: ModelFilter, kind: str, tolerance: float
    ) -> tuple[str, float, str, float]:
        means, ours, theirs = _race(model_filter.filter, "islm", arguments | {"kind": kind}, 41, 10)
        moments = model_filter.filter().filtered
        require_agreement("islm's states", (means - moments.mean) / moments.sd, 0, tolerance)
        return f"{work}, islm, 200 periods", ours, "dynamax under jit", theirs

    extended = filter_for(problem, FilterChoice("extended"))
    work, ours, peer, theirs = race("Extended filter's first passes", extended, "extended", 1e-4)
    yield Row(work, ours, "s", peer, theirs)
    for _ in range(unrolled.WAIT // len(output)):
        extended.filter()
    yield Row.against(*race("Extended filter, once compiled", extended, "extended", 1e-4), at_least=6)
    # The two unscented filters spread their points differently, so they agree only to a part of an sd.
    unscented = filter_for(problem, FilterChoice("unscented"))
    yield Row.against(*race("Unscented filter", unscented, "unscented", 0.2), at_least=4)


def _particles(name: str, returns: Floats) -> Iterator[Row]:
    """Neither side keeps its particles. The tolerance is four sds of the difference."""
    problem = _problem("stochastic_volatility", {"parameters": _VALUES}, y=returns)
    for count, target in ((1000, 6), (10_000, 3)):
        model_filter = filter_for(problem, FilterChoice("particle", count, 1))
        arguments = _VALUES | {"returns": (returns - returns.mean()).tolist(), "count": count}
        answer, ours, theirs = _race(model_filter.loglikelihood, "particle_filter", arguments, 7, 1)
        require_agreement("the log-likelihood", model_filter.loglikelihood() - answer, 0, 110 / count**0.5)
        yield Row.against(f"Particle filter, {name}, {count:,} particles", ours, "particles", theirs, target)


def _race(
    work: Callable[[], object], name: str, arguments: Any, rounds: int, runs: int
) -> tuple[Any, float, float]:
    """The peer's answer, and each side's median seconds. A turn is one run to warm up, and then `runs`."""
    command = [str(_PYTHON), "-I", str(Path(__file__).parent / "outside/peers.py")]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as peer:

        def ask(question: Any) -> Any:
            assert peer.stdin and peer.stdout
            print(json.dumps(question), file=peer.stdin, flush=True)
            return json.loads(peer.stdout.readline())

        answer, ours, theirs = ask([name, arguments]), [], []
        for _ in range(rounds):
            work()
            ours.append(timeit.timeit(work, timer=time.process_time, number=runs) / runs)
            theirs.append([ask(1), ask(runs)][1])
    return answer, statistics.median(ours), statistics.median(theirs)
