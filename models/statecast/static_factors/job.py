"""Running a factor analysis."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from scipy.special import chdtrc

from statecast.arrays import Floats
from statecast.errors import listing
from statecast.factors.criteria import Criteria, criteria_from_eigenvalues, mean_count, pairwise_correlation
from statecast.factors.rotation import ordered_and_signed, varimax
from statecast.jobs.contract import Context, Outcome
from statecast.jobs.datasets import load_data
from statecast.nowcasting.preparation.aggregation import aggregate
from statecast.specs.base import Notice
from statecast.specs.factor_analysis import FactorAnalysisRequest, FactorAnalysisResult, FactorAnalysisSummary
from statecast.static_factors import extraction
from statecast.static_factors.panel import StaticPanel, prepare
from statecast.static_factors.planning import degrees_of_freedom, most_factors
from statecast.static_factors.scores import bartlett_scores, component_scores, regression_scores
from statecast.static_factors.tables import result_tables

# Above a nowcast's 8, since a static factor costs little and the table should show the criteria's turn.
_MOST_CONSIDERED = 12
# A factor that explains less variance than this, in units of one series', is rounding.
_FAINTEST_FACTOR = 1e-8


@dataclass(frozen=True, eq=False)
class _Extraction:
    loadings: Floats
    summary: dict[str, Any]
    warnings: list[Notice] = field(default_factory=list)


def run(request: FactorAnalysisRequest, context: Context) -> Outcome:
    panel = prepare(request, load_data(request.data, context.sources, context.limits), context.limits)
    context.progress(1, 3, "stages")
    fitted = panel.fitted[:, panel.is_core]
    fitted = fitted[np.isfinite(fitted).any(axis=1)]
    components = extraction.principal_components(pairwise_correlation(fitted))
    asked = 0 if request.factors == "auto" else request.factors
    criteria = criteria_from_eigenvalues(
        components.eigenvalues, mean_count(fitted), max(asked, _MOST_CONSIDERED)
    )
    count = asked or min(criteria.choice, most_factors(request.method, panel))
    found = _extract(request.method, panel, fitted, components, min(count, components.loadings.shape[1]))
    context.progress(2, 3, "stages")
    loadings = found.loadings[:, (found.loadings**2).sum(axis=0) > _FAINTEST_FACTOR]
    loadings = loadings if loadings.size else found.loadings[:, :1]
    if request.rotation == "varimax":
        loadings = loadings @ varimax(loadings)
    loadings = loadings @ ordered_and_signed(loadings)
    summary = FactorAnalysisSummary(
        method=request.method,
        factors=loadings.shape[1],
        series=len(panel.is_core),
        periods=len(fitted),
        frequency=panel.recipe.frequency.value,
        variance_explained=float((loadings**2).sum()) / len(loadings),
        **found.summary,
    )
    scores = _scores(request, panel.values[:, panel.is_core], loadings)
    every_loading = _with_coarser_series(request, panel, loadings)
    tables = result_tables(panel, every_loading, scores, components.eigenvalues, criteria)
    warnings = panel.warnings + found.warnings + _count_warnings(asked, summary.factors, criteria)
    return Outcome(FactorAnalysisResult(summary=summary, tables=tables, warnings=warnings))


def _extract(
    method: str, panel: StaticPanel, fitted: Floats, components: extraction.Components, count: int
) -> _Extraction:
    if method == "pca":
        return _Extraction(components.loadings[:, :count], {"converged": True})
    fit = extraction.maximum_likelihood(fitted, components, count)
    summary = {"converged": fit.converged, "loglikelihood": fit.loglikelihood}
    warnings = []
    if not fit.converged:
        message = "The search stopped short of the likelihood's maximum. Ask for fewer factors, or use pca."
        warnings.append(Notice(code="not_converged", message=message))
    names = np.array(panel.recipe.names, object)[panel.is_core]
    if len(floored := names[fit.uniqueness < 1.5 * extraction.LEAST_UNIQUENESS]):
        message = (
            f"The uniqueness of {listing(floored)} fell to its floor, so a factor may be no more than such a "
            "series. That often means too many factors, or two series that are nearly the same."
        )
        warnings.append(Notice(code="heywood_case", message=message))
    return _Extraction(fit.loadings, summary | _test_of_fit(fitted, fit.loadings, components), warnings)


def _test_of_fit(fitted: Floats, loadings: Floats, components: extraction.Components) -> dict[str, Any]:
    """The likelihood ratio against free correlations, with Bartlett's correction to the sample size.

    It needs a full panel that is longer than it is wide.
    """
    (periods, series), factors = fitted.shape, loadings.shape[1]
    freedom, size = degrees_of_freedom(series, factors), periods - 1 - (2 * series + 5) / 6 - 2 * factors / 3
    if np.isnan(fitted).any() or components.loadings.shape[1] < series or freedom < 1 or size <= 0:
        return {}
    model = loadings @ loadings.T
    np.fill_diagonal(model, 1.0)
    ratio = np.linalg.solve(model, components.loadings @ components.loadings.T)
    statistic = max(size * float(np.trace(ratio) - np.linalg.slogdet(ratio)[1] - series), 0.0)
    return {
        "chi_squared": statistic,
        "degrees_of_freedom": freedom,
        "pvalue": float(chdtrc(freedom, statistic)),
    }


def _scores(request: FactorAnalysisRequest, values: Floats, loadings: Floats) -> Floats:
    by_regression = component_scores if request.method == "pca" else regression_scores
    score = bartlett_scores if request.scores == "bartlett" else by_regression
    return score(values, loadings, 1 - (loadings**2).sum(axis=1))


def _with_coarser_series(request: FactorAnalysisRequest, panel: StaticPanel, core_loadings: Floats) -> Floats:
    """Each coarser series is regressed on the scores, aggregated as it is."""
    loadings = np.full((len(panel.is_core), core_loadings.shape[1]), np.nan)
    loadings[panel.is_core] = core_loadings
    if not panel.is_core.all():
        scores = _scores(request, panel.fitted[:, panel.is_core], core_loadings)
        for column in np.flatnonzero(~panel.is_core):
            aggregated = aggregate(scores, panel.recipe.weights[column])
            loadings[column] = _orthogonal_correlations(panel.fitted[:, column], aggregated)
    return loadings


def _orthogonal_correlations(series: Floats, scores: Floats) -> Floats:
    """Correlations with the uncorrelated factors nearest to the scores. Their squares sum to the R2."""
    rows = np.isfinite(series) & np.isfinite(scores).all(axis=1)
    if rows.sum() < scores.shape[1] + 3:
        return np.full(scores.shape[1], np.nan)
    centred = np.column_stack([series, scores])[rows]
    centred -= centred.mean(axis=0)
    centred /= np.linalg.norm(centred, axis=0).clip(1e-150)
    left, _, right = np.linalg.svd(centred[:, 1:], full_matrices=False)
    return centred[:, 0] @ left @ right


def _count_warnings(asked: int, extracted: int, criteria: Criteria) -> list[Notice]:
    if extracted < asked:
        message = (
            f"Only {extracted} of the {asked} factors asked for have any variance. The rest are left out."
        )
        return [Notice(code="fewer_factors", message=message)]
    best = int(np.argmin(criteria.ic2))
    if asked or 0 < best < len(criteria.ic2) - 1:
        return []
    finding = f"still falls at {best} factors, the most tried" if best else "prefers no factor at all"
    message = f"Bai and Ng's criterion {finding}. It needs many series: see `eigenvalues`, and set `factors`."
    return [Notice(code="factors_uncertain", message=message)]
