"""What one reading of a file was told, and what it has to tell."""

from collections import defaultdict
from dataclasses import dataclass, field

from statecast.data.readers.vocabulary import words_of
from statecast.errors import TooLarge
from statecast.limits import Limits
from statecast.specs.base import Notice
from statecast.specs.reading import ReadOptions

_MOST_OF_A_KIND = 5
_CELLS_PER_SERIES = 100


@dataclass
class Reading:
    """The options and limits in force, the cells and series met so far, and the warnings."""

    options: ReadOptions
    limits: Limits
    cells: int = 0
    series: int = 0
    dash_legend: str = ""
    """The file's own words, if it says that a dash is zero."""
    glossary: dict[tuple[str, ...], str] = field(default_factory=dict)
    """Descriptions by the words of the name that they describe. That of a file's only series has no words."""
    _messages: dict[str, dict[str, None]] = field(default_factory=lambda: defaultdict(dict))

    def warn(self, code: str, message: str) -> None:
        self._messages[code][message] = None

    def warn_all(self, guesses: list[tuple[str, str]]) -> None:
        for code, message in guesses:
            self.warn(code, message)

    def describe(self, name: str) -> str:
        """What the glossary has for a name, or else for each of its parts."""
        keys = [words_of(name)] if words_of(name) in self.glossary else map(words_of, name.split("."))
        return ", ".join(self.glossary[key] for key in keys if key and key in self.glossary)

    def warnings(self) -> tuple[Notice, ...]:
        """The first few of each kind, and a count of the rest."""
        notices = []
        for code, messages in self._messages.items():
            shown = list(messages)[:_MOST_OF_A_KIND]
            if len(messages) > len(shown):
                shown[-1] += f" There are {len(messages) - len(shown)} more warnings like this one."
            notices += [Notice(code=code, message=message) for message in shown]
        return tuple(notices)

    def expect_cells(self, count: int) -> None:
        """Refuse to go on if this many more cells would pass the limit."""
        self.limits.check("max_cells", self.cells + count, "The number of cells", TooLarge)

    def add_cells(self, count: int) -> None:
        self.expect_cells(count)
        self.cells += count

    def add_series(self, count: int) -> None:
        """A series costs far more than a cell, so a file of very many short ones has a bound of its own."""
        self.series += count
        if self.series > self.limits.max_series:
            what = f"The number of cells, counting {_CELLS_PER_SERIES} for each series,"
            self.limits.check("max_cells", self.series * _CELLS_PER_SERIES, what, TooLarge)
