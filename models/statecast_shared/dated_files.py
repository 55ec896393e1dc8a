"""The date of a vintage, from its file's name."""

import calendar
import os
import re
from datetime import date
from pathlib import Path
from typing import Any

from statecast_shared.frames import is_file_or_frame

# A year that follows a day and a month starts no date.
_YEAR = r"(?<!\d)(?<!\d\d-\d\d-)(?<!\d\d\.\d\d\.)(?<!\d\d_\d\d_)((?:19|20)\d\d)"
_DAY = re.compile(_YEAR + r"([-_.]?)(\d\d)\2(\d\d)(?!\d)")
_MONTH = re.compile(_YEAR + r"[-_.mM](0[1-9]|1[0-2])(?![-_. ]?\d)")
_PART_OF_A_DATE = re.compile(r"(?:19|20)\d\d|^\d\d?\.")


def date_in_name(file: str | os.PathLike[str]) -> date | None:
    """The one date in a file's name, or else in its folder's, written with the year first.

    A month stands for its last day, by which the data were surely out. A folder's month does not date a file
    whose own name seems to give the day in some other way.
    """
    own = Path(file).name
    for name in (own, Path(file).parent.name):
        found = {(int(year), int(month), int(day)) for year, _, month, day in _DAY.findall(name)} or {
            (int(year), int(month), calendar.monthrange(int(year), int(month))[1])
            for year, month in _MONTH.findall(name)
            if name == own or not _PART_OF_A_DATE.search(own)
        }
        if found:
            try:
                return date(*found.pop()) if len(found) == 1 else None
            except ValueError:
                return None
    return None


def with_files_dated(kind: str, fields: dict[str, Any]) -> dict[str, Any]:
    """A tracker's fields, with a date on each vintage whose paths tell it. Other kinds' are left alone."""
    if kind != "tracker" or not isinstance(fields.get("vintages"), list | tuple):
        return fields
    return fields | {"vintages": [_dated(vintage) for vintage in fields["vintages"]]}


def _dated(vintage: Any) -> Any:
    parts = vintage if isinstance(vintage, list | tuple) else [vintage]
    paths = [part for part in parts if isinstance(part, str | os.PathLike) and is_file_or_frame(part)]
    days = [day for path in paths if (day := date_in_name(path))]
    return {"data": vintage, "vintage": max(days)} if days else vintage
