"""Models and data that the estimation tests share."""

from functools import cache

import numpy as np
from statsmodels.datasets import macrodata, nile

LOG_GDP = {"column": "realgdp", "transform": "log", "scale": 100}

REGRESSION = {
    "equations": ["x = 0.7*x[-1] + 0.5*u + w"],
    "observations": ["y = x + v"],
    "inputs": ["u"],
    "shocks": {"w": {"variance": 1}, "v": {"variance": 0.5}},
    "initial": {"x": {"mean": 0, "variance": 2}},
}
TWO_INDICATORS = {
    "equations": ["x = 0.8*x[-1] + w"],
    "observations": ["first = x + v1", "second = 2*x + v2"],
    "shocks": {"w": {"variance": 1}, "v1": {"variance": 0.5}, "v2": {"variance": 0.25}},
}


def unknown(value, **more):
    return {"value": value, "estimate": True, **more}


def local_level(q, h):
    return {
        "equations": ["level = level[-1] + w"],
        "observations": ["y = level + v"],
        "shocks": {"w": {"variance": "q"}, "v": {"variance": "h"}},
        "parameters": {"q": q, "h": h},
        "initial": {"level": "diffuse"},
    }


def arma(lags, moving):
    past = {f"a{k}": f"y[-{k}]" for k in range(1, lags + 1)} | {
        f"b{k}": f"e[-{k}]" for k in range(1, moving + 1)
    }
    return {
        "equations": [" + ".join(["y = c + e", *(f"{name}*{term}" for name, term in past.items())])],
        "observations": ["y"],
        "shocks": {"e": {"variance": "s"}},
        "parameters": {name: unknown(0) for name in ("c", *past)} | {"s": unknown(1)},
    }


def noise(count, seed=0):
    return np.random.default_rng(seed).standard_normal(count)


def autoregression(coefficient, count, seed=0):
    values = noise(count, seed)
    for t in range(1, count):
        values[t] += coefficient * values[t - 1]
    return values


@cache
def nile_flow():
    return nile.load_pandas().data["volume"].to_numpy()


def us_table():
    frame = macrodata.load_pandas().data
    periods = [f"{int(year)}Q{int(quarter)}" for year, quarter in zip(frame.year, frame.quarter, strict=True)]
    return {"period": periods} | {
        name: frame[name].tolist() for name in ("realgdp", "unemp", "cpi", "realint")
    }
