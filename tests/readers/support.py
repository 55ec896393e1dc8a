"""Writing small files, and seeing what was read from them."""

import io
import json
import zipfile

import openpyxl
import pytest
import xlwt
from odf import opendocument, table, text

from statecast.data.export import long_table
from statecast.data.readers import read_dataset
from statecast.errors import InvalidInput
from statecast.specs.reading import ReadOptions

QUARTERS = ["2019Q3", "2019Q4", "2020Q1", "2020Q2"]
GDP = dict(zip(QUARTERS, [1.5, 2.5, 3.5, 4.5], strict=True))
CPI = dict(zip(QUARTERS, [10, 20, 30, 40], strict=True))


def read(content, limits=None, **options):
    if isinstance(content, dict | list):
        content = json.dumps(content)
    return read_dataset(
        content.encode() if isinstance(content, str) else content, ReadOptions(**options), limits
    )


def contents(dataset):
    """{name: {period: value}}"""
    found = {series.name: {} for series in dataset.series}
    for period, name, value in zip(*long_table(dataset).values(), strict=True):
        found[name][period] = value
    return found


def values(content, **options):
    return contents(read(content, **options))


def codes(content, **options):
    return {warning.code for warning in read(content, **options).warnings}


def refusal(content, **options):
    with pytest.raises(InvalidInput) as caught:
        read(content, **options)
    return str(caught.value)


def xlsx(sheets, hidden=()):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for row in rows:
            sheet.append(row)
    return saved(book)


def xls(sheets):
    book, as_date = xlwt.Workbook(), xlwt.easyxf(num_format_str="YYYY-MM-DD")
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for down, row in enumerate(rows):
            for across, cell in enumerate(row):
                sheet.write(down, across, cell, *[as_date] * hasattr(cell, "year"))
    return saved(book)


def ods(sheets):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        sheet = table.Table(name=name)
        for row in rows:
            line = table.TableRow()
            for cell in row:
                line.addElement(_ods_cell(cell))
            sheet.addElement(line)
        book.spreadsheet.addElement(sheet)
    return saved(book)


def _ods_cell(value):
    if isinstance(value, int | float):
        return table.TableCell(valuetype="float", value=repr(value))
    if hasattr(value, "year"):
        return table.TableCell(valuetype="date", datevalue=value.isoformat())
    cell = table.TableCell(**({"valuetype": "string"} if value else {}))
    cell.addElement(text.P(text=value or ""))
    return cell


def saved(book):
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(zipfile.ZipInfo(name), content, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def members(content):
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        return {name: archive.read(name) for name in archive.namelist()}
