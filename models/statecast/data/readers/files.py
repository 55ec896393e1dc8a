"""A whole file: which of its grids hold tables, and their series under distinct names."""

import re
from collections import Counter, defaultdict
from dataclasses import replace

from statecast.data.dataset import Dataset, Series
from statecast.data.periods import Frequency
from statecast.data.readers.calendar.stamps import is_dated
from statecast.data.readers.calendar.timeline import FREQUENCIES
from statecast.data.readers.formats.containers import Unpacker
from statecast.data.readers.grid import Grid
from statecast.data.readers.layout import rewriting
from statecast.data.readers.layout.axis import Axis, find_axis
from statecast.data.readers.layout.blocks import split_blocks, title_of
from statecast.data.readers.layout.names import clean_name, made_distinct
from statecast.data.readers.layout.table import read_block
from statecast.data.readers.layout.undated import undated_axis
from statecast.data.readers.notes import read_notes
from statecast.data.readers.reading import Reading
from statecast.data.readers.series import joined
from statecast.data.readers.vocabulary import MONTHS, names_notes, names_values, words_of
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
    read_notes(grids, reading)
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
    series = _named_apart(_continued(found, reading), reading)
    if len(series) == 1 and not series[0].label and () in reading.glossary:
        series = (replace(series[0], label=clean_name(reading.glossary[()])),)
    if reading.options.fiscal_year_start and all(w.code != "fiscal_year_read" for w in reading.warnings()):
        message = "`fiscal_year_start` was ignored, as the file has no months or quarters of fiscal years."
        reading.warn("option_unused", message)
    return Dataset(series, reading.warnings())


def _choose_tables(grids: list[Grid], reading: Reading) -> list[Axis]:
    """Beside a clear table, a sheet with a few stray dates is a table of contents or of notes."""
    dated = [axis for grid in grids if (axis := _dated_axis(grid, reading))]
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


def _dated_axis(grid: Grid, reading: Reading) -> Axis | None:
    """The periods of the grid as it is written, unless a rival reading of it gives clearer ones."""

    def clear_axis(rival: Grid | None) -> Axis | None:
        axis = find_axis(rival, reading.options) if rival else None
        has_dates = axis and FREQUENCIES[axis.timeline.codes.max()] is not Frequency.UNDATED
        return axis if axis and has_dates and axis.is_clear else None

    bare = rewriting.without_column_numbers(grid)
    if bare and (clear_axis(bare) or clear_axis(rewriting.with_years_from_titles(bare))):
        reading.warn("rows_skipped", f"Skipped the row that numbers the columns{grid.within}.")
        grid = bare
    axis = clear_axis(rewriting.with_headings_apart(grid)) or find_axis(grid, reading.options)
    if not (axis and axis.is_clear) and (titled := clear_axis(rewriting.with_years_from_titles(grid))):
        message = "Months or quarters with no year took it from the title above them or the sheet's name."
        reading.warn("periods_guessed", message)
        return titled
    split = None if axis else rewriting.with_header_split(grid)
    return find_axis(split, reading.options) if split else axis


def _continued(found: list[tuple[Axis, Series]], reading: Reading) -> list[tuple[Axis, Series]]:
    """Tables whose sheets and titles differ only in their dates, as with a year to a sheet, go on."""
    blocks = dict.fromkeys(block for block, _ in found)
    sheets = {block: _undated_words(block.grid.name) for block in blocks}
    # A sheet named by a date alone leaves no doubt, however its title is worded.
    titles = {block: _undated_words(title_of(block)) for block in blocks if not is_dated(block.grid.name)}
    uses, pieces = Counter[tuple[Axis, str]](), defaultdict(list)
    usual = {series.name: series.frequency for _, series in found if len(series.ordinals) > 1}
    for index, (block, series) in enumerate(found):
        # One date alone, as on the sheet of a year that has just begun, shows no frequency.
        is_lone = series.frequency is Frequency.DAILY and len(series.ordinals) == 1
        frequency = usual.get(series.name, series.frequency) if is_lone else series.frequency
        uses[block, series.name] += 1
        pieces[sheets[block], series.name, frequency, uses[block, series.name]].append(index)
    kept, names = dict(enumerate(found)), []
    for (sheet, name, frequency, _), indices in pieces.items():
        is_alike = len({titles.get(found[index][0], ()) for index in indices} - {()}) < 2
        is_open = len(indices) > 1 and is_alike and "base" not in sheet and frequency is not Frequency.UNDATED
        if is_open and (whole := joined([found[index][1] for index in indices], frequency)):
            for index in indices[1:]:
                del kept[index]
            kept[indices[0]] = found[indices[0]][0], whole
            names.append(name)
    if names:
        reading.warn("tables_joined", f"Series that go on from table to table were joined: {listing(names)}.")
    return list(kept.values())


def _undated_words(text: str) -> tuple[str, ...]:
    words = words_of(re.sub(r"(?i)\d+|\bcont(?:inued|d)?\b", " ", text))
    return tuple(word for word in words if word not in MONTHS)


def _named_apart(found: list[tuple[Axis, Series]], reading: Reading) -> tuple[Series, ...]:
    """A name that recurs takes its sheet's name, or else its table's title, or else a number."""
    names = [_after_key(s, clean_name(b.grid.name)) if b.grid.from_json else s.name for b, s in found]
    if len(set(names)) < len(names):
        titles = {block: title_of(block) for block in dict.fromkeys(block for block, _ in found)}
        sheets = [clean_name(block.grid.name) for block, _ in found]
        names = _prefixed(_prefixed(names, sheets), [titles[block] for block, _ in found])
        names = made_distinct(names, reading)
    return tuple(replace(series, name=name) for name, (_, series) in zip(names, found, strict=True))


def _after_key(series: Series, key: str) -> str:
    """In JSON, the key above a table names it better than `value` or `value_annual` does."""
    stem = series.name.removesuffix(f"_{series.frequency}")
    return key + series.name[len(stem) :] if key and names_values(stem) else series.name


def _prefixed(names: list[str], prefixes: list[str]) -> list[str]:
    kinds = Counter(name for name, _ in set(zip(names, prefixes, strict=True)))
    return [
        name if kinds[name] == 1 or not prefix else prefix if names_values(name) else f"{prefix}.{name}"
        for name, prefix in zip(names, prefixes, strict=True)
    ]
