"""Long tables and panels, in which columns of labels say which series a row belongs to."""

import pytest

from statecast.data.export import long_table, to_csv
from tests.readers.support import CPI, GDP, QUARTERS, codes, contents, read, refusal, values

LONG = {
    "SDMX": (
        "DATAFLOW,FREQ,ITEM,TIME_PERIOD,OBS_VALUE,OBS_STATUS,UNIT_MULT,DECIMALS,TITLE",
        'X:Y(1.0),Q,{name},{year}-Q{quarter},{value},{flag},6,1,"All about {name}, quarterly"',
    ),
    "SDMX with labels": (
        "FREQ:Frequency,ITEM:Item,TIME_PERIOD:Time period,OBS_VALUE:Observation Value,OBS_CONF:Secrecy",
        "Q: Quarterly,{name},{year}-Q{quarter},{value},{flag}",
    ),
    "numeric coordinates": (
        "REF_DATE,GEO,Estimates,UOM_ID,SCALAR_ID,COORDINATE,VALUE,STATUS,SYMBOL,TERMINATED,DECIMALS",
        "{year}-{month:02d},Canada,{name},81,6,1.{number},{value},{flag},,,1",
    ),
    "year and period": (
        "series_id\tyear\tperiod\tvalue\tfootnote_codes",
        "{name}  \t{year}\tQ0{quarter}\t {value}\t",
    ),
    "no word for values": ("Indicador;Periodo;Total", "{name};{year}T{quarter};{value}"),
    "codes for countries": (
        "Country,Item,M49,Year,Quarter,Value",
        "Chad,{name},14{number},{year},Q{quarter},{value}",
    ),
    "a code for the quarter": (
        "time;1_variable_code;1_variable_label;value;value_variable_code",
        "{year};QUART{quarter};{quarter}. Quartal;{value};{name}",
    ),
    "provisional data": ("item,date,Tipo,value", "{name},{year}Q{quarter},{status},{value}"),
}


def long_file(header, row):
    lines = [header]
    for index, period in enumerate(QUARTERS):
        for number, (name, series) in enumerate({"gdp": GDP, "cpi": CPI}.items(), 1):
            year, quarter = map(int, period.split("Q"))
            state = {"flag": "AAAP"[index], "status": "Provisional" if index == 3 else "Definitivo"}
            place = {"year": year, "quarter": quarter, "month": 3 * quarter - 2, "number": number}
            lines.append(row.format(name=name, value=series[period], **state, **place))
    return "\n".join(lines)


@pytest.mark.parametrize("shape", LONG)
def test_long_tables_are_named_by_the_dimensions_that_vary(shape):
    assert values(long_file(*LONG[shape])) == {"gdp": GDP, "cpi": CPI}


def test_two_varying_dimensions_both_go_into_the_name():
    rows = [f"{geo},{item},{year},1" for geo in ("AT", "BE") for item in ("C", "I") for year in (2019, 2020)]
    assert list(values("\n".join(["geo,item,time,value", *rows]))) == ["AT.C", "AT.I", "BE.C", "BE.I"]


def test_series_that_never_overlap_are_not_spliced():
    text = "geo,time,value\nAT,2017,1\nAT,2018,2\nBE,2019,3\nBE,2020,4"
    assert values(text) == {"AT": {"2017": 1, "2018": 2}, "BE": {"2019": 3, "2020": 4}}


def test_a_panel_whose_units_never_overlap_is_not_spliced():
    text = "country,year,gdp\nAT,2017,1\nAT,2018,2\nBE,2019,3\nBE,2020,4"
    assert values(text) == {"AT": {"2017": 1, "2018": 2}, "BE": {"2019": 3, "2020": 4}}


def test_a_label_that_comes_and_goes_does_not_cut_a_series():
    text = "date,phase,value\n2019Q3,up,1.5\n2019Q4,down,2.5\n2020Q1,up,3.5\n2020Q2,down,4.5"
    assert values(text) == {"value": GDP}


def test_maturities_in_a_column_name_the_series():
    text = "date,maturity,yield\n2019,0.25,1\n2019,0.5,2\n2020,0.25,3\n2020,0.5,4"
    assert values(text) == {"0.25": {"2019": 1, "2020": 3}, "0.5": {"2019": 2, "2020": 4}}
    assert codes(text) == {"labels_guessed"}


@pytest.mark.parametrize("name", ["Key rate", "10-year notes", "cons_conf"])
def test_series_whose_names_sound_like_flags_or_codes_are_series(name):
    panel = f"geo,year,{name},y\nAT,2019,1,5\nAT,2020,2,6\nBE,2019,3,7\nBE,2020,4,8"
    assert values(panel)[f"BE.{name}"] == {"2019": 3, "2020": 4}
    assert values(f"year,{name},y\n2019,2,5\n2020,2,6")[name] == {"2019": 2, "2020": 2}
    assert "'oops'" in refusal(f"year,{name},y\n2018,1.5,4\n2019,oops,5\n2020,2.5,6")


def test_a_panel_with_numbered_units_and_several_measures():
    text = "firm,year,y,k\n7,2019,1.5,2.5\n7,2020,3.5,4.5\n9,2019,5.5,6.5\n9,2020,7.5,8.5"
    assert values(text)["9.k"] == {"2019": 6.5, "2020": 8.5}


def test_our_own_export_reads_back():
    original = read("date,a,b c,1\n2019,9,,\n2020Q1,-1.5,2,5\n2020Q2,1e-9,,6")
    assert values(to_csv(long_table(original))) == contents(original)
