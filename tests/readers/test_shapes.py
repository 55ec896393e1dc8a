"""Tables in the shapes that publishers give them. The files are made up, in each publisher's manner."""

import numpy as np
import pandas as pd
import pytest

from statecast.errors import InvalidInput
from tests.readers.support import CPI, GDP, codes, contents, read, refusal, values

TWO_SERIES = {
    "newest first": "date,gdp,cpi\n2020Q2,4.5,40\n2020Q1,3.5,30\n2019Q4,2.5,20\n2019Q3,1.5,10",
    "periods last": "gdp,cpi,when\n1.5,10,2019Q3\n2.5,20,2019Q4\n3.5,30,2020Q1\n4.5,40,2020Q2",
    "pandas index": ",date,gdp,cpi\n0,2019Q3,1.5,10\n1,2019Q4,2.5,20\n2,2020Q1,3.5,30\n3,2020Q2,4.5,40",
    "R row names": '"gdp" "cpi"\n"2019Q3" 1.5 10\n"2019Q4" 2.5 20\n"2020Q1" 3.5 30\n"2020Q2" 4.5 40\n',
    "aligned text": "DATE    gdp cpi\n2019Q3  1.5  10\n2019Q4  2.5  20\n2020Q1  3.5  30\n2020Q2  4.5  40",
    "titles, gaps and notes": """Accounts, 2020
        2020-08-01
        Unit:,bn,index

        ,,
        Aika,gdp,cpi
        Units,bn,2015=100
        2019Q3,1.5,10
        2019Q4,2.5,20
        ,,
        # break in series, see 2019, 3
        2020Q1,3.5,30
        2020Q2,4.5,40
        Total,12,100

        1) Provisional, see the notes
        2020-09-01""",
    "flag columns": """date,gdp,,cpi,cpi_flag\n2019Q3,1.5,,10,\n2019Q4,2.5,,20,
        2020Q1,3.5,p,30,\n2020Q2,4.5,p,40,e""",
    "restated time": """year,date,quarter,gdp,cpi
        2019,2019-07-01,3,1.5,10
        2019,2019-10-01,4,2.5,20
        2020,2020-01-01,1,3.5,30
        2020,2020-04-01,2,4.5,40""",
    "identifiers under descriptions": """,Product; chain volume,Prices; all groups
        Unit,$ Millions,Index Numbers
        Frequency,Quarter,Quarter
        Collection Month,3,3
        Series Start,Sep-2019,Sep-2019
        No. Obs,4,4
        Series ID,gdp,cpi
        Sep-2019,1.5,10
        Dec-2019,2.5,20
        Mar-2020,3.5,30
        Jun-2020,4.5,40""",
    "year and quarter": "Jahr;Quartal;gdp;cpi\n2019;3;1,5;10\n2019;4;2,5;20\n2020;1;3,5;30\n2020;2;4,5;40",
    "quarter and year": "q,year,gdp,cpi\n3,2019,1.5,10\n4,2019,2.5,20\n1,2020,3.5,30\n2,2020,4.5,40",
    "year written once": ",,gdp,cpi\n2019,III,1.5,10\n,IV,2.5,20\n2020,I,3.5,30\n,II,4.5,40",
    "years as headings": ",gdp,cpi\n2019,,\nQ3,1.5,10\nQ4,2.5,20\n2020,,\nQ1,3.5,30\nQ2,4.5,40",
    "side by side": """date,gdp,,date,cpi
        2019Q3,1.5,,2020Q2,40
        2019Q4,2.5,,2020Q1,30
        2020Q1,3.5,,2019Q4,20
        2020Q2,4.5,,2019Q3,10""",
    "stacked": """date,gdp\n2019Q3,1.5\n2019Q4,2.5\n2020Q1,3.5\n2020Q2,4.5

        date,cpi\n2019Q3,10\n2019Q4,20\n2020Q1,30\n2020Q2,40""",
    "header on each page": """date,gdp,cpi\n2019Q3,1.5,10\n2019Q4,2.5,20
        date,gdp,cpi\n2020Q1,3.5,30\n2020Q2,4.5,40""",
    "sections": """date,value\ngdp\n2019Q3,1.5\n2019Q4,2.5\n2020Q1,3.5\n2020Q2,4.5
        cpi\n2019Q3,10\n2019Q4,20\n2020Q1,30\n2020Q2,40""",
    "across": ",2019Q3,2019Q4,2020Q1,2020Q2\ngdp,1.5,2.5,3.5,4.5\ncpi,10,20,30,40",
    "across with codes": """Base year,2015
        Code,Description,Unit,Updated,2019Q3,2019Q4,2020Q1,2020Q2,Change
        gdp,Gross domestic product,bn,2020-08-01,1.5,2.5,3.5,4.5,1
        cpi,Consumer prices,index,2020-07-15,10,20,30,40,10""",
    "across with flags": """TIME,2019-Q3,,2019-Q4,,2020-Q1,,2020-Q2,
        GEO (Labels),,,,,,,,
        gdp,1.5,,2.5,b,3.5,p,4.5,p
        cpi,10,,20,,30,,40,e

        Special value
        :,not available""",
    "across with a packed key": """freq,item,geo\\TIME_PERIOD\t2019-Q3 \t2019-Q4 \t2020-Q1 \t2020-Q2
        Q,gdp,AT\t1.5 \t2.5 \t3.5 p\t4.5 p
        Q,cpi,AT\t10 \t20 \t30 \t40 """,
    "years over quarters": """Table 1. Product and prices
        Line,,2019,,2020,
        ,,Q3,Q4,Q1,Q2
        1,gdp,1.5,2.5,3.5,4.5
        2,cpi,10,20,30,40""",
    "periods and labels in one cell": """Area,gdp 2019K3,gdp 2019K4,gdp 2020K1,gdp 2020K2,\
cpi 2019K3,cpi 2019K4,cpi 2020K1,cpi 2020K2\nAll,1.5,2.5,3.5,4.5,10,20,30,40""",
    "labels on the right": "2019Q3,2019Q4,2020Q1,2020Q2,\n1.5,2.5,3.5,4.5,gdp\n10,20,30,40,cpi",
    "quarter far from the year": """Table_Code,Zeit,Land,Merkmal,Art,Auspraegung,gdp,cpi
        81,2019,DE,QUART,W,3. Quartal,1.5,10
        81,2019,DE,QUART,W,4. Quartal,2.5,20
        81,2020,DE,QUART,W,1. Quartal,3.5,30
        81,2020,DE,QUART,W,2. Quartal,4.5,40""",
    "stacked across": """,2019Q3,2019Q4,2020Q1,2020Q2\ngdp,1.5,2.5,3.5,4.5

        ,2020Q2,2020Q1,2019Q4,2019Q3\ncpi,40,30,20,10""",
    "pivot": """date,item,value\n2019Q3,gdp,1.5\n,cpi,10\n2019Q4,gdp,2.5\n,cpi,20
        2020Q1,gdp,3.5\n,cpi,30\n2020Q2,gdp,4.5\n,cpi,40""",
    "label written once": """item,date,value\ngdp,2019Q3,1.5\n,2019Q4,2.5\n,2020Q1,3.5\n,2020Q2,4.5
        cpi,2019Q3,10\n,2019Q4,20\n,2020Q1,30\n,2020Q2,40""",
    "runs of periods under headings": """,gdp,,,,cpi,,,
        ,2019Q3,2019Q4,2020Q1,2020Q2,2019Q3,2019Q4,2020Q1,2020Q2\nAll,1.5,2.5,3.5,4.5,10,20,30,40""",
    "short years": "year,qq,gdp,cpi\n19,3rd,1.5,10\n19,4th,2.5,20\n20,1st,3.5,30\n20,2nd,4.5,40",
    "numbered rows": "ID,date,gdp,cpi\n7,2019Q3,1.5,10\n8,2019Q4,2.5,20\n9,2020Q1,3.5,30\n10,2020Q2,4.5,40",
    "aligned text with spaces in cells": """Our date   gdp   cpi
        2019 Q3    1.5   10\n2019 Q4    2.5   20\n2020 Q1    3.5   30\n2020 Q2    4.5   40""",
    "series over quarters": """,gdp,,,,cpi,,,\nyear,Q1,Q2,Q3,Q4,Q1,Q2,Q3,Q4
        2019,,,1.5,2.5,,,10,20\n2020,3.5,4.5,,,30,40,,""",
}


@pytest.mark.parametrize("shape", TWO_SERIES)
def test_every_shape_gives_the_same_two_series(shape):
    found = values(TWO_SERIES[shape].replace("\n        ", "\n"))
    assert found == {"gdp": GDP, "cpi": CPI}


def test_morocco_and_angola_are_not_months():
    expected = {"MAR": {"2019": 1, "2020": 2}, "AGO": {"2019": 3, "2020": 4}}
    assert values("iso,year,value\nMAR,2019,1\nMAR,2020,2\nAGO,2019,3\nAGO,2020,4") == expected
    assert values("year,MAR,AGO\n2019,1,3\n2020,2,4") == expected


def test_a_short_table_beside_a_longer_one_keeps_its_own_periods():
    text = "date,gdp,date,ip\n2020Q1,5,2020-01,1\n2020Q2,6,2020-02,2\n,,2020-03,3"
    assert values(text) == {
        "gdp": {"2020Q1": 5, "2020Q2": 6},
        "ip": {"2020-01": 1, "2020-02": 2, "2020-03": 3},
    }


def test_a_column_of_dated_notes_does_not_displace_the_periods_along_the_top():
    text = "code,latest,2018,2019,2020\na,2020,1,2,3\nb,FY2019/20,4,5,6\nc,FY2018/19,7,8,9"
    assert values(text)["b"] == {"2018": 4, "2019": 5, "2020": 6}


def test_values_that_look_like_years_under_spelt_periods_stay_values():
    text = ",2009Q3,2009Q2,2009Q1\na,2028,2005,1991\nb,2016,2004,1850"
    assert values(text)["b"] == {"2009Q1": 1850, "2009Q2": 2004, "2009Q3": 2016}


def test_money_aggregates_are_not_months():
    assert list(values("year,M1,M2,M3\n2019,1,2,3\n2020,4,5,6")) == ["M1", "M2", "M3"]
    assert list(values("year,name,value\n2019,M1,1\n2019,M2,2\n2020,M1,3\n2020,M2,4")) == ["M1", "M2"]


def test_values_that_look_like_years_stay_values():
    assert values("date,x,y\n2020Q1,2001,1\n2020Q2,2002,2\n2020Q3,2003,3")["x"]["2020Q3"] == 2003


@pytest.mark.parametrize(
    "text",
    [
        "Series Id:,X1\n\nYear,Jan,Feb,Mar,Annual\n2019,1,2,3,9\n2020,4,5,,",
        "Monat,2019,2020\nJanuar,1,4\nFebruar,2,5\nMärz,3,\nJahr,9,",
        "year,period,value\n2019,M01,1\n2019,M02,2\n2019,M03,3\n2019,M13,9\n2020,M01,4\n2020,M02,5",
        "Yıl,Ay,value\n2019,Total,9\n,Ocak - January,1\n,Şubat,2\n,Mart,3\n2020,Ocak,4\n,Şubat,5",
        ",value\n201901, 1\n201902, 2\n201903, 3\n202001, 4\n202002, 5\n\nAnnual figures\n,value\n2019, 9",
        "date,value\n2019,9\n2019 JAN,1\n2019 FEB,2\n2019 MAR,3\n2020 JAN,4\n2020 FEB,5",
    ],
)
def test_months_and_their_annual_average_are_kept_apart(text):
    months = {"2019-01": 1, "2019-02": 2, "2019-03": 3, "2020-01": 4, "2020-02": 5}
    assert values(text) == {"value": months, "value_annual": {"2019": 9}}


def test_year_month_and_day_in_three_columns():
    text = "Year,Month,Day,x\n2020,1,30,1\n2020,1,31,2\n2020,2,3,3"
    assert values(text) == {"x": {"2020-01-30": 1, "2020-01-31": 2, "2020-02-03": 3}}


def test_merged_header_cells_span_their_columns():
    text = ",GDP,,CPI,\ndate,level,growth,level,growth\n2019,1,2,3,4\n2020,5,6,7,8"
    assert list(values(text)) == ["GDP.level", "GDP.growth", "CPI.level", "CPI.growth"]


def test_headings_tell_repeated_row_labels_apart():
    text = ",2018,2019,2020\nExports\nGoods,1,2,3\nServices,1,2,3\nImports\nGoods,4,5,6\nServices,4,5,6"
    assert list(values(text)) == ["Exports.Goods", "Exports.Services", "Imports.Goods", "Imports.Services"]


def test_titles_tell_tables_side_by_side_apart():
    text = "SPX,,,DAX,\nDate,Last,,Date,Last\n2020-01-02,1,,2020-01-03,3\n2020-01-03,2,,2020-01-06,4"
    assert values(text) == {
        "SPX.Last": {"2020-01-02": 1, "2020-01-03": 2},
        "DAX.Last": {"2020-01-03": 3, "2020-01-06": 4},
    }


def test_vintages_along_the_top_name_the_series():
    text = "date,2020-04-29,2020-05-28,2020-06-25\n2019Q3,1,1,1\n2019Q4,2,2,2\n2020Q1,3,4,5"
    assert values(text)["2020-05-28"] == {"2019Q3": 1, "2019Q4": 2, "2020Q1": 4}


def test_maturities_along_the_top_name_the_series():
    assert list(values("Yields\n,1,2,10\n2020-01,1.5,2.5,3.5\n2020-02,1.6,2.6,3.6")) == ["1", "2", "10"]


def test_code_rows_become_transforms():
    dataset = read("sasdate,a,b\nfactors,0,1\nTransform:,5,2\n1/1/1959,1,2\n2/1/1959,3,4\n,,\n")
    assert [(series.name, series.transform) for series in dataset.series] == [
        ("a", "log_diff"),
        ("b", "diff"),
    ]
    assert contents(dataset)["a"] == {"1959-01": 1, "1959-02": 3}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("a,b\n1,2\n3,4", {"a": {"1": 1, "2": 3}, "b": {"1": 2, "2": 4}}),
        ("x\n1.5\n\nNA\n2.5\n", {"x": {"1": 1.5, "4": 2.5}}),
        (",x\n0,5\n1,6\n2,7", {"x": {"1": 5, "2": 6, "3": 7}}),
        ("country,x\nChad,5\nPeru,6", {"x": {"1": 5, "2": 6}}),
        ("period,x\n999,5\n1000,6\n1001,7", {"x": {"999": 5, "1000": 6, "1001": 7}}),
        ("2020Q1,5\n2020Q2,6", {"column_2": {"2020Q1": 5, "2020Q2": 6}}),
        ("date,x\n2020Q1,5", {"x": {"2020Q1": 5}}),
        ("name,2020\nx,5\ny,6", {"x": {"2020": 5}, "y": {"2020": 6}}),
        ("name,1990,2000,2016\nx,5,6,7", {"x": {"1990": 5, "2000": 6, "2016": 7}}),
        (",x\n1990,5\n2000,6\n2016,7", {"x": {"1990": 5, "2000": 6, "2016": 7}}),
        ("name,2019,2020\nx,5,6", {"x": {"2019": 5, "2020": 6}}),
        ("date,x,y\n2020Q1,5,\n2020Q2,6,", {"x": {"2020Q1": 5, "2020Q2": 6}, "y": {}}),
    ],
)
def test_the_smallest_and_barest_tables(text, expected):
    assert values(text) == expected


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("date,x\n2020Q1,1\n2020Q1,1\n2020Q2,2", "duplicates_merged"),
        ("date,x,x\n2020Q1,1,2\n2020Q2,3,4", "names_repeated"),
        ("date,x,note\n2020Q1,1,strike\n2020Q2,3,", "columns_skipped"),
        ("date,x\n2020Q1,1\n2020Q2,3\nMean,2", "numbers_skipped"),
        ("date,x\n2020Q1,1\n2020Q2,3\nSource: us", "notes_skipped"),
        ("Title\ndate,x\n2020Q1,1\n2020Q2,3", "metadata_skipped"),
        ("date,x,y\n2020Q1,1,2\n2020Q2,3,4\n2020Q3,5", "short_rows"),
        ("x,y\n1,2\n3,4", "undated"),
        ("item,weight,2019,2020\nx,0.5,1,2", "numbers_skipped"),
        ("geo,time,value\nAT,2019,1\nat,2020,2\nBE,2020,3", "names_alike"),
        ("date,x\n2020Q1,1\n2020Q2,#DIV/0!", "marks_missing"),
    ],
)
def test_whatever_is_skipped_or_guessed_is_reported(text, code):
    assert codes(text) == {code}


def test_a_plain_file_has_no_warnings():
    assert not codes("date,x\n2020-01-01,1.5\n2020-02-01,2.5\n")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("date,x\n2020Q1,1\n2020Q2,3\n2020Q1,2", ["2020Q1", "1 at row 2, column 2", "2 at row 4, column 2"]),
        ("date,x,y\n2020Q1,1,5\n2020Q1,2,6\n2020Q2,3,7", ["two values for 2020Q1"]),
        ("geo,time,value,flag\nAT,2019,1,p\nAT,2019,2,e\nAT,2020,3,\nBE,2019,4,", ["'AT'", "2019"]),
        (",2019,2020,2021\nx,1,oops,3", ["row 2, column 3", "'oops'"]),
        ("geo,time,value\nAT,2019,1\nAT,2020,oops\nBE,2019,bad", ["row 3, column 3", "'oops'"]),
        ("date,x\n2020Q1,1\n,2\n2020Q3,3\n2020Q4,4", ["row 3, column 1 is empty"]),
        ("year,quarter,x\n2020,1,1\n2020,5,2\n2020,3,3\n2020,4,4", ["row 3, column 2", "'5'"]),
        ("a,b\n1,2\n3,oops\n5,6", ["row 3, column 2", "'oops'"]),
        ("date,x\n2020Q1,high\n2020Q2,low", ["row 2, column 2", "'high'"]),
        ("month,x\nJan,1\nFeb,2", ["'Jan'"]),
        ('date,x\n2020Q1,1\n2020Q2,"2\n2020Q3,3\n', ["row 3", "quotation"]),
        ("date,x\n", ["no table"]),
        ("Dear colleague,\nthe figures for 2020 will follow in 3 days.\n", ["no table"]),
        (" \n", ["empty"]),
    ],
)
def test_bad_tables_are_refused_with_the_cause(text, words):
    message = refusal(text)
    assert all(word in message for word in words), message


def test_months_numbered_along_the_top():
    months = ",".join(map(str, range(1, 13)))
    assert values(f"year,{months}\n2019,{months}\n2020,{months}")["value"]["2020-07"] == 7


@pytest.mark.parametrize("odd_cell", ["", "1e3", "-0", "007", "NA", "1e999", "1.6.2", "1,5"])
def test_the_quick_way_through_wide_files_agrees_with_the_ordinary_one(odd_cell):
    header = ["date,a,b,c,d,e,f,g", "Transform:,1,2,3,4,5,6,7"]
    rows = [
        "1/1/1959,,,1.234,4,5,6,",
        f"2/1/1959,1,{odd_cell},2.345,4,5,-6.5,",
        "3/1/1959,1,2,3,,,,",
        ",,,,,,,",
    ]
    quick = "\n".join(header + rows)
    ordinary = quick.replace("3/1/1959", '"3/1/1959"')

    def outcome(text):
        try:
            return values(text), [series.transform for series in read(text).series]
        except InvalidInput as error:
            return str(error)

    assert outcome(quick) == outcome(ordinary)


def test_fred_md_equals_what_pandas_reads(real_data):
    path = real_data / "fred/2026-02-MD.csv"
    frame, dataset = pd.read_csv(path, index_col=0, skiprows=[1]), read(path.read_bytes())
    assert list(dataset.by_name) == list(frame.columns) and not dataset.warnings
    np.testing.assert_allclose(np.column_stack([series.values for series in dataset.series]), frame)
