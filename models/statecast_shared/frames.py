"""From pandas and NumPy objects to JSON, and back. pandas is slow to import, so it waits until needed."""

from __future__ import annotations

import datetime
import json
import os
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    import pandas as pd
    from typing_extensions import TypeIs

_YEARS = (1500, 2200)


def frame_of(table: Any) -> pd.DataFrame:
    """From columns by name, or from one mapping a row."""
    import pandas as pd

    return pd.DataFrame(table)


def is_frame(data: Any) -> TypeIs[pd.DataFrame | pd.Series]:
    """Whoever holds one has imported pandas."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(data, pandas.DataFrame | pandas.Series)


def table_json(data: pd.DataFrame | pd.Series) -> bytes:
    """An object of arrays, with the index as its first columns unless that only numbers the rows."""
    import pandas as pd

    frame = (
        data.to_frame("value" if data.name is None else data.name) if isinstance(data, pd.Series) else data
    )
    if not _numbers_rows(frame.index):
        name = None if frame.index.nlevels > 1 or "period" in frame else "period"
        frame = frame.reset_index(names=name, allow_duplicates=True)
    names = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in frame.columns]
    # Written pair by pair, so that the reader sees and refuses a name that comes twice.
    pairs = (
        f"{json.dumps(name)}:{to_json(_cells(column))}"
        for name, (_, column) in zip(names, frame.items(), strict=True)
    )
    return f"{{{','.join(pairs)}}}".encode()


def to_json(value: Any) -> str:
    """JSON that may hold arrays, periods and dates, and jobs and datasets in place of their ids."""
    return json.dumps(value, default=_plain)


def is_file_or_frame(data: Any) -> bool:
    """As opposed to a dataset's id, which holds no dot or slash."""
    if isinstance(data, str):
        return not set(data).isdisjoint("./\\")
    return isinstance(data, os.PathLike) or is_frame(data)


def without_nan(column: Any) -> Any:
    """A column with None for each missing value. Anything else is left for the request's checks to refuse."""
    if isinstance(column, np.ndarray) and column.dtype == np.float64 and not np.isnan(column).any():
        return column.tolist()
    import pandas as pd

    if not pd.api.types.is_list_like(column):
        return column
    return [None if pd.isna(cell) is True else cell for cell in column]


def _cells(column: pd.Series) -> list[Any]:
    """A dummy's True and False are 1 and 0."""
    cells = column.astype(object).where(column.notna(), None).tolist()
    return [int(cell) if isinstance(cell, bool | np.bool_) else cell for cell in cells]


def _numbers_rows(index: pd.Index) -> bool:
    import pandas as pd

    if index.name is not None or not pd.api.types.is_integer_dtype(index):
        return False
    return not (len(index) and _YEARS[0] <= index.min() and index.max() <= _YEARS[1])


def _plain(value: Any) -> Any:
    import pandas as pd

    if isinstance(value, pd.Period):
        # By the calendar: pandas labels a fiscal quarter with its fiscal year, and a week with two dates.
        unit = value.freqstr[0]
        return str(value.end_time.to_period(unit if unit in "YQM" else "D"))
    if isinstance(value, datetime.date):
        return value.isoformat().partition("T00:00:00")[0]
    if isinstance(value, np.ndarray | np.generic | pd.Index | pd.Series):
        return value.tolist()
    return value.id if hasattr(value, "id") else str(value)
