"""A whole file: which of its grids hold tables, and their series under distinct names."""

from collections import Counter
from dataclasses import replace

from statecast.data.dataset import Dataset, Series
from statecast.data.readers.formats.containers import Unpacker
from statecast.data.readers.grid import Grid
from statecast.data.readers.layout.axis import Axis, find_axis
from statecast.data.readers.layout.blocks import split_blocks, title_of
from statecast.data.readers.layout.compound_header import with_header_split
from statecast.data.readers.layout.names import clean_name, made_distinct
from statecast.data.readers.layout.table import read_block
from statecast.data.readers.layout.undated import undated_axis
from statecast.data.readers.reading import Reading
from statecast.data.readers.vocabulary import names_notes, names_values
from statecast.errors import InvalidInput, LimitExceeded, TooLarge, listing
from statecast.limits import Limits
from statecast.specs.reading import ReadOptions

_CELLS_PER_GRID = 1_000
_NO_TABLE = (
    "The file has no table of numbers. It needs a header, and periods down a column or along a row with "
    "numbers beside them. If it has those, set `separator` or `encoding`."
)


def read_dataset(content: bytes, options: ReadOptions | None = None, limits: Limits | None = None) -> Dataset:
    """Read a file of any supported format and shape. Its warnings say what was skipped or guessed.

    Raises `InvalidInput` for a file that cannot be read for certain, and `TooLarge` for one past `limits`.
    """
    reading = Reading(options or ReadOptions(), limits or Limits())
    reading.limits.check("max_body_bytes", len(content), "The number of bytes in the file", TooLarge)
    if not content or content.isspace():
        raise InvalidInput("The file is empty, so it has no table.")
    return read_grids(Unpacker(reading).grids(content), reading)


def read_grids(grids: list[Grid], reading: Reading) -> Dataset:
    # Searching a grid costs as much as reading that many cells, however small it is.
    reading.expect_cells((len(grids) - 1) * _CELLS_PER_GRID)
    found: list[tuple[Axis, Series]] = []
    axes = _choose_tables([grid for grid in grids if grid.cells.size], reading)
    for axis in axes:
        try:
            blocks = split_blocks(axis, reading)
            found += [(block, series) for block in blocks for series in read_block(block, reading)]
        except InvalidInput as error:
            if len(axes) == 1 or axis.grid.from_json or isinstance(error, LimitExceeded):
                raise
            raise InvalidInput(f"{error} To read only one of the sheets, name it in `sheet`.") from None
    if not any(len(series.present) for _, series in found):
        raise InvalidInput(_NO_TABLE)
    series = _named_apart(found, reading)
    return Dataset(series, reading.warnings())


def _choose_tables(grids: list[Grid], reading: Reading) -> list[Axis]:
    """Beside a clear table, a sheet with a few stray dates is a table of contents or of notes."""
    dated = [axis for grid in grids if (axis := _dated_axis(grid, reading.options.day_first))]
    dated = [axis for axis in dated if not _describes_others(axis)] or dated
    axes = [axis for axis in dated if axis.is_clear] or dated
    if not axes:
        axes = [axis for grid in grids if (axis := undated_axis(grid, reading))]
    read = {axis.grid.name for axis in axes}
    if skipped := [grid.name for grid in grids if grid.name not in read]:
        reading.warn("sheets_skipped", f"No table was found in {listing(skipped)}.")
    return axes


def _describes_others(axis: Axis) -> bool:
    """A sheet called Index may list the others, with dates and counts, or may hold an index."""
    has_place = axis.is_named or axis.grid.transposed or 0 in axis.columns
    return names_notes(axis.grid.name) and not (axis.is_regular and has_place)


def _dated_axis(grid: Grid, day_first: bool | None) -> Axis | None:
    if axis := find_axis(grid, day_first):
        return axis
    split = with_header_split(grid)
    return find_axis(split, day_first) if split else None


def _named_apart(found: list[tuple[Axis, Series]], reading: Reading) -> tuple[Series, ...]:
    """A name that recurs takes its sheet's name, or else its table's title, or else a number."""
    sheets = [clean_name(block.grid.name) for block, _ in found]
    names = [
        _after_key(series, sheet) if sheet and block.grid.from_json else series.name
        for sheet, (block, series) in zip(sheets, found, strict=True)
    ]
    if len(set(names)) < len(names):
        titles = {block: title_of(block) for block in dict.fromkeys(block for block, _ in found)}
        names = _prefixed(_prefixed(names, sheets), [titles[block] for block, _ in found])
        names = made_distinct(names, reading)
    return tuple(
        series if series.name == name else replace(series, name=name)
        for name, (_, series) in zip(names, found, strict=True)
    )


def _after_key(series: Series, key: str) -> str:
    """In JSON, the key above a table names it better than `value` or `value_annual` does."""
    stem = series.name.removesuffix(f"_{series.frequency}")
    return key + series.name[len(stem) :] if names_values(stem) else series.name


def _prefixed(names: list[str], prefixes: list[str]) -> list[str]:
    kinds = Counter(name for name, _ in set(zip(names, prefixes, strict=True)))
    return [
        name if kinds[name] == 1 or not prefix else prefix if names_values(name) else f"{prefix}.{name}"
        for name, prefix in zip(names, prefixes, strict=True)
    ]
