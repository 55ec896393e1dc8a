"""Random tables in random dialects read back exactly, and damaged files are refused and never crash."""

import contextlib
import csv
import gzip
import io
import json
import random
from datetime import date, timedelta

import numpy as np
import pytest

from statecast.errors import InvalidInput
from tests.readers.support import members, ods, read, values, xls, xlsx, zipped
from tests.readers.test_json import DOCUMENTS
from tests.readers.test_long_tables import LONG, long_file
from tests.readers.test_shapes import TWO_SERIES

NAMES = [
    "gdp",
    "Prix à la consommation",
    "rate, %",
    'the "gap"',
    "M2",
    "x",
    "10 year",
    "jobs; total",
    "Größe",
]
MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]
SPELLINGS = {
    12: ["{y}", "{y}-01-01", "31.12.{y}"],
    3: ["{y}Q{q}", "{y}-Q{q}", "Q{q} {y}", "{y}:q{q}", "{y}-T{q}", "{y}-{m:02d}-01", "{d}.{m:02d}.{y}"],
    1: [
        "{y}-{m:02d}",
        "{y}M{m:02d}",
        "{b}-{yy:02d}",
        "{y} {B}",
        "{m}/1/{y}",
        "{d}/{m:02d}/{y}",
        "{y}{m:02d}",
    ],
}
NUMBER_STYLES = [(".", ""), (".", ","), (",", ""), (",", "."), (",", "\u00a0"), (".", "'")]


def random_periods(rng):
    """Each period's label in the API, and as this dialect spells it."""
    months = rng.choice(list(SPELLINGS))
    first, spelling = rng.randrange(1960 * 12, 2005 * 12) // months * months, rng.choice(SPELLINGS[months])
    periods = {}
    for month in range(first, first + months * rng.randint(6, 20), months):
        y, m = month // 12, month % 12 + 1
        last_day = (date(y + m // 12, m % 12 + 1, 1) - timedelta(1)).day
        label = {12: f"{y}", 3: f"{y}Q{m // 3 + 1}", 1: f"{y}-{m:02d}"}[months]
        name = MONTHS[m - 1]
        periods[label] = spelling.format(
            y=y, yy=y % 100, q=m // 3 + 1, m=m, d=last_day, b=name, B=name.upper()
        )
    return periods


def random_series(rng, periods):
    scale = 10 ** rng.randint(0, 7)
    kept = [period for row, period in enumerate(periods) if row < 2 or rng.random() < 0.85]
    return {period: round(rng.uniform(-scale, scale), 2) for period in kept}


def number_writer(rng):
    (decimal, thousands), minus = rng.choice(NUMBER_STYLES), rng.choice("-−")
    missing, flag = (
        rng.choice(["", ".", "..", ":", "NA", "#N/A", "n/a", "-"]),
        rng.choice(["", "", " p", "*"]),
    )
    marks = str.maketrans({".": decimal, ",": thousands, "-": minus})
    return lambda v: missing if v is None else f"{v:,.2f}".translate(marks) + flag * (rng.random() < 0.2)


def random_rows(rng, table, periods, write):
    order = list(periods)[:: rng.choice([1, -1])]
    stub = rng.choice(["date", "Period", "", "Aika"])
    rows = [[stub, *table], *([periods[p], *(write(s.get(p)) for s in table.values())] for p in order)]
    shape = rng.choice(["down", "across", "long"])
    if shape == "across":
        rows = [list(row) for row in zip(*rows, strict=True)]
    elif shape == "long":
        cells = [[name, "A", periods[p], write(s.get(p))] for name, s in table.items() for p in order]
        rows = [["series", "unit", stub, "value"], *cells]
    if rng.random() < 0.3:
        rows.insert(rng.randint(2, len(rows)), [])
    above = rng.choice(
        [[], [["Main indicators, 2020 edition"], []], [["Source:", "Bureau"], ["Unit", "mixed"]]]
    )
    return [
        *above,
        *rows,
        *rng.choice([[], [[], ["1) Provisional since 2019"]], [["Last update", "2021-03-04"]]]),
    ]


def random_text(rng, rows):
    text = io.StringIO()
    quoting = rng.choice([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
    line_end = rng.choice(["\n", "\r\n", "\r"])
    csv.writer(text, delimiter=rng.choice(",;\t|"), lineterminator=line_end, quoting=quoting).writerows(rows)
    legacy = [] if "−" in text.getvalue() else ["cp1252"]
    content = text.getvalue().encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", *legacy]))
    return gzip.compress(content) if rng.random() < 0.1 else content


def random_table(rng):
    periods = random_periods(rng)
    return {name: random_series(rng, periods) for name in rng.sample(NAMES, rng.randint(1, 4))}, periods


@pytest.mark.parametrize("seed", range(10))
def test_random_tables_in_random_dialects_read_back(seed):
    rng = random.Random(seed)
    for _ in range(40):
        table, periods = random_table(rng)
        content = random_text(rng, random_rows(rng, table, periods, number_writer(rng)))
        assert values(content) == table, content


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_random_tables_in_workbooks_read_back(write):
    rng = random.Random(write.__name__)
    for _ in range(5):
        table, periods = random_table(rng)
        rows = random_rows(rng, table, periods, lambda value: "" if value is None else value)
        assert values(write({"Data": rows})) == table, rows


def damage(rng, content):
    damaged = bytearray(content)
    for _ in range(rng.choice([1, 1, 2, 8])):
        at = rng.randrange(len(damaged) + 1)
        source = rng.randrange(len(content))
        insertions = [
            b"",
            rng.randbytes(1),
            bytes([rng.choice(b'\n,;"0Q-.:[]{} ')]),
            content[source : source + 12],
        ]
        damaged[at : at + rng.choice([0, 1, 1, 5, 40])] = rng.choice(insertions)
    return bytes(damaged[: rng.randrange(len(damaged) + 1)] if rng.random() < 0.1 else damaged)


def read_or_refuse(content):
    """Any other exception fails the test, and so does a dataset that later code could not rely on."""
    with contextlib.suppress(InvalidInput):
        dataset = read(content)
        assert len(dataset.by_name) == len(dataset.series) > 0
        for series in dataset.series:
            assert series.name and series.name.encode() and "\0" not in series.name
            assert len(series.ordinals) == len(series.values) and (np.diff(series.ordinals) > 0).all()
            assert not np.isinf(series.values).any()
        assert all(warning.message.encode() for warning in dataset.warnings)


SOUND_TEXTS = [
    b"date,a,b,c,d,e,f,g\ntcode,1,2,3,4,5,6,7\n1/1/1959,,2.5,3,4,5,6,7\n2/1/1959,1,2.5,3,4,5,6,\n",
    *(text.replace("\n        ", "\n").encode() for text in TWO_SERIES.values()),
    *(long_file(*shape).encode() for shape in LONG.values()),
    *(json.dumps(document).encode() for document in DOCUMENTS.values()),
]


@pytest.mark.parametrize("seed", range(5))
def test_damaged_text_is_read_or_refused(seed):
    rng = random.Random(seed)
    for content in SOUND_TEXTS * 5:
        read_or_refuse(damage(rng, content))


def test_damaged_archives_are_read_or_refused():
    rng = random.Random(0)
    for content in [gzip.compress(SOUND_TEXTS[0], mtime=0), zipped({"a.csv": SOUND_TEXTS[0]})] * 200:
        read_or_refuse(damage(rng, content))


@pytest.mark.parametrize("write", [xlsx, xls, ods])
def test_damaged_workbooks_are_read_or_refused(write):
    rng = random.Random(0)
    content = write({"S": [["date", "x"], *([date(2020, month, 1), month / 4] for month in range(1, 7))]})
    for _ in range(8):
        if write is xls:
            flips = {rng.randrange(len(content)): rng.randrange(256) for _ in range(20)}
            read_or_refuse(bytes(flips.get(at, byte) for at, byte in enumerate(content)))
        else:
            parts = members(content)
            sheet = "content.xml" if write is ods else "xl/worksheets/sheet1.xml"
            read_or_refuse(zipped(parts | {sheet: damage(rng, parts[sheet])}))
