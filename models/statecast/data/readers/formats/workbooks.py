"""xls, xlsx, xlsb and ods, read by `workbook_process` at a safe distance."""

import marshal
import subprocess
import sys
from pathlib import Path
from typing import Any

import python_calamine

from statecast.data.readers.formats import workbook_process
from statecast.data.readers.formats.encodings import normalised
from statecast.data.readers.grid import Cell, Grid, rectangle
from statecast.data.readers.reading import Reading
from statecast.errors import InvalidInput, TooLarge, listing, quote, suggest

_OUT_OF_ROOM = (b"memory allocation", b"MemoryError", b"Cell limit exceeded")
_CPU_SECONDS = 60
_WALL_SECONDS = 600


def read_workbook(content: bytes, unpacked_size: int, wanted: str | None, reading: Reading) -> list[Grid]:
    """The sheet that is `wanted`, or else every visible one."""
    answer = _ask(content, unpacked_size, wanted, reading)
    reading.add_cells(answer["cells"])
    names, read = answer["names"], {name for name, _, _ in answer["sheets"]}
    if wanted is not None and not read:
        raise InvalidInput(f"`sheet` is {quote(wanted)}, which the workbook lacks.{suggest(wanted, names)}")
    if wanted is None and (hidden := [name for name in names if name not in read]):
        reading.warn("sheets_skipped", f"Hidden sheets are read only if named in `sheet`: {listing(hidden)}.")
    return [
        Grid(rectangle([list(map(_visible, row)) for row in rows]), name=name, top=top, left=left)
        for name, (top, left), rows in answer["sheets"]
        if rows
    ]


def _visible(cell: Cell) -> Cell:
    return normalised(cell).strip() if isinstance(cell, str) and not cell.isascii() else cell


def _ask(content: bytes, unpacked_size: int, wanted: str | None, reading: Reading) -> dict[str, Any]:
    library = str(Path(python_calamine.__file__).parents[1])
    most_cells = reading.limits.max_cells - reading.cells
    request = marshal.dumps((library, _CPU_SECONDS, content, unpacked_size, wanted, most_cells))
    command = [sys.executable, "-I", "-S", workbook_process.__file__]
    try:
        done = subprocess.run(command, input=request, capture_output=True, timeout=_WALL_SECONDS, check=False)
    except subprocess.TimeoutExpired:
        raise TooLarge("The workbook takes too long to open. Save the sheet that you need as CSV.") from None
    if done.returncode == 0:
        return marshal.loads(done.stdout)
    if any(sign in done.stderr for sign in _OUT_OF_ROOM):
        raise TooLarge(
            f"The workbook is damaged, or spans more cells than the limit max_cells of "
            f"{reading.limits.max_cells:,}. Delete any stray cell far from the table, or save it as CSV."
        )
    if b"PasswordError" in done.stderr:
        raise InvalidInput("The workbook is protected by a password. Save it without one.")
    raise InvalidInput(
        "The workbook is damaged, or is another kind of document, so no table can be read in it. "
        "Save it again as xlsx or CSV."
    )
