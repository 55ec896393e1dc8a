"""The pages in headless Chromium, against a running service."""

import io
import re
from xml.etree import ElementTree

import pandas as pd
import pytest

from statecast.data.export import to_csv
from statecast.data.workbook import workbook
from statecast.jobs.registry import KINDS
from statecast.samples import sample_files
from statecast_client import Client
from statecast_service.reports import render_report
from statecast_service.settings import Settings
from statecast_service.storage.records import Task
from statecast_service.storage.store import Store
from tests.pages.browser import chromium, drawn_charts, watched_page
from tests.pages.jobs import HOSTILE, TRACKED_MODEL, every_kind, panel
from tests.service.support import Service, run_queued, submit

PHONE = {"width": 375, "height": 740}


@pytest.fixture(scope="module")
def browser():
    with chromium() as launched:
        yield launched


@pytest.fixture
def page(browser, sqlite_service):
    with watched_page(browser, sqlite_service.url, base_url=sqlite_service.url) as opened:
        yield opened


def as_file(name, text):
    return {"name": name, "mimeType": "text/csv", "buffer": text.encode()}


def test_two_files_become_a_nowcast_with_charts(page):
    table = pd.DataFrame(panel(first_name=HOSTILE))
    quarters = (
        table[["period", "gdp"]]
        .dropna()
        .assign(period=lambda rows: pd.PeriodIndex(rows.period, freq="M").asfreq("Q"))
    )
    page.goto("/")
    monthly = as_file("<img src=x>.csv", table.drop(columns="gdp").to_csv(index=False))
    page.set_input_files("#files", [monthly, as_file("gdp.csv", quarters.to_csv(index=False))])
    page.locator("#chosen").get_by_text("4 monthly series").wait_for()
    page.select_option("#target", "gdp")
    assert "<img src=x>.csv" in page.inner_text("#chosen")
    page.click("#start")

    assert drawn_charts(page) >= 5
    assert page.inner_text("h1") == "gdp, 2017Q4"
    with page.expect_download() as download:
        page.get_by_text("forecasts.csv").first.click()
    assert pd.read_csv(download.value.path())["period"][0] == "2017Q4"


def week(day, name=None):
    return as_file(name or f"{day}.csv", sample_files("weekly")[f"weekly/{day}.csv"])


def update(page, file):
    drawn_charts(page)  # A page that is still loading and drawing can keep a click waiting.
    page.get_by_role("link", name="Update with new data").click()
    page.locator("form[data-from-job]").wait_for()
    page.wait_for_load_state()
    page.set_input_files("#files", file)
    page.locator("#start:enabled").wait_for()


def test_two_vintages_become_a_tracker_that_the_next_week_extends(page):
    page.goto("/")
    page.set_input_files("#files", [week("2025-01-24"), week("2025-01-17", "last week.csv")])
    page.locator("#offer:visible").wait_for()
    page.locator("#chosen > li", has_text="last week.csv").locator("input").fill("2025-01-17")
    page.get_by_role("button", name="Track").click()
    assert drawn_charts(page) >= 1
    assert "between 17 Jan 2025 and 24 Jan 2025" in page.inner_text(".answer")

    update(page, week("2025-01-10"))
    page.click("#start")
    assert "'2025-01-10.csv'" in page.locator("#refusal:visible").inner_text()
    page.click(".remove")
    page.set_input_files("#files", week("2025-01-31"))
    page.click("#start")
    assert drawn_charts(page) >= 2
    assert "between 24 Jan 2025 and 31 Jan 2025" in page.inner_text(".answer")
    assert "The official figure for 2024Q4 is out" in page.inner_text(".answer")


def test_a_nowcast_with_no_date_is_updated_on_a_phone(page):
    page.set_viewport_size(PHONE)
    page.goto("/")
    page.set_input_files("#files", week("2025-01-17", "data.csv"))
    page.click("#start")
    update(page, week("2025-01-24"))
    page.fill("#from-vintage", "2025-01-17")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
    page.click("#start")
    drawn_charts(page)
    assert "between 17 Jan 2025 and 24 Jan 2025" in page.inner_text(".answer")
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]


def test_an_update_keeps_the_label_and_takes_a_file_chosen_before_the_script_came(page, sqlite_service):
    label, held = '=friday "us" <b>', []
    with Client(sqlite_service.url) as client:
        data = pd.read_csv(io.StringIO(sample_files("weekly")["weekly/2025-01-17.csv"]))
        first = client.track(vintages=[{"data": data, "vintage": "2025-01-17"}], target="gdp", label=label)
        page.route("**/home.js*", lambda route: held.append(route))
        page.goto(f"/update/{first.id}", wait_until="commit")
        page.set_input_files("#files", week("2025-01-24"))
        while not held:
            page.wait_for_timeout(50)
        held[0].continue_()
        page.click("#start")
        drawn_charts(page)
        assert next(client.jobs(label=label)).summary["vintage"] == "2025-01-24"


@pytest.mark.parametrize("field", ["#files", "#sheet"])
def test_a_specification_sheet_names_and_chooses_the_series(page, field):
    table = pd.DataFrame(panel())
    sheet = pd.DataFrame({"SeriesID": ["gdp", table.columns[1]], "SeriesName": ["Real GDP", HOSTILE]})
    page.goto("/")
    page.set_input_files(field, as_file("spec.csv", sheet.to_csv(index=False)))
    page.set_input_files("#files", as_file("data.csv", table.to_csv(index=False)))
    page.locator("#chosen").get_by_text("specifies 2 series").wait_for()
    page.locator("#target option", has_text="Real GDP").wait_for(state="attached")
    page.select_option("#target", "gdp")
    page.click("#start")
    assert drawn_charts(page) >= 5
    assert "on 2 series" in page.inner_text("main")


def test_a_refused_file_and_a_refused_request_say_why(page):
    page.goto("/")
    page.set_input_files("#files", as_file("letter.csv", "Dear Sir,\nno table here.\n"))
    assert len(page.locator(".refused li").inner_text()) > 20
    page.set_input_files(
        "#files", as_file("short.csv", "period,a,b\n2020-01,1,2\n2020-02,3,5\n2020-03,4,4\n")
    )
    page.select_option("#target", "a")
    page.click("#start")
    assert "'a'" in page.locator("#refusal:visible").inner_text()


def test_the_reference_sends_its_example(page):
    page.goto("/docs")
    form = page.locator("details:has(form[data-path='/v1/simulations'])")
    form.locator("summary").click()
    form.get_by_role("button", name="Send").click()
    form.get_by_role("link", name="Open the job's report").click()
    assert drawn_charts(page) >= 2


def test_a_progress_page_turns_into_the_report_or_cancels(browser, tmp_path):
    """The test plays the worker, so that each state lasts until the page has shown it."""
    url = f"sqlite:///{tmp_path / 'progress.db'}"
    credentials = {"username": "anyone", "password": "a-key-for-this-test-only"}
    with (
        Store(Settings(database_url=url)) as store,
        Service(url, "--no-worker", api_keys=credentials["password"]) as service,
        watched_page(browser, service.url, base_url=service.url, http_credentials=credentials) as page,
    ):
        ends, stopped = (
            submit(store, "simulation", {"model": TRACKED_MODEL, "periods": 9}) for _ in range(2)
        )
        page.goto(f"/v1/jobs/{stopped}/report")
        assert page.inner_text("h1") == "Waiting for a worker"
        store.attempts.start(Task(stopped), "worker_in_test")
        store.attempts.report(stopped, {"done": 3, "total": 8, "step": "refit"})
        page.locator("progress[value='3'][max='8']").wait_for()
        page.click("#cancel")
        page.get_by_role("heading", name="Canceled").wait_for()

        page.goto(f"/v1/jobs/{ends}/report")
        run_queued(store, ends)
        assert drawn_charts(page) == 3


@pytest.mark.parametrize("kind", KINDS)
def test_a_saved_report_works_offline_on_a_phone(browser, tmp_path, kind):
    job, saved = every_kind()[kind], tmp_path / "report.html"
    saved.write_text(render_report(job), encoding="utf-8")
    with watched_page(browser, saved.as_uri(), offline=True, viewport=PHONE) as page:
        page.goto(saved.as_uri())
        assert drawn_charts(page)
        assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]
        assert page.locator("img, a[href*=trap], svg a").count() == 0
        with page.expect_download() as download:
            page.locator("a.csv").first.click()
        name = download.value.suggested_filename.removesuffix(".csv")
        assert download.value.path().read_bytes() == to_csv(job["result"]["tables"][name])


def test_chart_labels_and_hover_text_show_names_as_typed(browser, tmp_path):
    saved = tmp_path / "report.html"
    saved.write_text(render_report(every_kind()["news"]), encoding="utf-8")
    with watched_page(browser, saved.as_uri()) as page:
        page.goto(saved.as_uri())
        drawn_charts(page)
        labels = page.locator(".ytick").all_text_contents()
        [row] = [row for row, label in enumerate(labels) if label.startswith("</script><a href=")]
        page.evaluate(
            "row => Plotly.Fx.hover(document.querySelector('.plot'), [{curveNumber: 1, pointNumber: row}])",
            row - 1,
        )
        assert page.locator(".hovertext").text_content().startswith(HOSTILE)
        assert page.locator(".modebar-btn").count() == 2  # none of which sends the chart anywhere


def downloaded(page, control):
    with page.expect_download() as download:
        control.click()
    return download.value.suggested_filename, download.value.path().read_bytes()


def test_a_saved_report_gives_its_workbook_and_charts_that_stand_alone(browser, tmp_path):
    job, saved = every_kind()["backtest"], tmp_path / "report.html"
    saved.write_text(render_report(job), encoding="utf-8")
    with watched_page(browser, saved.as_uri(), offline=True, viewport=PHONE) as page:
        page.goto(saved.as_uri())
        drawn_charts(page)
        _, book = downloaded(page, page.get_by_role("link", name="Excel workbook"))
        name, svg = downloaded(page, page.get_by_role("button", name="SVG").first)
        _, png = downloaded(page, page.get_by_role("button", name="PNG").first)
        units = page.locator("figcaption span").first.inner_text()

    assert book == b"".join(workbook(job))
    assert png.startswith(b"\x89PNG")
    assert re.fullmatch(r"gdp-[a-z0-9-]+\.svg", name)
    picture = ElementTree.fromstring(svg)
    words = " ".join(picture.itertext())
    assert all(each in words for each in (HOSTILE, units, "Outcome", "Nowcast", "95% interval"))
    assert not {"a", "img", "script"} & {element.tag.rpartition("}")[2] for element in picture.iter()}


def test_a_table_keeps_its_first_column_in_view_on_a_phone(browser, tmp_path):
    saved = tmp_path / "report.html"
    saved.write_text(render_report(every_kind()["backtest"]), encoding="utf-8")
    with watched_page(browser, saved.as_uri(), viewport=PHONE) as page:
        page.goto(saved.as_uri())
        table = page.locator(".listing .scrolls").first
        before = table.locator("td").first.bounding_box()["x"]
        assert table.evaluate("table => (table.scrollLeft = 300) && table.scrollLeft") > 100
        assert table.locator("td").first.bounding_box()["x"] == before
