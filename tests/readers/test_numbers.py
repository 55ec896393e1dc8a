"""Numbers as people write them."""

import pytest

from tests.readers.support import codes, refusal, values


def column_of(*cells, separator="\t"):
    rows = [f'{2001 + index}{separator}"{cell}"' for index, cell in enumerate(cells)]
    return "\n".join([f"year{separator}x", *rows])


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("1234.5", 1234.5),
        ("1234,5", 1234.5),
        ("1,234.5", 1234.5),
        ("1.234,5", 1234.5),
        ("1 234,5", 1234.5),
        ("1\u00a0234,5", 1234.5),
        ("1\u202f234.5", 1234.5),
        ("1'234.5", 1234.5),
        ("1,234,567", 1234567),
        ("1.234.567", 1234567),
        ("12,34,567.5", 1234567.5),
        ("0,123", 0.123),
        (".5", 0.5),
        ("5.", 5),
        ("+1.5", 1.5),
        ("−1.5", -1.5),
        ("–1,5", -1.5),
        ("- 1.5", -1.5),
        ("1.5-", -1.5),
        ("▲1.5", -1.5),
        ("(1.5)", -1.5),
        ("1.5E+03", 1500),
        ("1,5e-3", 0.0015),
        ("1.5 p", 1.5),
        ("1.5 bep", 1.5),
        ("1.5r", 1.5),
        ("1.5 (E)", 1.5),
        ("1.5A", 1.5),
        ("1.5 (b,p)", 1.5),
        ("1.5 p*", 1.5),
        ("1.5 1/", 1.5),
        ("1.5*", 1.5),
        ("1.5²", 1.5),
        ("1.5 [note]", 1.5),
        ("(r) 1.5", 1.5),
        ("1.5%", 1.5),
        ("-$1,234.5", -1234.5),
        ("1.234,5 €", 1234.5),
        ("'1.5", 1.5),
    ],
)
def test_numbers_are_read_as_written(written, meant):
    assert values(column_of(7, written, 9)) == {"x": {"2001": 7, "2002": meant, "2003": 9}}


@pytest.mark.parametrize(
    "mark",
    [
        *["", ".", "..", "...", "…", ":", ": c", "NA", "#N/A", "n/a", "N.A.", "-", "–", "NaN", "null"],
        "(NA)",
        "N/E",
        "no data",
        "#N/A Field Not Applicable",
        "#¡DIV/0!",
    ],
)
def test_marks_for_missing(mark):
    assert values(column_of(7, mark, 9)) == {"x": {"2001": 7, "2003": 9}}


@pytest.mark.parametrize(
    "text",
    [
        "1.6.2",
        "1,23,4",
        "12abc",
        "1O",
        "2k",
        "3 m",
        "4 bn",
        "1.5b",
        "<0.1",
        "inf",
        "1e999",
        "1_000",
        "1 2",
        "--1",
        "2020 FEB",
    ],
)
def test_text_among_numbers_is_refused_with_its_place(text):
    assert f"row 3, column 2 holds '{text}'" in refusal(column_of(7, text, 9))


@pytest.mark.parametrize(
    ("cell", "code"), [("1.5 p", "flags_dropped"), ("1.5%", "units_dropped"), ("(1.5)", "brackets_negative")]
)
def test_what_is_taken_off_a_number_is_reported(cell, code):
    assert code in codes(column_of(7, cell))


def test_a_b_among_other_grades_is_a_grade():
    assert values(column_of("1.5A", "2.5B", "3.5C")) == {"x": {"2001": 1.5, "2002": 2.5, "2003": 3.5}}


def test_a_number_that_often_stands_for_missing_is_kept_with_a_warning():
    text = column_of("1.5", "-99.99")
    assert values(text)["x"]["2002"] == -99.99 and codes(text) == {"stand_ins_kept"}


def test_two_decimal_marks_in_one_column_are_refused():
    message = refusal(column_of("1.5", "2.5", "3,5"))
    assert "'3,5'" in message and "'1.5'" in message


def test_one_cell_settles_the_mark_for_its_column():
    assert values(column_of("1,234", "2,5"))["x"]["2001"] == 1.234
    assert values(column_of("1,234", "2.5"))["x"]["2001"] == 1234


def test_other_columns_settle_the_mark():
    assert values("year;a;b\n2001;1.234;0,5\n2002;2.345;0,6\n")["a"] == {"2001": 1234, "2002": 2345}


@pytest.mark.parametrize(("cell", "separator", "with_point"), [("1,234", "\t", 1234), ("1.234", ";", 1.234)])
def test_a_mark_that_nothing_settles_is_refused_until_the_option_is_given(cell, separator, with_point):
    text = column_of(cell, cell, separator=separator)
    assert "`decimal`" in refusal(text)
    assert values(text, decimal="point")["x"]["2001"] == with_point
    assert values(text, decimal=",")["x"]["2001"] == {1234: 1.234, 1.234: 1234}[with_point]


@pytest.mark.parametrize(("separator", "meant"), [(",", 1234), (";", 1.234)])
def test_the_separator_suggests_the_mark_with_a_warning(separator, meant):
    text = column_of("1,234", "2,345", separator=separator)
    assert values(text)["x"]["2001"] == meant
    assert "decimal_guessed" in codes(text)


def test_an_option_that_the_numbers_contradict_is_refused():
    assert "'1.5'" in refusal(column_of("1.5", "2.5"), decimal=",")


@pytest.mark.parametrize("text", ["date,x\n2020Q1,1,5\n2020Q2,2,5\n", "date,x\n2020Q1,999\n2020Q2,1,005\n"])
def test_a_number_cut_in_two_by_the_separator_is_refused(text):
    assert "past the header" in refusal(text)


def test_thousands_written_in_full_elsewhere_show_that_a_mark_is_decimal():
    assert values("year;a;b\n2001;1.234;15012\n2002;2.345;15120\n")["a"]["2001"] == 1.234


def test_a_guess_that_would_dwarf_the_neighbours_is_not_made():
    assert "`decimal`" in refusal(column_of("963", "1.120", "1.210"))
