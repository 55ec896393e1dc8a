"""Tables on their way out."""

import csv
import io

import pytest

from statecast.data.export import describe_series, long_table, to_csv
from tests.readers.support import read


def rows_of(content, delimiter=","):
    return list(csv.reader(io.StringIO(content.decode("utf-8-sig"), newline=""), delimiter=delimiter))


def test_numbers_stay_numbers_and_missing_values_are_empty():
    table = {
        "name": ["Büyüme, %", 'a "b"', None],
        "value": [-1.5, None, float("nan")],
        "used": [True, False, -3],
    }
    expected = [
        ["name", "value", "used"],
        ["Büyüme, %", "-1.5", "true"],
        ['a "b"', "", "false"],
        ["", "", "-3"],
    ]
    assert rows_of(to_csv(table)) == expected
    assert to_csv(table).startswith(b"\xef\xbb\xbf")


@pytest.mark.parametrize(
    "text", ["=1+1", "+A1", "-A1", "@SUM(A1)", "\t=1", "\r=1", " =1", "＝1", "a;=1", 'a;"=1', "a\n=1"]
)
@pytest.mark.parametrize("delimiter", [",", ";"])
def test_no_cell_starts_a_formula_whichever_separator_the_spreadsheet_expects(text, delimiter):
    cells = [cell for row in rows_of(to_csv({"n": [1], text: [text]}), delimiter) for cell in row]
    assert not any(cell.lstrip(" ").startswith(tuple("=+-@\t\r＝")) for cell in cells)


def test_a_dataset_is_described_and_listed_by_the_values_present():
    dataset = read("date,a,b\ntransform,5,\n2020Q1,,\n2020Q2,1.5,\n2020Q3,2.5,\n2020Q4,,")
    span = {"frequency": "quarterly", "start": "2020Q2", "end": "2020Q3", "count": 2}
    empty = span | {"start": None, "end": None, "count": 0}
    assert describe_series(dataset) == [
        {"name": "a", "transform": "log_diff"} | span,
        {"name": "b", "transform": None} | empty,
    ]
    assert long_table(dataset) == {"period": ["2020Q2", "2020Q3"], "name": ["a", "a"], "value": [1.5, 2.5]}
