"""Random linear equations, with every kind of term, against the joint Gaussian that they define."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from statecast.filtering.smoother import smooth
from tests.filtering.models import assert_close, filtered_of

PERIODS, BEFORE = 9, 3
STATES, SHOCKS, SERIES = ["a", "b", "c"], ["u", "v", "w"], ["y", "z"]


def random_terms(rng):
    """By (name, lag). The input is x."""
    names = rng.choice([*STATES, *STATES, *SHOCKS, "x"], size=rng.integers(1, 6))
    return {
        (str(name), int(rng.choice([0, 0, 1, 1, 2, 3]))): round(rng.uniform(-0.45, 0.45), 3) for name in names
    }


def written(name, terms):
    return f"{name} = " + " + ".join(f"{weight}*{other}[-{lag}]" for (other, lag), weight in terms.items())


def loadings(sides, x):
    """Each name's path, as loadings on a constant and on independent unit normals."""
    rows, sources = BEFORE + PERIODS, [*STATES, *SHOCKS, "e_y", "e_z"]
    basis = np.eye(1 + len(sources) * rows)
    paths = dict(zip(sources, basis[1:].reshape(len(sources), rows, -1).copy(), strict=True))
    paths |= {"x": np.outer(x, basis[0])} | {name: np.zeros((rows, len(basis))) for name in SERIES}
    for name in STATES:
        paths[name][:, 0] = 2
    current = np.array([[sides[name].get((other, 0), 0) for other in STATES] for name in STATES])

    def side(name, t):
        return sum(weight * paths[other][t - lag] for (other, lag), weight in sides[name].items())

    for t in range(BEFORE, rows):
        for name in STATES:
            paths[name][t] = 0
        solved = np.linalg.solve(np.eye(3) - current, [side(name, t) for name in STATES])
        for name, row in zip(STATES, solved, strict=True):
            paths[name][t] = row
        for name in SERIES:
            paths[name][t] = side(name, t)
    return {name: path[BEFORE:] for name, path in paths.items()}


@pytest.mark.parametrize("seed", range(60))
def test_lags_shared_shocks_and_simultaneity(seed):
    rng = np.random.default_rng(seed)
    sides = {name: random_terms(rng) for name in STATES}
    sides |= {name: random_terms(rng) | {(f"e_{name}", 0): 0.5} for name in SERIES}
    x, data = rng.normal(size=BEFORE + PERIODS), rng.normal(size=(2, PERIODS))
    definition = {
        "equations": [written(name, sides[name]) for name in STATES],
        "observations": [written(name, sides[name]) for name in SERIES],
        "inputs": ["x"],
        "shocks": {name: {"sd": 1} for name in [*SHOCKS, "e_y", "e_z"]},
        "initial": {name: {"mean": 2, "variance": 1} for name in STATES},
    }
    filtered = filtered_of(definition, x=x, y=data[0], z=data[1])
    smoothed, paths = smooth(filtered), loadings(sides, x)
    seen = np.vstack([paths[name] for name in SERIES])
    covariance, surprise = seen[:, 1:] @ seen[:, 1:].T, data.ravel() - seen[:, 0]
    assert_close(filtered.loglikelihood, multivariate_normal.logpdf(surprise, cov=covariance))
    for names, moments in ((STATES, smoothed.states), (filtered.problem.model.shocks, smoothed.shocks)):
        for column, name in enumerate(names):
            weights = np.linalg.solve(covariance, seen[:, 1:] @ paths[name][:, 1:].T).T
            assert_close(moments.mean[:, column], paths[name][:, 0] + weights @ surprise)
            assert_close(
                moments.variance[:, column], ((paths[name] - weights @ seen)[:, 1:] ** 2).sum(axis=1)
            )
