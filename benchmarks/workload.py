"""Simulated data and requests of every size, for the service's benchmarks, drill and tests."""

from typing import Any

import numpy as np

Json = dict[str, Any]


def local_level(noise: float = 15099) -> Json:
    """The model of the Nile's flow, with Durbin and Koopman's variances."""
    return {
        "equations": ["level = level[-1] + w"],
        "observations": ["volume = level + v"],
        "shocks": {"w": {"variance": "q"}, "v": {"variance": "h"}},
        "parameters": {"q": 1469.1, "h": noise},
        "initial": {"level": "diffuse"},
    }


def river(years: int = 100, seed: int = 0) -> Json:
    """A table for `local_level`."""
    random = np.random.default_rng(seed)
    volume = 1000 + random.normal(0, 38, years).cumsum() + random.normal(0, 123, years)
    return {"period": [str(1871 + year) for year in range(years)], "volume": volume.round(1).tolist()}


def economy(months: int = 144, series: int = 6, published: int | None = None) -> Json:
    """Monthly indicators with a ragged edge and quarterly `gdp`, as known after `published` months."""
    random = np.random.default_rng(0)
    cycle = np.zeros(months)
    for month in range(1, months):
        cycle[month] = 0.7 * cycle[month - 1] + random.normal()
    columns = {f"x{number}": cycle + random.normal(0, 1, months) for number in range(series)}
    gdp = np.convolve(cycle, [1, 2, 3, 2, 1])[:months] / 3 + random.normal(0, 1, months)
    columns["gdp"] = np.where(np.arange(months) % 3 == 2, gdp, np.nan)
    known = published or months
    table: Json = {"period": [f"{2005 + month // 12}-{month % 12 + 1:02d}" for month in range(known)]}
    for number, (name, values) in enumerate(columns.items()):
        delay = 2 if name == "gdp" else number % 2
        shown = [None if np.isnan(value) else round(float(value), 3) for value in values[: known - delay]]
        table[name] = shown + [None] * delay
    return table


def small_estimation(data: str | Json | None = None) -> Json:
    return {"model": local_level(), "data": data or river(20)}


def simulation(seed: int, periods: int = 40) -> Json:
    return {"model": "keynes", "periods": periods, "seed": seed}


def named_paths(paths: int, periods: int) -> Json:
    """A simulation of eight dated series, in about 43 bytes a row."""
    names = [f"series_{number}" for number in range(7)]
    model = {
        "equations": [f"{name} = 0.5*{name}[-1] + e{name}" for name in names],
        "observations": [f"observed = {names[0]}"],
        "shocks": {f"e{name}": {"sd": 1} for name in names},
    }
    return {"model": model, "periods": periods, "paths": paths, "first_period": "1950-01", "seed": 1}


def many_states(series: int, periods: int) -> Json:
    """An estimation with few data and a large result: one observed sum of `series` states."""
    names = [f"x{number}" for number in range(series)]
    model = {
        "equations": [
            f"{name} = {0.9 - place / 50:.2f}*{name}[-1] + e{name}" for place, name in enumerate(names)
        ],
        "observations": [f"volume = {' + '.join(names)}"],
        "shocks": {f"e{name}": {"sd": 1} for name in names},
    }
    return {"model": model, "data": {"volume": river(periods)["volume"]}}


def sampling(data: str | Json, draws: int, seed: int = 0) -> Json:
    """An estimation by Gibbs sampling, whose time grows with `draws` and the data's length."""
    model = local_level()
    model["parameters"] = {
        name: {"value": value, "estimate": True} for name, value in model["parameters"].items()
    }
    return {"model": model, "data": data, "method": "gibbs", "draws": draws, "seed": seed}


def nowcast(data: str | Json, factors: int = 1) -> Json:
    return {"data": data, "target": "gdp", "model": {"factors": factors}}


def backtest(data: str | Json, first: str, refit_every: int = 1) -> Json:
    """It has a part for each refit, from the quarter `first` on."""
    return {**nowcast(data), "first": first, "refit_every": refit_every, "benchmark": "ar1"}
