from dataclasses import replace

import numpy as np
import pytest

from statecast.errors import InvalidInput
from tests.news.checks import assert_adds_up
from tests.nowcasting.economy import Economy, monthly, quarterly
from tests.support import Desk

ECONOMY = Economy()
EARLIER = ECONOMY.data(*(ECONOMY.changed(name, slice(-2, None), np.nan) for name in ("output", "survey")))


@pytest.fixture(scope="module", params=["em", "bridge", "auto"])
def fitted(request):
    desk = Desk()
    return desk, desk.run("nowcast", data=desk.add(EARLIER), target="gdp", model={"method": request.param})


def news_for(fitted, later, **fields):
    desk, job = fitted
    news = desk.run("news", job=job.id, data=desk.add(later), **fields)
    assert_adds_up(news)
    return news


def updated(fitted, later):
    desk, job = fitted
    return desk.run("nowcast", from_job=job.id, data=desk.add(later))


def test_it_leads_from_the_old_nowcast_to_the_updated_one(fitted):
    news = news_for(fitted, ECONOMY.data())
    assert news.summary["period"] == "2019Q4"
    assert news.summary["previous"] == pytest.approx(fitted[1].summary["nowcast"], abs=1e-10)
    assert news.summary["current"] == pytest.approx(
        updated(fitted, ECONOMY.data()).summary["nowcast"], abs=1e-10
    )
    assert news.summary["revisions"] == 0
    assert news.table("releases", name="output")["period"].tolist() == ["2019-11", "2019-12"]


def test_a_releases_weight_is_the_nowcasts_sensitivity_to_it(fitted):
    higher = ECONOMY.data(ECONOMY.changed("output", -1, 1.0001 * ECONOMY.series["output"].values[-1]))
    one, other = (news_for(fitted, later) for later in (ECONOMY.data(), higher))
    low, high = (news.table("releases", name="output", period="2019-12").iloc[0] for news in (one, other))
    move = other.summary["current"] - one.summary["current"]
    assert low["weight"] == pytest.approx(move / (high["actual"] - low["actual"]))
    if fitted[1].summary["method"] == "em":
        releases = one.table("releases")
        np.testing.assert_allclose(releases["weight"] * releases["news"], releases["impact"], atol=1e-12)


def test_a_whole_history_revised_is_put_down_to_its_series(fitted):
    orders = ECONOMY.series["orders"]
    later = ECONOMY.data(
        replace(orders, values=orders.values * np.random.default_rng(1).lognormal(0, 0.01, 180))
    )
    revisions = news_for(fitted, later).table("revisions")
    assert revisions[["name", "changed", "withdrawn"]].to_numpy().tolist() == [["orders", 179, 0]]
    assert abs(revisions["impact"][0]) > 1e-4


def test_a_vintage_may_lose_one_series_and_gain_another(fitted):
    later = ECONOMY.data(monthly("fresh", ECONOMY.cycle), only=set(ECONOMY.series) - {"orders"})
    news = news_for(fitted, later)
    assert "'orders'" in news.warnings["series_missing"]
    assert "'fresh'" in news.warnings["series_ignored"]
    assert news.summary["current"] == pytest.approx(updated(fitted, later).summary["nowcast"], abs=1e-10)


def test_a_value_that_has_no_log_is_named(fitted):
    news = news_for(fitted, ECONOMY.data(ECONOMY.changed("output", -1, -5)))
    assert "is -5 in 2019-12" in news.warnings["values_skipped"]


def test_once_the_target_is_out_the_prediction_is_its_value(fitted):
    news = news_for(fitted, ECONOMY.data(quarterly("gdp", ECONOMY.gdp)))
    assert news.summary["current"] == pytest.approx(ECONOMY.growth, abs=1e-9)
    assert news.table("releases", name="gdp")["impact"][0] == pytest.approx(
        news.summary["releases"], abs=1e-8
    )


def test_a_refit_ends_at_a_fresh_nowcast(fitted):
    desk, job = fitted
    news = news_for(fitted, ECONOMY.data(), refit=True)
    fresh = desk.run(
        "nowcast", data=desk.add(ECONOMY.data()), target="gdp", model={"method": job.summary["method"]}
    )
    assert news.summary["current"] == pytest.approx(fresh.summary["nowcast"], abs=1e-9)
    assert news.summary["reestimation"] != 0


def test_another_series_and_a_later_period_can_be_explained(fitted):
    assert news_for(fitted, ECONOMY.data(), target="jobs").summary["period"] == "2019-12"
    ahead = news_for(fitted, ECONOMY.data(), period="2020Q1").summary["current"]
    assert ahead == pytest.approx(updated(fitted, ECONOMY.data()).table("forecasts")["mean"][1], abs=1e-10)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"target": "gpd"}, "Did you mean 'gdp'"),
        ({"period": "2020"}, "the target is quarterly"),
        ({"period": "1990Q1"}, "before the job's sample began"),
        ({"job": "nothing"}, "no job with the id 'nothing'"),
    ],
)
def test_mistakes_are_refused_at_submission(fitted, fields, message):
    desk, job = fitted
    with pytest.raises(InvalidInput, match=message):
        desk.plan("news", **{"job": job.id, "data": desk.add(EARLIER), **fields})


def test_a_refit_does_without_a_named_series_that_the_vintage_has_lost():
    desk, kept = Desk(), ["gdp", "output", "jobs"]
    fields = {"target": "gdp", "model": {"factors": 1}}
    job = desk.run("nowcast", data=desk.add(EARLIER), series={n: {} for n in [*kept, "orders"]}, **fields)
    later = ECONOMY.data(only=kept)
    news = news_for((desk, job), later, refit=True)
    afresh = desk.run("nowcast", data=desk.add(later), **fields)
    assert news.summary["current"] == pytest.approx(afresh.summary["nowcast"], abs=1e-6)
    with pytest.raises(InvalidInput, match="no longer has 'orders'"):
        desk.plan("news", job=job.id, data=desk.add(later), target="orders", refit=True)
