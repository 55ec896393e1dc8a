"""The two-step estimator's parameters: principal components, then least squares on them."""

import numpy as np

from statecast.arrays import Bools, Floats
from statecast.factors.autoregression import spectral_radius
from statecast.factors.components import block_components
from statecast.factors.model import Design, Parameters
from statecast.factors.regression import least_squares, restricted_solutions

_MOST_ROOT = 0.99
_MOST_PERSISTENCE = 0.98
_LEAST_SHOCK_VARIANCE = 1e-4
# A component fits a block of one series perfectly, and EM hardly moves from a perfect fit.
_LEAST_UNEXPLAINED = 0.01
_LATENT_PERSISTENCES = np.linspace(-0.9, 0.9, 181)


def two_step(panel: Floats, design: Design, *, widest_first: bool = True) -> Parameters:
    factors, known = block_components(panel, design, widest_first=widest_first)
    loadings, residuals = _regressions(panel, design, factors, known)
    persistence, variances = _terms(residuals, design)
    transition, shock_covariance = _block_autoregressions(factors, known, design)
    return Parameters(
        loadings=loadings,
        transition=transition,
        shock_covariance=_of_rank(shock_covariance, design.rank, loadings),
        persistence=persistence,
        variances=variances,
        weights=design.weight_matrix,
        latent=design.latent,
    )


def _regressions(panel: Floats, design: Design, factors: Floats, known: Bools) -> tuple[Floats, Floats]:
    """Each series on its aggregate of the factors, in the rows where those are known if there are enough."""
    loads_on, size = design.loads_on, factors.shape[1]
    loadings, residuals = np.empty(loads_on.shape), np.empty(panel.shape)
    schemes, scheme_of = np.unique(design.weight_matrix, axis=0, return_inverse=True)
    for scheme, weights in enumerate(schemes):
        columns = np.flatnonzero(scheme_of == scheme)
        regressors = _weighted_lags(factors, weights, before=0.0)
        doubts = _weighted_lags(np.where(known, 0.0, 1.0), np.abs(weights), before=1.0) @ loads_on[columns].T
        observed = ~np.isnan(panel[:, columns])
        sound = observed & (doubts == 0)
        used = np.where(sound.sum(axis=0) > 2 * size, sound, observed)

        squares = used.T @ (regressors[:, :, None] * regressors[:, None, :]).reshape(len(panel), -1)
        products = np.where(used, panel[:, columns], 0.0).T @ regressors
        loadings[columns] = restricted_solutions(squares.reshape(-1, size, size), products, loads_on[columns])
        residuals[:, columns] = np.where(used, panel[:, columns] - regressors @ loadings[columns].T, np.nan)
    return loadings, residuals


def _weighted_lags(values: Floats, weights: Floats, *, before: float) -> Floats:
    padded = np.vstack([np.full((len(weights) - 1, values.shape[1]), before), values])
    return np.lib.stride_tricks.sliding_window_view(padded, len(weights), axis=0) @ weights[::-1]


def _terms(residuals: Floats, design: Design) -> tuple[Floats, Floats]:
    """AR(1) terms that reproduce each residual's variance and first autocorrelation."""
    squares = residuals**2
    pooled = design.idiosyncratic == "spherical"
    unexplained = np.full(residuals.shape[1], np.nanmean(squares)) if pooled else np.nanmean(squares, axis=0)
    persistence, spreads = np.zeros(len(unexplained)), np.ones(len(unexplained))
    for series, latent in enumerate(design.latent):
        weights = np.asarray(design.weights[series] if latent else [1.0], dtype=float)
        if design.idiosyncratic == "ar1":
            persistence[series] = _persistence(residuals[:, series], weights)
        spreads[series] = _aggregate_autocovariance(persistence[series : series + 1], weights, 0)[0]
    variances = np.maximum(unexplained, _LEAST_UNEXPLAINED) / spreads
    return persistence, np.maximum(variances, design.variance_floors)


def _persistence(residuals: Floats, weights: Floats) -> float:
    rows = np.flatnonzero(~np.isnan(residuals))
    values, gaps = residuals[rows], np.diff(rows)
    if len(gaps) < 2 or not values.any():
        return 0.0
    gap = int(gaps.min())
    correlation = float((values[1:] * values[:-1])[gaps == gap].sum() / (values @ values))
    if len(weights) > 1:
        grid = _LATENT_PERSISTENCES
        implied = _aggregate_autocovariance(grid, weights, gap) / _aggregate_autocovariance(grid, weights, 0)
        return float(grid[np.argmin(np.abs(implied - correlation))])
    if correlation < 0 and gap % 2 == 0:
        return 0.0
    return float(np.copysign(min(abs(correlation) ** (1 / gap), _MOST_PERSISTENCE), correlation))


def _aggregate_autocovariance(persistence: Floats, weights: Floats, lag: int) -> Floats:
    """Of a weighted sum of an AR(1) with unit innovations, for each coefficient."""
    distances = np.abs(lag + np.arange(1 - len(weights), len(weights)))
    return persistence[:, None] ** distances @ np.correlate(weights, weights, "full") / (1 - persistence**2)


def _block_autoregressions(factors: Floats, known: Bools, design: Design) -> tuple[Floats, Floats]:
    size, blocks = factors.shape[1], design.block_of_factor
    transition, shocks = np.zeros((size, design.lags * size)), np.zeros((size, size))
    for block in range(len(design.factors)):
        own, lagged = blocks == block, np.tile(blocks, design.lags) == block
        values = np.where(known[:, own], factors[:, own], np.nan)
        transition[np.ix_(own, lagged)], shocks[np.ix_(own, own)] = _autoregression(values, design.lags)
    return transition, shocks


def _autoregression(values: Floats, lags: int) -> tuple[Floats, Floats]:
    """Least squares on the complete windows, with the roots drawn in if they are explosive."""
    size = values.shape[1]
    windows = np.hstack([values[lags - lag : len(values) - lag] for lag in range(lags + 1)])
    windows = windows[~np.isnan(windows).any(axis=1)]
    if len(windows) <= lags * size:
        return np.zeros((size, lags * size)), np.eye(size)
    now, past = windows[:, :size], windows[:, size:]
    transition = least_squares(past, now)
    if (radius := spectral_radius(transition)) > _MOST_ROOT:
        transition = transition * np.repeat((_MOST_ROOT / radius) ** np.arange(1, lags + 1), size)
    errors = now - past @ transition.T
    sizes, axes = np.linalg.eigh(errors.T @ errors / len(errors))
    return transition, (axes * np.maximum(sizes, _LEAST_SHOCK_VARIANCE)) @ axes.T


def _of_rank(covariance: Floats, rank: int, loadings: Floats) -> Floats:
    """Keep the shocks that move the series most. The factors' own largest shock may be a minor factor's."""
    if rank < len(covariance):
        sizes, axes = np.linalg.eigh(covariance)
        root = axes * np.sqrt(sizes.clip(0))
        impacts = loadings @ root
        kept = root @ np.linalg.eigh(impacts.T @ impacts)[1][:, -rank:]
        covariance = kept @ kept.T
    return (covariance + covariance.T) / 2
