"""The factor-analysis job against statsmodels, dense Gaussian formulas and panels of known structure."""

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal
from statsmodels.multivariate.factor import Factor
from statsmodels.multivariate.factor_rotation import rotate_factors
from statsmodels.multivariate.pca import PCA

from statecast.errors import InvalidInput
from statecast.factors.criteria import bai_ng, choose_factors
from statecast.factors.rotation import ordered_and_signed, varimax
from statecast.specs.factor_analysis import FactorAnalysisRequest
from tests.support import Desk, run


def simulate(periods=200, series=8, factors=2, holes=0.0, seed=0):
    rng = np.random.default_rng(seed)
    common = rng.standard_normal((periods, factors)) @ rng.standard_normal((factors, series))
    values = common + rng.standard_normal((periods, series))
    values[rng.random(values.shape) < holes] = np.nan
    return standardised(values)


def standardised(values):
    return (values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0, ddof=1)


def request(values, periods=None, **fields):
    data = {
        f"s{i:02d}": [None if np.isnan(v) else v for v in column]
        for i, column in enumerate(values.T.tolist())
    }
    series = {name: {"transform": "level"} for name in data}
    return {"data": data | ({"period": periods} if periods else {}), "series": series, **fields}


def analyse(values, periods=None, **fields):
    return run("factor_analysis", **request(values, periods, **fields))


def matrix(job, table, column):
    return job.table(table)[column].to_numpy(float).reshape(-1, job.summary["factors"])


def loadings_of(job):
    return matrix(job, "loadings", "loading")


def in_order(loadings):
    return loadings @ ordered_and_signed(loadings)


def months(count):
    return [str(month) for month in pd.period_range("2000-01", periods=count, freq="M")]


def test_principal_components_equal_statsmodels():
    values = simulate()
    job, peer = analyse(values, factors=2), PCA(values, ncomp=2)
    scores = standardised(peer.factors)
    loadings = values.T @ scores / (len(values) - 1)
    turn = ordered_and_signed(loadings)
    np.testing.assert_allclose(loadings_of(job), loadings @ turn, atol=1e-10)
    np.testing.assert_allclose(matrix(job, "scores", "score"), scores @ turn, atol=1e-9)
    np.testing.assert_allclose(job.table("eigenvalues").eigenvalue[:2], peer.eigenvals / len(values))
    np.testing.assert_allclose(job.table("series").communality, (loadings**2).sum(axis=1))


@pytest.mark.parametrize("scores", ["regression", "bartlett"])
def test_maximum_likelihood_and_its_scores_equal_statsmodels(scores):
    values = simulate(periods=500, series=10, seed=1)
    job = analyse(values, factors=2, method="ml", scores=scores)
    peer = Factor(values, 2, method="ml").fit()
    turn = ordered_and_signed(np.asarray(peer.loadings))
    assert job.summary["converged"]
    np.testing.assert_allclose(job.table("series").uniqueness, peer.uniqueness, atol=1e-4)
    np.testing.assert_allclose(loadings_of(job), peer.loadings @ turn, atol=1e-4)
    np.testing.assert_allclose(
        matrix(job, "scores", "score"), peer.factor_scoring(method=scores) @ turn, atol=2e-3
    )


def dense_loglikelihood(values, covariance):
    observed = np.isfinite(values)
    return sum(
        multivariate_normal(cov=covariance[np.ix_(seen, seen)])
        .logpdf(values[(observed == seen).all(1)][:, seen])
        .sum()
        for seen in np.unique(observed[observed.any(axis=1)], axis=0)
    )


def test_with_holes_the_likelihood_of_the_observed_values_is_maximised():
    values = simulate(series=4, factors=1, seed=3)
    values[:80, 0] = values[150:, 1] = values[5] = np.nan
    values = standardised(values)

    def loss(point):
        return -dense_loglikelihood(values, np.outer(point[:4], point[:4]) + np.diag(np.exp(point[4:])))

    peak = minimize(loss, np.r_[np.full(4, 0.5), np.full(4, -0.5)])
    job = analyse(values, factors=1, method="ml")
    assert job.summary["loglikelihood"] == pytest.approx(-peak.fun, abs=1e-4)
    correlations = peak.x[:4] / np.sqrt(peak.x[:4] ** 2 + np.exp(peak.x[4:]))
    np.testing.assert_allclose(loadings_of(job), in_order(correlations[:, None]), atol=1e-3)


def test_the_test_of_fit_rejects_too_few_factors_only():
    values = simulate(periods=400)
    too_few, enough = (analyse(values, factors=count, method="ml").summary for count in (1, 2))
    assert (too_few["degrees_of_freedom"], enough["degrees_of_freedom"]) == (20, 13)
    assert too_few["pvalue"] < 1e-6 and enough["pvalue"] > 0.01


def test_varimax_equals_statsmodels_on_normalised_rows():
    values = simulate(series=12, factors=3)
    plain, rotated = (analyse(values, factors=3, rotation=rotation) for rotation in ("none", "varimax"))
    lengths = np.linalg.norm(loadings_of(plain), axis=1, keepdims=True)
    expected = rotate_factors(loadings_of(plain) / lengths, "varimax", tol=1e-6)[0] * lengths
    np.testing.assert_allclose(loadings_of(rotated), in_order(expected), atol=1e-5)
    common = [matrix(job, "scores", "score") @ loadings_of(job).T for job in (plain, rotated)]
    np.testing.assert_allclose(*common, atol=1e-9)


def test_varimax_leaves_a_start_that_is_the_criterions_minimum():
    loadings = np.array([[0.6, 0.6], [0.6, 0.6], [0.6, -0.6], [0.6, -0.6], [0, 0]])
    assert np.abs(loadings @ varimax(loadings)).min(axis=1) == pytest.approx(0, abs=1e-9)


def test_the_criteria_equal_statsmodels():
    values = simulate(series=30, factors=3)
    ours, theirs = bai_ng(values), PCA(values, ncomp=8).ic
    np.testing.assert_allclose(np.column_stack(ours[1:]), theirs - theirs[0], atol=1e-9)


@pytest.mark.parametrize("factors", [1, 3, 5])
def test_the_number_of_factors_is_found_despite_holes_and_late_starts(factors):
    values = simulate(periods=300, series=60, factors=factors, holes=0.05)
    values[:120, :20] = np.nan
    assert choose_factors(standardised(values)) == factors
    assert analyse(values).summary["factors"] == factors


@pytest.mark.parametrize("method", ["pca", "ml"])
def test_holes_hardly_move_the_loadings_and_an_empty_period_has_no_score(method):
    full = simulate(periods=1000)
    holed = np.where(np.random.default_rng(1).random(full.shape) < 0.2, np.nan, full)
    holed[10] = np.nan
    whole, partial = (
        analyse(values, factors=2, method=method, rotation="varimax") for values in (full, holed)
    )
    np.testing.assert_allclose(loadings_of(partial), loadings_of(whole), atol=0.08)
    scores = matrix(partial, "scores", "score")
    assert np.isnan(scores[10]).all() and np.isfinite(np.delete(scores, 10, axis=0)).all()


def test_bartlett_scores_need_as_many_series_as_factors():
    values = simulate()
    values[3, 1:] = np.nan
    assert np.flatnonzero(
        np.isnan(matrix(analyse(values, factors=2, scores="bartlett"), "scores", "score")[:, 0])
    ) == [3]


def test_a_quarterly_series_is_regressed_on_the_aggregated_monthly_factors():
    values = simulate(periods=240, series=10, factors=1)
    factor = matrix(analyse(values, factors=1), "scores", "score")[:, 0]
    quarterly = np.convolve(factor, [1, 2, 3, 2, 1])[:240]
    quarterly[(np.arange(240) % 3 != 2) | (np.arange(240) < 4)] = np.nan
    job = analyse(np.column_stack([values, quarterly]), months(240), factors=1)
    assert job.summary["frequency"] == "monthly" and "s10" in job.warnings["coarser_series_regressed"]
    np.testing.assert_allclose(matrix(job, "scores", "score")[:, 0], factor, atol=1e-9)
    assert loadings_of(job)[-1] == pytest.approx(1)


def test_a_monthly_series_among_quarterly_ones_is_averaged():
    quarterly = simulate(periods=60, series=4, factors=1)
    mixed = np.full((180, 4), np.nan)
    mixed[2::3], mixed[:, 0] = quarterly, np.repeat(quarterly[:, 0], 3) + np.tile([-1, 0, 1], 60)
    job = analyse(mixed, months(180), factors=1)
    assert job.summary["frequency"] == "quarterly" and "s00" in job.warnings["finer_series_averaged"]
    np.testing.assert_allclose(loadings_of(job), loadings_of(analyse(quarterly, factors=1)), atol=1e-9)


def test_an_outlier_is_left_out_of_the_loadings_on_request_but_shows_in_the_scores():
    values = simulate()
    wild = values.copy()
    wild[50, 0] = 200
    masked = analyse(wild, factors=2, outliers=True)
    np.testing.assert_allclose(loadings_of(masked), loadings_of(analyse(values, factors=2)), atol=0.02)
    assert np.abs(matrix(masked, "scores", "score")[50]).max() > 10
    assert "outliers_masked" in masked.warnings and not analyse(wild, factors=2).warnings


@pytest.mark.parametrize("method", ["pca", "ml"])
@pytest.mark.parametrize("scores", ["regression", "bartlett"])
def test_copies_constants_and_more_series_than_periods(method, scores):
    values = simulate(periods=15, series=20)
    values[:, 1], values[:, 2] = values[:, 0], 7.0
    job = analyse(values, factors=2, method=method, scores=scores)
    assert np.isfinite(matrix(job, "scores", "score")).all()
    assert "constant" in job.table("series", name="s02").reason[0]
    assert ("heywood_case" in job.warnings) == (method == "ml")


def test_factors_with_no_variance_are_left_out():
    values = simulate(series=2)
    job = analyse(np.column_stack([values, values.sum(axis=1)]), factors=3)
    assert job.summary["factors"] == 2 and "fewer_factors" in job.warnings


@pytest.mark.parametrize(
    ("series", "fields", "words"),
    [
        (4, {"factors": 5}, "`factors` is 5, but 4 usable series"),
        (4, {"factors": 2, "method": "ml"}, "at most 1"),
        (2, {"method": "ml"}, "at least 3 series"),
        (1, {}, "at least 2"),
    ],
)
def test_impossible_requests_are_refused_at_submission(series, fields, words):
    with pytest.raises(InvalidInput, match=words):
        Desk().plan("factor_analysis", **request(simulate(series=series), **fields))


def test_the_example_in_the_schema_runs():
    (example,) = FactorAnalysisRequest.model_json_schema()["examples"]
    assert run("factor_analysis", **example).summary["variance_explained"] > 0.9


def test_real_activity_is_the_first_factor_of_fred_md(real_data):
    desk = Desk()
    job = desk.run("factor_analysis", data=desk.add(real_data / "fred/2026-02-MD.csv"))
    assert 5 <= job.summary["factors"] <= 10
    assert abs(job.table("loadings", name="INDPRO", factor=1).loading[0]) > 0.7
