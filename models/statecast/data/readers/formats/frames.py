"""Stata and Parquet files, which pandas reads."""

import io
import warnings
from typing import TYPE_CHECKING

from statecast.data.readers.formats.json_tables import as_cell
from statecast.data.readers.grid import Grid, rectangle
from statecast.data.readers.reading import Reading
from statecast.data.readers.vocabulary import words_of
from statecast.errors import InvalidInput, LimitExceeded, TooLarge, quote

if TYPE_CHECKING:
    from pandas import DataFrame


def read_frame(kind: str, content: bytes, reading: Reading) -> Grid:
    try:
        frame = (_stata if kind == "Stata" else _parquet)(content, reading)
    except LimitExceeded:
        raise
    except ImportError:
        raise InvalidInput("A Parquet file needs `statecast[parquet]`. Install it, or send CSV.") from None
    except Exception as error:  # Damaged bytes end in errors of every class.
        raise InvalidInput(f"The {kind} file cannot be read as a table: {quote(error)}.") from None
    reading.add_cells(frame.size)
    # Widened as it is, a single-precision 1.1 would be 1.100000023.
    wide = (c.to_numpy().astype(str).astype(float) if c.dtype == "float32" else c for _, c in frame.items())
    columns = ([str(name), *c.tolist()] for name, c in zip(frame, wide, strict=True))
    cells = [["" if str(value) in ("NaT", "<NA>") else as_cell(value) for value in c] for c in columns]
    return Grid(rectangle(cells).T, from_json=True, top=-1)


def _stata(content: bytes, reading: Reading) -> "DataFrame":
    from pandas.io.stata import StataReader

    with StataReader(io.BytesIO(content)) as reader, warnings.catch_warnings(action="ignore"):
        reading.glossary |= {words_of(name): text for name, text in reader.variable_labels().items() if text}
        reading.expect_cells(len(content) // 8)
        # pandas refuses a set of value labels in which two are alike.
        are_distinct = all(len(set(texts.values())) == len(texts) for texts in reader.value_labels().values())
        return reader.read(convert_categoricals=are_distinct)  # type: ignore[attr-defined]


def _parquet(content: bytes, reading: Reading) -> "DataFrame":
    import pandas as pd
    from pyarrow.parquet import read_metadata

    facts = read_metadata(io.BytesIO(content))
    reading.expect_cells(facts.num_rows * facts.num_columns)
    size = sum(facts.row_group(group).total_byte_size for group in range(facts.num_row_groups))
    reading.limits.check("max_unpacked_bytes", size, "The number of bytes unpacked", TooLarge)
    if any(column.max_repetition_level for column in facts.schema):
        raise ValueError("a cell holds a list")
    # Text that repeats stays stored once, so it takes no more memory than the file declares.
    frame = pd.read_parquet(io.BytesIO(content), read_dictionary=facts.schema.names, use_threads=False)
    if frame.index.names == [None]:
        return frame if frame.index.dtype.kind in "iu" else frame.reset_index(names="period")
    return frame.reset_index(allow_duplicates=True)
