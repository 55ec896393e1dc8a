import json
import socket
from pathlib import Path

import pandas as pd
import pytest

from statecast_client import Job, Unauthorized
from statecast_service.cli.documents import read_document
from statecast_service.cli.failures import explain
from statecast_service.cli.terminal import show_table
from tests.service.support import ENDLESS

MODEL_FILES = {
    "json": '{"equations": ["no = no[-1] + w"], "observations": ["no"], "shocks": {"w": {"variance": 1e4}}}',
    "toml": 'equations = ["no = no[-1] + w"]\nobservations = ["no"]\nshocks.w.variance = 1e4',
    "yaml": "equations:\n  - no = no[-1] + w\nobservations: [no]\nshocks: {w: {variance: 1e4}}",
}


@pytest.fixture(params=["here", "on a service"])
def where(request):
    return ["--url", request.getfixturevalue("url")] if request.param == "on a service" else []


def test_a_file_becomes_a_table_a_report_and_csv(command, where):
    command("sample", "us-late")
    line = "nowcast us-late.csv --target realgdp --transform realgdp=pca --set model.factors=1 --tables out"
    ended = command(*line.split(), *where)
    forecast, series = (
        pd.read_csv("out/forecasts.csv").iloc[0],
        pd.read_csv("out/series.csv", index_col="name"),
    )
    assert ended.code == 0
    assert f"{forecast['mean']:.3f}" in ended.out and "2009Q3" in ended.out
    assert (len(series), series["transform"]["realgdp"]) == (12, "pct_annualized")
    assert "realgdp" in Path("nowcast-report.html").read_text("utf-8")


def test_json_is_all_that_goes_to_standard_output(command, where):
    command("sample", "nile")
    ended = command("estimate", "local_level", "nile.csv", "--json", "--no-report", *where)
    assert json.loads(ended.out)["result"]["summary"]["start"] == "1871"
    assert "reading 'y' from the only column, 'volume'" in ended.err
    assert not list(Path().glob("*.html"))


@pytest.mark.parametrize("language", MODEL_FILES)
def test_a_model_file_reads_the_same_in_each_language(tmp_path, language):
    (path := tmp_path / f"model.{language}").write_text(MODEL_FILES[language], "utf-8-sig")
    assert read_document(path) == json.loads(MODEL_FILES["json"])


def test_steps_name_files_beside_them_and_earlier_steps(command, where):
    Path("study").mkdir()
    Path("study/old.csv").write_text("year,no\n2000,1\n2001,2\n2002,4\n")
    Path("study/walk.yaml").write_text(MODEL_FILES["yaml"])
    later = {"period": [2000, 2001, 2002, 2003], "no": [1, 2, 4, 9]}
    steps = [
        {"as": "fit", "kind": "estimation", "request": {"model": "file:walk.yaml", "data": "file:old.csv"}},
        {"kind": "news", "request": {"job": "$fit", "data": later}},
    ]
    Path("study/steps.json").write_text(json.dumps({"steps": steps}))
    jobs = json.loads(command("run", "study/steps.json", "--json", *where).out)
    assert jobs[1]["result"]["summary"]["releases"] == pytest.approx(5)
    assert Path("2-news-report.html").exists()


def test_a_bare_request_runs_and_its_job_can_be_found_again(command, url):
    Path("request.json").write_text('{"model": "keynes", "periods": 5}')
    job = json.loads(command("run", "request.json", "--json", "--no-report", "--url", url).out)
    assert job["kind"] == "simulation"
    assert job["id"] in command("jobs", "--url", url).out
    assert "The last period" in command("jobs", job["id"], "--no-report", "--url", url).out


def test_a_mod_file_goes_through_the_client_and_a_bare_request_builds_on_its_job(command, client, url):
    Path("ar.mod").write_text(
        "var y; varexo e; parameters rho; model; y = rho*y(-1) + y(+1)/9 + e; end; varobs y;"
        "shocks; var e = 1; end; estimated_params; rho, beta_pdf, 0.5, 0.1; end;"
    )
    data = {"y": [0.4, 0.9, 1.1, 0.6, 0.2, -0.5]}
    fitted = client.estimate(model=Path("ar.mod"), data=data)
    assert client.estimate(model=client.store_model("ar.mod"), data=data).summary["method"] == "mode"
    Path("request.json").write_text(json.dumps({"from_job": fitted.id, "data": data}))
    job = json.loads(command("run", "request.json", "--json", "--no-report", "--url", url).out)
    assert job["result"]["summary"]["loglikelihood"] == pytest.approx(fitted.summary["loglikelihood"])


def test_a_catalog_model_prints_as_a_model_file(command, where):
    assert "okun_gap" in command("models", *where).out
    assert "equations" in json.loads(command("models", "keynes", *where).out)


@pytest.mark.parametrize(
    ("arguments", "files", "code", "says"),
    [
        ("nowcast absent.csv --target y", {}, 2, "absent.csv: No such file"),
        ("nowcast . --target y", {}, 2, "Is a directory"),
        ("nowcast a.csv --target y", {"a.csv": "year,y\n2000,1\n2001,x1\n2002,3\n2003,4"}, 2, "a.csv: "),
        ("simulate keyns", {}, 2, "Did you mean 'keynes'"),
        ("simulate keynes --set wait=false", {}, 2, "no field 'wait'"),
        ("simulate keynes --set model.x=1", {}, 2, "overrides"),
        ("simulate keynes --report absent/r.html", {}, 2, "--report"),
        ("simulate m.yaml", {"m.yaml": "a: [1\nb"}, 2, "m.yaml: "),
        ("simulate m.yaml", {"m.yaml": "a: 1\na: 2"}, 2, "'a' is given twice"),
        ("simulate m.txt", {"m.txt": ""}, 2, ".toml"),
        ("run r.json", {"r.json": '{"model": "file:a\\u0000.json", "periods": 1}'}, 2, "null"),
        ("run r.json", {"r.json": '{"kind": "news", "request": {"job": "$x"}}'}, 2, "No earlier step"),
        ("simulate keynes --periods 900 --set overrides.parameters.d=9", {}, 1, "period"),
    ],
)
def test_bad_input_gives_one_line_and_an_exit_code(command, where, arguments, files, code, says):
    for name, text in files.items():
        Path(name).write_text(text)
    ended = command(*arguments.split(), *where)
    assert (ended.code, ended.out, ended.err.count("\n")) == (code, "", 1)
    assert ended.err.startswith("error: ") and says in ended.err


def test_a_service_that_is_down_gives_one_line(command):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        ended = command("jobs", "--url", f"http://127.0.0.1:{reserved.getsockname()[1]}")
    assert (ended.code, ended.err.count("\n")) == (3, 1)
    assert "Cannot reach" in ended.err


def test_a_malformed_url_is_bad_input(command):
    ended = command("jobs", "--url", "localhost:8000")
    assert (ended.code, ended.err.count("\n")) == (2, 1)


def test_a_missing_key_names_the_option_that_gives_it():
    message, code = explain(Unauthorized("Send a header."))
    assert code == 2 and "--api-key" in message


def test_ctrl_c_cancels_the_job_that_the_command_started(command, url, client, monkeypatch):
    def interrupted(job, **_):
        started.append(job.id)
        raise KeyboardInterrupt

    started = []
    monkeypatch.setattr(Job, "wait", interrupted)
    Path("request.json").write_text(json.dumps(ENDLESS))
    assert command("run", "request.json", "--url", url).code == 130
    assert client.job(*started).status == "canceled"


def test_a_sample_never_replaces_the_users_file(command):
    Path("nile.csv").write_text("mine")
    assert command("sample", "nile").code == 2
    assert Path("nile.csv").read_text() == "mine"


def test_names_are_not_markup_or_escapes(capsys):
    show_table("", {"name": ["[red]a[/red] :smile: \x1b[2J"]})
    assert r"[red]a[/red] :smile: \x1b[2J" in capsys.readouterr().out
