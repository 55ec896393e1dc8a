"""One table in every container, and the limits on what a container may hold."""

import bz2
import gzip
import lzma
import tracemalloc
from datetime import date

import pytest
import xlwt
from pydantic import ValidationError

from statecast.errors import TooLarge
from statecast.limits import Limits
from statecast.specs.reading import ReadOptions
from tests.readers.support import codes, members, ods, read, refusal, saved, values, xls, xlsx, zipped

TEXT = "date,x\n2020Q1,1.5\n2020Q2,2.5\n"
ROWS = [["date", "x"], [date(2020, 3, 31), 1.5], [date(2020, 6, 30), 2.5]]
X = {"2020Q1": 1.5, "2020Q2": 2.5}


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " ", ", "])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_separators_and_line_ends(separator, line_end):
    assert values(TEXT.replace(",", separator).replace("\n", line_end)) == {"x": X}


def test_an_unusual_separator_is_declared_or_given():
    assert values("sep=~\n" + TEXT.replace(",", "~")) == {"x": X}
    assert values(TEXT.replace(",", "~"), separator="~") == {"x": X}


def test_lines_quoted_whole():
    assert values("".join(f'"{line}"\n' for line in TEXT.splitlines())) == {"x": X}


@pytest.mark.parametrize(
    ("encoding", "name"),
    [
        *[
            (unicode, "Büyüme €")
            for unicode in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ],
        ("cp1252", "Größe der Bevölkerung €"),
        ("cp1254", "Yurt içi hasıla artışı"),
        ("cp1250", "Produkcja przemysłowa"),
        ("cp1251", "Валовой внутренний продукт"),
        ("cp1253", "Ακαθάριστο εγχώριο προϊόν"),
        ("cp932", "国内総生産の季節調整系列"),
        ("gbk", "国内生产总值当季同比增长"),
    ],
)
def test_character_sets(encoding, name):
    content = TEXT.replace("x", name).encode(encoding)
    assert values(content) == {name: X}
    assert ("encoding_guessed" in codes(content)) == (not encoding.startswith("utf"))


def test_the_encoding_option_overrules_the_guess():
    content = TEXT.replace("x", "Größe").encode("mac_roman")
    assert values(content, encoding="mac_roman") == {"Größe": X}
    assert "`encoding`" in refusal(content, encoding="utf-8")


@pytest.mark.parametrize(
    "options", [{"encoding": "zlib"}, {"encoding": "unicode_escape"}, {"separator": "ab"}, {"decimal": ";"}]
)
def test_senseless_options_are_refused(options):
    with pytest.raises(ValidationError):
        ReadOptions(**options)


@pytest.mark.parametrize(
    "compress", [gzip.compress, bz2.compress, lzma.compress], ids=["gzip", "bzip2", "xz"]
)
def test_compressed_files(compress):
    content = compress(TEXT.encode())
    assert values(content) == {"x": X}
    assert "damaged" in refusal(content[:-9])


def test_a_zip_gives_its_tables_and_names_what_it_skips():
    content = zipped(
        {"data.csv": TEXT, "about.csv": "code,note\nx,An index", "read.pdf": "%PDF", "._data.csv": "\0"}
    )
    assert values(content) == {"x": X}
    skipped = " ".join(warning.message for warning in read(content).warnings)
    assert "about" in skipped and "read.pdf" in skipped
    assert "no table" in refusal(content, sheet="about.csv")


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_workbooks_with_several_sheets(write):
    notes = [["Contents"], ["Series", "Start", "Count"], ["x", date(2020, 3, 31), 2]]
    content = write({"Notes": notes, "AT": ROWS, "BE": ROWS, "Annual": [["year", "y"], [2019, 1], [2020, 2]]})
    assert values(content) == {"AT.x": X, "BE.x": X, "y": {"2019": 1, "2020": 2}}
    assert values(content, sheet="BE") == {"x": X}


def test_sheets_by_number_hidden_and_misspelt():
    content = xlsx({"Shown": ROWS, "Hidden": [["year", "y"], [2019, 1], [2020, 2]]}, hidden=["Hidden"])
    assert list(values(content)) == ["x"]
    assert list(values(content, sheet="2")) == ["y"]
    assert "Did you mean 'Shown'?" in refusal(content, sheet="Shwon")


def test_a_bad_cell_is_placed_as_the_spreadsheet_shows_it():
    rows = [[], [None, "date", "x"], [None, "2020Q1", 1], [None, "2020Q2", "oops"]]
    message = refusal(xlsx({"Good": ROWS, "Bad": rows}))
    assert "row 4, column 3 of 'Bad' holds 'oops'" in message and "`sheet`" in message


def test_stored_numbers_are_not_subject_to_the_decimal_mark():
    content = xlsx({"S": [["date", "x"], ["2020Q1", 1.234], ["2020Q2", "2,5"]]})
    assert values(content) == {"x": {"2020Q1": 1.234, "2020Q2": 2.5}}


@pytest.mark.parametrize(
    ("content", "word"),
    [(b"%PDF-1.7", "PDF"), (b"<!DOCTYPE html><p>Not found", "web page"), (bytes(range(256)), "neither text")],
    ids=["pdf", "html", "binary"],
)
def test_other_kinds_of_file_are_named(content, word):
    assert word in refusal(content)


BOMBS = {
    "gzip": lambda: gzip.compress(b"0" * 2**22) * 16,
    "zip": lambda: zipped({"a.csv": b"0" * 2**25}),
    "workbook": lambda: zipped(members(xlsx({"S": ROWS})) | {"xl/sharedStrings.xml": b" " * 2**25}),
    "many cells": lambda: b"1," * 300_000,
    "one wide row over many short ones": lambda: b"," * 20_000 + b"\n1" * 20_000,
    "records with no key in common": lambda: (
        "[" + ",".join(f'{{"k{n}":1}}' for n in range(2_000)) + "]"
    ).encode(),
}


@pytest.mark.parametrize("bomb", BOMBS)
def test_limits_hold_before_the_memory_is_spent(bomb):
    content = BOMBS[bomb]()
    tracemalloc.start()
    try:
        with pytest.raises(TooLarge, match="STATECAST_MAX_"):
            read(content, Limits(max_unpacked_bytes=2**21, max_cells=100_000))
        assert tracemalloc.get_traced_memory()[1] < 2**24
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("corner", ["XFD1048576", "Z9000"])
def test_a_sheet_with_a_far_off_cell_is_refused_and_the_process_lives(corner):
    parts = members(xlsx({"S": ROWS}))
    stray = f'<row r="{corner.lstrip("XFDZ")}"><c r="{corner}"><v>1</v></c></row></sheetData>'
    parts["xl/worksheets/sheet1.xml"] = parts["xl/worksheets/sheet1.xml"].replace(
        b"</sheetData>", stray.encode()
    )
    with pytest.raises(TooLarge, match="max_cells"):
        read(zipped(parts), Limits(max_cells=100_000))


def test_the_limits_on_bytes_and_on_nesting():
    with pytest.raises(TooLarge, match="max_body_bytes"):
        read(TEXT, Limits(max_body_bytes=10))
    content = TEXT.encode()
    for _ in range(5):
        content = gzip.compress(content)
    assert "packed more than" in refusal(content)


def test_labels_that_look_the_same_are_the_same():
    rows = [
        "geo,time,value",
        "Côte,2017,1",
        "Co\u0302te,2018,2",
        "C\u200bôte\0,2019,3",
        "Crête à é è,2019,5",
        "",
    ]
    content = "\n".join(rows).encode() + "Côte,2020,4".encode("cp1252")
    assert values(content)["Côte"] == {"2017": 1, "2018": 2, "2019": 3, "2020": 4}


@pytest.mark.parametrize(
    ("cell", "warns"), [("#DIV/0!", True), ("#REF!", True), ("=B2+1", True), ("#N/A", False)]
)
def test_cells_of_a_workbook_with_no_usable_value_are_missing_and_reported(cell, warns):
    content = xlsx({"S": [["year", "x"], [2019, 1], [2020, cell], [2021, 3]]})
    assert values(content) == {"x": {"2019": 1, "2021": 3}}
    assert codes(content) == ({"errors_missing"} if warns else set())


def test_errors_in_an_old_workbook_are_reported():
    book = xlwt.Workbook()
    sheet = book.add_sheet("S")
    for down, row in enumerate([["year", "x"], [2019, 1], [2020]]):
        for across, cell in enumerate(row):
            sheet.write(down, across, cell)
    assert not codes(saved(book))
    sheet.row(2).set_cell_error(1, "#DIV/0!")
    assert codes(saved(book)) == {"errors_missing"}


def test_a_sheet_that_lists_the_others_is_skipped_but_an_index_is_read():
    data = [["date", "x"], ["2020Q1", 1], ["2020Q2", 2]]
    listed = [["Series", "First", "Count"], ["x", "1948Q3", 288], ["y", "1948Q4", 287], ["z", "1949Q1", 286]]
    assert values(xlsx({"Index": listed, "Data": data})) == {"x": {"2020Q1": 1, "2020Q2": 2}}
    assert list(values(xlsx({"Index": data, "Data": data}))) == ["Index.x", "Data.x"]
