"""The factor model as one dense Gaussian over all cells, and random models and panels to try it on."""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solve_discrete_lyapunov, toeplitz
from scipy.stats import multivariate_normal

from statecast.factors import model
from statecast.factors.model import Parameters

MONTHLY = (1,)
GROWTH = (1, 2, 3, 2, 1)
LEVEL = (1, 1, 1)
SECOND_DIFFERENCE = (1, 3, 6, 7, 6, 3, 1)
YEAR_ON_YEAR = tuple(np.convolve(np.ones(3), np.ones(12)))
ANNUAL_GROWTH = tuple(np.convolve(np.ones(12), np.ones(12)))


@dataclass(frozen=True, kw_only=True)
class Design(model.Design):
    """With a switch that reaches terms added after the sum on a small panel, and a check of a fit."""

    latent_terms: bool = True

    @property
    def latent(self):
        return super().latent & self.latent_terms

    def describes(self, parameters):
        """Whether these parameters have this shape and meet every restriction."""
        blocks = self.block_of_factor
        between = blocks[:, None] != blocks
        return (
            np.array_equal(parameters.weights, self.weight_matrix)
            and np.array_equal(parameters.latent, self.latent)
            and (parameters.factors, parameters.lags) == (len(blocks), self.lags)
            and not parameters.loadings[~self.loads_on].any()
            and not parameters.transition[np.tile(between, self.lags)].any()
            and not parameters.shock_covariance[between].any()
            and np.linalg.matrix_rank(parameters.shock_covariance, rtol=1e-12) == self.rank
            and (self.idiosyncratic == "ar1" or not parameters.persistence.any())
            and (self.idiosyncratic != "spherical" or np.ptp(parameters.variances) == 0)
        )


class Dense:
    """Cells are numbered row by row. The factors run from `presample` periods before the first row."""

    def __init__(self, parameters, rows):
        series, length = parameters.weights.shape
        self.presample, self.shape = length - 1, (rows, series)
        periods = rows + self.presample
        self.factor_covariance = _factor_covariance(parameters, periods)
        self.design = np.zeros((rows * series, periods * parameters.factors))
        terms = np.zeros((rows * series, rows * series))
        for i in range(series):
            sums = sum(
                w * np.eye(rows, periods, self.presample - k) for k, w in enumerate(parameters.weights[i])
            )
            self.design[i::series] = np.kron(sums, parameters.loadings[i])
            rho = parameters.persistence[i]
            term = toeplitz(rho ** np.arange(periods)) * parameters.variances[i] / (1 - rho**2)
            terms[i::series, i::series] = sums @ term @ sums.T if parameters.latent[i] else term[:rows, :rows]
        self.covariance = self.design @ self.factor_covariance @ self.design.T + terms

    def draw(self, random):
        root = np.linalg.cholesky(self.covariance + 1e-10 * np.eye(len(self.covariance)))
        return (root @ random.standard_normal(len(root))).reshape(self.shape)

    def given(self, panel):
        seen = ~np.isnan(panel.ravel())
        values, joint = panel.ravel()[seen], self.covariance[np.ix_(seen, seen)]
        weights = np.zeros_like(self.covariance)
        weights[:, seen] = np.linalg.solve(joint, self.covariance[seen]).T
        crossed = self.design[seen] @ self.factor_covariance
        factors = crossed.T @ np.linalg.solve(joint, values)
        periods = self.shape[0] + self.presample
        return Conditional(
            loglikelihood=multivariate_normal.logpdf(values, cov=joint),
            factors=factors.reshape(periods, -1),
            factor_covariance=self.factor_covariance - crossed.T @ np.linalg.solve(joint, crossed),
            common=(self.design @ factors).reshape(self.shape),
            expected=(weights[:, seen] @ values).reshape(self.shape),
            covariance=(self.covariance - weights @ self.covariance).reshape(self.shape * 2),
            weights=weights.reshape(self.shape * 2),
        )


@dataclass
class Conditional:
    loglikelihood: float
    factors: np.ndarray
    factor_covariance: np.ndarray
    common: np.ndarray
    expected: np.ndarray
    covariance: np.ndarray
    weights: np.ndarray


def _factor_covariance(parameters, periods):
    size = parameters.factors
    matrix = np.eye(max(parameters.lags, 1) * size, k=-size)
    matrix[:size, : parameters.lags * size] = parameters.transition
    noise = np.zeros_like(matrix)
    noise[:size, :size] = parameters.shock_covariance
    stationary = solve_discrete_lyapunov(matrix, noise)
    after = [(np.linalg.matrix_power(matrix, lag) @ stationary)[:size, :size] for lag in range(periods)]
    return np.block(
        [[after[t - s] if t >= s else after[s - t].T for s in range(periods)] for t in range(periods)]
    )


def random_parameters(design: Design, random) -> Parameters:
    size, series, blocks = sum(design.factors), len(design.weights), design.block_of_factor
    within = blocks[:, None] == blocks
    transition = np.hstack(
        [np.empty((size, 0))]
        + [
            (0.5 * np.eye(size) + random.uniform(-0.3, 0.3, (size, size)) * within / size) / 3**lag
            for lag in range(design.lags)
        ]
    )
    root = (np.eye(size) + random.uniform(-0.3, 0.3, (size, size)) * within)[:, : design.rank]
    scales = np.linalg.norm(design.weight_matrix, axis=1)
    variances = random.uniform(0.2, 0.8, series) / np.where(design.latent, scales**2, 1)
    return Parameters(
        loadings=random.normal(0, 0.6, (series, size)) * design.loads_on / scales[:, None],
        transition=transition,
        shock_covariance=root @ root.T,
        persistence=random.uniform(-0.7, 0.9, series) * (design.idiosyncratic == "ar1"),
        variances=np.full(series, 0.5) if design.idiosyncratic == "spherical" else variances,
        weights=design.weight_matrix,
        latent=design.latent,
    )


def published(values, design):
    """Only what a statistical office would publish: quarters' and years' last months."""
    panel = values.copy()
    for i, weights in enumerate(design.weights):
        stride = 1 if len(weights) == 1 else 12 if weights == ANNUAL_GROWTH else 3
        panel[np.arange(1, len(panel) + 1) % stride > 0, i] = np.nan
    return panel


def damaged(panel, random):
    """With a late start, a ragged edge, an empty row, long holes and scattered ones."""
    rows, series = panel.shape
    panel = np.where(random.random(panel.shape) < 0.08, np.nan, panel)
    panel[: rows // 3, 0] = np.nan
    panel[rows // 2] = np.nan
    for i in range(1, series):
        first = random.integers(1, rows // 2)
        panel[first : first + random.integers(rows // 3), i] = np.nan
        panel[rows - i % 4 :, i] = np.nan
    return panel


def simulate(parameters, rows, random):
    """A long panel, drawn by recursion."""
    size, burn = parameters.factors, 100
    factors = random.multivariate_normal(np.zeros(size), parameters.shock_covariance, rows + burn)
    terms = random.standard_normal((rows + burn, len(parameters.variances))) * np.sqrt(parameters.variances)
    for t in range(max(parameters.lags, 1), rows + burn):
        factors[t] += parameters.transition @ factors[t - parameters.lags : t][::-1].ravel()
        terms[t] += parameters.persistence * terms[t - 1]
    unaggregated = factors @ parameters.loadings.T + terms * parameters.latent
    sums = sum(
        np.roll(unaggregated, lag, axis=0) * weights for lag, weights in enumerate(parameters.weights.T)
    )
    return (sums + terms * ~parameters.latent)[burn:]


def example(design, rows, seed=0):
    """True parameters and a damaged panel drawn from them."""
    random = np.random.default_rng(seed)
    parameters = random_parameters(design, random)
    return parameters, damaged(published(simulate(parameters, rows, random), design), random)


_MIXED = [MONTHLY] * 6 + [GROWTH]
_TWO_BLOCKS = np.column_stack([np.ones(7, dtype=bool), np.arange(7) >= 4])

# Keyword arguments of `Design` that between them reach every branch.
DESIGNS = {
    "one factor": {"weights": _MIXED},
    "one frequency": {"weights": [MONTHLY] * 7, "factors": (2,)},
    "two quarterly": {"weights": [GROWTH, *_MIXED], "factors": (2,)},
    "blocks": {"weights": _MIXED, "factors": (2, 1), "membership": _TWO_BLOCKS, "lags": 2},
    "no lags": {"weights": _MIXED, "factors": (2,), "lags": 0},
    "long var": {"weights": _MIXED, "lags": 6},
    "diagonal": {"weights": _MIXED, "factors": (2,), "idiosyncratic": "diagonal"},
    "spherical": {"weights": _MIXED, "factors": (2,), "idiosyncratic": "spherical"},
    "fewer shocks": {"weights": _MIXED, "factors": (3,), "shocks": 2},
    "fewer shocks, two lags": {"weights": _MIXED, "factors": (2,), "shocks": 1, "lags": 2},
    "fewer shocks, no lags": {"weights": _MIXED, "factors": (2,), "shocks": 1, "lags": 0},
    "other weights": {"weights": [MONTHLY] * 4 + [LEVEL, SECOND_DIFFERENCE, YEAR_ON_YEAR]},
    "annual": {"weights": [*_MIXED, ANNUAL_GROWTH]},
    "terms after aggregating": {
        "weights": [MONTHLY] * 3 + [GROWTH] * 6 + [LEVEL, YEAR_ON_YEAR],
        "factors": (2,),
        "latent_terms": False,
    },
}
