"""A factor analysis as tables."""

import numpy as np

from statecast.arrays import Floats
from statecast.factors.criteria import Criteria
from statecast.specs.factor_analysis import (
    Communalities,
    Eigenvalues,
    FactorAnalysisTables,
    FactorCriteria,
    FactorScores,
    StaticLoadings,
)
from statecast.static_factors.panel import StaticPanel


def result_tables(
    panel: StaticPanel, loadings: Floats, scores: Floats, eigenvalues: Floats, criteria: Criteria
) -> FactorAnalysisTables:
    names, factors = panel.recipe.names, list(range(1, loadings.shape[1] + 1))
    shares = eigenvalues / len(eigenvalues)
    return FactorAnalysisTables(
        loadings=StaticLoadings.of(
            name=[name for name in names for _ in factors], factor=factors * len(names), loading=loadings
        ),
        series=_series_table(panel, loadings),
        scores=FactorScores.of(
            period=[period for period in panel.periods for _ in factors],
            factor=factors * len(panel.periods),
            score=scores,
        ),
        eigenvalues=Eigenvalues.of(
            component=range(1, len(shares) + 1),
            eigenvalue=eigenvalues,
            share=shares,
            cumulative_share=shares.cumsum(),
        ),
        criteria=FactorCriteria.of(
            factors=range(1, len(criteria.ic2)), **{name: row[1:] for name, row in criteria._asdict().items()}
        ),
    )


def _series_table(panel: StaticPanel, loadings: Floats) -> Communalities:
    explained = dict(zip(panel.recipe.names, (loadings**2).sum(axis=1).clip(max=1), strict=True))
    report = panel.recipe.report
    communality = np.array([explained.get(row["name"], np.nan) for row in report])
    preparation = {
        key: [row[key] for row in report] for key in ("name", "used", "reason", "transform", "seasonal")
    }
    return Communalities.of(communality=communality, uniqueness=1 - communality, **preparation)
