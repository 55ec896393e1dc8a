"""Reads a workbook in a process of its own. It is run as a script, and imports nothing of statecast.

Calamine allocates whatever rectangle a file describes, and Rust aborts when that fails. So two far-apart
cells, or a few damaged bytes, would take the server down with them. Here they end only this process, whose
memory is capped.

Standard input holds a marshalled request, and standard output gets a marshalled answer.
"""

import contextlib
import datetime
import io
import marshal
import sys
from typing import Any

_BASE_BYTES = 2**27
_LOADED_BYTES_A_CELL = 40
_CONVERTED_BYTES_A_CELL = 200


def cap(resource_name: str, amount: int) -> None:
    """Where the system has such limits."""
    with contextlib.suppress(ImportError, ValueError, OSError, OverflowError):
        import resource

        which = getattr(resource, resource_name)
        resource.setrlimit(which, (amount, resource.getrlimit(which)[1]))


def plain(cell: Any) -> str | float:
    if isinstance(cell, str):
        return cell.strip()
    if isinstance(cell, bool):
        return str(cell).upper()
    if isinstance(cell, int | float):
        return float(cell)
    if isinstance(cell, datetime.datetime):
        # A date computed by a formula can fall a moment short of midnight.
        rounded = cell + datetime.timedelta(milliseconds=500)
        return rounded.isoformat(" ", "seconds").removesuffix(" 00:00:00")
    return str(cell)


def choose(sheets: list[Any], wanted: str | None) -> list[str]:
    from python_calamine import SheetVisibleEnum

    names = [sheet.name for sheet in sheets]
    if wanted is None:
        return [sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible] or names
    by_name = [name for name in names if name.strip().casefold() == wanted.strip().casefold()]
    return by_name[:1] or [name for number, name in enumerate(names, 1) if str(number) == wanted]


def read(content: bytes, unpacked_size: int, wanted: str | None, most_cells: int) -> dict[str, Any]:
    """`names` of all the worksheets, the `cells` counted, and `sheets` as name, top-left corner and rows."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    allowance = _BASE_BYTES + 12 * unpacked_size + _LOADED_BYTES_A_CELL * most_cells
    cap("RLIMIT_AS", allowance)
    workbook = CalamineWorkbook.from_filelike(io.BytesIO(content))
    worksheets = [sheet for sheet in workbook.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    answer: dict[str, Any] = {"names": [sheet.name for sheet in worksheets], "cells": 0, "sheets": []}
    for name in choose(worksheets, wanted):
        sheet = workbook.get_sheet_by_name(name)
        answer["cells"] += sheet.height * sheet.width
        if answer["cells"] > most_cells:
            return answer | {"sheets": []}
        cap("RLIMIT_AS", allowance + _CONVERTED_BYTES_A_CELL * answer["cells"])
        rows = [[plain(cell) for cell in row] for row in sheet.to_python()]
        answer["sheets"].append((name, sheet.start or (0, 0), rows))
    return answer


def main() -> None:
    library, seconds, *request = marshal.load(sys.stdin.buffer)
    sys.path.append(library)
    cap("RLIMIT_CORE", 0)
    cap("RLIMIT_CPU", seconds)
    sys.stdout.buffer.write(marshal.dumps(read(*request)))


if __name__ == "__main__":
    main()
