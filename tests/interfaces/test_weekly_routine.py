"""Trackers and saved jobs, in the library, the client and the command line."""

import io
import json
import zipfile
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import statecast
from statecast.samples import weekly_vintages
from statecast_shared.dated_files import date_in_name

FILES = ["2025-01-17.csv", "2025-01-24.csv", "2025-01-31.csv"]
QUIET = ("--no-report", "--json")


@pytest.fixture
def weeks(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tables = {f"{day}.csv": table for day, table in weekly_vintages().items()}
    for name in FILES:
        tables[name].to_csv(name)
    return tables


@pytest.mark.parametrize(
    ("name", "day"),
    [
        ("2016-12-23.xls", date(2016, 12, 23)),
        ("us_20161223_v2.csv", date(2016, 12, 23)),
        ("2024-02-MD.csv", date(2024, 2, 29)),
        ("FRED-MD_2024m03.csv.gz", date(2024, 3, 31)),
        ("2016-12-23/gdp.csv", date(2016, 12, 23)),
        ("2016-12/GDPC1.csv", date(2016, 12, 31)),
        ("2016-12/23.csv", None),
        ("2016-12/23Dec2016.csv", None),
        ("2016-12 23.csv", None),
        ("23_12_2016_10.csv", None),
        ("23-12-2016.csv", None),
        ("01.02.2016.10.csv", None),
        ("2016-02-30.csv", None),
        ("1985-01_to_2016-12.csv", None),
        ("latest.csv", None),
    ],
)
def test_a_file_is_dated_by_its_name_only_where_that_is_certain(name, day):
    assert date_in_name(name) == day


@pytest.mark.parametrize("remote", [False, True], ids=["here", "on a service"])
def test_the_command_needs_only_the_new_vintage(weeks, command, url, remote):
    where = (*QUIET, "--url", url) if remote else QUIET
    assert command("track", *FILES[:2], "--target", "gdp", *where).code == 0
    whole = statecast.track(vintages=FILES, target="gdp")
    Path(FILES[0]).unlink()
    extended = json.loads(command("track", FILES[2], *where).out)["result"]
    assert extended["tables"] == whole.document["result"]["tables"]

    state = Path("tracker.state").read_bytes()
    refused = command("track", FILES[1], *where)
    assert (refused.code, FILES[1] in refused.err) == (2, True)
    assert Path("tracker.state").read_bytes() == state


def test_the_command_joins_a_dates_files_and_takes_dates_for_the_rest(weeks, command):
    weeks[FILES[0]][["gdp"]].dropna().to_csv("gdp-2025-01-17.csv")
    weeks[FILES[0]].drop(columns="gdp").to_csv("monthly-2025-01-17.csv")
    weeks[FILES[1]].to_csv("latest.csv")
    start = ("track", "gdp-2025-01-17.csv", "monthly-2025-01-17.csv", "latest.csv", "--target", "gdp", *QUIET)
    assert "no date in the name of 'latest.csv'" in command(*start).err
    assert "comes twice" in command(*start, "--date", "2025-01-17").err
    summary = json.loads(command(*start, "--date", "2025-01-24").out)["result"]["summary"]
    assert (summary["vintages"], summary["vintage"]) == (2, "2025-01-24")


def test_a_refusal_names_the_state_file_and_no_id(weeks, command):
    assert command("track", FILES[0], "--target", "gdp", *QUIET).code == 0
    refused = command("track", FILES[1], "--target", "retail", *QUIET)
    assert (refused.code, "differs from that of the job in tracker.state" in refused.err) == (2, True)


@pytest.mark.parametrize("kind", ["track", "news"])
def test_printed_tables_are_in_the_units_and_names_of_the_sentences(weeks, command, kind):
    Path("spec.csv").write_text("series,label,transform\ngdp,Output,log_diff\nstarts,Housing,log_diff\n")
    given = FILES[:2] if kind == "track" else ["--old", FILES[0], "--new", FILES[1]]
    ended = command(kind, *given, "--target=gdp", "--spec=spec.csv", "--no-report")
    summary = statecast.track(vintages=FILES[:2], target="gdp", series="spec.csv").summary
    rows = [line.split() for line in ended.out.splitlines() if line.startswith("Housing ")]
    assert float(rows[0][4]) == pytest.approx(100 * summary["releases"], rel=0.05)
    if kind == "track":
        assert f"2024Q4   {100 * summary['nowcast']:.3f}" in ended.out
    else:
        assert float(rows[1][3]) == pytest.approx(100 * summary["revisions"], rel=0.05)


def test_the_client_dates_paths_too(weeks, client):
    first = client.track(vintages=FILES[:1], target="gdp")
    assert client.track(from_job=first, vintages=FILES[1:]).summary["vintages"] == 3


def test_a_saved_job_loads_whole_and_can_be_built_on(weeks):
    job = statecast.nowcast(data=FILES[0], target="gdp", label="kept")
    job.save("nowcast.zip")
    document, news = job.document, statecast.news(job=job, data=FILES[1]).summary
    del job
    loaded = statecast.load("nowcast.zip")
    statecast.load("nowcast.zip")
    assert (loaded.document, loaded.label) == (document, "kept")
    assert statecast.news(job=loaded, data=FILES[1]).summary == news

    statecast.simulate(model="local_level", periods=30, seed=1).save("simulation.zip")
    simulated = statecast.load("simulation.zip")
    assert statecast.estimate(model="local_level", data=simulated.summary["dataset"]).tables["states"].size


def test_a_file_that_is_no_saved_job_is_refused(weeks):
    statecast.simulate(model="local_level", periods=3).save("job.zip")
    whole, pickled = Path("job.zip").read_bytes(), io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object))
    with zipfile.ZipFile("job.zip", "a") as archive:
        archive.writestr("fit.extra.npy", pickled.getvalue())
    for content in (Path("job.zip").read_bytes(), whole[:-40], b"", pickled.getvalue(), b"period,gdp\n"):
        Path("bad.zip").write_bytes(content)
        with pytest.raises(statecast.InvalidInput, match="not a job that statecast saved"):
            statecast.load("bad.zip")
