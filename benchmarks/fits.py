"""Whole fits by maximum likelihood, as a user calls them, beside statsmodels' at its defaults.

Each side builds its model from the data, and ends with estimates, standard errors and smoothed states.
"""

import statistics
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.sarimax import SARIMAX
from statsmodels.tsa.statespace.structural import UnobservedComponents
from statsmodels.tsa.statespace.varmax import VARMAX

import statecast
from benchmarks.harness import Row, medians, real_file, require_agreement
from statecast.arrays import Floats

_QUARTERS = 240
# The months and maturities of Diebold, Rudebusch and Aruoba (2006).
_MONTHS = 348
_MATURITIES = np.array([3, 6, 9, 12, 15, 18, 21, 24, 30, 36, 48, 60, 72, 84, 96, 108, 120])
# Every so many of FRED-QD's series are timed.
_EVERY = 5
_THREE = range(3)
_LOWER = np.tril_indices(3)


@dataclass(frozen=True)
class Case:
    work: str
    model: Any
    data: dict[str, Floats]
    peer: str
    peers_model: Callable[[], Any]
    in_peers_terms: Callable[[dict[str, float]], Any]
    """Our estimates, as the peer's parameters."""
    at_least: float
    peers_iterations: int = 50

    def ours(self) -> Any:
        return statecast.estimate(model=self.model, data=self.data)

    def theirs(self) -> Any:
        with warnings.catch_warnings(action="ignore"):
            return self.peers_model().fit(disp=False, maxiter=self.peers_iterations)


def measure() -> Iterator[Row]:
    for case in (arma(), local_linear_trend(), vector_autoregression(), nelson_siegel()):
        seconds = _checked_seconds(case, rounds=3 if case.peers_iterations > 50 else 9)
        yield Row.against(f"Whole fit, {case.work}", seconds[0], case.peer, seconds[1], case.at_least)
    if path := real_file("fred/2026-02-QD.csv"):
        cases = list(real_armas(path))
        ours, theirs = map(
            statistics.median, zip(*(_checked_seconds(case, 3) for case in cases), strict=True)
        )
        work = f"Whole fit, ARMA(2,1), the median of {len(cases)} series of FRED-QD"
        yield Row.against(work, ours, cases[0].peer, theirs, at_least=1)


def _checked_seconds(case: Case, rounds: int) -> list[float]:
    job, theirs = case.ours(), case.theirs()
    estimates = job.tables["parameters"].set_index("name").estimate.to_dict()
    height = theirs.model.loglike(np.array(case.in_peers_terms(estimates)))
    require_agreement(f"{case.work}: the likelihood", job.summary["loglikelihood"], height, 1e-7)
    if height < theirs.llf - 1e-5:
        raise AssertionError(f"{case.work}: the fit ends at {height}, below the peer's {theirs.llf}")
    return medians(case.ours, case.theirs, rounds=rounds)


def _unknown(value: float | str, **bounds: float) -> dict[str, Any]:
    return {"value": value, "estimate": True, **bounds}


def arma(seed: int = 0) -> Case:
    y = 0.8 + lfilter([1, 0.4], [1, -0.6, 0.2], np.random.default_rng(seed).normal(size=_QUARTERS))
    return _arma("ARMA(2,1), 240 quarters", y)


def real_armas(path: Path) -> Iterator[Case]:
    """Of the last changes in each series, in per cent where FRED's code for it takes logs."""
    frame = pd.read_csv(path, index_col=0)
    for name in frame.columns[::_EVERY]:
        levels = frame[name].iloc[2:].dropna().to_numpy()[-_QUARTERS - 1 :]
        takes_logs = frame[name].iloc[1] >= 4 and (levels > 0).all()
        yield _arma(f"ARMA(2,1) of {name}", np.diff(100 * np.log(levels) if takes_logs else levels))


def _arma(work: str, y: Floats) -> Case:
    model = {
        "equations": ["y = c + a1*y[-1] + a2*y[-2] + e + b*e[-1]"],
        "observations": ["y"],
        "shocks": {"e": {"variance": "s"}},
        "parameters": {name: _unknown(0) for name in ("c", "a1", "a2", "b")} | {"s": _unknown(1)},
    }
    return Case(
        work,
        model,
        {"y": y},
        "statsmodels' SARIMAX",
        lambda: SARIMAX(y, order=(2, 0, 1), trend="c"),
        lambda found: [found[name] for name in ("c", "a1", "a2", "b", "s")],
        at_least=2,
    )


def local_linear_trend(seed: int = 0) -> Case:
    slope, level, noise = np.random.default_rng(seed).normal(size=(3, _QUARTERS))
    y = 100 + (0.5 + 0.1 * slope.cumsum() + 0.5 * level).cumsum() + noise
    return Case(
        "local linear trend, 240 quarters",
        "local_linear_trend",
        {"y": y},
        "statsmodels' UnobservedComponents",
        lambda: UnobservedComponents(y, "lltrend", use_exact_diffuse=True),
        lambda found: [found[f"{name}_variance"] for name in ("noise", "level", "slope")],
        at_least=3,
    )


def _autoregression(slopes: Floats, root: Floats, periods: int, rng: np.random.Generator) -> Floats:
    path = rng.normal(size=(periods + 100, len(root))) @ root.T
    for t in range(1, len(path)):
        path[t] += slopes @ path[t - 1]
    return path[100:]


def _three_equations(lagged: Callable[[int], str], constant: str = "") -> list[str]:
    """Their shocks are correlated through a Cholesky factor, which is how statsmodels has them too."""
    return [
        f"x{i} = {constant.format(i)}"
        + " + ".join([f"a{i}{j}*{lagged(j)}" for j in _THREE] + [f"l{i}{j}*e{j}" for j in range(i + 1)])
        for i in _THREE
    ]


def _three_names() -> list[str]:
    return [f"a{i}{j}" for i, j in product(_THREE, _THREE)] + [f"l{i}{j}" for i, j in np.transpose(_LOWER)]


def vector_autoregression(seed: int = 0) -> Case:
    slopes = np.array([[0.5, 0.1, 0.0], [0.2, 0.6, -0.1], [0.1, 0.2, 0.7]])
    root = np.array([[1.0, 0, 0], [0.3, 0.8, 0], [0.2, 0.1, 0.5]])
    y = _autoregression(slopes, root, _QUARTERS, np.random.default_rng(seed))
    start = [*np.zeros(9), *np.eye(3)[_LOWER]]
    model = {
        "equations": _three_equations(lambda j: f"x{j}[-1]"),
        "observations": [f"x{i}" for i in _THREE],
        "shocks": {f"e{i}": {"sd": 1} for i in _THREE},
        "parameters": dict(zip(_three_names(), map(_unknown, start), strict=True)),
    }
    return Case(
        "VAR(1) of three series, 15 parameters",
        model,
        {f"x{i}": y[:, i] for i in _THREE},
        "statsmodels' VARMAX",
        lambda: VARMAX(y, order=(1, 0), trend="n"),
        lambda found: [found[name] for name in _three_names()],
        at_least=5,
    )


def _loadings(decay: Any) -> Any:
    slope = (1 - np.exp(-decay * _MATURITIES)) / (decay * _MATURITIES)
    return np.column_stack([np.ones(len(slope)), slope, slope - np.exp(-decay * _MATURITIES)])


class _NelsonSiegel(MLEModel):  # type: ignore[misc]
    """The parameters are the slopes, the Cholesky factor, the means, the decay and the noises' sds."""

    def __init__(self, yields: Floats, start: list[float]) -> None:
        super().__init__(yields, k_states=3, initialization="stationary")
        self["selection"], self._start_params = np.eye(3), np.array(start)

    def update(self, params: Any, **options: Any) -> None:
        params = super().update(params, **options)
        slopes, root = params[:9].reshape(3, 3), np.zeros((3, 3), dtype=params.dtype)
        root[_LOWER] = params[9:15]
        self["transition"], self["state_cov"] = slopes, root @ root.T
        self["state_intercept"] = params[15:18] - slopes @ params[15:18]
        self["design"], self["obs_cov"] = _loadings(params[18]), np.diag(params[19:] ** 2)


def nelson_siegel(seed: int = 0) -> Case:
    """Both sides begin at the same rough values. The peer is given the iterations that it needs."""
    rng = np.random.default_rng(seed)
    slopes = np.array([[0.97, 0.03, -0.02], [-0.03, 0.94, 0.04], [0.03, 0.02, 0.84]])
    root = np.array([[0.3, 0, 0], [-0.05, 0.6, 0], [0.15, 0.03, 0.88]])
    factors = np.array([8, -1.5, -0.4]) + _autoregression(slopes, root, _MONTHS, rng)
    noises = rng.uniform(0.07, 0.2, len(_MATURITIES)) * rng.normal(size=(_MONTHS, len(_MATURITIES)))
    yields = factors @ _loadings(0.077).T + noises
    names = [*_three_names(), "m0", "m1", "m2", "decay", *(f"s{m}" for m in _MATURITIES)]
    start = [*(0.9 * np.eye(3)).flat, *(0.5 * np.eye(3))[_LOWER], 7, -1, 0, 0.0609, *[0.1] * len(_MATURITIES)]
    slope = "(1 - exp(-decay*{0}))/(decay*{0})"
    curve = f"y{{0}} = x0 + x1*{slope} + x2*({slope} - exp(-decay*{{0}})) + v{{0}}"
    model = {
        "equations": _three_equations(lambda j: f"(x{j}[-1] - m{j})", "m{} + "),
        "observations": [curve.format(m) for m in _MATURITIES],
        "shocks": {f"e{i}": {"sd": 1} for i in _THREE} | {f"v{m}": {"sd": f"s{m}"} for m in _MATURITIES},
        "parameters": dict(zip(names, map(_unknown, start), strict=True)),
    }
    return Case(
        "dynamic Nelson-Siegel, 17 yields, 36 parameters",
        model,
        {f"y{m}": column for m, column in zip(_MATURITIES, yields.T, strict=True)},
        "statsmodels' MLEModel",
        lambda: _NelsonSiegel(yields, start),
        lambda found: [found[name] for name in names],
        at_least=5,
        peers_iterations=500,
    )
