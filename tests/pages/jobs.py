"""Small real jobs of every kind, as the JSON documents that reports are made from."""

from functools import cache

import numpy as np

from tests.support import Desk

HOSTILE = '</script><a href="/trap">x</a><img src=/trap onerror=alert(1)>&lt;%{y}'
"""Markup for the page, for a script element and for Plotly, with an entity and a Plotly template."""

TRACKED_MODEL = {
    "description": HOSTILE,
    "equations": ["gap = rho*gap[-1] + demand"],
    "observations": ["output = gap + noise"],
    "shocks": {"demand": {"sd": 0.5}, "noise": {"sd": 0.2}},
    "parameters": {"rho": {"value": 0.8, "variance": 0.01, "drift_variance": 1e-5}},
    "initial": {"gap": {"mean": 0, "variance": 1}},
}


def document(desk, kind, /, **request):
    finished = desk.run(kind, **request)
    resolved = desk.sources.jobs[finished.id].resolved
    return {
        "id": finished.id,
        "kind": kind,
        "request": request,
        "resolved": resolved,
        "result": finished.result,
    }


def panel(*, published=96, series=4, target="gdp", first_name="orders"):
    """Eight years of indicators with one factor, cut after `published` months, and a quarterly target."""
    rng = np.random.default_rng(3)
    factor = np.convolve(rng.normal(size=107), 0.7 ** np.arange(12), "valid")
    names = [first_name, *(f"indicator {index}" for index in range(1, series))]
    columns = {name: (factor + 0.6 * rng.normal(size=96)).round(3).tolist() for name in names}
    growth = 0.5 + factor.reshape(-1, 3).mean(axis=1) / 2 + 0.2 * rng.normal(size=32)
    columns[target] = [round(growth[t // 3], 3) if t % 3 == 2 and t < 93 else None for t in range(96)]
    table = {"period": [f"{2010 + t // 12}-{t % 12 + 1:02d}" for t in range(96)], **columns}
    return {name: column[:published] for name, column in table.items()}


@cache
def bayesian_estimation():
    model = TRACKED_MODEL | {"parameters": {"rho": {"prior": {"beta": {"mean": 0.6, "sd": 0.2}}}}}
    data = {"output": np.sin(np.arange(40) / 3).tolist()}
    return document(Desk(), "estimation", model=model, data=data, impulse_periods=4, decomposition=True)


@cache
def every_kind():
    """By kind. Wherever a name or a description is free text, it is `HOSTILE`."""
    desk, target = Desk(), f"gdp {HOSTILE}"
    earlier, later = (panel(published=months, target=target, first_name=HOSTILE) for months in (94, 96))
    fields = {"target": target, "model": {"method": "two_step", "factors": 1}}
    nowcast = document(desk, "nowcast", data=earlier, target=target)
    simulation = document(
        desk,
        "simulation",
        model=TRACKED_MODEL,
        periods=40,
        paths=12,
        impulse_periods=6,
        seed=1,
        first_period="2010Q1",
    )
    simulated = simulation["result"]["summary"]["dataset"]
    return {
        "simulation": simulation,
        "estimation": document(
            desk, "estimation", model=TRACKED_MODEL, data=simulated, horizon=4, draws=20, keep_draws=3, seed=1
        ),
        "nowcast": nowcast,
        "news": document(desk, "news", job=nowcast["id"], data=later),
        "tracker": document(
            desk,
            "tracker",
            vintages=[{"data": earlier, "vintage": "2017-11-03"}, {"data": later, "vintage": "2018-01-05"}],
            series={HOSTILE: {"category": HOSTILE}, "indicator 1": {"label": f"{HOSTILE} 1"}},
            **fields,
        ),
        "backtest": document(
            desk,
            "backtest",
            data=later,
            first="2016Q1",
            origins=[-1, 0],
            refit_every=8,
            benchmark="ar1",
            **fields,
        ),
        "factor_analysis": document(
            desk, "factor_analysis", data={name: later[name] for name in later if name != target}, factors=2
        ),
    }
