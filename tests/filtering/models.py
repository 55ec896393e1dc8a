"""Builds problems for the tests, and random linear systems to put in them."""

from dataclasses import dataclass

import numpy as np

from statecast.estimation.filters import filter_for
from statecast.language.binding import bind
from statecast.language.resolution import compile_model
from statecast.limits import Limits


def problem_of(definition, *, fading=1.0, sample_size=None, **series):
    series = {name: np.asarray(values, dtype=float) for name, values in series.items()}
    periods = [str(t + 1) for t in range(min(map(len, series.values())))]
    return bind(compile_model(definition, Limits()), periods, series, fading=fading, sample_size=sample_size)


def filtered_of(definition, **options):
    """With the `problem` alongside, for its names."""
    problem = problem_of(definition, **options)
    filtered = filter_for(problem).filter()
    filtered.problem = problem
    return filtered


def assert_close(ours, theirs, tolerance=1e-8):
    np.testing.assert_allclose(ours, theirs, rtol=tolerance, atol=tolerance)


@dataclass
class Linear:
    """Every matrix has a first axis of periods. `diffuse` states have a flat prior before the first."""

    matrices: dict
    mean: np.ndarray
    covariance: np.ndarray
    diffuse: np.ndarray
    data: np.ndarray

    def __getitem__(self, name):
        return self.matrices[name]

    @property
    def series(self):
        return {f"y{i}": column for i, column in enumerate(self.data.T)}

    def definition(self):
        fields = {
            name: matrix[0].tolist() if (matrix == matrix[0]).all() else {"by_period": matrix.tolist()}
            for name, matrix in self.matrices.items()
        }
        known = {"mean": self.mean.tolist(), "covariance": self.covariance.tolist()}
        return {
            "states": [f"x{i}" for i in range(len(self.mean))],
            "observations": list(self.series),
            "initial": "diffuse" if self.diffuse.all() else known,
            **fields,
        }

    def filtered(self, **options):
        return filtered_of(self.definition(), **options, **self.series)


def random_linear(seed, *, periods=14, diffuse=False, varying=False, correlated=True, states=None):
    """With fewer shocks than states, missing cells and a missing row."""
    rng = np.random.default_rng(seed)
    n, p = states or rng.integers(1, 5), rng.integers(1, 4)
    k, distinct = rng.integers(1, n + 1), periods if varying else 1

    def covariances(size):
        root = rng.normal(size=(distinct, size, size + 2))
        return root @ root.mT / size

    rotation = np.linalg.qr(rng.normal(size=(distinct, n, n))).Q
    matrices = {
        "transition": rotation * rng.uniform(0.6, 0.98, size=(distinct, 1, n)),
        "selection": rng.normal(size=(distinct, n, k)),
        "state_covariance": covariances(k),
        "state_intercept": rng.normal(size=(distinct, n)),
        "design": rng.normal(size=(distinct, p, n)),
        "observation_covariance": covariances(p) * (1 if correlated else np.eye(p)),
        "observation_intercept": rng.normal(size=(distinct, p)),
    }
    data = np.where(rng.random((periods, p)) < 0.2, np.nan, 2 * rng.normal(size=(periods, p)))
    data[rng.integers(periods)] = np.nan
    return Linear(
        {name: np.broadcast_to(m, (periods, *m.shape[1:])) for name, m in matrices.items()},
        mean=rng.normal(size=n) * (not diffuse),
        covariance=covariances(n)[0] * (not diffuse),
        diffuse=np.full(n, diffuse),
        data=data,
    )
