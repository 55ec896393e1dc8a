"""A quick way through the commonest large file: a wide CSV with only plain numbers after its first column.

Most of the cost of reading CSV in Python is making a string of each cell. Such a body is nearly a JSON array
already, and a JSON parser goes straight to the numbers. It also refuses whatever would lose meaning as a
number, such as the code 007, and the file then takes the ordinary way.
"""

import re
from typing import NamedTuple

import numpy as np
import orjson
from numpy.typing import NDArray

from statecast.arrays import Floats

_LEAST_WIDTH = 8
_MOST_HEAD_LINES = 4
_PLAIN_LINE = re.compile(r'[^,"\n]*,[-0-9.,eE]*')


class PlainBody(NamedTuple):
    """A file's rows from the first plain one on."""

    head: str
    """The text before them."""
    cells: NDArray[np.object_]
    numbers: Floats
    """The same without the first column, NaN where blank."""


def plain_body(text: str) -> PlainBody | None:
    lines = text.rstrip("\n").split("\n")
    starts = range(1, min(len(lines), _MOST_HEAD_LINES + 1))
    start = next((row for row in starts if _PLAIN_LINE.fullmatch(lines[row])), None)
    if start is None or (width := lines[0].count(",") + 1) < _LEAST_WIDTH:
        return None
    head, body = "\n".join(lines[:start]), lines[start:]
    has_quotes = text.find('"', len(head)) >= 0 or head.count('"') % 2
    if has_quotes or any(line.count(",") != width - 1 for line in body):
        return None
    stubs, _, rests = zip(*(line.partition(",") for line in body), strict=True)
    if (numbers := _parse(",".join(rests))) is None:
        return None
    numbers = numbers.reshape(len(body), width - 1)
    cells = np.empty((len(body), width), object)
    cells[:, 0], cells[:, 1:] = [stub.strip() for stub in stubs], numbers
    cells[:, 1:][np.isnan(numbers)] = ""
    return PlainBody(head, cells, numbers)


def _parse(cells: str) -> Floats | None:
    fenced = f",{cells},".encode()
    if fenced.translate(None, b"0123456789.,-+eE"):
        return None
    # Twice, as one pass fills only every other blank of a run.
    filled = fenced.replace(b",,", b",null,").replace(b",,", b",null,")
    try:
        return np.array(orjson.loads(b"[%b]" % filled[1:-1]), np.float64)
    except orjson.JSONDecodeError:
        return None
