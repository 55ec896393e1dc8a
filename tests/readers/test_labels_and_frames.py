"""The descriptions that files carry, and the formats of statistical packages."""

import gzip
import io
import random
import sys

import numpy as np
import pandas as pd
import pytest

from statecast.errors import InvalidInput, TooLarge
from statecast.limits import Limits
from statecast_service.api.json_text import parse_json
from statecast_service.cli.documents import read_document
from tests.readers.support import contents, read, refusal, values, xlsx, zipped
from tests.readers.test_properties import damage, read_or_refuse

BODY = "2019,1\n2020,2\n"
QUARTERS = pd.period_range("2019Q4", periods=3, freq="Q")
FRAME = pd.DataFrame(
    {"date": QUARTERS.to_timestamp(), "gdp": np.float32([1.1, np.nan, 3]), "jobs": [4, 5, 6]}
)
SERIES = {"gdp": {"2019Q4": 1.1, "2020Q2": 3}, "jobs": {"2019Q4": 4, "2020Q1": 5, "2020Q2": 6}}


def labels(content):
    return {series.name: series.label for series in read(content).series}


def stata(version=118):
    stream = io.BytesIO()
    described = {"gdp": "Real output"}
    FRAME.to_stata(
        stream, write_index=False, convert_dates={"date": "tq"}, variable_labels=described, version=version
    )
    return stream.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        f"Title,Real output\nCDID,AB1\nUnit,bn\n{BODY}",
        f";AB1\n;Real output\nEinheit;Mrd\n{BODY.replace(',', ';')}",
        f",Real output\nUnit,bn\nSeries ID,AB1\n{BODY}",
        f"Graph\nAB1,Real output\n\nFrequency: Annual\ndate,AB1\n{BODY}",
        f"Series Title:,Real output\n\ndate,AB1\n{BODY}",
        f"date,AB1\n{BODY}\nNotes\nAB1,Real output,Source: us",
        "KEY,TIME_PERIOD,OBS_VALUE,TITLE\nAB1,2019,1,Real output\nAB1,2020,2,Real output",
        "Indicator Name,Indicator Code,2018,2019,2020\nReal output,AB1,1,2,3\nJobs in all,AB2,4,5,6",
        "na_item,Accounts,time,value\nAB1,Real output,2019,1\nAB1,Real output,2020,2\nAB2,All jobs,2020,3",
        xlsx({"README": [["AB1", "Real output"]], "Annual": [["date", "AB1"], [2019, 1], [2020, 2]]}),
        {
            "id": ["item", "time"],
            "value": [1, 2, 3, 4],
            "dimension": {
                "item": {"category": {"label": {"AB1": "Real output", "AB2": "Jobs"}}},
                "time": {"category": {"index": ["2019", "2020"]}},
            },
        },
    ],
    ids=range(11),
)
def test_a_title_beside_a_code_is_its_label(content):
    assert labels(content)["AB1"] == "Real output"


@pytest.mark.parametrize(
    "head", ["date,GDP,CPI", ",GDP,CPI\n,EUR bn,2015=100", ",,Output,Price change\n,,2015=100,in (%)"]
)
def test_units_and_plain_names_are_no_labels(head):
    stub = "Q1," * head.startswith(",,")
    assert set(labels(f"{head}\n2019,{stub}1,2\n2020,{stub.replace('1', '2')}3,4").values()) == {None}


@pytest.mark.parametrize("version", [114, 117, 118, 119])
def test_stata_files_keep_their_variable_labels(version):
    assert values(stata(version)) == values(zipped({"a.dta": stata(version)})) == SERIES
    assert labels(stata(version)) == {"gdp": "Real output", "jobs": None}


def test_parquet_files_with_dates_in_a_column_or_the_index():
    pytest.importorskip("pyarrow")
    long = pd.DataFrame(
        [(n, p, v) for n, s in SERIES.items() for p, v in s.items()], columns=["name", "date", "value"]
    )
    for frame in (FRAME, FRAME.set_index("date"), FRAME.drop(columns="date").set_index(QUARTERS), long):
        assert contents(read(frame.to_parquet())) == SERIES
    with pytest.raises(TooLarge):
        read(FRAME.to_parquet(), Limits(max_cells=5))


def test_parquet_without_its_extra_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    assert "statecast[parquet]" in refusal(b"PAR1\x15\x04")


def test_damaged_stata_files_are_read_or_refused():
    rng = random.Random(0)
    for content in [stata(114), stata(118)] * 20:
        read_or_refuse(damage(rng, content))


@pytest.mark.parametrize(
    ("content", "kind"),
    [(gzip.compress(b"RDX3\nX\n\0\0\0\3"), ".rda"), (b"X\n\0\0\0\3\0", ".rds"), (b"$FL2@(#) \0", "SPSS")],
    ids=["rda", "rds", "sav"],
)
def test_what_cannot_be_read_is_named(content, kind):
    assert kind in refusal(content) and "encoding" not in refusal(content)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('```json\n{"x": [1, 2]}\n```', "Markdown fence"),
        ('// ours\n{"x": [1, 2]}', "comment"),
        ('{"x": [1, /* one */ 2]}', "comment"),
        ('{"x": [1, 2,\n]}', "trailing comma"),
    ],
)
def test_json_with_a_common_slip_is_told_which(text, cause):
    assert cause in refusal(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('Here it is:\n```\n{"x": 1}\n```', "Markdown fence"),
        ('{"x": 1} # one', "comment"),
        ('{"x": 1,}', "trailing comma"),
    ],
)
def test_a_request_with_a_common_slip_is_told_which(text, cause, tmp_path):
    with pytest.raises(InvalidInput, match=cause):
        parse_json(text.encode(), Limits())
    (path := tmp_path / "request.json").write_text(text)
    with pytest.raises(InvalidInput, match=cause):
        read_document(path)
