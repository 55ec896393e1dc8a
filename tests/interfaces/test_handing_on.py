"""Workbooks, saved charts and the list of jobs, through each interface."""

import io
import json
from pathlib import Path

import httpx
import pandas as pd
import pytest

import statecast
from statecast.errors import InvalidInput
from statecast.samples import us_late
from statecast_service.cli import pictures
from tests.service.support import ENDLESS

PATHS = {"model": "keynes", "periods": 6, "paths": 3, "seed": 1, "first_period": "2020-01"}
SIMULATE = ("simulate", "local_level", "--set", "periods=12", "--set", "paths=3")


def test_the_library_the_client_and_the_command_write_the_same_tables(client, command):
    job = statecast.simulate(**PATHS)
    job.save_workbook("library.xlsx")
    client.simulate(**PATHS).save_workbook("client.xlsx")
    Path("request.json").write_text(json.dumps(PATHS | {"kind": "simulation"}))
    assert command("run", "request.json", "--no-report", "--tables", "command.XLSX").code == 0

    expected = job.tables["paths"].assign(period=lambda rows: pd.to_datetime(rows["period"]))
    for name in ("library.xlsx", "client.xlsx", "command.XLSX"):
        pd.testing.assert_frame_equal(
            pd.read_excel(name, "paths", engine="openpyxl"), expected, check_dtype=False
        )


def test_only_a_job_that_succeeded_has_a_workbook(client, url):
    done, stopped = client.simulate(**PATHS), client.estimate(**ENDLESS, wait=False).cancel()
    answer, refusal = (httpx.get(url + job.document["links"]["workbook"]) for job in (done, stopped))

    assert answer.headers["content-disposition"] == f'attachment; filename="simulation-{done.id}.xlsx"'
    assert list(pd.read_excel(io.BytesIO(answer.content), None, engine="openpyxl"))[:2] == [
        "summary",
        "warnings",
    ]
    assert refusal.status_code == 409


def test_lists_show_the_label_the_target_the_vintage_and_the_figure(client, command, url):
    data = client.upload(us_late(), vintage="2009-10-16")
    job = client.nowcast(data=data, target="realgdp", model={"method": "bridge"}, label="<b>note", wait=False)
    assert job.document["headline"]["target"] == "realgdp"
    nowcast = job.wait().summary["nowcast"]
    text = f"2009Q3: {nowcast:.2f}%"

    assert next(client.jobs(label="<b>note")).document["headline"] == {
        "target": "realgdp",
        "vintage": "2009-10-16",
        "period": "2009Q3",
        "name": "nowcast",
        "value": nowcast,
        "text": text,
    }
    for shown in (command("jobs", "--url", url).out, httpx.get(url).text.replace("&lt;b&gt;", "<b>")):
        assert all(fact in shown for fact in ("<b>note", "realgdp", "2009-10-16", text))


def test_data_with_no_date_go_by_their_files_name_in_lists(client):
    data = client.upload(pd.DataFrame({"y": [1.0, 3.0, 2.0, 4.0, 3.0, 5.0]}), name="friday.csv")
    headline = client.estimate(model="local_level", data=data).document["headline"]

    assert (headline["vintage"], headline["name"]) == ("friday.csv", "loglikelihood")


@pytest.mark.parametrize(
    "options",
    [
        "--report slide.jpg",
        "--report out.xlsx",
        "--tables out.csv",
        "--tables out.xls",
        "--tables absent/out.xlsx",
        "--charts slide.png",
        "--chart-format gif --charts out",
    ],
)
def test_an_ending_that_cannot_be_kept_is_refused_before_the_job_runs(command, options):
    ended = command(*SIMULATE, *options.split())

    assert (ended.code, ended.out, list(Path().iterdir())) == (2, "", [])
    assert options.split()[0] in ended.err


def test_a_name_with_a_dot_can_be_a_folder(command):
    Path("out.new").mkdir()
    for folder in ("week.51", "out.new"):
        assert command(*SIMULATE, "--no-report", "--tables", folder).code == 0
        assert Path(folder, "paths.csv").is_file()


def test_without_the_extra_a_picture_is_refused_before_the_job_runs(command, monkeypatch):
    monkeypatch.setattr(pictures, "find_spec", lambda name: None)
    ended = command(*SIMULATE, "--report", "slide.png")

    assert (ended.code, ended.out, list(Path().iterdir())) == (2, "", [])
    assert "`charts`" in ended.err


@pytest.mark.parametrize(("name", "start"), [("slide.png", b"\x89PNG"), ("note.pdf", b"%PDF")])
def test_the_command_saves_charts(command, name, start):
    ended = command(*SIMULATE, "--report", name, "--charts", "out", "--chart-format", "svg")
    if "Saving charts needs" in ended.err:
        pytest.skip("install the extra `charts`, and Chromium")

    assert Path(name).read_bytes().startswith(start)
    first, *_ = sorted(Path("out").iterdir())
    assert first.name == "01-local-level-model-simulated-paths-y.svg"
    assert "95%" in first.read_text("utf-8")


def test_a_series_in_two_files_is_refused_by_the_files_names(tmp_path):
    files = [tmp_path / "december.csv", tmp_path / "january.csv"]
    for number, file in enumerate(files):
        file.write_text(f"period,gdp\n2020Q1,1\n2020Q2,{number}\n")
    with pytest.raises(InvalidInput, match="'gdp' twice: in 'december.csv' and in 'january.csv'"):
        statecast.nowcast(data=[statecast.read(file) for file in files], target="gdp")
