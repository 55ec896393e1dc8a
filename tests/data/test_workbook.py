"""Workbooks are read back by openpyxl and calamine, which share no code with the writer."""

import io
from datetime import date, datetime

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from python_calamine import CalamineWorkbook

from statecast.data import xlsx
from statecast.data.workbook import workbook
from tests.pages.jobs import every_kind


def job_with(**tables):
    summary = {"period": "2016Q4", "vintage": "2016-12-23", "nowcast": 0.1 + 0.2, "seed": 2**62 + 1}
    warnings = [{"code": "odd", "message": "=1+1"}]
    return {"kind": "nowcast", "result": {"summary": summary, "warnings": warnings, "tables": tables}}


def opened(job):
    return openpyxl.load_workbook(io.BytesIO(b"".join(workbook(job))))


def test_the_summary_and_the_warnings_come_first():
    book = opened(job_with(empty={"a": []}, absent=None))

    assert book.sheetnames == ["summary", "warnings", "empty"]
    assert dict(book["summary"].values) == {
        "field": "value",
        "kind": "nowcast",
        "period": "2016Q4",
        "vintage": datetime(2016, 12, 23),
        "nowcast": 0.1 + 0.2,
        "seed": str(2**62 + 1),
    }
    assert list(book["warnings"].values) == [("code", "message"), ("odd", "=1+1")]


@pytest.mark.parametrize(
    ("label", "value", "shown"),
    [
        ("2020-02-29", datetime(2020, 2, 29), r"yyyy\-mm\-dd"),
        ("2020-02", datetime(2020, 2, 1), r"yyyy\-mm"),
        ("2020Q1", "2020Q1", "General"),
        ("2020", 2020, "General"),
        ("1871-01", "1871-01", "General"),
        ("1900-02-28", "1900-02-28", "General"),
        ("2020-13", "2020-13", "General"),
    ],
)
def test_a_period_is_a_date_where_excel_has_one_and_a_name_never_is(label, value, shown):
    period, name = opened(job_with(t={"period": [label], "name": [label]}))["t"][2]

    assert (period.value, period.number_format) == (value, shown)
    assert (name.value, name.data_type) == (label, "s")


def test_no_text_is_a_formula_a_link_or_an_error():
    texts = ["=1+1", "+1", "@SUM(A1)", "-2", "#N/A", "007", "TRUE", "https://example.org", "<r><t>x</t></r>"]
    cells = opened(job_with(t={"=name": texts}))["t"]["A"]

    assert [(cell.value, cell.data_type, cell.hyperlink) for cell in cells] == [
        (text, "s", None) for text in ["=name", *texts]
    ]
    assert cells[1].quotePrefix


@settings(max_examples=60, derandomize=True, deadline=None)
@given(
    st.text(' a\0\r\n\t\x1b<&"é😀_x0', min_size=1) | st.just("_x0041_"),
    st.floats(allow_nan=False, allow_infinity=False),
)
def test_any_text_and_any_number_come_back_exactly(text, number):
    row = [text, number, True, None, date(2001, 2, 3), *range(25)]
    content = b"".join(xlsx.write([xlsx.Sheet("t", list(map(str, range(30))), [row])]))

    read = CalamineWorkbook.from_filelike(io.BytesIO(content)).get_sheet_by_name("t").to_python()
    assert read[1] == [text, number, True, "", *row[4:]]


@pytest.mark.parametrize(("rows", "sheets"), [(299, 1), (300, 2), (598, 2), (700, 3)])
def test_a_long_table_goes_on_in_further_sheets(monkeypatch, rows, sheets):
    monkeypatch.setattr(xlsx, "MOST_ROWS", 300)
    parts = opened(job_with(paths={"value": list(range(rows))})).worksheets[2:]

    assert [part.title for part in parts] == ["paths", "paths (2)", "paths (3)"][:sheets]
    assert all(part["A1"].value == "value" and part.max_row <= 300 for part in parts)
    assert [value for part in parts for (value,) in list(part.values)[1:]] == list(range(rows))


@pytest.mark.parametrize("kind", ["estimation", "news", "tracker", "backtest", "nowcast"])
def test_every_table_of_a_job_is_a_sheet(kind):
    job = every_kind()[kind]
    book = opened(job)
    for name, table in job["result"]["tables"].items():
        for (heading, *cells), (column, values) in zip(book[name].columns, table.items(), strict=True):
            assert heading.value == column
            for cell, value in zip(cells, values, strict=True):
                assert cell.value == value or (cell.is_date and cell.value.isoformat().startswith(value))
