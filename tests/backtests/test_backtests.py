from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from statecast.data.dataset import Dataset
from statecast.data.periods import last_months
from statecast.data.vintages import ragged_edge
from statecast.errors import InvalidInput
from tests.nowcasting.economy import Economy, monthly, quarterly
from tests.support import Desk

ECONOMY = Economy()
SIMPLE = {"method": "two_step", "factors": 1}
DELAYS = {"output": 1, "jobs": 2, "sales": 1, "orders": 0, "survey": 0, "rain": 0}


def backtest(data, **fields):
    desk = Desk()
    return desk.run("backtest", **{"data": desk.add(data), "target": "gdp", **fields})


def is_out(series, month, quarter_end):
    """Worked out apart from the product: which rows were published by the end of a month."""
    ends = last_months(series.frequency, series.ordinals)
    return (
        ends <= min(month, quarter_end - 3) if series.name == "gdp" else ends + DELAYS[series.name] <= month
    )


def vintage(month, quarter_end):
    rows = {s: is_out(s, month, quarter_end) for s in ECONOMY.series.values()}
    cut = (replace(s, ordinals=s.ordinals[out], values=s.values[out]) for s, out in rows.items())
    return Dataset(tuple(cut), vintage=date(month // 12, month % 12 + 1, 28))


def with_another_future(month, quarter_end):
    """Trending, seasonal, wild and negative, so that any choice that saw it would come out differently."""
    random, changed = np.random.default_rng(1), []
    for series in ECONOMY.series.values():
        count = len(series.values)
        other = np.arange(count) ** 2 * (1 + np.arange(count) % 4) * random.normal(0.5, 1, count)
        other = np.abs(other) if series.name == "gdp" else other
        changed.append(
            replace(series, values=np.where(is_out(series, month, quarter_end), series.values, other))
        )
    return Dataset(tuple(changed))


@pytest.mark.parametrize(
    ("origin", "options"),
    [
        (0, {}),
        (-1, {"model": {"method": "bridge"}}),
        (-2, {"screen": {"min_correlation": 0.4}, "model": {"factors": "auto"}}),
        (-4, {"screen": {"keep": 3}, "model": {"method": "two_step", "factors": "auto"}}),
        (1, {"model": SIMPLE, "refit_every": 1}),
    ],
)
def test_nothing_published_after_an_origin_changes_its_prediction(origin, options):
    quarter_end = 2014 * 12 + 5
    fields = {"first": "2014Q1", "last": "2014Q3", "origins": [origin, 2], "delays": DELAYS, **options}
    true, other = (
        backtest(data, **fields).table("predictions")
        for data in (ECONOMY.data(), with_another_future(quarter_end + origin, quarter_end))
    )
    said = ["model", "mean", "sd", "lower", "upper"]
    then = (true["period"] <= "2014Q2") & (true["origin"] == origin)
    assert then.sum() == 8
    pd.testing.assert_frame_equal(true[then][said], other[then][said], check_exact=True)
    assert (true["mean"] != other["mean"])[(true["period"] == "2014Q3") & (true["model"] == "dfm")].all()


def test_a_prediction_is_the_nowcast_that_would_have_been_made_then():
    desk, end = Desk(), 2016 * 12 + 2
    then = desk.run("nowcast", data=desk.add(vintage(end - 1, end)), target="gdp")
    replayed = backtest(ECONOMY.data(), first="2016Q1", last="2016Q1", origins=[-1], delays=DELAYS)
    row = replayed.table("predictions", model="dfm").iloc[0]
    assert (row["mean"], row["upper"]) == pytest.approx((then.summary["nowcast"], then.summary["upper"]))
    assert row["actual"] == pytest.approx(100 * (ECONOMY.gdp[44] / ECONOMY.gdp[43] - 1))


def test_scores_follow_from_the_predictions_and_later_origins_do_better():
    job = backtest(
        ECONOMY.data(), first="2013Q1", origins=[0, -3], refit_every=14, model=SIMPLE, benchmark="ar1"
    )
    rows = job.table("predictions")
    msfe = ((rows["actual"] - rows["mean"]) ** 2).groupby([rows["origin"], rows["model"]]).mean()
    scores = job.table("scores").set_index(["origin", "model"]).sort_index()
    np.testing.assert_allclose(scores["msfe"], msfe)
    assert scores["msfe_ratio"][0, "dfm"] == pytest.approx(msfe[0, "dfm"] / msfe[0, "ar1"])
    assert msfe[0, "dfm"] < 0.5 * msfe[-3, "dfm"]
    assert scores["dm_pvalue"][0, "dfm"] < 0.05
    assert (job.summary["count"], job.summary["refits"], job.summary["last"]) == (27, 2, "2019Q3")


def test_real_vintages_give_what_the_replay_of_the_same_history_gives():
    desk, ends = Desk(), [2016 * 12 + 2, 2016 * 12 + 5]
    ids = [desk.add(vintage(end + origin, end)) for end in ends for origin in (0, -1)]
    fields = {"data": desk.add(ECONOMY.data()), "target": "gdp", "model": SIMPLE, "first": "2016Q1"}
    real = desk.run("backtest", **fields, last="2016Q4", vintages=ids)
    replayed = desk.run("backtest", **fields, last="2016Q2", delays=DELAYS)
    pd.testing.assert_frame_equal(real.table("predictions"), replayed.table("predictions"))
    assert "2016Q4" in real.warnings["no_vintage"]


def test_a_reused_fit_is_never_refitted_and_says_so():
    desk = Desk()
    data = desk.add(ECONOMY.data())
    job = desk.run("nowcast", data=data, target="gdp", end="2017Q4", model=SIMPLE)
    reused = desk.run("backtest", data=data, from_job=job.id, first="2019Q1")
    assert (reused.summary["refits"], reused.summary["count"]) == (0, 3)
    assert "reused_fit" in reused.warnings


def test_a_monthly_target_is_tested_month_by_month():
    job = backtest(ECONOMY.data(), target="output", first="2019Q4", model=SIMPLE)
    assert job.table("predictions", model="dfm")["period"].tolist() == ["2019-10", "2019-11", "2019-12"]


def test_a_series_that_ended_long_ago_gets_the_usual_delay():
    columns = [monthly(name, np.ones(n)) for name, n in (("a", 120), ("b", 118), ("c", 118), ("old", 60))]
    assert ragged_edge([*columns, quarterly("q", np.ones(39))]) == {"a": 0, "b": 2, "c": 2, "old": 2, "q": 3}


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"target": "gpd"}, "Did you mean 'gdp'"),
        ({"delays": {"jbos": 1}}, "`delays` has 'jbos'.*Did you mean 'jobs'"),
        ({"first": "2005Q4"}, "known for 2005Q4 at origin 0.*'gdp'"),
        ({"first": "2018Q1", "last": "2017Q1"}, "`first` is 2018Q1 and `last` 2017Q1"),
        ({"first": "2030Q1"}, "runs from 2005Q1 to 2019Q3"),
        ({"origins": [0, 0]}, "`origins`"),
    ],
)
def test_mistakes_are_refused_at_submission(fields, message):
    desk = Desk()
    with pytest.raises(InvalidInput, match=message):
        desk.plan("backtest", **{"data": desk.add(ECONOMY.data()), "target": "gdp", **fields})


ENDS = [2016 * 12 + 2, 2016 * 12 + 5, 2016 * 12 + 8]
EVERY_SERIES = {name: {} for name in ECONOMY.series}


def without(dataset, name):
    return replace(dataset, series=tuple(series for series in dataset.series if series.name != name))


def on_vintages(vintages, **fields):
    desk = Desk()
    ids = [desk.add(one) for one in vintages]
    return desk.run("backtest", **{"vintages": ids, "target": "gdp", "model": SIMPLE, **fields})


def test_vintages_may_be_listed_in_any_order():
    vintages = [vintage(end, end) for end in ENDS]
    forwards, backwards = (on_vintages(listed).table("predictions") for listed in (vintages, vintages[::-1]))
    assert forwards["period"].unique().tolist() == ["2016Q1", "2016Q2"]
    pd.testing.assert_frame_equal(forwards, backwards)


def test_a_series_that_an_early_vintage_lacks_is_left_out_of_that_fit():
    early, *later = (vintage(end, end) for end in ENDS)
    vintages = [without(early, "orders"), *later]
    named, unnamed = (on_vintages(vintages, series=s, refit_every=1) for s in (EVERY_SERIES, None))
    pd.testing.assert_frame_equal(named.table("predictions"), unnamed.table("predictions"))
    with pytest.raises(InvalidInput, match="Did you mean 'orders'"):
        on_vintages(vintages, series={"odrers": {}, "output": {}})


def test_undated_quarterly_vintages_serve_for_the_quarter_after_their_last():
    sales = ECONOMY.series["output"].values.reshape(-1, 3).mean(axis=1)
    vintages = [
        Dataset((quarterly("gdp", ECONOMY.gdp[:n]), quarterly("sales", sales[:n]))) for n in (44, 45, 46)
    ]
    predictions = on_vintages(vintages).table("predictions", model="dfm")
    assert predictions["period"].tolist() == ["2016Q1", "2016Q2"]
    assert predictions["actual"].tolist() == pytest.approx(
        100 * (ECONOMY.gdp[44:46] / ECONOMY.gdp[43:45] - 1)
    )


def test_a_young_series_is_adjusted_only_once_it_is_old_enough():
    young = monthly("young", ECONOMY.series["sales"].values[-50:], first=2015 * 12 + 10)
    fields = {"model": SIMPLE, "first": "2017Q1", "delays": DELAYS}
    with_it = backtest(ECONOMY.data(young), series=EVERY_SERIES | {"young": {"seasonal": "adjust"}}, **fields)
    means = [
        job.table("predictions", model="dfm")["mean"] for job in (with_it, backtest(ECONOMY.data(), **fields))
    ]
    assert np.isclose(*means).tolist() == [True] * 8 + [False] * 3


def test_nothing_after_end_is_predicted_from_or_scored():
    fields = {"model": SIMPLE, "first": "2015Q3", "last": "2016Q4", "end": "2015-11", "delays": DELAYS}
    changed = ECONOMY.changed("orders", slice(131, None), 1.0)
    true, other = (
        backtest(data, **fields).table("predictions") for data in (ECONOMY.data(), ECONOMY.data(changed))
    )
    pd.testing.assert_frame_equal(true, other)
    assert true.groupby("period")["actual"].count().to_dict() == {"2015Q3": 4, "2015Q4": 0}


def test_by_default_the_first_origin_has_indicators_and_history_to_fit():
    recent = [monthly(n, ECONOMY.series[n].values[120:], first=2015 * 12) for n in ("output", "orders")]
    assert backtest(ECONOMY.data(*recent, only=["gdp"]), model=SIMPLE).summary["first"] == "2018Q1"


def test_a_quarterly_indicator_that_seems_to_have_no_delay_is_named():
    data = ECONOMY.data(quarterly("spending", ECONOMY.series["orders"].values[2::3]))
    fields = {"model": SIMPLE, "first": "2019Q3"}
    assert "of 'spending' was" in backtest(data, **fields).warnings["no_delays"]
    assert "no_delays" not in backtest(data, **fields, delays={"spending": 0}).warnings


def test_the_targets_column_under_another_name_is_not_reported_as_unused():
    job = backtest(ECONOMY.data(), model=SIMPLE, first="2019Q3", series={"y": {"column": "gdp"}, "jobs": {}})
    assert "series_unused" not in job.warnings


def test_a_value_that_the_targets_first_transform_cannot_take_is_refused_at_submission():
    desk = Desk()
    data = desk.add(ECONOMY.data(ECONOMY.changed("gdp", 50, 0.0)))
    with pytest.raises(InvalidInput, match="pct of 'gdp' gives no number"):
        desk.plan("backtest", data=data, target="gdp", first="2016Q1")


def test_a_projection_of_years_ahead_leaves_the_others_their_delays():
    columns = [monthly(name, np.ones(n)) for name, n in zip("abcdp", (120, 119, 118, 118, 240), strict=True)]
    assert ragged_edge(columns) == {"a": 0, "b": 1, "c": 2, "d": 2, "p": 0}
