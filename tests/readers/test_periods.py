"""Periods as people write them, and the frequency that each series keeps."""

import numpy as np
import pytest

from tests.readers.support import codes, read, refusal, values

QUARTERS = [
    "2019Q4|2020Q1|2020Q2",
    "2019-Q4|2020-Q1|2020-Q2",
    "Q4 2019|Q1 2020|Q2 2020",
    "2019:Q4|2020:Q1|2020:Q2",
    "2019-T4|2020-T1|2020-T2",
    "2019q4|2020q1|2020q2",
    "2019 Q4|2020 Q1*|2020 Q2 (p)",
    "4Q19|1Q20|2Q20",
    "19Q4|20Q1|20Q2",
    "Q4-19|Q1-20|Q2-20",
    "Q4'19|Q1'20|Q2'20",
    "4Q2019|1Q2020|2Q2020",
    "2019 IV|2020 I|2020 II",
    "IV/2019|I/2020|II/2020",
    "2019TIV|2020TI|2020TII",
    "4. Quartal 2019|1. Quartal 2020|2. Quartal 2020",
    "4e trimestre 2019|1er trimestre 2020|2e trimestre 2020",
    "4º trimestre 2019|1º trimestre 2020|2º trimestre 2020",
    "Fourth quarter 2019|First quarter 2020|Second quarter 2020",
    "4th Qtr 2019|1st Qtr 2020|2nd Qtr 2020",
    "2019K4|2020K1|2020K2",
    "2019KW04|2020KW01|2020KW02",
    "2019-4Ç|2020-1Ç|2020-2Ç",
    "IV кв. 2019|I кв. 2020|II кв. 2020",
    "2019年第4季度|2020年第1季度|2020年第2季度",
    "2019年第四季度|2020年第一季度|2020年第二季度",
    "2019年10-12月期|2020年1-3月期|2020年4-6月期",
    "2019/10-12.|2020/ 1- 3.|4- 6.",
    "2019 4/4|2020 1/4|2020 2/4",
    "Oct-Dec 2019|Jan-Mar 2020|Apr-Jun 2020",
    "2019:4|2020:1|2020:2",
    "2019:04|2020:01|2020:02",
    "2019/04|2020/01 /p1|2020/02",
    "2019.4|2020.1|2020.2",
    "2019.75|2020|2020.25",
    "20194|20201|20202",
    "2019-10-01|2020-01-01|2020-04-01",
    "31.12.2019|31.03.2020|30.06.2020",
    "12/1/2019|3/1/2020|6/1/2020",
    "Dec-2019|Mar-2020|Jun-2020",
    "2019 Q4|2020 Q1|Q2",
    "2019\u2011Q4|2020\u2011Q1|2020\u2011Q2",
    "X2019.Q4|X2020.Q1|X2020.Q2",
    "2019,75|2020,00|2020,25",
    "Quarter 4 (Oct to Dec) 2019|Quarter 1 (Jan to Mar) 2020|Quarter 2 (Apr to June) 2020",
    "2019-10-01/2019-12-31|2020-01-01/2020-03-31|2020-04-01/2020-06-30",
]
MONTHS = [
    "2019-12|2020-01|2020-02",
    "2019M12|2020M01|2020M02",
    "2019m12|2020m1|2020m2",
    "2019-M12|2020-M01|2020-M02",
    "2019MM12|2020MM01|2020MM02",
    "2019/12|2020/1|2020/2",
    "12/2019|01/2020|02/2020",
    "12.2019|01.2020|02.2020",
    "12/19|01/20|02/20",
    "201912|202001|202002",
    "2019.12|2020.01|2020.02",
    "2019.917|2020.000|2020.083",
    "Dec-19|Jan-20|Feb-20",
    "19-Dec|20-Jan|20-Feb",
    "2019 DEC|2020 JAN|2020 FEB",
    "December 2019|January 2020|February 2020",
    "2019Dec|2020Jan|2020Feb",
    "Dez 2019|Jän 2020|Februar 2020",
    "déc.-19|janv.-20|févr.-20",
    "diciembre de 2019|enero de 2020|febrero de 2020",
    "dez/19|jan/20|fev/20",
    "Dic-2019|Gen-2020|Feb-2020",
    "ARALIK 2019|OCAK 2020|ŞUBAT 2020",
    "Декабрь 2019|Январь 2020|Февраль 2020",
    "2019年12月|2020年1月|2020年2月",
    "２０１９年１２月|２０２０年１月|2月",
    "令和元年12月|令和2年1月|令和2年2月",
    "2019년 12월|2020년 1월|2020년 2월",
    "31 Dec 19|31 Jan 20|29 Feb 20",
    "01dec2019|01jan2020|01feb2020",
    "Dec 31, 2019|Jan 31, 2020|Feb 28, 2020",
    "2019-12-01 00:00:00|2020-01-01T00:00:00Z|2020-02-01T00:00:00.000",
    "12/1/2019 12:00:00 AM|1/1/2020 12:00:00 AM|2/1/2020 12:00:00 AM",
    "01/12/19|01/01/20|01/02/20",
    "19-12-01|20-01-01|20-02-01",
    "20191231|20200131|20200229",
    "43800|43831|43862",
    "1575158400000|1577836800000|1580515200000",
    "2019-12|2020-01|2020-02-01",
    "2019 Dec|Jan|Feb",
    "2019 (Dec)|2020 (Jan)|2020 (Feb)",
    "737760|737791|737822",
    "Oct-Dec 2019|Nov-Jan 2020|Dec-Feb 2020",
    "out-nov-dez 2019|nov-dez-jan 2020|dez-jan-fev 2020",
    "R1.12.1|R2.1.1|R2.2.1",
]
OTHERS = [
    ("2018|2019|2020", "2018|2019|2020"),
    ("2018.0|2019.0|2020.0", "2018|2019|2020"),
    ("2018 [YR2018]|2019 [YR2019]|2020 [YR2020]", "2018|2019|2020"),
    ("2018|2019r|2020 1)", "2018|2019|2020"),
    ("2018/19|2019/20|2020/21", "2018|2019|2020"),
    ("2009-10|2010-11|2011-12", "2009|2010|2011"),
    ("FY2018|FY2019|FY2020", "2018|2019|2020"),
    ("2018JJ00|2019JJ00|2020JJ00", "2018|2019|2020"),
    ("2018年|2019年|2020年", "2018|2019|2020"),
    ("2018-12-31|2019-12-31|2020-12-31", "2018|2019|2020"),
    ("2019-S2|2020-S1|2020-S2", "2019S2|2020S1|2020S2"),
    ("H2 2019|H1 2020|H2 2020", "2019S2|2020S1|2020S2"),
    ("2019-07-01|2020-01-01|2020-07-01", "2019S2|2020S1|2020S2"),
    ("2020-W01|2020-W02|2020-W03", "2019-12-30|2020-01-06|2020-01-13"),
    ("2020年1月30日|2020年1月31日|2020年2月3日", "2020-01-30|2020-01-31|2020-02-03"),
    ("30/01/2020|31/01/2020|03/02/2020", "2020-01-30|2020-01-31|2020-02-03"),
    ("1/30/2020|1/31/2020|2/3/2020", "2020-01-30|2020-01-31|2020-02-03"),
    ("02/01/2020|03/01/2020|06/01/2020", "2020-01-02|2020-01-03|2020-01-06"),
    ("1|2|3", "1|2|3"),
    ("Y2018|2019,00|2020 proj.", "2018|2019|2020"),
    ("Dec-00|1-Jan|1-Feb", "2000-12|2001-01|2001-02"),
    ("Dec-18|Dec-19|Dec-20", "2018|2019|2020"),
]


def column_of(periods):
    return "date;x\n" + "".join(f"{period};{n}\n" for n, period in enumerate(periods.split("|"), 1))


@pytest.mark.parametrize(
    ("written", "meant"),
    [(q, "2019Q4|2020Q1|2020Q2") for q in QUARTERS]
    + [(m, "2019-12|2020-01|2020-02") for m in MONTHS]
    + OTHERS,
)
def test_periods_are_read_as_written(written, meant):
    expected = {"x": {period: n for n, period in enumerate(meant.split("|"), 1)}}
    assert values(column_of(written)) == expected
    assert values(column_of(written.swapcase())) == expected


def test_a_lone_fiscal_year_above_its_months_is_no_december():
    text = "Year/Month,x\n2011-12,\nApril,1\nMay,2\n"
    assert values(text) == {"x": {"2011-04": 1, "2011-05": 2}}
    assert "fiscal_year_guessed" in codes(text)


def test_a_spreadsheet_dropping_the_zero_of_october_does_not_make_it_january():
    assert list(values(column_of("1871.09|1871.1|1871.11"))["x"]) == ["1871-09", "1871-10", "1871-11"]


@pytest.mark.parametrize("header", ["", "Month", "Data"])
def test_excel_serials_that_fall_on_a_calendar_need_no_header(header):
    text = f"{header},x\n43861,1\n43890,2\n43921,3"
    assert values(text) == {"x": {"2020-01": 1, "2020-02": 2, "2020-03": 3}}
    assert "a" in values("a,x\n43861,1\n43895,2\n43921,3")


@pytest.mark.parametrize(
    ("periods", "code"),
    [
        ("2020-01-01|2020-02-01|2020-02-15|2020-03-01", "dates_uneven"),
        ("2019-12-31T23:00:00Z|2020-01-31T23:00:00Z", "periods_guessed"),
        ("Nov-Jan 2020|Dec-Feb 2020", "periods_guessed"),
        ("Dec 2019|Jan 2020|Feb 2020|Jan-Feb 2020|Mar 2020", "numbers_skipped"),
    ],
)
def test_doubtful_calendars_are_reported(periods, code):
    assert codes(column_of(periods)) == {code}


def test_two_digit_years_cross_the_century_and_say_so():
    text = column_of("|".join(f"Q1 {year % 100:02d}" for year in range(1947, 2026)))
    assert list(values(text)["x"]) == [str(year) for year in range(1947, 2026)]
    assert "century_guessed" in codes(text)


def test_dates_that_fit_either_order_are_refused_until_the_option_is_given():
    text = column_of("05/03/2020|06/03/2020|07/03/2020")
    assert "`day_first`" in refusal(text)
    assert list(values(text, day_first=True)["x"]) == ["2020-03-05", "2020-03-06", "2020-03-07"]
    assert list(values(text, day_first=False)["x"]) == ["2020-05", "2020-06", "2020-07"]


def test_the_first_of_each_month_is_preferred_with_a_warning():
    text = column_of("01/01/2020|01/02/2020|01/03/2020")
    assert list(values(text)["x"]) == ["2020-01", "2020-02", "2020-03"]
    assert "day_order_guessed" in codes(text)


@pytest.mark.parametrize(
    ("periods", "wrong"),
    [
        ("2020Q1|2020Q5|2020Q3", "2020Q5"),
        ("2020Q1|2020Q2|2020Q5", "2020Q5"),
        ("202OQ1|2020Q2|2020Q3", "202OQ1"),
        ("2020-11|2020-12|2020-13", "2020-13"),
        ("2021-02-27|2021-02-28|2021-02-29", "2021-02-29"),
        ("13/01/2020|01/14/2020|15/01/2020", "01/14/2020"),
        ("2018|219|2020|2021", "219"),
        ("Q4|2020 Q1|Q2", "Q4"),
        ("soon|later|never", "soon"),
        ("28-Jan|29-Jan|30-Jan", "28-Jan"),
        ("012020|022020|032020", "012020"),
    ],
)
def test_a_period_that_cannot_be_read_is_refused_with_its_place(periods, wrong):
    row = periods.split("|").index(wrong) + 2
    assert f"row {row}, column 1 holds '{wrong}'" in refusal(column_of(periods))


def test_a_quarterly_column_in_a_monthly_file_is_quarterly_and_keeps_its_empty_rows():
    rows = [f"2020-{month:02d}-01,{month},{month if month in (3, 6, 9) else ''}" for month in range(1, 12)]
    ip, gdp = read("\n".join(["date,ip,gdp", *rows, "2020-12-01,,"])).series
    assert (ip.frequency, gdp.frequency) == ("monthly", "quarterly")
    np.testing.assert_array_equal(ip.values, [*range(1, 12), np.nan])
    np.testing.assert_array_equal(gdp.values, [3, 6, 9, np.nan])


def test_holes_do_not_change_a_frequency():
    rows = [f"{2020 + q // 4}Q{q % 4 + 1},{'' if q % 2 else q}" for q in range(12)]
    assert read("\n".join(["date,x", *rows])).series[0].frequency == "quarterly"


def test_weekly_and_monthly_columns_in_a_daily_file():
    days = np.arange("2021-01-01", "2021-04-10", dtype="datetime64[D]").tolist()
    rows = [f"{day},1,{'2' * (day.weekday() == 4)},{'3' * (day.day == 1)}" for day in days]
    found = read("\n".join(["date,a,b,c", *rows])).series
    assert [(s.frequency, len(s.present)) for s in found] == [("daily", 99), ("weekly", 15), ("monthly", 4)]
