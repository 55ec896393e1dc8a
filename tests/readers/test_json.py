"""JSON as libraries and data services write it, and the tables inside requests."""

import pandas as pd
import pytest

from statecast.data.readers import read_table
from statecast.errors import InvalidInput, TooLarge
from statecast.limits import Limits
from tests.readers.support import contents, refusal, values

MONTHS = ["2020-01", "2020-02", "2020-03"]
SERIES = {"a": [1.5, None, 3.5], "b": [4, 5, 6]}
EXPECTED = {"a": {"2020-01": 1.5, "2020-03": 3.5}, "b": {"2020-01": 4, "2020-02": 5, "2020-03": 6}}
FRAME = pd.DataFrame(SERIES, index=pd.date_range("2020-01-01", periods=3, freq="MS", name="date"))


def each(make):
    return [make(name, list(zip(range(1, 4), column, strict=True))) for name, column in SERIES.items()]


DOCUMENTS = {
    "columns": {"period": MONTHS, **SERIES},
    "wrapped columns": {"name": "mine", "data": {"period": MONTHS, **SERIES}},
    "long columns": {"period": MONTHS * 2, "name": list("aaabbb"), "value": SERIES["a"] + SERIES["b"]},
    "rows": [["date", "a", "b"], *map(list, zip(MONTHS, *SERIES.values(), strict=True))],
    "pairs": {name: list(map(list, zip(MONTHS, column, strict=True))) for name, column in SERIES.items()},
    "nested keys": {"values": {"X": {n: dict(zip(MONTHS, c, strict=True)) for n, c in SERIES.items()}}},
    "records after a page count": [
        {"page": 1, "total": 6, "lastupdated": "2020-05-01"},
        [
            {"indicator": {"id": "X", "value": "An index"}, "country": {"id": name, "value": f"Land {name}"}}
            | {"date": f"2020M0{month}", "value": value, "obs_status": "", "decimal": 1}
            for name, column in SERIES.items()
            for month, value in enumerate(column, 1)
        ],
    ],
    "one object a series": {
        "status": "OK",
        "Results": {
            "series": each(
                lambda name, points: {
                    "seriesID": name,
                    "data": [
                        {"year": "2020", "period": f"M0{m}", "value": str(v or "-"), "footnotes": [{}]}
                        for m, v in points
                    ],
                }
            )
        },
    },
    "Spanish keys": {
        "bmx": {
            "series": each(
                lambda name, points: {
                    "idSerie": name,
                    "titulo": "Una serie",
                    "datos": [{"fecha": f"01/0{m}/2020", "dato": str(v or "N/E")} for m, v in points],
                }
            )
        }
    },
    "arrays beside metadata": {
        "series": {
            "docs": [
                {
                    "dataset_code": "D",
                    "series_code": name,
                    "period": MONTHS,
                    "value": [v or "NA" for v in column],
                }
                for name, column in SERIES.items()
            ]
        }
    },
    "wrapped values": {
        "observations": [
            {"d": f"{month}-01", "a": {"v": a}, "b": {"v": str(b)}}
            for month, a, b in zip(MONTHS, *SERIES.values(), strict=True)
        ]
    },
    "JSON-stat": {
        "id": ["geo", "time"],
        "size": [2, 3],
        "dimension": {
            "geo": {"category": {"index": {"b": 1, "a": 0}}},
            "time": {"category": {"index": MONTHS}},
        },
        "value": {"0": 1.5, "2": 3.5, "3": 4, "4": 5, "5": 6},
    },
    "SDMX-JSON": {
        "structure": {
            "dimensions": {
                "series": [{"id": "GEO", "values": [{"id": "a"}, {"id": "b"}]}],
                "observation": [{"id": "TIME_PERIOD", "values": [{"id": month} for month in MONTHS]}],
            }
        },
        "dataSets": [
            {
                "series": {
                    str(index): {"observations": {str(t): [v, 0] for t, v in enumerate(column)}}
                    for index, column in enumerate(SERIES.values())
                }
            }
        ],
    },
}


@pytest.mark.parametrize("style", DOCUMENTS)
def test_documents_of_data_services(style):
    assert values(DOCUMENTS[style]) == EXPECTED


@pytest.mark.filterwarnings("ignore:.*epoch")
@pytest.mark.parametrize("dates", ["iso", "epoch"])
@pytest.mark.parametrize("orient", ["columns", "index", "split", "records"])
def test_what_pandas_writes(orient, dates):
    assert values(FRAME.reset_index().to_json(orient=orient, date_format=dates)) == EXPECTED
    if orient != "records":
        assert values(FRAME.to_json(orient=orient, date_format=dates)) == EXPECTED


def test_table_schema_and_one_record_a_line():
    assert values(FRAME.to_json(orient="table")) == EXPECTED
    assert values(FRAME.reset_index().to_json(orient="records", lines=True, date_format="iso")) == EXPECTED


def test_vintage_dates_are_not_the_periods():
    records = [
        {"realtime_start": "2021-01-05", "realtime_end": "9999-12-31", "date": f"{month}-01", "value": value}
        for month, value in zip(MONTHS, ["1.5", ".", "3.5"], strict=True)
    ]
    assert values({"count": 3, "observations": records}) == {"value": EXPECTED["a"]}


def test_undated_columns_keep_their_empty_rows():
    assert values({"a": [None, 2, None, 4]}) == {"a": {"2": 2, "4": 4}}


@pytest.mark.parametrize(
    ("text", "word"),
    [
        ('{"period": ["2020Q1", "2020Q2"], "a": [1]}', "equal length"),
        ('{"period": ["2020Q1", "2020Q2", "2020Q3"], "a": [1, "oops", 3]}', "row 2, column 2 holds 'oops'"),
        ('{"a": [1, Infinity]}', "'inf'"),
        ('{"a": [1], "a": [2]}', "more than once"),
        ('{"a": [1,', "not valid JSON"),
        ('{"error": "no such series"}', "no table"),
        ('{"dimension": {}, "value": [1]}', "JSON-stat"),
        ('{"a":' * 40 + "1" + "}" * 40, "max_json_depth"),
        pytest.param("[" * 100_000, "max_json_depth", id="very deep"),
    ],
)
def test_bad_json_is_refused(text, word):
    assert word in refusal(text)


def test_an_inline_table_keeps_its_names_and_empty_rows():
    dataset = read_table({"year": [2001, 2002, None], " x ": [None, None, None], "value": [1, "2.5", "NA"]})
    assert contents(dataset) == {"year": {"1": 2001, "2": 2002}, " x ": {}, "value": {"1": 1, "2": 2.5}}
    assert all(len(series.values) == 3 for series in dataset.series)


@pytest.mark.parametrize(
    ("periods", "frequency"),
    [
        (["2020Q1", "2020Q2"], "quarterly"),
        (["2020-01-31", "2020-02-29"], "monthly"),
        ([2019, 2020], "annual"),
        ([1, 2], "undated"),
        ([str(number) for number in range(1, 2500)], "undated"),
    ],
    ids=["quarters", "dates", "years", "numbers", "many numbers"],
)
def test_an_inline_table_takes_its_frequency_from_the_periods(periods, frequency):
    (series,) = read_table({"period": periods, "x": [1.0] * len(periods)}).series
    assert (series.frequency, len(series.present)) == (frequency, len(periods))


def test_an_inline_table_may_be_long():
    assert contents(read_table(DOCUMENTS["long columns"])) == EXPECTED


@pytest.mark.parametrize(
    ("table", "word"),
    [
        ({}, "no values"),
        ({"period": ["2020"]}, "no values"),
        ({"a": [1], "b": [1, 2]}, "equal length"),
        ({"a": [1, "oops"]}, "Row 2 of the table's column 'a' holds 'oops'"),
        ({"a": [1, "1,234"]}, "'1,234'"),
        ({"a": [1, 10**400]}, "finite"),
        ({"a": [1, "many"]}, "finite"),
        ({"period": ["2020Q1", "soon"], "a": [1, 2]}, "'soon'"),
        ({"period": ["2020Q1", None], "a": [1, 2]}, "null"),
        ({"period": ["2020Q1", "2020Q1"], "a": [1, 2]}, "2020Q1"),
    ],
)
def test_bad_inline_tables_are_refused(table, word):
    with pytest.raises(InvalidInput, match=word):
        read_table(table)


def test_an_inline_table_is_held_to_the_cell_limit():
    with pytest.raises(TooLarge, match="max_cells"):
        read_table({"a": [1.0] * 11}, Limits(max_cells=10))
