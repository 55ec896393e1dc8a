"""Estimations and simulations of models with a moving volatility or fat tails, as a user meets them."""

import numpy as np
import pytest
from scipy.stats import kstest, norm, t

import statecast
from statecast.errors import InvalidInput, LimitExceeded
from tests.filtering.grid import on_grid
from tests.filtering.test_particle import MOVES, POINTS, STATIONARY, autoregression, series

VOLATILE = autoregression("y = e", {"sd": "exp(x/2)"})
FAT = autoregression("y = x + e", {"scale": 0.7, "student_t": 4})
ESTIMATED = FAT | {
    "observations": ["y = m + x + e"],
    "parameters": {"m": {"value": 1, "prior": {"normal": {"mean": 1, "sd": 0.5}}}},
}
Y = series()


def estimate(model, y=Y, **fields):
    return statecast.estimate(
        model=model, data={"y": [None if np.isnan(v) else v for v in y]}, **{"seed": 1} | fields
    )


def column(job, table, name, key):
    frame = job.tables[table]
    return frame[frame["name"] == name][key].to_numpy(float)


def test_intervals_and_forecasts_are_the_exact_quantiles():
    job = estimate(VOLATILE, horizon=2, draws=300, particles=5000)
    exact = on_grid(
        POINTS, STATIONARY, MOVES, norm.pdf(np.append(Y, [np.nan] * 2)[:, None], 0, np.exp(POINTS / 2))
    )
    assert (job.summary["filter"], job.summary["linear"], job.warnings) == ("particle", False, [])
    assert job.summary["effective_sample_size"] == job.tables["particles"]["ess"].min()
    assert (
        abs(job.summary["loglikelihood"] - exact.loglikelihood) < 4 * job.summary["loglikelihood_error"] < 1
    )
    for key in ("lower", "upper"):
        assert np.abs(column(job, "states", "x", key) - getattr(exact.smoothed, key)[:-2]).mean() < 0.06
        np.testing.assert_allclose(
            column(job, "forecasts", "x", key), getattr(exact.smoothed, key)[-2:], atol=0.1
        )
    assert np.abs(column(job, "posterior", "x", "mean") - exact.smoothed.mean[:-2]).mean() < 0.06
    is_seen = ~np.isnan(Y)
    np.testing.assert_allclose(column(job, "shocks", "e", "mean")[is_seen], Y[is_seen], atol=1e-9)


def test_a_seed_reproduces_it():
    first, again, other = (estimate(FAT, particles=300, seed=seed).tables["states"] for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


def test_an_outlier_of_a_fat_tail_is_no_poor_fit():
    y = np.where(np.arange(len(Y)) == 50, 60, Y / 1.5)
    job = estimate(FAT, y, particles=2000, decomposition=True)
    assert not job.warnings and 3 < column(job, "innovations", "y", "standardized")[50] < 8
    assert abs(column(job, "states", "x", "smoothed")[50]) < 1.5


def test_a_collapse_is_reported_with_its_period():
    y = np.where(np.arange(len(Y)) == 50, 1e4, Y)
    messages = [
        w["message"]
        for w in estimate(VOLATILE, y, particles=500).warnings
        if w["code"] == "particles_collapsed"
    ]
    assert "period 51" in messages[0]


def test_gibbs_has_the_exact_posterior():
    y, means = Y[:30], np.linspace(-1.5, 3, 46)
    logs = [
        on_grid(POINTS, STATIONARY, MOVES, t.pdf(y[:, None], 4, m + POINTS, 0.7)).loglikelihood for m in means
    ]
    chances = np.exp(logs + norm.logpdf(means, 1, 0.5))
    mean = np.average(means, weights=chances)
    job = estimate(ESTIMATED, y, draws=1200, burn_in=100, particles=500, horizon=1)
    assert job.summary["method"] == "gibbs" and job.summary["converged"]
    assert column(job, "parameters", "m", "estimate")[0] == pytest.approx(mean, abs=0.05)
    sd = np.sqrt(np.average((means - mean) ** 2, weights=chances))
    assert column(job, "parameters", "m", "sd")[0] == pytest.approx(sd, rel=0.12)
    np.testing.assert_allclose(
        column(job, "posterior", "x", "mean"), column(job, "states", "x", "smoothed"), atol=0.15
    )


@pytest.mark.parametrize(
    ("observation", "expected"),
    [
        ("y = exp(x/2)*e", "particle"),
        ("y = x + exp(x/2)*e", "particle"),
        ("y = (3 + x)*(1 + e)", "extended"),
        ("y = exp(x + e)", "extended"),
        ("y = exp(x) + e", "extended"),
    ],
)
def test_the_default_filter(observation, expected):
    assert estimate(autoregression(observation, {"sd": 1}), Y[:5]).summary["filter"] == expected


def test_the_filters_agree_on_a_linear_model():
    model = autoregression("y = x + e", {"sd": 1})
    tables = [estimate(model, filter=name).tables["states"] for name in ("extended", "unscented", "particle")]
    assert tables[0].equals(tables[1]) and tables[0].equals(tables[2])


def test_a_variance_that_the_past_gives_is_exact_and_can_be_maximised():
    model = {
        "equations": ["s = 0.2 + a*y[-1]^2 + 0.6*s[-1]"],
        "observations": ["y = e"],
        "shocks": {"e": {"variance": "s"}},
        "parameters": {"a": {"value": 0.3, "estimate": True, "lower": 0, "upper": 1}},
        "initial": {"s": {"mean": 1, "variance": 0}, "y": {"mean": 0, "variance": 0}},
    }
    y = np.nan_to_num(Y)
    fit = estimate(model, y)
    variances, a = [1.0], column(fit, "parameters", "a", "estimate")[0]
    for before in np.append(0, y[:-1]):
        variances.append(0.2 + a * before**2 + 0.6 * variances[-1])
    drawn = estimate(model, y, method="ekf", overrides={"parameters": {"a": a}}, particles=50)
    assert (fit.summary["method"], fit.summary["filter"]) == ("mle", "extended")
    for job in (fit, drawn):
        assert job.summary["loglikelihood"] == pytest.approx(norm.logpdf(y, 0, np.sqrt(variances[1:])).sum())
        np.testing.assert_allclose(column(job, "shocks", "e", "mean"), y, atol=1e-9)


def test_a_linear_state_starts_stationary_around_its_mean():
    model = {
        "equations": ["h = -2 + 0.5*(h[-1] + 2) + w", "x = 1 + 0.8*x[-1] + e"],
        "observations": ["y = x + v"],
        "shocks": {"w": {"sd": 1e-4}, "e": {"sd": "exp(h/2)"}, "v": {"sd": 1}},
    }
    job = estimate(model, Y[:3], particles=100)
    assert column(job, "innovations", "y", "predicted")[0] == pytest.approx(5)
    assert column(job, "innovations", "y", "sd")[0] ** 2 == pytest.approx(1 + np.exp(-2) / 0.36, rel=1e-3)


def test_simulations_draw_the_shocks():
    for model, standardised, law in (
        (FAT, lambda x, y: (y - x) / 0.7, t(4)),
        (VOLATILE, lambda x, y: y / np.exp(x / 2), norm),
    ):
        job = statecast.simulate(model=model, periods=5000, seed=1)
        assert (
            kstest(standardised(*(column(job, "paths", name, "value") for name in "xy")), law.cdf).pvalue
            > 0.01
        )


def test_later_jobs_keep_the_filter():
    fit = estimate(VOLATILE, particles=2000, horizon=1)
    again = statecast.estimate(from_job=fit, data={"y": np.nan_to_num(Y).tolist()})
    assert (again.summary["filter"], again.summary["particles"]) == ("particle", 2000)
    paths = statecast.simulate(from_job=fit, periods=1, paths=1000, seed=1)
    assert column(paths, "bands", "x", "mean") == pytest.approx(
        column(fit, "forecasts", "x", "mean"), abs=0.08
    )
    curved = estimate(autoregression("y = exp(x) + e", {"sd": 1}), filter="unscented", draws=10, horizon=1)
    assert statecast.estimate(from_job=curved, data={"y": [1.0, 2.0]}).summary["filter"] == "unscented"


def test_news_refuses_fat_tails():
    with pytest.raises(InvalidInput, match="particle filter"):
        statecast.news(job=estimate(FAT, particles=50), data={"y": [*np.nan_to_num(Y), 1.0]})


def with_shock(**e):
    return FAT | {"shocks": {"w": {"sd": 1}, "e": e}}


@pytest.mark.parametrize(
    ("model", "fields", "message"),
    [
        (FAT, {"filter": "extended"}, "Student-t. Set `filter` to particle"),
        (VOLATILE, {"filter": "extended"}, "size of 'e'. Set `filter` to particle"),
        (autoregression("y = exp(x)*e", {"sd": 1}), {"filter": "unscented"}, "Set `filter` to particle"),
        (
            autoregression("y = exp(x + e)", {"sd": 1}),
            {"filter": "particle"},
            "'y' has no normal noise.*unscented",
        ),
        (ESTIMATED, {"method": "mle"}, "Set `method` to gibbs"),
        (ESTIMATED, {"method": "mode"}, "Set `method` to gibbs"),
        (FAT, {"fading": 1.01}, "no `fading`"),
        (VOLATILE, {"decomposition": True}, "no `decomposition`"),
        (with_shock(sd=1), {"filter": "unscented", "particles": 100}, "`particles` has no use"),
        (with_shock(sd=1, student_t=4), {}, "needs `scale` and `student_t`"),
        (with_shock(scale=1, student_t=0), {}, "has to be positive"),
        (with_shock(scale=1, student_t=4, correlations={"w": 0.5}), {}, "cannot be correlated"),
        (
            with_shock(scale=1, student_t="n") | {"parameters": {"n": {"value": 5, "estimate": True}}},
            {},
            "'n' needs a `prior`",
        ),
        (VOLATILE | {"equations": ["x = x[-1] + w"]}, {}, "'x' has no stationary distribution"),
        (VOLATILE | {"equations": ["x = 0.5*x[-1] + e"]}, {}, r"If a lag was meant, write it as 'x\[-1\]'"),
        (VOLATILE | {"equations": ["x = 0.5*x[+1] + w"]}, {}, "leads would drop"),
    ],
)
def test_refusals(model, fields, message):
    with pytest.raises(InvalidInput, match=message):
        estimate(model, **fields)


def test_particles_are_held_to_the_limits():
    with pytest.raises(LimitExceeded, match="`particles` times states times periods"):
        estimate(FAT, particles=10**8)


def test_okun_gap_gets_through_2020_with_fat_tails_and_no_dummy(real_data):
    """At the parameters of the years before, under which normal shocks make 2020 impossible."""
    data = statecast.read(real_data / "fred/2026-02-QD.csv")
    series = {
        "output": {"column": "GDPC1", "transform": "log", "scale": 100},
        "unemployment": {"column": "UNRATE"},
    }
    request = {"model": "okun_gap", "data": data, "series": series, "start": "1985Q1", "seed": 1}
    before = statecast.estimate(**request, end="2019Q4").tables["parameters"]
    fixed = {"parameters": dict(zip(before["name"], before["estimate"], strict=True))}
    shocks = {
        f"e_{name}": {"variance": None, "scale": f"sqrt({name}_variance/2)", "student_t": 4}
        for name in ("potential", "gap", "unemployment")
    }
    normal = statecast.estimate(**request, overrides=fixed)
    fat = statecast.estimate(**request, overrides=fixed | {"shocks": shocks}, particles=4000)
    assert "particles_collapsed" not in [warning["code"] for warning in fat.warnings]
    assert fat.summary["loglikelihood"] > normal.summary["loglikelihood"] + 500
    assert column(fat, "states", "growth", "smoothed").min() > 0.3
