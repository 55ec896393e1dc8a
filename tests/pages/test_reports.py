"""Each kind's report, made from a real job."""

import base64
import copy
import gzip
import json
import subprocess
import sys

import numpy as np
import pytest

from statecast.data.export import to_csv
from statecast.jobs.registry import KINDS
from statecast_service.reports import downloads, headlines, render_report
from tests.pages.jobs import HOSTILE, TRACKED_MODEL, document, every_kind, panel
from tests.pages.reading import Page
from tests.support import Desk

each_kind = pytest.mark.parametrize("kind", KINDS)


def served(job):
    return Page(render_report(job, served=True))


def made_up(kind, summary, tables, warnings=()):
    return {
        "id": "job_1",
        "kind": kind,
        "result": {"summary": summary, "tables": tables, "warnings": list(warnings)},
    }


def news(previous=2.0, impacts=(0.3, -0.1), revisions=0.05, transform="pct"):
    count = len(impacts)
    releases = {
        "name": [f"s{index}" for index in range(count)],
        "period": ["2016-11"] * count,
        "impact": list(impacts),
    }
    releases |= {"news": list(impacts), "weight": [1.0] * count}
    summary = {"target": "GDP", "period": "2016Q4", "transform": transform, "scale": 1, "previous": previous}
    summary |= {"releases": sum(impacts), "revisions": revisions, "reestimation": 0.0}
    tables = {
        "releases": releases,
        "revisions": {"name": ["old"], "impact": [revisions]} if revisions else {},
    }
    return made_up("news", summary | {"current": previous + sum(impacts) + revisions}, tables)


@each_kind
def test_a_report_leads_with_its_answer_and_draws_charts(kind):
    job = every_kind()[kind]
    page = served(job)
    assert 0 < page.text.index(" ".join(headlines(job)[0].split())) < page.text.index(".csv")
    assert len(page.charts) >= {"news": 1, "tracker": 2}.get(kind, 3)
    assert all(chart["data"] for chart in page.charts)
    assert not {"None", "nan"} & set(page.text.replace(",", " ").split())


@each_kind
def test_each_table_has_its_link(kind):
    job = every_kind()[kind]
    filled = [name for name, table in job["result"]["tables"].items() if any(table.values())]
    links = served(job).values("href")
    assert all(f"/v1/jobs/{job['id']}/tables/{name}?format=csv" in links for name in filled)


@each_kind
def test_users_text_stays_text(kind):
    page = served(every_kind()[kind])
    assert HOSTILE in page.text
    assert not [address for address in page.values("href") + page.values("src") if "trap" in address]
    assert "<" not in str(page.charts).replace("<br>201", "")  # A date's year has a line of its own.
    assert "%{y}" not in str(page.charts)


def test_a_saved_report_holds_its_tables_and_refers_to_nothing():
    job = every_kind()["nowcast"]
    page = Page(render_report(job))
    assert all(address.startswith(("#", "data:")) for address in page.values("href") + page.values("src"))
    for name, table in job["result"]["tables"].items():
        assert gzip.decompress(base64.b64decode(page.embedded[f"csv-{name}"])) == to_csv(table)


def test_a_table_too_large_to_embed_is_named(monkeypatch):
    monkeypatch.setattr(downloads, "MOST_EMBEDDED_CELLS", 2000)
    page = Page(render_report(every_kind()["simulation"]))
    assert "paths is too large for this file" in page.text
    assert "csv-paths" not in page.embedded
    assert "csv-bands" in page.embedded


def test_warnings_come_before_the_first_chart():
    job = news()
    job["result"]["warnings"] = [{"code": "odd", "message": f"Warning {index}."} for index in range(9)]
    text = served(job).text
    assert all(text.index(f"Warning {index}.") < text.index("From the old prediction") for index in range(9))


def test_the_nowcast_is_drawn_at_its_period():
    job = every_kind()["nowcast"]
    summary = job["result"]["summary"]
    dot = served(job).traces("Nowcast")[0]
    assert (summary["period"], dot["x"]) == ("2017Q4", ["2017-10"])
    assert dot["y"] == pytest.approx([summary["nowcast"]])


def test_the_truth_is_drawn_for_simulated_data():
    paths = every_kind()["simulation"]["result"]["tables"]["paths"]
    first = [
        value
        for path, name, value in zip(paths["path"], paths["name"], paths["value"], strict=True)
        if (path, name) == (1, "gap")
    ]
    page = served(every_kind()["estimation"])
    assert page.traces("True value")[0]["y"] == pytest.approx(first)
    assert len(page.traces("Filtered")) == len(page.traces("Smoothed")) - 1 == 2


def test_news_in_words():
    assert headlines(news()) == [
        "The prediction of GDP for 2016Q4 rose from 2.00% to 2.25%.",
        "That is the per cent change on the previous quarter.",
        "New releases added 0.20 percentage points and revisions added 0.05 percentage points.",
        "The series that counted most was s0, which added 0.30 percentage points.",
    ]
    assert headlines(news(impacts=(), revisions=0.0, transform="level")) == [
        "The prediction of GDP for 2016Q4 stayed at 2.00.",
        "The later vintage adds and changes nothing that the model uses.",
    ]


def test_news_leads_with_the_largest_net_effect_and_quotes_growth_in_per_cent():
    job = news(previous=0.02, impacts=(0.003, -0.002, -0.002), revisions=0.0, transform="log_diff")
    job["result"]["summary"] |= {"previous_vintage": "2016-12-16", "vintage": "latest.csv"}
    job["result"]["tables"]["releases"] |= {
        "name": ["a", "b", "b"],
        "label": [None, "Retail sales", "Retail sales"],
        "actual": [102.34, 0.01226, 0.005],
        "actual_pct": [None, 1.234, 0.5],
    }
    first, units, _, largest = headlines(job)
    assert units == "That is the log change on the previous quarter, times 100."
    assert first.endswith("fell from 2.00% to 1.90% between 16 Dec 2016 and latest.csv.")
    assert largest.endswith("was Retail sales, which took off 0.40 percentage points.")
    assert all(figure in served(job).text for figure in ("1.23%", "102.3"))


def test_a_trackers_headline_says_what_its_figures_measure():
    job = copy.deepcopy(every_kind()["tracker"])
    job["result"]["summary"]["transform"] = "pct_annualized"
    assert headlines(job)[1] == "That is the per cent change on the previous quarter, at an annual rate."


def test_a_period_with_no_moves_yet_has_no_room_kept_for_bars():
    first = document(Desk(), "tracker", vintages=[{"data": panel(), "vintage": "2018-01-05"}], target="gdp")
    assert "domain" not in served(first).charts[0]["layout"]["yaxis"]
    assert "domain" in served(every_kind()["tracker"]).charts[0]["layout"]["yaxis"]


@pytest.mark.parametrize("kind", ["nowcast", "backtest", "factor_analysis"])
def test_charts_call_series_by_their_labels_and_tell_namesakes_apart(kind):
    series = {"gdp": {"label": "Real output"}, "orders": {"label": "Orders"}}
    series |= {f"indicator {number}": {"label": "Survey"} for number in (1, 2)}
    fields = {
        "nowcast": {"target": "gdp"},
        "backtest": {"target": "gdp", "first": "2017Q1", "origins": [0], "benchmark": "ar1"},
        "factor_analysis": {"factors": 1, "series": {name: series[name] for name in list(series)[1:]}},
    }[kind]
    page = served(document(Desk(), kind, data=panel(), **{"series": series} | fields))
    titles = [json.loads(caption)["title"] for caption in page.values("data-caption")]
    ticks = {tick for chart in page.charts for tick in chart["layout"]["yaxis"].get("ticktext", ())}
    assert not set(series) & {*titles, *ticks}
    assert ("Real output" in titles) == (kind != "factor_analysis")
    assert ({"Orders", "Survey (indicator 1)", "Survey (indicator 2)"} <= ticks) == (kind != "backtest")


@pytest.mark.parametrize("kind", ["nowcast", "news", "tracker", "backtest", "factor_analysis"])
def test_each_chart_of_figures_says_their_units(kind):
    captions = map(json.loads, served(every_kind()[kind]).values("data-caption"))
    assert {caption["title"] for caption in captions if not caption["subtitle"]} <= {"The ragged edge"}


def test_a_trackers_bars_stack_to_the_moves_of_its_line():
    traces = served(every_kind()["tracker"]).charts[0]["data"]
    line = next(trace for trace in traces if trace.get("mode") == "lines+markers")
    bars = [trace for trace in traces if trace.get("type") == "bar"]
    assert {x for bar in bars for x in bar["x"]} == {line["x"][1]}
    assert sum(bar["y"][0] for bar in bars) == pytest.approx(line["y"][1] - line["y"][0])


@pytest.mark.parametrize("count", [1, 13, 130])
def test_the_waterfall_runs_unbroken_from_the_old_prediction_to_the_new(count):
    job = news(impacts=np.random.default_rng(0).normal(size=count).tolist())
    bars = next(trace for trace in served(job).charts[0]["data"] if trace.get("type") == "bar")
    ends = np.add(bars["base"], bars["x"])
    assert len(ends) <= 14
    assert [*bars["base"], ends[-1]] == pytest.approx([2.0, *ends[:-1], job["result"]["summary"]["current"]])


def test_a_large_panel_is_summed_up_with_the_rest_folded_away():
    page = served(
        document(
            Desk(), "nowcast", data=panel(series=60), target="gdp", model={"method": "two_step", "factors": 2}
        )
    )
    heights = [len(chart["data"][0]["z"]) for chart in page.charts if "z" in chart["data"][0]]
    assert heights == [2, 32, 61]  # the ragged edge, then the loadings twice
    assert "All 61 series" in page.text


def test_many_long_paths_make_a_small_page():
    job = document(
        Desk(),
        "simulation",
        model=TRACKED_MODEL | {"parameters": {"rho": 0.8}},
        periods=4000,
        paths=20,
        seed=1,
    )
    assert len(render_report(job, served=True)) < 200_000


@pytest.mark.parametrize("values", [[1.0], [1.0, None, None], [2.0] * 12], ids=["one", "gaps", "constant"])
def test_the_least_of_estimations_has_a_report(values):
    model = {
        "equations": ["x = x[-1] + w"],
        "observations": ["y = x + v"],
        "shocks": {"w": {"sd": 1}, "v": {"sd": 1}},
    }
    page = served(document(Desk(), "estimation", model=model, data={"y": values}, horizon=1))
    assert f"In period {len(values)}, x is {values[0]:.2f}" in page.text


def test_a_new_kind_of_job_gets_a_plain_report():
    page = served(made_up("stress_test", {"loss": 4.5}, {"losses": {"bank": ["a"]}}))
    assert "Stress test" in page.text
    assert "loss4.5" in page.text
    assert "/v1/jobs/job_1/tables/losses?format=csv" in page.values("href")


def test_reports_import_nothing_slow():
    slow = "{'fastapi', 'numba', 'pandas', 'plotly', 'scipy', 'sqlalchemy'}"
    code = f"import sys, statecast_service.reports; print(sorted({slow} & sys.modules.keys()))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "[]"


def test_numbers_near_overflow_have_a_report():
    model = {
        "equations": ["x = x[-1] + w"],
        "shocks": {"w": {"sd": 1}},
        "initial": {"x": {"mean": 1e300, "variance": 0}},
    }
    assert (
        "x ends at 1.00e+300" in served(document(Desk(), "simulation", model=model, periods=3, paths=3)).text
    )


def test_a_nowcast_says_when_its_target_was_seasonally_adjusted():
    data = panel()
    series = {name: {} for name in data if name != "period"} | {"gdp": {"seasonal": "adjust"}}
    job = document(
        Desk(), "nowcast", data=data, target="gdp", series=series, model={"method": "two_step", "factors": 1}
    )
    assert "seasonal pattern" in " ".join(headlines(job))
    assert "seasonal pattern" not in " ".join(headlines(every_kind()["nowcast"]))


@pytest.mark.parametrize(("ratio", "mark"), [(0.5, '<mark class="good">0.012'), (1.5, "<mark>0.012")])
def test_a_small_p_value_is_a_fault_only_if_the_benchmark_won(ratio, mark):
    job = copy.deepcopy(every_kind()["backtest"])
    scores = job["result"]["tables"]["scores"]
    scores |= {"dm_pvalue": [0.012] * len(scores["model"]), "msfe_ratio": [ratio] * len(scores["model"])}

    assert render_report(job).count(mark) == len(scores["model"])
