"""One specification sheet, and one scenario, through each way in."""

import json

import pandas as pd
import pytest

import statecast
from statecast.specs.nowcast import NowcastRequest

SHEET = """\
Model,SeriesID,SeriesName,Transformation,Category
1,gdp,Real GDP,lin,Output
1,output,Industrial output,lin,Output
1,jobless,Unemployment,chg,Labour
0,sales,Retail sales,lin,Spending
"""
LABELS = ["Real GDP", "Industrial output", "Unemployment"]


@pytest.fixture
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    table = pd.DataFrame(NowcastRequest.model_json_schema()["examples"][0]["data"])
    table.to_csv("2024-01-19.csv", index=False)
    table[:-1].to_csv("2023-12-15.csv", index=False)
    (tmp_path / "spec.csv").write_text(SHEET)
    return ["2023-12-15.csv", "2024-01-19.csv"]


def test_the_library_and_the_client_take_its_path_as_series(client, files):
    assert client.read_specification("spec.csv") == statecast.read_specification("spec.csv")
    for caller in (statecast, client):
        nowcast = caller.nowcast(data=files[1], target="gdp", series="spec.csv")
        assert nowcast.tables["series"]["label"].tolist() == LABELS
        tracker = caller.track(vintages=files, target="gdp", series="spec.csv")
        assert set(tracker.tables["impacts"]["category"]) == {"Output", "Labour"}


def result_of(ended):
    assert ended.code == 0, ended.err
    return json.loads(ended.out)["result"]


def test_options_are_laid_over_the_sheet(command, files, url):
    arguments = ["nowcast", files[1], "--target=gdp", "--spec=spec.csv", "--json", "--no-report"]
    series = result_of(command(*arguments, "--transform=jobless=level", "--url", url))["tables"]["series"]
    assert (series["label"], series["transform"]) == (LABELS, ["level"] * 3)
    assert result_of(command(*arguments, "--other-series=keep"))["summary"]["series"] == 4


def test_the_command_line_says_what_it_did_not_take_from_the_sheet(command, files, tmp_path):
    (tmp_path / "spec.csv").write_text(SHEET.replace("Transformation", "Transfrom"))
    notes = command("nowcast", files[1], "--target=gdp", "--spec=spec.csv", "--no-report").err
    assert "spec.csv: These columns of the sheet were not used: 'Transfrom'." in notes
    assert "'sales'" in notes


def test_a_tracker_and_a_backtest_take_it_on_the_command_line(command, files):
    shared = ["--target=gdp", "--spec=spec.csv", "--json", "--no-report"]
    for file in files:
        assert result_of(command("track", file, *shared))["tables"]["series"]["label"] == LABELS
    backtest = result_of(command("backtest", files[1], *shared, "--first=2023Q2", "--set=benchmark=ar1"))
    assert "columns_left_out" in [warning["code"] for warning in backtest["warnings"]]


def test_the_command_line_prints_growth_and_scenarios(command, files):
    scenario = ["--scenario", "slump=output,2024-01,2", "--scenario", "slump=output,2024-02,-5%"]
    ended = command("nowcast", files[1], "--target=gdp", "--target-units=pct", *scenario)
    assert ended.code == 0, ended.err
    assert all(word in ended.out for word in ("calendar_year", "baseline", "slump"))
    assert "NAME=SERIES,PERIOD,AMOUNT" in command("nowcast", files[1], "--target=gdp", "--scenario=a=b").err
