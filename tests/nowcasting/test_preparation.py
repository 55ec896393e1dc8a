import json
from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest
from scipy.signal import lfilter

from statecast.data.dataset import Series
from statecast.data.periods import Frequency
from statecast.data.stationarity import choose_transform
from statecast.limits import Limits
from statecast.nowcasting.preparation.aggregation import weights
from statecast.nowcasting.preparation.learning import define_target, learn_recipe
from statecast.nowcasting.preparation.outliers import Yardstick
from statecast.nowcasting.preparation.stored import definition_to_json, recipe_from_json, recipe_to_json
from statecast.specs.nowcast import NowcastFields
from tests.nowcasting.economy import FIRST_MONTH, Economy, monthly, quarterly

ECONOMY = Economy()


def learn(dataset, **fields):
    request = NowcastFields(data="id", target="gdp", **fields)
    options = {name: getattr(request, name) for name in ("target", "exclude", "outliers", "screen")}
    return learn_recipe(request, dataset, Limits(), **options)


def report(dataset, **fields):
    recipe = learn(dataset, **fields)
    return pd.DataFrame(recipe.table(recipe.panel(dataset)).model_dump()).set_index("name")


def messages(recipe):
    return " ".join(notice.message for notice in recipe.warnings)


def test_each_series_gets_the_preparation_that_it_needs():
    table = report(ECONOMY.data())
    assert table["transform"][["output", "sales", "survey", "gdp"]].tolist() == [
        "log_diff",
        "log_diff",
        "level",
        "pct",
    ]
    assert table.index[table.seasonal == "adjust"].tolist() == ["sales"]
    assert table.loc["gdp", ["aggregation", "end", "delay"]].tolist() == ["change", "2019Q3", 3]
    assert table.loc["jobs", ["start", "end", "delay", "count"]].tolist() == ["2005-02", "2019-11", 1, 178]
    assert table.correlation["output"] > 0.8 > 0.4 > abs(table.correlation["rain"])


def test_the_request_overrides_the_file_which_overrides_the_tests():
    coded = [replace(ECONOMY.series[name], transform="diff2") for name in ("output", "sales")]
    series = {"output": {"transform": "pch", "scale": 2}, "sales": {}, "mood": {"column": "survey"}}
    table = report(ECONOMY.data(*coded), series=series)
    assert table["transform"].to_dict() == {"output": "pct", "sales": "diff2", "mood": "level", "gdp": "pct"}
    assert table.chosen_by.tolist() == ["request", "file", "test", "test"]
    assert table.seasonal["sales"] == "none"
    assert table["mean"]["output"] == pytest.approx(200 * pd.Series(coded[0].values).pct_change().mean())


def test_the_panel_is_cut_after_transforming_and_standardised_on_the_sample():
    recipe = learn(ECONOMY.data(), start="2010Q1")
    panel = recipe.panel(ECONOMY.data())
    assert panel.ordinals[0] == 2010 * 12
    np.testing.assert_allclose(panel.values[:, 0], np.diff(np.log(ECONOMY.series["output"].values))[59:])
    assert np.flatnonzero(~np.isnan(panel.values[:7, -1])).tolist() == [2, 5]
    standard = recipe.standardise(recipe.masked(panel))
    np.testing.assert_allclose(np.nanmean(standard, axis=0), 0, atol=1e-12)
    np.testing.assert_allclose(np.nanstd(standard, axis=0, ddof=1), 1)


def test_the_default_sample_starts_with_the_indicators_not_with_an_old_target():
    older = np.concatenate([np.linspace(20, 99, 200), ECONOMY.series["gdp"].values])
    assert learn(ECONOMY.data(quarterly("gdp", older, FIRST_MONTH // 3 - 200))).start == FIRST_MONTH


def test_daily_values_are_averaged_to_months():
    days = pd.bdate_range("2005-01-01", "2019-12-31")
    values = pd.Series(np.random.default_rng(1).normal(size=len(days)), days)
    daily = Series(
        "spread", Frequency.DAILY, np.array([date.toordinal(day) for day in days]), values.to_numpy()
    )
    data = ECONOMY.data(daily)
    np.testing.assert_allclose(learn(data).panel(data).values[:, -1], values.resample("MS").mean())
    assert report(data).frequency["spread"] == "daily"


@pytest.mark.parametrize(
    ("series", "why"),
    [
        (monthly("odd", np.full(180, np.nan)), "empty"),
        (monthly("odd", np.full(180, 3.0)), "constant"),
        (monthly("odd", [1, 3, 2, 5]), "too short"),
        (monthly("odd", ECONOMY.cycle, transform="log_diff"), "gives no number"),
        (monthly("odd", ECONOMY.cycle * 1e200), "too large"),
        (monthly("odd", ECONOMY.series["survey"].values * -2), "a copy of 'survey'"),
        (Series("odd", Frequency.ANNUAL, np.arange(2005, 2019), ECONOMY.cycle[:14]), "too far apart"),
        (Series("odd", Frequency.UNDATED, np.arange(180), ECONOMY.cycle), "undated"),
    ],
    ids=lambda value: value if isinstance(value, str) else "series",
)
def test_an_unusable_series_is_dropped_by_name(series, why):
    recipe = learn(ECONOMY.data(series))
    assert "odd" not in recipe.names
    assert "'odd'" in messages(recipe)
    assert why in recipe.report[-1]["reason"]


def test_screens_keep_the_most_correlated_series():
    strength = report(ECONOMY.data()).correlation.abs().drop("gdp")
    assert set(learn(ECONOMY.data(), screen={"keep": 2}).names) == {"gdp", *strength.nlargest(2).index}
    customary = learn(ECONOMY.data(), screen={"min_correlation": 0.4})
    assert set(customary.names) == {"gdp", *strength.index[strength >= 0.4]}
    assert not customary.warnings
    impossible = learn(ECONOMY.data(), screen={"min_correlation": 1})
    assert impossible.names == [strength.idxmax(), "gdp"]
    assert "No series reaches" in messages(impossible)


@pytest.mark.parametrize(
    "exclusion", [{"start": "2012-03", "end": "2012Q2"}, ["2012-03", "2012-06"]], ids=str
)
def test_an_exclusion_hides_every_period_that_it_touches(exclusion):
    recipe = learn(ECONOMY.data(), exclude=[exclusion])
    panel = recipe.panel(ECONOMY.data())
    hidden = np.isnan(recipe.masked(panel)) & ~np.isnan(panel.values)
    assert (panel.ordinals[hidden[:, 0]] - 2012 * 12).tolist() == [2, 3, 4, 5]
    assert (panel.ordinals[hidden[:, -1]] - 2012 * 12).tolist() == [2, 5]


def test_an_outlier_is_masked_for_fitting_only():
    data = ECONOMY.data(ECONOMY.changed("survey", 90, 1e4))
    assert report(data).outliers.to_dict() == dict.fromkeys(ECONOMY.series, 0) | {"survey": 1}
    assert report(data).sd["survey"] < 10 < report(data, outliers=False).sd["survey"]
    assert learn(data).panel(data).values[90, 4] == 1e4


def test_a_lockdown_and_its_aftermath_are_left_out_whole():
    recipe, calm = learn(Economy(shocks={147: -40, 148: 20, 149: 15}).data()), learn(ECONOMY.data())
    assert recipe.upheavals == ((FIRST_MONTH + 147, FIRST_MONTH + 149 + 18),)
    assert "2017-04 to 2018-12" in messages(recipe)
    np.testing.assert_allclose(recipe.sd, calm.sd, rtol=0.1)


def test_a_typo_in_the_target_is_no_upheaval():
    recipe = learn(ECONOMY.data(ECONOMY.changed("gdp", 30, 1e4)))
    assert not recipe.upheavals
    assert recipe.sd[-1] == pytest.approx(learn(ECONOMY.data()).sd[-1], rel=0.05)


def test_a_short_sample_keeps_the_aftermath():
    recipe = learn(Economy(shocks={147: -40, 148: 20, 149: 15}).data(), start="2014")
    assert recipe.upheavals == ((FIRST_MONTH + 147, FIRST_MONTH + 149),)


def test_a_wandering_survey_stays_a_level_only_if_that_is_what_follows_the_target():
    random = np.random.default_rng(5)
    mood = lfilter([1], [1, -0.97], random.normal(size=180))
    months = 100 * np.exp(np.cumsum(0.5 + 0.1 * mood + random.normal(0, 0.2, 180)) / 100)
    survey = monthly("survey", mood)
    assert choose_transform(survey) == "diff"
    following = report(ECONOMY.data(survey, quarterly("gdp", months.reshape(-1, 3).mean(axis=1))))
    assert following.loc["survey", ["transform", "chosen_by"]].tolist() == ["level", "target"]
    assert report(ECONOMY.data(survey))["transform"]["survey"] == "diff"


def test_the_yardstick_is_numpys_quartiles():
    values = np.random.default_rng(0).uniform(size=(41, 3))
    values[:17, 1] = np.nan
    low, median, high = np.nanquantile(values, [0.25, 0.5, 0.75], axis=0)
    np.testing.assert_allclose(
        [Yardstick.of(values).median, Yardstick.of(values).spread], [median, high - low]
    )


@pytest.mark.parametrize("aggregation", ["change", "mean"])
def test_a_quarterly_level_is_tied_to_the_months_as_the_data_suggest(aggregation):
    noise = ECONOMY.series["rain"].values
    target = np.convolve(noise, weights(aggregation, Frequency.QUARTERLY, Frequency.MONTHLY))[2:180:3]
    assert report(ECONOMY.data(quarterly("gdp", target))).aggregation["gdp"] == aggregation


def test_a_stored_recipe_is_the_same_function_of_a_later_vintage():
    recipe = learn(ECONOMY.data(), end="2015-06", exclude=["2009"])
    stored = recipe_from_json(json.loads(json.dumps(recipe_to_json(recipe), allow_nan=False)))
    later = ECONOMY.data(monthly("new", ECONOMY.cycle), only=set(ECONOMY.series) - {"output"})
    panel = stored.panel(later)
    np.testing.assert_array_equal(panel.values[:, 1:], recipe.panel(ECONOMY.data()).values[:, 1:])
    np.testing.assert_array_equal(stored.masked(panel), recipe.masked(panel))
    assert np.isnan(panel.values[:, 0]).all()


def test_nothing_after_the_end_is_learnt_from():
    spoilt = [
        ECONOMY.changed(name, slice(126 // (3 if name == "gdp" else 1), None), -1e6)
        for name in ECONOMY.series
    ]
    recipes = [
        learn(data, end="2015-06", screen={"keep": 4}) for data in (ECONOMY.data(), ECONOMY.data(*spoilt))
    ]
    assert recipe_to_json(recipes[0]) == recipe_to_json(recipes[1])


def test_the_target_can_be_defined_alone():
    alone = define_target(NowcastFields(data="id", target="sales"), ECONOMY.data())
    request = NowcastFields(data="id", target="sales")
    whole = learn_recipe(request, ECONOMY.data(), Limits(), target="sales").target
    assert alone.seasonal is not None
    assert definition_to_json(alone) == definition_to_json(whole)


def test_a_trendless_index_is_differenced_if_its_change_is_what_follows_the_target():
    surprises = np.random.default_rng(0).normal(size=180)
    index = monthly("index", 100 + lfilter([1], [1, -0.8], surprises))
    months = 100 * np.exp(0.005 * np.arange(180) + index.values / 100)
    assert choose_transform(index) == "level"
    following = report(ECONOMY.data(index, quarterly("gdp", months.reshape(-1, 3).mean(axis=1))))
    assert following.loc["index", ["transform", "chosen_by"]].tolist() == ["diff", "target"]
    assert report(ECONOMY.data(index))["transform"]["index"] == "level"
