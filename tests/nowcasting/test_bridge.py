"""The bridge against outside algebra, on every calendar, and recomputed from its `parameters` table."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency
from statecast.errors import InvalidInput
from statecast.factors.model import Parameters
from statecast.factors.posterior import Posterior
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.members.bridge import regression
from statecast.nowcasting.members.bridge.filling import Autoregression, Filled
from statecast.nowcasting.members.volatility import Volatility
from tests.news.checks import assert_adds_up
from tests.nowcasting.economy import Economy, monthly, quarterly
from tests.support import Desk

ECONOMY = Economy()


def bridge(data, **fields):
    desk = Desk()
    return desk.run(
        "nowcast", **{"data": desk.add(data), "target": "gdp", "model": {"method": "bridge"}} | fields
    )


def is_near(job, truth):
    return abs(job.summary["nowcast"] - truth) < 3 * job.summary["sd"]


@pytest.fixture(scope="module")
def default():
    """The job, its fit, and its panel's standardised values through the quarter that it nowcasts."""
    job = bridge(ECONOMY.data(), model={"method": "auto"})
    fitted = FittedNowcast.from_fit(job.outcome.fit)
    return job, fitted, fitted.recipe.standardise(fitted.recipe.panel(ECONOMY.data()).values)


def reader(job, member):
    """One parameter's values, in the table's order."""
    table = job.table("parameters", member=member)
    return lambda parameter: table["value"][table["parameter"] == parameter].to_numpy()


def symmetric(lower, size):
    matrix = np.zeros((size, size))
    matrix[np.tril_indices(size)] = lower
    return matrix + np.tril(matrix, -1).T


def test_the_bridges_nowcast_follows_from_its_parameters(default):
    job, fitted, values = default
    get, names = reader(job, "bridge"), fitted.recipe.names[:-1]
    own, covariance = get("own_lag").reshape(-1, 6), symmetric(get("shock_covariance"), 6)
    across = get("component_response").reshape(6, -1) @ get("component_weight").reshape(6, -1).T
    x = np.vstack([np.zeros((12, 6)), values[:, :-1]])
    for t in range(12, len(x)):
        mean, out = (own * x[t - 12 : t][::-1]).sum(axis=0) + across @ x[t - 1], np.isnan(x[t])
        surprise = np.linalg.solve(covariance[~out][:, ~out], (x[t] - mean)[~out])
        x[t, out] = mean[out] + covariance[out][:, ~out] @ surprise
    table = job.table("parameters", member="bridge")
    terms = table.query("parameter == 'aggregation'").merge(
        table.query("parameter == 'coefficient'"), on=["name", "other"]
    )
    columns, lags = [names.index(name) for name in terms["name"]], terms["lag_x"].astype(int)
    drift = y = 0.0
    for t in range((len(values) - 1) % 3, len(values), 3):
        signal = (terms["value_x"] * terms["value_y"]) @ x[12 + t - lags, columns] - get("usual_signal")
        forecast = get("constant") + get("slope") * signal + get("lag") * y + drift
        forecast -= get("damping") * signal.clip(-get("knee"), get("knee"))
        y = forecast if np.isnan(values[t, -1]) else values[t, -1]
        error = (y - forecast).clip(-get("largest_error"), get("largest_error"))
        drift = get("persistence") * (drift + get("gain") * error)
    nowcast = job.table("members", name="bridge")["nowcast"][0]
    assert get("mean")[-1] + get("sd")[-1] * y.item() == pytest.approx(nowcast)
    assert job.table("contributions")["contribution"].sum() == pytest.approx(nowcast)


def test_the_factor_members_nowcast_and_likelihood_follow_from_its_parameters(default):
    job, _, values = default
    get, weights = reader(job, "two_step"), np.zeros((7, 5))
    weights[:6, 0], weights[6] = np.split(get("aggregation"), [6])
    loadings = get("loading").reshape(7, -1)
    model = Parameters(
        loadings=loadings,
        transition=get("transition").reshape(loadings.shape[1], -1),
        shock_covariance=symmetric(get("shock_covariance"), loadings.shape[1]),
        persistence=get("idiosyncratic_ar"),
        variances=get("idiosyncratic_variance"),
        weights=weights,
        latent=get("idiosyncratic_aggregated") == 1,
    )
    posterior, member = Posterior(model, values), job.table("members", name="two_step")
    assert get("mean")[-1] + get("sd")[-1] * posterior.expected[-1, -1] == pytest.approx(member["nowcast"][0])
    assert posterior.loglikelihood == pytest.approx(member["loglikelihood"][0])


def test_the_regression_is_generalised_ridge_with_a_gaussian_likelihood(monkeypatch):
    for name, value in {"_REWEIGHTINGS": 0, "_LOOSENESSES": {1.0: 1.0}, "_DISCOUNT_PER_QUARTER": 1.0}.items():
        monkeypatch.setattr(regression, name, value)
    random, periods, prior = (
        np.random.default_rng(0),
        np.delete(np.arange(43), [7, 8, 20]),
        np.diag([1, 2, 3.0]),
    )
    terms = random.normal(size=(40, 3))
    outcomes = terms @ [1, 0.5, 0] + random.normal(size=40)
    monkeypatch.setattr(regression, "_prior_covariance_with_outcomes", lambda *_: prior @ terms.T)
    found = regression.estimate(terms, outcomes, periods, 1, np.ones(2))
    rest = 10 + 0.3 * 0.95 ** np.abs(periods[:, None] - periods) + np.eye(40)
    weighted = np.linalg.solve(rest, terms).T
    ridge = np.linalg.solve(weighted @ terms + np.linalg.inv(prior), weighted @ outcomes)
    np.testing.assert_allclose(found.coefficients, ridge)
    whole = rest + terms @ prior @ terms.T
    noise = outcomes @ np.linalg.solve(whole, outcomes) / 40
    assert found.log_marginal_likelihood == pytest.approx(
        multivariate_normal(cov=noise * whole).logpdf(outcomes)
    )


def test_the_fillings_errors_are_those_of_its_var():
    random = np.random.default_rng(0)
    own, components, response = (random.normal(0, 0.4, shape) for shape in ((1, 3), (3, 2), (3, 2)))
    covariance, transition = np.eye(3) + 0.5, np.diag(own[0]) + response @ components.T
    values = np.vstack([random.normal(size=(2, 3)), np.full((2, 3), np.nan)])
    filled = Filled(Autoregression(own, components, response, covariance), values, np.ones((4, 3), bool))
    errors = np.array([filled.errors(filled.traced(unit.reshape(4, 3)), 0) for unit in np.eye(12)[6:]])
    impulses = np.block([[np.eye(3), np.zeros((3, 3))], [transition, np.eye(3)]])
    np.testing.assert_allclose(errors @ errors.T, impulses @ np.kron(np.eye(2), covariance) @ impulses.T)
    np.testing.assert_allclose(filled.values[3], transition @ transition @ values[1])


def test_the_covariance_across_horizons_is_that_of_a_gaussian(default, monkeypatch):
    """With the indicators known, a first error moves each later mean by covariance over variance."""
    monkeypatch.setattr(Volatility, "scaled", lambda _, covariance, *rest: covariance)
    member, values = default[1].members[0], default[1].recipe.panel(ECONOMY.data()).values[:-3]
    rows = [len(values) - 7, len(values) - 4, len(values) - 1]
    values[rows, member.target] = np.nan
    means, covariance = member.given(values).moments(member.target, rows)
    values[rows[0], member.target] = means[0] + 0.01
    moved, left = member.given(values).moments(member.target, rows)
    np.testing.assert_allclose(moved - means, 0.01 * covariance[0] / covariance[0, 0])
    conditional = covariance - np.outer(covariance[0], covariance[0]) / covariance[0, 0]
    np.testing.assert_allclose(left, conditional, atol=1e-12)


def test_the_informative_series_carry_the_forecast():
    job = bridge(ECONOMY.data())
    assert is_near(job, ECONOMY.growth)
    assert job.summary["sd"] < 0.5
    sizes = job.table("contributions", term="sum").set_index("name")["coefficient"].abs()
    assert sizes["output"] > 10 * sizes["rain"]
    assert (job.summary["method"], job.summary["factors"]) == ("bridge", 0)
    assert not {"factors", "loadings", "likelihood", "members"} & set(job.result["tables"])


@pytest.mark.parametrize(
    ("frequency", "first"), [(Frequency.QUARTERLY, 8000), (Frequency.ANNUAL, 1960), (Frequency.UNDATED, 1)]
)
def test_a_panel_of_one_frequency(frequency, first):
    columns = {name: ECONOMY.series[name].values.reshape(-1, 3).mean(axis=1) for name in ("output", "survey")}
    columns["gdp"] = ECONOMY.gdp[:-1]
    data = Dataset(
        tuple(Series(name, frequency, first + np.arange(len(v)), v) for name, v in columns.items())
    )
    assert is_near(bridge(data), ECONOMY.growth)


def test_an_annual_target_among_months_and_quarters():
    years = ECONOMY.gdp.reshape(-1, 4).mean(axis=1)
    hours = quarterly("hours", ECONOMY.gdp * np.exp(ECONOMY.series["rain"].values[:60] / 200))
    job = bridge(ECONOMY.data(hours, Series("gdp", Frequency.ANNUAL, np.arange(2005, 2019), years[:-1])))
    assert job.table("forecasts")["level"][0] == pytest.approx(years[-1], rel=0.01)


def test_a_monthly_target_with_a_quarterly_indicator():
    truth = 100 * (ECONOMY.series["output"].values[-1] / ECONOMY.series["output"].values[-2] - 1)
    job = bridge(ECONOMY.data(ECONOMY.changed("output", -1, np.nan)), target="output", horizon=12)
    assert is_near(job, truth)
    assert job.table("forecasts")["sd"][1] > 1.1 * job.summary["sd"]


def test_a_target_that_is_the_sum_of_its_indicators_is_not_shrunk():
    parts = np.random.default_rng(0).normal(size=(3, 120))
    total = parts.sum(axis=0) + np.random.default_rng(1).normal(0, 0.01, 120)
    data = Dataset((*(monthly(f"part{i}", own) for i, own in enumerate(parts)), monthly("gdp", total[:-1])))
    job = bridge(data)
    assert job.summary["nowcast"] == pytest.approx(total[-1], abs=0.05)
    assert job.summary["sd"] < 0.1


@pytest.mark.parametrize("transform", ["pct_yoy", "log_diff2", "diff", "pct_annualized"])
def test_any_transform_leads_back_to_the_level(transform):
    job = bridge(ECONOMY.data(), series={n: {} for n in ECONOMY.series} | {"gdp": {"transform": transform}})
    assert job.table("forecasts")["level"][0] == pytest.approx(ECONOMY.gdp[-1], rel=0.01)


def test_an_excluded_spell_shapes_no_parameter():
    fields = {"series": {name: {"transform": "pct"} for name in ("output", "jobs", "gdp")}}
    plain, other = (
        bridge(data, exclude=[["2010", "2011"]], **fields).table("parameters")["value"]
        for data in (ECONOMY.data(), ECONOMY.data(ECONOMY.changed("gdp", 22, 50.0)))
    )
    np.testing.assert_allclose(plain, other)


def test_news_adds_up_through_a_collapse_with_holes_and_revisions():
    desk, later = Desk(), Economy(shocks={172: -40, 175: 20})
    cut = [
        ECONOMY.changed(name, slice(-3 if name == "gdp" else -10, None), np.nan) for name in ECONOMY.series
    ]
    job = desk.run("nowcast", data=desk.add(ECONOMY.data(*cut)), target="gdp", model={"method": "bridge"})
    data = desk.add(later.data(later.changed("survey", [60, 165], np.nan), later.changed("gdp", 54, 1e3)))
    news = desk.run("news", job=job.id, data=data, period="2019Q4")
    assert_adds_up(news)
    updated = desk.run("nowcast", from_job=job.id, data=data)
    assert news.summary["current"] == pytest.approx(updated.summary["nowcast"])


def test_the_interval_follows_the_recent_errors():
    def with_noise(early, late):
        noise = np.random.default_rng(0).normal(size=59) * np.where(np.arange(59) < 45, early, late)
        return bridge(ECONOMY.data(quarterly("gdp", ECONOMY.gdp[:-1] * np.exp(np.cumsum(noise)))))

    steady, calmer = with_noise(0.01, 0.01), with_noise(0.01, 0.001)
    assert calmer.summary["sd"] < 0.7 * steady.summary["sd"]


def test_without_its_indicators_the_interval_is_about_the_targets_own():
    job = bridge(ECONOMY.data(ECONOMY.changed("output", slice(90, None), np.nan), only=["gdp", "output"]))
    assert job.summary["sd"] == pytest.approx(job.table("history")["value"].std(), rel=0.4)


def test_a_factor_models_option_is_refused():
    with pytest.raises(InvalidInput, match="bridge has no `factors`"):
        bridge(ECONOMY.data(), model={"method": "bridge", "factors": 2})
