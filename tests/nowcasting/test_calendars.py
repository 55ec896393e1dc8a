"""Panels with gaps, months under way, stocks, repeated values and changes of sign or of units."""

import numpy as np
import pandas as pd
import pytest

from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency
from statecast.data.readers import read_dataset
from statecast.data.repeats import without_repeats
from statecast.data.seasonal import learn_seasonality
from statecast.errors import InvalidInput
from statecast.nowcasting.fitted import FittedNowcast
from statecast.nowcasting.preparation.definition import Definition, consecutive
from statecast.nowcasting.preparation.stored import recipe_from_json, recipe_to_json
from tests.nowcasting.economy import FIRST_MONTH, Economy, monthly, quarterly
from tests.support import Desk

ECONOMY = Economy()
SLUMP = Economy(shocks={177: -6, 178: -6})
ONE_FACTOR = {"factors": 1, "method": "two_step"}
INDICES = ("output", "orders", "jobs", "sales")


@pytest.fixture(scope="module")
def desk():
    return Desk()


def nowcast(desk, data, **fields):
    return desk.run("nowcast", data=desk.add(data), **{"target": "gdp", "model": ONE_FACTOR} | fields)


def skipping(economy, rows):
    return economy.data(*(economy.changed(name, rows, np.nan) for name in INDICES), only=(*INDICES, "gdp"))


def by_day(name, values, frequency=Frequency.DAILY):
    return Series(name, frequency, np.array([day.toordinal() for day in values.index]), values.to_numpy())


def last_month(series, transform="level"):
    definition = Definition(series.name, series.name, Frequency.MONTHLY, transform, "request")
    read, estimated = definition.read(Dataset((series,)), "gdp")
    return read.values[-1] if estimated[-1] else None


@pytest.mark.parametrize("rows", [[177], [177, 178]])
def test_the_change_across_a_gap_moves_the_nowcast_and_is_news(desk, rows):
    whole, gapped = nowcast(desk, skipping(SLUMP, [])), nowcast(desk, skipping(SLUMP, rows))
    assert whole.summary["nowcast"] < -2
    assert gapped.summary["nowcast"] == pytest.approx(whole.summary["nowcast"], rel=0.2)
    assert "'output'" in gapped.warnings["gap_bridged"]

    before = nowcast(desk, skipping(SLUMP, rows), end="2019-09")
    later = desk.add(skipping(SLUMP, rows))
    news = desk.run("news", job=before.id, data=later)
    assert news.summary["current"] == pytest.approx(
        desk.run("nowcast", from_job=before.id, data=later).summary["nowcast"]
    )
    assert news.table("releases").impact.sum() == pytest.approx(news.summary["releases"])
    assert set(news.warnings) >= {"gap_bridged"}


@pytest.mark.parametrize("transform", ["pct", "log_diff", "diff", "diff2", "pct_diff", "pct_yoy"])
def test_a_steady_series_has_the_same_values_with_a_gap(transform):
    levels = 100 + np.arange(40.0) if transform.startswith("diff") else 100 * 1.01 ** np.arange(40)
    definition = Definition("x", "x", Frequency.MONTHLY, transform, "request")
    expected = definition.apply(Dataset((monthly("x", levels),))).values
    levels[20:23] = np.nan
    found, estimated = definition.read(Dataset((monthly("x", levels),)), "gdp")
    if transform == "pct_yoy":
        expected[20:23] = np.nan
    np.testing.assert_allclose(found.values, expected, atol=1e-9)
    assert not estimated[:20].any()


@pytest.mark.parametrize("transform", ["pct", "pct_yoy", "log_diff2"])
def test_a_gap_in_the_target_leaves_its_levels_and_invents_no_history(desk, transform):
    series = {name: {} for name in INDICES} | {"gdp": {"transform": transform}}
    row = -4 if transform == "pct_yoy" else -2
    job = nowcast(desk, ECONOMY.data(ECONOMY.changed("gdp", row, np.nan)), series=series)
    assert job.table("forecasts").level[0] == pytest.approx(ECONOMY.gdp[-1], rel=0.02)
    assert np.isnan(job.table("history").value.iloc[row])


def test_a_series_moves_within_its_gap_when_the_others_do(desk):
    economy = Economy(shocks={174: -10, 176: 16, 178: -8})
    recipe = FittedNowcast.from_fit(nowcast(desk, economy.data()).outcome.fit).recipe
    true, found = (
        recipe.panel(data).values[174:179, 0]
        for data in (economy.data(), economy.data(economy.changed("output", slice(174, 178), np.nan)))
    )
    assert found.sum() == pytest.approx(true.sum())
    assert (found - true).std() < true.std() / 4


def test_an_annual_target_is_predicted_across_a_gap(desk):
    years = ECONOMY.gdp.reshape(-1, 4).sum(axis=1)
    for skipped in ([], [12]):
        gdp = Series(
            "gdp", Frequency.ANNUAL, np.delete(2005 + np.arange(14), skipped), np.delete(years[:-1], skipped)
        )
        assert nowcast(desk, ECONOMY.data(gdp)).table("forecasts").level[0] == pytest.approx(
            years[-1], rel=0.01
        )


def test_a_target_that_resumes_after_years_is_not_stale(desk):
    job = nowcast(desk, ECONOMY.data(ECONOMY.changed("gdp", slice(-8, -1), np.nan)))
    assert set(job.warnings) == {"gap_ignored"}
    assert job.table("forecasts").level[0] == pytest.approx(ECONOMY.gdp[-1], rel=0.01)


@pytest.mark.parametrize(
    ("series", "code"),
    [
        (ECONOMY.changed("output", slice(60), 0), "placeholder_values"),
        (ECONOMY.changed("output", -1, 0), "placeholder_values"),
        (
            ECONOMY.changed("output", slice(-2, None), ECONOMY.series["output"].values[-3]),
            "placeholder_values",
        ),
        (ECONOMY.changed("gdp", -1, ECONOMY.gdp[-3]), "placeholder_values"),
        (
            monthly("tax", ECONOMY.series["output"].values.reshape(-1, 12).cumsum(axis=1).ravel()),
            "year_to_date",
        ),
        (monthly("strikes", np.append(np.random.default_rng(5).poisson(1, 178), [0, 0])), None),
        (monthly("rate", np.round(np.append(ECONOMY.cycle[:-3], [1, 1, 1]) / 3)), None),
    ],
)
def test_stand_ins_for_missing_values_and_running_totals_are_reported(desk, series, code):
    warnings = nowcast(desk, ECONOMY.data(series)).warnings
    assert warnings.keys() & {"placeholder_values", "year_to_date"} == ({code} if code else set())


def test_a_fit_from_before_gaps_were_bridged_keeps_its_panel(desk):
    data = skipping(SLUMP, [177])
    recipe = FittedNowcast.from_fit(nowcast(desk, data).outcome.fit).recipe
    stored = recipe_to_json(recipe)
    del stored["comovement"]
    for definition in stored["definitions"]:
        del definition["literal"], definition["measured"]
    np.testing.assert_array_equal(recipe_from_json(stored).panel(data).values, recipe.panel(data).published)


@pytest.mark.parametrize("end", ["2019-12-01", "2019-12-02", "2019-12-10", "2019-12-29"])
def test_a_sunday_does_not_stand_for_its_month(desk, end):
    days = pd.date_range("2005-01-01", "2019-12-31")
    level = ECONOMY.series["output"].values[(days.year - 2005) * 12 + days.month - 1]
    noise = np.exp(np.random.default_rng(0).normal(0, 0.005, len(days)))
    cards = pd.Series(
        level * np.where(days.day_of_week == 6, 0.6, 1) * np.where(days.day == 1, 1.3, 1) * noise, days
    )
    assert last_month(by_day("cards", cards[:end])) == pytest.approx(cards["2019-12"].mean(), rel=0.01)
    whole, partial = (nowcast(desk, ECONOMY.data(by_day("cards", own))) for own in (cards, cards[:end]))
    assert partial.summary["nowcast"] == pytest.approx(whole.summary["nowcast"], abs=0.05)
    assert "'cards'" in partial.warnings["partial_month"]


@pytest.mark.parametrize(("step", "frequency"), [("B", Frequency.DAILY), ("W-FRI", Frequency.WEEKLY)])
def test_the_first_days_count_for_a_price_and_not_for_noise(step, frequency):
    days = pd.date_range("2010-01-01", "2019-12-06", freq=step)
    noise = pd.Series(np.random.default_rng(1).normal(size=len(days)), days)
    price = noise.cumsum() - 50 * (days >= "2019-12-01")
    assert last_month(by_day("price", price, frequency)) == pytest.approx(price.iloc[-1], abs=10)
    assert last_month(by_day("noise", noise, frequency)) is None


def test_a_daily_stock_gives_the_last_value_of_each_month(desk):
    days = pd.bdate_range("2005-01-03", "2019-12-03")
    debt = pd.Series(np.random.default_rng(6).normal(size=len(days)).cumsum(), days)
    series = {"output": {}, "debt": {"measured": "end"}}
    job = nowcast(desk, ECONOMY.data(by_day("debt", debt)), target="debt", series=series)
    np.testing.assert_allclose(job.table("history").level[-12:], debt.resample("MS").last()[-13:-1])


def test_a_daily_targets_month_under_way_is_predicted(desk):
    days = pd.bdate_range("2005-01-31", "2019-12-03")
    rate = pd.Series(ECONOMY.cycle[(days.year - 2005) * 12 + days.month - 1], days)
    job = nowcast(desk, ECONOMY.data(by_day("rate", rate)), target="rate")
    assert (job.summary["period"], job.table("history").period[0]) == ("2019-12", "2005-02")


@pytest.mark.parametrize("method", ["two_step", "em"])
@pytest.mark.parametrize(("transform", "aggregation"), [("diff", "end_change"), ("level", "end")])
def test_a_stock_is_tied_to_the_end_of_its_quarter(desk, method, transform, aggregation):
    random = np.random.default_rng(2)
    moves = random.normal(size=240)
    stock = (np.cumsum(moves) if transform == "diff" else moves)[2::3] + random.normal(0, 0.05, 80)
    indicators = (monthly(f"x{i}", moves + random.normal(0, 0.15, 240)) for i in range(4))
    data = Dataset((*indicators, quarterly("gdp", stock[:-1])))

    def error(measured):
        series = {f"x{i}": {} for i in range(4)} | {"gdp": {"transform": transform, "measured": measured}}
        job = nowcast(desk, data, series=series, model={"factors": 1, "method": method})
        fitted = job.table("fitted")
        return job, (fitted.actual - fitted.fitted).std()

    (job, at_end), (_, as_flow) = error("end"), error("average")
    assert job.table("series", name="gdp").aggregation[0] == aggregation
    assert at_end < as_flow / 4
    assert job.table("forecasts").level[0] == pytest.approx(stock[-1], abs=0.4)


@pytest.mark.parametrize(("first", "carried"), [(0, 0), (0, 3), (2, 0), (2, 1)])
def test_gdp_repeated_in_its_months_is_quarterly(desk, first, carried):
    gdp = ECONOMY.series["gdp"].values
    values = np.append(np.repeat(gdp, 3), np.full(carried, gdp[-1]))
    data = ECONOMY.data(monthly("gdp", values, FIRST_MONTH + first))
    job = nowcast(desk, data)
    assert job.summary == nowcast(desk, ECONOMY.data()).summary
    assert "quarterly" in job.warnings["repeated_values"]
    assert "no_news" in desk.run("news", job=job.id, data=desk.add(data)).warnings


def test_a_backtest_takes_repeated_gdp_as_quarterly(desk):
    repeated = ECONOMY.data(monthly("gdp", np.repeat(ECONOMY.series["gdp"].values, 3)))
    found, expected = (
        desk.run("backtest", data=desk.add(data), target="gdp", model=ONE_FACTOR, first="2019Q2")
        for data in (repeated, ECONOMY.data())
    )
    assert found.table("predictions").equals(expected.table("predictions"))


def test_a_rate_that_is_held_for_months_stays_monthly():
    random = np.random.default_rng(3)
    for _ in range(50):
        rate = monthly("rate", np.cumsum(random.choice([-0.25, 0, 0.25], 120, p=[0.1, 0.8, 0.1])))
        assert without_repeats(rate) is rate


def test_news_warns_of_a_typo_and_of_a_series_that_stopped(desk):
    before = nowcast(desk, ECONOMY.data(), end="2019-11")
    typo = ECONOMY.changed("output", -1, 10 * ECONOMY.series["output"].values[-1])
    later = desk.add(ECONOMY.data(typo, ECONOMY.changed("orders", slice(-12, None), np.nan)))
    news, update = (
        desk.run("news", job=before.id, data=later),
        desk.run("nowcast", from_job=before.id, data=later),
    )
    assert set(update.warnings) == {"extreme_value", "series_discontinued"}
    assert update.warnings.items() <= news.warnings.items()


def test_a_rebased_index_matters_only_where_its_units_do(desk):
    series = {"output": {"transform": "diff"}, "orders": {}, "survey": {}}
    job = nowcast(desk, ECONOMY.data(), series=series)

    def update(name, values):
        return desk.run("nowcast", from_job=job.id, data=desk.add(ECONOMY.data(monthly(name, values))))

    harmless = update("orders", ECONOMY.series["orders"].values / 2)
    assert (harmless.summary["nowcast"], harmless.warnings) == (pytest.approx(job.summary["nowcast"]), {})
    assert "'output'" in update("output", ECONOMY.series["output"].values / 1000).warnings["units_changed"]
    assert "'survey'" in update("survey", ECONOMY.series["survey"].values + 15).warnings["units_changed"]


@pytest.mark.parametrize("transform", ["pct", "pct_yoy", "pct_diff"])
def test_growth_through_zero_is_refused_of_a_target_and_reported_of_an_indicator(desk, transform):
    balance = quarterly("gdp", ECONOMY.series["gdp"].values - 120)
    with pytest.raises(InvalidInput, match="'gdp' changes sign"):
        nowcast(desk, ECONOMY.data(balance), series={"output": {}, "gdp": {"transform": transform}})
    job = nowcast(desk, ECONOMY.data(), series={"output": {}, "survey": {"transform": transform}})
    assert "'survey'" in job.warnings["sign_change"]


@pytest.mark.parametrize("sign", [1, -1])
def test_the_level_of_a_wild_target_keeps_its_sign_and_lies_in_its_interval(desk, sign):
    wild = quarterly("gdp", sign * np.exp(np.random.default_rng(4).normal(0, 0.8, 59)))
    job = nowcast(desk, ECONOMY.data(wild), series={"output": {}, "gdp": {"transform": "pct"}}, horizon=4)
    levels = job.table("forecasts")[["level_lower", "level", "level_upper"]].to_numpy()
    assert (np.diff(levels) > 0).all()
    assert (sign * levels >= 0).all()


@pytest.mark.parametrize("field", [{"model": {"method": "auto"}}, {"outliers": True}, {"exclude": []}])
def test_a_default_that_contradicts_the_earlier_job_is_reported(desk, field):
    job = nowcast(desk, ECONOMY.data(), outliers=False, exclude=["2010"])
    again = {"from_job": job.id, "data": desk.add(ECONOMY.data())}
    assert f"`{next(iter(field))}`" in desk.run("nowcast", **again, **field).warnings["setting_ignored"]
    assert not desk.run("nowcast", **again, model=ONE_FACTOR, series=None).warnings


def test_published_adjusted_series_are_not_adjusted_again(real_data):
    for path in sorted((real_data / "nyfed").glob("20*.xls")):
        for series in read_dataset(path.read_bytes()).series:
            assert learn_seasonality(consecutive(series), "auto") is None, (path.name, series.name)
