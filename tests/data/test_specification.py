import io

import pandas as pd
import pytest

from statecast.data.specification import read_specification
from statecast.errors import InvalidInput

SHEET = """\
Model,SeriesID,SeriesName,Frequency,Block1-Global,Block2-Soft,Transformation,Units,Category
1,gdp,Real GDP,q,1,0,pca,Billions,National accounts
0,money,Money,m,1,0,pch,Billions,Finance
1,survey,"Survey, of firms",m,1,1,LIN,Balance,National Accounts
"""
SERIES = {
    "gdp": {"transform": "pct_annualized", "blocks": ["global"], "label": "Real GDP"},
    "survey": {"transform": "level", "blocks": ["global", "soft"], "label": "Survey, of firms"},
}


def series_of(content):
    return read_specification(content).model_dump(exclude_none=True)["series"]


def as_workbook(text):
    with pd.ExcelWriter(buffer := io.BytesIO()) as book:
        pd.DataFrame({"Notes": ["None"]}).to_excel(book, sheet_name="About", index=False)
        pd.read_csv(io.StringIO(text)).to_excel(book, sheet_name="Spec", index=False, startrow=2, startcol=1)
    return buffer.getvalue()


def with_semicolons(text):
    return pd.read_csv(io.StringIO(text)).to_csv(sep=";", index=False).encode("utf-16")


@pytest.mark.parametrize("written", [str.encode, as_workbook, with_semicolons])
def test_a_sheet_becomes_a_requests_series(written):
    expected = {name: own | {"category": "National accounts"} for name, own in SERIES.items()}
    assert series_of(written(SHEET)) == expected
    off, unread = read_specification(written(SHEET)).warnings
    assert "'money'" in off.message
    assert "'Units'" in unread.message


def test_other_headings_and_codes_are_understood():
    sheet = b'id,tcode,fred,description,group,blocks\n1,5,RPI,Income,Output,"Global, Real"\n2,,M1,,,\n'
    assert series_of(sheet) == {
        "RPI": {
            "transform": "log_diff",
            "blocks": ["global", "real"],
            "label": "Income",
            "category": "Output",
        },
        "M1": {},
    }


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "not a specification sheet"),
        ("period,gdp\n2020Q1,1\n", "not a specification sheet"),
        (SHEET.replace("pca", "pcx"), "'gdp', at row 2, column 7: 'pcx' is not a transform"),
        (SHEET.replace("survey", "gdp"), "row 4, column 2 holds 'gdp', which an earlier row has"),
        (SHEET.replace("survey", ""), "has to name the series"),
        (SHEET.replace("m,1,1", "m,1,2"), "row 4, column 6 holds '2', where 1 or 0"),
        (SHEET.replace("\n1,", "\n0,"), "no series in the model"),
    ],
)
def test_a_fault_is_refused_with_its_place(content, cause):
    with pytest.raises(InvalidInput, match=cause):
        read_specification(content.encode())


def test_the_new_york_feds_sheet(real_data):
    series = series_of((real_data / "nyfed/Spec_US_example.xls").read_bytes())
    assert len(series) == 25
    assert len({own["category"] for own in series.values()}) == 8
    assert series["PAYEMS"] == {
        "transform": "diff",
        "blocks": ["global", "labor"],
        "label": "Payroll Employment",
        "category": "Labor",
    }
