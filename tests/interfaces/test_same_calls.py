"""The client and the library take the same calls and give the same answers."""

import gc
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import statecast
import statecast_client
from statecast.samples import us_early, us_late

VALUES = [1.234, 2.5, np.nan, 1 / 3]
QUARTERS = ["2020Q1", "2020Q2", "2020Q4"]
REFUSALS = (statecast.InvalidInput, statecast_client.Refused)


@pytest.fixture(params=["client", "library"])
def api(request):
    return request.getfixturevalue("client") if request.param == "client" else statecast


@pytest.fixture
def read(api):
    return statecast.read if api is statecast else api.upload


FRAMES = {
    "periods": (pd.DataFrame({"y": VALUES}, pd.period_range("2020Q1", periods=4, freq="Q")), QUARTERS),
    "fiscal": (pd.DataFrame({"y": VALUES}, pd.period_range("2020Q4", periods=4, freq="Q-MAR")), QUARTERS),
    "dates": (pd.DataFrame({"y": VALUES}, pd.date_range("2020", periods=4, freq="QE")), QUARTERS),
    "zoned": (
        pd.DataFrame({"y": VALUES}, pd.date_range("2020", periods=4, freq="QS", tz="Asia/Tokyo")),
        QUARTERS,
    ),
    "column": (pd.DataFrame({"date": pd.date_range("2020", periods=4, freq="QS"), "y": VALUES}), QUARTERS),
    "levels": (
        pd.DataFrame(
            {"y": VALUES}, pd.MultiIndex.from_product([[2020], [1, 2, 3, 4]], names=["year", "quarter"])
        ),
        QUARTERS,
    ),
    "years": (pd.Series(VALUES, range(2000, 2004), name="y"), ["2000", "2001", "2003"]),
    "weeks": (
        pd.Series(VALUES, pd.period_range("2020-01-06", periods=4, freq="W"), name="y"),
        ["2020-01-12", "2020-01-19", "2020-02-02"],
    ),
    "rows": (pd.DataFrame({"y": pd.array(VALUES, dtype="Float64")}, [3, 4, 8, 9]), ["1", "2", "4"]),
}


@pytest.mark.parametrize("shape", FRAMES)
def test_a_frame_keeps_its_periods_and_every_digit(read, shape):
    frame, periods = FRAMES[shape]
    expected = {"period": periods, "name": ["y"] * 3, "value": [1.234, 2.5, 1 / 3]}
    assert read(frame).to_frame().to_dict("list") == expected


@pytest.mark.parametrize("dtype", ["bool", "boolean", "object"])
def test_a_column_of_booleans_is_a_dummy(read, dtype):
    frame = pd.DataFrame({"crisis": pd.Series([False, True, False], dtype=dtype), "y": [1.5, 2.5, 3.5]})
    assert read(frame).to_frame()["value"].tolist() == [0, 1, 0, 1.5, 2.5, 3.5]


def test_a_frame_with_a_name_twice_is_refused(read):
    with pytest.raises(REFUSALS, match="'y'"):
        read(pd.DataFrame([[1, 2], [3, 4]], columns=["y", "y"]))


def test_paths_frames_and_datasets_join(api, read, tmp_path):
    late = us_late()
    late[["realgdp"]].to_csv(tmp_path / "gdp.csv")
    parts = [str(tmp_path / "gdp.csv"), late["unemp"], read(late[["realcons", "realinv"]])]
    job = api.nowcast(data=parts, target="realgdp", model={"factors": np.int64(1)}, start=pd.Period("1990Q1"))
    assert job.tables["series"]["name"].tolist() == ["realgdp", "unemp", "realcons", "realinv"]
    assert (job.summary["start"], job.summary["period"]) == ("1990Q1", "2009Q3")


def test_arrays_with_nan_are_a_table_but_nan_is_no_setting(api):
    assert api.estimate(model="local_level", data={"y": np.array(VALUES * 3)}).summary["observations"] == 9
    with pytest.raises(REFUSALS, match="`level`.*finite"):
        api.estimate(model="local_level", data={"y": VALUES * 3}, level=np.nan)


def every_kind(api):
    fields = {"target": "realgdp", "start": "1995Q1", "model": {"factors": 1}}
    simulation = api.simulate(model="keynes", periods=12, seed=3)
    nowcast = api.nowcast(data=us_early(), **fields)
    return [
        simulation,
        api.estimate(model="keynes", data=simulation.summary["dataset"]),
        nowcast,
        api.news(job=nowcast, data=us_late()),
        api.backtest(data=us_late(), first="2009Q1", **fields),
        api.factor_analysis(data=us_late(), factors=2),
    ]


def test_every_kind_of_job_gives_the_same_tables(client):
    for served, local in zip(every_kind(client), every_kind(statecast), strict=True):
        assert (served.kind, served.status, served.warnings) == (local.kind, local.status, local.warnings)
        assert served.tables.keys() == local.tables.keys()
        for name, table in local.tables.items():
            pd.testing.assert_frame_equal(served.tables[name], table)


def test_the_library_tells_its_progress_and_forgets_what_is_dropped():
    steps = []
    job_id = statecast.nowcast(data=us_late(), target="realgdp", progress=lambda *step: steps.append(step)).id
    assert steps and all(done <= total for done, total, _ in steps)
    gc.collect()  # A first import or compilation can leave the call's frames in a cycle.
    with pytest.raises(statecast.InvalidInput, match="no job"):
        statecast.news(job=job_id, data=us_late())


@pytest.mark.parametrize("module", ["statecast", "statecast_service.cli.app"])
def test_importing_loads_nothing_slow(module):
    script = f"import sys, {module}; print(*{{'pandas', 'numba', 'scipy', 'fastapi'}} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True).strip() == ""
