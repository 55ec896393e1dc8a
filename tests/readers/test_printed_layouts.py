"""Random series written out as statistical offices print them, and read back."""

import csv
import io
import random

import openpyxl
import pytest

from tests.readers.support import codes, contents, read, refusal, saved, values, xlsx

MONTHS = [
    "Jan. Feb. Mar. Apr. May Jun. Jul. Aug. Sep. Oct. Nov. Dec.",
    "Januar Februar März April Mai Juni Juli August September Oktober November Dezember",
    "enero febrero marzo abril mayo junio julio agosto septiembre octubre noviembre diciembre",
    "Ocak Şubat Mart Nisan Mayıs Haziran Temmuz Ağustos Eylül Ekim Kasım Aralık",
]
ITEMS = [
    "Farms",
    "Mines",
    "Énergie",
    "Bau",
    "Trade",
    "Hotels",
    "Banks",
    "Mills",
    "Ports",
    "Rail",
    "Post",
    "Art",
]


class Table:
    """A few items over a few years, which start in any month. Rows are lists of cells."""

    def __init__(self, rng, fiscal):
        self.rng, self.items = rng, rng.sample(ITEMS, rng.randint(3, 5))
        self.start = rng.choice([4, 7, 10]) if fiscal else 1
        first = rng.choice([1997, 2009, 2018])
        self.years = list(range(first, first + rng.randint(3, 5)))
        self.spelling = (
            rng.choice(["{0}-{2:02d}", "{0}/{2:02d}", "{0}-{1}", "FY {0}/{2:02d}"]) if fiscal else "{0}"
        )
        self.options, self.series = {}, {}
        if rng.random() < 0.6:
            self.size, self.parts = 1, (rng.choice(MONTHS).split() * 2)[self.start - 1 :][:12]
        else:
            self.size, self.parts = 3, rng.choice(["Q1 Q2 Q3 Q4", "I II III IV", "T1 T2 T3 T4"]).split()
            self.options = {"fiscal_year_start": self.start} if fiscal else {}

    def year(self, year):
        return self.spelling.format(year, year + 1, (year + 1) % 100)

    def value(self, item, year, part):
        year, month = divmod(12 * year + self.start - 1 + self.size * self.parts.index(part), 12)
        period = f"{year}-{month + 1:02d}" if self.size == 1 else f"{year}Q{month // 3 + 1}"
        return self.series.setdefault(item, {}).setdefault(period, round(self.rng.uniform(1, 900), 2))

    def across(self, item, year):
        return [self.value(item, year, part) for part in self.parts]

    def labelled_once(self, blocks):
        """Each block's label goes on its first, middle or last row, and a blank row may follow the block."""
        share, gap = self.rng.choice([0, 0.5, 0.99]), self.rng.choice([[], [[]]])
        rows = []
        for label, block in blocks.items():
            rows += [[label if at == int(share * len(block)) else "", *row] for at, row in enumerate(block)]
            rows += gap
        return rows


def years_beside_parts(t):
    blocks = {t.year(y): [[p, *(t.value(i, y, p) for i in t.items)] for p in t.parts] for y in t.years}
    return [["Year", "", *t.items], *t.labelled_once(blocks)]


def years_over_parts(t):
    rows = [row for row in years_beside_parts(t) if row]
    return [list(row) for row in zip(*rows, strict=True)]


def newest_first(t):
    periods = [(y, p) for y in t.years for p in t.parts][t.rng.randint(0, 2) : -1][::-1]
    return [
        ["Year", "Period", *t.items],
        *([t.year(y), p, *(t.value(i, y, p) for i in t.items)] for y, p in periods),
    ]


def years_as_headings(t):
    rows = [["", *t.items]]
    for y in t.years:
        rows += [[t.year(y)], *([p, *(t.value(i, y, p) for i in t.items)] for p in t.parts)]
    return rows


def items_beside_years(t):
    blocks = {i: [[t.year(y), *t.across(i, y)] for y in t.years] for i in t.items}
    return [["Sector", "Year", *t.parts], *t.labelled_once(blocks)]


def years_beside_items(t):
    blocks = {t.year(y): [[i, *t.across(i, y)] for i in t.items] for y in t.years}
    return [["Year", "Sector", *t.parts], *t.labelled_once(blocks)]


def years_heading_items(t):
    rows = [["", *t.parts]]
    for y in t.years:
        rows += [[t.year(y)], *([i, *t.across(i, y)] for i in t.items)]
    return rows


def items_heading_years(t):
    rows = [["Year", *t.parts]]
    for i in t.items:
        rows += [[i], *([t.year(y), *t.across(i, y)] for y in t.years)]
    return rows


def items_over_parts(t):
    at = t.rng.choice([0, 1])
    top = [i if n == at else "" for i in t.items for n in range(len(t.parts))]
    body = [[t.year(y), *(v for i in t.items for v in t.across(i, y))] for y in t.years]
    return [["", *top], ["Year", *t.parts * len(t.items)], *body]


def a_table_a_year(t):
    rows = []
    for y in t.years:
        rows += [
            [f"Sales in {t.year(y)}"],
            ["Sector", *t.parts],
            *([i, *t.across(i, y)] for i in t.items),
            [],
        ]
    return rows


LAYOUTS = [
    years_beside_parts,
    years_over_parts,
    newest_first,
    years_as_headings,
    items_beside_years,
    years_beside_items,
    years_heading_items,
    items_heading_years,
    items_over_parts,
    a_table_a_year,
]


def printed(rng, rows, *, numbered):
    """With any of a title, a footnote, a margin and a row of column numbers."""
    if numbered:
        form = rng.choice(["{}", "({})"])
        rows.insert(1, [form.format(n + 1) for n in range(len(rows[0]))])
    rows = [*rng.choice([[], [["Table 7. Output by sector"], []]]), *rows]
    rows += rng.choice([[], [[], ["1) Provisional."], ["Source: Bureau of Statistics"]]])
    margin, text = [""] * rng.choice([0, 0, 1]), io.StringIO()
    width = max(map(len, rows))
    csv.writer(text, delimiter=rng.choice(",;\t")).writerows(
        margin + r + [""] * (width - len(r)) for r in rows
    )
    return text.getvalue()


@pytest.mark.parametrize("fiscal", [False, True])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_printed_tables_read_back(layout, fiscal):
    for seed in range(12):
        rng = random.Random(seed)
        table = Table(rng, fiscal)
        has_one_header = layout not in (years_over_parts, items_over_parts, a_table_a_year)
        text = printed(rng, layout(table), numbered=has_one_header and rng.random() < 0.4)
        dataset = read(text, **table.options)
        assert contents(dataset) == table.series, text
        assert any(w.code.startswith("fiscal_year") for w in dataset.warnings) == fiscal, text


@pytest.mark.parametrize("seed", range(4))
def test_a_year_to_a_sheet_is_one_series(seed):
    t = Table(random.Random(seed), fiscal=seed > 1)
    sheets = {}
    for y in reversed(t.years):
        header = [f"{part} {y}" if seed == 0 else part for part in t.parts]
        rows = [["Sector", *header], *([i, *t.across(i, y)] for i in t.items)]
        sheets[t.year(y).replace("/", "-")] = list(zip(*rows, strict=True)) if seed % 2 else rows
    assert values(xlsx(sheets), **t.options) == t.series


@pytest.mark.parametrize(
    ("names", "second"),
    [
        (("France", "Spain"), [["2021", 3], ["2022", 4]]),
        (("Base 2015", "Base 2020"), [["2021", 3], ["2022", 4]]),
        (("2020", "2021"), [["2020", 2.5], ["2021", 4]]),
    ],
)
def test_sheets_of_other_countries_bases_or_vintages_are_not_spliced(names, second):
    sheets = {names[0]: [["year", "x"], ["2019", 1], ["2020", 2]], names[1]: [["year", "x"], *second]}
    assert list(values(xlsx(sheets))) == [f"{name}.x" for name in names]


def test_merged_cells_in_a_workbook():
    book = openpyxl.Workbook()
    rows = [
        ["Trade"],
        ["Year", "Quarter", "Exports", None, "Imports"],
        [None, None, "Goods", "Oil", "Goods", "Oil"],
    ]
    rows += [
        [year if q == 1 else None, f"Q{q}", q, 5, 6, 7.5]
        for year in ("2018/19", "2019/20")
        for q in (1, 2, 3, 4)
    ]
    for row in rows:
        book.active.append(row)
    for cells in ("A1:F1", "A2:A3", "B2:B3", "C2:D2", "E2:F2", "A4:A7", "A8:A11"):
        book.active.merge_cells(cells)
    found = values(saved(book), fiscal_year_start=7)
    assert list(found) == ["Exports.Goods", "Exports.Oil", "Imports.Goods", "Imports.Oil"]
    assert found["Exports.Goods"]["2020Q2"] == 4


@pytest.mark.parametrize(
    ("header", "periods", "first"),
    [
        ("t", "2021-22 Q1|2021-22 Q2|2021-22 Q3", "2021Q2"),
        ("t", "Q1 FY2021|Q2 FY2021|Q3 FY2021", "2021Q2"),
        ("t", "Dec 2021/22|Jan 2021/22|Feb 2021/22", "2021-12"),
        ("t", "2021年度第1四半期|2021年度第2四半期|2021年度第3四半期", "2021Q2"),
        ("Years ended 30 June\nt", "Q1 2021/22|Q2 2021/22|Q3 2021/22", "2021Q3"),
        ("October-September\nFiscal quarter", "2021Q1|2021Q2|2021Q3", "2020Q4"),
        ("Year,Quarter", "2021-22,Q1 (Jul-Sep)|,Q2 (Oct-Dec)|,Q3 (Jan-Mar)", "2021Q3"),
        ("Year,Quarter", "2021-22,Q3|,Q4|,Q1|,Q2", "2021Q3"),
        ("Fiscal year,Month", "2021,11|2021,12|2021,1|2021,2", "2020-11"),
        ("Year,Month", "2021,Nov|2021,Dec|2021,Jan|2021,Feb", "2020-11"),
    ],
)
def test_fiscal_periods_follow_on_and_the_guess_is_stated(header, periods, first):
    text = f"{header},x\n" + "\n".join(f"{period},{n}.5" for n, period in enumerate(periods.split("|")))
    found = values(text)["x"]
    assert next(iter(found)) == first and list(found.values()) == sorted(found.values())
    assert "fiscal_year_guessed" in codes(text)


@pytest.mark.parametrize(
    "text",
    [
        "Year,Month,x\n2019,Nov,1\n,Dec,2\n,Jan,3",
        "Year,Month,x\n2019,Nov,1\n2019,Dec,2\n2020,Jan,3",
        "Year,Dec,Nov,Jan\n2019,2,1,\n2020,,,3",
        "t,x\n2019-11,1\n2019-12,2\n2020-01,3",
    ],
)
def test_calendar_years_stay_as_they_are(text):
    assert list(values(text).values()) == [{"2019-11": 1, "2019-12": 2, "2020-01": 3}]
    assert "option_unused" in codes(text, fiscal_year_start=7)


def test_twelve_numbered_lines_are_not_months():
    rows = [["Line", "", 2018, 2019, 2020], *([n, item, n, 2.5, 3] for n, item in enumerate(ITEMS, 1))]
    for turned in (rows, zip(*rows, strict=True)):
        found = values("\n".join(",".join(map(str, row)) for row in turned))
        assert list(found) == ITEMS and found["Art"] == {"2018": 12, "2019": 2.5, "2020": 3}


def test_periods_that_run_twice_are_refused_though_values_recur():
    rng = random.Random(0)
    rows = [f"{year},{rng.randint(1, 20) / 10},{rng.random():.4f}" for year in [*range(1950, 2020)] * 2]
    assert "'a' has two values for 1950" in refusal("\n".join(["year,a,b", *rows]))


def test_a_dash_is_settled_by_the_option_or_the_legend():
    text = "year;change\n2018;.\n2019;-\n2020;-0,5\n"
    assert codes(text) == {"dash_read_as_missing"} and not codes(text, dash="missing")
    assert values(text, dash="zero")["change"]["2019"] == 0
    for legend in (
        ". = unbekannt; - = nichts vorhanden",
        "-;nil",
        "Note: a dash (–) means zero.",
        '"... not available; - zero"',
    ):
        assert values(f"{text}\n{legend}")["change"]["2019"] == 0
        assert "2019" not in values(f"{text}\n{legend}", dash="missing")["change"]
    for other in ("- nil or not available", "Yields - zero coupon", "- not available; 0 zero"):
        assert "2019" not in values(f'{text}\n"{other}"')["change"]


def test_packed_quarters_are_not_codes():
    assert list(values(",x\nT399,1\nT499,2\nT100,3")["x"]) == ["1999Q3", "1999Q4", "2000Q1"]
    assert list(values(",T101,T102,T103\n2019,1,2,3\n2020,4,5,6")) == ["T101", "T102", "T103"]


def test_nested_headings_all_go_into_the_name():
    expected = [f"{item}.{area}" for item in ("Food", "Fuel") for area in ("North", "South")]
    for top, block in ((",2018,2019,2020", "a,1,2,3\nb,4,5,6"), ("year,a,b", "2018,1,4\n2019,2,5")):
        text = "\n".join(
            [top, "Food", "North", block, "South", block, "Fuel", "North", block, "South", block]
        )
        assert list(values(text)) == [f"{section}.{name}" for section in expected for name in "ab"]


def test_the_words_of_a_wrapped_header_keep_to_their_column():
    text = ",,,Long,\n,Stock,,Bond,Real\nDate,Price,Payout,Rate,Price\n2019,1,2,3,4\n2020,5,6,7,8"
    assert list(values(text)) == ["Stock Price", "Payout", "Long Bond Rate", "Real Price"]


@pytest.mark.parametrize(
    ("header", "names"),
    [
        ("Year,Total,Real,Real\n,,wages,prices", ["Total", "Real wages", "Real prices"]),
        ("Year,All,In,,Out,\n,,Oil,Gas,Oil,Gas", ["All", "In.Oil", "In.Gas", "Out.Oil", "Out.Gas"]),
    ],
)
def test_a_header_cell_may_reach_down_over_a_blank(header, names):
    row = ",1.5" * len(names)
    assert list(values(f"{header}\n2019{row}\n2020{row}")) == names


def test_unheaded_line_numbers_beside_years_are_not_months():
    rows = [f"{year},{n},{item},{n}.5" for year in (2018, 2019) for n, item in enumerate(ITEMS, 1)]
    assert values("\n".join(["Year,,Item,Value", *rows]))["Art"] == {"2018": 12.5, "2019": 12.5}


def test_numbered_months_of_a_fiscal_year():
    months = "7,8,9,10,11,12,1,2,3,4,5,6"
    assert values(f"Year,{months}\n2017-18,{months}\n2018-19,{months}")["value"]["2019-02"] == 2


def test_a_row_of_values_does_not_name_two_runs_of_periods():
    assert "two values" in refusal(
        ",2018,2019,2020,2018,2019,2020\na,1,2,3,4,5,6\nb,5,5,5,7,7,7\nc,1,4,6,2,3,9"
    )


def test_a_sheet_with_one_date_continues_the_others():
    sheets = {
        "2019": [["date", "x"], ["2019-11-01", 1], ["2019-12-01", 2]],
        "2020": [["date", "x"], ["2020-01-01", 3]],
    }
    assert values(xlsx(sheets)) == {"x": {"2019-11": 1, "2019-12": 2, "2020-01": 3}}


def test_a_heading_centred_over_the_columns_starts_a_section():
    block = "2019,1,2,3,4\n2020,5,6,7,8"
    found = values(f"Year,a,b,c,d\n,,Raw,,\n{block}\n,,Adjusted,,\n{block}")
    assert list(found) == [f"{section}.{name}" for section in ("Raw", "Adjusted") for name in "abcd"]
