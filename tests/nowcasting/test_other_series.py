from dataclasses import replace

import numpy as np
import pytest

from statecast.errors import InvalidInput
from tests.nowcasting.economy import Economy
from tests.support import Desk

DESK = Desk()
DATA = DESK.add(Economy().data())
NAMED = {"jobs": {"label": "Employment"}, "output": {}}


def test_kept_columns_give_the_nowcast_of_the_whole_panel():
    whole = DESK.run("nowcast", data=DATA, target="gdp")
    kept = DESK.run("nowcast", data=DATA, target="gdp", series=NAMED, other_series="keep")
    assert (kept.summary, kept.warnings) == (whole.summary, whole.warnings)
    assert DESK.run("nowcast", data=DATA, from_job=kept.id).summary == whole.summary


def test_a_renamed_column_is_not_kept_under_its_old_name_too():
    series = {"GDP": {"column": "gdp"}}
    job = DESK.run("nowcast", data=DATA, target="GDP", series=series, other_series="keep")
    assert set(job.table("series").name) == {"output", "orders", "jobs", "sales", "survey", "rain", "GDP"}


def test_the_result_counts_the_columns_left_out():
    job = DESK.run("nowcast", data=DATA, target="gdp", series=NAMED)
    assert (job.summary["series"], job.summary["columns_left_out"]) == (3, 4)
    assert "4 of the data's 7 columns" in job.warnings["columns_left_out"]
    with pytest.raises(InvalidInput, match="`other_series` differs"):
        DESK.plan("nowcast", data=DATA, from_job=job.id, other_series="keep")


@pytest.mark.parametrize(
    ("kind", "fields"),
    [("backtest", {"target": "gdp", "first": "2019Q2", "benchmark": "ar1"}), ("factor_analysis", {})],
)
def test_other_jobs_keep_or_count_them_too(kind, fields):
    assert "'orders'" in DESK.run(kind, data=DATA, series=NAMED, **fields).warnings["columns_left_out"]
    kept = DESK.run(kind, data=DATA, series=NAMED, other_series="keep", **fields)
    assert kept.summary == DESK.run(kind, data=DATA, **fields).summary


def test_a_tracker_counts_them_in_each_weeks_result():
    first, second = ({"data": DATA, "vintage": day} for day in ("2024-01-05", "2024-01-12"))
    begun = DESK.run("tracker", vintages=[first], target="gdp", series=NAMED)
    extended = DESK.run("tracker", vintages=[second], from_job=begun.id)
    assert begun.summary["columns_left_out"] == extended.summary["columns_left_out"] == 4


@pytest.mark.parametrize("series", [None, NAMED | {"orders": {}}])
def test_a_series_that_was_empty_at_the_fit_is_not_ignored_in_silence(series):
    whole = DESK.sources.datasets[DATA]
    emptied = [replace(s, values=s.values * np.nan) if s.name == "orders" else s for s in whole.series]
    without = DESK.add(replace(whole, series=tuple(emptied)))
    job = DESK.run("nowcast", data=without, target="gdp", series=series)
    assert "series_ignored" not in DESK.run("nowcast", data=without, from_job=job.id).warnings
    assert "'orders'" in DESK.run("nowcast", data=DATA, from_job=job.id).warnings["series_ignored"]
    assert "'orders'" in DESK.run("news", data=DATA, job=job.id).warnings["series_ignored"]
