"""The parameters of Doz, Giannone and Reichlin's two-step estimator, which also start EM.

Principal components stand in for the factors. Least squares then gives the loadings (each series on the
components), the VAR (the components on their lags) and the idiosyncratic terms (from the residuals). The
second step, one run of the smoother, is `Posterior`.
"""

import numpy as np
from scipy.linalg import eigh

from statecast.arrays import Bools, Floats, Ints
from statecast.factors.autoregression import spectral_radius
from statecast.factors.model import Design, Parameters
from statecast.factors.series_step import restricted_least_squares

# These constants are round figures, set by the reasons given. None has a record of being tuned.
# Enough refills for scattered holes to settle, and too few for a nearly empty row to be fitted exactly.
_REFILLS = 10
# A row with under this share of the best row's series has components shrunk too far to regress on.
_LEAST_COVERAGE = 0.25
# With this many series on the panel's own grid for each factor, a block can do without its aggregates.
_AMPLE_SERIES_PER_FACTOR = 5
# A component this small, on standardised data, is rounding.
_NEGLIGIBLE = 1e-8
# Both lie inside EM's own bounds, so that EM starts from a stationary model and can move either way.
_MOST_ROOT = 0.99
_MOST_PERSISTENCE = 0.98
# Keeps the shocks' covariance of full rank, which EM needs. The components have unit variance.
_LEAST_SHOCK_VARIANCE = 1e-4
# A component fits a block of one series perfectly, and EM hardly moves from a perfect fit.
_LEAST_UNEXPLAINED = 0.01
# An aggregate's autocorrelation says little of its latent term's, so steps of 0.01, well short of 1, will do.
_LATENT_PERSISTENCES = np.linspace(-0.9, 0.9, 181)


def two_step(panel: Floats, design: Design, *, widest_first: bool = True) -> Parameters:
    factors, known = _block_components(panel, design, widest_first=widest_first)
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


def _block_components(panel: Floats, design: Design, *, widest_first: bool) -> tuple[Floats, Bools]:
    """Factors of unit variance, and where enough series stand behind them; both rows by factors.

    The blocks take turns by size, each finding its components in what those before it left unexplained.
    """
    lengths = np.array([len(weights) for weights in design.weights])
    left = _repeat_aggregates(panel, lengths)
    factors = np.zeros((len(panel), sum(design.factors)))
    known = np.zeros(factors.shape, dtype=bool)
    widths = design.in_block.sum(axis=0)
    for block in np.argsort(-widths if widest_first else widths, kind="stable"):
        own, count = np.flatnonzero(design.block_of_factor == block), design.factors[block]
        series = _series_to_use(design.in_block[:, block], lengths == 1, count)
        scores, axes = _components(left[:, series], count)
        left[:, series] -= scores @ axes.T

        coverage = (~np.isnan(left[:, series])).sum(axis=1)
        trusted = coverage >= _LEAST_COVERAGE * coverage.max()
        sizes = np.sqrt((scores[trusted] ** 2).mean(axis=0))
        factors[:, own[: len(sizes)]] = scores / np.where(sizes > _NEGLIGIBLE, sizes, np.inf)
        known[:, own] = trusted[:, None]
    return factors, known


def _repeat_aggregates(panel: Floats, lengths: Ints) -> Floats:
    """The panel with each aggregate repeated over the empty rows that it covers."""
    repeated, aggregated = panel.copy(), lengths > 1
    backwards = panel[::-1, aggregated]
    latest = np.maximum.accumulate(np.where(np.isnan(backwards), -1, np.arange(len(backwards))[:, None]))
    covered = (latest >= 0) & (np.arange(len(panel))[:, None] - latest < lengths[aggregated])
    repeated[::-1, aggregated] = np.where(covered, np.take_along_axis(backwards, latest, axis=0), np.nan)
    return repeated


def _series_to_use(series: Bools, direct: Bools, count: int) -> Bools:
    """Aggregates blur the factors' timing, so they count only in a block that is short of other series."""
    enough = max(count, min(series.sum() / 2, _AMPLE_SERIES_PER_FACTOR * count))
    return series & direct if (series & direct).sum() >= enough else series


def _components(values: Floats, count: int) -> tuple[Floats, Floats]:
    """Scores and axes. Holes start at the mean and are refilled from the components a few times.

    That is Stock and Watson's EM for principal components. It stops early on purpose, so that a row with few
    values stays shrunk towards the mean.
    """
    missing = np.isnan(values)
    filled = np.where(missing, 0.0, values)
    axes = _leading_axes(filled, min(count, *values.shape))
    for _ in range(_REFILLS if missing.any() else 0):
        scores = filled @ axes
        np.copyto(filled, scores @ axes.T, where=missing)
        axes = np.linalg.svd(filled.T @ scores, full_matrices=False)[0]
    axes = axes * np.where(axes.sum(axis=0) < 0, -1.0, 1.0)
    return filled @ axes, axes


def _leading_axes(values: Floats, count: int) -> Floats:
    wide = values.shape[1] > len(values)
    gram = values @ values.T if wide else values.T @ values
    vectors = eigh(gram, subset_by_index=(len(gram) - count, len(gram) - 1))[1][:, ::-1]
    return np.linalg.qr(values.T @ vectors)[0] if wide else vectors


def _regressions(panel: Floats, design: Design, factors: Floats, known: Bools) -> tuple[Floats, Floats]:
    """Each series on its aggregate of the factors, in the rows where those are known if there are enough."""
    loads_on, size = design.loads_on, factors.shape[1]
    loadings, residuals = np.empty(loads_on.shape), np.empty(panel.shape)
    schemes, scheme_of = np.unique(design.weight_matrix, axis=0, return_inverse=True)
    for scheme, weights in enumerate(schemes):
        columns = np.flatnonzero(scheme_of == scheme)
        regressors = _weighted_lags(factors, weights, before=0.0)
        unknown = _weighted_lags(np.where(known, 0.0, 1.0), np.abs(weights), before=1.0) @ loads_on[columns].T
        observed = ~np.isnan(panel[:, columns])
        sound = observed & (unknown == 0)
        used = np.where(sound.sum(axis=0) > 2 * size, sound, observed)

        outer = (regressors[:, :, None] * regressors[:, None, :]).reshape(len(panel), -1)
        squares = (used.T @ outer).reshape(-1, size, size)
        products = np.where(used, panel[:, columns], 0.0).T @ regressors
        loadings[columns] = restricted_least_squares(squares, products, loads_on[columns])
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
    transition = np.linalg.lstsq(past, now)[0].T.astype(float)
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
