import json
from dataclasses import replace

import numpy as np
import pytest

from statecast.errors import InvalidInput
from statecast.jobs.contract import Fit
from statecast.nowcasting.fitted import FittedNowcast, stored_vintage
from tests.nowcasting.economy import Economy, monthly, quarterly
from tests.support import Desk

ECONOMY = Economy()


@pytest.fixture(scope="module")
def desk():
    return Desk()


@pytest.fixture(scope="module")
def august(desk):
    return desk.run("nowcast", data=desk.add(ECONOMY.data()), target="gdp", end="2019-08")


def update(desk, job, data, **fields):
    return desk.run("nowcast", data=desk.add(data), from_job=job.id, **fields)


def test_the_same_data_give_the_same_result(desk, august):
    assert update(desk, august, ECONOMY.data(), end="2019-08", target="gdp").result == august.result


def test_a_later_vintage_moves_the_forecast_and_no_parameter(desk, august):
    later = update(desk, august, ECONOMY.data())
    assert (august.summary["period"], later.summary["period"]) == ("2019Q3", "2019Q4")
    assert later.summary["sd"] < august.table("forecasts", period="2019Q4").sd[0]
    assert later.table("loadings").equals(august.table("loadings"))
    assert later.table("series").sd.equals(august.table("series").sd)
    assert update(desk, later, ECONOMY.data()).result == later.result


def test_a_year_of_data_is_enough_and_draws_no_warning(desk, august):
    recent = [
        ECONOMY.changed(name, slice(0, 56 if name == "gdp" else 168), np.nan) for name in ECONOMY.series
    ]
    short = update(desk, august, ECONOMY.data(*recent))
    assert not short.warnings
    whole = update(desk, august, ECONOMY.data())
    assert short.summary["nowcast"] == pytest.approx(whole.summary["nowcast"], abs=0.05)


def test_a_vintage_may_gain_or_lose_series_or_values(desk, august):
    changes = (monthly("new", ECONOMY.cycle), ECONOMY.changed("orders", -1, -5))
    job = update(desk, august, ECONOMY.data(*changes, only=set(ECONOMY.series) - {"jobs"}))
    assert "'jobs'" in job.warnings["series_missing"]
    assert "'new'" in job.warnings["series_ignored"]
    assert "'orders'" in job.warnings["values_skipped"]


def test_labels_come_from_the_request_or_the_file_and_are_kept_with_the_fit(desk):
    described = [replace(ECONOMY.series[name], label="As filed") for name in ("output", "orders")]
    series = {"output": {}, "orders": {"label": "New orders", "category": "Industry"}}
    first = desk.run("nowcast", data=desk.add(ECONOMY.data(*described)), target="gdp", series=series)
    table = update(desk, first, ECONOMY.data()).result["tables"]["series"]
    assert table["label"] == ["As filed", "New orders", None]
    assert table["category"] == [None, "Industry", None]


def test_the_stored_fit_stands_alone(august):
    fit = august.outcome.fit
    stored = Fit(json.loads(json.dumps(fit.facts, allow_nan=False)), fit.arrays)
    again = FittedNowcast.from_fit(stored).predict(stored_vintage(stored), 2019 * 4 + np.array([2, 3]))
    np.testing.assert_allclose([again.mean, again.sd], august.table("forecasts")[["mean", "sd"]].T)


@pytest.mark.parametrize(
    ("data", "fields", "message"),
    [
        (ECONOMY.data(), {"target": "sales"}, "`target` differs"),
        (ECONOMY.data(), {"model": {"factors": 2}}, "`model` differs"),
        (ECONOMY.data(only={"output"}), {}, "'gdp', which the data lack"),
        (ECONOMY.data(quarterly("output", ECONOMY.gdp)), {}, "'output' is quarterly"),
        (ECONOMY.data(), {"end": "2001"}, "no values from 2005-01 on"),
    ],
    ids=["target", "model", "no target", "frequency", "too early"],
)
def test_what_the_fit_cannot_serve_is_refused_at_submission(desk, august, data, fields, message):
    with pytest.raises(InvalidInput, match=message):
        desk.plan("nowcast", data=desk.add(data), from_job=august.id, **fields)


def test_a_target_of_one_level_is_enough_to_update(desk, august):
    job = update(desk, august, ECONOMY.data(quarterly("gdp", [150], first=2019 * 4 + 2)))
    assert job.table("growth", measure="period")["mean"][0] == pytest.approx(job.summary["nowcast"])


def test_the_contributions_are_of_the_nowcasts_period_after_a_gap(desk, august):
    job = update(desk, august, ECONOMY.data(ECONOMY.changed("gdp", -2, np.nan)))
    bridge = job.table("members", name="bridge").nowcast[0]
    assert job.table("contributions").contribution.sum() == pytest.approx(bridge)
