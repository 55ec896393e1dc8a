from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from statecast.data.readers import read_dataset
from statecast.errors import InvalidInput
from statecast.samples import weekly_series, weekly_vintages
from tests.support import Desk

FIELDS = {"target": "gdp", "series": weekly_series()}
DAYS = ["2025-01-10", "2025-01-24", "2025-01-31", "2025-02-21", "2025-04-25", "2025-05-02"]
"""GDP comes out in the third and in the last, and a new quarter opens in the second and the fifth."""


@pytest.fixture(scope="module")
def desk():
    desk = Desk()
    for day, table in weekly_vintages().items():
        if str(day) in DAYS:
            data = read_dataset(table.to_csv().encode())
            desk.sources.datasets[str(day)] = replace(data, vintage=day, name=f"{day}.csv")
    return desk


@pytest.fixture(scope="module", params=["on_release", "never", "always"])
def tracker(desk, request):
    return desk.run("tracker", vintages=DAYS[::-1], refit=request.param, level=0.8, **FIELDS)


@pytest.fixture(scope="module")
def january(desk):
    return desk.run("tracker", vintages=DAYS[:2], **FIELDS)


def assert_explained(tracker):
    path = tracker.table("evolution").set_index(["period", "vintage"])["mean"].sort_index()
    moves = path.groupby("period").diff().dropna()
    sums = tracker.table("impacts").groupby(["period", "vintage"])["impact"].sum()
    assert moves.abs().max() > 1e-3
    assert set(sums.index) <= set(moves.index)
    np.testing.assert_allclose(sums.reindex(moves.index, fill_value=0), moves, rtol=0, atol=1e-10)


def altered(desk, day, change):
    data = desk.sources.datasets[day]
    return desk.add(replace(data, series=tuple(filter(None, map(change, data.series)))))


def test_the_impacts_sum_to_every_move(tracker):
    assert_explained(tracker)
    summary = tracker.summary
    parts = sum(summary[key] for key in ("previous", "releases", "revisions", "reestimation"))
    assert parts == pytest.approx(summary["nowcast"], abs=1e-10)
    releases = tracker.table("releases", predicted=summary["period"])
    assert releases["impact"].sum() == pytest.approx(summary["releases"], abs=1e-10)


def test_the_model_is_fitted_when_refit_says(tracker):
    refits = {"on_release": [DAYS[2], DAYS[5]], "never": [], "always": DAYS[1:]}[tracker.summary["refit"]]
    assert list(tracker.table("vintages", fitted=True).vintage) == [DAYS[0], *refits]
    assert list(tracker.table("impacts", kind="reestimation").vintage.unique()) == refits


def test_each_point_is_the_nowcast_that_its_vintage_gives(desk, tracker):
    fitted = desk.run("nowcast", data=tracker.summary["fitted_on"], **FIELDS)
    alone = desk.run("nowcast", data=DAYS[-1], from_job=fitted.id, level=0.8).table("forecasts")
    columns = ["period", "mean", "lower", "upper"]
    pd.testing.assert_frame_equal(
        tracker.table("evolution", vintage=DAYS[-1])[columns], alone[columns], rtol=1e-9
    )


def test_extending_it_week_by_week_gives_the_same_and_leaves_its_past(desk, tracker):
    job = desk.run("tracker", vintages=DAYS[:1], refit=tracker.summary["refit"], level=0.8, **FIELDS)
    for day in DAYS[1:]:
        earlier, job = job, desk.run("tracker", vintages=[day], from_job=job.id)
        for name in ("evolution", "impacts"):
            for column, past in earlier.result["tables"][name].items():
                assert job.result["tables"][name][column][: len(past)] == past
    assert (job.summary, job.result["tables"]) == (tracker.summary, tracker.result["tables"])


def test_official_figures_are_given_as_first_seen_and_as_revised(tracker):
    gdp = {str(day): table["gdp"].dropna() for day, table in weekly_vintages().items()}
    growth = {day: 100 * ((gdp[day] / gdp[day].shift()) ** 4 - 1) for day in (DAYS[2], DAYS[5])}
    row = tracker.table("outcomes").iloc[0]
    assert (row["period"], row["vintage"]) == ("2024Q4", DAYS[2])
    assert [row["first"], row["latest"]] == pytest.approx([own["2024-12"] for own in growth.values()])
    assert tracker.table("evolution", period="2024Q4").vintage.max() == DAYS[1]


def test_a_step_is_the_news_of_its_two_vintages(desk, january):
    nowcast = desk.run("nowcast", data=DAYS[0], **FIELDS)
    news = desk.run("news", job=nowcast.id, data=DAYS[1])
    assert (news.summary["previous_vintage"], news.summary["vintage"]) == tuple(DAYS[:2])
    impacts = january.table("impacts", period="2024Q4")
    for key, table in (("name", "by_series"), ("category", "by_category")):
        sums = impacts.groupby(key)["impact"].sum().sort_values(key=abs, ascending=False)
        assert list(news.table(table)[key]) == list(sums.index)
        np.testing.assert_allclose(news.table(table)["impact"], sums, atol=1e-12)
    assert news.summary["largest"] == news.table("by_series")["name"][0]
    assert (
        desk.run("tracker", from_job=nowcast.id, vintages=DAYS[1:2]).result["tables"]
        == january.result["tables"]
    )


def test_news_and_a_nowcast_can_start_from_a_tracker(desk, january):
    assert desk.run("nowcast", from_job=january.id, data=DAYS[1]).summary["nowcast"] == pytest.approx(
        january.summary["nowcast"], abs=1e-10
    )
    previous = desk.run("news", job=january.id, data=DAYS[2]).summary["previous"]
    assert previous == pytest.approx(january.summary["nowcast"], abs=1e-10)


def test_series_that_go_and_come_back_are_explained_and_warned_of(desk):
    without = altered(desk, DAYS[1], lambda series: None if series.name == "retail" else series)
    same = {"data": DAYS[2], "vintage": "2025-02-01"}
    job = desk.run("tracker", vintages=[DAYS[0], without, DAYS[2], same], **FIELDS)
    assert_explained(job)
    assert DAYS[1] in job.warnings["series_missing"]
    assert "2025-02-01" in job.warnings["no_news"]


@pytest.mark.parametrize(("horizon", "last"), [(0, "2025Q2"), (3, "2025Q4")])
def test_a_new_horizon_closes_no_period_and_explains_no_move_that_was_not_made(desk, january, horizon, last):
    job = desk.run("tracker", from_job=january.id, vintages=DAYS[2:4], horizon=horizon)
    assert_explained(job)
    assert job.table("evolution", vintage=DAYS[3]).period.max() == last


def test_a_period_stays_open_when_a_vintage_loses_the_series_that_opened_it(desk):
    without = altered(desk, DAYS[4], lambda series: None if series.name == "business" else series)
    vintages = [DAYS[4], {"data": without, "vintage": "2025-04-26"}, DAYS[5]]
    whole = desk.run("tracker", vintages=vintages, **FIELDS)
    assert_explained(whole)
    assert len(whole.table("evolution", period="2025Q3")) == 3
    first = desk.run("tracker", vintages=vintages[:2], **FIELDS)
    extended = desk.run("tracker", vintages=vintages[2:], from_job=first.id)
    assert extended.result["tables"] == whole.result["tables"]


def test_a_series_that_a_refit_went_without_is_not_ignored_in_silence(desk, january):
    without = altered(desk, DAYS[2], lambda series: None if series.name == "retail" else series)
    refitted = desk.run("tracker", from_job=january.id, vintages=[without])
    assert "series_ignored" not in refitted.warnings
    assert (
        "'retail'" in desk.run("tracker", from_job=refitted.id, vintages=DAYS[3:4]).warnings["series_ignored"]
    )
    again = desk.run("tracker", from_job=refitted.id, vintages=DAYS[3:4], refit="always")
    assert again.table("series", name="retail").used.item()


def test_a_tracker_keeps_the_series_that_it_does_not_name(desk):
    fields = {"target": "gdp", "series": {"retail": {"category": "Spending"}}, "other_series": "keep"}
    first = desk.run("tracker", vintages=DAYS[:2], **fields)
    refitted = desk.run("tracker", vintages=DAYS[2:3], from_job=first.id)
    plain = desk.run("tracker", vintages=DAYS[:3], target="gdp")
    assert refitted.result["tables"]["evolution"] == plain.result["tables"]["evolution"]
    assert set(refitted.table("impacts").category) == {"Spending", "Other", "Re-estimation"}


def test_a_trackers_fit_gives_growth_rates_that_agree_with_it(desk, january):
    annual = desk.run("nowcast", from_job=january.id, data=DAYS[1]).table("growth", measure="annualized")
    path = january.table("evolution", vintage=DAYS[1])
    columns = ["mean", "lower", "upper"]
    np.testing.assert_allclose(annual[columns][: len(path)], path[columns], atol=1e-6)


def test_a_typo_in_an_earlier_vintage_is_warned_of(desk):
    def mistyped(series):
        last = series.ordinals == series.present[-1]
        return replace(series, values=series.values * np.where(last & (series.name == "retail"), 10, 1))

    job = desk.run("tracker", vintages=[DAYS[0], altered(desk, DAYS[1], mistyped), DAYS[3]], **FIELDS)
    assert f"{DAYS[1]}: Check the data: 'retail'" in job.warnings["extreme_value"]


def test_a_vintage_that_takes_back_an_official_figure_is_refused(desk):
    vintages = [DAYS[2], {"data": DAYS[1], "vintage": "2025-02-07"}]
    with pytest.raises(InvalidInput, match=r"2025-02-07.*'gdp' ends earlier"):
        desk.plan("tracker", vintages=vintages, **FIELDS)


def test_bad_vintages_are_refused_by_name(desk, january):
    undated = desk.add(replace(desk.sources.datasets[DAYS[2]], vintage=None, name="latest.csv"))
    no_target = altered(desk, DAYS[2], lambda series: None if series.name == "gdp" else series)
    extend = {"from_job": january.id}
    for fields, message in (
        ({"vintages": [DAYS[0], undated]}, r"no date for `vintages\[1\]` \('latest.csv'\)"),
        (
            {"vintages": [DAYS[0], {"data": undated, "vintage": DAYS[0]}]},
            r"twice.*2025-01-10.csv.*latest.csv",
        ),
        (
            {"vintages": [DAYS[2], DAYS[0]], **extend},
            r"is of 2025-01-24.*'2025-01-10.csv'\) of 2025-01-10\. ",
        ),
        ({"vintages": [DAYS[1]], **extend}, "cannot be extended"),
        ({"vintages": [DAYS[0], no_target]}, r"vintage of 2025-01-31.*'gdp', which the data lack"),
        ({"vintages": [DAYS[2]], "level": 0.5, **extend}, "`level` is 0.5"),
        ({"vintages": [DAYS[2]], "target": "retail", **extend}, "`target` differs"),
        ({"vintages": [DAYS[2]], "series": {"retale": {}}}, "Did you mean 'retail'"),
        ({"vintages": [DAYS[2]], "data": DAYS[2]}, "`vintages` in its place"),
    ):
        with pytest.raises(InvalidInput, match=message):
            desk.plan("tracker", **{"target": "gdp"} | fields)


def test_an_undated_nowcast_needs_a_date_to_start_from(desk):
    nowcast = desk.run(
        "nowcast", data=desk.add(replace(desk.sources.datasets[DAYS[0]], vintage=None)), **FIELDS
    )
    with pytest.raises(InvalidInput, match="`from_vintage`"):
        desk.plan("tracker", from_job=nowcast.id, vintages=DAYS[1:2])
    job = desk.run("tracker", from_job=nowcast.id, from_vintage="2025-01-09", vintages=DAYS[1:2])
    assert job.summary["previous_vintage"] == "2025-01-09"


def test_the_new_york_feds_vintages(real_data):
    desk, files = Desk(), sorted((real_data / "nyfed").glob("20*.xls"))
    vintages = [{"data": desk.add(file), "vintage": str(date.fromisoformat(file.stem))} for file in files]
    job = desk.run("tracker", vintages=vintages, target="GDPC1")
    assert_explained(job)
    assert list(job.table("outcomes").vintage) == ["2016-07-29", "2016-10-28", "2017-01-27"]


@pytest.mark.parametrize(
    "fields",
    [
        {"target": "production", "horizon": 3},
        {"target": "gdp", "horizon": 0, "model": {"factors": 2, "max_iterations": 5}},
        {"target": "gdp", "model": {"method": "bridge"}, "screen": {"keep": 4}, "refit": "always"},
    ],
    ids=["monthly target", "em", "screened bridge"],
)
def test_other_targets_and_models_are_explained_and_extended_alike(desk, fields):
    whole = desk.run("tracker", vintages=DAYS[:4], **fields)
    assert_explained(whole)
    first = desk.run("tracker", vintages=DAYS[:2], **fields)
    assert (
        desk.run("tracker", vintages=DAYS[2:4], from_job=first.id).result["tables"] == whole.result["tables"]
    )
