"""The filtering core beside filterpy and statsmodels. Each side's model is set up before the clock starts."""

import math
from collections.abc import Iterator
from typing import Any
from unittest.mock import patch

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.structural import UnobservedComponents

from benchmarks.ekf_peer import SymbolicFilter
from benchmarks.harness import Row, medians, require_agreement
from statecast import catalog
from statecast.arrays import Floats
from statecast.estimation.filters import ModelFilter, filter_for
from statecast.filtering import unrolled
from statecast.language.binding import bind
from statecast.language.resolution import compile_model
from statecast.limits import Limits

_DRAWS = 1000


def measure() -> Iterator[Row]:
    with patch.object(unrolled, "WAIT", math.inf):  # These rows are of a job that filters only once.
        extended, growth = _extended_filter(), _growth()
    yield from (extended, _likelihood(), *_draws(), growth)


def _filter_for(name: str, **series: Floats) -> ModelFilter:
    periods = [str(t + 1) for t in range(len(next(iter(series.values()))))]
    return filter_for(bind(compile_model(catalog.definition(name), Limits()), periods, series))


def _islm_output(periods: int) -> Floats:
    return 20 + 0.1 * np.random.default_rng(0).normal(size=periods)


def _extended_filter() -> Row:
    """Both sides keep every period's means, covariances and slopes."""
    output = _islm_output(200)
    kalman, peer = _filter_for("islm", output=output), SymbolicFilter(catalog.definition("islm"))
    require_agreement("islm's states", kalman.filter().filtered.mean, peer.run(output[:, None]).filtered)
    ours, theirs = medians(kalman.filter, lambda: peer.run(output[:, None]))
    return Row.against("EKF pass, islm, 200 periods", ours, "filterpy with SymPy", theirs, 50)


def _likelihood() -> Row:
    """From the two variances, at about the Nile's ratio. Both sides stop updating gains that have settled."""
    rng = np.random.default_rng(0)
    y, variances = rng.normal(size=500).cumsum() + 3 * rng.normal(size=500), np.array([1.0, 9.0])
    kalman, peer = _filter_for("local_level", y=y), UnobservedComponents(y, "llevel", use_exact_diffuse=True)
    reordered = variances[::-1].copy()
    require_agreement(
        "the local level's likelihood", kalman.loglikelihood(variances), peer.loglike(reordered)
    )
    ours, theirs = medians(lambda: kalman.loglikelihood(variances), lambda: peer.loglike(reordered))
    return Row.against("Likelihood of a local level, 500 periods", ours, "statsmodels", theirs, 10)


def _regression_peer(x: Floats, y: Floats) -> Any:
    peer = MLEModel(y, k_states=1, initialization="known", initial_state=[0], initial_state_cov=[[1.001]])
    peer["design"], peer["transition"], peer["selection"] = x[None, None], [[1.0]], [[1.0]]
    peer["state_cov"], peer["obs_cov"] = [[0.001]], [[0.01]]
    return peer


def _peer_draws(simulator: Any, **options: bool) -> Floats:
    paths = []
    for _ in range(_DRAWS):
        simulator.simulate(**options)
        paths.append(simulator.simulated_state[0].copy())
    return np.array(paths)


def _draws() -> Iterator[Row]:
    """Our time includes the filter. The second row lets statsmodels keep its factorisation between draws."""
    rng = np.random.default_rng(0)
    x, steps, noise = rng.normal(size=(3, 500))
    y = x * (0.001**0.5 * steps).cumsum() + 0.1 * noise
    kalman, peer = _filter_for("tvp_regression", x=x, y=y), _regression_peer(x, y)
    kfs, cfa = (peer.simulation_smoother(method=method) for method in ("kfs", "cfa"))

    def draw() -> Floats:
        return kalman.method.draw_paths(kalman.filter(), _DRAWS, rng, shocks=False).states[:, :, 0]

    exact = kalman.method.smooth(kalman.filter()).states
    require_agreement("the smoothed coefficient", exact.mean[:, 0], peer.ssm.smooth().smoothed_state[0])
    for paths in (draw(), _peer_draws(cfa)):
        standardised = (paths - exact.mean[:, 0]) / exact.sd[:, 0]
        require_agreement("the draws' moments", [standardised.mean(), standardised.std()], [0, 1], 0.03)
    ours, by_kfs, by_cfa, reusing = medians(
        draw,
        lambda: _peer_draws(kfs),
        lambda: _peer_draws(cfa),
        lambda: _peer_draws(cfa, update_posterior=False),
        rounds=5,
    )
    work = "1,000 path draws, time-varying regression, 500 periods"
    yield Row.against(work, ours, "statsmodels' faster simulation smoother", min(by_kfs, by_cfa), 20)
    yield Row(work, ours, peer="statsmodels' CFA with update_posterior=False", theirs=reusing)


def _growth() -> Row:
    short, long = (_filter_for("islm", output=_islm_output(periods)) for periods in (1_000, 10_000))
    before, after = medians(
        lambda: short.method.smooth(short.filter()), lambda: long.method.smooth(long.filter())
    )
    ratio = after / before
    return Row(
        "EKF and smoother, ten times the periods", ratio, "times", target="about 10 times", met=ratio <= 13
    )
