"""A finished job's report, charts and tables on disk. A file's ending says what goes in it."""

import re
from pathlib import Path
from typing import Any

from statecast.errors import InvalidInput, quote
from statecast_service.cli.options import Output
from statecast_service.cli.pictures import browser_page, pictures, show_report
from statecast_service.cli.terminal import say

_PICTURES = ("png", "svg")
_DRAWN = (*_PICTURES, "pdf")


def check_destinations(output: Output) -> None:
    """Before the work, so that none is lost to a mistyped name or a missing browser."""
    report, tables, charts = None if output.no_report else output.report, output.tables, output.charts
    if report:
        require_file("--report", report)
        if _ending(report) not in ("", "html", "htm", *_DRAWN):
            raise InvalidInput(
                f"--report {report}: end the name in .html or .pdf for the report, or in .png or .svg for "
                "its first chart. For a workbook or CSV files, use --tables."
            )
    if tables and _is_workbook(tables):
        require_file("--tables", tables)
    elif tables and _ending(tables):
        raise InvalidInput(
            f"--tables {tables}: name an .xlsx file, or a folder for a CSV file of each table."
        )
    if charts and _ending(charts):
        raise InvalidInput(f"--charts {charts}: name a folder. For the first chart alone, use --report.")
    if output.chart_format not in _PICTURES:
        raise InvalidInput(f"--chart-format takes png or svg, not {quote(output.chart_format)}.")
    if charts or (report and _ending(report) in _DRAWN):
        with browser_page():
            pass
    for folder in (charts, None if tables and _is_workbook(tables) else tables):
        if folder:
            folder.mkdir(parents=True, exist_ok=True)


def save(job: dict[str, Any], output: Output, step: str = "") -> None:
    """`step` tells several jobs' files apart. What needs no browser is saved first."""
    from statecast_service.reports import render_report

    prefix = f"{step}-" if step else ""
    if output.tables:
        _save_tables(job, output.tables, prefix)
    report = None
    if not output.no_report:
        chosen = output.report or Path(f"{job['kind'].replace('_', '-')}-report.html")
        report = chosen.with_name(prefix + chosen.name)
    if report is None and output.charts is None:
        return
    html = render_report(job)
    if report and _ending(report) not in _DRAWN:
        report.write_text(html, encoding="utf-8")
        say(f"Saved the report as {report}")
        report = None
    if report or output.charts:
        _save_drawn(html, report, output, prefix)


def _save_tables(job: dict[str, Any], destination: Path, prefix: str) -> None:
    from statecast.data.export import to_csv
    from statecast.data.workbook import workbook

    if _is_workbook(destination):
        path = destination.with_name(prefix + destination.name)
        with path.open("wb") as file:
            file.writelines(workbook(job))
        say(f"Saved the workbook as {path}")
    else:
        for name, table in job["result"]["tables"].items():
            (destination / f"{prefix}{Path(name).name}.csv").write_bytes(to_csv(table))
        say(f"Saved the tables in {destination}")


def _save_drawn(html: str, report: Path | None, output: Output, prefix: str) -> None:
    with browser_page() as page:
        show_report(page, html)
        if output.charts:
            for number, (name, content) in enumerate(pictures(page, output.chart_format), 1):
                (output.charts / f"{prefix}{number:02d}-{name}").write_bytes(content)
            say(f"Saved the charts in {output.charts}")
        if report and _ending(report) == "pdf":
            report.write_bytes(page.pdf(format="A4"))
            say(f"Saved the report as {report}")
        elif report:
            if (first := next(pictures(page, _ending(report)), None)) is None:
                raise InvalidInput(f"--report {report}: this job's report has no chart.")
            report.write_bytes(first[1])
            say(f"Saved the report's first chart as {report}")


def _ending(path: Path) -> str:
    """A folder has none, and neither has a name such as `week.51`."""
    is_ending = re.fullmatch(r"\.[A-Za-z][A-Za-z0-9]{0,7}", path.suffix) and not path.is_dir()
    return path.suffix[1:].lower() if is_ending else ""


def _is_workbook(path: Path) -> bool:
    return path.suffix.lower() == ".xlsx"


def require_file(option: str, path: Path) -> None:
    if path.is_dir() or not path.parent.is_dir():
        raise InvalidInput(f"{option} {path}: give a file's name, in a folder that exists.")
