"""Models with leads beside Dynare under Octave, where those are installed. Both sides count processor time.

It runs the example, and each `dynare/NAME.mod` under `STATECAST_REAL_DATA` that has a `NAME.csv` beside it.
Those files hold no commands, and start their searches at their calibrations.
"""

import re
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd

import statecast
from benchmarks.harness import Row, real_file, require_agreement
from statecast.estimation.filters import filter_for
from statecast.language.binding import bind
from statecast.language.resolution import compile_model
from statecast.limits import Limits
from statecast.samples import us_quarterly

_DYNARE = Path("/usr/lib/dynare/matlab")
_PEER = "Dynare under Octave"
_EVALUATIONS = 20
# The two sides cannot take turns, so each keeps its best round, which is the least disturbed by other work.
_ROUNDS = 5
_COMMANDS = """
estimation(datafile=observed, mode_compute=0, {options});
options_.qz_criterium = 1 + (2*options_.diffuse_filter - 1)*1e-6;
bounds = prior_bounds(bayestopt_, options_.prior_trunc); start = get_all_parameters(estim_params_, M_);
least = inf;
for batch = 1:{rounds}
    started = cputime;
    for turn = 1:{count}
        cost = dsge_likelihood(start, dataset_, dataset_info, options_, M_, estim_params_, ...
            bayestopt_, bounds, oo_);
    end
    least = min(least, (cputime - started)/{count});
end
fprintf('MEASURED %.17g\\n', least, -cost);
started = cputime;
estimation(datafile=observed, mode_compute=4, {options});
fprintf('MEASURED %.17g\\n', cputime - started, oo_.posterior.optimization.log_density);
"""


def measure() -> Iterator[Row]:
    if not (shutil.which("octave-cli") and _DYNARE.is_dir()):
        print("skipped: Debian's dynare and octave are not installed", file=sys.stderr)
        return
    us = us_quarterly()
    data = pd.DataFrame(
        {"gdp_growth": 400 * np.log(us.realgdp).diff(), "inflation": us.infl, "interest": us.tbilrate}
    )
    yield from _compare(Path(__file__).parents[1] / "examples/new_keynesian.mod", data.loc["1984Q1":"2007Q4"])
    for name in ("nk3", "qpm"):
        if (path := real_file(f"dynare/{name}.mod")) and (table := real_file(f"dynare/{name}.csv")):
            yield from _compare(path, pd.read_csv(table, index_col=0))


def _compare(path: Path, data: pd.DataFrame) -> Iterator[Row]:
    model = compile_model({"dynare": path.read_text()}, Limits())
    problem = bind(model, list(map(str, data.index)), {name: data[name].to_numpy() for name in data})
    ours = filter_for(problem)
    is_diffuse = ours.system_at(problem.values).initialization.flat > 0
    a_likelihood, at_start, a_search, at_mode = _in_dynare(path, data, is_diffuse)

    # The two sides' diffuse likelihoods differ by a constant, so the climb from the start is compared.
    prior = sum(
        parameter.prior.log_density(parameter.value) for parameter in problem.parameters if parameter.prior
    )
    top = statecast.estimate(model=path, data=data).summary["log_posterior"]
    require_agreement(f"{path.stem}'s climb", top - ours.loglikelihood() - prior, at_mode - at_start, 1e-3)
    once = _seconds(lambda: [ours.loglikelihood() for _ in range(_EVALUATIONS)]) / _EVALUATIONS
    yield Row.against(f"Solution and likelihood, {path.stem}", once, _PEER, a_likelihood, 30)
    whole = _seconds(lambda: statecast.estimate(model=path, data=data))
    yield Row.against(f"Posterior mode, whole job, {path.stem}", whole, _PEER, a_search, 15)


def _in_dynare(path: Path, data: pd.DataFrame, is_diffuse: bool) -> list[float]:
    """The seconds of one likelihood and its log posterior, and the same of the search for the mode."""
    options = "mh_replic=0, plot_priors=0, nograph, consider_only_observed" + ", diffuse_filter" * is_diffuse
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "observed.m").write_text("".join(f"{name} = {data[name].tolist()}';\n" for name in data))
        Path(folder, "timed.mod").write_text(
            path.read_text() + _COMMANDS.format(options=options, count=_EVALUATIONS, rounds=_ROUNDS)
        )
        command = ["octave-cli", "--eval", f"addpath {_DYNARE}; dynare timed nolog"]
        done = subprocess.run(command, cwd=folder, input="", capture_output=True, text=True, check=False)
    if len(figures := re.findall(r"MEASURED (\S+)", done.stdout)) != 4:
        raise RuntimeError(f"Dynare failed on {path.name}: {done.stderr[-1000:]}")
    return list(map(float, figures))


def _seconds(work: Callable[[], object]) -> float:
    times = []
    for _ in range(_ROUNDS):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)
