"""A static factor analysis: what is asked, and what comes back."""

from typing import Annotated, Literal

from pydantic import ConfigDict, Field

from statecast.specs.base import Numbers, Record, Result, Table, Tables
from statecast.specs.data import PanelRequest

_SURVEY = {
    "orders": [1.2, 0.4, -0.3, -1.5, -0.9, 0.1, 0.8, 1.4, 0.6, -0.2, -1.1, -0.5],
    "output": [0.9, 0.7, -0.1, -1.2, -1.3, 0.3, 0.5, 1.1, 1.0, -0.6, -0.8, -0.4],
    "hiring": [0.5, 0.8, 0.2, -0.9, -1.4, -0.4, 0.6, 0.7, 1.2, 0.1, -1.0, -0.7],
    "costs": [-0.4, 0.6, 1.3, 0.9, -0.2, -1.1, -1.4, -0.3, 0.7, 1.0, 0.1, -0.9],
    "prices": [-0.7, 0.2, 1.1, 1.2, 0.3, -0.8, -1.2, -0.6, 0.9, 0.6, 0.4, -1.3],
}


class FactorAnalysisRequest(PanelRequest):
    """Find the few factors behind a panel's correlations."""

    model_config = ConfigDict(
        json_schema_extra={
            "examples": [
                {
                    "data": {name: list(values) for name, values in _SURVEY.items()},
                    "series": {name: {"transform": "level"} for name in _SURVEY},
                    "factors": 2,
                    "rotation": "varimax",
                }
            ]
        }
    )

    factors: Annotated[int, Field(ge=1, le=100, strict=True)] | Literal["auto"] = "auto"
    """How many factors to extract. `auto` takes the number that minimises Bai and Ng's second criterion."""
    method: Literal["pca", "ml"] = "pca"
    """Principal components, or Gaussian maximum likelihood."""
    rotation: Literal["none", "varimax"] = "none"
    """`varimax`, with Kaiser's normalisation, makes each series load on as few factors as it can."""
    scores: Literal["regression", "bartlett"] = "regression"
    """`regression` scores have the least error; `bartlett` scores are unbiased."""
    outliers: bool | None = None
    """Whether to leave extreme values out of the loadings. On unless `series` sets every transform."""


class FactorAnalysisSummary(Record):
    """The analysis in a few figures."""

    method: str
    """`pca` or `ml`."""
    factors: int
    """The number of factors extracted."""
    series: int
    """The number of series used."""
    periods: int
    """The number of periods with any value."""
    frequency: str
    """The frequency of the scores."""
    variance_explained: float
    """The share of the standardised series' variance that the factors account for."""
    converged: bool
    """Whether the likelihood's maximum was reached. Always true for `pca`."""
    loglikelihood: float | None = None
    """For `ml`: of the standardised panel."""
    chi_squared: float | None = None
    """For `ml`: the test that this many factors are enough, with Bartlett's correction."""
    degrees_of_freedom: int | None = None
    """For `ml`: of that test."""
    pvalue: float | None = None
    """For `ml`: a small value says that the factors leave some correlation unexplained."""


class StaticLoadings(Table):
    """The correlation of each series with each factor."""

    name: list[str]
    factor: list[int]
    """From 1, by variance explained. Each is signed so that its loadings sum above zero."""
    loading: Numbers


class Communalities(Table):
    """Each series, how it was prepared, and how much of it the factors explain."""

    name: list[str]
    communality: Numbers
    """The share of its variance that the factors explain."""
    uniqueness: Numbers
    """The share that they do not."""
    used: list[bool]
    reason: list[str | None]
    """Why a series was left out."""
    transform: list[str | None]
    seasonal: list[str | None]


class FactorScores(Table):
    """Each factor's estimated value in each period, from the series observed in it."""

    period: list[str]
    factor: list[int]
    score: Numbers


class Eigenvalues(Table):
    """The eigenvalues of the correlation matrix, largest first."""

    component: list[int]
    eigenvalue: Numbers
    share: Numbers
    """Of the total variance."""
    cumulative_share: Numbers


class FactorCriteria(Table):
    """Bai and Ng's criteria for each number of factors. Lower is better."""

    factors: list[int]
    residual_variance: Numbers
    """The share of variance that this many principal components leave."""
    ic1: Numbers
    ic2: Numbers
    ic3: Numbers


class FactorAnalysisTables(Tables):
    """The tables of a factor analysis."""

    loadings: StaticLoadings
    series: Communalities
    scores: FactorScores
    eigenvalues: Eigenvalues
    criteria: FactorCriteria


class FactorAnalysisResult(Result):
    """A factor analysis that succeeded."""

    summary: FactorAnalysisSummary
    tables: FactorAnalysisTables
